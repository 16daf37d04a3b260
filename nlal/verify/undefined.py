"""Naming the function that is not finite, where a solve has failed."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.problem import Problem

TINY, SHARP = 1e-14, 1e4  # a relative step, and a curvature over it that shows a singularity
NEARBY = (1e-8, 1e-5, 1e-2)  # steps, relative to max(1, |x|), that a stalled method may have been refused


def what_is_undefined(
    problem: Problem, x: Vector, y: Vector, others: Iterable[tuple[Vector, str]] = ()
) -> str:
    """A phrase, or "". It looks at the answer x, at `others` with their descriptions, and then a
    short way from x in the directions in which a method would go on."""
    for point, where in ((x, ""), *others):
        if culprit := undefined_function(problem, point):
            return f"{culprit} {where}".strip()
    with suppress(Exception):  # these points are ours, and may be outside the domain of a user's function
        excess = problem.C.excess(problem.constraints(x))
        slopes = problem.jtprod(x, excess), problem.gradient(x) + problem.jtprod(x, y)
        for length in NEARBY:
            for slope in filter(np.any, slopes):
                move = length * np.maximum(1.0, np.abs(x)) * slope / np.abs(slope).max()
                if culprit := _values(problem, problem.h.project(x - move)):
                    return f"{culprit} within a relative step of {length:g} from x"
    return ""


def undefined_function(problem: Problem, x: Vector) -> str:
    """Such as "the row balance is nan". Lower derivatives come first, and "" means that all is finite."""
    return _values(problem, x) or _slopes(problem, x) or _curvatures(problem, x)


def _values(problem: Problem, x: Vector) -> str:
    if not np.isfinite(f := problem.objective(x)):
        return f"the objective is {problem.value(x) if problem.maximise else f}"
    c = problem.constraints(x)
    if not (rows := np.flatnonzero(~np.isfinite(c)).tolist()):
        return ""
    more = f" (and {len(rows) - 1:,} more rows are not finite)" if len(rows) > 2 else ""
    return " and ".join(f"{problem.name_row(i)} is {c[i]}" for i in rows[: 1 if more else 2]) + more


def _slopes(problem: Problem, x: Vector) -> str:
    for j in np.flatnonzero(~np.isfinite(problem.gradient(x))).tolist():
        return f"the objective has no finite slope in {problem.name_variable(j)}"
    if problem.m and (J := problem.jacobian_pattern) is not None:
        for k in np.flatnonzero(~np.isfinite(problem.jacobian_values(x))):
            return f"{problem.name_row(J.rows[k])} has no finite slope in {problem.name_variable(J.cols[k])}"
    elif problem.m:
        for j in np.flatnonzero(~np.isfinite(problem.jtprod(x, np.ones(problem.m)))).tolist():
            return f"a row has no finite slope in {problem.name_variable(j)}"
    return ""


def _curvatures(problem: Problem, x: Vector) -> str:
    """The Hessian is a weighted sum, so the function is found by bisection, unless 0·∞ spoils every sum."""
    if (H := problem.hessian_pattern) is None or problem.uses_differences:
        return ""

    def bad_entries(first: int, end: int) -> list[int]:
        """In the sum of these functions, where the objective is number m."""
        weights = np.zeros(problem.m + 1)
        weights[first:end] = 1.0
        return np.flatnonzero(~np.isfinite(problem.hessian_values(x, weights[:-1], weights[-1]))).tolist()

    first, end = 0, problem.m + 1
    if not (entries := bad_entries(first, end)):
        return ""
    if problem.m and bad_entries(0, 0):
        function = _most_curved(problem, x, int(H.cols[entries[0]]))
    else:
        while end - first > 1:
            middle = (first + end) // 2
            first, end = (first, middle) if bad_entries(first, middle) else (middle, end)
        function = "the objective" if first == problem.m else problem.name_row(first)
    for k in bad_entries(first, end):
        names = dict.fromkeys(problem.name_variable(int(j)) for j in (H.cols[k], H.rows[k]))
        return f"{function} has no finite second derivative in {' and '.join(names)}"
    return ""


def _most_curved(problem: Problem, x: Vector, j: int) -> str:
    """The row whose slope changes most sharply as x_j moves."""
    if (J := problem.jacobian_pattern) is not None and J.size:
        slopes = problem.jacobian_values(x).copy()
        for step in np.array([TINY, -TINY]) * max(1.0, abs(x[j])):
            moved = problem.h.project(x + step * (np.arange(x.size) == j))
            changes = np.nan_to_num(np.abs(problem.jacobian_values(moved) - slopes))
            if changes.max() > SHARP * abs(step):
                return problem.name_row(J.rows[changes.argmax()])
    return "the Lagrangian"
