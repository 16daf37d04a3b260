"""When a run first passed the protocol's check at each looser tolerance: 1e-1, 1e-2, and so on."""

from contextlib import suppress
from dataclasses import replace
from itertools import count, takewhile
from typing import Any, NamedTuple

import numpy as np

from nlal.model.multipliers import least_squares_multipliers
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Result, Status
from nlal.solvers.clock import Clock
from nlal.verify import kkt
from nlal.verify.protocol import Protocol, Rule

BUFFER_BYTES, MOST_WAITING, LEAST_WAITING = 16 * 2**20, 10_000, 8
HELD_BACK = 4  # the newest iterates, which the solver may evaluate again and must not find in a cache


class Cost(NamedTuple):
    iterations: int
    seconds: float
    rule_seconds: float
    evaluations: dict[str, int | float]


class FirstPasses:
    """Checks every iterate, until each tolerance has been passed.

    Iterates are kept in a buffer, so most runs have ended before the first is checked. When the buffer is
    full, the clock is paused and the older ones are checked. Checking a point at once would fill the
    problem's caches, and the solver would get those values for free.
    """

    def __init__(
        self, problem: Problem, protocol: Protocol, tolerance: float, evaluations: dict[str, int]
    ) -> None:
        self._problem, self._protocol, self._evaluations = problem, protocol, evaluations
        self._to_pass = list(takewhile(lambda t: t >= tolerance, (float(f"1e-{k}") for k in count(1))))
        self._passes: list[dict[str, Any]] = []
        self._rule: Rule | None = None  # at the loosest tolerance that is still to pass
        width = problem.n + problem.m
        # One block, since keeping the solver's own arrays would make it pay for fresh memory at each step.
        self._points = np.empty(
            (np.clip(BUFFER_BYTES // (8 * width + 1), LEAST_WAITING, MOST_WAITING), width)
        )
        self._waiting: list[tuple[Cost, tuple[float, float] | None, int]] = []

    @property
    def due(self) -> bool:
        return bool(self._to_pass)

    def add(self, iterate: Iterate, iterations: int, order: int, clock: Clock) -> None:
        """The clock must be paused. `order` is 2 if the method's answers are checked for curvature too."""
        cost = Cost(iterations, clock.seconds, clock.rule_seconds, dict(self._evaluations))
        np.concatenate((iterate.x, iterate.y), out=self._points[len(self._waiting)])
        self._waiting.append((cost, iterate.certificate, order))
        if len(self._waiting) == len(self._points):
            self._check_waiting(len(self._waiting) - HELD_BACK, clock)

    def finish(self, result: Result, clock: Clock) -> list[dict[str, Any]]:
        """The passes, given the judged answer. The clock must be paused."""
        self._check_waiting(len(self._waiting), clock)
        cost = Cost(result.iterations, result.seconds, result.rule_seconds, result.evaluations)
        # Any claim but convergence has no bearing on whether the point passes, and may be slow to check.
        status = result.status if result.status is Status.CONVERGED else Status.ITERATION_LIMIT
        with suppress(Exception):
            while self._to_pass and self._accepts(replace(result, status=status), cost):
                clock.excuse()
        return self._passes

    def _check_waiting(self, number: int, clock: Clock) -> None:
        n = self._problem.n
        for point, (cost, certificate, order) in zip(self._points, self._waiting[:number], strict=False):
            if not self._to_pass:
                break
            # A point outside the domain of a user's function does not pass, and must not end the run.
            with suppress(Exception):
                self._check(Iterate(point[:n].copy(), point[n:].copy(), certificate=certificate), cost, order)
            clock.excuse()
        del self._waiting[:number]
        self._points[: len(self._waiting)] = self._points[number : number + len(self._waiting)]

    def _check(self, iterate: Iterate, cost: Cost, order: int) -> None:
        """As a run at the looser tolerance would: first its stopping rule, and then its verdict."""
        problem, protocol = self._problem, self._protocol
        lacks_multipliers = np.isnan(iterate.y).any()  # as SLSQP's iterates do
        while self._to_pass:
            tolerance = self._to_pass[0]
            self._rule = self._rule or protocol.rule(protocol.prepare(problem), tolerance)
            if lacks_multipliers:
                is_feasible = kkt.feasibility(problem, iterate.x) <= self._rule.feasibility_tolerance
                y = least_squares_multipliers(problem, iterate.x, tolerance) if is_feasible else None
                if y is None:
                    return
                iterate = replace(iterate, y=y)
            # The solver has claimed nothing here. But only a claim has its curvature checked.
            status = Status.CONVERGED if order == 2 else Status.ITERATION_LIMIT
            answer = Result(iterate.x, iterate.y, status, "", cost.iterations, cost.seconds, order=order)
            if not (self._rule(iterate) and self._accepts(answer, cost)):
                return

    def _accepts(self, answer: Result, cost: Cost) -> bool:
        """Judge the answer at the loosest tolerance that is still to pass, and note it if it does."""
        self._protocol.judge(self._problem, answer, self._to_pass[0])
        if answer.verified:
            tolerance, self._rule = self._to_pass.pop(0), None
            self._passes.append({"tolerance": tolerance, **cost._asdict(), "objective": answer.objective})
        return answer.verified
