"""First passes, against separate runs at each tolerance."""

from collections import Counter

import numpy as np
import pytest

import nlal
from nlal.model.memo import LastPoints
from nlal.papers import PROTOCOLS
from nlal.solvers import METHODS, first_passes
from nlal.solvers.driver import drive
from nlal.solvers.plugin import as_method
from nlal.solvers.run import Budget
from tests.harness.user_files.model import Plane, plane
from tests.solvers.test_driver import SOLUTION, halving

POWERS = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6]


def recorded(problem, solver, tolerance=1e-6, protocol="kkt", budget=None, **options):
    method = METHODS[solver] if isinstance(solver, str) else as_method("mine", solver)
    options = PROTOCOLS[protocol].default_options(method.name) | options
    return drive(
        problem, method, method.options(**options), PROTOCOLS[protocol], tolerance, budget or Budget(),
        history=True, first_passes=True,
    )  # fmt: skip


def arrow_hurwicz(problem, step=0.04):
    """It circles around the solution, so the residuals do not fall monotonically."""
    x, y = problem.x0, np.zeros(1)
    while True:
        x = x - step * (problem.gradient(x) + problem.jtprod(x, y))
        y = y + step * problem.C.excess(problem.constraints(x))
        yield x, y


@pytest.fixture(params=[10_000, 9], ids=["checked afterwards", "checked in batches"])
def buffer(request, monkeypatch):
    monkeypatch.setattr(first_passes, "MOST_WAITING", request.param)


@pytest.mark.parametrize("protocol", ["kkt", "kkt-residuals", "relative-kkt", "el-bourkhissi"])
def test_they_equal_separate_runs_far_beyond_the_thinning(protocol, buffer):
    result = recorded(plane(), arrow_hurwicz, protocol=protocol)
    assert [one["tolerance"] for one in result.first_passes] == POWERS
    for one in result.first_passes:
        alone = nlal.solve(plane(), arrow_hurwicz, tolerance=one["tolerance"], protocol=protocol)
        assert alone.verified and alone.iterations > 50
        for name in ("iterations", "evaluations", "objective"):
            assert one[name] == getattr(alone, name)
    assert (result.evaluations, result.rule_evaluations) == (alone.evaluations, alone.rule_evaluations)
    seconds = [one["seconds"] for one in result.first_passes]
    assert seconds == sorted(seconds) and 0 < seconds[0] <= seconds[-1] <= result.seconds


@pytest.mark.parametrize("method", ["auto", "panoc-al", "slsqp", "trust-constr"])
def test_recording_changes_no_iterate_and_sees_inner_ones(method, buffer):
    problem = nlal.load("cutest", name="HS100")
    result, alone = recorded(problem, method), nlal.solve(problem, method)
    assert result.x.tolist() == alone.x.tolist()
    assert (result.iterations, result.evaluations) == (alone.iterations, alone.evaluations)
    assert [one["tolerance"] for one in result.first_passes] == POWERS
    assert result.first_passes[0]["iterations"] < result.iterations


def test_the_solver_finds_no_point_in_a_cache_that_it_did_not_put_there(buffer):
    problem, computed = Plane(2.0), Counter()
    problem.constraints = LastPoints(lambda x: computed.update("c") or np.array([x.sum()]), depth=3)
    misses = []

    def solver(problem):
        for x, y in halving(problem):
            yield nlal.Iterate(x, y, ready=False)
            before = computed["c"]
            problem.constraints(x)
            misses.append(computed["c"] - before)

    result = recorded(problem, solver, budget=Budget(iterations=31))
    assert misses == [1] * 30 and len(result.first_passes) == 6


def test_a_run_that_fails_keeps_what_it_passed():
    """The violation is 2^(1−k)."""
    result = recorded(plane(), halving, budget=Budget(iterations=11))
    assert [(one["tolerance"], one["iterations"]) for one in result.first_passes] == [
        (0.1, 5), (0.01, 8), (0.001, 11),
    ]  # fmt: skip


def test_a_returned_answer_passes_what_it_can_unless_it_is_late():
    def solver(problem):
        return {"x": SOLUTION[0] + 1e-4, "y": SOLUTION[1], "iterations": 7}

    assert [(one["tolerance"], one["iterations"]) for one in recorded(plane(), solver).first_passes] == [
        (t, 7) for t in POWERS[:3]
    ]
    assert recorded(plane(), solver, budget=Budget(iterations=6)).first_passes == []


def test_a_saddle_is_no_pass_for_a_second_order_method():
    def solver(problem, run):
        run.order = 2
        yield nlal.Iterate(np.zeros(1), np.zeros(0), ready=False)
        yield np.ones(1), []

    well = nlal.make_problem(
        lambda x: (x[0] ** 2 - 1) ** 2,
        [0.5],
        jac=lambda x: 4 * x * (x**2 - 1),
        hess=lambda x: [12 * x**2 - 4],
    )
    assert {one["iterations"] for one in recorded(well, solver).first_passes} == {2}


def test_the_history_has_each_kind_of_evaluation_and_the_measures():
    problem = plane()
    problem.measures = lambda x, y: {"first": x[0]}
    assert "first" not in recorded(problem, arrow_hurwicz, 0.1).history
    problem.cheap_measures = True
    result = recorded(problem, arrow_hurwicz, 0.1, "relative-kkt")
    history = result.history
    assert history["evaluations.gradient"] == history["evaluations.constraints"] == history["iterations"]
    assert history["evaluations"] == [3 * k for k in history["iterations"]]
    assert len(result.measures) == 5
    assert {name: history[name][-1] for name in result.measures} == result.measures
    assert history["relative_feasibility"] == pytest.approx(np.array(history["feasibility"]) / (1 + 2))
