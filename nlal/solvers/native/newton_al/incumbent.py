"""The best of the iterates that compiled code has not yielded.

It is chosen in the order of `solvers.best`, the incumbent of the whole run, and is handed to that.
"""

import math

import numpy as np

from nlal.jit.struct import struct
from nlal.jit.vectors import copy
from nlal.model.arrays import Vector
from nlal.model.result import Iterate
from nlal.solvers.best import ROUNDING, Best
from nlal.solvers.native.newton_al import arithmetic
from nlal.solvers.native.newton_al.state import State


@struct
class Incumbent:
    state: State
    _tolerance: float
    _excess: float
    _merit: float
    _violation: float
    _f: float
    _x: Vector
    _y: Vector

    def __init__(self, state: State, best: Best | None) -> None:
        self.state, self._best, self._tolerance = state, best, best.tolerance if best else 0.0
        self._excess, self._merit = math.inf, math.inf
        self._x, self._y = np.empty(state.form.n), np.empty(state.form.m)

    def consider(self) -> None:
        s = self.state
        excess = 0.0 if s.feasibility <= self._tolerance else s.feasibility
        merit = s.point.f + (
            0.0 if excess else s.feasibility * arithmetic.weighted_norm(s.y, s.form.scale) / s.weight
        )
        if excess < self._excess or (
            excess == self._excess and merit <= self._merit + ROUNDING * abs(self._merit)
        ):
            self._excess, self._merit, self._violation, self._f = excess, merit, s.feasibility, s.point.f
            copy(s.point.z, self._x)
            copy(s.y, self._y)

    def hand_over(self) -> None:
        if self._best and self._excess < math.inf:
            y = self._y * self.state.form.scale / self.state.weight
            self._best.add(Iterate(self._x.copy(), y, standing=(self._violation, self._f)))
            self._excess = math.inf
