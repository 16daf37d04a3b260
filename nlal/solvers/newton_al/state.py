"""The primal-dual point, and the Newton system at it."""

import math
from dataclasses import dataclass

import numpy as np

from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import Vector
from nlal.model.result import Status
from nlal.solvers.newton_al import arithmetic
from nlal.solvers.newton_al.form import Form, Point, plain
from nlal.solvers.newton_al.knobs import K
from nlal.solvers.run import Run, Stop


@dataclass(slots=True)
class Step:
    dz: Vector
    dy: Vector
    dw: Vector
    primal: float  # the lengths at which a gap, and a bound's multiplier, would reach zero
    dual: float
    slope: float  # of the Lagrangian with the barrier
    size: float  # ‖dx‖∞


class State:
    def __init__(self, form: Form, system: KKTSystem, run: Run, point: Point, weight: float) -> None:
        self.form, self.system, self.run, self.point, self.weight = form, system, run, point, weight
        self.y = self.lam = np.zeros(form.m)
        self.w, self.no_correction = np.full(form.count, K.w0), np.zeros(form.count)
        self.mu, self.sigma, self.delta, self.last_delta = K.mu0, K.sigma0, 0.0, 0.0
        size = form.n + form.m
        self.r, self.q, self.b, self.D = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
        self.J, self.S = np.empty(form.rows.size), np.empty(form.m)
        self.derivatives = form.derivatives(point.x)
        self.measure()

    def measure(self) -> bool:
        """Compute the residuals. False if a derivative is not finite."""
        form, point = self.form, self.point
        self.slope = arithmetic.lagrangian_gradient(
            form.rows, form.cols, form.scale, self.weight, *self.derivatives, self.y, self.J, self.r
        )
        self.stationarity, self.least, self.most, self.products, self.yC, self.y_size = arithmetic.residuals(
            form.at, form.sign, form.free, self.r, point.gap, self.w, self.y, point.C
        )
        return math.isfinite(self.slope)

    def move(self, point: Point, step: Step, alpha: float, dual: float) -> bool:
        """Go to the point, unless its derivatives are not finite."""
        before = self.point, self.y, self.w, self.derivatives
        y, self.w = np.empty(self.y.size), self.w.copy()
        arithmetic.advance_multipliers(self.y, step.dy, alpha, step.dw, dual, point.gap, self.mu, y, self.w)
        self.point, self.y, self.derivatives = point, y, self.form.derivatives(point.x)
        if self.measure():
            return True
        self.point, self.y, self.w, self.derivatives = before
        self.measure()
        return False

    def estimate_multipliers(self) -> None:
        form, zero = self.form, np.zeros(self.form.m)
        H = np.zeros(form.problem.hessian_pattern.size)
        arithmetic.diagonals(form.at, form.free, self.point.gap, self.no_correction, 1.0, 1e-8, self.D, self.S)
        if self.system.factor(H, self.D[: form.n], self.J, self.S):
            y = self.y + self.solve(1.0, zero, 1.0 - self.w * self.point.gap).dy
            if arithmetic.largest(y) <= 1e3:
                self.y = self.lam = y
                self.measure()

    def factor(self, least: float = 0.0) -> None:
        """Factor the system with the least δ, of those tried, that gives it the right inertia."""
        form, delta = self.form, least
        if not least:
            self.H = plain(form.problem.hessian_values(self.point.x, self.y * form.scale, self.weight))
        while True:
            arithmetic.diagonals(form.at, form.free, self.point.gap, self.w, delta, self.sigma, self.D, self.S)
            self.run.counts["factorisations"] += 1
            if self.system.factor(self.H, self.D[: form.n], self.J, self.S):
                break
            if delta:
                delta *= 8 if self.last_delta else 100
            elif np.isfinite(self.H).all():
                delta = max(self.last_delta / 3, 1e-20) if self.last_delta else K.delta0
            else:
                self.H = np.where(np.isfinite(self.H), self.H, 0.0)
            if delta > 1e40:
                raise Stop(Status.NUMERICAL_ERROR, "the Newton system cannot be factored")
            self.run.check_time()
        self.delta, self.last_delta = delta, delta or self.last_delta

    def solve(self, mu: float, rho: Vector, correction: Vector) -> Step:
        form, gap = self.form, self.point.gap
        arithmetic.right_side(
            form.at, form.sign, form.lone, K.tilt, form.free, self.r, gap, mu, correction, rho, self.D,
            self.q, self.b,
        )  # fmt: skip
        solution = self.system.solve_stacked(self.b, K.acc)
        dz, dw = np.empty(solution.size), np.empty(form.count)
        figures = arithmetic.complete_step(
            form.at, form.sign, form.free, gap, self.w, mu, correction, self.D, self.q, solution, form.n, dz, dw
        )
        return Step(dz, solution[form.n :], dw, *figures)
