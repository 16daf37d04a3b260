"""`scipy.optimize.minimize`'s interface to nlal's methods, with a verdict that is checked."""

import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from nlal.api.callbacks import Watcher
from nlal.api.core import checked_vector, solve
from nlal.api.optimize_result import describe, summary
from nlal.cold_start import interpreting
from nlal.inputs.errors import InputError, suggestion
from nlal.inputs.settings import Natural, NonNegative, Positive, Seed, field_types, parse, spelled_as
from nlal.model.arrays import Vector
from nlal.model.multipliers import least_squares_multipliers
from nlal.model.result import Result, Status
from nlal.problems.functions import FunctionProblem, make_problem
from nlal.solvers import METHODS
from nlal.solvers.method import Method
from nlal.solvers.run import Budget
from nlal.verify.protocol import DEFAULT_TOLERANCE, KKT

#: SciPy's methods that nlal lacks. A call that names one still works.
SCIPY_METHODS = (
    "nelder-mead", "powell", "cg", "bfgs", "newton-cg", "l-bfgs-b", "tnc", "cobyla", "cobyqa", "dogleg",
    "trust-ncg", "trust-exact", "trust-krylov",
)  # fmt: skip
INTERPRETED = 100  # n + m up to which the first solves do not wait for the compiler
TIGHTEST = 1e-15  # the tolerance that a method works to if `tol` is 0


@dataclass(frozen=True)
class _Options:
    tol: NonNegative = DEFAULT_TOLERANCE  # of the KKT check
    gtol: NonNegative | None = None  # SciPy's name for it, which wins as it does there
    maxiter: Natural = Budget.iterations
    time_limit: Positive | None = None  # seconds
    disp: int = 0  # print a summary at the end
    seed: Seed = 0
    finite_diff_rel_step: Any = None  # the first step that differences try
    multipliers: Any = None  # for a warm start, as in a result

    @property
    def tolerance(self) -> float:
        return self.tol if self.gtol is None else self.gtol


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    method: str | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    **more_options: Any,
) -> OptimizeResult:
    """Minimise fun(x, *args) subject to bounds and constraints, all given as to `scipy.optimize.minimize`.

    The solution is local. Unlike SciPy's, `success` does not rest on the method's own stopping test: it is
    true only if nlal's KKT check, recomputed at x, passes.

    Args:
        fun: the objective. It takes a vector of n numbers, and `args`, and returns one number.
        x0: the starting point, n finite numbers. Give each variable its order of magnitude, since the check
            takes the variables' scales from here.
        args: further arguments of `fun`, `jac`, `hess` and `hessp`.
        method: a name from `nlal list`; by default "auto". A SciPy method that nlal lacks, such as
            "L-BFGS-B", gives a warning and uses "auto".
        jac: the gradient as a function, True if `fun` returns (value, gradient), or "cs" for complex steps.
            Without it, nlal takes finite differences.
        hess: a function that returns the Hessian as an array, a sparse matrix or a LinearOperator.
        hessp: in place of `hess`, a function `hessp(x, v, *args)` that returns the Hessian times v.
        bounds: a `scipy.optimize.Bounds`, or a (min, max) pair for each variable, with None for no bound.
        constraints: one or a list of `LinearConstraint`, `NonlinearConstraint` and dicts such as
            {"type": "ineq", "fun": g}, which means g(x) ≥ 0. The type "eq" means g(x) = 0.
        tol: ≥ 0, the tolerance of the check; by default 1e-6. With 0, the method goes as far as it can, and
            its answer is checked at the default.
        callback: `callback(x)`, `callback(intermediate_result)` or `callback(x, state)`, called after each
            iteration. It may raise StopIteration to end the run.
        options: a dict with `maxiter` (≥ 0; 100,000), `time_limit` (seconds), `disp`, `seed`, `gtol` (which
            overrides `tol`), `finite_diff_rel_step`, `multipliers` (an earlier result's, for a warm start)
            and the method's own options. Unknown ones give a warning.
        more_options: the same as keywords, which is how SciPy passes them when this function is its `method`.

    Returns:
        A `scipy.optimize.OptimizeResult` with SciPy's `x`, `fun`, `jac`, `success`, `status`, `message`,
        `nit`, `nfev`, `njev` and `nhev`. It also has `outcome` (a `Status`), the residuals `feasibility` and
        `stationarity`, `bound_multipliers`, and `multipliers`, an array for each constraint. They satisfy
        `jac + Σ J_kᵀ·multipliers[k] + bound_multipliers = 0`, so a multiplier is ≥ 0 at an upper limit and
        ≤ 0 at a lower one, such as that of an "ineq" dict. After a limit or a failure, nlal's own methods
        return the best point that they saw.

    Raises:
        InputError: an argument is malformed. An exception in one of your functions reaches you unchanged.

    Example:
        >>> disc = {"type": "ineq", "fun": lambda x: 2 - x @ x}
        >>> result = nlal.minimize(lambda x: x[0] + x[1], [0.0, 0.0], constraints=[disc])
        >>> print(result.success, result.x.round(3), result.multipliers[0].round(3))
        True [-1. -1.] [-0.5]
    """
    chosen = _method(method)
    if not isinstance(options, Mapping | None):
        raise InputError(f"options should be a dict, not {options!r:.80}.")
    common, own = _sorted_options({"tol": tol, **(options or {}), **more_options}, chosen)
    problem = make_problem(
        fun, x0, args, jac, hess, hessp, bounds, constraints, finite_diff_rel_step=common.finite_diff_rel_step
    )
    tolerance, y0 = common.tolerance or DEFAULT_TOLERANCE, _multipliers(common.multipliers, problem)
    watcher = None if callback is None else Watcher(problem, callback, str(method or "auto"))
    with np.errstate(all="ignore"), interpreting(problem.n + problem.m <= INTERPRETED):
        if common.maxiter:
            result = solve(
                problem, chosen, y0=y0, tolerance=common.tolerance or TIGHTEST, time_limit=common.time_limit,
                max_iterations=common.maxiter, seed=common.seed, callback=watcher, **own,
            )  # fmt: skip
        else:
            y = y0 if y0 is not None else least_squares_multipliers(problem, problem.x0, tolerance)
            y = np.zeros(problem.m) if y is None else y
            result = Result(problem.x0.copy(), y, Status.ITERATION_LIMIT, "maxiter is 0", 0, 0.0)
        if not (common.maxiter and common.tolerance) or math.isnan(result.seconds):
            KKT.judge(problem, result, tolerance)
        answer = describe(problem, result, tolerance, watcher is not None and watcher.stopped)
    answer.method = result.details.get("chosen", chosen.name)
    if common.disp > 0:
        print(summary(answer))
    return answer


def _method(name: str | None) -> Method:
    if name is None:
        return METHODS["auto"]
    if isinstance(name, str) and spelled_as(name, SCIPY_METHODS):
        warnings.warn(f"nlal has no method {name}, and uses auto.", OptimizeWarning, stacklevel=3)
        return METHODS["auto"]
    return METHODS[name]


def _sorted_options(given: dict[str, Any], method: Method) -> tuple[_Options, dict[str, Any]]:
    """The options that every method takes, and the method's own. Unknown ones warn, as in SciPy."""
    known = [*field_types(_Options), *field_types(method.options)]
    given = {str(key): value for key, value in given.items() if value is not None}
    if unknown := [key for key in given if not spelled_as(key, known)]:
        message = f"Unknown solver options: {', '.join(unknown)}.{suggestion(unknown[0], known)}"
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    common = {key: value for key, value in given.items() if spelled_as(key, field_types(_Options))}
    own = {key: value for key, value in given.items() if key not in common and key not in unknown}
    return parse(_Options, common, "minimize"), own


def _multipliers(given: Any, problem: FunctionProblem) -> Vector | None:
    """An array for each constraint, as a result has them, or one for all rows."""
    if isinstance(given, list | tuple):
        with suppress(TypeError, ValueError):
            given = np.concatenate([[], *map(np.ravel, given)])
    return checked_vector(given, "multipliers", problem.m)
