"""Dictionary learning on the sphere: find a column ±a_i of an orthogonal A by minimising over ‖q‖² = 1

exact:    f(q) = −¼ Σ_i (a_iᵀq)⁴,
sampled:  f(q) = the mean of μ·log cosh(y_jᵀq/μ),   for samples y_j = Ax_j with sparse x_j.
"""

from dataclasses import dataclass

import numpy as np

from nlal.inputs.settings import Count, Fraction, Natural, Positive, Seed
from nlal.model.arrays import Vector, max_norm, norm
from nlal.model.memo import LastPoints
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.structure import Optimum
from nlal.model.terms import Box
from nlal.problems.family import Family


@dataclass(frozen=True)
class Parameters:
    n: Count = 20  # the order of the dictionary A
    samples: Natural = 0  # the number of samples; 0 gives the exact objective
    density: Fraction = 0.2  # the share of nonzeros in the x_j
    mu: Positive = 0.1  # the smoothing of |·|
    seed: Seed = 0  # the seed of the random data


class Dictionary(Problem):
    """f(q) = Σ_j φ(y_jᵀq), where the y_j are the rows of Y."""

    cheap_measures = True

    def __init__(self, p: Parameters) -> None:
        rng = np.random.default_rng(p.seed)
        self.A = np.linalg.qr(rng.standard_normal((p.n, p.n)))[0]
        start = rng.standard_normal(p.n)
        X = rng.standard_normal((p.samples, p.n)) * (rng.random((p.samples, p.n)) < p.density)
        self.Y, self.samples, self.mu = X @ self.A.T if p.samples else self.A.T, p.samples, p.mu
        super().__init__(start / norm(start), None, Box.zero(1), "dictionary")
        self.jacobian_pattern = Pattern((1, p.n))
        self.hessian_pattern = Pattern((p.n, p.n), symmetric=True)
        self._phi = LastPoints(self._evaluate)

    def _evaluate(self, q: Vector) -> tuple[float, Vector, Vector]:
        """Σφ, φ′ and φ″."""
        t = self.Y @ q
        if not self.samples:
            return -float(np.sum(t**4)) / 4, -(t**3), -3 * t**2
        t, slope = t / self.mu, np.tanh(t / self.mu)
        value = self.mu * float(np.mean(np.logaddexp(t, -t)) - np.log(2))
        return value, slope / self.samples, (1 - slope**2) / (self.mu * self.samples)

    def objective(self, x: Vector) -> float:
        return self._phi(x)[0]

    def gradient(self, x: Vector) -> Vector:
        return self._phi(x)[1] @ self.Y

    def constraints(self, x: Vector) -> Vector:
        return np.array([x @ x - 1])

    def jacobian_values(self, x: Vector) -> Vector:
        return 2 * x

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return (weight * (self.Y.T * self._phi(x)[2]) @ self.Y + 2 * y[0] * np.eye(self.n)).ravel()

    def measures(self, x: Vector, y: Vector) -> dict[str, float]:
        return {"alignment": max_norm(x @ self.A) / (norm(x) or 1.0)}  # 1 at a column of A

    def optimum(self) -> Optimum | None:
        """The sampled objective has a local minimum near each ±a_i, with values that differ."""
        return None if self.samples else Optimum(-0.25, "attained at the dictionary's columns")


DICTIONARY = Family(
    "dictionary", "one column of an orthogonal dictionary, on the sphere",
    Parameters, Dictionary, lambda p: 40.0 * p.n * (p.n + p.samples),
)  # fmt: skip
