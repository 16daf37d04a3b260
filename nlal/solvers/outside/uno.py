"""Uno through unopy: Fletcher and Leyffer's filter SQP with the active-set solver BQPD, or another preset.

C. Vanaret and S. Leyffer's solver, https://github.com/cvanaret/Uno.
"""

import faulthandler
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any, Literal

import numpy as np

from nlal.inputs.errors import SettingError
from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.terms import Box
from nlal.solvers.method import Method
from nlal.solvers.outside.adapter import (
    LARGEST_COUNT,
    LOOSEST,
    SMOOTH,
    OutsideOptions,
    Progress,
    start,
    until_accepted,
)
from nlal.solvers.outside.foreign import Guard, Tiny, jacobian_entries, loaded, with_booleans
from nlal.solvers.run import Run

STATUSES = {  # anything else is a numerical error
    "FEASIBLE_KKT_POINT": Status.CONVERGED,
    "FEASIBLE_FJ_POINT": Status.STALLED,
    "FEASIBLE_SMALL_STEP": Status.STALLED,
    "INFEASIBLE_SMALL_STEP": Status.STALLED,
    "INFEASIBLE_STATIONARY_POINT": Status.INFEASIBLE,
    "DIVERGING_ITERATE": Status.UNBOUNDED,
    "UNBOUNDED_OBJECTIVE": Status.UNBOUNDED,
    "ITERATION_LIMIT": Status.ITERATION_LIMIT,
    "TIME_LIMIT": Status.TIME_LIMIT,
}


@dataclass(frozen=True)
class Options(OutsideOptions):
    #: Uno's choice of subproblem and globalisation
    preset: Literal["filtersqp", "funnelsqp", "filterslp", "ipopt"] = "filtersqp"


def _model(problem: Problem, guard: Guard) -> Any:
    uno, h, C, H = loaded("unopy"), problem.h, problem.C, problem.hessian_pattern
    assert isinstance(h, Box) and isinstance(C, Box)

    def filling(function: Callable[..., Vector]) -> Callable[..., None]:
        """Uno lends its own arrays, and a problem may keep the x that it is given."""
        guarded = guard(lambda x, *rest: np.copyto(rest[-1], function(x.copy(), *rest[:-1])))

        def fill(*arguments: Any) -> None:
            guarded(*arguments)
            if not np.isfinite(arguments[-1]).all():  # BQPD never returns from such a Hessian
                raise FloatingPointError

        return fill

    model = uno.Model(uno.PROBLEM_NONLINEAR, problem.n, h.lower.tolist(), h.upper.tolist(), 0)
    model.set_lagrangian_sign_convention(uno.MULTIPLIER_POSITIVE)
    model.set_objective(uno.MINIMIZE, guard(lambda x: problem.objective(x.copy())), filling(problem.gradient))
    if problem.m:
        rows, cols, values = jacobian_entries(problem)
        model.set_constraints(
            problem.m, filling(problem.constraints), C.lower.tolist(), C.upper.tolist(),
            rows.size, rows.tolist(), cols.tolist(), filling(values),
        )  # fmt: skip
    if H is not None:
        rows, cols = H.rows[H.triangle], H.cols[H.triangle]
        hessian = filling(lambda x, weight, y: problem.hessian_values(x, y.copy(), weight)[H.triangle])
        model.set_lagrangian_hessian(rows.size, uno.LOWER_TRIANGLE, rows.tolist(), cols.tolist(), hessian)
    return model


def _settings(preset: str, run: Run, factor: float) -> dict[str, Any]:
    feasible, stationary = run.rule.feasibility_tolerance, min(run.rule.stationarity_tolerance, LOOSEST)
    margin = factor * (0.01 if preset == "ipopt" else 1.0)  # as Uno's presets have it
    return {
        "max_iterations": LARGEST_COUNT,
        "primal_tolerance": margin * feasible,
        "dual_tolerance": margin * stationary,
        "tight_unscaled_primal_infeasibility_tolerance": factor * feasible,
        "tight_unscaled_complementarity_tolerance": factor * stationary,
        "bound_relaxation_factor": 1e-12,
    }


def _solver(preset: str, settings: dict[str, Any], native: dict[str, Any]) -> Any:
    solver = loaded("unopy").UnoSolver()
    solver.set_preset(preset)
    for name, value in ({"logger": "SILENT"} | settings).items():
        with suppress(KeyError):  # Uno's releases rename options, and the check judges the answer anyway
            solver.set_option(name, value)
    for name, value in native.items():
        try:
            solver.set_option(name, value)
        except TypeError:
            solver.set_option(name, float(value) if type(value) is int else value)
    return solver


def _starts(preset: str, native: dict[str, Any]) -> bool:
    """Whether a tiny problem can be started with these options. Uno checks their values only then."""
    with suppress(KeyError, TypeError, ValueError, RuntimeError, IndexError):
        solver = _solver(preset, {}, native)
        solver.set_option("max_iterations", 1)
        return bool(solver.optimize(_model(Tiny(), Guard())).number_iterations)
    return False


def _accepts(preset: str, native: dict[str, Any]) -> bool:
    """The same in a process of its own, since a word that Uno does not know may crash it."""
    with warnings.catch_warnings(action="ignore"):  # of threads, which the child does not need
        child = os.fork()
    if not child:
        try:
            faulthandler.disable()
            os._exit(not _starts(preset, native))
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] == 0


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    native, guard = with_booleans(options), Guard()
    with run.untimed():
        if "preset" in native:
            raise SettingError("native", "give the preset as an option, as in {method: uno, preset: ipopt}.")
        if native and not _accepts(options.preset, native):
            raise SettingError("native", f"Uno does not accept {options.native!r}.")
    run.details["build"] = build()
    model, last = _model(problem, guard), start(problem, run)

    def attempt(factor: float) -> Iterate:
        nonlocal last
        progress, count = Progress(run), 0

        def stops(x: Vector, _lower: Vector, _upper: Vector, y: Vector, *figures: float) -> bool:
            """Uno's own x and y may be longer than the model's, and its y has the other sign."""
            nonlocal count
            count += 1
            return not progress.goes_on(count, lambda: Iterate(x[: problem.n].copy(), -y[: problem.m]))

        solver = _solver(options.preset, _settings(options.preset, run, factor), native)
        solver.set_termination_callback(guard(stops))
        model.set_initial_primal_iterate(last.x.tolist())
        model.set_initial_dual_iterate(last.y.tolist())
        with guard.solving():
            result = solver.optimize(model)
        if result.optimization_status.name == "USER_INTERRUPTION":  # Uno catches Ctrl-C itself
            raise KeyboardInterrupt
        x, y = np.array(result.primal_solution), np.array(result.constraint_dual_solution)
        last = Iterate(problem.h.project(x[: problem.n]), y[: problem.m])
        if not progress.stop:  # Uno does not call back from its last iteration
            progress.goes_on(result.number_iterations, lambda: last)
            progress.stop = None
        ending = result.optimization_status.name
        ending = result.solution_status.name if ending == "SUCCESS" else ending
        message = f"Uno reports: {ending.lower().replace('_', ' ')}"
        return progress.outcome(last, STATUSES.get(ending, Status.NUMERICAL_ERROR), message)

    yield from until_accepted(problem, attempt, run)


@cache
def build() -> str:
    _starts("filtersqp", {})
    return f"Uno {loaded('unopy').current_uno_version()}, through unopy {version('unopy')}"


UNO = Method(
    "uno", "filter SQP with an active-set QP solver, or another preset", "Uno", Options, iterate,
    needs=SMOOTH, requires=("unopy", "peers"), warm_up=build,
)  # fmt: skip
