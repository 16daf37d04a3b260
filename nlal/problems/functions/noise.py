"""How noisy a function's values are, from a few of them along a line.

Over a short line a smooth function is a cubic, and what is left is noise (compare Moré and Wild, SIAM J. Sci.
Comput. 33, 2011). Rounded values show no noise at all over a short line; there the first jump is looked for.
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
ELSEWHERE = 1e-2  # noise shows this far away too, but a kink or a singularity does not
LENGTHS = (3e-4, 1e-2, 0.3)  # over which a level function is searched for a jump
WIDE = (3.0, 30.0)  # the same if it shows none there
BISECTIONS = 40
TINY, SUSPECT = 1e-9, 1e-2  # a step that falls between stairs, and a mismatch relative to the rise


class Noisiness(NamedTuple):
    """Of each row at the start. Mere rounding counts as 0."""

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
    """Where a rounded term is added to a smooth one, the slopes along a line do not add up to its rise.
    The line is then halved towards the larger mismatch, which ends at a jump if there is one. It may also end
    at a kink, where the change of slope explains the mismatch."""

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
