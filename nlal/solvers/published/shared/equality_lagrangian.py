"""The augmented Lagrangian of the constraints c(x) = 0, with a proximal term:

    ψ(x) = weight·f(x) + λᵀc(x) + (ρ/2)‖c(x)‖² + (β/2)‖x − centre‖².

With w = λ + ρc(x), ∇ψ = weight·∇f + Jᵀw + β(x − centre) and ∇²ψ = weight·∇²f + Σ w_i∇²c_i + ρJᵀJ + βI.

conic_lagrangian.py serves every other C. Its value is a difference of two squares of size ‖λ‖²/ρ, and this
one is not, which keeps the digits that Newton's line search needs.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nlal.model.arrays import Indices, Vector
from nlal.model.problem import Problem
from nlal.model.terms import Box


def residual(problem: Problem, x: Vector) -> Vector:
    """c(x) less its right-hand side."""
    assert isinstance(problem.C, Box)
    return problem.constraints(x) - problem.C.lower


@dataclass
class EqualityLagrangian:
    """Fixed variables get a zero gradient and a row of the identity, so that no step moves them."""

    problem: Problem
    centre: Vector
    multipliers: Vector
    rho: float
    beta: float = 0.0
    weight: float = 1.0

    def __post_init__(self) -> None:
        h = self.problem.h
        self.fixed: Indices = h.equal.nonzero()[0] if isinstance(h, Box) else np.zeros(0, dtype=int)
        self._last: tuple[Vector, Vector] | None = None

    def c(self, x: Vector) -> Vector:
        if self._last is None or self._last[0] is not x:
            self._last = x, residual(self.problem, x)
        return self._last[1]

    def w(self, x: Vector) -> Vector:
        return self.multipliers + self.rho * self.c(x)

    def value(self, x: Vector) -> float:
        c = self.c(x)
        f = self.weight * self.problem.objective(x) if self.weight else 0.0
        proximal = self.beta / 2 * ((x - self.centre) ** 2).sum() if self.beta else 0.0
        return float(f + (self.multipliers + self.rho / 2 * c).dot(c) + proximal)

    def gradient(self, x: Vector) -> Vector:
        g = self.problem.jtprod(x, self.w(x)) + (
            self.weight * self.problem.gradient(x) if self.weight else 0.0
        )
        if self.beta:
            g += self.beta * (x - self.centre)
        if self.fixed.size:
            g[self.fixed] = 0.0
        return g

    def hessian(self, x: Vector) -> Callable[[Vector], Vector]:
        problem, fixed = self.problem, self.fixed
        lagrangian = problem.hessian_operator(x, self.w(x), self.weight)

        def product(v: Vector) -> Vector:
            Hv = lagrangian(v) + problem.jtprod(x, self.rho * problem.jprod(x, v))
            if self.beta:
                Hv += self.beta * v
            return Hv

        def restricted(v: Vector) -> Vector:
            free = v.copy()
            free[fixed] = 0.0
            Hv = product(free)
            Hv[fixed] = v[fixed]
            return Hv

        return restricted if fixed.size else product
