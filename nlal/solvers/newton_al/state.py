"""The primal-dual point with the parameters (λ, σ, μ), and the Newton system there."""

import math
from dataclasses import dataclass

import numpy as np

from nlal.linalg.kkt import KKTSystem
from nlal.linalg.kkt.arrays import plain
from nlal.model.arrays import Vector, max_norm
from nlal.model.result import Status
from nlal.solvers.newton_al import arithmetic
from nlal.solvers.newton_al.form import Form, Point
from nlal.solvers.newton_al.options import Options
from nlal.solvers.run import Run, Stop

FIRST_DELTA, LARGEST_DELTA = 1e-4, 1e40
COSTLY = 1e6  # operations from which a wasted factorisation costs more than an iteration's other work
ACCURACY = 1e-10  # the relative residual that refinement aims at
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


class State:
    def __init__(self, form: Form, system: KKTSystem, options: Options, run: Run, weight: float) -> None:
        self.form, self.system, self.run, self.weight = form, system, run, weight
        self.point, self.derivatives = form.start, form.first_derivatives
        self.y = self.lam = self.no_y = np.zeros(form.m)
        self.w, self.no_w = np.ones(form.count), np.zeros(form.count)
        self.mu, self.sigma, self.delta, self.last_delta = options.mu, options.sigma, 0.0, 0.0
        self._easy = 0  # factorisations in a row whose first positive δ was enough
        size = form.n + form.m
        self.r, self._q, self._b, self._D = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
        self.J, self._S, self.rho = np.empty(form.rows.size), np.empty(form.m), np.empty(form.m)

    def measure(self) -> bool:
        """Compute the residuals. False if a derivative is not finite."""
        form, point = self.form, self.point
        #: ‖∇f‖∞, unscaled.
        self.slope: float = arithmetic.lagrangian_gradient(
            form.rows, form.cols, form.scale, self.weight, *self.derivatives, self.y, self.J, self.r
        )
        self.stationarity, self.least, self.most, self.products, self.yC, self.y_size = arithmetic.residuals(
            form.at, form.sign, form.free, self.r, point.gap, self.w, self.y, point.C
        )
        return math.isfinite(self.slope)

    def penalty(self) -> float:
        """The merit function's terms in C. Also sets ρ = C + σ(λ − y)."""
        return arithmetic.penalty(self.point.C, self.lam, self.y, self.no_y, 0.0, self.sigma, self.rho)

    def subproblem_error(self) -> float:
        """The largest residual of stationarity, of w·gap = μ and of ρ = 0."""
        self.penalty()
        dual = max(self.stationarity, self.most - self.mu, self.mu - self.least)
        return max(dual / max(1.0, self.y_size / LARGE_MULTIPLIER), arithmetic.largest(self.rho))

    def violation_slope(self) -> float:
        """The projected gradient of ‖e‖²/2 relative to ‖e‖∞, where e is the scaled excess of c(x) over C."""
        form, x = self.form, self.point.x
        excess = form.scale * form.problem.C.excess(self.point.c)
        r, J, n = np.empty_like(self.r), np.empty_like(self.J), form.n
        arithmetic.lagrangian_gradient(
            form.rows, form.cols, form.scale, 0.0, *self.derivatives, excess / max_norm(excess), J, r
        )
        # x − Π(x − r), written so that it does not round to zero where x is large.
        return max_norm(np.clip(r[:n], x - form.upper[:n], x - form.lower[:n]))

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

    def rescale(self, factor: float) -> None:
        """Multiply the objective by the factor, and with it all that is measured in its units."""
        self.weight, self.mu, self.last_delta = (factor * v for v in (self.weight, self.mu, self.last_delta))
        self.y, self.lam, self.w = factor * self.y, factor * self.lam, factor * self.w
        self.measure()

    def adopt_multipliers(self, y: Vector) -> None:
        """Take the original problem's y, and for the bounds what balances it or else what centres them."""
        form = self.form
        self.y = self.lam = y * self.weight / form.scale
        self.measure()
        self.w = np.maximum(form.sign * self.r[form.at], self.mu / self.point.gap.clip(self.mu**0.5))
        self.measure()

    def estimate_multipliers(self, limit: float, residual: float = math.inf) -> None:
        """Take the least-squares y, if its size is within `limit` and its stationarity within `residual`."""
        form, gap, sigma = self.form, self.point.gap, 1e-8
        assert form.problem.hessian_pattern is not None
        arithmetic.diagonals(form.at, form.free, gap, self.no_w, 1.0, sigma, self._D, self._S)
        if self.system.factor(
            np.zeros(form.problem.hessian_pattern.size), self._D[: form.n], self.J, self._S
        ):
            y = self.y + self.solve(0.0, -sigma * self.y, -self.w * gap).dy
            if self.system.residual < 1 and arithmetic.largest(y) <= limit:
                before = self.y, self.lam
                self.y = self.lam = y
                self.measure()
                if self.stationarity > residual:
                    self.y, self.lam = before
                    self.measure()

    def update_hessian(self) -> None:
        self._H = plain(self.form.problem.hessian_values(self.point.x, self.y * self.form.scale, self.weight))

    def factor(self, delta: float) -> None:
        """Factor the system, raising δ from the given value until the inertia is right."""
        raises = 0
        if self._easy < 2 and not delta and self.system.operations > COSTLY:
            delta = self.delta / 3  # δ = 0 would most likely fail again
        while not self._has_right_inertia(delta):
            if not np.isfinite(self._H).all():
                self._H = np.where(np.isfinite(self._H), self._H, 0.0)
            elif delta:
                raises += 1
                delta *= 8 if self.last_delta else 100
            else:
                delta = max(self.last_delta / 3, 1e-20) if self.last_delta else FIRST_DELTA
            if not delta < LARGEST_DELTA:
                raise Stop(Status.NUMERICAL_ERROR, "the Newton system cannot be factored")
            self.run.check_time()
        self.delta, self.last_delta = delta, delta or self.last_delta
        self._easy = 0 if raises else self._easy + 1

    def is_saddle(self) -> bool:
        """Whether the Lagrangian clearly curves downwards along the constraints. Spoils the factors."""
        if self.delta <= FIRST_DELTA and self.point is not self.form.start:
            return False
        self.update_hessian()
        return bool(np.isfinite(self._H).all()) and not self._has_right_inertia(FIRST_DELTA)

    def _has_right_inertia(self, delta: float) -> bool:
        form = self.form
        arithmetic.diagonals(form.at, form.free, self.point.gap, self.w, delta, self.sigma, self._D, self._S)
        self.run.counts["factorisations"] += 1
        return self.system.factor(self._H, self._D[: form.n], self.J, self._S)

    def solve(self, mu: float, rho: Vector, correction: Vector) -> Step:
        """The step that removes ρ and aims at w·gap = μ − correction."""
        form, gap, D, q = self.form, self.point.gap, self._D, self._q
        arithmetic.right_side(
            form.at, form.sign, form.lone, form.free, self.r, gap, mu, correction, rho, D, q, self._b
        )
        solution = self.system.solve_stacked(self._b, ACCURACY)
        dz, dw = np.empty(solution.size), np.empty(form.count)
        figures = arithmetic.complete_step(
            form.at, form.sign, form.free, gap, self.w, mu, correction, D, q, solution, form.n, dz, dw
        )
        return Step(dz, solution[form.n :], dw, *figures)
