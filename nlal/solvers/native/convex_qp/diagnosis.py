"""Whether a program on which the path falters is infeasible or unbounded.

Two programs that always have a solution decide it: that of least violation, and that of the steepest ray.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import sparse

from nlal.linalg.kkt import KKTSystem
from nlal.linalg.kkt.normal_equations import NormalEquations
from nlal.model.arrays import Matrix, Vector, max_norm
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.solvers.native.convex_qp.certificate import Certificate
from nlal.solvers.native.convex_qp.newton import Breakdown
from nlal.solvers.native.convex_qp.path import Path, start, step
from nlal.solvers.native.convex_qp.program import Program
from nlal.solvers.run import Run
from nlal.verify.check import Check
from nlal.verify.divergence import unbounded_from
from nlal.verify.evidence import ROUNDING
from nlal.verify.infeasibility import infeasible_at

PATIENCE, MOST_STEPS = 30, 150  # iterations without a gain, and in all
ROUGHLY, SETTLED = (
    0.1,
    1e-3,
)  # the duality gap, relative to f, from which a certificate and a ray are looked for
NO_SLOPE = 1e-9  # a duality gap within which there is no ray


def diagnose(problem: Problem, run: Run) -> Iterate | None:
    """The claim `infeasible` or `unbounded` with its evidence, or None if the check confirms neither.

    If there is no objective, it may instead be a feasible point.
    """
    program, check, last = Program.of(problem), Check(problem, run.rule.feasibility_tolerance), None
    n, certificate, least = program.n, Certificate(program), _least_violation(program)
    for path in _follow(least, least.newton_system(is_diagonal=True), run):
        x, y = path.point()
        x, y = program.units[:n] * x[:n], y / program.units[n:]
        if rows_hold(problem, program, x, check.tolerance):
            return _along_a_ray(program, x, check, run) if program.has_objective else Iterate(x, 0 * y, 0)
        if path.gap < ROUGHLY * path.f:  # the two programs have the same limits
            last, found = (x, y), certificate.near(path.w / least.units[least.at], check.tolerance)
            if found is not None and (claim := infeasible_at(check, x, found, repairs=False)):
                return claim
    return last and infeasible_at(check, *last)


def rows_hold(problem: Problem, program: Program, x: Vector, tolerance: float) -> bool:
    """Whether at the problem's x every row is within the tolerance, or as near as it can be computed."""
    n, units = program.n, program.units
    terms = units[n:] * program.jacobian.dot(np.abs(program.A[2]), np.abs(x) / units[:n])
    allowed = tolerance * np.minimum(units[n:], 1.0) + ROUNDING * terms
    return bool((np.abs(problem.C.excess(problem.constraints(x))) <= allowed).all())


def _along_a_ray(program: Program, x: Vector, check: Check, run: Run) -> Iterate | None:
    steepest = _steepest_ray(program)
    for path in _follow(steepest, steepest.pivoting_system(), run):
        ray = program.units[: program.n] * path.point()[0]
        if _is_settled(path) and (claim := unbounded_from(check, x, ray)):
            return claim
        if max(path.gap, -path.f) < NO_SLOPE:
            break
    return None


def _follow(program: Program, system: KKTSystem | NormalEquations, run: Run) -> Iterator[Path]:
    with suppress(Breakdown):
        path = Path(program, system)
        start(path)
        for _ in range(MOST_STEPS):
            run.tick()
            yield path
            if path.waited > PATIENCE:
                return
            step(path, 0.0)


def _is_settled(path: Path) -> bool:
    return path.gap < SETTLED * abs(path.f)


def _least_violation(program: Program) -> Program:
    """min ½‖e‖² over (x, e), with Ax − e within the rows' limits. Its multipliers are Farkas's."""
    n, m, limits = program.n, program.m, np.array([program.lower, program.upper])
    A = sparse.hstack([sparse.csr_array(program.jacobian.matrix(program.A[2])), -sparse.eye_array(m)])
    limits = np.hstack([limits[:, :n], np.tile([[-np.inf], [np.inf]], m), limits[:, n:]])
    return _program(np.arange(n, n + m), np.zeros(n + m), A, limits)


def _steepest_ray(program: Program) -> Program:
    """min qᵀd over the directions d that meet no limit, with Pd = 0 and ‖d‖∞ ≤ 1."""
    n, P = program.n, sparse.csr_array(program.hessian.matrix(program.hessian_values))
    P = P[P.diagonal() > 0]
    P = sparse.diags_array(1 / abs(P).sum(axis=1)) @ P
    limits = np.array([program.lower, program.upper])
    limits[np.isfinite(limits)] = 0.0
    limits[:, :n] = np.clip(limits[:, :n], -1.0, 1.0)
    A = sparse.vstack([sparse.csr_array(program.jacobian.matrix(program.A[2])), P])
    q = np.where(limits[0, :n] < limits[1, :n], program.q, 0.0)
    return _program(np.arange(0), q / (max_norm(q) or 1.0), A, np.hstack([limits, np.zeros((2, P.shape[0]))]))


def _program(squared: np.ndarray, q: Vector, A: sparse.sparray, limits: Matrix) -> Program:
    entries = sparse.coo_array(sparse.csr_array(A).sorted_indices())
    H = Pattern((q.size, q.size), (squared, squared), symmetric=True)
    return Program(H, np.ones(squared.size), q, 0.0, Pattern(A.shape, entries.coords), entries.data, limits)
