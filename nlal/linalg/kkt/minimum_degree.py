"""A fill-reducing order by approximate minimum degree.

Amestoy, Davis and Duff, SIAM J. Matrix Anal. Appl. 17 (1996). An eliminated node becomes an *element*,
which stands for the clique of its neighbours. A node's list holds its elements and then its neighbours.
Nodes with equal lists are merged, and carry a weight.
"""

import math

import numpy as np

from nlal.jit import loop, part, signed
from nlal.linalg.kkt.arrays import Indices

# The columns of the table of nodes.
START, LENGTH, ELEMENTS = 0, 1, 2  # its list in the pool, and how many entries are elements
WEIGHT = 3  # nodes that it stands for; 0 once merged, eliminated or set aside
DEGREE = 4  # a node's bound on its degree; an element's total weight, 0 once absorbed
NEXT, PREVIOUS = 5, 6  # neighbours in its bucket
MARK = 7  # the last pivot that met it
OUTSIDE = 8  # an element's weight outside the pivot's clique; a node's hash
MEMBER, LAST_MEMBER = 9, 10  # the chain of nodes merged into it
SEEN = 11  # for comparing lists


def minimum_degree(size: int, rows: Indices, cols: Indices) -> Indices:
    """The nodes in order of elimination, for the graph with the given distinct edges. Loops are ignored."""
    degrees = np.zeros(size, np.int64)
    _count(rows, cols, degrees)
    limit = dense_limit(degrees, rows.size)
    order, room = np.empty(size, dtype=np.int64), 4 * (rows.size + size)
    while True:
        nodes, pool = np.zeros((size, 12), dtype=np.int32), np.empty(room, dtype=np.int32)
        used = _connect(nodes, pool, rows, cols, degrees, limit, order)
        if _eliminate(nodes, pool, used, np.empty((2, size + 1), np.int32), order):
            return order
        room *= 4


def dense_limit(degrees: Indices, edges: int) -> int:
    """Nodes of a higher degree go last unexamined, as each would cost the square of its degree."""
    limit = max(32, int(10 * math.sqrt(degrees.size)))
    while edges > 10_000 and limit > 32 * edges / degrees.size:
        kept = degrees[degrees <= limit]
        if kept @ kept < 100 * edges or np.count_nonzero(degrees > limit // 2) ** 2 > 4 * edges:
            break
        limit //= 2
    return limit


@loop
def _count(rows: Indices, cols: Indices, degrees: Indices) -> None:
    for k in range(rows.size):
        degrees[rows[k]] += 1
        degrees[cols[k]] += 1


@loop
def _connect(
    nodes: Indices, pool: Indices, rows: Indices, cols: Indices, degrees: Indices, limit: int, order: Indices
) -> int:
    """Write the lists of neighbours, and put the dense nodes last. Returns the room used in the pool."""
    used, last = 0, order.size
    for v in range(order.size):
        nodes[v, START], nodes[v, MARK], nodes[v, SEEN] = used, -1, -1
        nodes[v, MEMBER], nodes[v, LAST_MEMBER] = -1, v
        if degrees[v] > limit:
            last -= 1
            order[last] = v
        else:
            nodes[v, WEIGHT] = 1
            used += degrees[v]
    for k in range(rows.size):
        i, j = rows[k], cols[k]
        if i != j and nodes[i, WEIGHT] and nodes[j, WEIGHT]:
            pool[nodes[i, START] + nodes[i, LENGTH]] = j
            pool[nodes[j, START] + nodes[j, LENGTH]] = i
            nodes[i, LENGTH] += 1
            nodes[j, LENGTH] += 1
    return used


@loop
def _eliminate(nodes: Indices, pool: Indices, used: int, heads: Indices, order: Indices) -> bool:
    """Fill in the order. False if the pool is too small."""
    size, buckets, hashes = order.size, heads[0], heads[1]
    total = done = least = 0
    for v in range(size + 1):
        buckets[v] = hashes[v] = -1
    for v in range(size):
        if nodes[v, WEIGHT]:
            total += 1
            _enqueue(nodes, buckets, v, signed(nodes[v, LENGTH]))
    while done < total:
        if used + total - done > pool.size:
            return False
        while buckets[least] < 0:
            least += 1
        pivot = signed(buckets[least])
        end = _form_element(nodes, pool, buckets, pivot, used)
        _prune_lists(nodes, pool, hashes, pivot, used, end)
        _merge_twins(nodes, pool, hashes, used, end)
        v = pivot
        while v >= 0:
            order[done] = v
            done += 1
            v = nodes[v, MEMBER]
        first, weight = used, 0
        for p in range(first, end):
            if nodes[pool[p], WEIGHT]:
                weight += nodes[pool[p], WEIGHT]
                pool[used] = pool[p]
                used += 1
        nodes[pivot, START], nodes[pivot, LENGTH], nodes[pivot, DEGREE] = first, used - first, weight
        for p in range(first, used):
            v = signed(pool[p])
            degree = min(nodes[v, DEGREE] + weight, total - done) - nodes[v, WEIGHT]
            _enqueue(nodes, buckets, v, degree)
            least = min(least, degree)
    return True


@part
def _enqueue(nodes: Indices, buckets: Indices, v: int, degree: int) -> None:
    nodes[v, DEGREE], nodes[v, NEXT], nodes[v, PREVIOUS] = degree, buckets[degree], -1
    if buckets[degree] >= 0:
        nodes[buckets[degree], PREVIOUS] = v
    buckets[degree] = v


@part
def _dequeue(nodes: Indices, buckets: Indices, v: int) -> None:
    before, after = nodes[v, PREVIOUS], nodes[v, NEXT]
    if after >= 0:
        nodes[after, PREVIOUS] = before
    if before >= 0:
        nodes[before, NEXT] = after
    else:
        buckets[nodes[v, DEGREE]] = after


@part
def _absorb(nodes: Indices, keeper: int, v: int) -> None:
    nodes[nodes[keeper, LAST_MEMBER], MEMBER] = v
    nodes[keeper, LAST_MEMBER] = nodes[v, LAST_MEMBER]
    nodes[v, WEIGHT] = 0


@part
def _form_element(nodes: Indices, pool: Indices, buckets: Indices, pivot: int, end: int) -> int:
    """Append the pivot's clique to the pool, absorbing its elements. Returns where the clique ends."""
    _dequeue(nodes, buckets, pivot)
    nodes[pivot, WEIGHT] = 0
    start, elements = nodes[pivot, START], nodes[pivot, ELEMENTS]
    for k in range(elements + 1):
        first, last = start + elements, start + nodes[pivot, LENGTH]
        if k < elements:
            e = pool[start + k]
            if not nodes[e, DEGREE]:
                continue
            first, last, nodes[e, DEGREE] = nodes[e, START], nodes[e, START] + nodes[e, LENGTH], 0
        for p in range(first, last):
            v = signed(pool[p])
            if nodes[v, WEIGHT] and nodes[v, MARK] != pivot:
                nodes[v, MARK], pool[end] = pivot, v
                end += 1
                _dequeue(nodes, buckets, v)
    return end


@part
def _prune_lists(nodes: Indices, pool: Indices, hashes: Indices, pivot: int, first: int, end: int) -> None:
    """For each node of the clique, drop what the new element covers, and bound its degree outside it."""
    for k in range(first, end):
        v = pool[k]
        for p in range(nodes[v, START], nodes[v, START] + nodes[v, ELEMENTS]):
            e = pool[p]
            if nodes[e, SEEN] != -2 - pivot:
                nodes[e, SEEN], nodes[e, OUTSIDE] = -2 - pivot, nodes[e, DEGREE]
            nodes[e, OUTSIDE] -= nodes[v, WEIGHT]
    for k in range(first, end):
        v = signed(pool[k])
        start = kept = signed(nodes[v, START])
        degree = code = 0
        for p in range(start, start + nodes[v, ELEMENTS]):
            e = pool[p]
            if nodes[e, OUTSIDE] > 0:
                degree, code, pool[kept] = degree + nodes[e, OUTSIDE], code + e, e
                kept += 1
            else:
                nodes[e, DEGREE] = 0
        middle = kept
        for p in range(start + nodes[v, ELEMENTS], start + nodes[v, LENGTH]):
            u = pool[p]
            if nodes[u, WEIGHT] and nodes[u, MARK] != pivot:
                degree, code, pool[kept] = degree + nodes[u, WEIGHT], code + u, u
                kept += 1
        if degree == 0:  # nothing outside the clique, so it goes with the pivot at no cost
            _absorb(nodes, pivot, v)
            continue
        pool[kept] = pool[middle]
        pool[middle] = pivot
        nodes[v, ELEMENTS], nodes[v, LENGTH] = middle - start + 1, kept - start + 1
        nodes[v, DEGREE] = min(nodes[v, DEGREE], degree)
        code %= hashes.size
        nodes[v, OUTSIDE], nodes[v, NEXT], hashes[code] = code, hashes[code], v


@part
def _merge_twins(nodes: Indices, pool: Indices, hashes: Indices, first: int, end: int) -> None:
    """Merge the nodes of the clique whose lists are equal."""
    for k in range(first, end):
        if not nodes[pool[k], WEIGHT]:
            continue
        code = nodes[pool[k], OUTSIDE]
        v, hashes[code] = signed(hashes[code]), -1
        while v >= 0 and nodes[v, NEXT] >= 0:
            if nodes[v, WEIGHT]:
                for p in range(nodes[v, START], nodes[v, START] + nodes[v, LENGTH]):
                    nodes[pool[p], SEEN] = v
                u = signed(nodes[v, NEXT])
                while u >= 0:
                    same = nodes[u, WEIGHT] > 0 and nodes[u, LENGTH] == nodes[v, LENGTH]
                    for p in range(nodes[u, START], nodes[u, START] + nodes[u, LENGTH] * same):
                        same = same and nodes[pool[p], SEEN] == v
                    if same:
                        nodes[v, WEIGHT] += nodes[u, WEIGHT]
                        _absorb(nodes, v, u)
                    u = nodes[u, NEXT]
                for p in range(nodes[v, START], nodes[v, START] + nodes[v, LENGTH]):
                    nodes[pool[p], SEEN] = -1
            v = nodes[v, NEXT]
