"""Ctrl-C during a command's solve: it ends with the best point so far, and the exit status 130.

Each of three steps has a second to work, before a thread takes the next:

1. The run stops as at a limit, when the method next looks at the clock.
2. KeyboardInterrupt leaves Python code that never looks, such as a slow function or the compiler.
3. Native code cannot be left. So the thread itself concludes, and ends the process.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from nlal.api.core import Plan
from nlal.cli import EXIT_INTERRUPTED, resume_collecting
from nlal.cold_start import on_demand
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
        self.is_interrupted = self._has_signalled = False
        self._run: Run | None = None
        self._start = Iterate(problem.h.project(problem.x0), np.zeros(problem.m) if y0 is None else y0)
        self._ranked, self._unranked = Best(problem, plan.tolerance, self._start), self._start
        self._next_ranking = 0.0
        #: Whichever thread takes it first will conclude.
        self._concluder = threading.Lock()
        self._has_ended = threading.Event()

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
            self._stop_listening()
        except KeyboardInterrupt:
            self.is_interrupted = True
            self._stop_listening()
            return self._best_so_far()
        if self.is_interrupted and not (result.verified or result.evidence or self.plan.method.keeps_best):
            return self._best_so_far()
        return result

    def _stop_listening(self) -> None:
        if not self._has_ended.is_set():
            self._has_ended.set()
            self._concluder.acquire()  # if the other thread has it, that one ends the process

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
        reader, writer = os.pipe()
        os.set_blocking(writer, False)
        threading.Thread(target=self._escalate, args=(reader,), daemon=True).start()
        earlier = signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
        signal.signal(signal.SIGINT, self._on_signal)
        try:
            yield
        finally:
            self._has_ended.set()
            signal.signal(signal.SIGINT, signal.default_int_handler)
            signal.set_wakeup_fd(earlier)
            os.close(writer)

    def _on_signal(self, *_: object) -> None:
        was_interrupted, self.is_interrupted = self.is_interrupted, True
        if self._has_ended.is_set():  # a file is not left half written, unless the user insists
            if was_interrupted and not self._is_own_signal():
                raise KeyboardInterrupt
        elif self._concluder.locked():
            self._concluder.acquire()
        elif self._run and not was_interrupted:
            self._run.interrupt()
        else:
            raise KeyboardInterrupt

    def _is_own_signal(self) -> bool:
        is_own, self._has_signalled = self._has_signalled, False
        return is_own

    def _escalate(self, reader: int) -> None:
        with open(reader, "rb", buffering=0) as signals:
            while (number := signals.read(1)) and number[0] != signal.SIGINT:
                pass
            if not number or self._has_ended.wait(GRACE):
                return
            self._has_signalled = True
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
            if self._has_ended.wait(GRACE) or not self._concluder.acquire(blocking=False):
                return
            try:
                self.conclude(self._best_so_far())
            except Exception as error:
                print(f"Interrupted, and the best point is lost: {error}", file=sys.stderr)
            finally:
                sys.stdout.flush()
                os._exit(EXIT_INTERRUPTED)
