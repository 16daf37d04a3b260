"""Helpers for calling compiled solvers: loading, options, sparsity, and exceptions in callbacks."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from nlal.inputs.errors import Unavailable
from nlal.model.arrays import Indices, Vector
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.terms import Box
from nlal.solvers.outside.adapter import OutsideOptions


def loaded(module: str) -> ModuleType:
    try:
        return import_module(module)
    except (ImportError, OSError) as error:
        raise Unavailable(f"the module {module} does not load: {error}") from None


def with_booleans(options: OutsideOptions) -> dict[str, Any]:
    """The native options, with true and false as Python's."""
    truth = {"true": True, "false": False}
    return {name: truth.get(str(value).lower(), value) for name, value in options.native_options().items()}


def jacobian_entries(problem: Problem) -> tuple[Indices, Indices, Callable[[Vector], Vector]]:
    """Rows, columns and values. Solvers refuse constraints without any entry, so those get one zero."""
    J = problem.jacobian_pattern
    if J is not None and J.size:
        return J.rows, J.cols, problem.jacobian_values
    corner = np.zeros(min(problem.m, 1), dtype=np.int64)
    return corner, corner, lambda x: np.zeros(corner.size)


class Guard:
    """Keeps an exception from a callback, which the solver would lose or take for a rejected step."""

    def __init__(self) -> None:
        self.error: BaseException | None = None

    def __call__(self, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)  # cyipopt reads the signature
        def call(*arguments: Any, **named: Any) -> Any:
            if self.error:
                raise self.error
            try:
                return function(*arguments, **named)
            except BaseException as error:
                self.error = error
                raise

        return call

    @contextmanager
    def solving(self) -> Iterator[None]:
        """Raises what was kept, afterwards. A first Ctrl-C is kept too, since Python would raise it
        on entering a callback, before any `try`."""

        def interrupt(*_: object) -> None:
            self.error = KeyboardInterrupt()
            signal.signal(signal.SIGINT, signal.default_int_handler)

        is_main = threading.current_thread() is threading.main_thread()
        if defers := is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            if defers:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            if self.error:
                raise self.error from None


class Tiny(Problem):
    """min ‖x‖²/2 subject to x₁ + x₂ = 1 and x ≥ 0, for trying options on."""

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
