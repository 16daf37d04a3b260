"""Setting y other than by a Newton step: at the start, and where it has grown needlessly large."""

import math

import numpy as np

from nlal.jit.struct import struct
from nlal.model.arrays import Vector
from nlal.solvers.native.newton_al import arithmetic
from nlal.solvers.native.newton_al.newton import Newton
from nlal.solvers.native.newton_al.state import State, Step

FIRST = 1e3  # the largest least-squares estimate that is taken at the start
# A large y makes H indefinite, and the δ that this calls for keeps y large. So after CURVED_STEPS with a
# y above LARGE, an estimate is taken if it is SMALLER.
CURVED_STEPS, LARGE, SMALLER = 3, 1e4, 0.1
# Dependent rows leave y a large part that Jᵀ cancels, and that magnifies any error in J. So when the
# violation is below NEAR and y is EXCESSIVE beside ∇f, an estimate is taken if it is MUCH_SMALLER and no
# more than WORSE times as far from stationarity. The next try waits for a violation that is MUCH_SMALLER.
NEAR, EXCESSIVE, MUCH_SMALLER, WORSE = 1e-3, 1e3, 0.01, 10.0


@struct
class Multipliers:
    state: State
    newton: Newton
    _spare: Step
    _curved: int
    _near: float

    def __init__(self, newton: Newton, spare: Step) -> None:
        self.newton, self.state, self._spare = newton, newton.state, spare
        self._curved, self._near = 0, NEAR

    def adopt(self, y: Vector, mu: float) -> None:
        """Take the original problem's y, and for the bounds what balances it or else what centres them."""
        s, form = self.state, self.state.form
        s.set_multipliers(y * s.weight / form.scale, s.w)
        s.set_multipliers(s.y, np.maximum(form.sign * s.r[form.at], mu / s.point.gap.clip(math.sqrt(mu))))

    def begin(self) -> None:
        if self.state.dual_error:  # or else y = 0 fits already
            self._estimate(FIRST, math.inf)

    def _estimate(self, limit: float, error: float) -> None:
        """Take the least-squares y, if its size is within `limit` and its stationarity within `error`."""
        s, y = self.state, self._spare.dy
        if self.newton.fit_multipliers(self._spare) and arithmetic.largest(y) <= limit:
            s.remember_multipliers()
            s.set_multipliers(y, s.w)
            if s.dual_error > error:
                s.restore_multipliers()

    def deflate(self) -> None:
        s, violation = self.state, self.state.point.violation
        self._curved = self._curved + 1 if self.newton.delta and s.y_size > LARGE else 0
        if self._curved >= CURVED_STEPS:
            self._curved = 0
            self._estimate(SMALLER * s.y_size, math.inf)
        elif violation < self._near and s.y_size > EXCESSIVE * max(1.0, s.weight * s.slope):
            self._near = MUCH_SMALLER * violation
            self._estimate(MUCH_SMALLER * s.y_size, max(WORSE * s.dual_error, math.sqrt(violation)))
