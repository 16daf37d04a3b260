"""Automatic scaling: finding units in which variables and rows have moderate sizes, and solving in those."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from nlal.cold_start import deferred
from nlal.model.arrays import Vector
from nlal.model.problem import Problem, is_plain
from nlal.model.result import Iterate
from nlal.model.sizes import function_values, variable_sizes
from nlal.model.terms import Box
from nlal.reformulations.scaling import Rescaled
from nlal.solvers.reformulated import Solver, iterates_on
from nlal.solvers.run import Run
from nlal.verify.measures import row_sizes

FLAT, STEEP = 1e-3, 1e6  # a function that varies by an amount between these keeps its unit
USUAL = 100.0
SHIFT = 0.5  # in sizes, to the point that tells a flat function from one that is level only at the start


def factors(problem: Problem, first_order: bool = False) -> tuple[Vector, Vector | None, float] | None:
    """For `Rescaled`: the variables get a size of about 1, over which f and each row vary moderately.

    None if the problem is like that already. The factors are powers of two, so they cost no accuracy.
    A `first_order` method has f scaled in any case, and shrinks steep rows itself.
    """
    rough, h, units = problem.rough(), problem.h, problem.sizes
    has_good_variables = has_good_rows = False
    if units is None and not first_order and is_plain(problem):
        looks_well_scaled = deferred("nlal.solvers.auto.well_scaled").looks_well_scaled
        has_good_variables, has_good_rows = looks_well_scaled(problem, FLAT, STEEP)
    if units is None and not has_good_variables:
        units = variable_sizes(rough)
    if units is None and has_good_rows and problem.hessian_pattern is not None:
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
        # A row that is flat only here has to move by its violation. One that never moves needs no unit.
        change[1:] = np.maximum(change[1:], np.abs(problem.C.excess(here[1:])) * (change[1:] != 0))
        spreads = np.maximum(spreads, np.where(is_flat, change, 0.0))
    is_odd = ((spreads > 0) & (spreads < FLAT)) | ((spreads > STEEP) & (spreads < np.inf))
    if first_order:
        is_odd[1:] &= spreads[1:] < FLAT
    if not is_odd.any() and not np.any(size != 1):
        return None
    wanted = np.where(spreads > STEEP, USUAL, 1.0)
    wanted[0] = USUAL  # f often falls by orders of magnitude, and the tolerance should not hide that
    found = np.exp2(np.round(np.log2(np.divide(wanted, spreads, np.ones(spreads.size), where=is_odd))))
    return found[1:], units, float(found[0])


def scaled(solver: Solver, problem: Problem, run: Run, first_order: bool = False) -> Iterator[Iterate]:
    """The solver's iterates on the scaled problem, in the original units."""
    find = partial(factors, problem, first_order)
    if not run.rule.bounds_residuals:
        return solver(problem, run)
    if not (chosen := find() if first_order else run.workspace.kept("scaling", (problem.n, problem.m), find)):
        return solver(problem, run)
    found = Rescaled(problem, *chosen)
    run.details["rescaled"] = True
    if run.best is not None:
        run.best.weigh_rows(np.maximum(found.rows, 1.0))
    return iterates_on(found, solver, run)
