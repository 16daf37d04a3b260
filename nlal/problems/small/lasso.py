"""The lasso in two blocks:  minimise ½‖Mx − b‖² + μ‖z‖₁  subject to  x − z = 0.

Its prox depends on the step size, so it exposes a method that scales the prox wrongly.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nlal.inputs.settings import Count, Fraction, Seed
from nlal.model.arrays import Vector, max_norm
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.structure import ConvexModel, Optimum
from nlal.model.terms import L1, Box, concatenate
from nlal.problems.cache import cached
from nlal.problems.family import Family
from nlal.problems.optima import solve_accurately

REFERENCE_UP_TO = 500_000  # entries of M


@dataclass(frozen=True)
class Parameters:
    m: Count = 50  # rows of M
    n: Count = 100  # columns of M; one in twenty of the planted coefficients is not zero
    weight: Fraction = 0.1  # μ, as a share of ‖Mᵀb‖∞, from which on the solution is 0
    seed: Seed = 0  # the seed of the random data


class Lasso(Problem):
    quadratic_objective = affine_constraints = convex = True

    def __init__(self, parameters: Parameters) -> None:
        self.parameters, m, n = parameters, parameters.m, parameters.n
        rng = np.random.default_rng(parameters.seed)
        self.M = rng.standard_normal((m, n)) / np.sqrt(m)
        support = rng.choice(n, max(1, n // 20), replace=False)
        self.b = self.M[:, support] @ rng.standard_normal(support.size) + 0.01 * rng.standard_normal(m)
        self.mu = parameters.weight * max_norm(self.M.T @ self.b)
        super().__init__(np.zeros(2 * n), concatenate(Box.free(n), L1(n, self.mu)), Box.zero(n), "lasso")
        self.split = n
        rows = np.repeat(np.arange(n), 2)
        self.jacobian_pattern = Pattern((n, 2 * n), (rows, rows + np.tile([0, n], n)))
        self._signs = np.tile([1.0, -1.0], n)

    def objective(self, x: Vector) -> float:
        residual = self.M @ x[: self.split] - self.b
        return float(residual @ residual) / 2

    def gradient(self, x: Vector) -> Vector:
        return np.concatenate([(self.M @ x[: self.split] - self.b) @ self.M, np.zeros(self.m)])

    def constraints(self, x: Vector) -> Vector:
        return x[: self.split] - x[self.split :]

    def jacobian_values(self, x: Vector) -> Vector:
        return self._signs

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return np.concatenate([y, -y])

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        return lambda v: np.concatenate([weight * (self.M @ v[: self.split]) @ self.M, np.zeros(self.m)])

    def convex_model(self) -> ConvexModel:
        import cvxpy as cp

        z = cp.Variable(self.m)
        program = cp.Problem(cp.Minimize(cp.sum_squares(self.M @ z - self.b) / 2 + self.mu * cp.norm1(z)))
        return ConvexModel(program, lambda: (np.tile(z.value, 2), (self.b - self.M @ z.value) @ self.M))

    def optimum(self) -> Optimum | None:
        def solve() -> Optimum | None:
            if (answer := solve_accurately(self.convex_model(), feasibility=1e-8)) is None:
                return None
            x, y = answer
            # Any v with ‖Mᵀv‖∞ ≤ μ gives the lower bound bᵀv − ½‖v‖².
            v = (self.b - self.M @ x[: self.split]) * min(1.0, self.mu / max_norm(y))
            value = self.value(x)
            return Optimum(value, "Clarabel, with a dual bound", abs(value - float((self.b - v / 2) @ v)))

        return cached("lasso-optimum", self.parameters, solve) if self.M.size <= REFERENCE_UP_TO else None


LASSO = Family(
    "lasso",
    "least squares with an ℓ1 term, in two blocks",
    Parameters,
    Lasso,
    lambda p: 16.0 * (p.m + 30) * p.n,
)
