"""The barrier parameter μ.

While the KKT error keeps falling, μ comes from Mehrotra's predictor step. Otherwise it is held until its
barrier problem is solved (Nocedal, Wächter and Waltz, SIAM J. Optim. 19, 2009).
"""

import numpy as np

from nlal.jit.struct import struct
from nlal.model.arrays import Vector
from nlal.solvers.native.newton_al import arithmetic
from nlal.solvers.native.newton_al.newton import Newton
from nlal.solvers.native.newton_al.options import Options
from nlal.solvers.native.newton_al.state import State, Step

LARGEST_MU = 1e3
# The monotone rule: when the error is within SOLVED·μ, take min(FALL·μ, μ^POWER).
SOLVED, FALL, POWER = 10.0, 0.2, 1.5
# The adaptive rule: μ is the mean of w·gap, times the predictor's share of it to the power CENTRING.
CENTRING = 3.0
CURVED_FALL = 0.2  # with negative curvature no minimiser is near, and μ falls by this factor at most
TRUSTED = 0.3  # the predictor's second-order term is used if it can go this far
# It is left when the error is not below PROGRESS times the largest of the last MEMORY, for a μ of
# RESTART times the mean. It is taken up again when the error is RESUME times the least of those.
MEMORY, PROGRESS, RESTART, RESUME = 4, 0.9999, 0.8, 0.5
RESTORING_MU = 0.1  # at least this, or the violation if that is less


@struct
class Barrier:
    state: State
    mu: float
    correction: Vector  # steps aim at w·gap = μ − correction
    _may_adapt: bool
    _adapts: bool
    _errors: Vector  # the last MEMORY, in a ring
    _remembered: int

    def __init__(self, state: State, options: Options) -> None:
        self.state, self.mu, self._remembered = state, options.mu, 0
        self._may_adapt = self._adapts = options.barrier == "adaptive" and state.form.count > 0
        self.correction, self._errors = np.zeros(state.form.count), np.empty(MEMORY)

    def lower_if_solved(self, least: float, defect: Vector, stuck: bool) -> None:
        """The monotone rule. `stuck` says that this μ allows no more progress."""
        while not self._adapts and self.state.form.count and self.mu > least:
            if not stuck and self.state.subproblem_error(self.mu, defect) > SOLVED * self.mu:
                break
            self.mu, stuck = max(least, min(FALL * self.mu, self.mu**POWER)), False

    def predict(self, least: float, defect: Vector, newton: Newton, step: Step) -> bool:
        """The adaptive rule, once the system is factored. Returns whether the correction is to be used."""
        s, form = self.state, self.state.form
        if not self._may_adapt or not self._goes_on_adapting(least):
            return False
        newton.solve(0.0, defect, s.no_w, step)
        primal, dual, mean = min(1.0, step.primal), min(1.0, step.dual), s.products / form.count
        after = arithmetic.predicted_products(
            form.at, form.sign, s.point.gap, s.w, step.dz, step.dw, primal, dual, self.correction
        )
        if not newton.system.residual < 1:
            return False
        mu = mean * min(1.0, after / s.products) ** CENTRING
        if newton.delta:
            mu = max(mu, CURVED_FALL * min(self.mu, mean))
        self.mu = max(least, min(mu, LARGEST_MU))
        return min(primal, dual) > TRUSTED and not newton.delta

    def _goes_on_adapting(self, least: float) -> bool:
        s, mean = self.state, self.state.products / self.state.form.count
        error, lowest, highest = max(s.dual_error, s.point.violation, mean), np.inf, 0.0
        for k in range(min(self._remembered, MEMORY)):
            lowest, highest = min(lowest, self._errors[k]), max(highest, self._errors[k])
        if not self._adapts:
            self._adapts = error <= RESUME * lowest
        elif self._remembered >= MEMORY and error > PROGRESS * highest:
            self._adapts, self.mu = False, max(least, min(RESTART * mean, LARGEST_MU))
        if self._adapts:
            self._errors[self._remembered % MEMORY] = error
            self._remembered += 1
        return self._adapts

    def begin_restoring(self) -> None:
        self.mu = max(self.mu, min(self.state.point.violation, RESTORING_MU))
