"""Uno through unopy: a filter SQP method on small problems and an interior-point method on large ones.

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
from nlal.model.arrays import Vector, max_norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.terms import Box
from nlal.solvers.method import Method
from nlal.solvers.outside.adapter import (
    LARGEST_COUNT,
    SMOOTH,
    Progress,
    TunedOptions,
    start,
    status_of_divergence,
    until_accepted,
)
from nlal.solvers.outside.foreign import Guard, Tiny, jacobian_entries, loaded, with_booleans
from nlal.solvers.run import Run
from nlal.verify.protocol import DEFAULT_TOLERANCE

STATUSES = {  # anything else is a numerical error
    "FEASIBLE_KKT_POINT": Status.CONVERGED,
    "FEASIBLE_FJ_POINT": Status.STALLED,
    "FEASIBLE_SMALL_STEP": Status.STALLED,
    "INFEASIBLE_SMALL_STEP": Status.STALLED,
    "INFEASIBLE_STATIONARY_POINT": Status.INFEASIBLE,
    "UNBOUNDED_OBJECTIVE": Status.UNBOUNDED,
    "ITERATION_LIMIT": Status.ITERATION_LIMIT,
    "TIME_LIMIT": Status.TIME_LIMIT,
}
#: The preset ipopt scales f and each row down until no first derivative at the start is above this.
LARGEST_SLOPE = 100.0


@dataclass(frozen=True)
class Options(TunedOptions):
    #: The subproblem and globalisation. With auto, Uno chooses filtersqp or ipopt by the problem's size
    preset: Literal["auto", "filtersqp", "funnelsqp", "filterslp", "ipopt"] = "auto"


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


def _tuning(run: Run, factor: float) -> dict[str, Any]:
    """Uno's own tolerances suit the default of 1e-6, so a first solve at that or a looser one keeps them."""
    rule = run.rule
    chosen = {"bound_relaxation_factor": 1e-12}  # the default leaves violations where bounds are large
    if factor < 1 or rule.joint_tolerance < DEFAULT_TOLERANCE:
        feasible = factor * min(rule.feasibility_tolerance, DEFAULT_TOLERANCE)
        stationary = factor * min(rule.stationarity_tolerance, DEFAULT_TOLERANCE)
        chosen |= {
            "primal_tolerance": feasible / 100,
            "dual_tolerance": stationary / 100,
            "tight_unscaled_primal_infeasibility_tolerance": feasible,
            "tight_unscaled_complementarity_tolerance": stationary,
        }
    return chosen


def _multiplier_units(problem: Problem, x0: Vector, native: dict[str, Any]) -> Vector:
    """Factors from the multipliers of the scaled problem, which Uno's callback shows, to the problem's."""
    slopes, largest = np.zeros(problem.m), native.get("function_scaling_threshold", LARGEST_SLOPE)
    rows, _, values = jacobian_entries(problem)
    np.maximum.at(slopes, rows, np.abs(values(x0)))
    return max(largest, max_norm(problem.gradient(x0))) / np.maximum(largest, slopes)


def _solver(preset: str, settings: dict[str, Any], native: dict[str, Any]) -> Any:
    solver = loaded("unopy").UnoSolver()
    solver.set_preset(preset)
    for name, value in ({"logger": "SILENT", "max_iterations": LARGEST_COUNT} | settings).items():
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
        progress, count, x0 = Progress(run, stops_early=not options.stock), 0, last.x
        solver = _solver(options.preset, {} if options.stock else _tuning(run, factor), native)
        units: Vector | float | None = None

        def current(x: Vector, y: Vector) -> Iterate:
            """Uno's own x and y may be longer than the model's, and its y has the other sign."""
            nonlocal units
            if units is None:
                # Only the line search's filter tells which preset Uno has chosen.
                is_ipopt = options.preset == "ipopt" or "Waechter" in solver.get_method_description()
                is_scaled = native.get("use_function_scaling", is_ipopt)
                units = _multiplier_units(run.rule.problem, x0, native) if is_scaled else 1.0
            return Iterate(problem.h.project(x[: problem.n].copy()), -units * y[: problem.m])

        def stops(x: Vector, _lower: Vector, _upper: Vector, y: Vector, *figures: float) -> bool:
            nonlocal count
            count += 1
            may_pass = progress.is_near(figures[1] / max(1, problem.m))  # the sum of the violations
            return not progress.goes_on(count, lambda: current(x, y), may_pass)

        solver.set_termination_callback(guard(stops))
        model.set_initial_primal_iterate(last.x.tolist())
        model.set_initial_dual_iterate(last.y.tolist())
        try:
            with guard.solving():
                result = solver.optimize(model)
            run.details["algorithm"] = solver.get_method_description()
        finally:
            solver = None  # its callback refers to it, in a cycle that Python cannot see
        if result.optimization_status.name == "USER_INTERRUPTION":  # Uno catches Ctrl-C itself
            raise KeyboardInterrupt
        x, y = np.array(result.primal_solution), np.array(result.constraint_dual_solution)
        last = Iterate(problem.h.project(x[: problem.n]), y[: problem.m])
        if not progress.stop:  # Uno does not call back from its last iteration
            progress.goes_on(result.number_iterations, lambda: last, may_pass=False)
            progress.stop = None
        ending = result.optimization_status.name
        ending = result.solution_status.name if ending == "SUCCESS" else ending
        message = f"Uno reports: {ending.lower().replace('_', ' ')}"
        if ending == "DIVERGING_ITERATE":
            return progress.outcome(last, status_of_divergence(last.x, run), message)
        return progress.outcome(last, STATUSES.get(ending, Status.NUMERICAL_ERROR), message)

    yield from until_accepted(problem, attempt, run, options.stock)


@cache
def build() -> str:
    for preset in ("filtersqp", "ipopt"):
        _starts(preset, {})
    return f"Uno {loaded('unopy').current_uno_version()}, through unopy {version('unopy')}"


UNO = Method(
    "uno", "filter SQP or interior point, as Uno chooses", "Uno", Options, iterate,
    needs=SMOOTH, requires=("unopy", "peers"), warm_up=build,
)  # fmt: skip
