"""Sparse LDLᵀ in a fixed order, computed row by row and stored by columns. It is for light fill."""

from typing import NamedTuple

import numpy as np

from nlal.jit import loop, unsigned
from nlal.linalg.kkt.arrays import Indices, Vector
from nlal.linalg.kkt.matrix import Ordered, Upper


class Columns(NamedTuple):
    """L by columns, and D⁻¹."""

    starts: Indices
    rows: Indices
    values: Vector
    inverse: Vector


class Rows(NamedTuple):
    """The pattern of L by rows."""

    starts: Indices
    columns: Indices


class InOrder:
    def __init__(self, matrix: Ordered) -> None:
        size, entries = matrix.order.size, matrix.entries
        (starts, row_starts), (rows, columns) = (
            np.zeros((2, size + 2), dtype=np.int64),
            np.empty((2, entries), dtype=np.uint32),
        )
        matrix.counts.cumsum(out=starts[1:-1])
        self._K, self._pattern = matrix.upper, Rows(row_starts, columns)
        self._L = Columns(starts, rows, np.empty(entries), np.empty(size))
        self._ends, self._row = np.empty(size, dtype=np.int64), np.empty(size)
        _find_pattern(self._K, matrix.parent, self._L, self._pattern, self._ends)

    def factor(self, diagonal: Vector, threshold: float) -> int:
        return _factor(self._K, diagonal, 1 / threshold, self._pattern, self._L, self._ends, self._row)

    def substitute(self, v: Vector) -> None:
        _substitute(self._L, v)


@loop
def _find_pattern(K: Upper, parent: Indices, L: Columns, pattern: Rows, ends: Indices) -> None:
    for k in range(parent.size):
        ends[k], length = L.starts[k], 0
        for p in range(K.starts[k], K.starts[k + 1]):
            v = unsigned(K.rows[p])
            while v != unsigned(k) and (ends[v] == L.starts[v] or L.rows[ends[v] - 1] != k):
                L.rows[ends[v]] = k
                ends[v] += 1
                length += 1
                v = unsigned(parent[v])
        pattern.starts[k + 2] = pattern.starts[k + 1] + length
    for k in range(parent.size):
        for p in range(L.starts[k], L.starts[k + 1]):
            pattern.columns[pattern.starts[L.rows[p] + 1]] = k
            pattern.starts[L.rows[p] + 1] += 1


@loop
def _factor(
    K: Upper, diagonal: Vector, limit: float, pattern: Rows, L: Columns, ends: Indices, row: Vector
) -> int:
    """Row k of LD solves a triangular system with the rows above it."""
    positive = 0
    for k in range(row.size):
        ends[k], row[k], pivot = L.starts[k], 0.0, diagonal[k]
        for p in range(unsigned(K.starts[k]), unsigned(K.starts[k + 1])):
            row[K.rows[p]] = K.values[p]
        for p in range(unsigned(pattern.starts[k]), unsigned(pattern.starts[k + 1])):
            v = pattern.columns[p]
            entry, row[v], end = row[v], 0.0, unsigned(ends[v])
            for q in range(unsigned(L.starts[v]), end):
                row[L.rows[q]] -= L.values[q] * entry
            L.values[end] = multiplier = entry * L.inverse[v]
            if not abs(multiplier) <= limit:
                return -1
            pivot -= multiplier * entry
            ends[v] += 1
        if pivot == 0.0:
            return -1
        L.inverse[k] = 1.0 / pivot
        positive += pivot > 0.0
    return positive


@loop
def _substitute(L: Columns, v: Vector) -> None:
    for k in range(v.size):
        entry = v[k]
        for p in range(unsigned(L.starts[k]), unsigned(L.starts[k + 1])):
            v[L.rows[p]] -= L.values[p] * entry
    for k in range(v.size - 1, -1, -1):
        at = unsigned(k)
        entry = L.inverse[at] * v[at]
        for p in range(unsigned(L.starts[at]), unsigned(L.starts[unsigned(k + 1)])):
            entry -= L.values[p] * v[L.rows[p]]
        v[at] = entry
