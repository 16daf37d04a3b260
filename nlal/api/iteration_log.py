"""The iteration log that the commands and the front ends print."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self, TextIO

from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.solvers.run import Callback, Run, Watcher
from nlal.verify import kkt

EVERY_ONE, THINNING = 50, 1.15  # iterations that all get a line, and the growth of the count between lines
SILENCE = 3.0  # the most seconds between two lines
HEADER = f"{'iteration':>9}  {'objective':>16}  {'feasibility':>11}  {'stationarity':>12}  seconds"


class IterationLog(Watcher):
    """A callback for `nlal.solve` that prints a table of the iterations.

    A line that begins with "--" marks a change of method or of phase, after which the figures may jump.
    Inside `with`, a thread adds a line whenever the solver has shown nothing for a few seconds.

    `write` takes each line, without its newline; by default it goes to the current `sys.stdout`, and with
    None nowhere. The `file` gets the lines too, inside `with`. `then` is a further callback.

    >>> import nlal
    >>> problem, lines = nlal.make_problem(lambda x: (x[0] - 1) ** 2, [3.0]), []
    >>> with IterationLog(problem, lines.append) as log:
    ...     result = nlal.solve(problem, callback=log)
    >>> lines[0].split()
    ['iteration', 'objective', 'feasibility', 'stationarity', 'seconds']
    """

    def __init__(
        self, problem: Problem, write: Callable[[str], object] | None = lambda line: print(line, flush=True),
        file: Path | None = None, then: Callback | None = None,
    ) -> None:  # fmt: skip
        self.problem, self._write, self._path, self._then = problem, write, file, then
        self._file: TextIO | None = None
        self._run: Run | None = None
        self._lock, self._has_ended = threading.RLock(), threading.Event()
        self._has_header, self._due, self._phase = False, 0.0, ""
        self._began = self._last_line = self._last_row = time.monotonic()

    def __enter__(self) -> Self:
        self._file = self._path.open("w", encoding="utf-8") if self._path else None
        self._has_ended.clear()
        self._thread = threading.Thread(target=self._break_silences, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._has_ended.set()
        self._thread.join()
        if self._file:
            self._file.close()
        self._file = self._run = None

    def begin(self, run: Run) -> None:
        self._has_header, self._due, self._phase = False, 0.0, ""
        self._began = self._last_line = self._last_row = time.monotonic()
        self._run, run.on_phase = run, self._mark

    def __call__(self, iterate: Iterate, iterations: int, seconds: float) -> None:
        if iterations >= self._due or time.monotonic() >= self._last_row + SILENCE:
            problem, x = self.problem, iterate.x
            self._in_table(
                f"{iterations:9d}  {problem.value(x):16.9e}  {kkt.feasibility(problem, x):11.2e}  "
                f"{kkt.stationarity(problem, x, iterate.y):12.2e}  {seconds:7.3f}"
            )
            self._due = iterations + 1 if iterations < EVERY_ONE else THINNING * iterations
            self._last_row = self._last_line
        if self._then:
            self._then(iterate, iterations, seconds)

    def say(self, line: str) -> None:
        """Adds a line of the caller's own, such as the outcome."""
        with self._lock:
            self._last_line = time.monotonic()
            if self._write:
                self._write(line)
            if self._file:
                print(line, file=self._file, flush=True)

    def _in_table(self, line: str) -> None:
        with self._lock:
            if not self._has_header:
                self._has_header = True
                self.say(HEADER)
            self.say(line)

    def _mark(self, phase: str) -> None:
        if phase != self._phase:
            self._phase, self._due = phase, 0.0
            self._in_table(f"{'--':>9}  {phase}")

    def _break_silences(self) -> None:
        """It reads only counts, since the problem's functions belong to the solver's thread."""
        with suppress(OSError):  # the solver's thread meets a closed pipe too, and reports it
            while not self._has_ended.wait(SILENCE / 6):
                now, run = time.monotonic(), self._run
                if run and now >= self._last_line + 1.25 * SILENCE:
                    self._in_table(f"{run.iterations:9d}  {'still working':>43}  {now - self._began:7.3f}")
