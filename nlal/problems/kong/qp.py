"""Nonconvex QPs with linear equalities: Section 4.4 of Kong, Melo and Monteiro (2022).

min −(α₁/2)‖DBz‖² + (α₂/2)‖Cz − d‖²   s.t.   Az = b,   −r ≤ z ≤ r.
"""

import math

import numpy as np

from nlal.model.arrays import Matrix, norm
from nlal.model.quadratic import Quadratics
from nlal.model.structure import Constants
from nlal.model.terms import Box
from nlal.problems.cache import cached
from nlal.problems.family import Family
from nlal.problems.kong.data import Parameters, Stream, fit_weights
from nlal.problems.quadratic import QuadraticProblem

ROWS = 25  # of C and of A
CACHED_FROM = 400  # the n from which fitting (α₁, α₂) is slow


class BoxQP(QuadraticProblem):
    relative_tolerances = (1e-5, 1e-5)

    def __init__(self, given: Parameters) -> None:
        n, r, stream = given.n, given.r, Stream(given.seed)
        D = stream.weights(n)
        C, B, A = (stream.matrix(rows, n) for rows in (ROWS, n, ROWS))
        d, b, z0 = stream.vector(ROWS), A @ stream.in_box(n, r), stream.in_box(n, r)
        DB = D[:, None] * B
        concave, convex = DB.T @ DB, C.T @ C

        def fit() -> tuple[float, float]:
            return fit_weights(concave, convex, given.m_f, given.L_f)

        key = (n, given.m_f, given.L_f, given.seed)
        alpha1, self.alpha2 = cached("qp-weights", key, fit) if n >= CACHED_FROM else fit()
        self.concave_part: Matrix = alpha1 * concave
        Q = self.alpha2 * convex - self.concave_part
        c, constant = -self.alpha2 * (d @ C), 0.5 * self.alpha2 * (d @ d)
        data = Quadratics(Q[None], c[None], np.array([constant]), A, b)
        super().__init__(data, z0, Box(-r, r, n), given.title("qp"))
        B1 = float(np.linalg.norm(A, 2))
        B0 = B1 * r * math.sqrt(n) + norm(b)
        row_B = np.linalg.norm(A, axis=1)
        self.constants = Constants(given.m_f, given.L_f, 0.0, B0, B1, row_B, np.zeros(ROWS))


QP = Family(
    "qp",
    "nonconvex quadratic objective on a box, with 25 linear equalities",
    Parameters,
    BoxQP,
    memory=lambda given: 64.0 * given.n**2,
)
