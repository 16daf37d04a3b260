"""What is on a solve's clock. The wall clock is a made-up one, and CPU time is what a child has counted."""

import subprocess
import sys

import numpy as np
import pytest

import nlal
from nlal.model.memo import LastPoints
from nlal.papers import PROTOCOLS
from nlal.solvers import METHODS, clock
from nlal.solvers.driver import drive
from nlal.solvers.plugin import as_method
from nlal.solvers.run import Budget
from tests.harness.user_files.model import plane
from tests.solvers.test_driver import SOLUTION, halving

BURNT = 0.2
BURN = f"import time\nwhile time.process_time() < {BURNT}: pass\nprint(flush=True)\ninput()"


@pytest.fixture
def now(monkeypatch):
    now = [0.0]
    monkeypatch.setitem(clock.CLOCKS, "wall", lambda: now[0])
    monkeypatch.setattr("nlal.solvers.run.GLANCE", 0.0)
    return now


def slow(problem, now):
    """Each c(x) that is not in its cache takes a second."""
    constraints = problem.constraints

    def compute(x):
        now[0] += 1
        return constraints(x)

    problem.constraints = LastPoints(compute)
    return problem


def evaluating(problem):
    for x, y in halving(problem):
        yield x, y
        problem.constraints(x)


def solved(problem, method, budget, **more):
    return drive(problem, method, method.options(), PROTOCOLS["kkt-residuals"], 1e-3, budget, **more)


def test_the_stopping_test_is_timed_apart_and_earns_the_solver_nothing_when_left_out(now):
    method = as_method("mine", evaluating)
    timed = solved(slow(plane(), now), method, Budget())
    assert (timed.iterations, timed.seconds, timed.rule_seconds) == (11, 11, 11)
    untimed = solved(slow(plane(), now), method, Budget(10.5, rule_timed=False), twin=slow(plane(), now))
    assert (untimed.status, untimed.seconds, untimed.rule_seconds) == ("converged", 10, 11)


@pytest.mark.parametrize("name", ["newton-al", "slsqp"])
def test_so_is_a_test_that_the_method_asks_for_itself(name, now):
    problem, twin = (nlal.load("cutest", name="HS71") for _ in range(2))
    result = solved(problem, METHODS[name], Budget(rule_timed=False), twin=slow(twin, now))
    assert result.verified and result.seconds == 0 < result.rule_seconds


def test_recording_uses_none_of_the_time_limit_and_says_so(now, monkeypatch):
    def solver(problem):
        for k, (x, y) in enumerate(halving(problem)):
            yield nlal.Iterate(x, y, ready=k == 40)

    monkeypatch.setattr("nlal.solvers.first_passes.MOST_WAITING", 8)
    heard, method = [], as_method("mine", solver)
    result = solved(slow(plane(), now), method, Budget(1.5), first_passes=True, on_excused=heard.append)
    assert (result.status, result.seconds, len(result.first_passes)) == ("converged", 1, 3)
    assert sum(heard) >= len(heard) >= 11  # after each iterate that was checked


def burning():
    child = subprocess.Popen(
        [sys.executable, "-S", "-c", BURN], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    child.stdout.readline()
    return child


@pytest.mark.parametrize(
    ("when", "waits", "counted"),
    [("timed", True, 1), ("timed", False, 1), ("before", True, 0), ("untimed", False, 0)],
)
def test_the_cpu_clock_counts_what_subprocesses_do_during_the_solve(when, waits, counted, monkeypatch):
    monkeypatch.setattr("time.process_time", lambda: 0.0)  # this process may collect garbage meanwhile
    children = [burning()] if when == "before" else []

    def solver(problem, run):
        if when == "untimed":
            with run.untimed():
                children.append(burning())
        elif when == "timed":
            children.append(burning())
        yield np.zeros(2), np.zeros(1)
        if waits:
            children.pop().communicate(b"\n")
        yield SOLUTION

    result = nlal.solve(plane(), solver, clock="cpu")
    for child in children:
        child.communicate(b"\n")
    assert round(result.seconds / BURNT) == counted


def test_subprocesses_use_up_the_cpu_limit():
    def solver(problem):
        burning().communicate(b"\n")
        return SOLUTION

    assert nlal.solve(plane(), solver, clock="cpu", time_limit=BURNT / 2).status == "time_limit"
