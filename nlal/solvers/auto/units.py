"""A problem in other units, and running a method on it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from nlal.cold_start import deferred
from nlal.model.arrays import Vector
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem, is_plain
from nlal.model.result import Iterate
from nlal.model.sizes import function_values, variable_sizes
from nlal.model.terms import Box, Term, concatenate
from nlal.solvers.best import Best
from nlal.solvers.run import Run
from nlal.verify.measures import row_sizes
from nlal.verify.protocol import Rule

FLAT, STEEP = 1e-3, 1e6  # a function that varies by an amount between these keeps its unit
USUAL = 100.0
SHIFT = 0.5  # in sizes, to the point that tells a flat function from one that is level only at the start


class Rescaled(Problem):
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
        self.uses_differences = original.uses_differences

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
        )

    def from_original(self, iterate: Iterate) -> Iterate:
        return replace(
            iterate, x=iterate.x / self.units, y=self.weight / self.rows * iterate.y, standing=None
        )


def _scaled(term: Term, wanted: Vector) -> tuple[Term, Vector]:
    """The term with its intervals multiplied, and the factors, which are 1 elsewhere."""
    factors, parts = np.ones(term.size), []
    for i, part in term.parts():
        if isinstance(part, Box):
            factors[i], part = wanted[i], Box(wanted[i] * part.lower, wanted[i] * part.upper)
        parts.append(part)
    return parts[0] if len(parts) == 1 else concatenate(*parts), factors


def in_ordinary_units(
    problem: Problem, units: Vector | None = None, first_order: bool = False
) -> Rescaled | None:
    """The problem with variables of size about 1, over which f and each row vary by a moderate amount.

    None if it is like that already. The factors are powers of two, so they cost no accuracy.
    A `first_order` method has f scaled in any case, and shrinks steep rows itself.
    """
    rough, h = problem.rough(), problem.h
    has_ordinary_variables = has_ordinary_rows = False
    if units is None and problem.sizes is None and not first_order and is_plain(problem):
        looks_ordinary = deferred("nlal.solvers.auto.ordinary").looks_ordinary
        has_ordinary_variables, has_ordinary_rows = looks_ordinary(problem, FLAT, STEEP)
    if units is None and not has_ordinary_variables:
        units = variable_sizes(rough) if problem.sizes is None else problem.sizes
    if units is None and has_ordinary_rows and problem.hessian_pattern is not None:
        return None
    x, size = h.project(problem.x0), 1.0 if units is None else units
    t = np.maximum(np.abs(x), size)
    if isinstance(h, Box):
        t[h.equal] = 0.0
    spreads = np.append(np.abs(rough.gradient(x)) @ t, row_sizes(rough, x)(t))
    # f may be flat or steep only at the start. Newton's method copes with either, but the others do not.
    if not h.is_set or (
        problem.hessian_pattern is not None and not (problem.uses_differences or first_order)
    ):
        spreads[0] = 1.0
    is_flat = spreads < FLAT
    if is_flat.any():
        here, step = function_values(problem, x), SHIFT * t * np.cos(1.7 * np.arange(x.size))
        if isinstance(h, Box):  # away from the nearer bound
            step = np.where(h.excess(x + 1.5 * step) == 0, step, -step)
        change = np.abs(function_values(problem, (x + 9 * h.project(x + step)) / 10) - here)
        change[1:] = np.maximum(change[1:], np.abs(problem.C.excess(here[1:])))
        spreads = np.maximum(spreads, np.where(is_flat, change, 0.0))
    is_odd = ((spreads > 0) & (spreads < FLAT)) | ((spreads > STEEP) & (spreads < np.inf))
    if first_order:
        is_odd[1:] &= spreads[1:] < FLAT
    if not is_odd.any() and not np.any(size != 1):
        return None
    wanted = np.where(spreads > STEEP, USUAL, 1.0)
    wanted[0] = USUAL  # f often falls by orders of magnitude, and the tolerance should not hide that
    factors = np.exp2(np.round(np.log2(np.divide(wanted, spreads, np.ones(spreads.size), where=is_odd))))
    return Rescaled(problem, factors[1:], units, float(factors[0]))


def iterate_in_ordinary_units(
    iterate: Callable[[Problem, Any, Run], Iterator[Iterate]],
    problem: Problem,
    options: Any,
    run: Run,
    first_order: bool = False,
) -> Iterator[Iterate]:
    """The method's iterates in the original units. It sees the same run, with every point converted."""
    rescaled = run.rule.bounds_residuals and in_ordinary_units(problem, first_order=first_order)
    if not rescaled:
        return iterate(problem, options, run)
    run.details["rescaled"] = True
    run.unwatched_until = 0  # the method cannot tell which point is best in the original units
    if run.best is not None:
        tolerance = run.rule.feasibility_tolerance
        run.best = Best(problem, tolerance, run.best_iterate(), np.maximum(rescaled.rows, 1.0))
    return map(rescaled.in_original, iterate(rescaled, options, _RunInUnits(run, rescaled)))


class _RuleInUnits(Rule):
    def __init__(self, rule: Rule, problem: Rescaled) -> None:
        super().__init__(problem, rule.stationarity_tolerance)
        self.rule, self.convert = rule, problem.in_original
        self.feasibility_tolerance = rule.feasibility_tolerance

    def __call__(self, iterate: Iterate) -> bool:
        passes = self.rule(self.convert(iterate))
        self.failure = self.rule.failure
        return passes


class _RunInUnits(Run):
    def __init__(self, run: Run, problem: Rescaled) -> None:
        y0 = None if run.y0 is None else problem.weight / problem.rows * run.y0
        vars(self).update(run=run, problem=problem, rule=_RuleInUnits(run.rule, problem), y0=y0)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.run, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self.run, name, value)

    def observe(self, iterate: Callable[[], Iterate]) -> None:
        self.run.observe(lambda: self.problem.in_original(iterate()))

    def best_iterate(self) -> Iterate:
        return self.problem.from_original(self.run.best_iterate())
