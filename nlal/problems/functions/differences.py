"""Finite differences that stay inside the bounds, with an estimate of their error.

Forward differences are enough far from a solution. But they cannot verify a gradient to 1e-6, and neither can
any fixed step when a variable is tiny or f is huge. So for each column, an `Estimate` uses the first of these
that is accurate enough:

- a central difference, if the forward difference agrees with it;
- a fourth-order formula;
- the fourth-order formula with its step adapted to the function's curvature and measured noise.

A function that has more noise at the start than round-off explains gets longer steps throughout, and the
fourth-order formula in place of forward differences.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nlal.model.arrays import Indices, Mask, Matrix, Vector
from nlal.model.memo import LastPoints
from nlal.model.terms import Box
from nlal.problems.functions.noise import EPSILON, LENGTHS, ROUNDING, Noisiness, noise_at_start, noise_levels
from nlal.problems.functions.sparsity import colour

#: The ratio between successive step lengths that are tried.
RATIO = 4.0
LONGEST_STEP = 0.5  # relative to the variable's size
#: A step is too long to resolve f if its error is more than this share of the variation of f over it.
RESOLVED = 1e-3
#: Forward differences are usable while round-off is below this share of a row's largest entry.
ROUGH = 1e-2
#: A central difference is accepted if it agrees with the forward one to this multiple of the target error.
CONFIRMED = (
    3.0  # the multiple of the target within which a central difference must agree with the forward one
)
LONGEST_FIRST_STEP = 0.1  # relative to the variable's size
BALANCED = 5.0  # at the best step, the whole error is within this multiple of the round-off

#: The fourth-order stencils: first the central one, then the one-sided one. OFFSETS are the multiples k of
#: the step h. The rows of WEIGHTS combine the values f(x + kh) − f(x) into the derivative, its difference
#: from the formula of next lower order, the jump in the slope at a nonsmooth point, and the second
#: derivative. GAIN is the factor by which each stencil amplifies round-off.
OFFSETS = ((-2, -1, 1, 2), (1, 2, 3, 4))
WEIGHTS = np.array([
    [[1, -8, 8, -1], [1, -2, 2, -1], [3, -12, -12, 3], [0, 12, 12, 0]],
    [[48, -36, 16, -3], [12, -18, 12, -3], [12, -18, 12, -3], [-24, 12, 0, 0]],
]) / 12  # fmt: skip
GAIN = np.array([0.75, 5.5])


@dataclass(frozen=True)
class Accuracy:
    wanted: float = 1e-7  # relative to the largest entry of a row of the Jacobian, or to `floor`
    floor: float = 1.0
    epsilon: float = EPSILON  # of the function's arithmetic
    relative_step: Any = None  # the first step to try, for all variables or for each


class Estimate(NamedTuple):
    jacobian: Matrix | sparse.csr_array
    error: Matrix | sparse.csr_array
    steps: Vector  # those that served best
    noise: Matrix | sparse.csr_array  # the part of the error that no other step would remove
    curvature: Matrix | sparse.csr_array  # |∂²f_i/∂x_j²|, where it stands out from the noise
    levels: Vector  # the error of the values themselves
    is_noisy: Mask  # the rows whose error is more than rounding in double precision


class _Slopes(NamedTuple):
    """Arrays with a row for each group that was moved, and the step of each variable."""

    value: Matrix
    truncation: Matrix
    noise: Matrix
    variation: Matrix  # the largest change in the function, over the step
    kink: Matrix
    curvature: Matrix
    steps: Vector


@dataclass
class _Base:
    """The point at which the derivatives are taken."""

    x: Vector
    f: Vector
    below: Vector  # the room to the bounds
    above: Vector
    size: Vector  # of each variable
    levels: Vector  # the error of each value
    samples: dict[tuple[int, bytes], Vector] = field(default_factory=dict)  # by group and move
    target: Vector = field(init=False)  # the error allowed in each row


def room(box: Box, x: Vector) -> tuple[Vector, Vector]:
    """The distances to the lower and to the upper bounds."""
    return np.maximum(x - box.lower, 0.0), np.maximum(box.upper - x, 0.0)


def step_sizes(x: Vector, sizes: Vector | float) -> Vector:
    """What steps are relative to. A large size is only a guess from the start, so it counts for less."""
    return np.maximum(np.abs(x), np.maximum(np.minimum(sizes, 1.0), sizes / 100))


def power_of_two(h: Vector) -> Vector:
    """Rounded down, so that x + kh is exact."""
    return np.where(h > 0, np.ldexp(0.5, np.frexp(h)[1]), 0.0)


class Differences:
    """The Jacobian of a function with a vector value. The columns of fixed variables are zero."""

    def __init__(
        self, function: Callable[[Vector], Vector], box: Box, accuracy: Accuracy, sparsity: Any = None
    ) -> None:
        self.function, self.box, self.accuracy = function, box, accuracy
        self.sizes: Vector | float = 1.0
        self.noise = Noisiness(*np.zeros((3, 1)))
        self.forward = LastPoints(self._forward, depth=2)
        self.free = free = np.flatnonzero(~box.equal)
        self.entries = None if sparsity is None else sparse.csr_array(sparsity)[:, free].tocoo()
        self.group_of = np.arange(free.size) if self.entries is None else colour(self.entries)
        count = self.group_of.max(initial=-1) + 1
        # The variables that move together, and the one to which each row then responds (n for none).
        self.groups: list[Any] = free.tolist()
        self.owner = free[:, None]
        if self.entries is not None:
            self.groups = [free[self.group_of == group] for group in range(count)]
            self.owner = np.full((count, self.entries.shape[0]), box.size)
            self.owner[self.group_of[self.entries.col], self.entries.row] = free[self.entries.col]

    def calibrate(self, x: Vector, f: Vector) -> None:
        """Measure the noise at the start."""
        at = self._base(x, f)
        self.noise = noise_at_start(self._line(at, at.size), f)

    def _base(self, x: Vector, f: Vector) -> _Base:
        levels = np.maximum(self.accuracy.epsilon * np.abs(f), self.noise.stair)
        return _Base(x, f, *room(self.box, x), step_sizes(x, self.sizes), levels)

    @property
    def is_noisy(self) -> bool:
        return bool(self.noise.level.any())

    def _first_steps(self, at: _Base) -> Vector:
        """For the central formulas."""
        usual = min(2 * self.noise.relative.max(initial=self.accuracy.epsilon) ** (1 / 3), LONGEST_FIRST_STEP)
        given = self.accuracy.relative_step
        return power_of_two(at.size * (usual if given is None else given))

    def _forward(self, x: Vector) -> tuple[Vector, Matrix]:
        """The step of each variable, and the values with each group moved."""
        below, above = room(self.box, x)
        h = self.accuracy.epsilon**0.5 * step_sizes(x, self.sizes)
        up = (above > h) | (above >= below)
        steps = np.where(up, 1, -1) * power_of_two(np.minimum(h, np.where(up, above, below) / 2))
        values = []
        for moved in self.groups:
            z = x.copy()
            z[moved] += steps[moved]
            values.append(self.function(z))
        return steps, np.array(values)

    def _divisors(self, steps: Vector, groups: Indices | slice = slice(None)) -> Matrix:
        return np.append(steps, np.inf)[self.owner[groups]]

    def rough(self, x: Vector, f: Vector) -> tuple[Matrix | sparse.csr_array, bool]:
        """Forward differences, and whether each row's are more than round-off."""
        if self.is_noisy:
            at = self._base(x, f)
            value = self._slopes(at, np.arange(len(self.groups)), self._first_steps(at)).value
            return self._matrix(value), bool(np.isfinite(value).all())
        steps, values = self.forward(x)
        changes = values.reshape(len(self.groups), f.size) - f
        is_fit = ROUGH * np.abs(changes).max(axis=0, initial=0.0) > self.accuracy.epsilon * np.abs(f)
        return self._matrix(changes / self._divisors(steps)), bool(
            is_fit.all() and np.isfinite(changes).all()
        )

    def __call__(self, x: Vector, f: Vector) -> Estimate:
        """`f` is the function's value at x."""
        accuracy, at, is_noisy = self.accuracy, self._base(x, f), self.is_noisy
        h = self._first_steps(at)
        value, error, noise, curvature, level_sides = self._central(at, h)
        at.target = accuracy.wanted * np.fmax.reduce(np.abs(value) - error, initial=accuracy.floor)
        # No change at all may be rounding. In a constraint, most columns that show none are simply absent.
        is_objective = f.size == 1 and accuracy.floor == 1
        may_be_rounded = bool(
            is_noisy or (level_sides == 2).all(axis=0).any() or (is_objective and level_sides.any())
        )
        unsettled = ~(error <= CONFIRMED * at.target).all(axis=1)
        steps, is_measured = h.copy(), False
        if np.isfinite(f).all() and (may_be_rounded or unsettled.any()) and self.groups:
            if (
                may_be_rounded
                and self._measure_noise(at) | self._measure_rounding(at, level_sides > 0) | is_noisy
            ):
                unsettled[:] = True
            is_measured, groups = may_be_rounded, np.flatnonzero(unsettled)
            found = self._slopes(at, groups, h)
            if (
                not is_measured
                and not (found.truncation + found.noise <= at.target).all()
                and self._measure_noise(at)
            ):
                found = self._slopes(at, groups := np.arange(len(self.groups)), h)
            value[groups], curvature[groups], noise[groups] = found.value, found.curvature, found.noise
            error[groups] = found.truncation + found.noise + found.kink
            at.target = accuracy.wanted * np.fmax.reduce(np.abs(value) - error, initial=accuracy.floor)
            for i in np.flatnonzero(~(error[groups] <= at.target).all(axis=1)):
                group, moved = int(groups[i]), self.groups[groups[i]]
                best, error[group] = self._refine(at, group, _Slopes(*(a[[i]] for a in found[:-1]), h))  # type: ignore[call-arg]
                value[group], curvature[group], noise[group] = best.value, best.curvature, best.noise
                steps[moved] = np.abs(best.steps[moved])
        noise = np.minimum(error, BALANCED * noise)
        by_entry = [self._matrix(array) for array in (value, error, noise, curvature)]
        terms = np.abs(f) + abs(by_entry[0]) @ at.size + by_entry[3] @ at.size**2
        noisy_rows = (self.noise.level > 0) | (at.levels > ROUNDING * terms)
        return Estimate(by_entry[0], by_entry[1], steps, by_entry[2], by_entry[3], at.levels, noisy_rows)

    def _sample(self, at: _Base, group: int, move: Vector) -> Vector:
        moved = self.groups[group]
        key = group, move[moved].tobytes()
        if key not in at.samples:
            z = at.x.copy()
            z[moved] += move[moved]
            at.samples[key] = self.function(z)
        return at.samples[key]

    def _central(self, at: _Base, h: Vector) -> tuple[Matrix, Matrix, Matrix, Matrix, Any]:
        """Central differences, with the figures that tell how accurate they are.

        Returns the derivatives, their difference from forward differences plus round-off, the round-off
        alone, the curvature, and the number of sample points at which the value did not change. Next to a
        bound, two steps are taken inwards.
        """
        steps, one_sided = self._steps(at, h)
        up, down, twice = steps, -steps, 2 * steps
        first, second = (np.empty((len(self.groups), at.f.size)) for _ in range(2))
        for group, inwards in enumerate(one_sided):
            first[group], second[group] = (
                self._sample(at, group, up),
                self._sample(at, group, twice if inwards else down),
            )
        first, second, length, sided = first - at.f, second - at.f, self._divisors(steps), one_sided[:, None]
        value = np.where(sided, 4 * first - second, first - second) / (2 * length)
        bend = np.where(sided, second - 2 * first, first + second)
        short, values = self.forward(at.x)
        short = self._divisors(short)
        forward = (values.reshape(first.shape) - at.f) / short - np.nan_to_num(short / length) * bend / (
            2 * length
        )
        noise = (
            np.where(sided, 2.0, 0.5) * (at.levels + self.accuracy.epsilon * np.abs(first)) / np.abs(length)
        )
        curvature = np.maximum(np.abs(bend) - 4 * at.levels, 0.0) / length**2
        return value, np.abs(value - forward) + noise, noise, curvature, 1 * (first == 0) + (second == 0)

    def _measure_noise(self, at: _Base) -> bool:
        """Estimate the noise in each value. Return whether it is well above round-off."""
        return self._raise_levels(at, self._line(at, at.size))

    def _measure_rounding(self, at: _Base, is_level: Any) -> bool:
        """The same along only the variables whose steps changed nothing.

        This finds coarse rounding that affects just some variables, or just one term of f.
        """
        if at.f.size > 1 or self.entries is not None or is_level.all():
            return False
        size, level = np.zeros(at.x.size), self.free[is_level[:, 0]]
        size[level] = at.size[level]
        along = cache(self._line(at, size))
        with suppress(Exception):  # these points may be outside the function's domain
            if any(at.f[0] != along(t / 2)[0] != along(t)[0] for t in (LENGTHS[-1], -LENGTHS[-1])):
                return self._raise_levels(at, along)
        return False

    def _line(self, at: _Base, size: Vector) -> Callable[[float], Vector]:
        """The function at a move of t times these sizes, towards the farther bounds."""
        direction = size * (0.75 + 0.25 * np.cos(1.7 * np.arange(at.x.size)))
        direction = np.where(
            at.above >= at.below, np.minimum(direction, at.above), -np.minimum(direction, at.below)
        )

        def along(t: float) -> Vector:
            z = at.x + t * direction
            return self.function(np.where(self.box.excess(at.x + 2 * t * direction) == 0, z, at.x))

        return along

    def _raise_levels(self, at: _Base, along: Callable[[float], Vector]) -> bool:
        found = noise_levels(along, at.f, self.accuracy.epsilon, self.noise.level)
        before, at.levels = at.levels, np.maximum(at.levels, found)
        return bool((at.levels > 4 * before + 1e-9 * at.target * at.size.min()).any())

    def _matrix(self, by_group: Matrix) -> Matrix | sparse.csr_array:
        shape = (by_group.shape[1], self.box.size)
        if self.entries is None:
            matrix = np.zeros(shape)
            matrix[:, self.free] = by_group.T
            return matrix
        rows, cols = self.entries.coords
        return sparse.csr_array((by_group[self.group_of[cols], rows], (rows, self.free[cols])), shape=shape)

    def _steps(self, at: _Base, h: Vector, side: int = 0) -> tuple[Vector, Any]:
        """Central where there is room, else towards the farther bound; or towards `side` if that is given.

        Returns the signed steps, and the groups that are one-sided.
        """
        cramped = (2 * h >= np.minimum(at.below, at.above)) | bool(side)
        one_sided = np.bincount(self.group_of, cramped[self.free], len(self.groups)) > 0
        cramped[self.free] = one_sided[self.group_of]
        up = at.above >= at.below if side == 0 else side > 0
        inward = power_of_two(np.minimum(h, np.where(up, at.above, at.below) / 4.001))
        return np.where(cramped, np.where(up, inward, -inward), h), one_sided

    def _slopes(self, at: _Base, groups: Indices, h: Vector, side: int = 0) -> _Slopes:
        """The fourth-order formula."""
        steps, one_sided = self._steps(at, h, side)
        kinds, moves = one_sided[groups].astype(int), {k: k * steps for k in (-2, -1, 1, 2, 3, 4)}
        samples = np.empty((groups.size, 4, at.f.size))
        for sample, group, kind in zip(samples, groups.tolist(), kinds, strict=True):
            sample[:] = [self._sample(at, group, moves[k]) for k in OFFSETS[kind]]
        divisor = self._divisors(steps, groups)
        changes, length = samples - at.f, np.abs(divisor)
        value, truncation, turn, bend = np.moveaxis(WEIGHTS[kinds] @ changes, 1, 0)
        levels = np.maximum(at.levels, self.accuracy.epsilon * np.abs(samples).max(axis=1))
        return _Slopes(
            value / divisor, np.abs(truncation) / length, GAIN[kinds, None] * levels / length,
            np.abs(changes).max(axis=1) / length, np.maximum(np.abs(turn) - 8 * levels, 0.0) / length,
            np.maximum(np.abs(bend) - 4 * levels, 0.0) / length**2, steps,
        )  # fmt: skip

    def _refine(self, at: _Base, group: int, first: _Slopes) -> tuple[_Slopes, Matrix]:
        """Shorten or lengthen one group's step for as long as its error falls."""
        moved, only = self.groups[group], np.array([group])
        # A short step may fall between two stairs of a rounded term, and miss that term altogether.
        h, side, start = (first.steps, 0, first) if self.is_noisy else self._usable_step(at, group, first)
        shortest = RATIO ** (-3 if self.is_noisy else -12)
        longest = np.min((LONGEST_STEP * at.size / h)[moved])

        @cache
        def at_step(k: int) -> _Slopes:
            return start if k == 0 else self._slopes(at, only, h * RATIO**k, side)

        def error(k: int) -> Matrix:
            this, longer = at_step(k), at_step(k + 1)
            is_check = np.isfinite(longer.value).all() and np.all(longer.steps[moved] != this.steps[moved])
            truncation = np.abs(this.value - longer.value) if is_check else this.truncation
            return truncation + this.noise + at_step(min(k, 0)).kink  # longer steps would hide a kink

        def excess(k: int) -> float:
            return float(np.nan_to_num(error(k) / at.target, nan=np.inf).max())

        k = 0
        for turn in (-1, 1) if (start.truncation + start.kink > 4 * start.noise).any() else (1, -1):
            while (
                excess(k) > 1 and shortest <= RATIO ** (k + turn) <= longest and excess(k + turn) < excess(k)
            ):
                k += turn
            if k:
                break
        return at_step(k), error(k)

    def _usable_step(self, at: _Base, group: int, first: _Slopes) -> tuple[Vector, int, _Slopes]:
        """A step and a side from which to refine, if the usual step crosses a singularity."""

        def is_resolved(slopes: _Slopes) -> bool:
            allowed = np.maximum(RESOLVED * slopes.variation, at.target)
            return bool((slopes.truncation + slopes.noise <= allowed).all() and np.isfinite(allowed).all())

        h, moved = first.steps, self.groups[group]
        if is_resolved(first):
            return h, 0, first
        # Singularities tend to lie at 0 or at a bound.
        distances = np.array([np.abs(at.x), at.below, at.above])
        near = np.minimum(h, power_of_two(RESOLVED * np.where(distances > 0, distances, np.inf).min(axis=0)))
        trials = [(near, 0)] if np.any(near[moved] < h[moved]) and np.all(near[moved] > 0) else []
        if not np.isfinite(first.value).all():
            trials += [(h / 2**10, 0), (h, 1), (h, -1)]
        for steps, side in trials:
            trial = self._slopes(at, np.array([group]), steps, side)
            replaces_nan = np.isfinite(trial.value).all() and not np.isfinite(first.value).all()
            if (is_resolved(trial) and trial.variation.any()) or (replaces_nan and side):
                return steps, side, trial
        return h, 0, first
