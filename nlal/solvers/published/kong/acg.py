"""The accelerated composite gradient method (ACG) for the proximal subproblem

    min ψ(z) + λh(z),      ψ = λL_β(·, p) + ½‖· − y₀‖²,

which is μ-strongly convex with μ = ½ when λ = 1/(2m_f). It returns y and an ε-subgradient u at y.

Reference: Kong, Melo and Monteiro (2022), Appendix A. The step a solves a² = ζ(1 + μA)(A + a);
the printed (A.4) lacks a factor ζ under its root.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlal.model.arrays import Vector, norm
from nlal.model.result import Status
from nlal.solvers.published.shared.conic_lagrangian import Point, noise, require_finite
from nlal.solvers.published.shared.step_test import majorised
from nlal.solvers.run import Run, Stop

MU = 0.5
SIGMA = math.sqrt(0.3)  # the paper's inexactness
GROWTH = 1.25  # of L after a rejected trial
LEAST_EXCESS = 1e-6  # of L over μ
GREATEST_A = 1e100  # the error is O(1/A), so nothing is left to gain


class Solution(NamedTuple):
    point: Point  # at y
    u: Vector
    L: float  # the last curvature estimate


class Refined(NamedTuple):
    point: Point  # at ẑ
    w_norm: float  # ‖ŵ‖, where ŵ ∈ ∇f(ẑ) + ∂h(ẑ) + Jᵀp̂
    r_norm: float  # ‖r‖


def warm_up() -> None:
    """Compile or load the kernels."""
    from nlal.solvers.published.kong import acg_kernels as kernels

    v = np.ones(1)
    kernels.between(v, v, 1.0)
    kernels.squared_distance(v, v)
    kernels.gradient_step(v, v, v, 1.0, 1.0)
    kernels.step_taken(v, v, v)
    kernels.next_x(v, v, v, v, 1.0, 1.0, 1.0, 1.0)
    kernels.subgradient(v, v, v, 1.0, 1.0)


def lowered(L: float) -> float:
    """Where the line search starts, given the previous call's estimate."""
    return MU + max((L - MU) / 2, LEAST_EXCESS)


@dataclass
class Subproblem:
    centre: Point  # at y₀, which is also the start
    lam: float
    L_f: float
    L_max: float  # a Lipschitz constant of ∇ψ
    L_start: float | None  # where the line search starts; None for constant steps of 1/L_max
    slack: float = 0.0  # added to the right-hand side of both tests; with 0 they allow for rounding alone
    #: Whether (u, ε) come from the paper's closed form, or from the averaged minorant of ψ + λh.
    closed_form: bool = False

    def value(self, point: Point) -> float:
        offset = point.z - self.centre.z
        return self.lam * point.value + 0.5 * float(offset.dot(offset))

    def gradient(self, point: Point) -> Vector:
        return self.lam * point.gradient + (point.z - self.centre.z)

    def solve(self, run: Run, sigma: float, epsilon: float | None = None) -> Solution:
        """Iterate until ‖u‖² + 2ε ≤ σ²‖y₀ − y + u‖², or if `epsilon` is given until ε is that small.

        A call counts as one iteration, and so does each trial, accepted or not.
        """
        from nlal.solvers.published.kong import acg_kernels as kernels

        lagrangian, lam, y0 = self.centre.lagrangian, self.lam, self.centre.z
        h = lagrangian.problem.h
        L = self.L_max if self.L_start is None else self.L_start
        x, y, u, A, G = y0, y0, np.zeros_like(y0), 0.0, 0.0
        at_both: Point | None = self.centre  # x = y at the start and after the first step, and so x̃ = y
        run.tick()
        while True:
            run.tick()
            # Step 1: the weight a, and a prox-gradient step from x̃.
            zeta = 1 / (L - MU)
            t = zeta * (1 + MU * A)
            a = (t + math.sqrt(t * t + 4 * t * A)) / 2
            tilde = at_both or Point(lagrangian, kernels.between(y, x, a / (A + a)))
            gradient, target, offset_squared = kernels.gradient_step(tilde.z, tilde.gradient, y0, lam, L)
            y_new = h.prox(target, lam / L)
            step, step_squared, slope = kernels.step_taken(y_new, tilde.z, gradient)
            linear = lam * tilde.value + 0.5 * offset_squared + slope  # ψ linearised at x̃, taken at y⁺
            new = None if A else Point(lagrangian, y_new)
            if self.L_start is not None:  # the line search
                new = new or Point(lagrangian, y_new)
                psi = lam * new.value + 0.5 * kernels.squared_distance(y_new, y0)
                if not self._majorised(tilde, new, psi - linear, step_squared, L):
                    L = self._raised(L)
                    continue
            require_finite(linear)

            # Move x. G is the value at x of the weighted mean of the minorants γ of ψ + λh.
            x, gap_squared, step_gap, u_move, move_squared = kernels.next_x(x, y_new, step, u, MU, zeta, a, A)
            h_value = lam * h.value(y_new)
            gamma = linear + h_value + MU / 2 * (step_squared + gap_squared) - step_gap / zeta
            G = (a * gamma + A * (G + u_move + MU / 2 * move_squared)) / (A + a)
            y, A, at_both = y_new, A + a, None if A else new

            # Steps 2 and 3: the certificate (u, ε), and the stopping test.
            u, v, v_squared, r_squared = kernels.subgradient(x, y, y0, A, MU if self.closed_form else 0.0)
            allowed = (sigma * sigma * r_squared + self.slack - v_squared) / 2 if epsilon is None else epsilon
            if allowed < 0 and A < GREATEST_A:
                continue  # ε ≥ 0 cannot pass, so ψ(y) is not needed
            new = new or Point(lagrangian, y)
            if self.closed_form:
                error = (kernels.squared_distance(y0, y) - (1 + MU * A) * gap_squared) / (2 * A)
            else:
                error = self.value(new) + h_value - G + float(u.dot(x - y)) - self._noise(new)
            if error <= allowed or A >= GREATEST_A:
                return Solution(new, v, L)

    def _majorised(self, tilde: Point, new: Point, rise: float, step_squared: float, L: float) -> bool:
        """Whether `rise`, by which ψ(y⁺) exceeds its linearisation at x̃, is at most (L/2)‖y⁺ − x̃‖²."""

        def by_gradients() -> bool:
            change = self.gradient(new) - self.gradient(tilde)
            return self.L_max <= L or float(change.dot(new.z - tilde.z)) <= L * step_squared

        return majorised(rise - L * step_squared / 2, self._noise(tilde), by_gradients, self.slack)

    def _noise(self, point: Point) -> float:
        return 0.0 if self.slack else self.lam * noise(point, self.L_f)

    def _raised(self, L: float) -> float:
        if self.L_max <= L:
            raise Stop(Status.NUMERICAL_ERROR, "a step of 1/M was rejected; the constants may be too small")
        return min(self.L_max, GROWTH * L)

    def refine(self, solution: Solution) -> Refined:
        """One prox-gradient step, which turns the ε-subgradient into a true residual: (32) to (34)."""
        point, M, lam = solution.point, self.L_max, self.lam
        r = solution.u + self.centre.z - point.z
        z_hat = point.lagrangian.problem.h.prox(point.z - (lam * point.gradient - r) / M, lam / M)
        refined = Point(point.lagrangian, z_hat)
        w = (r + M * (point.z - z_hat)) / lam + refined.gradient - point.gradient
        return Refined(refined, norm(w), norm(r))
