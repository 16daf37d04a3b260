"""The subproblem of Linearized AL, and with ρ = ∞ of SCP. With F and J taken at x:

    d = argmin f(x + d) + ⟨λ, F + Jd⟩ + (ρ/2)‖F + Jd‖² + (β/2)‖d‖²,        λ⁺ = λ + ρ(F + Jd).

With g and H the gradient and Hessian of f at x + d, a Newton step Δ from d solves

    [ H + βI    Jᵀ  ] [ Δ      ]     [ g + βd + Jᵀλ ]
    [ J       −I/ρ  ] [ λ⁺ − λ ] = − [ F + Jd       ],

so JᵀJ is never formed. For a quadratic f the first step is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import Vector, max_norm
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.result import Status
from nlal.model.terms import Box
from nlal.solvers import needs
from nlal.solvers.run import Run, Stop

NEEDS = (needs.equalities, needs.free_variables, needs.jacobian, needs.hessian)
TRUSTED_RESIDUAL = 1e-5  # of the linear system, relative
MAX_NEWTON_STEPS = 50
ARMIJO, SHORTEST_STEP = 1e-4, 1e-6
ROUND_OFF = 1e-13  # of f, relative
LARGEST_RHO = 1e12
LARGEST_BETA = 1e30


class Point(NamedTuple):
    x: Vector
    F: Vector
    J: Vector  # in the order of the Jacobian's pattern
    g: Vector


class Step(NamedTuple):
    d: Vector
    lam: Vector  # λ⁺


class Subproblem:
    """Holds the linear system, whose pattern is analysed once."""

    def __init__(self, problem: Problem, run: Run) -> None:
        assert isinstance(problem.C, Box) and problem.hessian_pattern is not None
        self.problem, self.run, self.target = problem, run, problem.C.lower
        self.jacobian = problem.jacobian_pattern or Pattern((0, problem.n))
        self.hessian, self.H = problem.hessian_pattern, self._hessian_values(problem.x0)
        if problem.quadratic_objective and not self.hessian.is_dense:
            # The problem's pattern also holds the constraints' curvature, which would only add fill.
            kept = np.flatnonzero(self.H)
            entries = (self.hessian.rows[kept], self.hessian.cols[kept])
            self.hessian, self.H = Pattern(self.hessian.shape, entries, symmetric=True), self.H[kept]
        self.system = KKTSystem(problem.n, problem.m, self.hessian, self.jacobian if problem.m else None)

    def _hessian_values(self, x: Vector) -> Vector:
        return self.problem.hessian_values(x, np.zeros(self.problem.m))

    def residual(self, x: Vector) -> Vector:
        """F(x)."""
        return self.problem.constraints(x) - self.target

    def linearize(self, x: Vector, F: Vector) -> Point | None:
        """None where a value is not finite."""
        J = self.problem.jacobian_values(x) if self.problem.m else np.zeros(0)
        g = self.problem.gradient(x)
        return Point(x, F, J, g) if math.isfinite(F.sum() + J.sum() + g.sum()) else None

    def start(self) -> Point:
        x = self.problem.x0
        if point := self.linearize(x, self.residual(x)):
            return point
        raise Stop(Status.NUMERICAL_ERROR, "the functions are not finite at the starting point")

    def solve(self, at: Point, lam: Vector, rho: float, beta: float) -> Step | None:
        """None if β is too small to make the subproblem convex."""
        self.run.check_time()
        if beta > LARGEST_BETA:
            raise Stop(Status.STALLED, f"no acceptable step was found with β up to {LARGEST_BETA:g}")
        if self.problem.quadratic_objective:
            return self._newton_step(self.H, at.J, at.g, at.F, lam, rho, beta)
        return self._damped_newton(at, lam, rho, beta)

    def _newton_step(
        self, H: Vector, J: Vector, slope: Vector, r: Vector, lam: Vector, rho: float, beta: float
    ) -> Step | None:
        self.run.counts["factorisations"] += 1
        if not self.system.factor(H, beta, J if self.problem.m else None, 1 / rho):
            return None
        delta, change = self.system.solve(-slope - self.jacobian.tdot(J, lam), -r)
        return Step(delta, lam + change) if self.system.residual <= TRUSTED_RESIDUAL else None

    def _damped_newton(self, at: Point, lam: Vector, rho: float, beta: float) -> Step | None:
        problem, tolerance = self.problem, self.run.rule.stationarity_tolerance
        d, f, g = np.zeros(problem.n), problem.objective(at.x), at.g
        for _ in range(MAX_NEWTON_STEPS):
            self.run.check_time()
            H, r = self._hessian_values(at.x + d), at.F + self.jacobian.dot(at.J, d)
            step = self._newton_step(H, at.J, g + beta * d, r, lam, rho, beta)
            if step is None:
                return None
            delta, H_delta, J_delta = step.d, self.hessian.dot(H, step.d), self.jacobian.dot(at.J, step.d)
            added = float(beta * (delta @ delta) + min(rho, LARGEST_RHO) * (J_delta @ J_delta))
            t, f = self._search(at.x + d, delta, f, float(g @ delta), float(delta @ H_delta), added)
            if not t:
                return None
            d, predicted = d + t * delta, g + H_delta
            g = problem.gradient(at.x + d)
            # After a full step, the subproblem's gradient is the error in the predicted ∇f.
            enough = max(0.01 * beta * max_norm(d), 0.1 * tolerance * max(1.0, max_norm(g)))
            if t == 1 and max_norm(g - predicted) <= enough:
                return Step(d, step.lam)
        return None

    def _search(
        self, x: Vector, delta: Vector, f: float, slope: float, curvature: float, added: float
    ) -> tuple[float, float]:
        """Armijo's step length t, or 0, and f there.

        Along Δ the terms beside f have curvature `added`, and the subproblem's slope is minus its whole
        curvature. Written so, the test never subtracts values of size ρ.
        """
        t = 1.0
        while t >= SHORTEST_STEP:
            trial = self.problem.objective(x + t * delta)
            rise = trial - f - t * slope + t * t * added / 2
            if math.isfinite(rise) and rise <= (1 - ARMIJO) * t * (curvature + added) + ROUND_OFF * abs(f):
                return t, trial
            t /= 2
        return 0.0, f

    def advance(self, at: Point, lam: Vector, rho: float, beta: float) -> tuple[Point, Step]:
        """The step for a constant β, which is raised for this step alone if it cannot be taken."""
        while True:
            if step := self.solve(at, lam, rho, beta):
                x = at.x + step.d
                if point := self.linearize(x, self.residual(x)):
                    return point, step
            self.run.counts["beta_raised"] += 1
            beta *= 4


class Standstill:
    """Ends a run whose x has stopped moving."""

    PATIENCE = 20

    def __init__(self) -> None:
        self.count = 0

    def check(self, x: Vector, d: Vector) -> None:
        self.count = self.count + 1 if d @ d <= 1e-30 * (x @ x) else 0
        if self.count >= self.PATIENCE:
            raise Stop(Status.STALLED, f"x has not moved in {self.PATIENCE} iterations")
