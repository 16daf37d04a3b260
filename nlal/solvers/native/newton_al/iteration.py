"""One iteration: λ and σ from the last step, then μ, the Newton step, and its length.

On a square system, the steps of `square` come first.
"""

from nlal.jit.struct import in_python, struct, uncompiled_only
from nlal.solvers.native.newton_al import log
from nlal.solvers.native.newton_al.barrier import Barrier
from nlal.solvers.native.newton_al.log import Cause
from nlal.solvers.native.newton_al.multipliers import Multipliers
from nlal.solvers.native.newton_al.newton import RISE, Newton
from nlal.solvers.native.newton_al.options import Options
from nlal.solvers.native.newton_al.penalty import Penalty
from nlal.solvers.native.newton_al.search import LineSearch
from nlal.solvers.native.newton_al.square import SquarePhase
from nlal.solvers.native.newton_al.state import State, Step
from nlal.solvers.native.newton_al.trigger import Trigger

UNRELIABLE, STABLE_DELTA = 1e-4, 1e-10  # a step with a larger residual is taken again with at least this δ
ABSURD = 1e13  # a step this many times as long as x comes from a pivot that is zero but for rounding


@struct
class Iteration:
    state: State
    newton: Newton
    barrier: Barrier
    trigger: Trigger
    penalty: Penalty
    multipliers: Multipliers
    search: LineSearch
    square: SquarePhase
    step: Step
    _has_stepped: bool
    _is_corrected: bool  # by the predictor's second-order term

    def __init__(self, newton: Newton, options: Options, tolerance: float) -> None:
        self.state = s = newton.state
        self.newton, self.barrier, self.trigger = newton, Barrier(s, options), Trigger(s, tolerance)
        self.penalty, self.step, spare = Penalty(self.trigger, options.sigma), Step(s.form), Step(s.form)
        self.multipliers, self._has_stepped = Multipliers(newton, spare), False
        self.search = LineSearch(newton, self.barrier, self.penalty, spare)
        self.square = SquarePhase(newton)

    def begin(self, fits_y: bool) -> bool:
        """Returns whether the functions and their derivatives are finite at the start."""
        is_defined = self.state.measure() and self.state.point.is_finite
        s = self.state
        if is_defined and (fits_y or s.weight * s.slope == 0):  # a warm start keeps a y that matters
            self.square.begin()
        if is_defined and fits_y and not self.square.is_active:
            self.multipliers.begin()
        return is_defined

    def run(self, least_mu: float, needed: float) -> None:
        """`needed` is the violation that would do."""
        if self.square.is_active:
            if self.square.take_step(self.step, needed):
                return
            self._leave_square_phase()
        if self._has_stepped:
            self._update_penalty(needed)
        self._find_step(least_mu)
        self._log_step()
        self.search.take(self.step, self.barrier.correction if self._is_corrected else self.state.no_w)
        self._has_stepped = True

    def _leave_square_phase(self) -> None:
        """The interior-point method begins, as it would from a cold start."""
        s = self.state
        s.y.fill(0.0)
        s.w.fill(1.0)
        s.measure()
        self.trigger.restart()
        if s.weight:
            self.multipliers.begin()

    def _find_step(self, least_mu: float) -> None:
        """Set μ, and solve for the Newton step."""
        s, newton, barrier, penalty, step = self.state, self.newton, self.barrier, self.penalty, self.step
        penalty.update_defect()
        sets_mu = not penalty.is_restoring
        if sets_mu:
            barrier.lower_if_solved(least_mu, penalty.defect, self.search.is_stuck)
        newton.update_hessian()
        newton.factor(penalty.sigma, 0.0)
        self._is_corrected = sets_mu and barrier.predict(least_mu, penalty.defect, newton, step)
        if not newton.system.residual < UNRELIABLE:
            newton.factor(penalty.sigma, newton.delta)  # a failed solve may have spoilt the factors
        while True:
            newton.solve(
                barrier.mu, penalty.defect, barrier.correction if self._is_corrected else s.no_w, step
            )
            if not newton.delta and step.size > ABSURD * max(1.0, s.point.x_size):
                newton.factor(penalty.sigma, newton.next_delta())
            elif newton.system.residual < UNRELIABLE:
                return
            else:
                newton.check_time()
                penalty.stabilise()
                penalty.update_defect()
                newton.factor(penalty.sigma, max(RISE * newton.delta, STABLE_DELTA))

    def _update_penalty(self, needed: float) -> None:
        """From how the last step went."""
        penalty, search = self.penalty, self.search
        self.trigger.update()
        if penalty.is_restoring:
            penalty.restore(self.barrier.mu, search.is_stuck, -search.merit_slope)
            return
        cause = self.trigger.cause(self.step, search.alpha, penalty.sigma)
        if cause != Cause.NONE:
            self._log_cause(cause)
            self._begin_restoring()
        else:
            penalty.follow(self.step, search.alpha, self.newton.delta > 0, needed)

    @in_python
    def _begin_restoring(self) -> None:
        self.newton.run.counts["restorations"] += 1
        self.penalty.begin_restoring()
        self.barrier.begin_restoring()
        self.newton.forget_delta()
        self.trigger.restart()

    @uncompiled_only
    def _log_step(self) -> None:
        parameters = self.barrier.mu, self.penalty.sigma, self.newton.delta
        log.step(self.newton.run.iterations + 1, self.penalty.regime, *parameters, self.step.size)

    @uncompiled_only
    def _log_cause(self, cause: Cause) -> None:
        log.restoring(cause)
