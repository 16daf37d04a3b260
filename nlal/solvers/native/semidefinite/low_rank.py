"""low-rank-al, for a semidefinite program in a factor U whose number of columns starts small and adapts.

A constraint that fixes the trace of some rows of Y = UUᵀ puts those rows of U on a sphere, and is kept
exactly. Max-cut has no others. The rest, r = A(UUᵀ) − c, go into the augmented Lagrangian

    ψ(U) = −⟨F_0, UUᵀ⟩ + yᵀr + (ρ/2)‖r‖²,

which a Riemannian trust-region method minimises (Absil, Baker and Gallivan, 2007). With the multipliers
y + ρr, those of the spheres by least squares, S = Σ y_kF_k − F_0 and P the projection along the spheres,

    grad ψ = 2SU,        Hess ψ[V] = P(2SV + 4ρ·Aᵀ(A(UVᵀ))·U).

A stationary U solves the program if S ⪰ 0. Otherwise an eigenvector of S with a negative eigenvalue
becomes a new column (Journée, Bach, Absil and Sepulchre, 2010). Negligible columns are dropped.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from nlal.inputs.settings import NoSettings
from nlal.model.arrays import Matrix, max_norm, norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.semidefinite import Factored
from nlal.solvers import needs
from nlal.solvers.method import Method
from nlal.solvers.native.semidefinite.factor import Spheres, Sums, negative_directions
from nlal.solvers.run import Run, Stop

#: The initial number of columns of U, as a share of the problem's rank.
FIRST_WIDTH = 0.4
MORE_COLUMNS = 8  # at a time
NEGLIGIBLE = 1e-3  # a singular value of U, relative to the largest, below which its column is dropped
FIRST_RHO, RISE, LARGEST_RHO = 10.0, 4.0, 1e14
#: ρ is increased unless a subproblem reduces ‖r‖ to this share.
FALL = 0.25
#: The gradient tolerance of the first subproblem, and the divisor that gives the next.
FIRST_ACCURACY, TIGHTER = 1e-2, 2.0
#: That tolerance is also at most this share of the change that the next multipliers make in the gradient.
INEXACTNESS = 0.3
#: The duality gap that is aimed at, as a multiple of the tolerance.
GAP = 10.0
FORCING = 0.2  # the share of the gradient at which conjugate gradients end
ACCEPT, POOR, GOOD = 0.1, 0.25, 0.75  # ratios of the fall in ψ to that of its model
FIRST_RADIUS, SHORTER, LONGER = 0.125, 0.25, 2.0  # of the trust region, relative to ‖U‖, and factors on it
TRIALS = 10  # lengths that are tried for new columns
ROUND_OFF = 1e-13  # of ψ
#: The most subproblems in a solve, trust-region steps in a subproblem, and CG iterations in a step.
SUBPROBLEMS, STEPS, CG_STEPS = 200, 30, 500
#: The method gives up after this many subproblems that are left unsolved, or whose answer fails the rule.
MAX_RETRIES = 20
#: The work of a trust-region step outside CG, counted in CG iterations.
STEP_COST = 8
FAR = 1e8  # the growth of ‖U‖ at which the program may be unbounded


class Point:
    """ψ at U."""

    def __init__(self, method: "LowRank", U: Matrix) -> None:
        self.U, sums = U, method.sums
        inner = sums.inner(U, U)
        self.f, self.r = -float(inner[0]), (inner[1:] - method.c) * method.is_penalised
        self.y = method.y + method.rho * self.r
        self.value = self.f + float((method.y + self.y) @ self.r) / 2
        pull = sums.combination(np.append(-1.0, self.y)) @ U
        self.y[method.spheres.rows] = -method.spheres.along(U, pull)
        self.gradient = 2 * method.spheres.tangent(U, pull)


class LowRank:
    def __init__(self, problem: Problem, run: Run, patience: float) -> None:
        assert problem.factored
        self.factored, self.run, self.patience = problem.factored, run, patience
        program = self.factored.program
        self.c, self.spheres = program.c, Spheres(program)
        self.is_penalised = np.ones(program.m, dtype=bool)
        self.is_penalised[self.spheres.rows] = False
        entries = program.both_triangles()
        self.sums = Sums(program, entries)
        self.F0 = self.sums.combination(np.eye(1, program.m + 1)[0])
        if self.is_penalised.any():
            self.penalised: Sums | None = Sums(program, entries, np.append(False, self.is_penalised))
            self.preconditioner = np.ones((program.order, 1))
        else:
            self.penalised, self.preconditioner = None, 1 / self.spheres.loads(self.F0)[:, None]
        self.y = np.zeros(program.m) if run.y0 is None else run.y0 * self.is_penalised
        self.rho, self.widest = FIRST_RHO, int(self.factored.ranks.max())
        self.tolerance, self.accuracy = run.rule.joint_tolerance, FIRST_ACCURACY
        U = self.factored.unpack(problem.x0)[:, : self.widest if run.is_warm else first_width(self.factored)]
        self.at = Point(self, self.spheres.retract(np.where(U.any(axis=1, keepdims=True), U, ROUND_OFF)))
        self.size = max(1.0, norm(self.at.U.ravel()))
        self.radius = FIRST_RADIUS * self.size

    def iterates(self) -> Iterator[Iterate]:
        before, retries = math.inf, 0
        for _ in range(SUBPROBLEMS):
            self.run.counts["outer_iterations"] += 1
            is_solved = yield from self._subproblem()
            at, is_feasible, is_final = self.at, self._is_feasible(), not self.accuracy
            U = at.U if is_final else _without_negligible_columns(at.U)
            V = self._new_columns(U)
            if is_solved and is_feasible and is_final and not V.size:
                yield Iterate(self.factored.pack(U), at.y, 0)
                self.tolerance, is_solved = self.tolerance / TIGHTER, False  # the run's rule asks for more
            self.accuracy = 0.0 if is_feasible and not V.size else self.accuracy / TIGHTER
            if is_solved and not is_feasible and norm(at.r) > FALL * before:
                self.rho *= RISE
            retries += not is_solved
            if self.rho > LARGEST_RHO or retries > MAX_RETRIES:
                break
            self.y, before = at.y * self.is_penalised, norm(at.r)
            self.at = Point(self, self.spheres.retract(U))
            if V.size:
                self._widen(V)
        raise Stop(Status.STALLED, "the residuals do not fall to the tolerance")

    def _subproblem(self) -> Generator[Iterate, None, bool]:
        final = self.tolerance * max(1.0, 2 * max_norm(self.F0 @ self.at.U)) / 2
        for _ in range(STEPS):
            self._step(final)
            at, enough = self.at, self.accuracy
            self.run.details["rank"] = at.U.shape[1]
            standing = (max_norm(at.r), at.f) if len(self.factored.program.sizes) == 1 else None
            yield Iterate(self.factored.pack(at.U, roughly=True), at.y, ready=False, standing=standing)
            if norm(at.U.ravel()) > FAR * self.size:
                raise Stop(Status.STALLED, "the factor grows without bound; the program may be unbounded")
            self.patience -= STEP_COST
            if self.patience < self.run.counts["cg_steps"]:
                raise Stop(Status.STALLED, "its budget is spent, and another method should be faster")
            if self.penalised:
                shift = self.penalised.combination(np.append(0.0, 2 * self.rho * at.r)) @ at.U
                enough = min(enough, INEXACTNESS * max_norm(shift))
            if max_norm(at.gradient) <= max(final, enough):
                return True
        return False

    def _allowed_gap(self) -> float:
        return GAP * self.tolerance * self.factored.size(self.at.f)

    def _is_feasible(self) -> bool:
        r = np.abs(self.at.r)
        return bool(max_norm(r) <= self.tolerance and np.abs(self.at.y) @ r <= self._allowed_gap())

    def _new_columns(self, U: Matrix) -> Matrix:
        """Directions of negative curvature that are worth adding to U as columns.

        An eigenvalue −δ of S adds δ·tr Y to the duality gap. It is ignored if that is within the allowed gap,
        or if it is small enough to come from the remaining gradient.
        """
        size, S = norm(U.ravel()) or 1.0, self.sums.combination(np.append(-1.0, self.at.y))
        floor = max(self._allowed_gap() / size**2, norm(self.at.gradient.ravel()) / size)
        return negative_directions(S, U, floor, min(MORE_COLUMNS, self.widest - U.shape[1]), self.run.rng)

    def _widen(self, V: Matrix) -> None:
        """Add the columns V, at a length that lowers ψ."""
        U, length = self.at.U, norm(self.at.U.ravel()) / math.sqrt(self.at.U.shape[1])
        for _ in range(TRIALS):
            length *= SHORTER
            wider = Point(self, self.spheres.retract(np.hstack([U, length * V])))
            if wider.value < self.at.value:
                break
        self.at, self.radius = wider, max(self.radius, length)

    def _step(self, final: float) -> None:
        at = self.at
        V, predicted, on_boundary = self._truncated_cg(final)
        trial = Point(self, self.spheres.retract(at.U + V))
        noise = ROUND_OFF * max(1.0, abs(at.value))
        ratio = (at.value - trial.value + noise) / (predicted + noise)
        if not ratio >= POOR:
            self.radius = SHORTER * (math.sqrt(np.vdot(V, V / self.preconditioner)) or self.radius)
        elif ratio > GOOD and on_boundary:
            self.radius *= LONGER
        if ratio >= ACCEPT:
            self.at = trial

    def _truncated_cg(self, final: float) -> tuple[Matrix, float, bool]:
        """Steihaug's step, the fall in the model, and whether the trust region cut it short."""
        U, g, penalised = self.at.U, self.at.gradient, self.penalised
        S = self.sums.combination(2 * np.append(-1.0, self.at.y))
        V, R, D = np.zeros_like(U), g.copy(), -self.preconditioner * g
        rr = dd = -float(np.vdot(g, D))
        enough = max(FORCING, final / 2 / max(max_norm(g), final)) ** 2 * rr
        vv = vd = fall = 0.0  # like rr and dd, products in the preconditioner's metric
        for _ in range(CG_STEPS):
            if rr <= enough:
                break
            self.run.check_time()
            self.run.counts["cg_steps"] += 1
            HD = S @ D
            if penalised:
                HD += penalised.combination(4 * self.rho * penalised.inner(U, D)) @ U
            HD = self.spheres.tangent(U, HD)
            curvature = float(np.vdot(D, HD))
            longest = (math.sqrt(vd**2 + dd * (self.radius**2 - vv)) - vd) / dd
            if rr >= longest * curvature:
                return V + longest * D, fall + longest * (rr - longest * curvature / 2), True
            t = rr / curvature
            V += t * D
            R += t * HD
            vv, fall = vv + t * (2 * vd + t * dd), fall + t * rr / 2
            Z = self.preconditioner * R
            beta = float(np.vdot(R, Z)) / rr
            rr *= beta
            vd, dd = beta * (vd + t * dd), rr + beta**2 * dd
            D *= beta
            D -= Z
        return V, fall, False


def _without_negligible_columns(U: Matrix) -> Matrix:
    squares, Q = np.linalg.eigh(U.T @ U)
    return U @ Q[:, squares >= NEGLIGIBLE**2 * squares[-1]]


def first_width(factored: Factored) -> int:
    return max(2, math.ceil(FIRST_WIDTH * factored.ranks.max()))


def iterate(problem: Problem, options: NoSettings, run: Run, patience: float = math.inf) -> Iterator[Iterate]:
    """It gives up after as much work as `patience` steps of conjugate gradients."""
    return LowRank(problem, run, patience).iterates()


LOW_RANK_AL = Method(
    "low-rank-al", "Riemannian augmented Lagrangian for semidefinite programs, with adaptive rank",
    "nlal", NoSettings, iterate, needs=(needs.semidefinite,), unit="Newton steps",
)  # fmt: skip
