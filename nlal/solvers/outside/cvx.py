"""The CVXPY baseline: a cone solver on the problem's convex model.

The model maps the cone solver's primal and dual answer back to (x, y), so it faces the same KKT check
as every other method. Building and canonicalising the model are timed; importing CVXPY is not.
"""

import math
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from nlal.inputs.errors import SettingError, Unavailable, Unsupported, suggestion
from nlal.inputs.settings import Positive
from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.method import Method
from nlal.solvers.outside.adapter import LARGEST_COUNT, TunedOptions, until_accepted
from nlal.solvers.outside.foreign import with_booleans
from nlal.solvers.run import Run, Stop
from nlal.verify import kkt


@dataclass(frozen=True)
class Options(TunedOptions):
    solver: str = "clarabel"  # clarabel, scs, or any other that CVXPY finds installed
    #: The solver's first tolerances are this times the run's. If unset, the factor depends on the solver.
    margin: Positive | None = None


@dataclass(frozen=True)
class Setup:
    """What one solver calls its tolerances and limits, and how it best reaches small KKT residuals."""

    tolerances: tuple[str, ...] = ()
    seconds: str | None = None
    iterations: str | None = None
    margin: float = 1e-3
    resumes: bool = False  # a tighter solve can go on from the last answer
    splits_cones: bool = False  # by chordal decomposition, so that a sparse dual suits it better
    #: Other settings, for curved cones. A later set is tried only if rounding kept the solver from the rule.
    settings: tuple[Mapping[str, float], ...] = ({},)


SETUPS = {
    # Far from the central path a cone's multipliers are accurate only to the square root of the gap.
    # Shorter steps than Clarabel's 0.99 stay near it: a third more iterations, for much smaller residuals.
    # With its regularisation of 1e-8, the factorisation often breaks down on semidefinite programs.
    "CLARABEL": Setup(
        ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
        "time_limit",
        "max_iter",
        splits_cones=True,
        settings=tuple(
            {"max_step_fraction": step, "static_regularization_constant": regularisation}
            for step, regularisation in ((0.8, 1e-7), (0.8, 1e-8), (0.6, 1e-7), (0.6, 1e-9), (0.4, 1e-8))
        ),
    ),
    "SCS": Setup(("eps_abs", "eps_rel"), "time_limit_secs", "max_iters", margin=0.1, resumes=True),
    "OSQP": Setup(("eps_abs", "eps_rel"), "time_limit", "max_iter", margin=10, resumes=True),
    "ECOS": Setup(("abstol", "reltol", "feastol"), None, "max_iters"),
    "CVXOPT": Setup(("abstol", "reltol", "feastol"), None, "max_iters"),
    "HIGHS": Setup((), "time_limit"),
    "GUROBI": Setup((), "TimeLimit"),
}

STATUSES = {
    "optimal": Status.CONVERGED,
    "optimal_inaccurate": Status.STALLED,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,  # a ray, so it is unbounded if it is feasible
    # A solver that nearly has a certificate, or does not know of what, has claimed neither.
    "infeasible_inaccurate": Status.STALLED,
    "unbounded_inaccurate": Status.STALLED,
    "infeasible_or_unbounded": Status.STALLED,
    "user_limit": Status.ITERATION_LIMIT,
}
OF_PRIMAL = {Status.INFEASIBLE: Status.UNBOUNDED, Status.UNBOUNDED: Status.INFEASIBLE}
INACCURATE = (Status.CONVERGED, Status.STALLED, Status.NUMERICAL_ERROR)  # where other settings may do better
PACKAGES = {"HIGHS": "highspy", "GUROBI": "gurobipy", "SCIP": "pyscipopt"}  # where the names differ


class Session:
    """One canonicalised model, which may be solved again with tighter tolerances."""

    def __init__(self, problem: Problem, options: Options, run: Run) -> None:
        from cvxpy import SolverError

        self.problem, self.options, self.run = problem, options, run
        self.solver = run.details["solver"] = _installed(options.solver)
        run.details["build"] = warm_up()[self.solver]
        self.setup = SETUPS.get(self.solver, Setup())
        self.model, self.is_dual = problem.convex_model(), False
        if self.setup.splits_cones and self.model.sparse_dual and not options.stock:
            self.model, self.is_dual = self.model.sparse_dual(), True
        self.last = Iterate(problem.h.project(problem.x0), np.zeros(problem.m), count=0)
        try:
            self.data, self.chain, self.inverse = self.model.program.get_problem_data(
                self.solver, solver_opts={}
            )
        except SolverError:
            raise Unsupported(f"cvx: {self.solver} does not solve this kind of model") from None
        run.details["canonicalisation_seconds"] = run.seconds

    def settings_in_turn(self) -> tuple[Mapping[str, float], ...]:
        """On a linear or quadratic program, the solver's own come first."""
        listed, cones = self.setup.settings, self.data.get("dims")
        is_curved = any(getattr(cones, kind, None) for kind in ("soc", "psd", "exp", "p3d"))
        return listed if is_curved or {} in listed else ({}, *listed)

    def attempt(self, settings: Mapping[str, float], factor: float) -> Iterate:
        from cvxpy import SolverError

        program, run = self.model.program, self.run
        if limit := self._limit():
            return replace(self.last, status=limit, message=f"{self.solver} was stopped at the limit")
        start, allowed = time.perf_counter(), run.seconds_left
        chosen = self._settings(settings, factor)
        verbose = chosen.pop("verbose", False) in (True, 1)  # CVXPY passes this one itself
        try:
            answer = self.chain.solve_via_data(program, self.data, self.setup.resumes, verbose, chosen)
        except Exception as error:  # each solver has its own class for a bad option
            if self.options.native and not isinstance(error, MemoryError):
                raise SettingError("native", f"{self.solver} refuses these options: {error}") from None
            if not isinstance(error, SolverError):
                raise
            return replace(self.last, status=Status.NUMERICAL_ERROR, message=str(error))
        solution = self.chain.invert(answer, self.inverse)
        run.iterations += int(solution.attr.get("num_iters") or 0)
        status = STATUSES.get(solution.status, Status.NUMERICAL_ERROR)
        if self.is_dual:
            status = OF_PRIMAL.get(status, status)
        if solution.status in ("optimal", "optimal_inaccurate", "user_limit"):
            program.unpack(solution)
            self.last = Iterate(*self.model.recover(), count=0)
        elif solution.status == "infeasible" and solution.dual_vars and not self.is_dual:
            self.last = replace(self.last, y=self._certificate(solution))
        if status is not Status.CONVERGED:
            # The solvers read the wall clock, which may run ahead of the run's.
            out_of_time = time.perf_counter() - start >= allowed
            status = self._limit() or (Status.TIME_LIMIT if out_of_time else status)
        of = " for the dual" if self.is_dual else ""
        return replace(self.last, status=status, message=f"{self.solver} reports{of}: {solution.status}")

    def _certificate(self, solution: Any) -> Vector:
        """The solver's proof of infeasibility, which the model maps back as it does multipliers."""
        program = self.model.program
        program.unpack(solution)
        for variable in program.variables():  # the map reads these too, and there is no point to give them
            variable.save_value(np.zeros(variable.shape))
        return self.model.recover()[1]

    def _limit(self) -> Status | None:
        try:
            self.run.check_limits()
        except Stop as stop:
            return stop.status
        return None

    def _settings(self, others: Mapping[str, float], factor: float) -> dict[str, Any]:
        setup, run = self.setup, self.run
        tolerance = min(run.rule.feasibility_tolerance, run.rule.stationarity_tolerance)
        tolerance = max(tolerance * factor * (self.options.margin or setup.margin), 1e-15)
        settings: dict[str, Any] = {}
        if not self.options.stock:
            settings = {**dict.fromkeys(setup.tolerances, tolerance), **others}
        if setup.seconds and math.isfinite(run.seconds_left):
            settings[setup.seconds] = max(run.seconds_left, 1e-3)
        if setup.iterations:
            settings[setup.iterations] = min(run.iterations_left, LARGEST_COUNT)
        return settings | with_booleans(self.options)


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    short: list[Iterate] = []  # answers that fail the rule
    with warnings.catch_warnings(action="ignore"):
        session = Session(problem, options, run)
        for settings in session.settings_in_turn():
            *_, answer = until_accepted(problem, partial(session.attempt, settings), run, options.stock)
            if options.stock or answer.status not in INACCURATE or run.rule(answer):
                break
            short.append(answer)
        else:
            answer = min(short, key=partial(_residual, problem))
        if short and answer.status in (Status.TIME_LIMIT, Status.ITERATION_LIMIT):
            best = min((*short, answer), key=partial(_residual, problem))
            answer = replace(answer, x=best.x, y=best.y)
    yield answer


def _residual(problem: Problem, answer: Iterate) -> float:
    return max(kkt.feasibility(problem, answer.x), kkt.stationarity(problem, answer.x, answer.y))


def _installed(name: str) -> str:
    if name.upper() not in (known := warm_up()):
        hint = suggestion(name, [solver.lower() for solver in known])
        raise Unavailable(f"cvx: CVXPY finds no installed solver named '{name}'.{hint}")
    return name.upper()


@cache
def warm_up() -> dict[str, str]:
    """Import CVXPY and its solvers, and return the build of each by its name."""
    import cvxpy

    with suppress(ImportError):  # CVXPY would import this at its first canonicalisation, which is timed
        import_module("cvxpy.cvxcore.python.cppbackend")
    builds = {}
    for name in cvxpy.installed_solvers():
        release = ""
        with suppress(PackageNotFoundError):
            release = " " + version(PACKAGES.get(name, name.lower()))
        builds[name] = f"{name}{release}, through cvxpy {cvxpy.__version__}"
    return builds


def convex_model(problem: Problem) -> str | None:
    return None if problem.implements("convex_model") else "a convex model for CVXPY"


CVX = Method(
    "cvx", "a cone solver through CVXPY (Clarabel by default)", "CVXPY", Options, iterate,
    needs=(convex_model,), warm_up=warm_up,
)  # fmt: skip
