"""Aiming at a tolerance that is tighter than the run's, where missing it is no failure.

This is IPOPT's pair of a desired and an acceptable level. The run's own tolerance is the acceptable one.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.method import Method
from nlal.solvers.run import Run, Stop
from nlal.verify import kkt
from nlal.verify.protocol import Rule


def aiming(method: Method, aim: float, patience: int) -> Method:
    """The method, going on from its first passing point until both KKT residuals are within `aim`.

    After `patience` further iterations, or if the method ends, the most accurate passing point is the answer.
    """

    def iterate(problem: Problem, options: Any, run: Run) -> Iterator[Iterate]:
        if not run.rule.bounds_residuals:
            yield from method.iterate(problem, options, run)
            return
        acceptable, count = run.rule, 0
        run.unwatched_until = 0  # so that the count of iterations is up to date when the patience begins
        rule = run.rule = _Aiming(acceptable, run, aim, patience)
        try:
            for point in method.iterate(problem, options, run):
                is_last = run.iterations + point.count >= min(rule.until, run.budget.iterations)
                if rule.held and (is_last or point.status or run.must_settle) and not rule.passes(point):
                    count = point.count
                    break
                yield point
        except Stop as stop:
            if not rule.held or stop.status is Status.UNBOUNDED:
                raise
        if rule.held:
            run.rule, run.details["missed_aim"] = acceptable, aim
            yield replace(rule.held, count=count, ready=True)

    return replace(method, iterate=iterate)


class _Aiming(Rule):
    """The run's rule, which refuses a point that misses the aim. `held` is the best of those."""

    def __init__(self, rule: Rule, run: Run, aim: float, patience: int) -> None:
        super().__init__(rule.problem, rule.stationarity_tolerance)
        self.rule, self.run, self.aim, self.patience = rule, run, aim, patience
        self.check = rule.check
        self.held: Iterate | None = None
        self.until, self._least_error = math.inf, math.inf

    def __call__(self, iterate: Iterate) -> bool:
        passes, self.failure = self.rule(iterate), self.rule.failure
        if not passes or (error := self._error(iterate)) <= self.aim:
            return passes
        if self.held is None:
            self.run.phase(f"refinement: the answer passes, but the aim is {self.aim:g}")
            self.until = self.run.iterations + 1 + self.patience
        if error < self._least_error:
            self.held, self._least_error = iterate, error
        return False

    def passes(self, iterate: Iterate) -> bool:
        return iterate.ready and iterate.is_finite and self(iterate)

    def _error(self, at: Iterate) -> float:
        return max(kkt.feasibility(self.problem, at.x), kkt.stationarity(self.problem, at.x, at.y))
