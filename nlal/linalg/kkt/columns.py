"""Sparse LDLᵀ in a fixed order, computed row by row and stored by columns. It is for light fill."""

from typing import NamedTuple

import numpy as np

from nlal.jit import loop, unsigned
from nlal.linalg.kkt.arrays import Arrays, Indices, Vector
from nlal.linalg.kkt.interface import improve
from nlal.linalg.kkt.matrix import Ordered, Upper, relative_residual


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
        self._matrix, self._K, self._pattern = matrix, matrix.arrays, (row_starts, columns)
        self._L = starts, rows, np.empty(entries), np.empty(size)
        self._ends, self._row = np.empty(size, dtype=np.int64), np.empty(size)
        self._b, self._v, self._r = np.empty((3, size))
        _find_pattern(self._K, matrix.parent, self._L, self._pattern, self._ends)

    def factor(self, diagonal: Vector, threshold: float) -> int:
        return _factor(self._K, diagonal, 1 / threshold, self._pattern, self._L, self._ends, self._row)

    def substitute(self, v: Vector) -> None:
        _substitute(self._L, v)

    def solve(self, b: Vector, accuracy: float) -> tuple[Vector, float]:
        """In the original order. The first solution and its residual take one call, and mostly suffice."""
        matrix, solution = self._matrix, np.empty(b.size)
        size = _solve(
            self._K, self._L, matrix.order, b, self._b, self._v, self._r, solution, accuracy < np.inf
        )
        if size <= accuracy:
            return solution, size
        v, size = improve(self.substitute, matrix.residual, self._b, self._v, self._r, size, accuracy)
        return v[matrix.position], size


@loop
def _solve(
    K: Arrays, L: Arrays, order: Indices, given: Vector, b: Vector, v: Vector, r: Vector, solution: Vector,
    is_measured: bool,
) -> float:  # fmt: skip
    for k in range(order.size):
        b[k] = v[k] = given[unsigned(order[k])]
    _substitute(L, v)
    for k in range(order.size):
        solution[unsigned(order[k])] = v[k]
    return relative_residual(K, b, v, r) if is_measured else np.inf


@loop
def _find_pattern(upper: Arrays, parent: Indices, columns: Arrays, rows: Arrays, ends: Indices) -> None:
    K, L, pattern = Upper(*upper), Columns(*columns), Rows(*rows)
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
    upper: Arrays, diagonal: Vector, limit: float, rows: Arrays, columns: Arrays, ends: Indices, row: Vector
) -> int:
    """Row k of LD solves a triangular system with the rows above it."""
    K, L, pattern, positive = Upper(*upper), Columns(*columns), Rows(*rows), 0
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
def _substitute(columns: Arrays, v: Vector) -> None:
    L = Columns(*columns)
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
