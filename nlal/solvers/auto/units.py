"""A problem in other units, and running a method on it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from nlal.cold_start import deferred
from nlal.model.arrays import Vector
from nlal.model.problem import Problem, is_plain
from nlal.model.result import Iterate
from nlal.model.sizes import function_values, variable_sizes
from nlal.model.terms import Box
from nlal.reformulations.scaling import Rescaled
from nlal.solvers.best import Best
from nlal.solvers.reformulated import iterates_on
from nlal.solvers.run import Run
from nlal.verify.measures import row_sizes

FLAT, STEEP = 1e-3, 1e6  # a function that varies by an amount between these keeps its unit
USUAL = 100.0
SHIFT = 0.5  # in sizes, to the point that tells a flat function from one that is level only at the start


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
    if run.best is not None:
        tolerance = run.rule.feasibility_tolerance
        run.best = Best(problem, tolerance, run.best_iterate(), np.maximum(rescaled.rows, 1.0))
    return iterates_on(rescaled, lambda scaled, mapped: iterate(scaled, options, mapped), run)
