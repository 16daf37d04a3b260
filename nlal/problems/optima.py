"""Helpers for the families' reference optima: running a cone solver, and bracketing the optimal value."""

import warnings
from typing import Any

from nlal.model.arrays import Vector
from nlal.model.structure import ConvexModel, Optimum

CONE_SOLVER_ENTRIES = 1.1e6  # of dense data, such as 11 matrices of order 300; Clarabel is slow beyond


def bracket(lower: float, upper: float, source: str) -> Optimum:
    return Optimum((lower + upper) / 2, source, abs(upper - lower))


def solve_quietly(program: Any, solver: str, **settings: float) -> str | None:
    """Solve a `cvxpy.Problem` in place. Returns its status, or None if the solver fails."""
    import cvxpy

    with warnings.catch_warnings(action="ignore"):
        try:
            program.solve(solver, **settings)
        except cvxpy.SolverError:
            return None
    return str(program.status)


def solve_accurately(model: ConvexModel, feasibility: float = 1e-11) -> tuple[Vector, Vector] | None:
    """Clarabel's (x, y) at tight tolerances, if it finds one."""
    status = solve_quietly(
        model.program, "CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=feasibility
    )
    return model.recover() if status in ("optimal", "optimal_inaccurate") else None
