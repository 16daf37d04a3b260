"""The trust-region subproblem in two blocks, with H indefinite:

minimise ½xᵀHx + qᵀx   subject to   ‖x‖² − 1 + z = 0,   z ≥ 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from nlal.inputs.settings import Count, Seed
from nlal.model.arrays import Vector, norm
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.structure import Optimum
from nlal.model.terms import Box, concatenate
from nlal.problems.family import Family


@dataclass(frozen=True)
class Parameters:
    n: Count = 50  # the order of H
    seed: Seed = 0  # the seed of the random data


class TrustRegion(Problem):
    quadratic_objective = quadratic_constraints = True

    def __init__(self, parameters: Parameters) -> None:
        n, rng = parameters.n, np.random.default_rng(parameters.seed)
        G = rng.standard_normal((n, n))
        self.H, self.q = (G + G.T) / np.sqrt(2 * n), rng.standard_normal(n) / np.sqrt(n)
        super().__init__(
            np.zeros(n + 1), concatenate(Box.free(n), Box(0, np.inf)), Box.zero(1), "trust-region"
        )
        self.split = n
        self.jacobian_pattern = Pattern((1, n + 1))
        self.hessian_pattern = Pattern((n + 1, n + 1), symmetric=True)

    def objective(self, x: Vector) -> float:
        return float((self.H @ x[:-1] / 2 + self.q) @ x[:-1])

    def gradient(self, x: Vector) -> Vector:
        return np.append(self.H @ x[:-1] + self.q, 0.0)

    def constraints(self, x: Vector) -> Vector:
        return x[:-1] @ x[:-1] - 1 + x[-1:]

    def jacobian_values(self, x: Vector) -> Vector:
        return np.append(2 * x[:-1], 1.0)

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return np.pad(weight * self.H + 2 * y[0] * np.eye(self.q.size), (0, 1)).ravel()

    def optimum(self) -> Optimum:
        """x = −(H + μI)⁻¹q for the least μ ≥ max(0, −λ_min(H)) with ‖x‖ ≤ 1."""
        values, vectors = np.linalg.eigh(self.H)
        q = vectors.T @ self.q
        mu = max(0.0, abs(q[0]) / 2 - values[0])  # ‖x‖ = 1 cannot hold below this
        if norm(q / (values + mu)) > 1:
            mu = brentq(lambda t: norm(q / (values + t)) - 1, mu, mu + 2 * norm(q), xtol=1e-15)
        x = -q / (values + mu)
        return Optimum(float((values * x / 2 + q) @ x), "the root of the secular equation")


TRUST_REGION = Family(
    "trust-region", "an indefinite quadratic over the unit ball, in two blocks",
    Parameters, TrustRegion, lambda p: 48.0 * p.n**2,
)  # fmt: skip
