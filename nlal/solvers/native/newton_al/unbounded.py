"""The evidence for `unbounded`: a feasible iterate, and a huge fall of f where the rows hold to rounding.

Far out, Newton's steps drown in rounding. So once x has run far, the ray along its last step is tried too.
If x runs on while f stands still, it is only drifting, and the descent ends.
"""

from typing import NamedTuple

import numpy as np

from nlal.jit.struct import struct
from nlal.model.arrays import Vector
from nlal.model.result import Status
from nlal.solvers.native.newton_al import arithmetic
from nlal.solvers.native.newton_al.penalty import Stuck
from nlal.solvers.native.newton_al.state import State
from nlal.solvers.run import Stop

MINUS_INFINITY = -1e20  # relative to f, and to its change over the size of x, at the start
FAR = 1e5  # relative to the start
ROUNDING, RAY_ROUNDING = 1e-13, 1e-10  # of a row relative to its largest term, at an iterate and on a ray
DRIFT, LEVEL = 100.0, 1e-4  # far out, x grows by this factor while f changes by this share, and θ stays
STRIDE, STRIDES = 10.0, 40


class _Mark(NamedTuple):
    """A point that is far out."""

    x_size: float
    f: float
    theta: float


@struct
class Divergence:
    """Made before the first step."""

    state: State
    floor: float
    _far: float

    def __init__(self, state: State, tolerance: float) -> None:
        self.state, self.tolerance, form = state, tolerance, state.form
        self.floor = MINUS_INFINITY * max(1.0, abs(state.point.f), form.slope * form.size)
        self._far = FAR * form.size
        self._mark: _Mark | None = None

    @property
    def is_suspected(self) -> bool:
        """Whether `check` has anything to do."""
        return self.state.point.x_size >= self._far or self.state.point.f < self.floor

    def check(self, was_feasible: bool) -> None:
        """After a step. Raises Stuck if f runs away before any iterate has been feasible."""
        s, point = self.state, self.state.point
        if point.x_size >= self._far and self._drifts():
            raise Stop(Status.STALLED, "the iterates drift away without lowering the objective")
        if point.f >= self.floor and (point.x_size < self._far or point.f >= s.before.f):
            return
        if not self._rows_hold(point.x, point.c, ROUNDING):
            return
        if point.f < self.floor or self._falls_along(point.x - s.before.x):
            if not was_feasible:
                raise Stuck
            raise Stop(Status.UNBOUNDED, f"the objective falls below {self.floor:.0e} at feasible points")

    def _drifts(self) -> bool:
        point, mark = self.state.point, self._mark
        if mark and mark.x_size <= point.x_size < DRIFT * mark.x_size:
            return False
        self._mark = _Mark(point.x_size, point.f, point.theta)
        if not mark or point.x_size < mark.x_size:
            return False
        return abs(point.f - mark.f) <= LEVEL * abs(mark.f) and not point.theta < mark.theta / DRIFT

    def _falls_along(self, step: Vector) -> bool:
        s, problem = self.state, self.state.form.problem
        f, length = s.point.f, s.point.x_size / arithmetic.largest(step)
        for k in range(STRIDES):
            x = problem.h.project(s.point.x + length * STRIDE**k * step)
            earlier, f = f, float(problem.objective(x))
            if not f < earlier or not np.isfinite(f):
                return False
            if s.form.m and not self._rows_hold(x, problem.constraints(x), RAY_ROUNDING):
                return False
            if f < self.floor:
                return True
        return False

    def _rows_hold(self, x: Vector, c: Vector, rounding: float) -> bool:
        s = self.state
        terms = s.no_y.copy()
        arithmetic.row_maxima(s.point.J * x[s.form.cols], s.form.rows, terms)
        return bool((abs(s.form.problem.C.excess(c)) <= self.tolerance + rounding * terms).all())
