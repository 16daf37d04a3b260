"""Loading a problem and solving it, in this process."""

import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from nlal.inputs.errors import InputError
from nlal.inputs.settings import Natural, Positive, Seed, parse
from nlal.model.arrays import Matrix, Vector, floats
from nlal.model.problem import Problem
from nlal.model.result import Result
from nlal.papers import PROTOCOLS
from nlal.problems import FAMILIES
from nlal.solvers import METHODS
from nlal.solvers.driver import drive
from nlal.solvers.method import Method
from nlal.solvers.plugin import as_method
from nlal.solvers.run import Budget, Callback
from nlal.solvers.workspace import Workspace
from nlal.verify.protocol import DEFAULT_TOLERANCE, Protocol


@dataclass(frozen=True)
class _Controls:
    tolerance: Positive = DEFAULT_TOLERANCE
    time_limit: Positive | None = None
    max_iterations: Natural = Budget.iterations
    seed: Seed = 0
    clock: Literal["wall", "cpu"] = "wall"
    reformulate: bool = False


_DEFAULTS = vars(_Controls())


def load(family: str, /, **parameters: Any) -> Problem:
    """Build a problem from one of nlal's families: a test set, a random generator or a file format.

    Args:
        family: the family's name, such as "cutest", "bpdn", "maxcut", "nl" or "sparse-qp". The command
            `nlal list` prints them all, and `nlal list FAMILY` the keys of one.
        parameters: the family's keys, as in a config but with one value each. A family that reads a file
            takes its path as `file`.

    Returns:
        A `Problem`, to pass to `solve`.

    Raises:
        InputError: the family or a key is unknown, a value is out of range, or a file is malformed.

    Example:
        >>> nlal.load("cutest", name="HS71")
        <Problem HS71: n=4, m=2>
        >>> nlal.load("bpdn", n=40, seed=1).n
        40
    """
    found = FAMILIES[family]
    return found.make(parse(found.parameters, parameters, f"the family {found.name}"))


def solve(
    problem: Problem,
    method: str | Method | Callable[..., Any] = "auto",
    *,
    x0: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    protocol: str = "kkt",
    time_limit: float | None = None,
    max_iterations: int = Budget.iterations,
    seed: int = 0,
    clock: str = "wall",
    history: bool = False,
    callback: Callback | None = None,
    reformulate: bool | None = None,
    **options: Any,
) -> Result:
    """Find a local solution of  min f(x) + h(x)  subject to  c(x) ∈ C,  and check it.

    The method runs in this process until its iterate passes the protocol's test, or until a limit. The
    verdict is then recomputed from x and y alone, whatever the method claims.

    Args:
        problem: a `Problem`, as from `load` or `make_problem`, or an instance of your own subclass.
        method: a name from `nlal list`, a `Method`, or your own solver: a function of the problem that yields
            or returns (x, y). The default, "auto", chooses a method by the problem's structure.
        x0: n finite numbers that replace the problem's starting point.
        y0: m finite multipliers. With the `x` and `y` of a nearby solution, the solve is warm-started.
        tolerance: > 0. Under the protocol "kkt", the constraint violation and the stationarity residual must
            be at most this, and the relative violation and the estimated objective error at most 100 times
            this.
        protocol: the stopping rule, and the meaning of `verified`. "kkt" is the full optimality check, and
            "kkt-residuals" tests only its two residuals. "relative-kkt", "kong", "el-bourkhissi" and
            "theorems" serve to reproduce papers.
        time_limit: seconds, > 0, or None for no limit.
        max_iterations: ≥ 0. With 0, the start is judged as it is.
        seed: from 0 to 2³² − 1, for the method's random choices.
        clock: "wall" or "cpu". It measures `seconds` and the time limit.
        history: record the objective and the residuals along the way, in `result.history`.
        callback: called as `callback(iterate, iterations, seconds)` with each `Iterate`. Its time is not part
            of `seconds`. It may raise StopIteration to end the run.
        reformulate: if the method does not apply, try to reformulate the problem so that it does, for example
            with slack variables. `details["reformulation"]` then names what was done. Off by default.
        options: the method's own options, which `nlal list METHOD` describes.

    Returns:
        A `Result`. Its `verified` says whether x passed the check. Failure raises nothing: it shows in
        `status`, which is "unsupported" if the method does not apply to the problem.

    Raises:
        InputError: an argument or option is unknown or out of range, or the problem's parts do not fit.

    Example:
        >>> problem = nlal.load("cutest", name="HS71")
        >>> result = nlal.solve(problem, tolerance=1e-8)
        >>> print(result.status, result.verified, round(result.objective, 4))
        converged True 17.014
        >>> nlal.solve(problem, "newton-al", x0=result.x, y0=result.y).verified
        True
    """
    require_problem(problem)
    x, y = checked_vector(x0, "x0", problem.n), checked_vector(y0, "y0", problem.m)
    return plan(
        method, tolerance=tolerance, protocol=protocol, time_limit=time_limit, max_iterations=max_iterations,
        seed=seed, clock=clock, history=history, callback=callback, reformulate=reformulate, **options,
    ).solve(problem, x, y)  # fmt: skip


@dataclass(frozen=True)
class Plan:
    """The arguments of `solve` that do not depend on the problem, once they have been checked."""

    method: Method
    options: Any
    protocol: Protocol
    tolerance: float
    budget: Budget
    seed: int
    history: bool
    callback: Callback | None

    def solve(
        self, problem: Problem, x0: Vector | None, y0: Vector | None, workspace: Workspace | None = None
    ) -> Result:
        result = drive(
            problem, self.method, self.options, self.protocol, self.tolerance, self.budget,
            seed=self.seed, history=self.history, callback=self.callback, x0=x0, y0=y0, workspace=workspace,
        )  # fmt: skip
        if problem.p is not None and result.verified:
            with suppress(InputError):  # a user's class may have a p that is no vector of parameters
                as_solved = problem, problem.h.settled(), problem.C.settled(), floats(problem.p, "p").ravel()
                result.differentiate = partial(_sensitivity, *as_solved)
        return result


def _sensitivity(*arguments: Any) -> Matrix:
    from nlal.api.sensitivity import sensitivity

    return sensitivity(*arguments)


def plan(
    method: str | Method | Callable[..., Any],
    *,
    protocol: str = "kkt",
    history: bool = False,
    callback: Callback | None = None,
    reformulate: bool | None = None,
    **options: Any,
) -> Plan:
    found = (
        METHODS[method]
        if isinstance(method, str)
        else as_method(getattr(method, "__name__", "method"), method)
    )
    given = {name: options.pop(name, default) for name, default in _DEFAULTS.items() if name != "reformulate"}
    if reformulate is not None and callable(method) and "reformulate" in inspect.signature(method).parameters:
        options["reformulate"] = reformulate  # the solver's own argument
    else:
        given["reformulate"] = reformulate or False
    rules = PROTOCOLS[protocol]
    controls = parse(_Controls, {k: v for k, v in given.items() if v is not _DEFAULTS[k]}, "solve")
    if controls.reformulate:
        from nlal.solvers.remedies import reformulating

        found = reformulating(found)
    settings: Any = parse(
        found.options, rules.default_options(found.name) | options, f"the method {found.name}"
    )
    budget = Budget(controls.time_limit or math.inf, controls.max_iterations, controls.clock)
    return Plan(found, settings, rules, controls.tolerance, budget, controls.seed, history, callback)


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected an nlal.Problem, not {type(problem).__name__}.")


def checked_vector(given: ArrayLike | None, name: str, size: int) -> Vector | None:
    if given is None:
        return None
    try:
        vector = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} should be numbers, not {given!r:.80}.") from None
    if vector.shape == (size, 1):  # as CasADi has it
        vector = vector.ravel()
    if vector.shape != (size,):
        raise InputError(f"{name} should have the shape ({size},), not {vector.shape}.")
    if np.count_nonzero(np.isfinite(vector)) < size:
        raise InputError(f"{name}[{np.flatnonzero(~np.isfinite(vector))[0]}] is not finite.")
    return vector
