"""The clock of one solve: wall or CPU time, with pauses for the work that is not the solver's."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from nlal.model.result import Iterate
from nlal.verify.protocol import Rule

if TYPE_CHECKING:
    import psutil

if sys.platform != "win32":
    import resource

CENSUS = 0.1  # seconds between looks at the subprocesses that still run. A look takes milliseconds
NOTICE = 0.1  # seconds of excused time that may pass before `on_excused` hears of them


def _ended_children() -> float:
    """The CPU seconds of the subprocesses that have ended and been waited for."""
    if sys.platform == "win32":
        return 0.0
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def cpu_seconds(processes: Iterable["psutil.Process"]) -> float:
    """Of these processes, and of the ended subprocesses that they have waited for."""
    import psutil

    total = 0.0
    for process in processes:
        with suppress(psutil.Error):  # it has just ended
            total += sum(process.cpu_times()[:4])
    return total


def _running_children() -> float:
    """The CPU seconds of all other subprocesses, such as a pool of workers."""
    try:
        if hasattr(os, "waitid"):  # a quick way to learn that there is none
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return 0.0
    import psutil

    return cpu_seconds(psutil.Process().children(recursive=True))


CLOCKS: dict[str, Callable[[], float]] = {
    "wall": time.perf_counter,
    "cpu": lambda: time.process_time() + _ended_children(),
}


class Clock:
    """A pause stops `seconds`. The time limit runs on through it, unless the pause is excused.

    `on_excused` hears of each further stretch of excused seconds, so that a supervisor can wait for it.
    """

    def __init__(self, kind: str, on_excused: Callable[[float], object] | None = None) -> None:
        self._now, self._on_excused, self._is_cpu = CLOCKS[kind], on_excused, kind == "cpu"
        self._pauses, self._paused_at = 0, 0.0
        self._paused = self._excused = self._noticed = 0.0
        #: The time spent in the stopping rule, once `time_calls` has been given it.
        self.rule_seconds = 0.0
        # The CPU seconds of running and of ended subprocesses at the last look, and when the next is due.
        self._running = self._ended = self._next_look = 0.0
        self._look()
        self._start = self._now() + self._running

    @property
    def seconds(self) -> float:
        return self._elapsed() - self._paused

    @property
    def seconds_of_limit(self) -> float:
        """How much of the time limit is used up."""
        return self._elapsed() - self._excused

    def stop(self) -> float:
        """Pause for good, and return the solve's seconds."""
        self.pause()
        self._look()
        return self.seconds

    def pause(self) -> None:
        """Pauses may nest, and then the outermost decides whether the time is excused."""
        if not self._pauses:
            self._paused_at = self._now()
        self._pauses += 1

    def resume(self, excused: bool = False) -> None:
        self._pauses -= 1
        if not self._pauses:
            self._count_pause(excused)

    def excuse(self) -> None:
        """Excuse the present pause up to now. A long pause calls this as it goes."""
        self._count_pause(excused=True)

    @contextmanager
    def untimed(self) -> Iterator[None]:
        """A pause that also leaves out what running subprocesses do meanwhile, and so is slower."""
        self.pause()
        before = self._look()
        try:
            yield
        finally:
            self._paused += self._look() - before
            self.resume()

    def time_calls(self, rule: Rule, on_the_clock: bool) -> None:
        """Add each later call of the rule to `rule_seconds`, whether the driver or a method makes it."""
        kind: type = type(rule)
        rule.__class__ = _timed(kind, on_the_clock)
        vars(rule)["clock"] = self

    def _elapsed(self) -> float:
        # A subprocess that has ended since the last look would otherwise count twice.
        if self._is_cpu and (
            time.perf_counter() > self._next_look or (self._running and _ended_children() != self._ended)
        ):
            self.pause()
            self._look()
            self.resume(excused=True)
        return (self._paused_at if self._pauses else self._now()) + self._running - self._start

    def _look(self) -> float:
        if self._is_cpu:
            self._ended, self._running = _ended_children(), _running_children()
            self._next_look = time.perf_counter() + CENSUS
        return self._running

    def _count_pause(self, excused: bool) -> None:
        now = self._now()
        length, self._paused_at = now - self._paused_at, now
        self._paused += length
        self._excused += length * excused
        if self._on_excused and (news := self._excused - self._noticed) > NOTICE:
            self._noticed = self._excused
            self._on_excused(news)
            self._count_pause(excused)  # the notice itself took time


@cache
def _timed(kind: Any, on_the_clock: bool) -> Any:
    """A subclass, and not a wrapper, so that methods read the rule's attributes at no extra cost."""

    def timed(rule: Any, iterate: Iterate) -> bool:
        clock = rule.clock
        start = clock._now()
        try:
            return kind.__call__(rule, iterate)
        finally:
            clock.rule_seconds += clock._now() - start

    def untimed(rule: Any, iterate: Iterate) -> bool:
        clock = rule.clock
        before = clock._paused
        clock.pause()
        try:
            return kind.__call__(rule, iterate)
        finally:
            clock.resume(excused=True)
            clock.rule_seconds += clock._paused - before

    return type(kind.__name__, (kind,), {"__call__": timed if on_the_clock else untimed})
