"""NLopt's AUGLAG: Birgin and Martínez's augmented Lagrangian method around one of NLopt's local methods.

By S. G. Johnson, https://github.com/stevengj/nlopt. It keeps its multipliers to itself, so they are estimated
by least squares. It shows no iterates either, so each point at which it asks for a gradient counts as one.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from nlal.inputs.errors import SettingError
from nlal.model.arrays import Indices, Matrix, Vector, max_norm
from nlal.model.memo import LastPoints
from nlal.model.multipliers import least_squares_multipliers
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.terms import Box
from nlal.solvers.method import Method
from nlal.solvers.outside.adapter import SMOOTH, Progress, TunedOptions, until_accepted
from nlal.solvers.outside.foreign import Guard, loaded
from nlal.solvers.run import Run

ENDINGS = {  # by NLopt's result code
    1: (Status.CONVERGED, "SUCCESS"), 2: (Status.STALLED, "STOPVAL_REACHED"),
    3: (Status.CONVERGED, "FTOL_REACHED"), 4: (Status.CONVERGED, "XTOL_REACHED"),
    5: (Status.STALLED, "MAXEVAL_REACHED"), 6: (Status.STALLED, "MAXTIME_REACHED"),
    -1: (Status.STALLED, "FAILURE"), -4: (Status.STALLED, "ROUNDOFF_LIMITED"),
}  # fmt: skip
INNER = {
    "lbfgs": "LD_LBFGS", "tnewton": "LD_TNEWTON_PRECOND_RESTART", "var2": "LD_VAR2", "mma": "LD_MMA",
    "slsqp": "LD_SLSQP",
}  # fmt: skip
SETTINGS = ("ftol_abs", "ftol_rel", "xtol_abs", "xtol_rel", "maxeval", "maxtime", "stopval", "vector_storage")
OTHERS = ("constraint_tol", "inner.tolg")  # on each row, and on a subproblem's gradient
#: NLopt has no default tolerances. These are the ones in its tutorial.
TUTORIAL = {"xtol_rel": 1e-4, "inner.xtol_rel": 1e-4, "constraint_tol": 1e-8}
DENSE_ENTRIES = 50_000_000  # of the Jacobian
SPACING = 1.05  # within a subproblem, the rule is tried when the count has grown by this factor


@dataclass(frozen=True)
class Options(TunedOptions):
    #: NLopt's method for the subproblems. tnewton is its preconditioned truncated Newton with restarts.
    inner: Literal["lbfgs", "tnewton", "var2", "mma", "slsqp"] = "lbfgs"


def dense_jacobian(problem: Problem) -> str | None:
    return (
        None if problem.m * problem.n <= DENSE_ENTRIES else f"m·n ≤ {DENSE_ENTRIES:,}, for its dense Jacobian"
    )


def _tuning(options: Options, progress: Progress, factor: float) -> dict[str, Any]:
    """A line search that fails ends the whole run, so a subproblem is solved no further than is needed."""
    rule = progress.run.rule
    chosen = {"constraint_tol": factor * rule.feasibility_tolerance}
    if options.inner in ("mma", "slsqp"):  # they have no test on the gradient
        chosen["inner.xtol_rel"] = factor * rule.stationarity_tolerance / 1e4
    else:
        chosen |= {"inner.tolg": factor * rule.stationarity_tolerance, "inner.vector_storage": 50}
    return chosen if progress.stops_early else chosen | {"xtol_rel": factor * rule.joint_tolerance}


def _optimiser(problem: Problem, options: Options, chosen: dict[str, Any]) -> Any:
    nlopt, h = loaded("nlopt"), problem.h
    assert isinstance(h, Box)
    outer, inner = (nlopt.opt(getattr(nlopt, name), problem.n) for name in ("AUGLAG", INNER[options.inner]))
    for key, value in chosen.items():
        name = key.removeprefix("inner.")
        if isinstance(value, str) or (name not in SETTINGS and key not in OTHERS):
            known = f"It takes numbers for {', '.join(OTHERS + SETTINGS)} and the like with 'inner.'"
            raise SettingError("native", f"NLopt does not accept {key}={value}. {known}.")
        try:
            if name in SETTINGS:
                getattr(outer if name == key else inner, f"set_{name}")(value)
            elif not value >= 0:
                raise ValueError
            elif name == "tolg":
                inner.set_param(name, value)
        except (TypeError, ValueError, OverflowError):
            raise SettingError("native", f"NLopt does not accept {key}={value}.") from None
    outer.set_local_optimizer(inner)
    outer.set_lower_bounds(h.lower)
    outer.set_upper_bounds(h.upper)
    outer.set_exceptions_enabled(False)
    return outer


class Rows:
    """c(x) ∈ C as NLopt's equalities and inequalities ≤ 0. One evaluation of c or J serves both."""

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.C, Box)
        self.C, J = problem.C, problem.jacobian_pattern
        self.values = LastPoints(lambda x: problem.constraints(x.copy()))
        self.jacobian: Callable[[Vector], Matrix] = LastPoints(
            lambda x: J.to_dense(problem.jacobian_values(x.copy())) if J else np.zeros((0, x.size))
        )

    def add_to(self, optimiser: Any, tolerance: float, guard: Guard) -> None:
        C = self.C
        for add, sign, end, is_chosen in (
            (optimiser.add_equality_mconstraint, 1.0, C.upper, C.equal),
            (optimiser.add_inequality_mconstraint, 1.0, C.upper, ~C.equal),
            (optimiser.add_inequality_mconstraint, -1.0, C.lower, ~C.equal),
        ):
            if (rows := np.flatnonzero(is_chosen & np.isfinite(end))).size:
                add(guard(partial(self._write, rows, sign, end[rows])), np.full(rows.size, tolerance))

    def _write(self, rows: Indices, sign: float, end: Vector, out: Vector, x: Vector, J: Matrix) -> None:
        out[:] = sign * (self.values(x)[rows] - end)
        if J.size:
            np.multiply(self.jacobian(x)[rows], sign, out=J)


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    run.details["build"] = f"NLopt {loaded('nlopt').__version__}"
    x, unknown, rows = problem.h.project(problem.x0), np.full(problem.m, np.nan), Rows(problem)
    tolerance = run.rule.feasibility_tolerance

    def attempt(factor: float) -> Iterate:
        nonlocal x
        progress, count, next_try = Progress(run, stops_early=not options.stock), 0, 0.0
        chosen = TUTORIAL if options.stock else _tuning(options, progress, factor)
        chosen = chosen | options.native_options()
        optimiser, guard = _optimiser(problem, options, chosen), Guard()

        def objective(point: Vector, gradient: Vector) -> float:
            """Without a gradient, this is the start or the end of a subproblem."""
            nonlocal x, count, next_try
            if progress.stop:  # the inner method may go on for a while
                return math.inf
            point = point.copy()
            value, c = problem.objective(point), rows.values(point)
            if gradient.size:
                gradient[:] = problem.gradient(point)
                rows.jacobian(point)  # on the clock, before the rule wants it
                count += 1
            if is_finite := math.isfinite(value + c.sum()):
                x = point
            is_due = is_finite and (count >= next_try or not gradient.size)
            if may_pass := is_due and max_norm(problem.C.excess(c)) <= tolerance:
                next_try = count * SPACING
            if not progress.goes_on(count, lambda: Iterate(problem.h.project(x), unknown), may_pass):
                optimiser.force_stop()
            return value if is_finite else math.inf

        optimiser.set_min_objective(guard(objective))
        rows.add_to(optimiser, float(chosen["constraint_tol"]), guard)
        with guard.solving():
            found = optimiser.optimize(x)
        code = optimiser.last_optimize_result()
        status, ending = ENDINGS.get(code, (Status.NUMERICAL_ERROR, f"the code {code}"))
        x = problem.h.project(found if status is Status.CONVERGED else x)
        answer = progress.outcome(Iterate(x, unknown), status, f"NLopt reports: {ending}")
        if not np.isnan(answer.y).any():
            return answer
        with run.untimed():
            estimate = least_squares_multipliers(run.rule.problem, answer.x, tolerance, quickly=True)
        return replace(answer, y=np.zeros(problem.m) if estimate is None else estimate)

    yield from until_accepted(problem, attempt, run, options.stock)


AUGLAG = Method(
    "auglag", "augmented Lagrangian around L-BFGS or another local method", "NLopt", Options, iterate,
    needs=(*SMOOTH, dense_jacobian), requires=("nlopt", "peers"), warm_up=partial(loaded, "nlopt"),
    unit="gradients",
)  # fmt: skip
