"""IPOPT through cyipopt, and POUNCE, a Rust port of it with the same interface.

    minimise f(x)   subject to   c_L ≤ c(x) ≤ c_U,   x_L ≤ x ≤ x_U,        with Lagrangian f + yᵀc as ours.

A. Wächter and L. T. Biegler, "On the implementation of an interior-point filter line-search algorithm
for large-scale nonlinear programming", Mathematical Programming 106 (2006).
"""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial, wraps
from importlib import import_module
from typing import Any

import numpy as np

from nlal.model.arrays import Indices, Vector
from nlal.model.errors import SettingError, Unavailable
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.terms import Box
from nlal.solvers.baselines.outside import (
    LARGEST_COUNT,
    LOOSEST,
    SMOOTH,
    OutsideOptions,
    Progress,
    until_accepted,
)
from nlal.solvers.method import Method
from nlal.solvers.run import Budget, Run
from nlal.verify.protocol import DEFAULT_TOLERANCE, Rule

#: IPOPT's return codes. Any other is a numerical error.
STATUSES = {
    0: Status.CONVERGED,
    1: Status.STALLED,  # an "acceptable" point: progress ended before the tolerances held
    2: Status.INFEASIBLE,
    3: Status.STALLED,  # the search direction became too small
    4: Status.UNBOUNDED,  # diverging iterates
    6: Status.CONVERGED,  # a feasible point of a square problem
    -1: Status.ITERATION_LIMIT,
    -2: Status.STALLED,  # the restoration phase failed
    -4: Status.TIME_LIMIT,
    -5: Status.TIME_LIMIT,
    -10: Status.STALLED,  # more equalities than variables
    -102: Status.OUT_OF_MEMORY,
}
INVALID_OPTION = -12
WARM_START: dict[str, Any] = {"warm_start_init_point": "yes", "mu_init": 1e-9} | {
    f"warm_start_{name}": 1e-12
    for name in ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
}


class Callbacks:
    """The problem's functions under the names that cyipopt and POUNCE look for."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.progress = problem, Progress(run)
        self.objective, self.constraints = problem.objective, problem.constraints
        self.x, self.y = problem.x0, np.zeros(problem.m)
        self.solver: Any = None
        self.error: BaseException | None = None
        for name in ("objective", "gradient", "constraints", "jacobian", "hessian", "intermediate"):
            if hasattr(self, name):
                setattr(self, name, self._guarded(getattr(self, name)))

    def _guarded(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Keeps an exception, Ctrl-C included, that POUNCE would take for a rejected step."""

        @wraps(function)  # cyipopt reads the signature
        def call(*arguments: Any, **named: Any) -> Any:
            try:
                return function(*arguments, **named)
            except BaseException as error:
                self.error = self.error or error
                raise

        return call

    def gradient(self, x: Vector) -> Vector:
        self.x = x
        return self.problem.gradient(x)

    def jacobian(self, x: Vector) -> Vector:
        return self.problem.jacobian_values(x) if self.problem.m else np.zeros(0)

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        J = self.problem.jacobian_pattern or Pattern((0, self.problem.n))
        return J.rows, J.cols

    def intermediate(self, alg_mod: int, iter_count: int, *figures: float, **named: float) -> bool:
        return not self.error and self.progress.goes_on(iter_count, self._current)

    def _current(self) -> Iterate:
        """POUNCE has no query for its iterate, so it is read off the last derivative calls."""
        state = getattr(self.solver, "get_current_iterate", lambda: None)()
        return Iterate(state["x"], state["mult_g"]) if state else Iterate(self.x.copy(), self.y)


class CallbacksWithHessian(Callbacks):
    def __init__(self, problem: Problem, run: Run) -> None:
        super().__init__(problem, run)
        assert problem.hessian_pattern is not None
        self.H = problem.hessian_pattern

    def hessian(self, x: Vector, y: Vector, weight: float) -> Vector:
        if weight:
            self.y = y / weight
        return self.problem.hessian_values(x, y, weight)[self.H.triangle]

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self.H.rows[self.H.triangle], self.H.cols[self.H.triangle]


def settings(module: str, problem: Problem, run: Run, factor: float) -> dict[str, Any]:
    """What nlal changes of IPOPT's defaults. Time and iterations are limited from the callback."""
    rule = run.rule
    chosen: dict[str, Any] = {
        "print_level": 0,
        "sb": "yes",  # no banner
        "option_file_name": "",  # a stray ipopt.opt must not change a benchmark
        "max_iter": LARGEST_COUNT,
        "tol": factor * min(rule.stationarity_tolerance, LOOSEST) / 100,
        "compl_inf_tol": factor * rule.stationarity_tolerance / 10,
        "constr_viol_tol": factor * rule.feasibility_tolerance / 10,
        "bound_relax_factor": 1e-12,  # the default, 1e-8, leaves violations where bounds are large
    }
    if module == "cyipopt":
        chosen["check_derivatives_for_naninf"] = "yes"  # MUMPS may crash on them
    elif run.seconds_left < np.inf:  # POUNCE does not call back from every phase
        chosen[f"max_{run.budget.clock}_time"] = max(run.seconds_left, 1e-3)
    if problem.affine_constraints:
        chosen |= {"jac_c_constant": "yes", "jac_d_constant": "yes"}
    if problem.hessian_pattern is None:
        chosen["hessian_approximation"] = "limited-memory"
    elif problem.quadratic_objective and (problem.affine_constraints or not problem.m):
        chosen["hessian_constant"] = "yes"
    return chosen


def _solver(module: str, callbacks: Callbacks) -> Any:
    problem, h, C = callbacks.problem, callbacks.problem.h, callbacks.problem.C
    assert isinstance(h, Box) and isinstance(C, Box)
    return import_module(module).Problem(
        n=problem.n, m=problem.m, problem_obj=callbacks, lb=h.lower, ub=h.upper, cl=C.lower, cu=C.upper
    )


def _spelling(module: str, name: str, value: Any) -> Any:
    """The value in the type that the option has: the solvers tell 1 from 1.0, and a user need not.

    POUNCE checks its options only when it starts, so each is tried on a tiny problem.
    """
    problem = _Tiny()
    for spelling in (value, float(value)) if isinstance(value, int) else (value,):
        solver = _solver(module, CallbacksWithHessian(problem, _trial_run(problem, iterations=0)))
        with suppress(TypeError, RuntimeError, OverflowError):
            for option in (("sb", "yes"), ("print_level", 0), (name, spelling)):
                solver.add_option(*option)
            if solver.solve(problem.x0)[1]["status"] != INVALID_OPTION:
                return spelling
    raise SettingError("native", f"the solver does not accept {name}={value}.")


def iterate(module: str, problem: Problem, options: OutsideOptions, run: Run) -> Iterator[Iterate]:
    with run.untimed():
        native = {name: _spelling(module, name, value) for name, value in options.native_options().items()}
    callbacks = (Callbacks if problem.hessian_pattern is None else CallbacksWithHessian)(problem, run)
    solver = callbacks.solver = _solver(module, callbacks)
    x, multipliers = problem.x0, dict[str, Vector]()

    def attempt(factor: float) -> Iterate:
        nonlocal x, multipliers
        chosen = settings(module, problem, run, factor) | (WARM_START if multipliers else {})
        for name, value in (chosen | native).items():
            solver.add_option(name, value)
        callbacks.progress = Progress(run)
        x, info = solver.solve(x, **multipliers)
        if callbacks.error:
            raise callbacks.error
        multipliers = {"lagrange": info["mult_g"], "zl": info["mult_x_L"], "zu": info["mult_x_U"]}
        code, text = info["status"], info["status_msg"]
        if code == INVALID_OPTION:
            raise SettingError("native", f"the solver cannot run with {options.native!r}.")
        run.details["return_code"] = code
        return callbacks.progress.outcome(
            Iterate(problem.h.project(x), np.asarray(info["mult_g"], dtype=float)),
            STATUSES.get(code, Status.NUMERICAL_ERROR),
            text.decode() if isinstance(text, bytes) else text,
        )

    try:
        yield from until_accepted(problem, attempt, run)
    finally:
        callbacks.solver = None  # the cycle would keep the native solver's memory


class _Tiny(Problem):
    """min ‖x‖²/2 subject to x₁ + x₂ = 1 and x ≥ 0."""

    jacobian_pattern, hessian_pattern = Pattern((1, 2)), Pattern((2, 2), symmetric=True)

    def __init__(self) -> None:
        super().__init__([1.0, 2.0], Box(0.0, np.inf, 2), Box(1.0, 1.0, 1))

    def objective(self, x: Vector) -> float:
        return float(x @ x) / 2

    def gradient(self, x: Vector) -> Vector:
        return x

    def constraints(self, x: Vector) -> Vector:
        return x[:1] + x[1:]

    def jacobian_values(self, x: Vector) -> Vector:
        return np.ones(2)

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return weight * np.eye(2).ravel()


def _trial_run(problem: Problem, iterations: int) -> Run:
    return Run(Rule(problem, DEFAULT_TOLERANCE), Budget(iterations=iterations))


@cache
def warm_up(module: str) -> None:
    """Load the library and its linear solver."""
    if module == "pounce":
        os.environ.setdefault("RUST_LOG", "off")  # its log ignores print_level
    try:
        import_module(module)
    except ImportError as error:
        raise Unavailable(f"the module {module} is installed but does not load: {error}") from None
    problem = _Tiny()
    list(iterate(module, problem, OutsideOptions(), _trial_run(problem, iterations=100)))


def _method(name: str, summary: str, origin: str, module: str, extra: str) -> Method:
    return Method(
        name,
        summary,
        origin,
        OutsideOptions,
        partial(iterate, module),
        needs=SMOOTH,
        requires=(module, extra),
        warm_up=partial(warm_up, module),
    )


IPOPT = _method("ipopt", "interior point with a filter line search", "COIN-OR", "cyipopt", "ipopt")
POUNCE = _method("pounce", "a Rust port of IPOPT", "POUNCE", "pounce", "peers")
