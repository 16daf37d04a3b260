"""The finite minimax problem of section 5.3 of Xu's paper, min_x max_j q_j(x) over a box, written as

    minimise t   subject to   q_j(x) − t ≤ 0 for j = 1..m,

with strictly convex quadratics q_j. The variables are (x, t).
"""

from dataclasses import dataclass

import numpy as np

from nlal.inputs.settings import Count, Positive, Seed
from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.quadratic import Quadratics
from nlal.model.structure import Optimum
from nlal.model.terms import Box
from nlal.problems.convex.dual_newton import DualPoint, dual_function, maximise
from nlal.problems.convex.quadratic import (
    BOUND,
    NEWTON,
    ConvexQuadraticProblem,
    fill_positive_definite,
)
from nlal.problems.family import Family


@dataclass(frozen=True)
class Parameters:
    n: Count = 100  # variables, not counting t
    m: Count = 10  # quadratics
    seed: Seed = 0  # the seed of the random data
    bound: Positive = BOUND  # x lies in [−bound, bound]


class Minimax(ConvexQuadraticProblem):
    def feasible_point(self, x: Vector) -> Vector:
        return np.append(x[:-1], x[-1] + self.constraints(x).max())

    def newton_optimum(self) -> Optimum | None:
        """The dual lives on the simplex. Minimising ½(t − t₀)² for a t₀ below the optimum gives the same x,
        and a dual over all z ≥ 0: that of x alone, less t₀Σz + ½(Σz)².
        """
        z = np.full(self.m, 1 / self.m)
        t0 = self._weighted_minimum(z).value - 1

        def D(z: Vector) -> DualPoint:
            x, value, q, curvature = self._weighted_minimum(z)
            return DualPoint(x, value - (t0 + z.sum() / 2) * z.sum(), q - t0 - z.sum(), curvature + 1)

        found = maximise(D, z)
        if found is None or self.h.excess(found[1].x).any():
            return None
        return self._certify(found[1].x, self._weighted_minimum(found[0] / found[0].sum()).value, NEWTON)

    def _weighted_minimum(self, z: Vector) -> DualPoint:
        """min_x Σ z_j q_j(x), which is a lower bound if Σz = 1."""
        return dual_function(self.quadratics, z, slice(0, -1))

    def _lower_bound(self, x: Vector, y: Vector) -> float | None:
        return super()._lower_bound(x, y / y.sum())


def build(p: Parameters) -> Problem:
    rng = np.random.default_rng(p.seed)
    Q, c = np.zeros((p.m + 1, p.n + 1, p.n + 1)), np.zeros((p.m + 1, p.n + 1))
    fill_positive_definite(Q[1:, :-1, :-1], rng)
    c[0, -1], c[1:, -1], c[1:, :-1] = 1.0, -1.0, rng.standard_normal((p.m, p.n))
    data = Quadratics(Q, c, np.append(0.0, rng.standard_normal(p.m)), np.zeros((0, p.n + 1)), np.zeros(0))
    upper = np.append(np.full(p.n, p.bound), np.inf)
    return Minimax(data, Box(-upper, upper), "minimax")


MINIMAX = Family(
    "minimax", "least maximum of convex quadratics over a box (Xu)", Parameters, build,
    memory=lambda p: 8.0 * (p.m + 3) * (p.n + 1) ** 2,
)  # fmt: skip
