"""Solving one problem again and again, with other parameters, bounds or starts."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from nlal.api.core import solve
from nlal.inputs.errors import InputError
from nlal.model.problem import Problem, view_of
from nlal.model.result import Result
from nlal.model.terms import Box
from nlal.solvers.method import Method


class Solver:
    """A problem and a method, prepared once for many solves."""

    def __init__(
        self, problem: Problem, method: str | Method | Callable[..., Any] = "auto", **options: Any
    ) -> None:
        self.problem, self._method, self._options = problem, method, options
        self._boxes: dict[str, Box] = {}
        self._last: Result | None = None

    def solve(
        self,
        *,
        p: ArrayLike | None = None,
        x0: ArrayLike | None = None,
        y0: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        warm: bool = True,
    ) -> Result:
        """What is not given stays as in the last solve. `warm=False` forgets the last answer."""
        if p is not None:
            self.problem.set_parameters(p)
        for name, low, high in (("h", lower, upper), ("C", row_lower, row_upper)):
            if low is not None or high is not None:
                old = self._boxes.get(name, getattr(self.problem, name))
                if not isinstance(old, Box):
                    raise InputError(f"{self.problem.name}: {name} is no Box, so it has no bounds.")
                self._boxes[name] = Box(
                    old.lower if low is None else low, old.upper if high is None else high, old.size
                )
        if warm and (last := self._last):
            x0, y0 = last.x if x0 is None else x0, last.y if y0 is None else y0
        result = solve(view_of(self.problem, **self._boxes), self._method, x0=x0, y0=y0, **self._options)
        self._last = result if result.verified else None
        return result
