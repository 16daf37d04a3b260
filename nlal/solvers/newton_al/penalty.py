"""The multiplier estimate λ and the reciprocal penalty σ, in three regimes.

following   λ = y at every step and σ is small: Newton's method, stabilised against dependent rows.
holding     The point is feasible enough but y still grows, as where no multiplier exists. λ is frozen,
            and the subproblem's minimiser gives a finite y.
restoring   Newton's steps have jammed. λ = 0, and σ starts large and falls as in a penalty method, until
            the violation is halved.
"""

import numpy as np

from nlal.model.arrays import Vector
from nlal.solvers.newton_al import arithmetic
from nlal.solvers.newton_al.form import Point
from nlal.solvers.newton_al.progress import SHORT, Progress
from nlal.solvers.newton_al.state import State, Step

LEAST_SIGMA = 1e-12
SAFE_SIGMA = 1e-8  # up to which σ rises when a solve is inaccurate
CHANGE = 10.0  # the factor of any change in σ
SHARE = 0.1  # of the violation, below which the defect or a step's leftover is negligible
NEGLIGIBLE = 0.01  # a violation, relative to the one that is needed
JAMMED = 0.01  # a step length below which σ rises
LONG = 0.5  # a step length that allows σ to fall in spite of negative curvature
# λ is held when y exceeds HUGE_Y, the violation is within WELL_WITHIN of the one needed, and yet the step
# leaves LEFTOVER of the linearised C, and SLOW of θ.
HUGE_Y, WELL_WITHIN, LEFTOVER, SLOW = 100.0, 0.3, 0.3, 0.5
LATE = 1e-3  # and Σ w·gap is this share of f, since a large μ makes y large too
FIRST_FORCE, LAST_FORCE = 1e3, 1e12  # the range of ‖C‖∞/σ, the size of y, while restoring
RESTORED = 0.5  # of the violation
NEARLY_FEASIBLE = 1e3  # in tolerances: restoring need not go below it
SOLVED = 10.0  # the subproblem is solved when its error is this multiple of μ
PATIENCE = 16  # iterations without progress for one σ, while restoring
LEVEL = 1e-8  # a slope of the violation that no larger penalty will make use of


class Stuck(Exception):
    """The violation does not fall, however large the penalty."""


class Penalty:
    def __init__(self, state: State, sigma: float) -> None:
        self.state, self.is_restoring = state, False
        self.sigma = self._first_sigma = sigma
        self._held: Vector | None = None  # λ, unless it follows y
        self._goal = 0.0

    @property
    def is_following(self) -> bool:
        return self._held is None

    @property
    def regime(self) -> str:
        return "following" if self.is_following else "restoring" if self.is_restoring else "holding"

    @property
    def lam(self) -> Vector:
        return self.state.y if self._held is None else self._held

    def defect(self) -> Vector:
        """C + σ(λ − y), which is zero at the subproblem's minimiser."""
        s = self.state
        return s.point.C if self._held is None else s.point.C + self.sigma * (self._held - s.y)

    def stabilise(self) -> None:
        """After an inaccurate solve."""
        if not self.is_restoring:
            self.sigma = max(self.sigma, min(CHANGE * self.sigma, SAFE_SIGMA))

    def follow(self, before: Point, step: Step, alpha: float, is_curved: bool, needed: float) -> None:
        """σ falls when it keeps the step from removing C. `needed` is the violation that would do."""
        s = self.state
        leftover = self.sigma * step.dy_size  # of the linearised C, after the full step
        matters = leftover > SHARE * max(before.violation, NEGLIGIBLE * needed)
        if s.y_size > HUGE_Y and self._lacks_multipliers(before, leftover, needed):
            self._held = s.y
        elif matters and alpha >= (LONG if is_curved else SHORT):
            self.sigma = max(LEAST_SIGMA, self.sigma / CHANGE)
        elif alpha < JAMMED:  # a softer penalty allows a longer step
            self.sigma = CHANGE * min(self.sigma, self._first_sigma)

    def _lacks_multipliers(self, before: Point, leftover: float, needed: float) -> bool:
        s = self.state
        is_slow = leftover > LEFTOVER * before.violation and s.point.theta > SLOW * before.theta
        is_late = s.products <= LATE * max(1.0, abs(s.weight * s.point.f))
        return (
            is_slow and is_late and s.feasibility <= WELL_WITHIN * needed and self.sigma < self._first_sigma
        )

    def hold(self, needed: float) -> None:
        s = self.state
        if s.feasibility > needed and arithmetic.largest(self.defect()) <= SHARE * s.point.violation:
            self._held = None

    def begin_restoring(self, progress: Progress) -> None:
        s, point = self.state, self.state.point
        enough = min(RESTORED * point.theta, NEARLY_FEASIBLE * progress.tolerance)
        self._goal = max(RESTORED * (progress.record if progress.wanders else point.theta), enough)
        self.is_restoring, self._held, self.sigma = True, s.no_y, point.violation / FIRST_FORCE
        s.set_multipliers(point.C / self.sigma, np.minimum(s.w, FIRST_FORCE))

    def restore(self, mu: float, is_stuck: bool, progress: Progress) -> None:
        s, violation, defect = self.state, self.state.point.violation, self.defect()
        if s.point.theta <= self._goal:
            self.is_restoring, self._held, self.sigma = False, None, min(self.sigma, self._first_sigma)
            return
        is_solved = s.subproblem_error(mu, defect) <= max(SOLVED * mu, SHARE * min(1.0, violation))
        is_solved = is_solved and arithmetic.largest(defect) <= SHARE * violation
        if is_solved or is_stuck or progress.waited > PATIENCE:
            is_level = s.y_size > 1 / LEVEL and s.violation_slope() <= LEVEL
            if is_level or violation > LAST_FORCE * self.sigma:
                raise Stuck
            self.sigma, progress.waited = self.sigma / CHANGE, 0
