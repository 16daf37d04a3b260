import ctypes
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np


def exact(problem, factor=1.0):
    b = problem.C.lower[0] * factor
    return np.full(2, b / 2), [-b / 2]


def logged(problem, folder=".", wait_at=None):
    """Notes each finish in calls.txt. If b = wait_at, first starts a subprocess and waits for `go`."""
    b = int(problem.C.lower[0])
    if b == wait_at and not Path(folder, "go").exists():
        subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(120)"], process_group=0)
        Path(folder, "pid").write_text(str(os.getpid()))
        Path(folder, "pid").replace(Path(folder, "waiting"))
        while not Path(folder, "go").exists():
            time.sleep(0.02)
    with Path(folder, "calls.txt").open("a") as log:
        print(b, file=log)
    return exact(problem)


def random_walk(problem, run):
    x = problem.x0
    while True:
        x += run.rng.normal(size=2) + np.random.normal(size=2)  # noqa: NPY002
        yield x, np.zeros(1)


def raises(problem):
    print("about to fail")
    raise ZeroDivisionError("on purpose")


def segfaults(problem):
    print("about to fail")
    ctypes.string_at(0)


def exits(problem):
    print("about to fail")
    os._exit(3)


def hangs(problem):
    """In native code that holds the interpreter lock."""
    print("about to fail")
    ctypes.PyDLL(None).sleep(120)


def returns_nan(problem):
    print("about to fail")
    return np.full(2, np.nan), np.zeros(1)


def wrong_shape(problem):
    print("about to fail")
    return np.zeros(3), np.zeros(1)


def greedy(problem):
    print("about to fail")
    block = np.ones(50_000_000)
    time.sleep(120)
    return block


def chatty(problem):
    print("first", *range(100_000), "last")
    return exact(problem)


def lies(problem):
    return {"x": [2.0, 0.0], "y": [0.0], "status": "converged", "iterations": 7}
