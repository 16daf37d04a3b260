"""Estimating the noise in a function's values, from a few of them along a line.

Over a short line a smooth function is nearly a cubic, and what is left is noise (compare Moré and Wild, SIAM
J. Sci. Comput. 33, 2011).

A coarsely rounded function is a staircase, and is constant over a short line. For such a function, the height
of the nearest stair is taken as the noise.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nlal.model.arrays import Mask, Vector

EPSILON = float(np.finfo(float).eps)
ROUNDING = 1e3 * EPSILON  # the noise, relative to its terms, of a long sum in double precision
#: Uneven, since a rounded function may rise by the same number of units at every even step.
OFFSETS, SPACING = np.arange(8) + 0.4 * np.sin(2.0 * np.arange(8) ** 2), 1e-6
#: Orthonormal combinations of the values in which every cubic cancels.
CONTRASTS = np.linalg.svd(np.vander(OFFSETS, 4).T)[2][4:]
#: The noise is measured again this far away. Real noise shows there too, but the effect of a nonsmooth point
#: or a singularity does not.
ELSEWHERE = 1e-2
#: The distances, relative to the variables' sizes, over which a constant function is searched for a jump.
LENGTHS = (3e-4, 1e-2, 0.3)
#: Longer distances, which are tried if those show no jump.
WIDE = (3.0, 30.0)
BISECTIONS = 40
#: A step that is short enough to stay on one stair, and the relative mismatch that suggests a hidden jump.
TINY, SUSPECT = 1e-9, 1e-2


class Noisiness(NamedTuple):
    """The noise in each row at the start. Round-off in double precision counts as 0."""

    level: Vector  # the error of the value
    relative: Vector  # that over the row's change in a move of one size
    stair: Vector  # the level, where it comes from stairs that no short line shows


def noise_at_start(along: Callable[[float], Vector], f: Vector) -> Noisiness:
    along, none = cache(along), np.zeros(f.size)
    with suppress(Exception):  # these points may be outside the function's domain
        changes = np.fmax(*(np.abs(along(t) - f) / t for t in (LENGTHS[-1] / 2, LENGTHS[-1])))
        rounding, level = ROUNDING * (np.abs(f) + changes), noise_levels(along, f, EPSILON)
        stair = none if (level > rounding).any() else _hidden_jumps(along, changes) / 2
        level, stair = (np.where(v > rounding, v, 0.0) for v in (np.maximum(level, stair), stair))
        return Noisiness(level, np.divide(level, changes + level, none.copy(), where=level > 0), stair)
    return Noisiness(none, none, none)


def _hidden_jumps(along: Callable[[float], Vector], changes: Vector) -> Vector:
    """The height of a jump that a rounded term makes when it is added to a smooth one.

    Over a line with such a jump, the integral of the slopes differs from the change in value. Bisection
    towards the larger mismatch ends at the jump. It may also end at a nonsmooth point, which is ignored since
    the change of slope there explains the mismatch.
    """

    def slope(t: float) -> Vector:
        return (along(t + TINY) - along(t)) / TINY

    def mismatch(a: float, b: float) -> Vector:
        first, middle, last = slope(a), slope((a + b) / 2), slope(b)
        error = along(b) - along(a) - (b - a) * (first + 4 * middle + last) / 6  # of Simpson's rule
        return np.nan_to_num(np.abs(error), posinf=0.0)

    a, b = 0.0, LENGTHS[-1]
    is_suspect = mismatch(a, b) > SUSPECT * b * changes
    while b - a > SPACING and is_suspect.any():
        halves = (a, (a + b) / 2), ((a + b) / 2, b)
        a, b = max(halves, key=lambda half: (mismatch(*half)[is_suspect] / changes[is_suspect]).max())
        is_suspect &= mismatch(a, b) > SUSPECT * (b - a) * changes
    return mismatch(a, b) * (is_suspect & (mismatch(a, b) > (b - a) * np.abs(slope(b) - slope(a))))


def random_error(sample: Callable[[], Any], first: Any) -> float:
    """The largest change in a result that should not change, where it is more than rounding."""
    if not abs(sample() - first).max() > ROUNDING * abs(first).max():
        return 0.0
    return float(max(abs(sample() - first).max() for _ in OFFSETS))


def noise_levels(
    along: Callable[[float], Vector], f: Vector, epsilon: float, known: Vector | float = 0.0
) -> Vector:
    """The noise in each value. `along(t)` is the function at a distance of t sizes, and `f` is along(0).

    A row that is constant, with no jump within reach, may lie on a wide stair. It keeps its `known` noise.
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
    """Twice the deviation of the values near t from a cubic, and the rows that are constant there."""
    table = np.array([first, *(along(t + k * SPACING) for k in OFFSETS[1:])])
    variance = np.mean((CONTRASTS @ (table - first)) ** 2, axis=0)
    return 2 * np.sqrt(variance), (table == first).all(axis=0)


def _jumps(along: Callable[[float], Vector], f: Vector, rows: Mask, epsilon: float) -> Vector:
    """The first change in these constant rows. It is tiny for a continuous function, such as max(0, x)."""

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
