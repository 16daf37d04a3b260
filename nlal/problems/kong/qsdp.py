"""Nonconvex quadratic semidefinite programs: Section 4.1 of Kong, Melo and Monteiro (2022).

min −(α₁/2)‖DB vec Z‖² + (α₂/2)‖C vec Z − d‖²   s.t.   A vec Z = b,   0 ⪯ Z ⪯ rI.
"""

import math
from dataclasses import dataclass

import numpy as np

from nlal.inputs.settings import Count, Positive
from nlal.model.arrays import Vector, norm
from nlal.model.memo import LastPoints
from nlal.model.structure import Constants
from nlal.model.terms import Box
from nlal.problems.family import Family
from nlal.problems.kong.data import Parameters, Stream
from nlal.problems.kong.matrix import ROWS, MatrixProblem, scale_rows

DENSITY = 0.05


@dataclass(frozen=True)
class QSDPParameters(Parameters):
    n: Count = 50  # order of Z
    L_f: Positive = 10.0  # the greatest eigenvalue of ∇²f


class QuadraticSDP(MatrixProblem):
    affine_constraints = True
    relative_tolerances = (1e-2, 1e-4)

    def __init__(self, given: QSDPParameters) -> None:
        n, stream = given.n, Stream(given.seed)
        D = stream.weights(n)
        C, B, A = (stream.sparse(rows, n * n, DENSITY) for rows in (ROWS, n, ROWS))
        super().__init__(given, scale_rows(D, B), C, stream.vector(ROWS), Box.zero(ROWS), "qsdp")
        self.A, A_transposed = A, A.T
        self.b = A @ np.diag(given.r * stream.vector(n)).ravel()
        gram = (A @ A.T).toarray()
        B1 = math.sqrt(np.linalg.eigvalsh(gram)[-1])
        B0 = B1 * given.r * math.sqrt(n) + norm(self.b)
        self.constants = Constants(given.m_f, given.L_f, 0.0, B0, B1, np.sqrt(np.diag(gram)), np.zeros(ROWS))
        self._constraints = LastPoints(lambda x: A @ self.matrix(x).ravel() - self.b, depth=3)
        self._adjoint = LastPoints(lambda y: A_transposed @ y)

    def constraints(self, x: Vector) -> Vector:
        return self._constraints(x)

    def jprod(self, x: Vector, v: Vector) -> Vector:
        return self.A @ self.h.symmetric(v).ravel()

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return self.as_gradient(self._adjoint(y))


QSDP = Family(
    "qsdp",
    "nonconvex quadratic objective of a matrix 0 ⪯ Z ⪯ rI, with linear equalities",
    QSDPParameters,
    QuadraticSDP,
    memory=lambda given: 30.0 * (given.n + ROWS) * given.n**2,
)
