"""The line search. With φ = weight·f + μ·barrier and θ = ‖C‖₁, a trial point is accepted if it lowers
the primal-dual augmented Lagrangian

    φ + λᵀC + (‖C‖² + ‖C + σ(λ − y)‖²)/(2σ),

along which the Newton step always descends. While λ follows y, it is also accepted if it passes the filter
on (θ, φ), which lets most full steps through.
"""

import math

import numpy as np

from nlal.jit.struct import struct, uncompiled_only
from nlal.jit.vectors import copy
from nlal.model.arrays import Vector
from nlal.solvers.native.newton_al import arithmetic, log
from nlal.solvers.native.newton_al.barrier import Barrier
from nlal.solvers.native.newton_al.filter import ROUNDING, Filter
from nlal.solvers.native.newton_al.log import Verdict
from nlal.solvers.native.newton_al.newton import Newton
from nlal.solvers.native.newton_al.penalty import Penalty
from nlal.solvers.native.newton_al.point import Point
from nlal.solvers.native.newton_al.state import State, Step

TAU, LARGEST_THETA = 0.99, 1e4  # Wächter and Biegler's τ_min, and their θ_max relative to the start's θ
ARMIJO = 1e-4  # for the augmented Lagrangian
HALVINGS, HALVINGS_IF_INFEASIBLE = 40, 12  # the latter where restoration can take over
CORRECTIONS, CORRECTED = 2, 0.99  # second-order ones at one step length, while each cuts θ to this share


@struct
class LineSearch:
    state: State
    newton: Newton
    barrier: Barrier
    penalty: Penalty
    alpha: float  # the length of the last step
    is_stuck: bool  # the last step was within rounding, or no length of it was accepted
    merit_slope: float  # along the last step
    _filter: Filter
    _corrected: Step
    _target: Vector  # the defect that the corrected step removes
    _trial_defect: Vector
    _tolerance: float
    _largest_theta: float
    _halvings: int
    _tau: float
    _merit: float
    _theta_noise: float

    def __init__(self, newton: Newton, barrier: Barrier, penalty: Penalty, spare: Step) -> None:
        self.state, self.newton, self.barrier, self.penalty = newton.state, newton, barrier, penalty
        size, m = max(1.0, self.state.point.theta), self.state.form.m
        self._tolerance, self._largest_theta = penalty.trigger.tolerance, LARGEST_THETA * size
        self._filter, self._corrected, self.is_stuck = Filter(size), spare, False
        self._target, self._trial_defect = np.empty(m), np.empty(m)

    def take(self, step: Step, correction: Vector) -> None:
        """Move the state along the step, if any length is accepted."""
        start, uses_filter = self.state.point, not self.penalty.is_restoring
        self._prepare(step)
        self.state.has_moved, self.is_stuck = False, step.size <= ROUNDING * start.x_size and step.primal > 1
        self.alpha, self._halvings = min(1.0, self._tau * step.primal), 0
        most = HALVINGS_IF_INFEASIBLE if uses_filter and start.violation >= self._tolerance else HALVINGS
        while not self._try(step, correction):
            self.newton.check_time()
            self.alpha, self._halvings = self.alpha / 2, self._halvings + 1
            if self._halvings > most:
                self.is_stuck = True
                return

    def _prepare(self, step: Step) -> None:
        s, penalty, mu = self.state, self.penalty, self.barrier.mu
        phi = s.weight * s.point.f + mu * s.point.barrier
        merit, self.merit_slope, phi_slope = arithmetic.slopes(
            s.point.C, penalty.lam, s.y, step.dy, penalty.defect, penalty.sigma, step.slope
        )
        if penalty.is_restoring:  # at a tiny gap, the barrier's slope promises far more than it can give
            self.merit_slope = max(self.merit_slope, -2 * merit - mu * s.form.count)
        self._merit, self._tau = phi + merit, max(TAU, 1 - mu)
        self._filter.start_at(s.point.theta, phi, phi_slope, mu, self.is_stuck or penalty.is_restoring)
        # Far from the origin, θ cannot be told from zero below this.
        self._theta_noise = ROUNDING * s.form.m * (s.point.z_size + step.size)

    def _try(self, step: Step, correction: Vector) -> bool:
        """Try the current length, and then steps that also remove the curvature of C seen in the trial."""
        s, trial, defect, mu = self.state, self.state.trial, self.penalty.defect, self.barrier.mu
        alpha, corrections, last = self.alpha, 0, math.inf
        while True:
            s.try_out(step, alpha)
            verdict = self._judge(step, alpha)
            if verdict > 0 and not s.move(step, alpha, min(1.0, self._tau * step.dual), mu):
                verdict = Verdict.UNDEFINED
            self._log(alpha, corrections, trial, verdict)
            if verdict > 0:
                if not self.penalty.is_restoring and verdict != Verdict.LOWERS_PHI:
                    self._filter.augment()
                return True
            if (
                verdict == Verdict.UNDEFINED
                or corrections == CORRECTIONS
                or not self._is_worth_correcting(last)
            ):
                return False
            if not corrections:
                copy(defect, self._target)
            arithmetic.correct(defect, self._trial_defect, alpha, self._target)
            step, corrections, last = self._corrected, corrections + 1, trial.theta
            self.newton.solve(mu, self._target, correction, step)
            if not self.newton.system.residual < 1:
                return False
            alpha = min(self.alpha, self._tau * step.primal)

    @uncompiled_only
    def _log(self, alpha: float, corrections: int, trial: Point, verdict: Verdict) -> None:
        log.trial(alpha, corrections, trial.f, trial.violation, verdict)

    def _is_worth_correcting(self, last_theta: float) -> bool:
        s = self.state
        if s.form.is_affine or s.trial.theta > CORRECTED * last_theta:
            return False
        return self.penalty.is_restoring or (not self._halvings and s.trial.theta >= s.point.theta)

    def _judge(self, step: Step, alpha: float) -> Verdict:
        s, trial, penalty = self.state, self.state.trial, self.penalty
        if not trial.is_finite:
            return Verdict.UNDEFINED
        phi = s.weight * trial.f + self.barrier.mu * trial.barrier
        theta = max(0.0, trial.theta - self._theta_noise)
        is_below_limit = theta <= max(self._largest_theta, s.point.theta)
        if is_below_limit and self.is_stuck:
            return Verdict.WITHIN_NOISE
        if is_below_limit and not penalty.is_restoring:
            verdict = self._filter.judge(theta, phi, self.alpha)
            if verdict > 0:
                return verdict
        merit = phi + arithmetic.penalty(
            trial.C, penalty.lam, s.y, step.dy, alpha, penalty.sigma, self._trial_defect
        )
        if not is_below_limit:
            return Verdict.TOO_INFEASIBLE
        return Verdict.LOWERS_MERIT if self._lowers_merit(merit) else Verdict.NO_DESCENT

    def _lowers_merit(self, merit: float) -> bool:
        return merit <= self._merit + ARMIJO * self.alpha * self.merit_slope + ROUNDING * abs(self._merit)
