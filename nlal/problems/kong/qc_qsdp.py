"""Quadratic SDPs with a quadratic matrix inequality: Section 4.2 of Kong, Melo and Monteiro (2022).

min −(α₁/2)‖DB vec Z‖² + (α₂/2)‖C vec Z − d‖²   s.t.   ½ZEZ + ½(FZ + ZF) ⪯ I,   0 ⪯ Z ⪯ rI,

with E = PᵀP and F = QᵀQ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nlal.inputs.settings import Count
from nlal.model.arrays import Matrix, Vector, norm
from nlal.model.memo import LastPoints
from nlal.model.spectral_box import SpectralBox
from nlal.model.structure import Constants
from nlal.problems.family import Family
from nlal.problems.kong.data import Parameters, Stream
from nlal.problems.kong.matrix import ROWS, MatrixProblem, scale_rows


@dataclass(frozen=True)
class QCQSDPParameters(Parameters):
    n: Count = 50  # order of Z


class QuadraticallyConstrainedSDP(MatrixProblem):
    relative_tolerances = (1e-3, 1e-3)

    def __init__(self, given: QCQSDPParameters) -> None:
        n, r, stream = given.n, given.r, Stream(given.seed)
        D = stream.weights(n)
        C, B = (stream.sparse(rows, n * n, 1.0) for rows in (ROWS, n))
        P = math.log(given.L_f / given.m_f) * stream.matrix(n, n) / math.sqrt(100 * n * r)
        Q = stream.matrix(n, n) / n
        cone = SpectralBox(n, -np.inf, 0.0)
        super().__init__(given, scale_rows(D, B), C, stream.vector(ROWS), cone, "qc-qsdp")
        self.E, self.F = P.T @ P, Q.T @ Q
        # These follow from ‖XY‖ ≤ ‖X‖₂‖Y‖ and ‖Z‖₂ ≤ r.
        size_E, size_F = norm(self.E.ravel()), norm(self.F.ravel())
        B0 = 0.5 * r * r * size_E + r * size_F + math.sqrt(n)
        self.constants = Constants(given.m_f, given.L_f, size_E, B0, r * size_E + size_F)
        self._at = LastPoints(self._evaluate, depth=3)

    def _evaluate(self, x: Vector) -> tuple[Vector, Matrix, Callable[[Vector], Vector]]:
        """g(Z); G = EZ + F, with which the derivative of g is V ↦ sym(VG); and the adjoint of that."""
        Z, sym = self.matrix(x), self.h.symmetric
        G = self.E @ Z
        G += self.F
        g = sym(Z @ (G + self.F)).ravel()
        g *= 0.5
        g[:: self.order + 1] -= 1.0
        adjoint = LastPoints(lambda y: sym(G @ sym(y)).ravel())
        return g, G, adjoint

    def constraints(self, x: Vector) -> Vector:
        return self._at(x)[0]

    def jprod(self, x: Vector, v: Vector) -> Vector:
        sym = self.h.symmetric
        return sym(sym(v) @ self._at(x)[1]).ravel()

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return self._at(x)[2](y) if y.any() else np.zeros(self.n)

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        sym = self.h.symmetric
        of_objective, Y = super().hessian_operator(x, y, weight), sym(y)
        return lambda v: of_objective(v) + sym(self.E @ sym(v) @ Y).ravel()


QC_QSDP = Family(
    "qc-qsdp",
    "nonconvex quadratic objective of a matrix 0 ⪯ Z ⪯ rI, with a convex quadratic matrix inequality",
    QCQSDPParameters,
    QuadraticallyConstrainedSDP,
    memory=lambda given: 80.0 * (given.n + ROWS) * given.n**2,
)
