"""Ctrl-C during a command's solve: it ends with the best point so far, and the exit status 130.

Each of three steps has a second to work, before the next is taken:

1. The run stops as at a limit, when the method next looks at the clock.
2. KeyboardInterrupt leaves Python code that never looks, such as a slow function or the compiler.
3. Native code cannot be left. So a signal handler concludes on top of it, and ends the process.
"""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from nlal.api.core import Plan
from nlal.cli import EXIT_INTERRUPTED, resume_collecting
from nlal.cold_start import on_demand
from nlal.jit import escalation
from nlal.jit.escalation import HAS_ENDED, IS_LAST_RESORT
from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Result, Status
from nlal.solvers.best import Best
from nlal.solvers.run import INTERRUPTED, Run, Watcher
from nlal.solvers.workspace import Workspace

GRACE = 1.0  # seconds for each step
RANKING_SHARE = 0.1  # of the time, for comparing the iterates of a method that keeps no best point


class InterruptibleSolve(Watcher):
    """Call `result` inside `listening`. `conclude` prints and stores a result, and is for the third step."""

    def __init__(
        self, plan: Plan, problem: Problem, y0: Vector | None, conclude: Callable[[Result], object]
    ) -> None:
        self.plan, self.problem, self.y0, self.conclude = plan, problem, y0, conclude
        self._interrupted_at, self._state = math.inf, np.zeros(3, np.uint8)
        self._run: Run | None = None
        self._start = Iterate(problem.h.project(problem.x0), np.zeros(problem.m) if y0 is None else y0)
        self._ranked, self._unranked = Best(problem, plan.tolerance, self._start), self._start
        self._next_ranking = 0.0

    @property
    def is_interrupted(self) -> bool:
        return self._interrupted_at < math.inf

    def begin(self, run: Run) -> None:
        self._run = run
        resume_collecting()
        if isinstance(self.plan.callback, Watcher):
            self.plan.callback.begin(run)

    def __call__(self, iterate: Iterate, iterations: int, seconds: float) -> None:
        if not self.plan.method.keeps_best:
            self._unranked = iterate
            if (now := time.perf_counter()) >= self._next_ranking:
                self._ranked.add(iterate)
                self._next_ranking = now + (time.perf_counter() - now) / RANKING_SHARE
        if self.plan.callback and not self.is_interrupted:  # the log's reader may be gone
            self.plan.callback(iterate, iterations, seconds)

    def result(self) -> Result:
        try:
            result = replace(self.plan, callback=self).solve(self.problem, None, self.y0, Workspace())
            self._state[HAS_ENDED] = True
        except KeyboardInterrupt:
            self._state[HAS_ENDED], self._interrupted_at = True, min(self._interrupted_at, time.monotonic())
            return self._best_so_far()
        if self.is_interrupted and not (result.verified or result.evidence or self.plan.method.keeps_best):
            return self._best_so_far()
        return result

    def _best_so_far(self) -> Result:
        run = self._run
        with on_demand(), np.errstate(all="ignore"):
            self._ranked.add(self._unranked)
            best = (run.best if run and run.best else self._ranked).iterate
            judge = replace(self.plan, budget=replace(self.plan.budget, iterations=0), callback=None)
            result = judge.solve(self.problem, best.x, np.nan_to_num(best.y), Workspace())
        result.status, result.message = Status.ITERATION_LIMIT, INTERRUPTED
        if run:
            result.iterations, result.seconds, result.details = run.iterations, run.seconds, dict(run.details)
        return result

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Python runs a handler only between bytecodes. But it writes to the wake-up pipe at once."""
        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        with ExitStack() as stack:
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, self._on_signal))
            if escalation.is_available():
                reader, writer = os.pipe()
                stack.callback(os.close, reader)
                os.set_blocking(writer, False)
                arguments = reader, os.getpid(), round(1000 * GRACE), self._state
                thread = threading.Thread(target=escalation.escalate, args=arguments, daemon=True)
                stack.enter_context(escalation.calling_at_last_resort(self._conclude_and_exit))
                thread.start()
                stack.callback(thread.join)
                stack.callback(os.close, writer)
                stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer, warn_on_full_buffer=False))
            stack.callback(self._state.put, HAS_ENDED, True)
            yield

    def _on_signal(self, *_: object) -> None:
        is_first, now = not self.is_interrupted, time.monotonic()
        self._interrupted_at = min(self._interrupted_at, now)
        if self._state[IS_LAST_RESORT] or self._state[HAS_ENDED]:
            if now > self._interrupted_at + 3 * GRACE and not self._state[IS_LAST_RESORT]:
                raise KeyboardInterrupt  # the user insists, and does without the file
        elif self._run and is_first:
            self._run.interrupt()
        else:
            raise KeyboardInterrupt

    def _conclude_and_exit(self) -> None:
        if not self._state[IS_LAST_RESORT]:  # the signal came from elsewhere, and ends the process as usual
            os._exit(128 + escalation.LAST_RESORT)
        try:
            self.conclude(self._best_so_far())
            sys.stdout.flush()
        except Exception as error:
            print(f"Interrupted, and then: {error}", file=sys.stderr, flush=True)
        finally:
            os._exit(EXIT_INTERRUPTED)
