"""Forking one run, and watching its time, memory and output until it ends or is killed."""

import ctypes
import faulthandler
import os
import resource
import signal
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, NoReturn

import psutil

from nlal.harness.config.task import Task
from nlal.harness.execution import provenance
from nlal.harness.execution.perform import perform
from nlal.model.record import Record
from nlal.model.result import Status
from nlal.solvers.clock import cpu_seconds

GRACE = 1.0  # seconds past the time limit in which a solver may still stop by itself
POLL = 0.05
LOG_BYTES = 16_384  # kept from each end of a run's output
RSS_UNIT = 1 if sys.platform == "darwin" else 1024
IDLE = (psutil.STATUS_SLEEPING, psutil.STATUS_ZOMBIE, psutil.STATUS_STOPPED)
WORK = {"build": "building the problem", "warm-up": "the warm-up"}

_LIBC = ctypes.CDLL(None)


def die_with_parent(number: int) -> None:
    """Have the kernel send this signal when the parent ends. Elsewhere than on Linux, closed pipes tell."""
    if sys.platform == "linux":
        _LIBC.prctl(1, int(number))  # PR_SET_PDEATHSIG


def adopt_orphans() -> None:
    """On Linux, become the parent of whatever a run leaves behind, even in a group or session of its own."""
    if sys.platform == "linux":
        _LIBC.prctl(36, 1)  # PR_SET_CHILD_SUBREAPER


def kill_descendants() -> None:
    deadline = time.monotonic() + GRACE
    with suppress(ChildProcessError):  # there is none left, which is quick to learn
        while time.monotonic() < deadline:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                for process in psutil.Process().children(recursive=True):
                    with suppress(psutil.Error):
                        process.kill()
                time.sleep(0.002)


def supervise(task: Task, harness: Connection) -> Record:
    """Run the task in a process group of its own. Raises EOFError if the harness goes away meanwhile."""
    messages, child_end = Pipe(duplex=False)
    output, output_end = os.pipe()
    pid = os.fork()
    if pid == 0:
        harness.close()
        _child(task, child_end, output_end)
    child_end.close()
    os.close(output_end)
    watch = _Watch(task, pid, messages, output)
    try:
        watch.follow(harness)
    finally:
        exit_code, peak = watch.end()
    return watch.record(exit_code, peak)


def _child(task: Task, messages: Connection, output: int) -> NoReturn:
    def tell(phase: str, fields: dict[str, Any]) -> None:
        _LIBC.fflush(None)
        if phase == "reference":  # the memory that follows is not the solver's
            usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
            fields = fields | {"peak_memory": max(usage.ru_maxrss for usage in usages) * RSS_UNIT}
        messages.send((phase, fields))

    try:
        os.setpgid(0, 0)
        die_with_parent(signal.SIGKILL)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.dup2(output, 1)
        os.dup2(output, 2)
        faulthandler.enable()
        perform(task, tell)
    except BaseException as error:
        print(f"The result could not be sent back: {error!r}", file=sys.stderr)
    finally:
        os._exit(0)


class _Watch:
    def __init__(self, task: Task, pid: int, messages: Connection, output: int) -> None:
        self.task, self.pid, self.messages, self.output = task, pid, messages, output
        self.process = psutil.Process(pid)
        self.fields: dict[str, Any] = {}
        self.log, self.skipped = bytearray(), 0
        self.phase, self.began, self.cpu_began = "build", time.monotonic(), 0.0
        self.cpu_seen, self.idle_polls = 0.0, 0
        self.excused = 0.0  # seconds of this phase that its limit does not count

    def follow(self, harness: Connection) -> None:
        sources: list[Any] = [self.messages, self.output, harness]
        next_look = time.monotonic() + POLL
        while self.phase != "done":
            ready = wait(sources, POLL)
            if harness in ready:
                raise EOFError
            if self.output in ready and not self.read_output():
                sources.remove(self.output)
            if self.messages in ready:
                try:
                    self.hear(*self.messages.recv())
                except (EOFError, OSError):
                    return
            elif time.monotonic() >= next_look:
                next_look = time.monotonic() + POLL
                if self.process.status() == psutil.STATUS_ZOMBIE and not self.messages.poll():
                    return  # it has died, and a process that it started holds the pipe open
                with suppress(psutil.Error):
                    self.enforce_limits()

    def hear(self, phase: str, fields: dict[str, Any]) -> None:
        if phase == "excused":
            self.excused += fields["seconds"]
            return
        self.fields |= fields
        self.phase, self.began, self.excused, self.idle_polls = phase, time.monotonic(), 0.0, 0
        if phase == "solve" and self.task.settings.clock == "cpu":
            with suppress(psutil.Error):
                self.cpu_began = cpu_seconds(self.family())

    def read_output(self) -> bool:
        chunk = os.read(self.output, 1 << 16)
        self.log += chunk
        if (surplus := len(self.log) - 2 * LOG_BYTES) > 0:
            del self.log[LOG_BYTES : LOG_BYTES + surplus]
            self.skipped += surplus
        return bool(chunk)

    def family(self) -> list[psutil.Process]:
        return [self.process, *self.process.children(recursive=True)]

    def elapsed(self) -> float:
        """Seconds in this phase. By the CPU clock, waiting counts too, so that a sleeping solver ends."""
        if self.phase != "solve" or self.task.settings.clock == "wall":
            return time.monotonic() - self.began - self.excused
        family = self.family()
        cpu = cpu_seconds(family)
        self.idle_polls += cpu == self.cpu_seen and all(process.status() in IDLE for process in family)
        self.cpu_seen = cpu
        return cpu - self.cpu_began + POLL * self.idle_polls - self.excused

    def enforce_limits(self) -> None:
        limits, elapsed = self.task.limits, self.elapsed()
        if self.phase == "solve" and elapsed > limits.time + GRACE:
            self.fields["seconds"] = elapsed
            self.stop(Status.TIME_LIMIT, f"killed: it did not stop at the limit of {limits.time:g} s")
        elif self.phase != "solve" and elapsed > limits.setup_seconds:
            work = WORK.get(self.phase, "checking the answer")
            self.stop(Status.TIME_LIMIT, f"killed: {work} passed limits.setup, {limits.setup_seconds:g} s")
        elif limits.memory:
            self.check_memory(sum(process.memory_info().rss for process in self.family()))

    def check_memory(self, used: int) -> None:
        if (limit := self.task.limits.memory) and used > limit:
            self.stop(Status.OUT_OF_MEMORY, f"used {used / 1e6:.0f} MB; the limit is {limit / 1e6:.0f} MB")

    def stop(self, status: Status, message: str) -> None:
        if self.phase == "reference":  # the run is complete without it
            self.log += f"The reference optimum was not computed ({message}).\n".encode()
        else:
            self.fields |= {"status": status, "message": message, "verified": False}
        self.phase = "done"

    def end(self) -> tuple[int, int]:
        """Kill whatever is left, and return the exit code and the peak resident bytes."""
        for kill in (os.killpg, os.kill):
            with suppress(ProcessLookupError, PermissionError):
                kill(self.pid, signal.SIGKILL)
        _, status, usage = os.wait4(self.pid, 0)
        kill_descendants()
        if wait([self.output], 0):
            self.read_output()
        os.close(self.output)
        self.messages.close()
        return os.waitstatus_to_exitcode(status), usage.ru_maxrss * RSS_UNIT

    def record(self, exit_code: int, peak: int) -> Record:
        self.phase, peak = "done", self.fields.pop("peak_memory", peak)
        if "status" not in self.fields:
            how = (
                f"{signal.strsignal(-exit_code)} (signal {-exit_code})"
                if exit_code < 0
                else f"exit code {exit_code}"
            )
            during = "while building the problem" if "n" not in self.fields else "without an answer"
            # A batch system ends a job by signalling all its processes. That is not the solver's fault.
            status = Status.UNAVAILABLE if exit_code == -signal.SIGTERM else Status.CRASHED
            self.stop(status, f"the process ended {during}: {how}")
        if self.fields["status"] is not Status.OUT_OF_MEMORY:
            self.check_memory(peak)  # a peak between two looks
        if self.skipped:
            self.log[LOG_BYTES:LOG_BYTES] = f"\n[{self.skipped:,} bytes left out]\n".encode()
        return self.task.record(
            **self.fields,
            peak_memory=peak,
            log=self.log.decode(errors="replace"),
            versions=provenance.versions(),
            machine=provenance.machine(),
            finished=datetime.now(UTC).isoformat(timespec="seconds"),
        )
