"""The CVXPY baseline: a cone solver on the problem's convex model.

The model maps the cone solver's primal and dual answer back to (x, y), so it faces the same KKT check
as every other method. Building and canonicalising the model are timed; importing CVXPY is not.
"""

import math
import time
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from nlal.model.errors import SettingError, Unavailable, Unsupported, suggestion
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.settings import Positive
from nlal.solvers.baselines.outside import LARGEST_COUNT, OutsideOptions, until_accepted
from nlal.solvers.method import Method
from nlal.solvers.run import Run, Stop


@dataclass(frozen=True)
class Options(OutsideOptions):
    solver: str = "clarabel"  # or scs, or any other that CVXPY finds installed
    margin: Positive | None = None  # its first tolerances are this times the run's; by solver if unset


@dataclass(frozen=True)
class Setup:
    """What one solver calls its tolerances and limits, and how it best reaches small KKT residuals."""

    tolerances: tuple[str, ...] = ()
    seconds: str | None = None
    iterations: str | None = None
    margin: float = 1e-3
    resumes: bool = False  # a tighter solve can go on from the last answer
    settings: Mapping[str, float] = field(default_factory=dict)


SETUPS = {
    # Far from the central path a cone's multipliers are accurate only to the square root of the gap.
    # Shorter steps than Clarabel's 0.99 stay near it: a third more iterations, for much smaller residuals.
    "CLARABEL": Setup(
        ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
        "time_limit",
        "max_iter",
        settings={"max_step_fraction": 0.8},
    ),
    "SCS": Setup(("eps_abs", "eps_rel"), "time_limit_secs", "max_iters", margin=0.1, resumes=True),
    "OSQP": Setup(("eps_abs", "eps_rel"), "time_limit", "max_iter", margin=0.1, resumes=True),
    "ECOS": Setup(("abstol", "reltol", "feastol"), None, "max_iters"),
    "CVXOPT": Setup(("abstol", "reltol", "feastol"), None, "max_iters"),
    "HIGHS": Setup((), "time_limit"),
    "GUROBI": Setup((), "TimeLimit"),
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


class Session:
    """One canonicalised model, which may be solved again with tighter tolerances."""

    def __init__(self, problem: Problem, options: Options, run: Run) -> None:
        from cvxpy import SolverError

        self.problem, self.options, self.run = problem, options, run
        self.solver = run.details["solver"] = _installed(options.solver)
        self.setup = SETUPS.get(self.solver, Setup())
        self.model = problem.convex_model()
        self.last = Iterate(problem.h.project(problem.x0), np.zeros(problem.m), count=0)
        try:
            self.data, self.chain, self.inverse = self.model.program.get_problem_data(
                self.solver, solver_opts={}
            )
        except SolverError:
            raise Unsupported(f"cvx: {self.solver} does not solve this kind of model") from None
        run.details["canonicalisation_seconds"] = run.seconds

    def attempt(self, factor: float) -> Iterate:
        from cvxpy import SolverError

        program, run = self.model.program, self.run
        if limit := self._limit():
            return replace(self.last, status=limit, message=f"{self.solver} was stopped at the limit")
        start, allowed = time.perf_counter(), run.seconds_left
        try:
            answer = self.chain.solve_via_data(
                program, self.data, self.setup.resumes, False, self._settings(factor)
            )
        except SolverError as error:
            return replace(self.last, status=Status.NUMERICAL_ERROR, message=str(error))
        except (TypeError, ValueError, AttributeError) as error:
            if not self.options.native:
                raise
            raise SettingError("native", f"{self.solver} refuses these options: {error}") from None
        solution = self.chain.invert(answer, self.inverse)
        run.iterations += int(solution.attr.get("num_iters") or 0)
        status = STATUSES.get(solution.status, Status.NUMERICAL_ERROR)
        if solution.status in ("optimal", "optimal_inaccurate", "user_limit"):
            program.unpack(solution)
            self.last = Iterate(*self.model.recover(), count=0)
        if status is not Status.CONVERGED:
            # The solvers read the wall clock, which may run ahead of the run's.
            out_of_time = time.perf_counter() - start >= allowed
            status = self._limit() or (Status.TIME_LIMIT if out_of_time else status)
        return replace(self.last, status=status, message=f"{self.solver} reports: {solution.status}")

    def _limit(self) -> Status | None:
        try:
            self.run.check_limits()
        except Stop as stop:
            return stop.status
        return None

    def _settings(self, factor: float) -> dict[str, Any]:
        setup, run = self.setup, self.run
        tolerance = min(run.rule.feasibility_tolerance, run.rule.stationarity_tolerance)
        tolerance *= factor * (self.options.margin or setup.margin)
        settings: dict[str, Any] = {**dict.fromkeys(setup.tolerances, tolerance), **setup.settings}
        if setup.seconds and math.isfinite(run.seconds_left):
            settings[setup.seconds] = max(run.seconds_left, 1e-3)
        if setup.iterations:
            settings[setup.iterations] = min(run.iterations_left, LARGEST_COUNT)
        return settings | self.options.native_options()


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    with warnings.catch_warnings(action="ignore"):
        answers = list(until_accepted(problem, Session(problem, options, run).attempt, run))
    yield from answers


def _installed(name: str) -> str:
    if name.upper() not in (known := warm_up()):
        hint = suggestion(name, [solver.lower() for solver in known])
        raise Unavailable(f"cvx: CVXPY finds no installed solver named '{name}'.{hint}")
    return name.upper()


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
