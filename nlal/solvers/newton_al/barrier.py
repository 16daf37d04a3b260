"""The barrier parameter μ.

While the KKT error keeps falling, μ comes from Mehrotra's predictor step. Otherwise it is held until its
barrier problem is solved (Nocedal, Wächter and Waltz, SIAM J. Optim. 19, 2009).
"""

from collections import deque

import numpy as np

from nlal.model.arrays import Vector
from nlal.solvers.newton_al import arithmetic
from nlal.solvers.newton_al.state import State

LARGEST_MU = 1e3
MEMORY = 4  # the error must fall below the largest of this many earlier ones
SOLVED = 10.0  # a barrier problem is solved when its error is this multiple of μ
TRUSTED = 0.3  # the predictor's second-order term is used if it can go this far


class Barrier:
    def __init__(self, state: State, adaptive: bool) -> None:
        self.state = state
        self.adaptive = self.is_free = adaptive and state.form.count > 0
        self.errors: deque[float] = deque(maxlen=MEMORY)
        self._second_order = np.empty(state.form.count)

    def lower_if_solved(self, least: float, stuck: bool) -> None:
        """The monotone rule. `stuck` says that this μ allows no more progress."""
        s = self.state
        while s.form.count and not self.is_free and s.mu > least:
            if not stuck and s.subproblem_error() > SOLVED * s.mu:
                break
            s.mu, stuck = max(least, min(0.2 * s.mu, s.mu**1.5)), False

    def predict(self, least: float) -> Vector:
        """The adaptive rule, once the system is factored. Returns the correction to the target w·gap = μ."""
        s, form = self.state, self.state.form
        if not self.adaptive:
            return s.no_w
        mean = s.products / form.count
        error = max(s.stationarity, s.point.violation, mean)
        if not self.is_free:
            self.is_free = error <= 0.5 * min(self.errors, default=np.inf)
        elif len(self.errors) == MEMORY and error > 0.9999 * max(self.errors):
            self.is_free, s.mu = False, max(least, min(0.8 * mean, LARGEST_MU))
        if not self.is_free:
            return s.no_w
        self.errors.append(error)
        step = s.solve(0.0, s.rho, s.no_w)
        primal, dual = min(1.0, step.primal), min(1.0, step.dual)
        after = arithmetic.predicted_products(
            form.at, form.sign, s.point.gap, s.w, step.dz, step.dw, primal, dual, self._second_order
        )
        if not s.system.residual < 1:
            return s.no_w
        mu = mean * max(min(1.0, after / s.products) ** 3, 0.01 * min(1.0, mean) ** 0.5)
        if s.delta:  # with negative curvature, the point is not near a minimiser whatever the step says
            mu = max(mu, 0.2 * min(s.mu, mean))
        s.mu = max(least, min(mu, LARGEST_MU))
        return self._second_order if min(primal, dual) > TRUSTED and not s.delta else s.no_w
