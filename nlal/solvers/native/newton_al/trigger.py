"""The trigger of feasibility restoration: whether Newton's steps still lower the violation θ = ‖C‖₁."""

from nlal.jit.struct import struct
from nlal.solvers.native.newton_al.log import Cause
from nlal.solvers.native.newton_al.state import State, Step

GAIN = 0.9  # a fall of θ to this share counts as progress
SHORT = 0.01  # a step length
SHORT_STEPS, IDLE_STEPS, PATIENCE = 5, 3, 50  # without progress: short ones, idle ones, and any
# A step is idle if it only inflates y: y or 1/σ is huge, and the step leaves this share of the linearised C.
HUGE_Y, TINY_SIGMA, LEFTOVER = 1e8, 2e-12, 0.5
# Violations, in tolerances. Below the first nothing triggers restoration, and below the second time does not.
FEASIBLE, NEARLY_FEASIBLE = 0.1, 1e3


@struct
class Trigger:
    state: State
    tolerance: float
    record: float  # the least θ
    waited: int  # the iterations since
    _short: int
    _idle: int

    def __init__(self, state: State, tolerance: float) -> None:
        self.state, self.tolerance = state, tolerance
        self.restart()

    def restart(self) -> None:
        self.record, self.waited = self.state.point.theta, 0
        self._short = self._idle = 0

    def update(self) -> None:
        self.waited += 1
        if self.state.point.theta < GAIN * self.record:
            self.record, self.waited = self.state.point.theta, 0

    @property
    def is_stagnant(self) -> bool:
        return self.waited > PATIENCE

    def cause(self, step: Step, alpha: float, sigma: float) -> Cause:
        """After a step of the length α: why restoration should begin, if it should."""
        s, before = self.state, self.state.before
        no_gain = s.point.theta > GAIN * before.theta
        is_idle = (
            s.y_size > HUGE_Y or sigma < TINY_SIGMA
        ) and sigma * step.dy_size > LEFTOVER * before.violation
        self._short = self._short + 1 if no_gain and alpha < SHORT else 0
        self._idle = self._idle + 1 if no_gain and is_idle else 0
        if s.point.violation <= FEASIBLE * self.tolerance:
            return Cause.NONE
        if not s.has_moved:
            return Cause.NO_STEP
        if self._short >= SHORT_STEPS:
            return Cause.SHORT
        if self._idle >= IDLE_STEPS:
            return Cause.IDLE
        if self.is_stagnant and self.record > NEARLY_FEASIBLE * self.tolerance * s.form.m:
            return Cause.STAGNANT
        return Cause.NONE
