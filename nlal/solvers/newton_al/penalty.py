"""The multiplier estimate λ and the reciprocal penalty σ, in three regimes.

following   λ = y at every step and σ is small: Newton's method, stabilised against dependent rows.
holding     The point is feasible enough but y still grows, as where no multiplier exists. λ is frozen,
            and the subproblem's minimiser gives a finite y.
restoring   Newton's steps have jammed. λ = 0, and σ starts large and falls as in a penalty method, until
            the violation is halved.
"""

from enum import Enum

import numpy as np

from nlal.solvers.newton_al import arithmetic
from nlal.solvers.newton_al.form import Point
from nlal.solvers.newton_al.search import LineSearch
from nlal.solvers.newton_al.state import State, Step

LEAST_SIGMA = 1e-12
SHORT = 0.01  # a step length
FIRST_FORCE, LAST_FORCE = 1e3, 1e12  # the range of ‖C‖∞/σ, the size of y, while restoring
LEVEL = 1e-8  # a slope of the violation that no larger penalty will make use of
SHORT_STEPS, IDLE_STEPS, BENT_STEPS = 5, 3, 3  # how many in a row call for a remedy; see `_is_jammed`
PATIENCE = 50  # iterations without a tenth off the least θ; a third of it for one σ while restoring


class Regime(Enum):
    FOLLOWING, HOLDING, RESTORING = range(3)


class Stuck(Exception):
    """The violation does not fall, however large the penalty."""


class Penalty:
    def __init__(self, state: State, tolerance: float) -> None:
        self.state, self.tolerance, self.regime = state, tolerance, Regime.FOLLOWING
        self.aim = tolerance  # the violation that is needed, which the rule may show to be less
        self.first_sigma, self._shrink_below = state.sigma, 1e-3
        self._short = self._idle = self._bent = self._waited = 0
        self._record = self._goal = state.point.theta

    def update(self, before: Point, step: Step, search: LineSearch, feasibility: float) -> None:
        """After a search from `before`. `feasibility` is the original problem's, in tolerances."""
        s = self.state
        self._waited += 1
        if s.point.theta < 0.9 * self._record:
            self._record, self._waited = s.point.theta, 0
        if self.regime is Regime.RESTORING:
            self._restore(search.is_stuck)
        elif self._is_jammed(before, step, search) and s.point.violation > 0.1 * self.tolerance:
            self._begin_restoring()
        elif self.regime is Regime.FOLLOWING:
            self._follow(before, step, search.alpha, feasibility)
        elif feasibility > 1:
            s.penalty()
            if arithmetic.largest(s.rho) <= 0.1 * s.point.violation:
                self.regime = Regime.FOLLOWING
        if self.regime is Regime.FOLLOWING:
            s.lam = s.y

    def _is_jammed(self, before: Point, step: Step, search: LineSearch) -> bool:
        s = self.state
        no_gain = s.point.theta > 0.9 * before.theta
        # Short: the step was cut to almost nothing. Idle: it only inflated y, as J·dz cannot remove C.
        self._short = self._short + 1 if no_gain and search.alpha < SHORT else 0
        is_extreme = s.y_size > 1e8 or s.sigma < 2 * LEAST_SIGMA
        idle = no_gain and is_extreme and s.sigma * arithmetic.largest(step.dy) > 0.5 * before.violation
        self._idle = self._idle + 1 if idle else 0
        wanders = self._waited > PATIENCE and self._record > 1e3 * self.tolerance * s.form.m
        return s.point is before or self._short >= SHORT_STEPS or self._idle >= IDLE_STEPS or wanders

    def _follow(self, before: Point, step: Step, alpha: float, feasibility: float) -> None:
        s = self.state
        self._deflate_multipliers()
        left = s.sigma * arithmetic.largest(step.dy)  # what the full step leaves of the linearised C
        matters = left > 0.1 * max(before.violation, 0.01 * self.aim)
        creeps = left > 0.3 * before.violation and s.point.theta > 0.5 * before.theta
        if creeps and feasibility <= 0.3 and s.sigma <= 0.1 * self.first_sigma and s.y_size > 100:
            self.regime, s.lam = Regime.HOLDING, s.y
        elif matters and alpha >= (0.5 if s.delta else SHORT):
            s.sigma = max(LEAST_SIGMA, s.sigma / 10)
        elif alpha < SHORT:
            s.sigma = 10 * min(s.sigma, self.first_sigma)

    def _deflate_multipliers(self) -> None:
        s = self.state
        # A needlessly large y makes H indefinite, and the δ that this calls for keeps y large.
        self._bent = self._bent + 1 if s.delta and s.y_size > 1e4 else 0
        if self._bent >= BENT_STEPS:
            self._bent = 0
            s.estimate_multipliers(0.1 * s.y_size)
        elif s.point.violation < self._shrink_below and s.y_size > 1e3 * max(1.0, s.weight * s.slope):
            # Dependent rows leave y a large part that Jᵀ cancels, and that magnifies any error in J.
            self._shrink_below = s.point.violation / 100
            s.estimate_multipliers(0.01 * s.y_size, max(10 * s.stationarity, s.point.violation**0.5))

    def _begin_restoring(self) -> None:
        s, point = self.state, self.state.point
        s.run.counts["restorations"] += 1
        self._goal = 0.5 * (self._record if self._waited > PATIENCE else point.theta)
        self._goal = max(self._goal, min(0.5 * point.theta, 1e3 * self.tolerance))
        self.regime, self._record = Regime.RESTORING, point.theta
        self._short = self._idle = self._waited = 0
        s.sigma, s.mu = point.violation / FIRST_FORCE, max(s.mu, min(point.violation, 0.1))
        s.delta = s.last_delta = 0.0
        s.lam, s.y, s.w = s.no_y, point.C / s.sigma, np.minimum(s.w, FIRST_FORCE)
        s.measure()

    def _restore(self, is_stuck: bool) -> None:
        s, violation = self.state, self.state.point.violation
        if s.point.theta <= self._goal:
            self.regime, s.sigma = Regime.FOLLOWING, min(s.sigma, self.first_sigma)
            return
        solved = s.subproblem_error() <= max(10 * s.mu, 0.1 * min(1.0, violation))
        solved = solved and arithmetic.largest(s.rho) <= 0.1 * violation
        if solved or is_stuck or self._waited > PATIENCE // 3:
            is_level = s.y_size > 1 / LEVEL and s.violation_slope() <= LEVEL
            if is_level or violation > LAST_FORCE * s.sigma:
                raise Stuck
            s.sigma, self._waited = s.sigma / 10, 0
