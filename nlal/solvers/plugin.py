"""Other people's solvers as methods.

A solver is a function `solve(problem, **options)`. It either yields (x, y) after each iteration, and
the driver stops it, or returns its answer, which is a claim of convergence unless it names a status.
Its attribute `needs`, if it has one, lists what it needs of a problem.
"""

import copy
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nlal.inputs.errors import InputError
from nlal.inputs.settings import spelled_as
from nlal.inputs.user_code import OFFERED, arguments
from nlal.model.arrays import Vector
from nlal.model.multipliers import least_squares_multipliers
from nlal.model.problem import Problem, view_of
from nlal.model.result import Iterate, Status
from nlal.solvers.counting import EVALUATIONS
from nlal.solvers.method import Method
from nlal.solvers.run import Run

STRUCTURE = ("h", "C", "jacobian_pattern", "hessian_pattern")
FIELDS = ("x", "y", "status", "success", "converged", "iterations", "nit", "message")
EXPECTED = "It should yield or return (x, y), or a dict or object with x and y."


def as_method(name: str, solver: Any) -> Method:
    if isinstance(solver, Method):
        return solver
    if not callable(solver):
        raise InputError(f"{name} should be a function solve(problem, ...), not {type(solver).__name__}.")

    def iterate(problem: Problem, options: dict[str, Any], run: Run) -> Iterator[Iterate]:
        offered = zip(OFFERED, (run, run.rule.stationarity_tolerance, run.seed), strict=True)
        wanted = {key: value for key, value in offered if key in parameters}
        answer = solver(_guarded(problem, run), **wanted | arguments(solver, options, name, solver=True))
        if isinstance(solver, type) and not isinstance(answer, Iterable):
            raise InputError(f"{name} is a class without __iter__. Name a function that makes and runs it.")
        if isinstance(answer, Iterator) or isinstance(solver, type):
            answer = yield from _steps(iter(answer), problem, run)
            if answer is None:
                return
        final = _as_iterate(answer, problem, run, count=0)
        if final.status in (None, Status.CONVERGED) and final.count > run.iterations_left:
            late = f"finished only after the limit of {run.budget.iterations} iterations"
            final = replace(final, status=Status.ITERATION_LIMIT, message=late)
        yield replace(final, status=final.status or Status.CONVERGED)

    parameters = inspect.signature(solver).parameters
    summary = (inspect.getdoc(solver) or "").partition("\n")[0]
    return Method(name, summary, "plug-in", dict, iterate, getattr(solver, "needs", ()))


def _steps(steps: Iterator[Any], problem: Problem, run: Run) -> Any:
    """Yield the generator's iterates, and return what it returns."""
    while True:
        try:
            step = next(steps)
        except StopIteration as end:
            return end.value
        yield _as_iterate(step, problem, run, count=1)


def _guarded(problem: Problem, run: Run) -> Problem:
    """A view that obeys the time limit and hands out copies, so that `g += ...` cannot spoil the check."""

    def guard(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **named: Any) -> Any:
            run.check_time()
            return copy.copy(function(*(np.asarray(a, dtype=float) for a in arguments), **named))

        return call

    methods = {name: guard(getattr(problem, name)) for name in EVALUATIONS}
    with run.untimed():
        structure = {name: copy.deepcopy(getattr(problem, name)) for name in STRUCTURE}
    return view_of(problem, **methods | structure | {"x0": problem.x0.copy()})


def _as_iterate(answer: Any, problem: Problem, run: Run, count: int) -> Iterate:
    if isinstance(answer, Iterate):
        return replace(answer, x=_vector(answer.x, "x", problem.n), y=_vector(answer.y, "y", problem.m))
    given = {name: value for name, value in _fields(answer, problem.n).items() if value is not None}
    x, y = _vector(given.get("x"), "x", problem.n), given.get("y")
    message = str(given.get("message", ""))
    if y is None and problem.m:
        with run.untimed():
            y = least_squares_multipliers(run.rule.problem, x, run.rule.feasibility_tolerance)
        message = (
            f"{message} (no y was given, so the check used {'zero' if y is None else 'an estimate'})".strip()
        )
    total = int(given.get("iterations", given.get("nit", 0)))  # since the start, not since the last yield
    return Iterate(
        x,
        np.zeros(problem.m) if y is None else _vector(y, "y", problem.m),
        count=max(count, total - run.iterations),
        status=_status(given),
        message=message,
    )


def _fields(answer: Any, n: int) -> Mapping[str, Any]:
    """An answer is a mapping, an object with an attribute x, a pair, or x alone."""
    if isinstance(answer, Mapping):
        return answer
    if hasattr(answer, "x"):
        return {name: getattr(answer, name, None) for name in FIELDS}
    if isinstance(answer, tuple | list) and len(answer) == 2 and (n == 1 or np.ndim(answer[0])):
        return {"x": answer[0], "y": answer[1]}
    return {"x": answer}


def _status(given: Mapping[str, Any]) -> Status | None:
    status = given.get("status")
    if not isinstance(status, str):  # SciPy's results have a number here, and `success`
        return None if given.get("success", given.get("converged", True)) else Status.STALLED
    if known := spelled_as(status, Status):
        return Status(known)
    raise InputError(f"the solver's status {status!r:.80} is not one of nlal's: {', '.join(Status)}.")


def _vector(value: Any, name: str, size: int) -> Vector:
    if value is None:
        raise InputError(f"the solver gave no {name}. {EXPECTED}")
    try:
        vector = np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(
            f"the solver's {name} is a {type(value).__name__}, not a vector. {EXPECTED}"
        ) from None
    if vector.shape != (size,):
        raise InputError(f"the solver's {name} has the shape {vector.shape}, but should have ({size},).")
    return vector
