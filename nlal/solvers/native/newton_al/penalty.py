"""The multiplier estimate λ and the reciprocal penalty σ, in the two phases of the interior-point method.

normal        λ = y at every step and σ is small: Newton's method, stabilised against dependent rows.
restoration   Newton's steps no longer lower the violation. With λ = 0 the method is a quadratic penalty
              method, and σ falls whenever the Newton decrement is small. It succeeds when it has halved the
              violation, and fails at a stationary violation.
"""

import math

import numpy as np

from nlal.jit.struct import in_python, struct
from nlal.jit.vectors import copy
from nlal.model.arrays import Vector, norm
from nlal.solvers.native.newton_al import arithmetic
from nlal.solvers.native.newton_al.state import State, Step
from nlal.solvers.native.newton_al.trigger import SHORT, Trigger

LEAST_SIGMA = 1e-12
SAFE_SIGMA = 1e-8  # up to which σ rises when a solve is inaccurate
CHANGE = 10.0  # the factor of a change in σ
SHARE = 0.1  # of the violation, below which what a step leaves of the linearised C is negligible
WELL_WITHIN, NEGLIGIBLE = 0.1, 0.01  # violations, relative to the one that is needed
LONG = 0.5  # a step length that allows σ to fall in spite of negative curvature

FIRST_FORCE, LAST_FORCE = 1e3, 1e12  # the range of ‖C‖∞/σ, the size of y, in restoration
RESTORED = 0.5  # of the violation
NEARLY_FEASIBLE = 1e3  # in tolerances: restoration need not go below it
SOLVED = 1e-4  # a Newton decrement, relative to the penalty term, at which a subproblem counts as solved
PATIENCE = 16  # iterations without progress for one σ
# Relative falls of ‖C‖² from one σ to the next. Below the first σ falls by CHANGE², and below the second the
# violation is tested: it is stationary if no move of the size of x lowers it by this share, to first order.
SLOW, LEVEL, STATIONARY = 0.1, 1e-2, 1e-4


class RestorationFailed(Exception):
    """Feasibility restoration has failed: no larger penalty lowers the violation."""


@struct
class Penalty:
    state: State
    trigger: Trigger
    is_restoring: bool
    lam: Vector
    sigma: float
    defect: Vector  # C + σ(λ − y), which is zero at the subproblem's minimiser
    _first_sigma: float
    _goal: float  # the θ at which restoration ends

    def __init__(self, trigger: Trigger, sigma: float) -> None:
        self.state, self.trigger = trigger.state, trigger
        self.is_restoring = False
        self.sigma = self._first_sigma = sigma
        self.lam, self.defect = np.empty(self.state.y.size), np.empty(self.state.y.size)

    @property
    def regime(self) -> str:
        return "restoration" if self.is_restoring else "normal"

    def update_defect(self) -> None:
        s = self.state
        if not self.is_restoring:
            copy(s.y, self.lam)
        arithmetic.defect(s.point.C, self.lam, s.y, self.sigma, self.defect)

    def stabilise(self) -> None:
        """After an inaccurate solve."""
        if not self.is_restoring:
            self.sigma = max(self.sigma, min(CHANGE * self.sigma, SAFE_SIGMA))

    def follow(self, step: Step, alpha: float, is_curved: bool, needed: float) -> None:
        """σ falls when it keeps the step from removing C. `needed` is the violation that would do."""
        s = self.state
        leftover = self.sigma * step.dy_size  # of the linearised C, after the full step
        matters = leftover > SHARE * max(s.before.violation, NEGLIGIBLE * needed)
        if s.feasibility <= WELL_WITHIN * needed and leftover > SHARE * s.before.violation:
            # Feasible enough, yet y keeps growing, as where no multiplier exists. A larger σ slows it.
            self.sigma = min(CHANGE * self.sigma, self._first_sigma)
        elif matters and alpha >= (LONG if is_curved else SHORT):
            self.sigma = max(LEAST_SIGMA, self.sigma / CHANGE)

    def begin_restoring(self) -> None:
        s, point, trigger = self.state, self.state.point, self.trigger
        enough = min(RESTORED * point.theta, NEARLY_FEASIBLE * trigger.tolerance)
        self._goal = max(RESTORED * (trigger.record if trigger.is_stagnant else point.theta), enough)
        self.is_restoring, self.sigma, self._last_norm = True, point.violation / FIRST_FORCE, math.inf
        self.lam.fill(0.0)
        s.set_multipliers(point.C / self.sigma, np.minimum(s.w, FIRST_FORCE))

    def restore(self, mu: float, is_stuck: bool, decrement: float) -> None:
        """After a step of restoration, which promised to lower the merit function by `decrement`."""
        s, violation = self.state, self.state.point.violation
        if s.point.theta <= self._goal:
            self.is_restoring = False
            self.sigma = min(max(self.sigma, LEAST_SIGMA), self._first_sigma)
            return
        is_solved = decrement <= max(mu * max(1, s.form.count), SOLVED * violation / self.sigma * violation)
        if is_solved or is_stuck or self.trigger.waited > PATIENCE:
            self._raise_penalty()

    @in_python
    def _raise_penalty(self) -> None:
        s, size = self.state, norm(self.state.point.C)
        fall, self._last_norm = 1 - min(1.0, size / self._last_norm) ** 2, size
        is_stationary = fall < LEVEL and s.violation_slope() <= STATIONARY
        if is_stationary or s.point.violation > LAST_FORCE * self.sigma:
            raise RestorationFailed
        factor = CHANGE if fall > SLOW else CHANGE**2
        self.sigma, self.trigger.waited = self.sigma / factor, 0
        # The multipliers grow with the penalty. Left as they are, they would cut the next step short.
        s.set_multipliers(factor * s.y, factor * s.w)
