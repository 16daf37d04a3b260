"""The primal-dual point (z, y, w), and its residuals."""

import math

import numpy as np

from nlal.jit.struct import in_python, struct
from nlal.jit.vectors import copy
from nlal.model.arrays import Vector
from nlal.solvers.native.newton_al import arithmetic
from nlal.solvers.native.newton_al.form import Form
from nlal.solvers.native.newton_al.point import Point

LARGE_MULTIPLIER = 100.0  # beyond this, dual residuals are measured relative to ‖y‖∞


@struct
class Step:
    dz: Vector
    dy: Vector
    dw: Vector
    primal: float  # the lengths at which a gap, and a bound's multiplier, would reach zero
    dual: float
    slope: float  # of the Lagrangian with the barrier, along dz
    size: float  # ‖dx‖∞
    dy_size: float

    def __init__(self, form: Form) -> None:
        self.dz, self.dy, self.dw = np.empty(form.n + form.m), np.empty(form.m), np.empty(form.count)


@struct
class State:
    form: Form
    weight: float  # the factor on f. It is 0 where only a feasible point is sought
    point: Point
    trial: Point
    has_moved: bool  # in the last step
    has_left_start: bool
    y: Vector
    w: Vector
    no_w: Vector
    r: Vector  # the Lagrangian's gradient in z, without the bounds' multipliers
    J: Vector  # the scaled Jacobian of c
    slope: float  # ‖∇f‖∞, unscaled
    feasibility: float  # the two residuals of the check, on the original problem
    stationarity: float
    dual_error: float  # stationarity of the scaled problem
    least_product: float  # of w·gap
    largest_product: float
    products: float  # their sum
    yC: float  # |yᵀC|
    y_size: float
    _earlier_y: Vector
    _earlier_w: Vector

    def __init__(self, form: Form, weight: float) -> None:
        m, count, z = form.m, form.count, form.first_z
        self.form, self.weight, self.has_moved, self.has_left_start = form, weight, False, False
        self.point, self.trial = Point(form, z), Point(form, np.empty(z.size))
        self.y, self.no_y, self._earlier_y = np.zeros(m), np.zeros(m), np.empty(m)
        self.w, self.no_w, self._earlier_w = np.empty(count), np.zeros(count), np.empty(count)
        arithmetic.begin_bounds(form.at, form.sign, form.bound, z, self.point.gap, self.w)
        self.point.evaluate()
        self.r, self.J = np.empty(z.size), np.empty(form.rows.size)

    @property
    def before(self) -> Point:
        """Where the last step began."""
        return self.trial if self.has_moved else self.point

    def measure(self) -> bool:
        """Compute the residuals. False if a derivative is not finite."""
        form, p = self.form, self.point
        layout = form.rows, form.cols, form.scale, form.lower, form.upper, form.at, form.sign, form.free
        (
            self.slope, self.feasibility, self.stationarity, self.dual_error, self.least_product,
            self.largest_product, self.products, self.yC, self.y_size,
        ) = arithmetic.measure(
            layout, self.weight, p.g, p.J, p.z, p.gap, p.c, p.C, self.y, self.w, self.J, self.r
        )  # fmt: skip
        return math.isfinite(self.slope)

    def subproblem_error(self, mu: float, defect: Vector) -> float:
        """The largest residual of stationarity, of w·gap = μ and of C + σ(λ − y) = 0."""
        dual = max(self.dual_error, self.largest_product - mu, mu - self.least_product)
        return max(dual / max(1.0, self.y_size / LARGE_MULTIPLIER), arithmetic.largest(defect))

    def violation_slope(self) -> float:
        """The relative fall of the scaled violation, to first order, by a move of the size of x."""
        form, x, n = self.form, self.point.x, self.form.n
        excess = form.scale * form.problem.C.excess(self.point.c)
        r = np.bincount(form.cols, self.J * excess[form.rows], n)
        room = np.where(r > 0, x - form.lower[:n], form.upper[:n] - x)
        return float(np.abs(r) @ np.minimum(room, np.maximum(1.0, np.abs(x))) / (excess @ excess))

    def try_out(self, step: Step, alpha: float) -> None:
        form, point, trial = self.form, self.point, self.trial
        arithmetic.advance(
            form.at, form.sign, form.bound, point.z, point.gap, step.dz, alpha, trial.z, trial.gap
        )
        trial.evaluate()

    def move(self, step: Step, alpha: float, dual: float, mu: float) -> bool:
        """Go to the trial point, unless its derivatives are not finite."""
        copy(self.y, self._earlier_y)
        copy(self.w, self._earlier_w)
        arithmetic.advance_multipliers(step.dy, alpha, step.dw, dual, self.trial.gap, mu, self.y, self.w)
        self._accept()
        self.has_moved = self.measure()
        self.has_left_start |= self.has_moved
        if not self.has_moved:
            self._swap()
            self.set_multipliers(self._earlier_y, self._earlier_w)
        return self.has_moved

    @in_python
    def _accept(self) -> None:
        self.trial.differentiate()
        self._swap()

    @in_python
    def _swap(self) -> None:
        self.point, self.trial = self.trial, self.point

    def set_multipliers(self, y: Vector, w: Vector) -> None:
        copy(y, self.y)
        copy(w, self.w)
        self.measure()
