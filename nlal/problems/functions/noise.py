"""How noisy a function's values are, from a few of them along a line.

Over a short line a smooth function is a cubic, and what is left is noise (compare Moré and Wild, SIAM J. Sci.
Comput. 33, 2011). Rounded values show no noise at all over a short line; there the first jump is looked for.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from nlal.model.arrays import Mask, Vector

EPSILON = float(np.finfo(float).eps)
ROUNDING = 1e3 * EPSILON  # the noise, relative to its terms, of a long sum in double precision
#: Uneven, since a rounded function may rise by the same number of units at every even step.
OFFSETS, SPACING = np.arange(8) + 0.4 * np.sin(2.0 * np.arange(8) ** 2), 1e-6
#: Orthonormal combinations of the values in which every cubic cancels.
CONTRASTS = np.linalg.svd(np.vander(OFFSETS, 4).T)[2][4:]
ELSEWHERE = 1e-2  # noise shows this far away too, but a kink or a singularity does not
LENGTHS = (3e-4, 1e-2, 0.3)  # over which a level function is searched for a jump
WIDE = (3.0, 30.0)  # the same if it shows none there
BISECTIONS = 40


def noise_at_start(along: Callable[[float], Vector], f: Vector) -> tuple[Vector, Vector]:
    """Each value's error over its change in a move of one size, and the error itself. Both are 0 where the
    error is only rounding."""
    with suppress(Exception):  # these points may be outside the function's domain
        levels = noise_levels(along, f, EPSILON)
        if (levels > ROUNDING * np.abs(f)).any():
            changes = np.fmax(*(np.abs(along(t) - f) / t for t in (LENGTHS[-1] / 3, LENGTHS[-1])))
            levels = np.where(levels > ROUNDING * (np.abs(f) + changes), levels, 0.0)
            return np.divide(levels, changes + levels, np.zeros(f.size), where=levels > 0), levels
    return np.zeros(f.size), np.zeros(f.size)


def random_error(sample: Callable[[], Any], first: Any) -> float:
    """The largest change in a result that should not change, where it is more than rounding."""
    if not abs(sample() - first).max() > ROUNDING * abs(first).max():
        return 0.0
    return float(max(abs(sample() - first).max() for _ in OFFSETS))


def noise_levels(
    along: Callable[[float], Vector], f: Vector, epsilon: float, known: Vector | float = 0.0
) -> Vector:
    """The error of each value. `along(t)` is the function t sizes away, and `f` is along(0).

    A row that is level, and shows no jump either, may lie on a wide stair. It keeps its `known` error.
    """
    levels, is_level = _scatter(along, 0.0, f)
    if (levels > 16 * epsilon * np.abs(f)).any():
        farther, is_level_there = _scatter(along, ELSEWHERE, along(ELSEWHERE))
        levels = np.where(is_level_there, levels, np.fmin(levels, 4 * farther))
    if is_level.any():
        jumps = _jumps(along, f, is_level, epsilon) / 2
        levels[is_level] = np.where(jumps > 0, jumps, known)[is_level]
    return np.nan_to_num(levels, posinf=0.0)


def _scatter(along: Callable[[float], Vector], t: float, first: Vector) -> tuple[Vector, Mask]:
    """Twice the deviation of the values from t onwards, and the rows that do not change at all."""
    table = np.array([first, *(along(t + k * SPACING) for k in OFFSETS[1:])])
    variance = np.mean((CONTRASTS @ (table - first)) ** 2, axis=0)
    return 2 * np.sqrt(variance), (table == first).all(axis=0)


def _jumps(along: Callable[[float], Vector], f: Vector, rows: Mask, epsilon: float) -> Vector:
    """The first change in these rows. It is tiny if they leave their level continuously, like max(0, x)."""

    def change(t: float) -> Vector:
        with suppress(Exception):  # the point may be outside the function's domain
            return np.where(rows, np.nan_to_num(np.abs(along(t) - f), posinf=0.0), 0.0)
        return np.zeros(f.size)

    trials = ((t, change(t)) for length in (*LENGTHS, *WIDE) for t in (length, -length))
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
