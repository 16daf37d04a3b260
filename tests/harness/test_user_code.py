"""Solvers and problems in the forms that people write."""

import sys
from collections import namedtuple
from types import SimpleNamespace

import numpy as np
import pytest

import nlal
from nlal.inputs.user_code import load_source
from tests.harness.user_files.model import Plane

SPAWNING = """
import argparse, multiprocessing
argparse.ArgumentParser().parse_args()

def half(b):
    return b / 2

def solve(problem):
    from model import Plane
    assert isinstance(problem, Plane)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.map(half, [2.0, 2.0]), [-1.0]
"""


def test_a_source_is_the_module_that_its_siblings_and_spawned_processes_import(space):
    (space.root / "spawning.py").write_text(SPAWNING)
    space.config("[spawning.py:solve]", extra="limits: {time: 60}")
    space.run()
    assert space.records()[0].solved, space.records()[0].log


def test_sources_in_two_folders_each_get_their_own_siblings(space):
    for name in ("first", "second"):
        (space.root / name).mkdir()
        (space.root / name / "tools.py").write_text(f"NAME = {name!r}")
        (space.root / name / "main.py").write_text("from tools import NAME")
    assert [load_source(f"{name}/main.py:NAME") for name in ("first", "second")] == ["first", "second"]


def test_a_source_is_read_again_after_an_edit_and_replaces_no_library(space):
    for value in (1, 2):
        (space.root / "numpy.py").write_text(f"VALUE = {value}")
        assert load_source("numpy.py:VALUE") == value
    assert sys.modules["numpy"] is np


def test_no_and_none_reach_a_function_as_its_defaults_suggest(space):
    seen = []

    def solver(problem, verbose=True, step=1.0, rule="yes"):
        seen.append((verbose, step, rule))
        return problem.x0

    nlal.solve(Plane(2.0), solver, verbose="no", step="None", rule="no")
    assert seen == [(False, None, "no")]


def test_a_problem_that_forgets_its_base_class_is_told_so(space):
    (space.root / "bare.py").write_text(
        "import dataclasses, model\n@dataclasses.dataclass\nclass Bare(model.Plane):\n    b: float = 1"
    )
    with pytest.raises(nlal.InputError, match=r"Bare should call super\(\).__init__"):
        nlal.load("python", source="bare.py:Bare")


def test_a_relative_import_is_refused_before_anything_runs(space):
    (space.root / "mine.py").write_text("from .solvers import exact")
    space.config("[mine.py:exact]")
    assert "mine.py, line 1: a source runs outside any package" in space.run(status=2)


X, Y = np.ones(2), [-1.0]  # the solution of Plane(2)


class Stepping:
    def __init__(self, problem):
        self.x = problem.x0

    def __iter__(self):
        yield self.x, Y
        yield X, Y


def counting(problem):
    for k in (1, 2, 3):
        yield {"x": problem.x0, "y": Y, "iterations": k}
    return {"x": X, "y": Y, "iterations": 4}


@pytest.mark.parametrize(
    ("solver", "status", "iterations"),
    [
        (lambda problem: [X, Y], "converged", 0),
        (lambda problem: ([1, 1], -1), "converged", 0),
        (lambda problem: SimpleNamespace(x=X, y=Y, nit=5, status="Converged"), "converged", 5),
        (lambda problem: namedtuple("Answer", "iterations x y")(6, X, Y), "converged", 6),
        (lambda problem: {"x": X, "y": Y, "converged": False, "iterations": None}, "stalled", 0),
        (lambda problem: {"x": X, "y": Y, "iterations": 10}, "converged", 10),
        (lambda problem: {"x": X, "y": Y, "iterations": 11}, "iteration_limit", 11),
        (Stepping, "converged", 2),
        (counting, "converged", 4),
    ],
)
def test_answers_in_many_shapes(solver, status, iterations):
    result = nlal.solve(Plane(2.0), solver, max_iterations=10)
    assert (result.status, result.iterations, result.verified) == (status, iterations, True)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "gave no x"),
        ((X, Y, {"steps": 3}), r"is a tuple, not a vector. It should yield or return \(x, y\)"),
        ({"x": X, "y": Y, "status": "optimal"}, "'optimal' is not one of nlal's: converged, "),
    ],
)
def test_an_answer_that_cannot_be_read_says_what_would_do(answer, message):
    with pytest.raises(nlal.InputError, match=message):
        nlal.solve(Plane(2.0), lambda problem: answer)


ODD = """
import model, solvers

class Noted(model.Plane):
    def measures(self, x, y):
        return {"rank": "full", "size": x.sum()}

def solve(problem, run):
    run.details |= {"rule": lambda: 0, "problem": Noted(1), "path": problem.x0, "gap": float("inf")}
    return solvers.exact(problem)
"""


def test_odd_details_and_measures_do_not_cost_the_run(space):
    (space.root / "odd.py").write_text(ODD)
    space.config("[odd.py:solve]", "[{source: odd.py:Noted, b: 2}]")
    space.run()
    (record,) = space.records()
    assert record.solved and record.iterations is None
    assert (record.details["path"], record.details["gap"], record.measures["size"]) == ([0, 0], "Infinity", 2)
    assert "rank is not a number" in record.log


COSTLY = """
import time, model, numpy

class Slow(model.Plane):
    def optimum(self):
        block = numpy.ones(40_000_000)
        time.sleep(120)
"""


def test_a_reference_optimum_beyond_the_limits_does_not_cost_the_run(space):
    (space.root / "costly.py").write_text(COSTLY)
    space.config(problems="[{source: costly.py:Slow, b: 2}]", extra="limits: {memory: 250 MB}")
    space.run()
    (record,) = space.records()
    assert record.solved and record.peak_memory < 250e6
    assert "reference optimum was not computed" in record.log


def test_a_data_file_that_is_not_fingerprinted_is_pointed_out(space):
    (space.root / "b.txt").write_text("2")
    space.config(problems="[{source: model.py:plane, b: b.txt}]")
    assert "b.txt is a file. Name it under `inputs`" in space.run("--dry-run")
    space.config(problems="[{source: model.py:plane, b: b.txt, inputs: b.txt}]")
    assert "inputs" not in space.run("--dry-run")


def test_a_solver_that_shifts_the_bounds_in_place_is_judged_on_the_true_ones():
    def shifting(problem):
        problem.C.lower[:] = problem.C.upper[:] = 0
        return np.zeros(2), [0.0]

    result = nlal.solve(Plane(2.0), shifting)
    assert (result.verified, result.feasibility) == (False, 2.0)
