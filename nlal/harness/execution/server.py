"""A process that has imported the libraries once and forks a fresh copy of itself for each run."""

import gc
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn

import psutil

from nlal.harness.config.task import Task
from nlal.harness.execution.perform import preload
from nlal.harness.execution.supervise import adopt_orphans, die_with_parent, kill_descendants, supervise
from nlal.model.record import Record
from nlal.model.result import Status

THREAD_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS",
)  # fmt: skip
IN_A_RUN = "NLAL_IN_A_RUN"  # an environment variable that the runs' processes have
_START = """
import sys
descriptor, *sys.path[:] = sys.argv[1:]
del sys.argv[1:]  # a user's file may parse them
from nlal.harness.execution.server import serve
serve(int(descriptor))
"""


class Server:
    """The harness's handle on one such process, which does one run at a time."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._threads = 0
        self.connection: Connection
        self.task: Task

    def submit(self, task: Task) -> None:
        if (
            self._process is None
            or self._process.poll() is not None
            or self._threads != task.settings.threads
        ):
            self._start(task.settings.threads)
        self.task = task
        with suppress(OSError):  # `result` reports a dead server
            self.connection.send(task)

    def result(self) -> Record:
        """Waits for the submitted run."""
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            self.close()
            return self.task.record(Status.UNAVAILABLE, "the process that supervised this run was killed")

    def close(self) -> None:
        """End the process, and the run that it may be doing."""
        process, self._process = self._process, None
        if process is None:
            return
        self.connection.close()
        process.terminate()
        try:
            process.wait(timeout=1)
        except subprocess.TimeoutExpired:
            process.kill()
        if process.wait() != 0:  # it had no chance to clean up
            for pid in psutil.pids():
                with suppress(OSError):
                    if os.getsid(pid) == process.pid:
                        os.kill(pid, signal.SIGKILL)

    def _start(self, threads: int) -> None:
        self.close()
        self.connection, far_end = Pipe()
        self._threads = threads
        with far_end:
            # Ctrl-C then reaches the harness alone, and the id marks all that the server starts.
            self._process = subprocess.Popen(
                [sys.executable, "-u", "-c", _START, str(far_end.fileno()), *map(os.path.abspath, sys.path)],
                env=os.environ
                | dict.fromkeys(THREAD_VARIABLES, str(threads))
                | {"PYTHONHASHSEED": "0", IN_A_RUN: "1"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[far_end.fileno()],
                start_new_session=True,
            )


def serve(descriptor: int) -> None:
    # A run that is killed cannot remove its own temporary files.
    scratch = tempfile.tempdir = tempfile.mkdtemp(prefix="nlal-")
    signal.signal(signal.SIGTERM, partial(_leave, scratch))
    die_with_parent(signal.SIGTERM)
    adopt_orphans()
    harness = Connection(descriptor)
    loaded = set()
    with suppress(EOFError, ConnectionError):
        while True:
            task: Task = harness.recv()
            if (
                kind := (task.problem.name, task.solver.name, task.settings.protocol, not task.survey)
            ) not in loaded:
                loaded.add(kind)
                preload(task)
                gc.freeze()  # keeps the collector from copying the shared pages in each run
            harness.send(supervise(task, harness))
    _leave(scratch)


def _leave(scratch: str, *_: object) -> NoReturn:
    """Cleans up by itself, since an exception from a signal could cut other cleaning short."""
    kill_descendants()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)
