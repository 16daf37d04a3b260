"""The claims are tried on curves made from formulas, so that each is seen to hold and to fail."""

from pathlib import Path

import numpy as np
import pytest

from nlal.model.record import Experiment, Record
from nlal.model.result import Status
from nlal.papers.xu.compare import compare
from nlal.papers.xu.curves import Curve

K = np.unique(np.geomspace(1, 1e5, 300).round())
SLOPE = "Figure 1: the ergodic error of LALM and BLALM falls like 1/k."
LINEAR = "Figure 2: the last iterates of LALM and BLALM end at a linear rate."


def record(family, method, last, ergodic=None):
    history = {"iterations": K.tolist(), "objective": last.tolist(), "feasibility": (0 * K).tolist()}
    if ergodic is not None:
        history |= {"ergodic_objective": ergodic.tolist(), "ergodic_feasibility": history["feasibility"]}
    return Record("p", "s", Status.CONVERGED, family=family, method=method, optimum=0.0, history=history)


def verdicts(*records):
    return {c.statement: c.holds for c in compare([Experiment("x", list(records), Path())]).claims}


@pytest.mark.parametrize(("power", "holds"), [(1, True), (0.5, False), (2, False), (0, False)])
def test_the_ergodic_slope(power, holds):
    found = verdicts(record("bpdn", "lalm", np.exp(-K / 100), K**-power))
    assert found[SLOPE] is holds


def test_a_slope_in_the_initial_phase_counts():
    slow, fast = record("bpdn", "lalm", np.exp(-K / 1e4), K**-0.7), record("bpdn", "blalm", 1 / K, 1 / K)
    assert verdicts(slow, fast)[SLOPE] is False


def test_a_figure_says_that_its_limits_differ():
    runs = [record("convex-qcqp", method, 1 / K) for method in ("lalm", "pd-yn")]
    runs[0].limits, runs[1].limits = {"iterations": 100_000}, {"iterations": 3000}
    (plot,) = compare([Experiment("x", runs, Path())]).plots
    assert all("3,000 for PD-YN" in panel.warning for panel in plot.panels)


def test_a_figure_says_why_a_violation_has_no_line():
    run = record("convex-qcqp", "pd-yn", 1 / K)
    run.history["feasibility"][0] = 1e3
    (plot,) = compare([Experiment("x", [run], Path())]).plots
    assert {panel.series[0].label for panel in plot.panels} == {"PD-YN (no violation from epoch 2 on)"}


@pytest.mark.parametrize(
    ("error", "holds"), [(np.exp(-K / 500), True), (K**-2, False), (K**-4, False), (K**-0.5, False)]
)
def test_the_linear_rate(error, holds):
    assert verdicts(record("convex-qcqp", "lalm", error))[LINEAR] is holds


def test_the_order_of_the_methods():
    rates = {"blalm": 10, "lalm": 1000, "pd-yn": 100}
    found = verdicts(*(record("convex-qcqp", method, np.exp(-K / rate)) for method, rate in rates.items()))
    assert found["Figure 2: BLALM is ahead of LALM."] is True
    assert found["Figure 2: LALM is ahead of PD-YN."] is False


def test_passing_through_the_optimal_value_does_not_count_as_reaching_it():
    error = np.exp(-K / 100)
    error[5] = 0
    curve = Curve.of(record("bpdn", "lalm", error))
    assert curve.epochs_to(1e-6) == pytest.approx(100 * np.log(1e6))


def test_failed_runs_decide_nothing():
    assert set(verdicts(Record("p", "s", Status.CRASHED, family="bpdn", method="lalm")).values()) == {None}
