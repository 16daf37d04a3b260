"""Nonconvex QPs with convex quadratic constraints: Section 4.3 of Kong, Melo and Monteiro (2022).

min ½zᵀQ₀z + c₀ᵀz + d₀   s.t.   ½zᵀQ_jz + c_jᵀz + d_j ≤ 0 for j = 1, …, 10,   −r ≤ z ≤ r.
"""

import math
from dataclasses import dataclass

import numpy as np

from nlal.inputs.settings import Seed
from nlal.model.arrays import norm
from nlal.model.quadratic import Quadratics
from nlal.model.structure import Constants
from nlal.model.terms import Box
from nlal.problems.family import Family
from nlal.problems.kong.data import Parameters, Stream
from nlal.problems.quadratic import QuadraticProblem

ROWS = 10


@dataclass(frozen=True)
class QCQPParameters(Parameters):
    seed: Seed = 77777


def build(given: QCQPParameters) -> QuadraticProblem:
    n, r, m_f, L_f, stream = given.n, given.r, given.m_f, given.L_f, Stream(given.seed)
    Q, c, d = np.empty((ROWS + 1, n, n)), np.empty((ROWS + 1, n)), np.empty(ROWS + 1)
    norms = np.empty(ROWS + 1)
    for j in (*range(1, ROWS + 1), 0):  # the objective is drawn last
        V = np.linalg.qr(stream.matrix(n, n))[0]
        if j:
            spectrum = math.log(L_f / m_f) * stream.vector(n) / 3
        else:
            spectrum = -m_f + (L_f + m_f) * stream.vector(n)
            spectrum[0], spectrum[-1] = -m_f, L_f
        c[j] = stream.vector(n)
        d[j] = -20 - 10 * stream.number() if j else stream.number()
        product = (V * spectrum) @ V.T
        Q[j], norms[j] = 0.5 * (product + product.T), spectrum.max()
    data = Quadratics(Q, c, d, np.zeros((0, n)), np.zeros(0))
    problem = QuadraticProblem(data, stream.in_box(n, r), Box(-r, r, n), given.title("qc-qp"))
    radius, row_L, slopes = r * math.sqrt(n), norms[1:], np.linalg.norm(c[1:], axis=1)
    row_B = 2 * radius * row_L + slopes
    B0 = norm(0.5 * row_L * radius * radius + slopes * radius - d[1:])
    problem.constants = Constants(m_f, L_f, norm(row_L), B0, norm(row_B), row_B, row_L)
    problem.relative_tolerances = (1e-5, 1e-5)
    return problem


QC_QP = Family(
    "qc-qp",
    "nonconvex quadratic objective on a box, with ten convex quadratic inequalities",
    QCQPParameters,
    build,
    memory=lambda given: 8.0 * (ROWS + 7) * given.n**2,
)
