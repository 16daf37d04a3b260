"""A thinned record of the iterates' cost, objective, residuals and measures."""

import math
from contextlib import suppress

from nlal.model.arrays import Vector
from nlal.model.batches import all_calls
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Result, Status
from nlal.solvers.clock import Clock
from nlal.verify import kkt
from nlal.verify.check import Check
from nlal.verify.protocol import Protocol

GROWTH = 1.04  # the gap between kept iterations grows like this: about 240 points in 100,000
BUFFER_BYTES = 32 * 2**20
BY_KIND = "evaluations."

Row = dict[str, float]


class History:
    """The iterates' residuals are computed in batches, long after the solver has moved on.

    Evaluating a point at once would fill the problem's caches while the clock is paused. The solver would
    then get those values for free, and look faster than it is.
    """

    def __init__(
        self,
        problem: Problem,
        protocol: Protocol,
        tolerance: float,
        evaluations: dict[str, int],
        start: Iterate,
    ) -> None:
        self._problem, self._protocol, self._evaluations = problem, protocol, evaluations
        self._check = Check(problem, tolerance)
        self._next = 1.0
        self._waiting = [self._entry(start, 0, 0.0)]
        self._capacity = max(2, BUFFER_BYTES // (8 * (2 * problem.n + problem.m + 1)))
        self._rows: list[Row] = []

    def due(self, iterations: int) -> bool:
        return iterations >= self._next

    def add(self, iterate: Iterate, iterations: int, seconds: float, clock: Clock) -> None:
        """The clock must be paused, as for `columns`."""
        self._next = max(iterations + 1, int(iterations * GROWTH))
        if self._waiting and self._waiting[-1][0]["iterations"] == iterations:
            self._waiting.pop()
        if len(self._waiting) >= self._capacity:
            self._measure(clock)
        self._waiting.append(self._entry(iterate, iterations, seconds))

    def _entry(
        self, iterate: Iterate, iterations: int, seconds: float
    ) -> tuple[Row, Vector, Vector, Vector | None]:
        cost = {"iterations": iterations, "evaluations": all_calls(self._evaluations), "seconds": seconds}
        cost |= {BY_KIND + kind: calls for kind, calls in self._evaluations.items()}
        return cost, iterate.x, iterate.y, iterate.average() if iterate.average else None

    def columns(self, clock: Clock) -> dict[str, list[float]]:
        """All have one length. A figure that a point lacks is NaN, and a count is 0."""
        self._measure(clock)
        return {
            name: [row.get(name, 0 if name.startswith(BY_KIND) else math.nan) for row in self._rows]
            for name in dict.fromkeys(name for row in self._rows for name in row)
        }

    def _measure(self, clock: Clock) -> None:
        problem = self._problem
        for row, x, y, average in self._waiting:
            row["objective"] = problem.value(x)
            row["feasibility"] = kkt.feasibility(problem, x)
            row["stationarity"] = kkt.stationarity(problem, x, y)
            with suppress(Exception):  # far from a solution a measure may be undefined
                row |= {name: float(value) for name, value in self._measures(x, y).items() if name not in row}
            if average is not None:
                row["ergodic_objective"] = problem.value(average)
                row["ergodic_feasibility"] = kkt.feasibility(problem, average)
            self._rows.append(row)
            clock.excuse()
        self._waiting.clear()

    def _measures(self, x: Vector, y: Vector) -> Row:
        """Those of the final verdict, but for a family's own where they are dear, as an SDP's bound is."""
        problem, point = self._problem, Result(x, y, Status.ITERATION_LIMIT, "", 0, math.nan)
        own = problem.measures(x, y) if problem.cheap_measures else {}
        return (
            self._check.measures(x, y) | own | self._protocol.measures(problem, point, self._check.tolerance)
        )
