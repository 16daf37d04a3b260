"""The Newton system at the state, and the δ that gives it the inertia of a minimiser.

δ is chosen by Algorithm IC of Wächter and Biegler (Math. Program. 106, 2006).
"""

import numpy as np

from nlal.linalg.kkt import KKTSystem
from nlal.linalg.kkt.arrays import plain
from nlal.model.arrays import Vector
from nlal.model.result import Status
from nlal.solvers.newton_al import arithmetic
from nlal.solvers.newton_al.state import State, Step
from nlal.solvers.run import Run, Stop

LEAST_DELTA, FIRST_DELTA, LARGEST_DELTA = 1e-20, 1e-4, 1e40
FALL, RISE, FIRST_RISE = 3.0, 8.0, 100.0  # of δ from one iteration to the next, and within one
ACCURACY = 1e-10  # the relative residual that refinement aims at
LEAST_SQUARES_SIGMA = 1e-8


class Newton:
    def __init__(self, state: State, system: KKTSystem, run: Run) -> None:
        self.state, self.form, self.system, self.run = state, state.form, system, run
        self.delta = self._last_delta = 0.0  # the present one, and the last that was positive
        self._H: Vector = np.zeros(0)
        self._q, self._b, self._D = np.empty((3, state.r.size))
        self._S, self._Dx = np.empty(self.form.m), self._D[: self.form.n]

    def update_hessian(self) -> None:
        s, problem = self.state, self.form.problem
        if self._H.size and problem.quadratic_objective and problem.affine_constraints:
            return
        self._H = plain(problem.hessian_values(s.point.x, s.y * self.form.scale, s.weight))

    def factor(self, sigma: float, delta: float = 0.0) -> None:
        """Factor the system, raising δ from the given value until the inertia is right."""
        while not self._has_right_inertia(sigma, delta):
            if delta:
                delta *= RISE if self._last_delta else FIRST_RISE
            elif np.isfinite(self._H).all():
                delta = self.next_delta()
            if not np.isfinite(self._H).all():
                self._H = np.where(np.isfinite(self._H), self._H, 0.0)
            if not delta < LARGEST_DELTA:
                raise Stop(Status.NUMERICAL_ERROR, "the Newton system cannot be factored")
            self.run.check_time()
        self.delta, self._last_delta = delta, delta or self._last_delta

    def next_delta(self) -> float:
        """The first δ to try where 0 will not do."""
        return max(self._last_delta / FALL, LEAST_DELTA) if self._last_delta else FIRST_DELTA

    def _has_right_inertia(self, sigma: float, delta: float) -> bool:
        s, form = self.state, self.form
        arithmetic.diagonals(form.at, form.free, s.point.gap, s.w, delta, sigma, self._D, self._S)
        self.run.counts["factorisations"] += 1
        return self.system.factor_plain(self._H, self._Dx, s.J, self._S)

    def solve(self, mu: float, defect: Vector, correction: Vector) -> Step:
        """The step that removes the defect C + σ(λ − y), and aims at w·gap = μ − correction."""
        s, form, D, q = self.state, self.form, self._D, self._q
        gap, at, sign, free = s.point.gap, form.at, form.sign, form.free
        arithmetic.right_side(at, sign, form.tilt, free, s.r, gap, mu, correction, defect, D, q, self._b)
        solution = self.system.solve_stacked(self._b, ACCURACY)
        dz, dw = np.empty(solution.size), np.empty(form.count)
        sizes = arithmetic.complete_step(
            at, sign, free, gap, s.w, mu, correction, D, q, solution, form.n, dz, dw
        )
        return Step(dz, solution[form.n :], dw, *sizes)

    def forget_delta(self) -> None:
        self.delta = self._last_delta = 0.0

    def is_saddle(self, sigma: float) -> bool:
        """Whether the Lagrangian clearly curves downwards along the constraints. Spoils the factors."""
        if self.delta <= FIRST_DELTA and self.state.point is not self.form.start:
            return False
        self.update_hessian()
        return bool(np.isfinite(self._H).all()) and not self._has_right_inertia(sigma, FIRST_DELTA)

    def least_squares_multipliers(self) -> Vector | None:
        """The y that best balances the gradient. Spoils the factors."""
        s, form, sigma = self.state, self.form, LEAST_SQUARES_SIGMA
        assert form.problem.hessian_pattern is not None
        arithmetic.diagonals(form.at, form.free, s.point.gap, s.no_w, 1.0, sigma, self._D, self._S)
        if not self.system.factor_plain(np.zeros(form.problem.hessian_pattern.size), self._Dx, s.J, self._S):
            return None
        y = s.y + self.solve(0.0, -sigma * s.y, -s.w * s.point.gap).dy
        return y if self.system.residual < 1 else None
