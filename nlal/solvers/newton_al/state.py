"""The primal-dual point (z, y, w), and its residuals."""

import math
from dataclasses import dataclass

import numpy as np

from nlal.model.arrays import Vector, max_norm
from nlal.solvers.newton_al import arithmetic
from nlal.solvers.newton_al.form import Form, Point

LARGE_MULTIPLIER = 100.0  # beyond this, dual residuals are measured relative to ‖y‖∞


@dataclass(slots=True)
class Step:
    dz: Vector
    dy: Vector
    dw: Vector
    primal: float  # the lengths at which a gap, and a bound's multiplier, would reach zero
    dual: float
    slope: float  # of the Lagrangian with the barrier, along dz
    size: float  # ‖dx‖∞
    dy_size: float


class State:
    """`weight` is the factor on f. It is 0 where only a feasible point is sought."""

    def __init__(self, form: Form, weight: float) -> None:
        self.form, self.weight = form, weight
        self.point, self.derivatives = form.start, form.first_derivatives
        self.y = self.no_y = np.zeros(form.m)
        self.w, self.no_w = np.ones(form.count), np.zeros(form.count)
        #: The Lagrangian's gradient in z, without the bounds' multipliers; and the scaled Jacobian of c.
        self.r, self.J = np.empty(form.n + form.m), np.empty(form.rows.size)

    def measure(self) -> bool:
        """Compute the residuals. False if a derivative is not finite."""
        form, point = self.form, self.point
        (
            self.slope,  # ‖∇f‖∞, unscaled
            self.feasibility,  # the two residuals of the check, on the original problem
            self.stationarity,
            self.dual_error,  # stationarity of the scaled problem
            self.least_product,  # of w·gap
            self.largest_product,
            self.products,  # their sum
            self.yC,  # |yᵀC|
            self.y_size,
        ) = arithmetic.measure(
            form.layout, self.weight, *self.derivatives, point.z, point.gap, point.c, point.C,
            self.y, self.w, self.J, self.r,
        )  # fmt: skip
        return math.isfinite(self.slope)

    def subproblem_error(self, mu: float, defect: Vector) -> float:
        """The largest residual of stationarity, of w·gap = μ and of C + σ(λ − y) = 0."""
        dual = max(self.dual_error, self.largest_product - mu, mu - self.least_product)
        return max(dual / max(1.0, self.y_size / LARGE_MULTIPLIER), arithmetic.largest(defect))

    def violation_slope(self) -> float:
        """The projected gradient of ‖e‖²/2 relative to ‖e‖∞, where e is the scaled excess of c(x) over C."""
        form, x, n = self.form, self.point.x, self.form.n
        excess = form.scale * form.problem.C.excess(self.point.c)
        r = np.bincount(form.cols, self.J * (excess / max_norm(excess))[form.rows], n)
        # x − Π(x − r), written so that it does not round to zero where x is large.
        return max_norm(np.clip(r, x - form.upper[:n], x - form.lower[:n]))

    def move(self, point: Point, step: Step, alpha: float, dual: float, mu: float) -> bool:
        """Go to the point, unless its derivatives are not finite."""
        before = self.point, self.y, self.w, self.derivatives
        y, w = np.empty(self.y.size), np.empty(self.w.size)
        arithmetic.advance_multipliers(self.y, step.dy, alpha, self.w, step.dw, dual, point.gap, mu, y, w)
        self.point, self.y, self.w, self.derivatives = point, y, w, self.form.derivatives(point.x)
        if self.measure():
            return True
        self.point, self.y, self.w, self.derivatives = before
        self.measure()
        return False

    def set_multipliers(self, y: Vector, w: Vector) -> None:
        self.y, self.w = y, w
        self.measure()
