"""How noisy a function's values are, from a few of them along a line.

High differences of a smooth function vanish, and what is left is noise (Moré and Wild, SIAM J. Sci. Comput.
33, 2011). Rounded values show no noise at all over a short line; there the first jump is looked for.
"""

import math
from collections.abc import Callable

import numpy as np

from nlal.model.arrays import Mask, Vector

POINTS, SPACING, ORDER = 7, 1e-6, 4
ELSEWHERE = 1e-2  # noise shows this far away too, but a kink or a singularity does not
LENGTHS = (3e-4, 1e-2, 0.3)  # over which a level function is searched for a jump
BISECTIONS = 40


def noise_levels(along: Callable[[float], Vector], f: Vector, epsilon: float) -> Vector:
    """The error of each value. `along(t)` is the function t sizes away, and `f` is along(0)."""
    levels, is_level = _scatter(along, 0.0, f)
    if (levels > 16 * epsilon * np.abs(f)).any():
        farther, is_level_there = _scatter(along, ELSEWHERE, along(ELSEWHERE))
        levels = np.where(is_level_there, levels, np.fmin(levels, 4 * farther))
    if is_level.any():
        levels[is_level] = _jumps(along, f, is_level, epsilon)[is_level] / 2
    return np.nan_to_num(levels, posinf=0.0)


def _scatter(along: Callable[[float], Vector], t: float, first: Vector) -> tuple[Vector, Mask]:
    """Twice the deviation of the values from t onwards, and the rows that do not change at all."""
    table = np.array([first, *(along(t + k * SPACING) for k in range(1, POINTS + 1))])
    variance = np.mean(np.diff(table, ORDER, axis=0) ** 2, axis=0) / math.comb(2 * ORDER, ORDER)
    return 2 * np.sqrt(variance), (table == first).all(axis=0)


def _jumps(along: Callable[[float], Vector], f: Vector, rows: Mask, epsilon: float) -> Vector:
    """The first change in these rows. It is tiny if they leave their level continuously, like max(0, x)."""

    def change(t: float) -> Vector:
        return np.where(rows, np.nan_to_num(np.abs(along(t) - f), posinf=0.0), 0.0)

    trials = ((t, change(t)) for length in LENGTHS for t in (length, -length))
    near, (far, jumps) = 0.0, next((trial for trial in trials if trial[1].any()), (0.0, 0 * f))
    for _ in range(BISECTIONS):
        if (jumps <= 4 * epsilon * np.abs(f)).all():
            break
        middle = (near + far) / 2
        if (found := change(middle)).any():
            far, jumps = middle, found
        else:
            near = middle
    return jumps
