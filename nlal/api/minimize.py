"""`scipy.optimize.minimize`'s interface to nlal's methods, with a verdict that is checked."""

import inspect
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from scipy.optimize import OptimizeResult, OptimizeWarning

from nlal.api.core import solve
from nlal.api.optimize_result import describe, summary, worst_stationarity
from nlal.model.arrays import max_norm
from nlal.model.errors import InputError, suggestion
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Result, Status
from nlal.model.settings import Count, Positive, Seed, field_types, parse, spelled_as
from nlal.problems.functions import FunctionProblem, make_problem
from nlal.problems.functions.quasi_newton import WithBFGS
from nlal.problems.gathering import NewEntries
from nlal.solvers import METHODS, needs
from nlal.solvers.method import Method
from nlal.solvers.run import Budget, Stop
from nlal.verify import kkt
from nlal.verify.protocol import DEFAULT_TOLERANCE

#: SciPy's methods that nlal lacks. A call that names one still works.
SCIPY_METHODS = (
    "nelder-mead", "powell", "cg", "bfgs", "newton-cg", "l-bfgs-b", "tnc", "cobyla", "cobyqa", "dogleg",
    "trust-ncg", "trust-exact", "trust-krylov",
)  # fmt: skip
LARGEST_DENSE_MODEL = 2000  # variables
NOISE_PATIENCE = 10  # iterations within the error of differences, after which there is no more to gain
DIFFERENCES_SHARE = 0.5  # of the tolerance, left for the error of differences


@dataclass(frozen=True)
class _Options:
    tol: Positive = DEFAULT_TOLERANCE  # on both KKT residuals
    gtol: Positive | None = None  # SciPy's name for it, which wins as it does there
    maxiter: Count = Budget.iterations
    time_limit: Positive | None = None  # seconds
    disp: int = 0  # print a summary at the end
    seed: Seed = 0
    finite_diff_rel_step: Any = None  # the first step that differences try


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

    `method` is any of nlal's, by default `auto`. `options` takes maxiter, time_limit, disp, seed,
    finite_diff_rel_step and the method's own. They may also be keywords, which is how SciPy passes
    them when this function is its `method`.

    `success` is true only if the KKT residuals `feasibility` and `stationarity`, recomputed at `x`, are
    within `tol` (1e-6). With an array in `multipliers` for each constraint, their sign is that of

        jac + Σ J_kᵀ·multipliers[k] + bound_multipliers = 0,

    so a multiplier is ≥ 0 at an upper limit and ≤ 0 at a lower one, such as that of an 'ineq' dict.
    """
    chosen = _method(method)
    if not isinstance(options, Mapping | None):
        raise InputError(f"options should be a dict, not {options!r:.80}.")
    common, own = _sorted_options({"tol": tol, **(options or {}), **more_options}, chosen)
    tolerance = common.gtol or common.tol
    problem = make_problem(
        fun, x0, args, jac, hess, hessp, bounds, constraints,
        accuracy=min(tolerance, DEFAULT_TOLERANCE) / 10, finite_diff_rel_step=common.finite_diff_rel_step,
    )  # fmt: skip
    watcher = _Watcher(problem, callback, tolerance)
    aim = tolerance * (1 - DIFFERENCES_SHARE) if problem.uses_differences else tolerance
    result = _solve(problem, chosen, aim, common, own, watcher)
    answer = describe(problem, result, tolerance, watcher.stopped)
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


def _solve(
    problem: FunctionProblem, method: Method, aim: float, common: _Options, own: Any, watcher: "_Watcher"
) -> Result:
    """Patterns are fixed during a solve. If a sparse derivative outgrows its own, go on in a new solve."""
    started, left = time.perf_counter(), common.time_limit
    while True:
        try:
            result = solve(
                _with_curvature(problem, method), method.name, tolerance=aim, time_limit=left,
                max_iterations=max(1, common.maxiter - watcher.earlier), seed=common.seed,
                callback=watcher, **own,
            )  # fmt: skip
        except NewEntries:
            problem.lay_out()
            problem.x0, watcher.earlier = watcher.x, watcher.iterations
            left = common.time_limit and max(1e-9, common.time_limit - (time.perf_counter() - started))
        else:
            result.iterations += watcher.earlier
            return result


def _with_curvature(problem: FunctionProblem, method: Method) -> Problem:
    """Without a Hessian matrix `auto` takes a first-order method, which constraints make slow."""
    wants_matrix = needs.hessian in method.needs or (method.name == "auto" and problem.m > 0)
    lacks_matrix = problem.hessian_pattern is None
    return (
        WithBFGS(problem) if wants_matrix and lacks_matrix and problem.n <= LARGEST_DENSE_MODEL else problem
    )


class _Watcher:
    """Keeps the last iterate, and calls the user's callback in whichever of SciPy's three ways it expects."""

    def __init__(
        self, problem: FunctionProblem, callback: Callable[..., Any] | None, tolerance: float
    ) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback should be a function, not {callback!r:.80}.")
        self.problem, self.callback, self.x = problem, callback, problem.x0
        self.iterations = self.earlier = 0  # in all, and before the present solve
        self.tolerance, self.stopped, self.in_noise = tolerance, False, 0
        try:
            parameters = list(inspect.signature(callback).parameters.values()) if callback else []
        except ValueError:  # some built-ins have no signature
            parameters = []
        self.takes_result = [p.name for p in parameters] == ["intermediate_result"]
        required = [p for p in parameters if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
        self.takes_state = len(required) == 2

    def __call__(self, iterate: Iterate, iterations: int, seconds: float) -> None:
        is_new = self.earlier + iterations > self.iterations
        self.x, self.iterations = iterate.x, self.earlier + iterations
        if is_new and self.callback is not None:
            self._call(self.callback)
        if is_new and self.problem.uses_differences and self._is_in_noise(iterate):
            self.in_noise += 1
            if self.in_noise >= NOISE_PATIENCE:
                raise Stop(Status.STALLED, "the gradient is lost in the error of its differences")

    def _is_in_noise(self, iterate: Iterate) -> bool:
        """Whether the point is stationary as far as differences can tell, though not within the tolerance."""
        x, y, problem = iterate.x, iterate.y, self.problem
        if not kkt.feasibility(problem, x) <= self.tolerance:
            return False
        stationarity = kkt.stationarity(problem, x, y)
        return worst_stationarity(problem, x, y) > max(2 * stationarity, self.tolerance)

    def _call(self, callback: Callable[..., Any]) -> None:
        try:
            if self.takes_result:
                callback(intermediate_result=self._state())
            elif not self.takes_state:
                callback(self.x.copy())
            elif callback(self.x.copy(), self._state()):
                raise StopIteration
        except StopIteration:
            self.stopped = True
            raise

    def _state(self) -> OptimizeResult:
        x, problem = self.x, self.problem
        violation = max_norm(problem.C.excess(problem.constraints(x)))
        return OptimizeResult(
            x=x.copy(), fun=problem.objective(x), nit=self.iterations, constr_violation=violation
        )
