"""The first phase on a square system: one with at least as many equalities as free variables.

Its rows alone determine x, so multipliers, the Hessian and the barrier would only disturb Newton's method.
With t = max(|z|, 1) the sizes of the variables, and a those of the rows at the start, the step minimises

    ‖(C + A·dz)/a‖² + ν‖dz/t‖².

ν is first negligible, which gives Newton's step. If that is rejected, ν becomes a growing multiple of the
residual, as in the Levenberg-Marquardt method. A variable that would cross its bound stops just short of it,
while the others take their whole step. The test of a trial point is nonmonotone.

At a feasible point, y solves Aᵀy = −∇f. If that point is no solution, or the residual stops falling, the
interior-point method takes over.
"""

import math

import numpy as np

from nlal.jit.struct import struct, uncompiled_only
from nlal.model.arrays import Vector
from nlal.solvers.native.newton_al import arithmetic, log
from nlal.solvers.native.newton_al.filter import ROUNDING
from nlal.solvers.native.newton_al.log import Verdict
from nlal.solvers.native.newton_al.newton import Newton
from nlal.solvers.native.newton_al.state import State, Step

NEGLIGIBLE = 1e-28  # the ν of Newton's step, which keeps the system quasi-definite
FIRST_DAMPING, RISE, TRIALS = 1e-4, 10.0, 12  # ν over ‖C/a‖², its factor after a rejection, and the trials
MEMORY, ARMIJO = 4, 1e-4  # a trial must be below the largest of this many residuals, by this share
LONG, LONG_GAIN = 1.0, 0.5  # a step that is longer, relative to t, must cut the residual to this share
# Near a double root, Newton's step halves the error and so quarters the residual. If the last one did, to
# within this share, then nearly twice the step is tried first, and must cut the residual to the given share.
QUARTERED, STRETCH, STRETCHED_GAIN = 0.2, 1.9, 0.1
GAIN, PATIENCE = 0.9, 8  # the phase ends if the residual has not fallen to this share in so many iterations


@struct
class SquarePhase:
    state: State
    newton: Newton
    is_active: bool
    _row_sizes: Vector
    _residuals: Vector  # ‖C/a‖ at the last iterates, in a ring
    _steps: int
    _last: float
    _record: float
    _waited: int

    def __init__(self, newton: Newton) -> None:
        self.newton, self.state, self.is_active = newton, newton.state, False
        self._row_sizes, self._residuals = np.empty(self.state.form.m), np.zeros(MEMORY)

    def begin(self) -> None:
        """Begin the phase, if the system is square."""
        s, form = self.state, self.state.form
        # The slack of an inequality is free. Linear programs often have redundant equalities.
        self.is_active = form.m > 0 and form.m >= form.free.sum() and not (form.is_affine and s.slope > 0)
        if self.is_active:
            arithmetic.row_sizes(form.rows, form.cols, s.J, form.free, s.point.z, self._row_sizes)
            self.newton.clear_hessian()
            s.set_multipliers(s.y, s.no_w)
            self._steps, self._record, self._waited, self._last = 0, math.inf, 0, 0.0

    def take_step(self, step: Step, needed: float) -> bool:
        """Returns False, and ends the phase, if it takes none. `needed` is the violation that would do."""
        s = self.state
        residual = arithmetic.relative_norm(s.point.C, self._row_sizes)
        is_singular = abs(4 * residual - self._last) < QUARTERED * self._last
        self._residuals[self._steps % MEMORY] = self._last = residual
        self._steps, self._waited = self._steps + 1, self._waited + 1
        if residual < GAIN * self._record:
            self._record, self._waited = residual, 0
        # If a feasible point is not stationary, some equalities are redundant, and f has a say in x.
        is_over = residual == 0 or (s.feasibility <= needed < s.stationarity) or self._waited >= PATIENCE
        self.is_active = not is_over and self._search(step, residual, is_singular)
        if self.is_active and s.feasibility <= needed and s.stationarity > 0:
            self._fit_multipliers(step)
        return self.is_active

    def _fit_multipliers(self, spare: Step) -> None:
        if self.newton.fit_multipliers(spare, NEGLIGIBLE):
            self.state.set_multipliers(spare.dy, self.state.no_w)

    def _search(self, step: Step, residual: float, is_singular: bool) -> bool:
        damping, goal = NEGLIGIBLE, arithmetic.largest(self._residuals) - ARMIJO * residual
        alpha = 0.5 if residual < ROUNDING else 1.0  # full steps on rounding errors jump to and fro
        for _ in range(TRIALS):
            length = self.newton.solve_damped(self._row_sizes, damping, step)
            self._log_step(damping, length)
            if is_singular and length <= LONG and self._try(step, STRETCH, STRETCHED_GAIN * residual):
                return True
            if length < math.inf and self._try(step, alpha, goal if length <= LONG else LONG_GAIN * residual):
                return True
            damping, is_singular = max(RISE * damping, FIRST_DAMPING * residual * min(1.0, residual)), False
            self.newton.check_time()
        return False

    def _try(self, step: Step, alpha: float, goal: float) -> bool:
        s, trial = self.state, self.state.trial
        s.try_out(step, alpha)
        verdict = Verdict.UNDEFINED
        if trial.is_finite and arithmetic.relative_norm(trial.C, self._row_sizes) >= goal:
            verdict = Verdict.RESIDUAL_STAYS
        elif trial.is_finite and s.move(step, alpha, 0.0, 0.0):  # with μ = 0, this sets w to 0
            verdict = Verdict.LOWERS_RESIDUAL
        self._log_trial(alpha, trial.f, trial.violation, verdict)
        return verdict > 0

    @uncompiled_only
    def _log_step(self, damping: float, length: float) -> None:
        log.square_step(self.newton.run.iterations + 1, damping, length)

    @uncompiled_only
    def _log_trial(self, alpha: float, f: float, violation: float, verdict: Verdict) -> None:
        log.trial(alpha, 0, f, violation, verdict)
