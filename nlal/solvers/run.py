"""The state of one solve that a method shares with the driver: limits, clock, counts and stopping rule."""

import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.result import Iterate, Status
from nlal.solvers.best import Best
from nlal.solvers.clock import CLOCKS as CLOCKS
from nlal.solvers.clock import Clock
from nlal.solvers.first_passes import FirstPasses
from nlal.solvers.history import History
from nlal.solvers.workspace import Workspace
from nlal.verify.protocol import Rule

GLANCE = 1e-3  # seconds between readings of the clock by `check_time`. The CPU clock is slow to read
LIMITS = (Status.TIME_LIMIT, Status.ITERATION_LIMIT)
INTERRUPTED = "interrupted by Ctrl-C"
MAX_TRACED = 10_000  # iterations

#: Called with each iterate, the iteration count and the seconds. May raise StopIteration to end the run.
Callback = Callable[[Iterate, int, float], object]


class Stop(Exception):
    """Ends the run at the last iterate that was yielded, or else at `point`."""

    def __init__(self, status: Status, message: str, point: Iterate | None = None) -> None:
        super().__init__(message)
        self.status, self.message, self.point = status, message, point


class Final(Stop):
    """A stop that lies in the problem, so that no other method need be tried."""


class Watcher:
    """A `Callback` that is also shown the run before it begins, as a log is."""

    def begin(self, run: "Run") -> None: ...


@dataclass(frozen=True)
class Budget:
    seconds: float = math.inf
    iterations: int = 100_000
    clock: str = "wall"
    fixed: bool = False  # the driver does not ask the stopping rule
    rule_timed: bool = True  # the stopping rule's time counts in `seconds` and against the limit


class Run:
    def __init__(
        self,
        rule: Rule,
        budget: Budget,
        seed: int = 0,
        history: History | None = None,
        callback: Callback | None = None,
        passes: FirstPasses | None = None,
        on_excused: Callable[[float], object] | None = None,
    ) -> None:
        self.rule, self.budget, self.seed = rule, budget, seed
        self.iterations = 0
        #: Further counts, such as counts["newton_steps"] += 1, and other facts. Both reach Result.details.
        self.counts: Counter[str] = Counter()
        self.details: dict[str, Any] = {}
        #: A method sets 2 when its converged points are second-order ones.
        self.order = 1
        #: Whether the start may be near a solution, and the multipliers that were given with it.
        self.is_warm = False
        self.y0: Vector | None = None
        self.best: Best | None = None
        self.workspace = Workspace()
        #: What `trace` was given, if the protocol wants it.
        self.steps: list[SimpleNamespace] | None = None
        self._history, self._callback, self._passes = history, callback, passes
        #: Until this count of iterations, a method need not yield points that fail the rule.
        self.unwatched_until: float = 0
        #: While a method puts its verdict to a test of bounded length, a portfolio does not interrupt it.
        self.is_concluding = False
        self._next_glance, self._left = 0.0, budget.seconds  # the seconds left at the last glance
        self._is_interrupted = False
        #: Hears what `phase` is told.
        self.on_phase: Callable[[str], object] | None = None
        if isinstance(callback, Watcher):
            callback.begin(self)
        self.clock = Clock(budget.clock, on_excused)

    @cached_property
    def rng(self) -> np.random.Generator:
        """The only source of a method's random choices."""
        return np.random.default_rng(self.seed)

    @property
    def seconds(self) -> float:
        return self.clock.seconds

    @property
    def seconds_left(self) -> float:
        """A callback and `untimed` work count here, so that the limit bounds the wait for them too."""
        return self.budget.seconds - self.clock.seconds_of_limit

    @property
    def iterations_left(self) -> int:
        return self.budget.iterations - self.iterations

    @property
    def must_settle(self) -> bool:
        """Whether seeking a better point would risk losing, to a limit, one that already passes."""
        return self.iterations_left <= 1 or self._left < self.budget.seconds / 4

    def check_time(self) -> None:
        """Inner loops call this, or `tick`, on every pass."""
        if (now := time.perf_counter()) < self._next_glance:
            return
        if self._is_interrupted:
            raise Stop(Status.ITERATION_LIMIT, INTERRUPTED)
        left = self._left = self.seconds_left
        if left <= 0:
            raise Stop(Status.TIME_LIMIT, f"stopped at the limit of {self.budget.seconds:g} s")
        self._next_glance = now + min(GLANCE, left)

    def interrupt(self) -> None:
        """End the run as at a limit, when the clock is next looked at. A signal handler may call this."""
        self._is_interrupted, self._next_glance = True, 0.0

    def check_limits(self) -> None:
        if self.iterations >= self.budget.iterations:
            raise Stop(Status.ITERATION_LIMIT, f"stopped at the limit of {self.budget.iterations} iterations")
        self.check_time()

    def tick(self) -> None:
        """Begin one more iteration, for methods whose count is that of an inner loop."""
        self.check_limits()
        self.iterations += 1

    def phase(self, text: str) -> None:
        """Tell the log what the iterations from here on are for, such as "feasibility restoration"."""
        if self.on_phase:
            self.on_phase(text)

    def trace(self, **symbols: Any) -> None:
        """An iteration in its paper's symbols, for a protocol that checks the paper's inequalities."""
        if self.steps is not None and len(self.steps) < MAX_TRACED:
            self.steps.append(SimpleNamespace(**symbols))

    def untimed(self) -> AbstractContextManager[None]:
        """Stops the clock within a `with` block, as for compiling."""
        return self.clock.untimed()

    @property
    def watched(self) -> bool:
        """Whether the records or a callback want the current iterate."""
        return (
            self._callback is not None
            or (self._passes is not None and self._passes.due)
            or (self._history is not None and self._history.due(self.iterations))
        )

    def best_iterate(self) -> Iterate:
        assert self.best is not None
        return self.best.iterate

    def observe(self, iterate: Callable[[], Iterate]) -> None:
        """Show the current iterate to the records and the callback, off the clock.

        The driver does this for every yield. An outside solver calls it from its own callback.
        """
        if self.best is not None:
            self.best.add(iterate())
        if not self.watched:
            return
        self.clock.pause()
        try:
            current, seconds = iterate(), self.seconds
            if self._passes is not None and self._passes.due:
                self._passes.add(current, self.iterations, self.order, self.clock)
            if self._history is not None and self._history.due(self.iterations):
                self._history.add(current, self.iterations, seconds, self.clock)
            if self._callback is not None:
                try:
                    self._callback(current, self.iterations, seconds)
                except StopIteration:
                    self.best = None  # the answer is the point that the callback chose
                    raise Stop(Status.ITERATION_LIMIT, "stopped by the callback", current) from None
        finally:  # recording must not cost a run any of its time limit
            self.clock.resume(excused=self._callback is None)
