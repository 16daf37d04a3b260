"""Running another program under a run's time limit, and leaving none of its processes behind."""

import codecs
import os
import select
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil

from nlal.inputs.errors import Unavailable
from nlal.solvers.run import Run

POLL = 0.05  # seconds between looks at the clock
IDLE_WINDOW = 0.25  # seconds. It must hold many ticks of the CPU clock
TAIL = 8192  # characters that are kept from the end of the output


def locate(executable: str) -> str:
    """The absolute path of a program, found as a shell would find it. Raises Unavailable."""
    name = os.path.expanduser(executable)
    if found := shutil.which(name):
        return os.path.abspath(found)
    if not os.path.dirname(name):
        hint = f". For the file in {os.getcwd()}, write ./{name}" if os.path.isfile(name) else ""
        raise Unavailable(f"there is no program {name} on the PATH{hint}")
    cause = "is not executable" if os.path.isfile(name) else "is no file"
    raise Unavailable(f"the program {os.path.abspath(name)} {cause}")


def execute(command: list[str], folder: str, environment: dict[str, str], run: Run) -> tuple[int | None, str]:
    """The exit code, which is None if the time limit came first, and the end of the output.

    The output is passed on to `sys.stdout` as it comes, and so reaches a run's log or a notebook.
    """
    try:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, process_group=0,
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
        )  # fmt: skip
    except OSError as error:
        raise Unavailable(f"the program {command[0]} does not start: {error.strerror}") from None
    with process:
        try:
            output, limit = _Output(process), _Limit(run)
            while process.poll() is None and (left := limit.seconds_left()) > 0:
                if output.is_open:
                    output.relay(min(POLL, left))
                else:
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(min(POLL, left))
            code = process.returncode
        finally:
            _kill(process)
        deadline = time.monotonic() + POLL  # a process that has escaped could write for ever
        while output.relay(0) and time.monotonic() < deadline:
            pass
    return code, output.tail


class _Output:
    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdout is not None
        self.pipe, self.is_open, self.tail = process.stdout.fileno(), True, ""
        self._ready = select.poll()
        self._ready.register(self.pipe)
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")

    def relay(self, seconds: float) -> bool:
        """Passes on what comes within this time, and says whether anything did."""
        if not self._ready.poll(1000 * seconds):
            return False
        chunk = os.read(self.pipe, 1 << 16)
        text, self.is_open = self._decoder.decode(chunk), bool(chunk)
        self.tail = (self.tail + text)[-TAIL:]
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        print(text.encode(encoding, "replace").decode(encoding), end="", flush=True)
        return self.is_open


class _Limit:
    """The run's time limit. Time in which the CPU clock stands still counts too, so that a sleeper ends."""

    def __init__(self, run: Run) -> None:
        self.run, self.idle = run, 0.0
        self.since, self.seconds = time.monotonic(), run.seconds

    def seconds_left(self) -> float:
        if (waited := time.monotonic() - self.since) > IDLE_WINDOW:
            before, self.seconds = self.seconds, self.run.seconds
            self.since += waited
            self.idle += waited * (self.seconds - before < 0.02 * waited)
        return self.run.seconds_left - self.idle


def _kill(process: subprocess.Popen[bytes]) -> None:
    """Its process group, and those of its descendants that have left the group."""
    descendants = []
    if process.returncode is None:
        with suppress(psutil.Error):
            descendants = psutil.Process(process.pid).children(recursive=True)
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    for descendant in descendants:
        with suppress(psutil.Error):
            descendant.kill()
