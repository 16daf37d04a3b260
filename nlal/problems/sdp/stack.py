"""The blocks of one rank, stacked into a single factor U, so that many small blocks cost one product."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from nlal.model.arrays import Indices, Matrix, Vector, scatter
from nlal.model.pattern import Pattern
from nlal.model.semidefinite import Program


class Stack:
    """The terms ⟨F_k, UUᵀ⟩ over some rows of Y. U takes the place `span` in x, row by row.

    The gradient of such a term is 2F_kU, which has few nonzero rows if F_k is sparse. For k ≥ 1 all
    those rows are kept in one matrix W: row t of W is row `row[t]` of F_kU for constraint `owner[t]`.
    """

    def __init__(self, program: Program, rows: Indices, rank: int, offset: int) -> None:
        self.rows, self.rank, self.m = rows, rank, program.m
        self.span = slice(offset, offset + rows.size * rank)
        n = rows.size
        local = np.full(program.order, -1)
        local[rows] = np.arange(n)
        i, j, k, values = program.both_triangles()
        mine = local[i] >= 0
        i, j, k, values = local[i[mine]], local[j[mine]], k[mine], values[mine]

        self.pattern, slots = Pattern.collect((n, n), i, j)
        self._entries = sparse.csr_array((values, (slots, k)), shape=(self.pattern.size, self.m + 1))
        cost = k == 0
        self.F0 = sparse.csr_array((values[cost], (i[cost], j[cost])), shape=(n, n))

        pairs, slots = Pattern.collect((self.m, n), k[~cost] - 1, i[~cost])
        self.owner, self.row = pairs.rows, pairs.cols
        self._nonzero_rows = sparse.csr_array((values[~cost], (slots, j[~cost])), shape=(pairs.size, n))
        self._add_by_row = sparse.csr_array(
            (np.ones(pairs.size), (self.row, np.arange(pairs.size))), shape=(n, pairs.size)
        )
        self._in_order = np.array_equal(self.row, np.arange(n))  # as in max-cut: nothing to gather

    def factor(self, x: Vector) -> Matrix:
        return x[self.span].reshape(-1, self.rank)

    def products(self, x: Vector) -> tuple[Matrix, Matrix]:
        """F_0U and W."""
        U = self.factor(x)
        return self.F0 @ U, self._nonzero_rows @ U

    def inner(self, W: Matrix, v: Vector) -> Vector:
        """⟨F_kU, V⟩ for k = 1..m."""
        V = self.factor(v)
        terms = np.vecdot(W, V if self._in_order else V[self.row])
        return scatter(self.owner, terms, self.m)

    def combine(self, W: Matrix, y: Vector) -> Matrix:
        """Σ y_k F_kU."""
        weighted = W * y[self.owner, None]
        return weighted if self._in_order else self._add_by_row @ weighted

    def operator(self, weights: Vector) -> Callable[[Vector], Matrix]:
        """V ↦ (Σ_{k≥0} weights_k F_k)V."""
        S = self.pattern.matrix(self._entries @ weights)
        return lambda v: S @ self.factor(v)

    @cached_property
    def _lower(self) -> Indices:
        return np.flatnonzero(self.pattern.rows >= self.pattern.cols)

    def _variables(self, rows: Indices) -> Indices:
        return (self.span.start + rows[:, None] * self.rank + np.arange(self.rank)).ravel()

    def jacobian_places(self) -> tuple[Indices, Indices]:
        """Where the entries of W stand in the Jacobian."""
        return np.repeat(self.owner, self.rank), self._variables(self.row)

    def hessian_places(self) -> tuple[Indices, Indices]:
        """The lower triangle of S ⊗ I, which is the Hessian of ½⟨S, UUᵀ⟩."""
        return self._variables(self.pattern.rows[self._lower]), self._variables(
            self.pattern.cols[self._lower]
        )

    def hessian_entries(self, weights: Vector) -> Vector:
        return np.repeat((self._entries @ weights)[self._lower], self.rank)
