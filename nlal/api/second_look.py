"""Going on from an answer that passes the check, where its user would still call it wrong.

The check is of first order, and where |f| < 1 it measures errors against f's spread at the start. So it
passes a start at which all slopes vanish, a plateau on which a variable has lost its effect, and a small f
that is still falling by a large share of itself.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from nlal.model.arrays import Vector, max_norm
from nlal.model.result import Result, Status
from nlal.problems.functions import FunctionProblem
from nlal.problems.functions.problem import points_near
from nlal.verify import kkt
from nlal.verify.check import MEASURES
from nlal.verify.protocol import KKT

SMALL = 1e-2  # |f|. Above it, the check's own limit is a small share of f
SHARE = 1e-2  # of f, that is worth going on for
AT_ZERO = 1e-3  # a move, relative to the sizes, within which a slope that takes f to 0 shows that it is there
INSIDE = 0.1  # the room, relative to its size, of a variable that no bound holds
LOOKS, TIGHTER, TIGHTEST = 2, 1e-4, 1e-15
UNRESOLVED = 1e-12  # an objective error that differences cannot improve on
UNMOVED = 1e-9  # relative to the sizes
DEAD, VERY_FAR = 1e-14, 1e3  # signs of a plateau: a slope beside f, and a variable beside its first size
RETREATS, LOWER = (*4.0 ** -np.arange(1, 13), 0.0), 1e-4  # shares of the way from the start, and of f
ALONE = 20  # variables that are also taken back one by one
FAR, GROWTH = 10.0, 1.2  # of a variable that runs away: beside its first size, and during the looks
LIMITS = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)

#: Solves from this point to this tolerance. None if the limits leave no room.
Again = Callable[[Vector, float], Result | None]


def second_look(problem: FunctionProblem, result: Result, tolerance: float, again: Again) -> Result:
    """`result` is verified. Returns it, a better one, or a failure if it is shown to be no minimum."""
    has_moved = result.iterations > 1
    start = (_below_a_plateau if has_moved else _below_a_level_start)(problem, result)
    if start is not None:
        other = again(start, tolerance)
        if other and other.status not in LIMITS and _is_lower(other, result, tolerance):
            result = other
        if (
            has_moved
            and result.verified
            and _value(problem, start) < result.objective - LOWER * abs(result.objective)
        ):
            return _refuted(
                result, "the method overshoots onto a plateau, and another start may help", "nearer to x0"
            )
    first = result
    for _ in range(LOOKS):
        if not (result.verified and _still_falls(problem, result)):
            return result
        error = result.measures["objective_error"]
        if problem.uses_differences and error < UNRESOLVED:
            break
        aim = TIGHTER * min(tolerance, error / MEASURES)
        other = again(result.x, max(aim, TIGHTEST))
        if other is None or not _is_lower(other, result, tolerance):
            break
        KKT.judge(problem, other, tolerance)
        if not other.verified and other.status is not Status.UNBOUNDED:
            other = again(other.x, tolerance)
            if other is None or not _is_lower(other, result, tolerance):
                break
        result = other
    if result.verified and _runs_away(problem, first.x, result) and _still_falls(problem, result):
        return _refuted(
            result, "the iterates run away as the objective falls, so it may have no minimum", "further out"
        )
    return result


def _refuted(result: Result, message: str, where: str) -> Result:
    failure = f"the slopes are within the tolerance, but the objective is lower {where}"
    return replace(result, status=Status.STALLED, verified=False, message=message, failure=failure)


def _is_lower(other: Result, result: Result, tolerance: float) -> bool:
    return other.objective < result.objective and other.feasibility <= max(tolerance, result.feasibility)


def _sizes(problem: FunctionProblem) -> Vector:
    assert problem.sizes is not None
    return np.where(problem.x0 == 0, problem.sizes, np.abs(problem.x0))


def _value(problem: FunctionProblem, x: Vector) -> float:
    with suppress(Exception):  # the point is ours, and may be outside the domain of the user's function
        return problem.objective(x)
    return np.nan


def _below_a_level_start(problem: FunctionProblem, result: Result) -> Vector | None:
    """A lower point near a start where f has no slope, as a product of variables has none at 0."""
    x, t = result.x, _sizes(problem)
    if max_norm((x - problem.x0) / t) > UNMOVED:
        return None
    slope = np.abs(problem.gradient(x)) @ t
    if slope > UNMOVED * max(1.0, abs(result.objective)):
        return None
    near = points_near(problem.x0, problem.box, t)[-1]
    points = (near, problem.box.project(2 * x - near))
    return next((z for z in points if _value(problem, z) < result.objective - slope / AT_ZERO), None)


def _below_a_plateau(problem: FunctionProblem, result: Result) -> Vector | None:
    """A lower point on the way back, for variables that have overshot, as the rate k in exp(−kt) may."""
    x, x0, f = result.x, problem.x0, result.objective
    growth = np.abs(x) / _sizes(problem)
    if growth.max() <= FAR:
        return None
    is_dead = (growth > FAR) & (np.abs(problem.gradient(x) * x) <= DEAD * abs(f))
    is_free = problem.jtprod(x, result.y) == 0
    is_dead, is_very_far = is_dead & is_free, (growth > VERY_FAR) & is_free
    # A variable at its best value has no slope either, and would hide the gain. So try each alone too.
    alone = [np.arange(x.size) == j for j in np.flatnonzero(is_dead | is_very_far)[:ALONE]]
    for back in (is_dead, is_very_far, *alone):
        for share in RETREATS if back.any() else ():
            z = np.where(back, x0 + share * (x - x0), x)
            change = _value(problem, z) - f
            if change < -LOWER * abs(f) and kkt.feasibility(problem, z) <= result.feasibility:
                return z
            if change > LOWER * abs(f) and back.sum() == 1:
                break
    return None


def _still_falls(problem: FunctionProblem, result: Result) -> bool:
    """Whether the free variables' slopes, or the gaps to the limits, are a fair share of a small f."""
    x, y, f = result.x, result.y, abs(result.objective)
    if not 0 < f < SMALL:
        return False
    r, t = problem.gradient(x) + problem.jtprod(x, y), np.maximum(np.abs(x), _sizes(problem))
    room = np.minimum(kkt.room(problem.box, x, r), t)
    gains, is_free = np.abs(r) * room, room > INSIDE * t
    slopes = gains @ is_free
    if slopes >= f / AT_ZERO:
        return False
    gaps = gains @ ~is_free + np.abs(y) @ np.nan_to_num(
        kkt.room(problem.limits, problem.constraints(x), -y), posinf=0.0
    )
    # Gaps that make up all of f show an optimum of 0, unless SLSQP has stopped short of a row.
    is_short = problem.uses_differences and problem.m > 0 and (room * (gains > SHARE * f) > UNMOVED * t).any()
    return bool(slopes > SHARE * f or SHARE * f < gaps < (1 + SHARE if is_short else 1 - SHARE) * f)


def _runs_away(problem: FunctionProblem, first: Vector, result: Result) -> bool:
    x = result.x
    if not (np.abs(x) > np.maximum(FAR * _sizes(problem), GROWTH * np.abs(first))).any():
        return False
    return _value(problem, problem.box.project(2 * x - first)) < result.objective
