"""Telling whether a function has a kink at a point, as `abs` and `max` make.

Across a kink the second difference falls in proportion to the step. A smooth function's falls with the
square of the step, and noise does not fall at all.
"""

from contextlib import suppress

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.terms import Box

STEPS = np.array([1e-3, 1e-4, 1e-5])  # relative to max(1, |x|)
PROPORTIONAL = 3.0  # the factor within which the changes of slope at two steps must agree
VISIBLE = 1e-11  # the least second difference, relative to the function's value


def kinked_function(problem: Problem, x: Vector, rng: np.random.Generator) -> str | None:
    """The name of the objective, or of a row near its limit, that has a kink very near x."""
    size = np.maximum(1.0, np.abs(x))
    d = size * rng.uniform(0.5, 1, x.size) * rng.choice([-1, 1], x.size)
    if not isinstance(problem.h, Box):
        return None
    d[(problem.h.excess(x + STEPS[0] * d) != 0) | (problem.h.excess(x - STEPS[0] * d) != 0)] = 0.0

    def values(step: float) -> Vector:
        return np.append(problem.objective(x + step * d), problem.constraints(x + step * d))

    with suppress(ArithmeticError, ValueError):  # a point may be outside a user's function's domain
        centre, ends = values(0.0), np.array([[values(h), values(-h)] for h in STEPS])
        second = np.abs(ends.sum(axis=1) - 2 * centre)
        turns = second / STEPS[:, None]
        agree = (turns[1:] * PROPORTIONAL > turns[:-1]) & (turns[1:] < PROPORTIONAL * turns[:-1])
        is_kinked = (agree & (second[1:] > VISIBLE * np.abs(centre))).any(axis=0)
        reach = 2 * np.abs(ends[0] - centre).max(axis=0)[1:]
        is_kinked[1:] &= (problem.C.excess(centre[1:] + reach) != 0) | (
            problem.C.excess(centre[1:] - reach) != 0
        )
        if is_kinked.any():
            first = int(is_kinked.argmax())
            return problem.name_row(first - 1) if first else "the objective"
    return None
