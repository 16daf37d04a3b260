"""Quadratically constrained programs from MPS, LP and QPLIB files:

minimise ½xᵀPx + qᵀx + r   subject to   l_k ≤ ½xᵀQ_k x + a_kᵀx ≤ u_k   and bounds on x.

The Jacobian's entries are an affine function of x, and the Hessian's are a linear function of y. Each is
one sparse product, so time and memory grow with the number of terms in the file.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from nlal.model.arrays import Vector, scatter
from nlal.model.memo import LastPoints
from nlal.model.pattern import Pattern
from nlal.problems.files.problem import CurvedRow, FileProblem, quickest
from nlal.problems.readers.outline import QuadraticProgram, RowProducts


class SparseQcqp(FileProblem):
    quadratic_objective = quadratic_constraints = True
    jacobian_pattern: Pattern

    def __init__(self, program: QuadraticProgram, products: RowProducts) -> None:
        super().__init__(program.outline, program.start)
        self.x0 = self.h.project(self.x0)
        sign = -1.0 if self.maximise else 1.0
        self.P, self.q, self.r, self.A = sign * program.P, sign * program.q, sign * program.r, program.A
        self.products = products
        (rows, i, j, weights), m, n = products, self.m, self.n

        A = sparse.coo_array(self.A, copy=True)
        A.eliminate_zeros()
        J, slots = Pattern.collect((m, n), np.r_[A.row, rows, rows], np.r_[A.col, i, j])
        self.jacobian_pattern = J
        self._linear = linear = scatter(slots[: A.nnz], A.data, J.size)
        slopes = quickest(
            sparse.csr_array((np.r_[weights, weights], (slots[A.nnz :], np.r_[j, i])), (J.size, n))
        )
        self._jacobian = LastPoints(lambda x: linear + slopes.dot(x), depth=2)

        P = sparse.coo_array(sparse.tril(self.P))
        H, slots = Pattern.collect((n, n), np.r_[P.row, i], np.r_[P.col, j], symmetric=True)
        self.hessian_pattern, self._of_objective = H, scatter(slots[: P.nnz], P.data, H.size)
        curvatures = np.where(i == j, 2 * weights, weights)
        self._of_rows = quickest(sparse.csr_array((curvatures, (slots[P.nnz :], rows)), (H.size, m)))
        self._product = LastPoints(quickest(self.P).dot)

    def objective(self, x: Vector) -> float:
        return float(0.5 * x.dot(self._product(x)) + self.q.dot(x)) + self.r

    def gradient(self, x: Vector) -> Vector:
        return self._product(x) + self.q

    def constraints(self, x: Vector) -> Vector:
        """c(x) = ½(J(0) + J(x))x."""
        return 0.5 * self.jacobian_pattern.dot(self._linear + self._jacobian(x), x)

    def jacobian_values(self, x: Vector) -> Vector:
        return self._jacobian(x)

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return weight * self._of_objective + self._of_rows.dot(y)

    @cached_property
    def curved_rows(self) -> list[CurvedRow]:  # type: ignore[override]
        found, (rows, i, j, weights) = [], self.products
        for own in np.split(np.arange(rows.size), np.flatnonzero(np.diff(rows)) + 1):
            variables, places = np.unique(np.r_[i[own], j[own]], return_inverse=True)
            entries = np.tile(weights[own], 2), (places, np.roll(places, own.size))
            found.append(CurvedRow(int(rows[own[0]]), variables, sparse.csr_array(entries)))
        return found
