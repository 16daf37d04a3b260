"""Loading a problem and solving it, in this process."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from nlal.inputs.errors import InputError
from nlal.inputs.settings import Count, Positive, Seed, parse
from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.result import Result
from nlal.papers import PROTOCOLS
from nlal.problems import FAMILIES
from nlal.solvers import METHODS
from nlal.solvers.driver import drive
from nlal.solvers.method import Method
from nlal.solvers.plugin import as_method
from nlal.solvers.remedies import reformulating
from nlal.solvers.run import Budget, Callback
from nlal.verify.protocol import DEFAULT_TOLERANCE


@dataclass(frozen=True)
class _Controls:
    tolerance: Positive
    time_limit: Positive | None
    max_iterations: Count
    seed: Seed
    clock: Literal["wall", "cpu"]
    reformulate: bool


def load(family: str, /, **parameters: Any) -> Problem:
    """An instance of a problem family, such as ``load("cutest", name="DTOC4", size=500)``."""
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
    """Solve the problem with a method's name or your own solver. Further keywords are its options.

    `x0` replaces the problem's start. With the multipliers `y0` of a nearby solution, it is a warm start.
    `callback(iterate, iterations, seconds)` sees every iterate, and may raise StopIteration.
    A method that does not apply gives the status `unsupported`. With `reformulate=True`, nlal first tries to
    supply what it lacks, and names the remedy in `details["reformulation"]`. A bad option raises InputError.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected an nlal.Problem, not {type(problem).__name__}.")
    found = (
        METHODS[method]
        if isinstance(method, str)
        else as_method(getattr(method, "__name__", "method"), method)
    )
    if reformulate is not None and callable(method) and "reformulate" in inspect.signature(method).parameters:
        options, reformulate = options | {"reformulate": reformulate}, None  # the solver's own argument
    rules = PROTOCOLS[protocol]
    given = {"tolerance": tolerance, "time_limit": time_limit, "max_iterations": max_iterations}
    controls = parse(
        _Controls, given | {"seed": seed, "clock": clock, "reformulate": reformulate or False}, "solve"
    )
    found = reformulating(found) if controls.reformulate else found
    settings: Any = parse(
        found.options, rules.default_options(found.name) | options, f"the method {found.name}"
    )
    budget = Budget(controls.time_limit or math.inf, controls.max_iterations, controls.clock)
    return drive(
        problem, found, settings, rules, controls.tolerance, budget,
        seed=controls.seed, history=history, callback=callback,
        x0=checked_vector(x0, "x0", problem.n), y0=checked_vector(y0, "y0", problem.m),
    )  # fmt: skip


def checked_vector(given: ArrayLike | None, name: str, size: int) -> Vector | None:
    if given is None:
        return None
    try:
        vector = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} should be numbers, not {given!r:.80}.") from None
    if vector.shape != (size,):
        raise InputError(f"{name} should have the shape ({size},), not {vector.shape}.")
    if not np.isfinite(vector).all():
        raise InputError(f"{name}[{np.flatnonzero(~np.isfinite(vector))[0]}] is not finite.")
    return vector
