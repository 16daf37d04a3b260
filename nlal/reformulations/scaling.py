"""A problem with its variables, rows and objective multiplied by constants."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Result
from nlal.model.terms import Box, Term, concatenate
from nlal.reformulations.reformulation import Reformulation


class Rescaled(Reformulation):
    """min weight·f(x) subject to rows·c(x) ∈ rows·C, in z = x/units. Only intervals are scaled."""

    def __init__(
        self, original: Problem, rows: Vector, units: Vector | None = None, weight: float = 1.0
    ) -> None:
        self.original, self.weight, self.units = original, weight, np.ones(original.n)
        h, (C, self.rows) = original.h, _scaled(original.C, rows)
        if units is not None:
            h, self.units = _scaled(h, 1 / units)[0], units
        super().__init__(original.x0 / self.units, h, C, original.name)
        self.quadratic_objective = original.quadratic_objective
        self.affine_constraints = original.affine_constraints
        self.uses_differences, self.is_noisy = original.uses_differences, original.is_noisy
        self.maximise = original.maximise

    def objective(self, x: Vector) -> float:
        return self.weight * self.original.objective(self.units * x)

    def gradient(self, x: Vector) -> Vector:
        return self.weight * self.units * self.original.gradient(self.units * x)

    def constraints(self, x: Vector) -> Vector:
        return self.rows * self.original.constraints(self.units * x)

    def constraints_above(self, x: Vector, floor: Vector) -> Vector:
        return self.rows * self.original.constraints_above(self.units * x, floor / self.rows)

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return self.units * self.original.jtprod(self.units * x, self.rows * y)

    @cached_property
    def jacobian_pattern(self) -> Pattern | None:  # type: ignore[override]
        return self.original.jacobian_pattern

    @cached_property
    def hessian_pattern(self) -> Pattern | None:  # type: ignore[override]
        return self.original.hessian_pattern

    @cached_property
    def _jacobian_factors(self) -> Vector:
        J = self._pattern("jacobian")
        return self.rows[J.rows] * self.units[J.cols]

    @cached_property
    def _hessian_factors(self) -> Vector:
        H = self._pattern("hessian")
        return self.units[H.rows] * self.units[H.cols]

    def jacobian_values(self, x: Vector) -> Vector:
        return self._jacobian_factors * self.original.jacobian_values(self.units * x)

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        H = self.original.hessian_values(self.units * x, self.rows * y, self.weight * weight)
        return self._hessian_factors * H

    def rough(self) -> Problem:
        if not self.uses_differences:
            return self
        return Rescaled(self.original.rough(), self.rows, self.units, self.weight)

    def name_row(self, i: int) -> str:
        return self.original.name_row(i)

    def in_original(self, iterate: Iterate) -> Iterate:
        return replace(
            iterate,
            x=self.units * iterate.x,
            y=self.rows / self.weight * iterate.y,
            standing=None,
            is_moderate=False,
            ray=None if iterate.ray is None else self.units * iterate.ray,
        )

    def from_original(self, iterate: Iterate) -> Iterate:
        return replace(
            iterate, x=iterate.x / self.units, y=self.weight / self.rows * iterate.y, standing=None
        )


class UserScaled(Rescaled):
    """The problem with the user's own factors on its variables, rows and objective, as IPOPT takes them.

    Unlike any other reformulation it is also the one that is judged, since the user has chosen its units.
    """

    def __init__(self, original: Problem, variables: Vector, rows: Vector, weight: float) -> None:
        super().__init__(original, rows, 1 / variables, weight)
        self.variable_names, self.row_names = original.variable_names, original.row_names
        self.is_warm = original.is_warm

    def value(self, x: Vector) -> float:
        return self.original.value(self.units * x)

    def unscaled(self, result: Result) -> Result:
        point = self.in_original(Iterate(result.x, result.y))
        return replace(result, x=self.original.h.project(point.x), y=point.y)


def _scaled(term: Term, wanted: Vector) -> tuple[Term, Vector]:
    """The term with its intervals multiplied, and the factors, which are 1 elsewhere."""
    factors, parts = np.ones(term.size), []
    for i, part in term.parts():
        if isinstance(part, Box):
            factors[i], part = wanted[i], Box(wanted[i] * part.lower, wanted[i] * part.upper).settled()
        parts.append(part)
    return parts[0] if len(parts) == 1 else concatenate(*parts), factors
