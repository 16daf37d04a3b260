"""Whether a program on which the path falters is infeasible or unbounded.

Two programs that always have a solution decide it: that of least violation, and that of the steepest ray.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nlal.model.arrays import Matrix, Vector, max_norm
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.native.convex_qp import certificates
from nlal.solvers.native.convex_qp.newton import Breakdown
from nlal.solvers.native.convex_qp.path import Path
from nlal.solvers.native.convex_qp.program import Program
from nlal.solvers.run import Run

PATIENCE, MOST_STEPS = 30, 150  # iterations without a gain, and in all
SETTLED = 1e-3  # the duality gap, relative to the objective, from which a certificate is looked for
NO_SLOPE = 1e-9  # a duality gap within which there is no ray


class Diagnosis(NamedTuple):
    point: Iterate
    status: Status
    message: str
    is_proved: bool = True


def diagnose(problem: Problem, program: Program, run: Run) -> Diagnosis | None:
    """None if the program seems to have a solution."""
    n, tolerance, likely = program.n, run.rule.feasibility_tolerance, None
    for path in _follow(_least_violation(program), run):
        own = path.iterate()
        point = Iterate(program.units[:n] * own.x[:n], own.y / program.units[n:], count=0, ready=False)
        if certificates.rows_hold(problem, program, point.x, tolerance):
            message = "the objective falls without end along a ray from this feasible point"
            return Diagnosis(point, Status.UNBOUNDED, message) if _has_ray(program, run) else None
        reach = _is_settled(path) and certificates.infeasible_within(program, own.y, own.x[:n], tolerance)
        if reach == np.inf:
            return Diagnosis(point, Status.INFEASIBLE, "a sum of rows cannot be met within the bounds")
        if reach:
            message = f"no point is feasible within {reach:.0e} times the size of this one"
            likely = Diagnosis(point, Status.INFEASIBLE, message, is_proved=False)
    return likely


def _has_ray(program: Program, run: Run) -> bool:
    for path in _follow(_steepest_ray(program), run):
        if _is_settled(path) and certificates.is_ray_of_descent(program, path.iterate().x):
            return True
        if max(path.gap, -path.errors.f) < NO_SLOPE:
            break
    return False


def _follow(program: Program, run: Run) -> Iterator[Path]:
    with suppress(Breakdown):
        path = Path(program, program.newton_system())
        for _ in range(MOST_STEPS):
            run.tick()
            yield path
            if path.waited > PATIENCE:
                return
            path.step(0.0)


def _is_settled(path: Path) -> bool:
    return path.gap < SETTLED * abs(path.errors.f)


def _least_violation(program: Program) -> Program:
    """min ½‖e‖² over (x, e), with Ax − e within the rows' limits. Its multipliers are Farkas's."""
    n, m, limits = program.n, program.m, np.array([program.lower, program.upper])
    A = sparse.hstack([sparse.csr_array(program.jacobian.matrix(program.A.values)), -sparse.eye_array(m)])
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
    A = sparse.vstack([sparse.csr_array(program.jacobian.matrix(program.A.values)), P])
    q = np.where(limits[0, :n] < limits[1, :n], program.q, 0.0)
    return _program(np.arange(0), q / (max_norm(q) or 1.0), A, np.hstack([limits, np.zeros((2, P.shape[0]))]))


def _program(squared: np.ndarray, q: Vector, A: sparse.sparray, limits: Matrix) -> Program:
    entries = sparse.coo_array(sparse.csr_array(A).sorted_indices())
    H = Pattern((q.size, q.size), (squared, squared), symmetric=True)
    return Program(H, np.ones(squared.size), q, 0.0, Pattern(A.shape, entries.coords), entries.data, limits)
