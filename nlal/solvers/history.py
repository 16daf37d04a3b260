"""A thinned record of the iterates' objective and residuals."""

from collections import Counter, defaultdict

from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.verify import kkt

GROWTH = 1.04  # the gap between kept iterations grows like this: about 240 points in 100,000
BUFFER_BYTES = 32 * 2**20


class History:
    """Points are measured in batches, long after the solver has left them.

    Measuring a point at once would fill the problem's caches off the clock and flatter the solver.
    """

    def __init__(self, problem: Problem, evaluations: Counter[str]) -> None:
        self._problem, self._evaluations = problem, evaluations
        self._next = 0.0
        self._waiting: list[tuple[int, int, float, Vector, Vector, Vector | None]] = []
        self._capacity = max(2, BUFFER_BYTES // (8 * (2 * problem.n + problem.m + 1)))
        self._columns: dict[str, list[float]] = defaultdict(list)

    def due(self, iterations: int) -> bool:
        return iterations >= self._next

    def add(self, iterate: Iterate, iterations: int, seconds: float) -> None:
        self._next = max(iterations + 1, int(iterations * GROWTH))
        if self._waiting and self._waiting[-1][0] == iterations:
            self._waiting.pop()
        if len(self._waiting) >= self._capacity:
            self._measure()
        average = iterate.average() if iterate.average else None
        self._waiting.append((iterations, self._evaluations.total(), seconds, iterate.x, iterate.y, average))

    def columns(self) -> dict[str, list[float]]:
        self._measure()
        columns = dict(self._columns)
        if all(value != value for value in columns.get("ergodic_objective", ())):
            return {name: column for name, column in columns.items() if not name.startswith("ergodic")}
        return columns

    def _measure(self) -> None:
        problem, nan = self._problem, float("nan")
        for iterations, evaluations, seconds, x, y, average in self._waiting:
            row = {
                "iterations": iterations,
                "evaluations": evaluations,
                "seconds": seconds,
                "objective": problem.value(x),
                "feasibility": kkt.feasibility(problem, x),
                "stationarity": kkt.stationarity(problem, x, y),
                "ergodic_objective": nan if average is None else problem.value(average),
                "ergodic_feasibility": nan if average is None else kkt.feasibility(problem, average),
            }
            for name, value in row.items():
                self._columns[name].append(value)
        self._waiting.clear()
