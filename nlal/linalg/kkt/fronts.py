"""The assembly tree of the multifrontal method: which columns are eliminated together, and when."""

from typing import NamedTuple

import numpy as np

from nlal.jit import kernel
from nlal.linalg.kkt.arrays import Indices

SIBLINGS = 32  # columns with one parent and one structure share a front, up to this many


class Fronts(NamedTuple):
    """Fronts are numbered in postorder. Front t lists nodes[starts[t]:starts[t + 1]], its own first."""

    parent: Indices
    own: Indices
    starts: Indices
    nodes: Indices
    # The strict lower triangle by columns: each entry's row, and its place among the values.
    lower_starts: Indices
    lower_rows: Indices
    lower_slots: Indices


def plan(starts: Indices, rows: Indices, parent: Indices, counts: Indices) -> Fronts:
    size = parent.size
    front, own, tops = (np.empty(size, dtype=np.int64) for _ in range(3))
    total = _amalgamate(parent, counts, front, own, tops)
    own, tops = own[:total], tops[:total]
    above = np.where(parent[tops] < 0, -1, front[parent[tops]])
    offsets, lower_starts = np.zeros(total + 1, dtype=np.int64), np.zeros(size + 1, dtype=np.int64)
    (own + counts[tops]).cumsum(out=offsets[1:])
    np.bincount(rows, minlength=size).cumsum(out=lower_starts[1:])
    nodes, lower_rows, lower_slots = (
        np.empty(k, dtype=np.uint32) for k in (offsets[-1], rows.size, rows.size)
    )
    fronts = Fronts(above, own, offsets, nodes, lower_starts, lower_rows, lower_slots)
    _list_nodes(starts, rows, front, above, offsets[:-1].copy(), nodes)
    _transpose(starts, rows, lower_starts.copy(), lower_rows, lower_slots)
    return fronts


@kernel
def _amalgamate(parent: Indices, counts: Indices, front: Indices, own: Indices, tops: Indices) -> int:
    """Give each column its front, and each front its number of columns and its last one."""
    size = parent.size
    joins, width = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int64)
    sibling, below = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int64)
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


@kernel
def _list_nodes(
    starts: Indices, rows: Indices, front: Indices, above: Indices, ends: Indices, nodes: Indices
) -> None:
    """List each front's own columns, and then in rising order the rows that they reach."""
    visited = np.empty(above.size, dtype=np.int64)
    for k in range(front.size):
        nodes[ends[front[k]]], visited[front[k]] = k, -1
        ends[front[k]] += 1
    for k in range(front.size):
        visited[front[k]] = k
        for p in range(starts[k], starts[k + 1]):
            t = front[rows[p]]
            while visited[t] != k:
                nodes[ends[t]], visited[t] = k, k
                ends[t] += 1
                t = above[t]


@kernel
def _transpose(starts: Indices, rows: Indices, ends: Indices, lower_rows: Indices, slots: Indices) -> None:
    for k in range(starts.size - 1):
        for p in range(starts[k], starts[k + 1]):
            lower_rows[ends[rows[p]]], slots[ends[rows[p]]] = k, p
            ends[rows[p]] += 1
