"""Turning a ball in h into a constraint ‖x‖² ≤ r²."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from nlal.model.arrays import Vector, scatter
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.model.terms import Ball, Box, concatenate
from nlal.reformulations.reformulation import Entries, Restated, lagrangian_gradient


class BallsAsRows(Restated):
    """Each ball of h becomes a last row ‖x_B‖² ≤ radius². Where it asked for x_B ≥ 0, that stays a bound."""

    def __init__(self, original: Problem) -> None:
        self.original = original
        balls = [(where, part) for where, part in original.h.parts() if isinstance(part, Ball)]
        self.count = len(balls)
        #: The variables that lie in a ball, and the number of the ball for each.
        self.members = np.concatenate([np.arange(where.start, where.stop) for where, _ in balls])
        self.ball = np.repeat(np.arange(self.count), [part.size for _, part in balls])
        h = [
            Box(0.0 if part.nonnegative else -np.inf, np.inf, part.size) if isinstance(part, Ball) else part
            for _, part in original.h.parts()
        ]
        C = concatenate(original.C, Box(-np.inf, [part.radius**2 for _, part in balls]))
        super().__init__(original.h.project(original.x0), concatenate(*h), C, original.name)
        self.quadratic_objective = original.quadratic_objective

    def _inner_products(self, u: Vector, v: Vector) -> Vector:
        """⟨u_B, v_B⟩ for each ball B."""
        return scatter(self.ball, u[self.members] * v[self.members], self.count)

    def _curvatures(self, y: Vector) -> Vector:
        """The diagonal Hessian of the new rows, weighted by their multipliers."""
        return scatter(self.members, 2 * y[self.original.m :][self.ball], self.n)

    def from_original(self, iterate: Iterate) -> Iterate:
        x, y = iterate.x, iterate.y
        outward = -self._inner_products(x, lagrangian_gradient(self.original, x, y))
        added = np.divide(outward, 2 * self._inner_products(x, x), np.zeros(self.count), where=outward > 0)
        return replace(iterate, y=np.concatenate([y, added]), standing=None)

    def constraints(self, x: Vector) -> Vector:
        return np.concatenate([self.original.constraints(x), self._inner_products(x, x)])

    def jprod(self, x: Vector, v: Vector) -> Vector:
        return np.concatenate([self.original.jprod(x, v), 2 * self._inner_products(x, v)])

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return self.original.jtprod(x, self.original_multipliers(y)) + self._curvatures(y) * x

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        H, diagonal = (
            self.original.hessian_operator(x, self.original_multipliers(y), weight),
            self._curvatures(y),
        )
        return lambda v: H(v) + diagonal * v

    def _jacobian_entries(self, J: Entries) -> Sequence[Entries]:
        return [J, (self.original.m + self.ball, self.members)]

    def jacobian_values(self, x: Vector) -> Vector:
        return self._jacobian.values(self._original_jacobian(x), 2 * x[self.members])

    def _hessian_entries(self, H: Entries) -> Sequence[Entries]:
        return [H, (self.members, self.members)]

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        H = self._original_hessian(x, self.original_multipliers(y), weight)
        return self._hessian.values(H, self._curvatures(y)[self.members])
