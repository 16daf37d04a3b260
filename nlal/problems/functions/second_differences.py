"""A Hessian from function values alone, at points inside the bounds."""

from collections.abc import Callable

import numpy as np

from nlal.model.arrays import Matrix, Vector
from nlal.model.terms import Box
from nlal.problems.functions.differences import power_of_two, room

BOTH_SIDES_UP_TO = 20  # up to this many variables, forward and backward differences are averaged


def second_differences(
    function: Callable[[Vector], float], x: Vector, box: Box, h: Vector, noise: float
) -> Matrix:
    """The Hessian of a scalar function from n²/2 to n² values. Differences below `noise` count as zero."""
    below, above = room(box, x)
    free, f = np.flatnonzero(~box.equal).tolist(), function(x.copy())

    def one_sided(steps: Vector) -> Matrix:
        def moved(*variables: int) -> float:
            z = x.copy()
            for j in variables:
                z[j] += steps[j]
            return function(z) - f

        single, H = {i: moved(i) for i in free}, np.zeros((x.size, x.size))
        for count, i in enumerate(free, 1):
            for j in free[:count]:
                difference = moved(i, j) - single[i] - single[j]
                H[i, j] = H[j, i] = 0.0 if abs(difference) <= noise else difference / (steps[i] * steps[j])
        return H

    up = above >= below
    steps = np.where(up, 1, -1) * power_of_two(np.minimum(h, np.maximum(below, above) / 2.001))
    forward = one_sided(steps)
    if len(free) > BOTH_SIDES_UP_TO and np.isfinite(forward).all():
        return forward
    # The errors of first order in h cancel between opposite steps.
    backward = one_sided(np.where(2.001 * h <= np.minimum(below, above), -steps, steps))
    forward, backward = (
        np.where(np.isfinite(a), a, b) for a, b in ((forward, backward), (backward, forward))
    )
    return np.nan_to_num((forward + backward) / 2, nan=0.0, posinf=0.0, neginf=0.0)
