"""The line search. With φ = weight·f + μ·barrier and θ = ‖C‖₁, a trial point is accepted if it lowers
the primal-dual augmented Lagrangian

    φ + λᵀC + (‖C‖² + ‖C + σ(λ − y)‖²)/(2σ),

along which the Newton step always descends. While λ follows y, it is also accepted if it passes the filter
on (θ, φ) of Wächter and Biegler (Math. Program. 106, 2006), which lets most full steps through.
"""

import math
from enum import Enum

import numpy as np

from nlal.model.arrays import Vector
from nlal.solvers.newton_al import arithmetic, log
from nlal.solvers.newton_al.barrier import Barrier
from nlal.solvers.newton_al.form import Point
from nlal.solvers.newton_al.newton import Newton
from nlal.solvers.newton_al.penalty import Penalty
from nlal.solvers.newton_al.state import Step

# Wächter and Biegler's γ_θ, γ_φ, s_θ, s_φ and τ_min, and their θ_min and θ_max relative to the start's θ.
GAMMA_THETA, GAMMA_PHI, S_THETA, S_PHI, TAU = 1e-5, 1e-8, 1.1, 2.3, 0.99
SMALL_THETA, LARGEST_THETA = 1e-4, 1e4
GROWTH = 10.0  # the filter lets θ grow by this factor in one step, and freely below it
ARMIJO = 1e-4  # for the augmented Lagrangian
HALVINGS, HALVINGS_IF_INFEASIBLE = 40, 12  # the latter where restoring can take over
CORRECTIONS, CORRECTED = 2, 0.99  # second-order ones at one step length, while each cuts θ to this share
ROUNDING = 1e-14  # a relative change that means nothing
OVERFLOW = 1e100


class Verdict(Enum):
    """On a trial point: whether it is accepted, and why."""

    LOWERS_PHI = True, "the barrier objective falls by enough"
    PASSES_FILTER = True, "it passes the filter"
    LOWERS_MERIT = True, "the augmented Lagrangian falls"
    WITHIN_NOISE = True, "the change is within rounding"
    UNDEFINED = False, "a function or a derivative is not finite"
    TOO_INFEASIBLE = False, "the violation is beyond its limit"
    NO_DESCENT = False, "the augmented Lagrangian does not fall, and no filter lets it through"

    def __init__(self, accepts: bool, reason: str) -> None:
        self.accepts, self.reason = accepts, reason


class LineSearch:
    def __init__(self, newton: Newton, barrier: Barrier, penalty: Penalty, tolerance: float) -> None:
        self.state, self.newton, self.barrier, self.penalty = newton.state, newton, barrier, penalty
        self.tolerance, self._is_logged = tolerance, log.is_on()
        size = max(1.0, self.state.point.theta)
        self._small_theta, self._largest_theta = SMALL_THETA * size, LARGEST_THETA * size
        self._filter: list[tuple[float, float]] = []
        self._filter_is_for = barrier.mu
        self._trial_defect = np.empty(self.state.form.m)
        #: Of the last search: the step length, and whether x can no longer move.
        self.alpha, self._halvings, self.is_stuck = 1.0, 0, False

    def take(self, step: Step, defect: Vector, correction: Vector) -> None:
        """Move the state along the step, if any length is accepted."""
        start = self.state.point
        self._prepare(step, defect)
        self.is_stuck = step.size <= ROUNDING * start.x_size and step.primal > 1
        self.alpha, self._halvings = min(1.0, self._tau * step.primal), 0
        most = HALVINGS_IF_INFEASIBLE if self._uses_filter and start.violation >= self.tolerance else HALVINGS
        while not (verdict := self._try(step, correction)).accepts:
            self.newton.run.check_time()
            self.alpha, self._halvings = self.alpha / 2, self._halvings + 1
            if self._halvings > most:
                self.is_stuck = True
                return
        if self._uses_filter and verdict is not Verdict.LOWERS_PHI:
            self._filter.append(((1 - GAMMA_THETA) * start.theta, self._phi - GAMMA_PHI * start.theta))

    def _prepare(self, step: Step, defect: Vector) -> None:
        s, mu = self.state, self.barrier.mu
        self._uses_filter = self.penalty.is_following
        if self._filter_is_for != mu or not self._uses_filter or self.is_stuck:
            self._filter, self._filter_is_for = [], mu
        self._tau, self._defect = max(TAU, 1 - mu), defect
        self._phi = s.weight * s.point.f + mu * s.point.barrier
        penalty, self._merit_slope, self._phi_slope = arithmetic.slopes(
            s.point.C, self.penalty.lam, s.y, step.dy, defect, self.penalty.sigma, step.slope
        )
        self._merit = self._phi + penalty
        # Far from the origin, θ cannot be told from zero below this.
        self._theta_noise = ROUNDING * s.form.m * (s.point.z_size + step.size)

    def _try(self, step: Step, correction: Vector) -> Verdict:
        """Try the current length, and then steps that also remove the curvature of C seen in the trial."""
        s, form, start, mu = self.state, self.state.form, self.state.point, self.barrier.mu
        alpha, target, last = self.alpha, self._defect, math.inf
        for corrections in range(CORRECTIONS + 1):
            trial = form.moved(start, step.dz, alpha)
            verdict = self._judge(trial, step, alpha)
            has_failed = verdict.accepts and not s.move(
                trial, step, alpha, min(1.0, self._tau * step.dual), mu
            )
            verdict = Verdict.UNDEFINED if has_failed else verdict
            if self._is_logged:
                log.trial(alpha, corrections, trial.f, trial.violation, verdict.accepts, verdict.reason)
            if verdict is not Verdict.NO_DESCENT and verdict is not Verdict.TOO_INFEASIBLE:
                break
            if corrections == CORRECTIONS or not self._is_worth_correcting(trial, last):
                break
            target, last = target + (self._trial_defect - (1 - alpha) * self._defect) / alpha, trial.theta
            step = self.newton.solve(mu, target, correction)
            if not self.newton.system.residual < 1:
                break
            alpha = min(self.alpha, self._tau * step.primal)
        return verdict

    def _is_worth_correcting(self, trial: Point, last_theta: float) -> bool:
        s = self.state
        if not s.form.m or s.form.problem.affine_constraints or trial.theta > CORRECTED * last_theta:
            return False
        return not self._uses_filter or (not self._halvings and trial.theta >= s.point.theta)

    def _judge(self, trial: Point, step: Step, alpha: float) -> Verdict:
        s, penalty = self.state, self.penalty
        if not trial.is_finite:
            return Verdict.UNDEFINED
        phi, theta = (
            s.weight * trial.f + self.barrier.mu * trial.barrier,
            max(0.0, trial.theta - self._theta_noise),
        )
        is_bearable = theta <= max(self._largest_theta, s.point.theta)
        if is_bearable and self.is_stuck:
            return Verdict.WITHIN_NOISE
        if is_bearable and self._uses_filter and (verdict := self._by_filter(theta, phi)):
            return verdict
        merit = phi + arithmetic.penalty(
            trial.C, penalty.lam, s.y, step.dy, alpha, penalty.sigma, self._trial_defect
        )
        if not is_bearable:
            return Verdict.TOO_INFEASIBLE
        return Verdict.LOWERS_MERIT if self._lowers_merit(merit) else Verdict.NO_DESCENT

    def _lowers_merit(self, merit: float) -> bool:
        return merit <= self._merit + ARMIJO * self.alpha * self._merit_slope + ROUNDING * abs(self._merit)

    def _by_filter(self, theta: float, phi: float) -> Verdict | None:
        before, slope = self.state.point.theta, self._phi_slope
        phi -= ROUNDING * abs(self._phi)
        if theta > GROWTH * max(1.0, before):
            return None
        for old_theta, old_phi in self._filter:
            if theta >= old_theta and phi >= old_phi:
                return None
        # Their switching condition (19), Armijo's (20), and the sufficient progress (18).
        switches = (
            slope < 0 and self.alpha * min(-slope, OVERFLOW) ** S_PHI > min(before, OVERFLOW) ** S_THETA
        )
        armijo = phi <= self._phi + GAMMA_PHI * self.alpha * slope
        if switches and before <= self._small_theta:
            return Verdict.LOWERS_PHI if armijo else None
        if theta <= (1 - GAMMA_THETA) * before or phi <= self._phi - GAMMA_PHI * before:
            return Verdict.LOWERS_PHI if switches and armijo else Verdict.PASSES_FILTER
        return None
