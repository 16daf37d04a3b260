"""Derivatives from function values at points inside the bounds, with an estimate of their error.

A verdict of 1e-6 on the gradient is beyond forward differences, and beyond any fixed step when a variable
is tiny or f is huge. So each column takes a fourth-order formula, and its step is adapted if a formula of
lower order disagrees or if round-off is too large.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nlal.model.arrays import Indices, Matrix, Vector
from nlal.model.terms import Box
from nlal.problems.functions.sparsity import colour

EPSILON = float(np.finfo(float).eps)
RATIO = 4.0  # between the steps that are tried
LONGEST_STEP = 0.5  # relative to max(1, |x|)
BOTH_SIDES_UP_TO = 20  # variables, for second differences
RESOLVED = 1e-3  # a larger error, relative to the variation, means a step longer than f's features

# For the central and the one-sided formula: the multiples of the step, the weights of f(x + kh) − f(x) in
# the derivative and in its distance from the formula of next lower order, and the gain of round-off.
OFFSETS = ((-2, -1, 1, 2), (1, 2, 3, 4))
WEIGHTS = np.array([[[1, -8, 8, -1], [1, -2, 2, -1]], [[48, -36, 16, -3], [12, -18, 12, -3]]]) / 12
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


class _Slopes(NamedTuple):
    """Arrays with a row for each group that was moved, and the step of each variable."""

    value: Matrix
    truncation: Matrix
    noise: Matrix
    variation: Matrix  # the largest change in the function, over the step
    steps: Vector


@dataclass
class _Base:
    """The point at which the derivatives are taken."""

    x: Vector
    f: Vector
    below: Vector  # the room to the bounds
    above: Vector
    target: Vector = field(init=False)  # the error allowed in each row


def room(box: Box, x: Vector) -> tuple[Vector, Vector]:
    """The distances to the lower and to the upper bounds."""
    return np.maximum(x - box.lower, 0.0), np.maximum(box.upper - x, 0.0)


def _power_of_two(h: Vector) -> Vector:
    """Rounded down, so that x + kh is exact."""
    return np.where(h > 0, np.ldexp(0.5, np.frexp(h)[1]), 0.0)


class Differences:
    """The Jacobian of a function with a vector value. The columns of fixed variables are zero."""

    def __init__(
        self, function: Callable[[Vector], Vector], box: Box, accuracy: Accuracy, sparsity: Any = None
    ) -> None:
        self.function, self.box, self.accuracy = function, box, accuracy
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

    def __call__(self, x: Vector, f: Vector) -> Estimate:
        """`f` is the function's value at x."""
        at, accuracy = _Base(x, f, *room(self.box, x)), self.accuracy
        relative = (
            2 * accuracy.epsilon ** (1 / 3) if accuracy.relative_step is None else accuracy.relative_step
        )
        h = _power_of_two(relative * np.maximum(1.0, np.abs(x)))
        value, truncation, noise, variation, _ = self._slopes(at, np.arange(len(self.groups)), h)
        error = truncation + noise
        at.target = accuracy.wanted * np.fmax.reduce(np.abs(value) - error, initial=accuracy.floor)
        steps = h.copy()
        for group in np.flatnonzero(~(error <= at.target).all(axis=1) & np.isfinite(f).all()).tolist():
            first = _Slopes(value[[group]], truncation[[group]], noise[[group]], variation[[group]], h)
            best, error[group] = self._refine(at, group, first)
            value[group], steps[self.groups[group]] = best.value, np.abs(best.steps[self.groups[group]])
        return Estimate(self._matrix(value), self._matrix(error), steps)

    def _matrix(self, by_group: Matrix) -> Matrix | sparse.csr_array:
        shape = (by_group.shape[1], self.box.size)
        if self.entries is None:
            matrix = np.zeros(shape)
            matrix[:, self.free] = by_group.T
            return matrix
        rows, cols = self.entries.coords
        return sparse.csr_array((by_group[self.group_of[cols], rows], (rows, self.free[cols])), shape=shape)

    def _slopes(self, at: _Base, groups: Indices, h: Vector, side: int = 0) -> _Slopes:
        """Central where there is room, else towards the farther bound; or towards `side` if that is given."""
        cramped = (2 * h > np.minimum(at.below, at.above)) | bool(side)
        one_sided = np.bincount(self.group_of, cramped[self.free], len(self.groups)) > 0
        cramped[self.free] = one_sided[self.group_of]
        up = at.above >= at.below if side == 0 else side > 0
        inward = _power_of_two(np.minimum(h, np.where(up, at.above, at.below) / 4.001))
        steps = np.where(cramped, np.where(up, inward, -inward), h)

        kinds = one_sided[groups].astype(int)
        samples = np.empty((groups.size, 4, at.f.size))
        for sample, group, kind in zip(samples, groups, kinds, strict=True):
            moved = self.groups[group]
            for i, k in enumerate(OFFSETS[kind]):
                z = at.x.copy()
                z[moved] += k * steps[moved]
                sample[i] = self.function(z)
        divisor = np.append(steps, np.inf)[self.owner[groups]]
        changes, length = samples - at.f, np.abs(divisor)
        sums = WEIGHTS[kinds] @ changes
        noise = self.accuracy.epsilon * GAIN[kinds, None] * np.abs(samples).max(axis=1) / length
        variation = np.abs(changes).max(axis=1) / length
        return _Slopes(sums[:, 0] / divisor, np.abs(sums[:, 1]) / length, noise, variation, steps)

    def _refine(self, at: _Base, group: int, first: _Slopes) -> tuple[_Slopes, Matrix]:
        """Shorten or lengthen one group's step for as long as its error falls."""
        moved, only = self.groups[group], np.array([group])
        h, side, start = self._footing(at, group, first)
        longest = np.min((LONGEST_STEP * np.maximum(1.0, np.abs(at.x)) / h)[moved])

        @cache
        def rung(k: int) -> _Slopes:
            return start if k == 0 else self._slopes(at, only, h * RATIO**k, side)

        def error(k: int) -> Matrix:
            this, longer = rung(k), rung(k + 1)
            is_check = np.isfinite(longer.value).all() and np.all(longer.steps[moved] != this.steps[moved])
            return (np.abs(this.value - longer.value) if is_check else this.truncation) + this.noise

        def excess(k: int) -> float:
            return float(np.nan_to_num(error(k) / at.target, nan=np.inf).max())

        k = 0
        for turn in (-1, 1) if (start.truncation > 4 * start.noise).any() else (1, -1):
            while (
                excess(k) > 1 and k > -12 and RATIO ** (k + turn) <= longest and excess(k + turn) < excess(k)
            ):
                k += turn
            if k:
                break
        return rung(k), error(k)

    def _footing(self, at: _Base, group: int, first: _Slopes) -> tuple[Vector, int, _Slopes]:
        """A step and a side from which to refine, where the usual step reaches across a singularity."""

        def is_resolved(slopes: _Slopes) -> bool:
            allowed = np.maximum(RESOLVED * slopes.variation, at.target)
            return bool((slopes.truncation + slopes.noise <= allowed).all() and np.isfinite(allowed).all())

        h, moved = first.steps, self.groups[group]
        if is_resolved(first):
            return h, 0, first
        # Singularities tend to lie at 0 or at a bound.
        distances = np.array([np.abs(at.x), at.below, at.above])
        near = np.minimum(h, _power_of_two(RESOLVED * np.where(distances > 0, distances, np.inf).min(axis=0)))
        trials = [(near, 0)] if np.any(near[moved] < h[moved]) and np.all(near[moved] > 0) else []
        if not np.isfinite(first.value).all():
            trials += [(h / 2**10, 0), (h, 1), (h, -1)]
        for steps, side in trials:
            trial = self._slopes(at, np.array([group]), steps, side)
            replaces_nan = np.isfinite(trial.value).all() and not np.isfinite(first.value).all()
            if (is_resolved(trial) and trial.variation.any()) or (replaces_nan and side):
                return steps, side, trial
        return h, 0, first


def complex_step(function: Callable[[Any], Any], x: Vector) -> Matrix:
    """The Jacobian of an analytic function, as Im f(x + ih·e_j)/h. Nothing cancels, so h can be tiny."""
    h = 1e-30
    return np.column_stack([function(x + 1j * h * (np.arange(x.size) == j)).imag / h for j in range(x.size)])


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
    steps = np.where(up, 1, -1) * _power_of_two(np.minimum(h, np.maximum(below, above) / 2.001))
    forward = one_sided(steps)
    if len(free) > BOTH_SIDES_UP_TO and np.isfinite(forward).all():
        return forward
    # The errors of first order in h cancel between opposite steps.
    backward = one_sided(np.where(2.001 * h <= np.minimum(below, above), -steps, steps))
    forward, backward = (
        np.where(np.isfinite(a), a, b) for a, b in ((forward, backward), (backward, forward))
    )
    return np.nan_to_num((forward + backward) / 2, nan=0.0, posinf=0.0, neginf=0.0)
