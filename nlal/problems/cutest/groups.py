"""The chain rule through the group functions:  F(x) = outer(a(x)), with a = inner(x).

Each row a_k enters one row of F, through a function g_k of a_k alone. So with weights w on the rows of F,

    ∇F_i = Σ g_k′ ∇a_k,        ∇²(wᵀF) = Σ w g_k′ ∇²a_k + Σ w g_k″ ∇a_k ∇a_kᵀ.
"""

import numpy as np
from scipy import sparse

from nlal.model.arrays import Indices, Vector
from nlal.model.pattern import Pattern
from nlal.problems.cutest.layer import Layer
from nlal.problems.cutest.program import Evaluation
from nlal.problems.cutest.structure import Functions, Sums
from nlal.problems.family import require_memory

BLAS_ADVANTAGE = 100  # multiplications in a dense product that cost as much as one indexed term
BYTES_PER_TERM = 100  # at the peak, while the pattern is sorted


class Groups:
    def __init__(self, inner: Layer, sums: Sums, functions: Functions) -> None:
        self.inner = inner
        self.outer = Layer(sums, functions, np.arange(inner.size), np.zeros(0), whole_gradient=False)
        self.target = np.arange(inner.size)  # the row of F that each a_k enters
        for batch in sums.batches:
            self.target[batch.arguments[batch.uses.cols, 0]] = batch.uses.rows
        self.degrees = np.zeros(self.outer.size)
        moving = inner.degrees > 0
        np.maximum.at(self.degrees, self.target[moving], self._powers()[moving] * inner.degrees[moving])

        J, n = inner.jacobian_pattern, inner.free
        self.jacobian_pattern, self.slots = Pattern.collect((self.outer.size, n), self.target[J.rows], J.cols)
        self.squares = _OuterProducts(J, self.outer.hessian_pattern.rows)
        H = inner.hessian_pattern
        rows, cols = np.concatenate((H.rows, self.squares.rows)), np.concatenate((H.cols, self.squares.cols))
        self.hessian_pattern, self.hessian_slots = Pattern.collect((n, n), rows, cols, symmetric=True)

    def _powers(self) -> Vector:
        """An upper bound on the degree of each g_k."""
        powers = self.outer.degrees[self.target]
        powers[: self.outer.size] = 1
        return powers

    def slopes(self, at: Evaluation) -> Vector:
        """The g_k′."""
        return _sum(self.outer.jacobian_pattern.cols, self.outer.jacobian(at), self.inner.size)

    def jacobian(self, slopes: Vector, inner_jacobian: Vector) -> Vector:
        terms = slopes[self.inner.jacobian_pattern.rows] * inner_jacobian
        return _sum(self.slots, terms, self.jacobian_pattern.size)

    def hessian(
        self, inner_at: Evaluation, outer_at: Evaluation, slopes: Vector, inner_jacobian: Vector, w: Vector
    ) -> Vector:
        terms = self.squares(self.outer.hessian(outer_at, w), inner_jacobian)
        if self.inner.hessian_pattern.size:
            terms = np.concatenate((self.inner.hessian(inner_at, w[self.target] * slopes), terms))
        return _sum(self.hessian_slots, terms, self.hessian_pattern.size)


class _OuterProducts:
    """The terms of the lower triangle of Σ h_k J_k J_kᵀ over the rows `curved` of J, at (`rows`, `cols`)."""

    def __init__(self, J: Pattern, curved: Indices) -> None:
        self.entries = np.flatnonzero(np.isin(J.rows, curved))
        group = np.searchsorted(curved, J.rows[self.entries])
        rank = np.arange(group.size) - np.searchsorted(group, group)  # of each entry within its row
        count = int((rank + 1).sum())
        used, column = np.unique(J.cols[self.entries], return_inverse=True)
        self.shape = (curved.size, used.size)
        self.dense = (curved.size + 10) * used.size**2 + 10**5 < BLAS_ADVANTAGE * count
        require_memory(BYTES_PER_TERM * min(count, used.size**2 if self.dense else count), "this Hessian")
        if self.dense:
            self.positions = group * used.size + column
            B = sparse.csr_array((np.ones(group.size), (group, column)), shape=self.shape).toarray()
            i, j = np.nonzero(np.tril(B.T @ B))
            self.rows, self.cols, self.wanted = used[i], used[j], i * used.size + j
        else:  # each entry with itself and with those before it in its row
            left = np.repeat(np.arange(group.size), rank + 1)
            right = left - (np.arange(count) - np.searchsorted(left, left))
            self.group, self.left, self.right = group[left], self.entries[left], self.entries[right]
            self.rows, self.cols = J.cols[self.left], J.cols[self.right]

    def __call__(self, h: Vector, jacobian: Vector) -> Vector:
        if not self.dense:
            return h[self.group] * jacobian[self.left] * jacobian[self.right]
        B = np.zeros(self.shape)
        B.ravel()[self.positions] = jacobian[self.entries]
        return ((B.T * h) @ B).ravel()[self.wanted]


def _sum(slots: Indices, terms: Vector, size: int) -> Vector:
    return np.bincount(slots, terms, size) if slots.size else np.zeros(size)  # type: ignore[return-value]
