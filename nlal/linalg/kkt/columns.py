"""Sparse LDLᵀ in a fixed order, computed row by row and stored by columns. It is for light fill."""

from typing import NamedTuple

import numpy as np

from nlal.jit import loop, part, unsigned
from nlal.jit.struct import struct
from nlal.linalg.kkt.arrays import Arrays, Indices, Narrow, Vector
from nlal.linalg.kkt.matrix import Ordered, Upper
from nlal.linalg.kkt.refinement import refining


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


@struct
class InOrder:
    matrix: Ordered
    _L: tuple[Indices, Narrow, Vector, Vector]
    _pattern: tuple[Indices, Narrow]
    _ends: Indices
    _work: tuple[Vector, Vector, Vector]

    def __init__(self, matrix: Ordered) -> None:
        size, entries = matrix.order.size, matrix.entries
        starts, rows = np.zeros(size + 1, np.int64), np.empty(entries, np.uint32)
        self.matrix, self._L = matrix, (starts, rows, np.empty(entries), np.empty(size))
        self._pattern = np.zeros(size + 2, np.int64), np.empty(entries, np.uint32)
        self._ends, self._work = np.empty(size, np.int64), (np.empty(size), np.empty(size), np.empty(size))
        _find_pattern(matrix.arrays, matrix.parent, matrix.counts, self._L, self._pattern, self._ends)

    def factor(self, diagonal: Vector, threshold: float) -> int:
        K, row = self.matrix.arrays, self._work[0]
        return _factor(K, diagonal, 1 / threshold, self._pattern, self._L, self._ends, row)

    def solve(self, b: Vector, accuracy: float, solution: Vector) -> float:
        """In the original order. Returns the relative residual."""
        return _solve(self.matrix.arrays, self._L, self.matrix.order, b, accuracy, self._work, solution)


@loop
def _find_pattern(
    upper: Arrays, parent: Indices, counts: Indices, columns: Arrays, rows: Arrays, ends: Indices
) -> None:
    K, L, pattern = Upper(*upper), Columns(*columns), Rows(*rows)
    for k in range(parent.size):
        L.starts[k + 1], ends[k], length = L.starts[k] + counts[k], L.starts[k], 0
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


@part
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


_solve = refining(_substitute)
