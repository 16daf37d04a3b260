"""The first multipliers: given for a warm start, or else estimated by least squares."""

import math

from nlal.jit.struct import struct
from nlal.model.arrays import Vector
from nlal.solvers.native.newton_al import arithmetic
from nlal.solvers.native.newton_al.newton import Newton
from nlal.solvers.native.newton_al.state import State, Step

FIRST = 1e3  # the largest least-squares estimate that is taken at the start
SIGMA = 1e-8  # its regularisation


@struct
class Multipliers:
    state: State
    newton: Newton
    _spare: Step

    def __init__(self, newton: Newton, spare: Step) -> None:
        self.newton, self.state, self._spare = newton, newton.state, spare

    def adopt(self, y: Vector, mu: float) -> None:
        """Take the original problem's y, and for the bounds what balances it or else what centres them."""
        s, form = self.state, self.state.form
        for i in range(form.m):
            s.y[i] = y[i] * s.weight / form.scale[i]
        s.measure()
        for b in range(form.count):
            s.w[b] = max(form.sign[b] * s.r[form.at[b]], mu / max(s.point.gap[b], math.sqrt(mu)))
        s.measure()

    def begin(self) -> None:
        s, y = self.state, self._spare.dy
        # Without a dual error, y = 0 fits already.
        if (
            s.dual_error
            and self.newton.fit_multipliers(self._spare, SIGMA)
            and arithmetic.largest(y) <= FIRST
        ):
            s.set_multipliers(y, s.w)
