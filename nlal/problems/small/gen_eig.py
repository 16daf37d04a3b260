"""The least generalized eigenvalue:  minimise xᵀCx  subject to  xᵀBx = 1,  with B positive definite."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from nlal.inputs.errors import SettingError
from nlal.inputs.settings import Count, NonNegative, Seed
from nlal.model.arrays import Matrix, Vector
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.structure import Optimum
from nlal.model.terms import Box
from nlal.problems.family import Family


@dataclass(frozen=True)
class Parameters:
    n: Count = 50  # the order of B and C
    saddle: bool = False  # the instance on which first-order methods end at a strict saddle
    shift: NonNegative = 0.0  # this times B is added to C, which raises every value by as much
    seed: Seed = 0  # the seed of the random data

    def __post_init__(self) -> None:
        if self.saddle and self.n < 2:
            raise SettingError("n", "should be at least 2 for a saddle.")


class GeneralizedEigenvalue(Problem):
    quadratic_objective = quadratic_constraints = True

    def __init__(self, A: Matrix, B: Matrix, x0: Vector, name: str) -> None:
        super().__init__(x0 / np.sqrt(x0 @ B @ x0), None, Box.zero(1), name)
        self.A, self.B = A, B  # A is the C above; `C` names the constraint set
        self.jacobian_pattern = Pattern((1, self.n))
        self.hessian_pattern = Pattern((self.n, self.n), symmetric=True)

    def objective(self, x: Vector) -> float:
        return float(x @ self.A @ x)

    def gradient(self, x: Vector) -> Vector:
        return 2 * (self.A @ x)

    def constraints(self, x: Vector) -> Vector:
        return np.array([x @ self.B @ x - 1])

    def jacobian_values(self, x: Vector) -> Vector:
        return 2 * (self.B @ x)

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return (2 * weight * self.A + 2 * y[0] * self.B).ravel()

    def optimum(self) -> Optimum:
        least = eigh(self.A, self.B, eigvals_only=True, subset_by_index=(0, 0))[0]
        return Optimum(float(least), "the least eigenvalue of the pencil, by LAPACK")


def build(p: Parameters) -> GeneralizedEigenvalue:
    n = p.n
    if p.saddle:
        # x₁ starts at exactly 0, where gradients and CG leave it. They end at ±e₂, of value 0 and tangent
        # curvature −2. A rotated C would let round-off supply the escape to the minimum of −1 at ±e₁.
        C = np.diag(np.arange(n) - 1.0 + p.shift)
        return GeneralizedEigenvalue(C, np.eye(n), np.sign(np.arange(n)), "saddle")
    rng = np.random.default_rng(p.seed)
    G, K = rng.standard_normal((2, n, n))
    C, B = (G + G.T) / np.sqrt(8 * n), K.T @ K / n + np.eye(n)
    return GeneralizedEigenvalue(C + p.shift * B, B, rng.standard_normal(n), "gen-eig")


GEN_EIG = Family(
    "gen-eig",
    "the least generalized eigenvalue, or a strict saddle",
    Parameters,
    build,
    lambda p: 56.0 * p.n**2,
)
