"""The assembly tree of the multifrontal method: which columns are eliminated together, and when."""

from typing import NamedTuple

import numpy as np

from nlal.jit import loop
from nlal.linalg.kkt.arrays import Arrays, Indices
from nlal.linalg.kkt.matrix import Ordered, Upper

SIBLINGS = 32  # columns with one parent and one structure share a front, up to this many


class Tree(NamedTuple):
    """Fronts are numbered in postorder. Front t lists nodes[starts[t]:starts[t + 1]], its own first."""

    parent: Indices
    own: Indices
    starts: Indices
    nodes: Indices
    # The strict lower triangle by columns: each entry's row, and its place among the values.
    lower_starts: Indices
    lower_rows: Indices
    lower_slots: Indices


def assembly_tree(matrix: Ordered) -> Tree:
    K, parent, counts, size = matrix.upper, matrix.parent, matrix.counts, matrix.order.size
    front, own, tops = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    total = _amalgamate(parent, counts, front, own, tops, np.empty((4, size), np.int64))
    above, starts, lower_starts = (
        np.empty(total, np.int64),
        np.zeros(total + 1, np.int64),
        np.zeros(size + 1, np.int64),
    )
    _lay_out(parent, counts, K.rows, front, own, tops, above, starts, lower_starts)
    nodes, lower_rows, slots = (
        np.empty(length, np.uint32) for length in (starts[-1], K.rows.size, K.rows.size)
    )
    tree = Tree(above, own[:total], starts, nodes, lower_starts, lower_rows, slots)
    _list_nodes(matrix.arrays, front, tuple(tree), starts.copy(), lower_starts.copy(), tops)
    return tree


@loop
def _amalgamate(
    parent: Indices, counts: Indices, front: Indices, own: Indices, tops: Indices, work: Indices
) -> int:
    """Give each column its front, and each front its number of columns and its last one."""
    size = parent.size
    joins, width, sibling, below = work[0], work[1], work[2], work[3]
    for v in range(size):
        joins[v], width[v], sibling[v], below[v] = v, 1, -1, 0
    for v in range(size):
        p = parent[v]
        if p < 0:
            continue
        # Joining the parent stores zeros; staying apart costs a front and the passing of a block.
        zeros = width[v] * (width[p] + counts[p] - counts[v])
        if zeros * (width[v] + width[p] + counts[p] + 10) <= 4 * counts[v] * counts[v] + 200:
            joins[v] = p
            width[p] += width[v]
        elif counts[v] == counts[p] + 1:
            if sibling[p] >= 0 and width[sibling[p]] + width[v] <= min(SIBLINGS, counts[v] + 2):
                joins[sibling[p]] = v
                width[v] += width[sibling[p]]
            sibling[p] = v
    for v in range(size - 1, -1, -1):
        joins[v] = joins[joins[v]]
    for v in range(size):
        if joins[v] == v:
            below[v] += 1
            if parent[v] >= 0:
                below[joins[parent[v]]] += below[v]
    # Each subtree gets a range of numbers, with its root last; `sibling` now holds the next free one.
    total = 0
    for v in range(size - 1, -1, -1):
        if joins[v] != v:
            front[v] = front[joins[v]]
            continue
        if parent[v] < 0:
            sibling[v] = total
            total += below[v]
        else:
            sibling[v] = sibling[joins[parent[v]]]
            sibling[joins[parent[v]]] += below[v]
        front[v] = sibling[v] + below[v] - 1
        own[front[v]], tops[front[v]] = width[v], v
    return total


@loop
def _lay_out(
    parent: Indices, counts: Indices, rows: Indices, front: Indices, own: Indices, tops: Indices,
    above: Indices, starts: Indices, lower_starts: Indices,
) -> None:  # fmt: skip
    """Fill in the last three. The second and the third begin as zeros."""
    for t in range(above.size):
        above[t] = -1 if parent[tops[t]] < 0 else front[parent[tops[t]]]
        starts[t + 1] = starts[t] + own[t] + counts[tops[t]]
    for p in range(rows.size):
        lower_starts[rows[p] + 1] += 1
    for k in range(front.size):
        lower_starts[k + 1] += lower_starts[k]


@loop
def _list_nodes(
    upper: Arrays, front: Indices, plan: Arrays, ends: Indices, lower_ends: Indices, visited: Indices
) -> None:
    """List each front's own columns, and then in rising order the rows that they reach. Transpose K."""
    K, tree = Upper(*upper), Tree(*plan)
    for t in range(tree.own.size):
        visited[t] = -1
    for k in range(front.size):
        tree.nodes[ends[front[k]]] = k
        ends[front[k]] += 1
    for k in range(front.size):
        visited[front[k]] = k
        for p in range(K.starts[k], K.starts[k + 1]):
            row = K.rows[p]
            tree.lower_rows[lower_ends[row]], tree.lower_slots[lower_ends[row]] = k, p
            lower_ends[row] += 1
            t = front[row]
            while visited[t] != k:
                tree.nodes[ends[t]], visited[t] = k, k
                ends[t] += 1
                t = tree.parent[t]
