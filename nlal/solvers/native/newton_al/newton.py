"""The Newton system at the state, with its inertia correction δ.

δ is chosen by Algorithm IC of Wächter and Biegler (Math. Program. 106, 2006).
"""

import numpy as np

from nlal.jit.struct import in_python, struct
from nlal.linalg.kkt import KKTSystem
from nlal.linalg.kkt.bound import BoundSystem
from nlal.model.arrays import Vector, checked
from nlal.model.result import Status
from nlal.solvers.native.newton_al import arithmetic
from nlal.solvers.native.newton_al.state import State, Step
from nlal.solvers.run import Run, Stop

LEAST_DELTA, FIRST_DELTA, LARGEST_DELTA = 1e-20, 1e-4, 1e40
FALL, RISE, FIRST_RISE = 3.0, 8.0, 100.0  # of δ from one iteration to the next, and within one
ACCURACY = 1e-10  # the relative residual that refinement aims at


@struct
class Newton:
    state: State
    system: BoundSystem
    delta: float
    _last_delta: float  # the last that was positive
    _sigma: float  # of the factors
    _factorisations: int  # since the last `report`
    _D: Vector
    _q: Vector

    def __init__(self, state: State, system: KKTSystem, run: Run) -> None:
        problem, size = state.form.problem, state.r.size
        assert problem.hessian_pattern is not None
        self.state, self.run, self._D, self._q = state, run, np.empty(size), np.empty(size)
        self.system = BoundSystem(system, self._D[: problem.n], state.J, ACCURACY)
        self._entries = problem.hessian_pattern.size
        self._is_constant = problem.quadratic_objective and problem.affine_constraints
        self._H: Vector | None = None
        self.delta, self._last_delta, self._sigma, self._factorisations = 0.0, 0.0, 0.0, 0

    @in_python
    def update_hessian(self) -> None:
        s, form = self.state, self.state.form
        if self._H is None or not self._is_constant:
            H = form.problem.hessian_values(s.point.x, s.y * form.scale, s.weight)
            self._H = checked(H, self._entries, "the Hessian")
        self.system.set_hessian(self._H)

    def factor(self, sigma: float, delta: float) -> None:
        """Factor, with inertia correction: δ rises from the given value until the inertia is right."""
        while not self._has_right_inertia(sigma, delta):
            is_finite = arithmetic.is_finite(self.system.H)
            if delta:
                delta *= RISE if self._last_delta else FIRST_RISE
            elif is_finite:
                delta = self.next_delta()
            if not is_finite:
                self._drop_undefined_curvature()
            if not delta < LARGEST_DELTA:
                self._give_up()
            self.check_time()
        self.delta, self._last_delta = delta, delta or self._last_delta

    @in_python
    def _drop_undefined_curvature(self) -> None:
        self._H = np.where(np.isfinite(self.system.hessian), self.system.hessian, 0.0)
        self.system.set_hessian(self._H)

    @in_python
    def _give_up(self) -> None:
        raise Stop(Status.NUMERICAL_ERROR, "the Newton system cannot be factored")

    @in_python
    def check_time(self) -> None:
        self.run.check_time()

    def report(self) -> None:
        if self._factorisations:
            self.run.counts["factorisations"] += self._factorisations
            self._factorisations = 0

    def next_delta(self) -> float:
        """The first δ to try where 0 will not do."""
        return max(self._last_delta / FALL, LEAST_DELTA) if self._last_delta else FIRST_DELTA

    def _has_right_inertia(self, sigma: float, delta: float) -> bool:
        self._factorisations += 1
        return self._factor(self.state.w, sigma, delta)

    def _factor(self, w: Vector, sigma: float, delta: float) -> bool:
        form, gap, self._sigma = self.state.form, self.state.point.gap, sigma
        arithmetic.diagonals(form.at, form.free, gap, w, delta, sigma, self._D, self.system.sigma)
        return self.system.factor()

    def solve(self, mu: float, defect: Vector, correction: Vector, step: Step) -> None:
        """Find the step that removes the defect C + σ(λ − y), and aims at w·gap = μ − correction."""
        s, form, system, D, q = self.state, self.state.form, self.system, self._D, self._q
        gap, at, sign, free = s.point.gap, form.at, form.sign, form.free
        arithmetic.right_side(at, sign, form.tilt, free, s.r, gap, mu, correction, defect, D, q, system.b)
        system.solve()
        arithmetic.primal_step(
            form.rows, form.cols, s.J, free, defect, self._sigma, D, q, system.solution, step.dz
        )
        step.primal, step.dual, step.slope, step.size, step.dy_size = arithmetic.complete_step(
            at, sign, gap, s.w, mu, correction, q, system.solution, step.dz, step.dy, step.dw
        )

    def solve_damped(self, row_sizes: Vector, damping: float, step: Step) -> float:
        """The Levenberg-Marquardt step of `square`, which also takes y to 0. H must have been cleared.

        Returns its length relative to x, or ∞ if the system cannot be solved.
        """
        s, system, free = self.state, self.system, self.state.form.free
        root, self._factorisations = np.sqrt(damping), self._factorisations + 1
        arithmetic.damped_system(free, s.point.z, s.point.C, row_sizes, root, self._D, system.sigma, system.b)
        if not system.factor():
            return np.inf
        system.solve()
        for i in range(s.form.m):
            step.dy[i] = -s.y[i]
        step.dw.fill(0.0)
        length = arithmetic.damped_step(free, s.point.z, self._D, system.solution, s.form.n, step.dz)
        return length if system.residual < 1 else np.inf

    def forget_delta(self) -> None:
        self.delta = self._last_delta = 0.0

    def is_saddle(self, sigma: float) -> bool:
        """Whether the Lagrangian clearly curves downwards along the constraints. Spoils the factors."""
        if self.delta <= FIRST_DELTA and self.state.has_left_start:
            return False
        self.update_hessian()
        is_saddle = arithmetic.is_finite(self.system.H) and not self._has_right_inertia(sigma, FIRST_DELTA)
        self.report()
        return is_saddle

    def fit_multipliers(self, step: Step, sigma: float) -> bool:
        """Put in step.dy the least-squares y, regularised by σ, if that is found. Spoils the factors."""
        s = self.state
        self.clear_hessian()
        if not self._factor(s.no_w, sigma, 1.0):
            return False
        arithmetic.aim_at_least_squares(s.y, s.w, s.point.gap, sigma, step.dy, step.dw)
        self.solve(0.0, step.dy, step.dw, step)
        arithmetic.add(s.y, step.dy)
        return self.system.residual < 1

    @in_python
    def clear_hessian(self) -> None:
        self.system.set_hessian(np.zeros(self._entries))
