"""The multiplier estimate λ and the reciprocal penalty σ, in two phases.

normal        λ = y at every step and σ is small: Newton's method, stabilised against dependent rows.
restoration   Newton's steps no longer lower the violation. λ = 0, and σ starts large and falls as in a
              penalty method, until the violation is halved.
"""

import numpy as np

from nlal.jit.struct import in_python, struct
from nlal.jit.vectors import copy
from nlal.model.arrays import Vector
from nlal.solvers.native.newton_al import arithmetic
from nlal.solvers.native.newton_al.progress import SHORT, Progress
from nlal.solvers.native.newton_al.state import State, Step

LEAST_SIGMA = 1e-12
SAFE_SIGMA = 1e-8  # up to which σ rises when a solve is inaccurate
CHANGE = 10.0  # the factor of any change in σ
SHARE = 0.1  # of the violation, below which the defect or a step's leftover is negligible
WELL_WITHIN, NEGLIGIBLE = 0.1, 0.01  # violations, relative to the one that is needed
LONG = 0.5  # a step length that allows σ to fall in spite of negative curvature
FIRST_FORCE, LAST_FORCE = 1e3, 1e12  # the range of ‖C‖∞/σ, the size of y, while restoring
RESTORED = 0.5  # of the violation
NEARLY_FEASIBLE = 1e3  # in tolerances: restoring need not go below it
SOLVED = 10.0  # the subproblem is solved when its error is this multiple of μ
PATIENCE = 16  # iterations without progress for one σ, while restoring
LEVEL = 1e-8  # a slope of the violation that no larger penalty will make use of


class Stuck(Exception):
    """The violation does not fall, however large the penalty."""


@struct
class Penalty:
    state: State
    progress: Progress
    is_restoring: bool
    lam: Vector
    sigma: float
    defect: Vector  # C + σ(λ − y), which is zero at the subproblem's minimiser
    _first_sigma: float
    _goal: float  # the θ at which restoring ends

    def __init__(self, progress: Progress, sigma: float) -> None:
        self.state, self.progress = progress.state, progress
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
        s, point, progress = self.state, self.state.point, self.progress
        enough = min(RESTORED * point.theta, NEARLY_FEASIBLE * progress.tolerance)
        self._goal = max(RESTORED * (progress.record if progress.wanders else point.theta), enough)
        self.is_restoring, self.sigma = True, point.violation / FIRST_FORCE
        self.lam.fill(0.0)
        s.set_multipliers(point.C / self.sigma, np.minimum(s.w, FIRST_FORCE))

    def restore(self, mu: float, is_stuck: bool) -> None:
        s, violation, progress = self.state, self.state.point.violation, self.progress
        if s.point.theta <= self._goal:
            self.is_restoring = False
            self.sigma = min(self.sigma, self._first_sigma)
            return
        self.update_defect()
        is_solved = s.subproblem_error(mu, self.defect) <= max(SOLVED * mu, SHARE * min(1.0, violation))
        is_solved = is_solved and arithmetic.largest(self.defect) <= SHARE * violation
        if is_solved or is_stuck or progress.waited > PATIENCE:
            self._raise_penalty()

    @in_python
    def _raise_penalty(self) -> None:
        s = self.state
        is_level = s.y_size > 1 / LEVEL and s.violation_slope() <= LEVEL
        if is_level or s.point.violation > LAST_FORCE * self.sigma:
            raise Stuck
        self.sigma, self.progress.waited = self.sigma / CHANGE, 0
