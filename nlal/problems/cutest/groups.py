"""The chain rule through the group functions:  F(x) = outer(a(x)), with a = inner(x).

Each row a_k enters one row of F, through a function g_k of a_k alone. So with weights w on the rows of F,

    ∇F_i = Σ g_k′ ∇a_k,        ∇²(wᵀF) = Σ w g_k′ ∇²a_k + Σ w g_k″ ∇a_k ∇a_kᵀ.
"""

from functools import partial

import numpy as np
from scipy import sparse

from nlal.model.arrays import Indices, Vector
from nlal.model.pattern import Pattern
from nlal.problems.cutest.layer import Layer
from nlal.problems.cutest.program import FIRST, SECOND, Writer
from nlal.problems.cutest.structure import Functions, Sums
from nlal.problems.family import require_memory

BLAS_ADVANTAGE = 100  # multiplications in a dense product that cost as much as one indexed term
BYTES_PER_TERM = 100  # at the peak, while the pattern is sorted


class Groups:
    """F = outer ∘ inner, with the same attributes as a `Layer`."""

    def __init__(self, inner: Layer, sums: Sums, functions: Functions) -> None:
        self.inner, self.writer = inner, inner.writer
        self.outer = Layer(
            self.writer, sums, functions, inner.values, np.arange(inner.size), np.zeros(0), False
        )
        self.target = np.arange(inner.size)  # the row of F that each a_k enters
        for batch in sums.batches:
            self.target[batch.arguments[batch.uses.cols, 0]] = batch.uses.rows
        self.degrees = np.zeros(self.outer.size)
        moving = inner.degrees > 0
        np.maximum.at(self.degrees, self.target[moving], self._powers()[moving] * inner.degrees[moving])

        J, n = inner.jacobian_pattern, inner.free
        self.jacobian_pattern, slots = Pattern.collect((self.outer.size, n), self.target[J.rows], J.cols)
        #: The g_k′.
        self.slopes = self.writer.sums(
            FIRST, self.outer.jacobian_pattern.cols, self.outer.jacobian, inner.size
        )
        terms = self.writer.products(FIRST, self.slopes[J.rows], inner.jacobian)
        self.values = self.outer.values
        self.jacobian = self.writer.sums(FIRST, slots, terms, self.jacobian_pattern.size)
        self.squares = _OuterProducts(J, self.outer.hessian_pattern.rows)
        H = inner.hessian_pattern
        rows, cols = np.concatenate((H.rows, self.squares.rows)), np.concatenate((H.cols, self.squares.cols))
        self.hessian_pattern, self.hessian_slots = Pattern.collect((n, n), rows, cols, symmetric=True)

    def _powers(self) -> Vector:
        """An upper bound on the degree of each g_k."""
        powers = self.outer.degrees[self.target]
        powers[: self.outer.size] = 1
        return powers

    def hessian(self, w: Indices) -> Indices:
        inner, writer = self.inner, self.writer
        terms = self.squares.write(writer, self.outer.hessian(w), inner.jacobian)
        if inner.hessian_pattern.size:
            terms = np.concatenate(
                (inner.hessian(writer.products(SECOND, w[self.target], self.slopes)), terms)
            )
        return writer.sums(SECOND, self.hessian_slots, terms, self.hessian_pattern.size)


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

    def write(self, writer: Writer, h: Indices, jacobian: Indices) -> Indices:
        if self.dense:
            product = partial(_dense_products, self.shape, self.positions, self.wanted)
            return writer.interlude(SECOND, product, self.wanted.size, h, jacobian[self.entries])
        return writer.products(
            SECOND, writer.products(SECOND, h[self.group], jacobian[self.left]), jacobian[self.right]
        )


def _dense_products(
    shape: tuple[int, int], positions: Indices, wanted: Indices, h: Vector, J: Vector
) -> Vector:
    B = np.zeros(shape)
    B.ravel()[positions] = J
    return ((B.T * h) @ B).ravel()[wanted]
