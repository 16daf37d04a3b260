"""Other people's solvers as methods.

A solver is a function `solve(problem, **options)`. It either yields (x, y) after each iteration, and
the driver stops it, or returns its answer, which is a claim of convergence unless it names a status.
"""

import copy
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.errors import InputError, suggestion
from nlal.model.multipliers import least_squares_multipliers
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Result, Status
from nlal.model.user_code import OFFERED, arguments
from nlal.solvers.counting import EVALUATIONS
from nlal.solvers.method import Method
from nlal.solvers.run import Run


def as_method(name: str, solver: Any) -> Method:
    if isinstance(solver, Method):
        return solver
    if not callable(solver):
        raise InputError(f"{name} should be a function solve(problem, ...), not {type(solver).__name__}.")

    def iterate(problem: Problem, options: dict[str, Any], run: Run) -> Iterator[Iterate]:
        offered = zip(OFFERED, (run, run.rule.stationarity_tolerance, run.seed), strict=True)
        wanted = {key: value for key, value in offered if key in parameters}
        answer = solver(_guarded(problem, run), **wanted | arguments(solver, options, name, solver=True))
        if isinstance(answer, Iterator):
            answer = yield from _steps(answer, problem, run)
            if answer is None:
                return
        final = _as_iterate(answer, problem, run, count=0)
        yield replace(final, status=final.status or Status.CONVERGED)

    parameters = inspect.signature(solver).parameters
    summary = (inspect.getdoc(solver) or "").partition("\n")[0]
    return Method(name, summary, "plug-in", dict, iterate)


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

    view = copy.copy(problem)
    vars(view).update({name: guard(getattr(problem, name)) for name in EVALUATIONS}, x0=problem.x0.copy())
    return view


def _as_iterate(answer: Any, problem: Problem, run: Run, count: int) -> Iterate:
    if isinstance(answer, Iterate):
        return replace(answer, x=_vector(answer.x, "x", problem.n), y=_vector(answer.y, "y", problem.m))
    if isinstance(answer, Result):
        answer = vars(answer)
    elif not isinstance(answer, Mapping):
        is_pair = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) > 0
        answer = {"x": answer[0], "y": answer[1]} if is_pair else {"x": answer}
    x, y = _vector(answer.get("x"), "x", problem.n), answer.get("y")
    status = answer.get("status")
    if not isinstance(status, str):  # SciPy's results have a number here, and `success`
        status = None if answer.get("success", True) else Status.STALLED
    message = str(answer.get("message", ""))
    if y is None and problem.m:
        with run.untimed():
            y = least_squares_multipliers(problem, x, run.rule.feasibility_tolerance)
        message = (
            f"{message} (no y was given, so the check used {'zero' if y is None else 'an estimate'})".strip()
        )
    return Iterate(
        x,
        np.zeros(problem.m) if y is None else _vector(y, "y", problem.m),
        count=int(answer.get("iterations", answer.get("nit", count))),
        status=None if status is None else _status(status),
        message=message,
    )


def _status(word: str) -> Status:
    if word not in set(Status):
        hint = suggestion(word, [status.value for status in Status])
        raise InputError(f"the solver's status {word!r:.80} is not one of nlal's.{hint}")
    return Status(word)


def _vector(value: Any, name: str, size: int) -> Vector:
    if value is None:
        raise InputError(f"the solver gave no {name}. It should yield or return (x, y).")
    vector = np.array(value, dtype=float, ndmin=1)
    if vector.shape != (size,):
        raise InputError(f"the solver's {name} has the shape {vector.shape}, but should have ({size},).")
    return vector
