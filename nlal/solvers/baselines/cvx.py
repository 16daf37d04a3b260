"""The CVXPY baseline: a cone solver on the problem's convex model.

The model maps the cone solver's primal and dual answer back to (x, y), so it faces the same KKT check
as every other method. Building and canonicalising the model are timed; importing CVXPY is not.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from nlal.model.errors import Unavailable, Unsupported, suggestion
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.settings import Positive
from nlal.model.structure import ConvexModel
from nlal.solvers.method import Method
from nlal.solvers.run import Run, Stop

LARGEST_COUNT = 2**31 - 1  # the solvers hold their iteration limits in 32 bits


@dataclass(frozen=True)
class Options:
    solver: str = "clarabel"  # or scs, or any other that CVXPY finds installed
    margin: Positive = 1e-3  # the solver's own tolerances are this times the run's


@dataclass(frozen=True)
class Keywords:
    """What one solver calls its tolerances, its time limit and its iteration limit."""

    tolerances: tuple[str, ...] = ()
    seconds: str | None = None
    iterations: str | None = None


KEYWORDS = {
    "CLARABEL": Keywords(("tol_gap_abs", "tol_gap_rel", "tol_feas"), "time_limit", "max_iter"),
    "SCS": Keywords(("eps_abs", "eps_rel"), "time_limit_secs", "max_iters"),
    "OSQP": Keywords(("eps_abs", "eps_rel"), "time_limit", "max_iter"),
    "ECOS": Keywords(("abstol", "reltol", "feastol"), None, "max_iters"),
    "CVXOPT": Keywords(("abstol", "reltol", "feastol"), None, "max_iters"),
    "HIGHS": Keywords((), "time_limit"),
    "GUROBI": Keywords((), "TimeLimit"),
}

STATUSES = {
    "optimal": Status.CONVERGED,
    "optimal_inaccurate": Status.STALLED,
    "infeasible": Status.INFEASIBLE,
    "infeasible_inaccurate": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "unbounded_inaccurate": Status.UNBOUNDED,
    "user_limit": Status.ITERATION_LIMIT,
}


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    import cvxpy

    solver = _installed(options.solver)
    run.details["solver"] = solver
    model = problem.convex_model()
    program = model.program
    with warnings.catch_warnings(action="ignore"):
        try:
            data, chain, inverse = program.get_problem_data(solver, solver_opts={})
        except cvxpy.SolverError:
            raise Unsupported(f"cvx needs a solver for this kind of model, and {solver} is not one") from None
        run.details["canonicalisation_seconds"] = run.seconds
        run.check_time()
        try:
            answer = chain.solve_via_data(program, data, solver_opts=_settings(solver, options, run))
            program.unpack_results(answer, chain, inverse)
        except cvxpy.SolverError:
            run.check_time()
            raise Stop(Status.NUMERICAL_ERROR, f"{solver} failed without an answer") from None
    yield _answer(problem, model, solver, run)


def _installed(name: str) -> str:
    if name.upper() not in (known := warm_up()):
        hint = suggestion(name, [solver.lower() for solver in known])
        raise Unavailable(f"cvx: CVXPY finds no installed solver named '{name}'.{hint}")
    return name.upper()


def _settings(solver: str, options: Options, run: Run) -> dict[str, Any]:
    keywords = KEYWORDS.get(solver, Keywords())
    tolerance = options.margin * min(run.rule.feasibility_tolerance, run.rule.stationarity_tolerance)
    settings: dict[str, Any] = dict.fromkeys(keywords.tolerances, tolerance)
    if keywords.seconds and math.isfinite(run.seconds_left):
        settings[keywords.seconds] = max(run.seconds_left, 1e-3)
    if keywords.iterations:
        settings[keywords.iterations] = min(run.iterations_left, LARGEST_COUNT)
    return settings


def _answer(problem: Problem, model: ConvexModel, solver: str, run: Run) -> Iterate:
    program = model.program
    count = int(program.solver_stats.num_iters or 0)
    status = STATUSES.get(program.status, Status.NUMERICAL_ERROR)
    if status is not Status.CONVERGED and count >= run.iterations_left:
        status = Status.ITERATION_LIMIT
    elif status is Status.ITERATION_LIMIT or (status is not Status.CONVERGED and run.seconds_left <= 0):
        status = Status.TIME_LIMIT
    if any(variable.value is None for variable in program.variables()):
        x, y = problem.h.project(problem.x0), np.zeros(problem.m)
    else:
        x, y = model.recover()
    return Iterate(x, y, count, status=status, message=f"{solver} reports: {program.status}")


@cache
def warm_up() -> list[str]:
    """Import CVXPY and its solvers, and return their names."""
    import cvxpy

    return list(cvxpy.installed_solvers())


def convex_model(problem: Problem) -> str | None:
    return None if problem.implements("convex_model") else "a convex model for CVXPY"


CVX = Method(
    "cvx", "a cone solver through CVXPY (Clarabel by default)", "CVXPY", Options, iterate,
    needs=(convex_model,), warm_up=warm_up,
)  # fmt: skip
