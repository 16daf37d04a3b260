"""Ctrl-C, which each solver here presses itself, at a known point of its work."""

import json
import os
import signal
import subprocess
import sys

import pytest

from nlal.cli import interruption
from tests.harness.conftest import space  # noqa: F401

# ruff: noqa: F811
CODE = """
import ctypes, os, signal, time
import nlal
from nlal.cli import interruption

interruption.GRACE = 0.2

def problem():
    return nlal.make_problem(lambda x: x @ x, [9.0], jac=lambda x: 2 * x)

def begin():
    yield [2.0], []
    yield [5.0], []
    os.kill(os.getpid(), signal.SIGINT)

def looks(problem):
    yield from begin()
    while True:
        yield [7.0], []

def never_looks(problem):
    yield from begin()
    while True:
        time.sleep(0.01)

def native(problem):
    yield from begin()
    lock = ctypes.create_string_buffer(128)
    for _ in range(2):  # the second call never returns, and keeps the interpreter lock
        ctypes.PyDLL(None).pthread_mutex_lock(lock)
"""
ARGUMENTS = ["solve", "slow.py:problem", "--out", "answer.json", "--method"]


@pytest.fixture
def answer(space, monkeypatch):
    (space.root / "slow.py").write_text(CODE)
    monkeypatch.setattr(interruption, "GRACE", interruption.GRACE)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: json.loads((space.root / "answer.json").read_text())
    signal.signal(signal.SIGINT, earlier)


@pytest.mark.parametrize("solver", ["looks", "never_looks"])
def test_the_best_point_is_written(space, answer, solver):
    assert "interrupted" in space.nlal(*ARGUMENTS, f"slow.py:{solver}", status=130)
    assert (answer()["x"], answer()["objective"], answer()["verified"]) == ([2], 4, False)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.skipif(sys.platform != "linux", reason="it relies on how Linux lays out a mutex")
def test_native_code_that_never_returns(space, answer):
    command = [sys.executable, "-m", "nlal", *ARGUMENTS, "slow.py:native"]
    assert subprocess.run(command, capture_output=True, timeout=120).returncode == 130
    assert answer()["x"] == [2]


def test_the_sol_file_has_the_point_and_its_own_code(space, answer, monkeypatch):
    from nlal.api.iteration_log import IterationLog

    def press(log, iterate, iterations, seconds):
        if iterations == 2:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(IterationLog, "__call__", press)
    monkeypatch.setattr(interruption, "GRACE", 60)
    space.nlal("export", "HS71", "--out", "stub.nl")
    space.nlal("stub", "-AMPL", status=130)
    text = (space.root / "stub.sol").read_text()
    assert "interrupted by Ctrl-C" in text and "objno 0 403" in text
