"""A sparse symmetric matrix in its order of elimination, and the elimination tree that goes with it."""

from typing import NamedTuple

import numpy as np

from nlal.jit import loop, signed, unsigned
from nlal.jit.struct import struct
from nlal.linalg.kkt.arrays import Arrays, Indices, Narrow, Vector

ROUNDING = 1e-8  # a residual is relative to ‖b‖∞ plus this much of the largest product in the rows
MOST_ROUNDING = 1e4  # times ‖b‖∞


class Upper(NamedTuple):
    """The strict upper triangle by columns, and the diagonal."""

    starts: Indices
    rows: Indices
    values: Vector
    diagonal: Vector


@struct
class Ordered:
    """The matrix with entries at (i, j), whose k-th row and column belong to the node order[k]."""

    order: Indices
    slots: Indices  # each entry's place among the values. One on the diagonal of column k has −1 − k
    arrays: tuple[Indices, Narrow, Vector, Vector]  # `upper` as a plain tuple, which numba takes faster
    diagonal: Vector

    def __init__(self, order: Indices, i: Indices, j: Indices) -> None:
        size, self.i, self.j = order.size, i, j
        self.order, self.position = order, np.empty(size, dtype=np.int64)
        starts, rows = np.zeros(size + 1, dtype=np.int64), np.empty(i.size, dtype=np.uint32)
        self.slots = np.empty(i.size, dtype=np.int64)
        _arrange(order, self.position, i, j, starts, rows, self.slots)
        self.diagonal, entries = np.empty(size), starts.item(-1)
        self.arrays = starts, rows[:entries], np.empty(entries), self.diagonal
        #: Each column's parent in the tree, and its entries in L; then their sum, and that of their squares.
        self.parent, self.counts, visited = (
            np.empty(size, np.int64),
            np.empty(size, np.int64),
            np.empty(size, np.int64),
        )
        self.entries, self.operations = _elimination_tree(self.arrays, self.parent, self.counts, visited)

    @property
    def upper(self) -> Upper:
        return Upper(*self.arrays)

    def assemble(self, H: Vector, d: Vector, J: Vector, sigma: Vector) -> bool:
        """Write in the numbers, given that H's entries come before J's. False if one is not finite."""
        return _assemble(self.arrays, self.order, self.slots, H, d, J, sigma)


@loop
def _arrange(
    order: Indices, position: Indices, i: Indices, j: Indices, starts: Indices, rows: Indices, slots: Indices
) -> None:
    for k in range(order.size):
        position[order[k]] = k
    for k in range(i.size):
        if i[k] != j[k]:
            starts[max(position[i[k]], position[j[k]])] += 1
    for k in range(position.size):
        starts[k + 1] += starts[k]
    for k in range(i.size):
        a, b = position[i[k]], position[j[k]]
        if a == b:
            slots[k] = -1 - a
        else:
            starts[max(a, b)] -= 1
            slots[k] = starts[max(a, b)]
            rows[slots[k]] = min(a, b)


@loop
def _elimination_tree(upper: Arrays, parent: Indices, counts: Indices, visited: Indices) -> tuple[int, float]:
    """Row k of L lies on the paths from the entries of column k up the tree."""
    K = Upper(*upper)
    for k in range(parent.size):
        parent[k], counts[k], visited[k] = -1, 0, k
        for p in range(K.starts[k], K.starts[k + 1]):
            v = unsigned(K.rows[p])
            while visited[v] != k:
                if parent[v] < 0:
                    parent[v] = k
                counts[v] += 1
                visited[v] = k
                v = unsigned(parent[v])
    entries, operations = signed(0), 0.0
    for k in range(parent.size):
        entries += counts[k]
        operations += float(counts[k]) * counts[k]
    return entries, operations


@loop
def _assemble(
    upper: Arrays, order: Indices, slots: Indices, H: Vector, d: Vector, J: Vector, sigma: Vector
) -> bool:
    K, is_finite = Upper(*upper), True
    for k in range(order.size):
        K.diagonal[k] = d[order[k]] if order[k] < d.size else -sigma[order[k] - d.size]
        is_finite &= abs(K.diagonal[k]) < np.inf
    for k in range(H.size):
        is_finite &= abs(H[k]) < np.inf
        if slots[k] < 0:
            K.diagonal[-1 - slots[k]] += H[k]
        else:
            K.values[slots[k]] = H[k]
    for k in range(J.size):
        is_finite &= abs(J[k]) < np.inf
        K.values[unsigned(slots[H.size + k])] = J[k]
    return is_finite


@loop
def relative_residual(upper: Arrays, b: Vector, v: Vector, r: Vector) -> float:
    """Also sets r = b − Kv."""
    K, scale, term = Upper(*upper), 1e-300, 0.0
    for k in range(b.size):
        own = v[k]
        entry, largest = b[k] - K.diagonal[k] * own, abs(K.diagonal[k] * own)
        for p in range(unsigned(K.starts[k]), unsigned(K.starts[k + 1])):
            across, down = K.values[p] * v[K.rows[p]], K.values[p] * own
            entry -= across
            r[K.rows[p]] -= down
            largest = max(largest, max(abs(across), abs(down)))
        r[k], scale, term = entry, max(scale, abs(b[k])), max(term, largest)
    residual, is_finite = 0.0, True
    for k in range(b.size):
        residual = max(residual, abs(r[k]))
        is_finite &= abs(r[k]) < np.inf
    return residual / (scale + min(ROUNDING * term, MOST_ROUNDING * scale)) if is_finite else np.nan
