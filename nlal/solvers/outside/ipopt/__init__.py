"""IPOPT, and POUNCE, a Rust port of it.

    minimise f(x)   subject to   c_L ≤ c(x) ≤ c_U,   x_L ≤ x ≤ x_U,        with Lagrangian f + yᵀc as ours.

A. Wächter and L. T. Biegler, "On the implementation of an interior-point filter line-search algorithm
for large-scale nonlinear programming", Mathematical Programming 106 (2006).
"""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache, partial
from importlib.util import find_spec
from typing import Any, Literal

import numpy as np

from nlal.inputs.errors import SettingError, Unavailable
from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.method import Method
from nlal.solvers.outside.adapter import (
    LARGEST_COUNT,
    LOOSEST,
    SMOOTH,
    Progress,
    TunedOptions,
    start,
    status_of_divergence,
    until_accepted,
)
from nlal.solvers.outside.foreign import loaded
from nlal.solvers.outside.ipopt import bindings
from nlal.solvers.run import Run
from nlal.verify import kkt

DIVERGING = 4
OUTCOMES = {  # by return code; any other is a numerical error
    0: (Status.CONVERGED, "solved"),
    1: (Status.STALLED, "solved to an acceptable level"),
    2: (Status.INFEASIBLE, "converged to a point of local infeasibility"),
    3: (Status.STALLED, "the search direction became too small"),
    6: (Status.CONVERGED, "found a feasible point of a square problem"),
    -1: (Status.ITERATION_LIMIT, "too many iterations"),
    -2: (Status.STALLED, "the restoration phase failed"),
    -3: (Status.NUMERICAL_ERROR, "no step could be computed"),
    -4: (Status.TIME_LIMIT, "out of processor time"),
    -5: (Status.TIME_LIMIT, "out of time"),
    -10: (Status.STALLED, "there are more equalities than variables"),
    -13: (Status.NUMERICAL_ERROR, "a function gave a value that is not finite"),
    -102: (Status.OUT_OF_MEMORY, "out of memory"),
}
PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
#: AMD's ordering, scaling at each factorisation, and refinement only where a residual asks for it.
MUMPS = {"mumps_pivot_order": 0, "mumps_scaling": 8, "min_refinement_steps": 0}
EXTRAS = {"casadi": "ipopt", "cyipopt": "cyipopt"}  # each binding's extra, the preferred one first


@dataclass(frozen=True)
class Options(TunedOptions):
    binding: Literal["casadi", "cyipopt"] | None = None  # how IPOPT is called; the first installed, if unset


def settings(binding: str, problem: Problem, run: Run) -> dict[str, Any]:
    """What any run needs. Time and iterations are limited from the callback."""
    chosen = bindings.QUIET | {"max_iter": LARGEST_COUNT}
    if binding != "pounce":
        chosen["check_derivatives_for_naninf"] = "yes"  # MUMPS may crash on them
    elif run.seconds_left < np.inf:  # POUNCE does not call back from every phase
        chosen[f"max_{run.budget.clock}_time"] = max(run.seconds_left, 1e-3)
    if problem.hessian_pattern is None:
        chosen["hessian_approximation"] = "limited-memory"
    return chosen


def tuning(binding: str, problem: Problem, run: Run, factor: float) -> dict[str, Any]:
    """What helps the solver to pass the check, and to pass it soon."""
    rule = run.rule
    chosen: dict[str, Any] = {
        "tol": factor * min(rule.stationarity_tolerance, LOOSEST) / 100,
        "compl_inf_tol": factor * rule.stationarity_tolerance / 10,
        "constr_viol_tol": factor * rule.feasibility_tolerance / 10,
        "bound_relax_factor": 1e-12,  # the default, 1e-8, leaves violations where bounds are large
    }
    if problem.affine_constraints:
        chosen |= {"jac_c_constant": "yes", "jac_d_constant": "yes"}
    # An older POUNCE shows its multipliers only when it asks for the Hessian.
    shows_y = binding != "pounce" or hasattr(loaded(binding).Problem, "get_current_iterate")
    if problem.quadratic_objective and (not problem.m or (problem.affine_constraints and shows_y)):
        chosen["hessian_constant"] = "yes"
    return chosen if binding == "pounce" else chosen | MUMPS


def warm_start(error: float) -> dict[str, Any]:
    """The barrier and the distance from the bounds follow the start's KKT error, up to IPOPT's defaults."""
    pushes = {f"warm_start_{name}": min(max(error / 10, 1e-12), 1e-3) for name in PUSHES}
    return {"warm_start_init_point": "yes", "mu_init": min(max(error / 10, 1e-9), 0.1)} | pushes


def given_multipliers(problem: Problem, run: Run) -> tuple[dict[str, Vector], float]:
    """A warm start's y with the bounds' multipliers that go with it, and its KKT error."""
    x, y = (point := start(problem, run)).x, point.y
    r = problem.gradient(x) + problem.jtprod(x, y)
    error = kkt.feasibility(problem, x) + kkt.stationarity(problem, x, y)
    if not np.isfinite(error):
        return {}, 0.0
    return {"lagrange": y, "zl": np.maximum(r, 0.0), "zu": np.maximum(-r, 0.0)}, error


def iterate(binding: str, problem: Problem, options: TunedOptions, run: Run) -> Iterator[Iterate]:
    with run.untimed():
        given = options.native_options()
        native = {name: bindings.spelling(binding, name, value) for name, value in given.items()}
        linear = {name: native[name] for name in ("hsllib", "pardisolib", "linear_solver") if name in native}
        run.details["build"] = bindings.build(binding, **linear)
    has_hessian = problem.hessian_pattern is not None
    callbacks = (bindings.CallbacksWithHessian if has_hessian else bindings.Callbacks)(problem)
    # Making and freeing IPOPT's table of options takes a millisecond, whatever the problem. Like an import,
    # it is off the clock, as it is in CasADi.
    housekeeping = nullcontext if binding == "pounce" else run.untimed
    with housekeeping():
        callbacks.solver = bindings.new_solver(binding, callbacks)
    x = problem.x0
    multipliers, error = ({}, 0.0) if run.y0 is None else given_multipliers(problem, run)

    def attempt(factor: float) -> Iterate:
        nonlocal x, multipliers, error
        chosen = settings(binding, problem, run) | (warm_start(error) if multipliers else {})
        if not options.stock:
            chosen |= tuning(binding, problem, run, factor)
        for name, value in (chosen | native).items():
            callbacks.solver.add_option(name, value)
        progress = callbacks.progress = Progress(run, stops_early=not options.stock)
        with callbacks.guard.solving():
            x, info = callbacks.solver.solve(x, **multipliers)
        multipliers = {"lagrange": info["mult_g"], "zl": info["mult_x_L"], "zu": info["mult_x_U"]}
        error = 0.0
        code = run.details["return_code"] = info["status"]
        if code == bindings.INVALID_OPTION:
            raise SettingError("native", f"the solver cannot run with {options.native!r}.")
        last = Iterate(problem.h.project(x), np.asarray(info["mult_g"], dtype=float))
        if code == DIVERGING:
            return progress.outcome(last, status_of_divergence(last.x, run), "the iterates diverge")
        return progress.outcome(
            last, *OUTCOMES.get(code, (Status.NUMERICAL_ERROR, f"the solver failed with the code {code}"))
        )

    try:
        yield from until_accepted(problem, attempt, run, options.stock)
    finally:
        with housekeeping():
            callbacks.solver = None  # the cycle would keep the native solver's memory


@cache
def _installed() -> list[str]:
    return [binding for binding in EXTRAS if find_spec(binding)]


def _ipopt(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    binding = options.binding or _installed()[0]
    if binding not in _installed():
        raise Unavailable(f"ipopt finds no module {binding}. Install it: pip install '.[{EXTRAS[binding]}]'")
    return iterate(binding, problem, options, run)


def _warm_up() -> None:
    """Two IPOPTs in one process may be taken for each other, so with two the run loads the one it wants."""
    if len(_installed()) == 1:
        bindings.build(*_installed())


IPOPT = Method(
    "ipopt", "interior-point method with a filter line search", "COIN-OR", Options, _ipopt,
    needs=SMOOTH, requires=([*_installed(), "casadi"][0], "ipopt"), warm_up=_warm_up,
)  # fmt: skip
POUNCE = Method(
    "pounce", "a Rust port of IPOPT", "POUNCE", TunedOptions, partial(iterate, "pounce"),
    needs=SMOOTH, requires=("pounce", "peers"), warm_up=partial(bindings.build, "pounce"),
)  # fmt: skip
