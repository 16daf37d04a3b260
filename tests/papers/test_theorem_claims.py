"""The verdicts on Xie and Wright and on HoLAL, from made-up records whose rates are known."""

from pathlib import Path

import numpy as np
import pytest

from nlal.model.record import Experiment, Record
from nlal.model.result import Status
from nlal.papers import PAPERS
from nlal.papers.comparison import Verdict


def compare(paper, records):
    return PAPERS[paper].compare([Experiment("made-up", records, Path())])


def verdict(comparison, *words):
    (claim,) = (claim for claim in comparison.claims if all(word in claim.statement for word in words))
    return claim.holds


def record(method, status=Status.CONVERGED, **fields):
    return Record("p", method, status, status is Status.CONVERGED, method=method, **fields)


def sweep(exponent, last=Status.CONVERGED):
    options = {"eta": 1, "rho": "theory", "textbook": True, "inexact": 0}
    return [
        record(
            "prox-al",
            status,
            options=options,
            tolerance=eps,
            details={"outer_iterations": round(eps**-exponent)},
        )
        for eps, status in ((0.1, Status.CONVERGED), (0.01, Status.CONVERGED), (0.001, last))
    ]


@pytest.mark.parametrize("paper", ["xie-wright", "holal"])
def test_nothing_is_claimed_without_runs(paper):
    for records in ([], [record("prox-al", Status.CRASHED), record("holal", Status.CRASHED)]):
        comparison = compare(paper, records)
        assert {claim.holds for claim in comparison.claims} == {None} and not comparison.plots


def test_growth_is_judged_against_the_bound():
    words = ("Theorem 2",)
    assert verdict(compare("xie-wright", sweep(1)), *words) is True
    assert verdict(compare("xie-wright", sweep(1.5)), *words) is False
    assert verdict(compare("xie-wright", sweep(1, last=Status.TIME_LIMIT)), *words) is None
    assert all(claim.verdict != "holds" for claim in compare("xie-wright", sweep(1)).claims)
    measured, bound = compare("xie-wright", sweep(1)).plots[0].panels[0].series
    assert measured.fit.slope == pytest.approx(1, abs=0.02)
    assert bound.guide and bound.y[-1] == pytest.approx(measured.y[-1])


@pytest.mark.parametrize(
    ("first", "second", "expected"), [(0, -1, "holds"), (0, 0, "does not hold"), (-1, -1, Verdict.LOOSE)]
)
def test_the_saddle(first, second, expected):
    runs = [
        record("prox-al", parameters={"saddle": True}, options={"order": order}, objective=f, iterations=9)
        for order, f in ((1, first), (2, second))
    ]
    (claim,) = (claim for claim in compare("xie-wright", runs).claims if "Corollary 1" in claim.statement)
    assert claim.verdict == expected


@pytest.mark.parametrize(("eta", "per_halving", "holds"), [(0, 2, True), (1, 2, False), (2, 3, False)])
def test_the_trials_are_judged_against_theorem_5(eta, per_halving, holds):
    runs = [
        record("prox-al-trial", options={"eta": eta}, tolerance=2.0**-j, details={"trials": per_halving * j})
        for j in (2, 4, 6)
    ]
    experiment = Experiment("made-up", runs, Path(), reproduces="xie-wright/trials")
    assert verdict(PAPERS["xie-wright"].compare([experiment]), "Theorem 5") is holds


@pytest.mark.parametrize(("rate", "holds"), [(0.5, True), (0.3, False)])
def test_the_feasibility_rate(rate, holds):
    k = np.unique(np.geomspace(1, 1000, 50).round())
    history = {"iterations": list(k), "feasibility": list(k**-rate), "stationarity": list(1 / k)}
    comparison = compare("holal", [record("ladmm", options={"preset": "draft"}, history=history)])
    assert verdict(comparison, "Theorem 2", "violation") is holds
    assert verdict(comparison, "Theorem 1", "violation") is None
    assert [plot.name for plot in comparison.plots] == ["ladmm-rate"]
