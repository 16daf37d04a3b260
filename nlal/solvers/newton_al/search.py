"""The line search. With φ = weight·f + μ·barrier and θ = ‖C‖₁, a trial point is accepted if it lowers
the primal-dual augmented Lagrangian

    φ + λᵀC + (‖C‖² + ‖C + σ(λ − y)‖²)/(2σ),

along which the Newton step always descends. While λ follows y, it is also accepted if it passes the filter
on (θ, φ) of Wächter and Biegler (Math. Program. 106, 2006), which lets most full steps through.
"""

import numpy as np

from nlal.model.arrays import Vector
from nlal.solvers.newton_al import arithmetic
from nlal.solvers.newton_al.form import Point
from nlal.solvers.newton_al.state import State, Step

GAMMA_THETA, GAMMA_PHI, ARMIJO = 1e-5, 1e-8, 1e-4
GROWTH = 10.0  # the filter lets θ grow by this factor in one step, and freely below it
CORRECTIONS = 2  # second-order ones, at one step length
ROUNDING, NOISE = 1e-14, 1e-10  # relative changes of φ that mean nothing, and that may mean nothing


class LineSearch:
    def __init__(self, state: State, tolerance: float) -> None:
        self.state, self.tolerance = state, tolerance
        size = max(1.0, state.point.theta)
        self.small_theta, self.largest_theta = 1e-4 * size, 1e4 * size
        self.filter: list[tuple[float, float]] = []
        self._filter_is_for = state.mu, state.weight
        self._rho = np.empty(state.form.m)
        #: Of the last search: the step length, the halvings, and whether x can no longer move.
        self.alpha, self.halvings, self.is_stuck = 1.0, 0, False

    def take(self, step: Step, correction: Vector, use_filter: bool) -> bool:
        """Move the state along the step. False if no length is accepted."""
        s, start = self.state, self.state.point
        self._prepare(step, use_filter)
        self.is_stuck = step.size <= ROUNDING * arithmetic.largest(start.x) and step.primal > 1
        self.alpha, self.halvings = min(1.0, self._tau * step.primal), 0
        patience = 12 if use_filter and start.violation >= self.tolerance else 40
        while not self._try(step, correction):
            s.run.check_time()
            self.alpha, self.halvings = self.alpha / 2, self.halvings + 1
            if self.halvings > patience:
                self.is_stuck = True
                return False
        if use_filter and not self._lowered_phi:
            self.filter.append(((1 - GAMMA_THETA) * start.theta, self._phi - GAMMA_PHI * start.theta))
        return True

    def _prepare(self, step: Step, use_filter: bool) -> None:
        s = self.state
        if self._filter_is_for != (s.mu, s.weight) or not use_filter or self.is_stuck:
            self.filter, self._filter_is_for = [], (s.mu, s.weight)
        self._use_filter, self._tau = use_filter, max(0.99, 1 - s.mu)
        self._phi = s.weight * s.point.f + s.mu * s.point.barrier
        self._merit = self._phi + s.penalty()
        rho, dy = s.rho, step.dy
        self._merit_slope = step.slope + float(rho.dot(dy) - 2 * rho.dot(rho) / s.sigma)
        self._phi_slope = step.slope - float(s.sigma * s.y.dot(dy) - s.y.dot(rho))
        # Far from the origin, θ cannot be told from zero below this.
        self._theta_noise = ROUNDING * s.form.m * (arithmetic.largest(s.point.z) + step.size)

    def _try(self, step: Step, correction: Vector) -> bool:
        """Try the current length, and then steps that also remove the curvature of C seen in the trial."""
        s, form, start = self.state, self.state.form, self.state.point
        alpha, target, last = self.alpha, s.rho, np.inf
        for left in range(CORRECTIONS, -1, -1):
            trial = form.moved(start, step.dz, alpha)
            if not trial.is_finite:
                break
            if self._accepts(trial, step, alpha):
                return s.move(trial, step, alpha, min(1.0, self._tau * step.dual))
            if not left or not form.m or form.problem.affine_constraints or trial.theta > 0.99 * last:
                break
            if self._use_filter and (self.halvings or trial.theta < start.theta):
                break
            target, last = target + (self._rho - (1 - alpha) * s.rho) / alpha, trial.theta
            step = s.solve(s.mu, target, correction)
            if not s.system.residual < 1:
                break
            alpha = min(self.alpha, self._tau * step.primal)
        return False

    def _accepts(self, trial: Point, step: Step, alpha: float) -> bool:
        s = self.state
        phi, self._lowered_phi = s.weight * trial.f + s.mu * trial.barrier, False
        merit = phi + arithmetic.penalty(trial.C, s.lam, s.y, step.dy, alpha, s.sigma, self._rho)
        theta = max(0.0, trial.theta - self._theta_noise)
        if theta > max(self.largest_theta, s.point.theta):
            return False
        if self.is_stuck or (self._use_filter and self._passes_filter(theta, phi)):
            return True
        if merit <= self._merit + ARMIJO * self.alpha * self._merit_slope + ROUNDING * abs(self._merit):
            return True
        is_noise = max(abs(phi - self._phi), abs(self._phi_slope)) <= NOISE * abs(self._phi)
        return (
            is_noise and not self.halvings and trial.violation <= max(s.point.violation, self.tolerance / 100)
        )

    def _passes_filter(self, theta: float, phi: float) -> bool:
        before, slope = self.state.point.theta, self._phi_slope
        if theta > GROWTH * max(1.0, before):
            return False
        phi -= ROUNDING * abs(self._phi)
        aims_at_phi = slope < 0 and self.alpha * min(-slope, 1e100) ** 2.3 > min(before, 1e100) ** 1.1
        armijo = phi <= self._phi + GAMMA_PHI * self.alpha * slope
        if aims_at_phi and before <= self.small_theta:
            improves = armijo
        else:
            improves = theta <= (1 - GAMMA_THETA) * before or phi <= self._phi - GAMMA_PHI * before
        passes = improves and all(theta < old_theta or phi < old_phi for old_theta, old_phi in self.filter)
        self._lowered_phi = passes and aims_at_phi and armijo
        return passes
