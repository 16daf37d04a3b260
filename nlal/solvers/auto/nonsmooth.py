"""Detecting a nonsmooth point (a kink) of the objective or a constraint, such as `abs` and `max` have.

The test looks at second differences for ever shorter steps. Across a kink they fall in proportion to the
step. For a smooth function they fall with the square of the step, and for noise they do not fall at all.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from nlal.model.arrays import Mask, Vector
from nlal.model.problem import Problem
from nlal.model.terms import Box

HERE, NEARBY = 1e-4, 0.3  # lengths of the line that is searched, relative to max(1, |x|)
SHORTEST = 1e-7  # at which the search ends
HALVINGS = 5  # the last ones, over which the change of slope must keep its size
PROPORTIONAL = 8.0  # to within this factor
VISIBLE = 1e-13  # the least second difference, relative to the function's size


def nonsmooth_function(
    problem: Problem, x: Vector, rng: np.random.Generator, length: float = HERE
) -> str | None:
    """The name of the objective, or of a row near its limit, that is nonsmooth on a random line through x."""
    if not isinstance(problem.h, Box) or problem.is_noisy:
        return None
    d = length * np.maximum(1.0, np.abs(x)) * rng.uniform(0.5, 1, x.size) * rng.choice([-1, 1], x.size)
    d[(problem.h.excess(x + d) != 0) | (problem.h.excess(x - d) != 0)] = 0.0

    @cache
    def values(t: float) -> Vector:
        return np.append(problem.objective(x + t * d), problem.constraints(x + t * d))

    with suppress(Exception):  # a point may be outside a user's function's domain
        centre = values(0.0)
        reach = 20 * np.abs([values(1.0) - centre, values(-1.0) - centre]).max(axis=0)
        floor = VISIBLE * (np.abs(centre) + reach / (20 * length))
        is_slack = np.all([problem.C.excess((centre + side * reach)[1:]) == 0 for side in (1, -1)], axis=0)
        floor[1:][is_slack] = np.inf
        if (found := _bisect(values, floor, math.ceil(math.log2(length / SHORTEST)))).any():
            first = int(found.argmax())
            return problem.name_row(first - 1) if first else "the objective"
    return None


def _bisect(values: Callable[[float], Vector], floor: Vector, halvings: int) -> Mask:
    """Bisect [−1, 1] towards the largest change of slope. Return the functions for which that change
    persists.
    """

    def second(t: float, h: float) -> Vector:
        difference = np.abs(values(t - h) - 2 * values(t) + values(t + h))
        return np.where(difference > floor, difference, 0.0)

    t, h, turns = 0.0, 1.0, [second(0.0, 1.0)]
    for _ in range(halvings):
        before, h = turns[-1] * h, h / 2
        t = max((t, t - h, t + h), key=lambda s: (second(s, h) / np.where(before > 0, before, np.inf)).sum())
        turns.append(second(t, h) / h)
        if not turns[-1].any():
            break
    last = np.array(turns[-HALVINGS - 1 :])
    return last.max(axis=0) < PROPORTIONAL * last.min(axis=0)
