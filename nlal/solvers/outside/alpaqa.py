"""alpaqa: an augmented Lagrangian method around PANOC, a proximal gradient method with L-BFGS steps.

By P. Pas, M. Schuurmans and P. Patrinos, https://github.com/kul-optec/alpaqa.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any, Literal

import numpy as np

from nlal.inputs.errors import SettingError
from nlal.model.arrays import Vector, max_norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.terms import Box
from nlal.solvers.method import Method
from nlal.solvers.outside.adapter import Progress, TunedOptions, start, until_accepted
from nlal.solvers.outside.foreign import loaded, with_booleans
from nlal.solvers.run import Run

STATUSES = {"Converged": Status.CONVERGED, "NotFinite": Status.NUMERICAL_ERROR, "MaxTime": Status.TIME_LIMIT}
NEVER = timedelta(days=10_000)  # time is limited from the callback
SLOPE_AGE = (
    20  # iterations after which ‖∇f‖∞, to which the rule's stationarity is relative, is measured again
)


@dataclass(frozen=True)
class Options(TunedOptions):
    inner: Literal["panoc", "zerofpr"] = "panoc"  # the solver of the subproblems


class _Finished(Exception):
    """Leaves alpaqa from its callback, with an answer."""


class Functions:
    """The problem under alpaqa's names. It lends its own arrays, and a problem may keep the x it is given."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.num_variables, self.num_constraints = problem, problem.n, problem.m
        self.gradient = np.zeros(problem.n)  # the last one

    def eval_objective(self, x: Vector) -> float:
        value = self.problem.objective(x.copy())
        return np.inf if math.isnan(value) else value  # its line search would accept NaN

    def eval_objective_gradient(self, x: Vector, out: Vector) -> None:
        out[:] = self.gradient = self.problem.gradient(x.copy())

    def eval_constraints(self, x: Vector, out: Vector) -> None:
        out[:] = self.problem.constraints(x.copy())

    def eval_constraints_gradient_product(self, x: Vector, y: Vector, out: Vector) -> None:
        out[:] = self.problem.jtprod(x.copy(), y.copy())

    def eval_proximal_gradient_step(self, step: float, x: Vector, g: Vector, to: Vector, by: Vector) -> float:
        h = self.problem.h
        to[:] = point = h.prox(x - step * g, step)
        by[:] = point - x
        return h.value(point)

    def eval_projecting_difference_constraints(self, z: Vector, out: Vector) -> None:
        out[:] = self.problem.C.excess(z.copy())

    def eval_projection_multipliers(self, y: Vector, largest: float) -> None:
        np.clip(y, -largest, largest, out=y)


def _model(functions: Functions) -> tuple[Any, Any]:
    """alpaqa's problem, and the kind of L-BFGS direction. It has compiled code for boxes."""
    alpaqa, problem = loaded("alpaqa"), functions.problem
    h, C = problem.h, problem.C
    if not (isinstance(h, Box) and isinstance(C, Box)):
        return functions, alpaqa.LBFGSDirection
    smooth = ("objective", "objective_gradient", "constraints", "constraints_gradient_product")
    methods = {f"eval_{name}": getattr(functions, f"eval_{name}") for name in smooth}
    model = type("Boxed", (alpaqa.BoxConstrProblem,), methods)(problem.n, problem.m)
    model.variable_bounds = alpaqa.Box(lower=h.lower, upper=h.upper)
    model.general_bounds = alpaqa.Box(lower=C.lower, upper=C.upper)
    return model, alpaqa.StructuredLBFGSDirection


def _solver(options: Options, direction: Any, run: Run, factor: float, callback: Any) -> Any:
    alpaqa, rule = loaded("alpaqa"), run.rule
    groups: dict[str, dict[str, Any]] = {
        "alm": {"max_time": NEVER},
        "inner": {"max_time": NEVER},
        "lbfgs": {},
    }
    if not options.stock:
        groups["alm"]["tolerance"] = factor * rule.stationarity_tolerance
        groups["alm"]["dual_tolerance"] = factor * rule.feasibility_tolerance
        groups["inner"]["max_iter"] = 1000
    native = with_booleans(options)
    for key, value in native.items():
        group, _, name = key.partition(".")
        if group not in groups:
            raise SettingError("native", f"'{key}' should begin with 'alm.', 'inner.' or 'lbfgs.'.")
        groups[group][name] = (
            getattr(alpaqa.PANOCStopCrit, str(value), value) if name == "stop_crit" else value
        )
    try:
        kind = alpaqa.PANOCSolver if options.inner == "panoc" else alpaqa.ZeroFPRSolver
        inner = kind(groups["inner"], direction(groups["lbfgs"]))
        if groups["lbfgs"]:  # the direction checks these only at its first step
            alpaqa.LBFGS(groups["lbfgs"], 1)
        inner.set_progress_callback(callback)
        return alpaqa.ALMSolver(groups["alm"], inner)
    except (KeyError, TypeError, ValueError, RuntimeError):
        if not native:
            raise
        raise SettingError("native", f"alpaqa does not accept {options.native!r}.") from None


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    alpaqa, functions = loaded("alpaqa"), Functions(problem)
    model, direction = _model(functions)
    run.details["build"] = f"alpaqa {alpaqa.__version__}"
    last, busy = start(problem, run), alpaqa.SolverStatus.Busy

    def attempt(factor: float) -> Iterate:
        nonlocal last
        progress, count, slope = Progress(run, stops_early=not options.stock), 0, 1.0

        def watch(info: Any) -> None:
            nonlocal count, slope

            def current() -> Iterate:
                return Iterate(problem.h.project(np.array(info.x_hat)), np.array(info.y_hat), count=0)

            if not count % SLOPE_AGE:
                slope = max(1.0, max_norm(functions.gradient))
            count += (is_busy := info.status == busy)
            # Its residual ε is nearly the rule's, and an iteration is too cheap to allow a wide margin.
            may_pass = not is_busy or info.ε <= 10 * slope * run.rule.stationarity_tolerance
            if not progress.goes_on(count, current, may_pass):
                raise _Finished(progress.outcome(current(), Status.STALLED, ""))

        solver = _solver(options, direction, run, factor, watch)
        try:
            x, y, facts = solver(alpaqa.Problem(model), last.x, last.y, asynchronous=False)
        except _Finished as finished:
            last = finished.args[0]
            return last
        ending = facts["status"].name
        last = Iterate(problem.h.project(x), y)
        return progress.outcome(last, STATUSES.get(ending, Status.STALLED), f"alpaqa reports: {ending}")

    yield from until_accepted(problem, attempt, run, options.stock)


ALPAQA = Method(
    "alpaqa", "augmented Lagrangian around PANOC", "alpaqa", Options, iterate,
    requires=("alpaqa", "peers"), warm_up=partial(loaded, "alpaqa"),
)  # fmt: skip
