"""The bundled experiments on the theorems, run in this process: as they are, and with a method broken."""

import math
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

import nlal
from nlal.harness.config import bundled_configs, read_config
from nlal.harness.config.plan import make_plan
from nlal.harness.execution.perform import perform
from nlal.model.record import Experiment
from nlal.papers import PAPERS
from nlal.papers.audit import worst
from nlal.papers.comparison import Control, Finding, Verdict, judged
from nlal.solvers.published.holal.holal import Schedule
from nlal.solvers.published.xie_wright import prox_al

HOLDS, FAILS, LOOSE = Verdict.HOLDS, Verdict.FAILS, Verdict.LOOSE


def plan_of(name):
    return make_plan(read_config(bundled_configs()[name]), "full")


@pytest.fixture
def verdicts(monkeypatch):
    """Those of the claims that one config decides, on its problems whose label has one of these words."""
    monkeypatch.chdir(".")

    def run(name, *words):
        plan = plan_of(name)
        records, reproduces = [], plan.config.settings.reproduces
        for task in plan.tasks:
            if not words or any(word in task.problem.label for word in words):
                told = {}
                perform(task, told.__setitem__)
                records.append(task.record(**told["reference"] | told["done"]))
        experiment = Experiment(name, records, Path(), reproduces=reproduces)
        claims = PAPERS[reproduces.partition("/")[0]].compare([experiment]).claims
        return [claim.verdict for claim in claims if claim.testable and claim.holds is not None]

    return run


@pytest.mark.parametrize(
    ("name", "words", "expected"),
    [
        ("xie-wright-lemmas", [], [HOLDS] * 5),
        ("xu-theory", ["equalities=3"], [HOLDS] * 2),
        ("holal-lemmas", ["gen-eig", "FLT"], [HOLDS] * 5),
        ("holal-second-order", ["seed=1", "saddle"], [FAILS, HOLDS]),
        ("holal-community", ["seed=0", "0.35"], [HOLDS]),
        ("kong-theory", ["n=40"], [HOLDS] * 4),
        ("el-bourkhissi-theory", ["m=3", "HS26", "HS48"], [FAILS, HOLDS, HOLDS, LOOSE, LOOSE, LOOSE, HOLDS]),
    ],
)
def test_the_claims_and_their_controls(verdicts, name, words, expected):
    assert verdicts(name, *words) == expected


def test_proximal_al_without_its_proximal_term(verdicts, monkeypatch):
    whole = prox_al.EqualityLagrangian
    monkeypatch.setattr(prox_al, "EqualityLagrangian", lambda *arguments: whole(*arguments[:4]))
    assert verdicts("xie-wright-lemmas", "dictionary")[:2] == [FAILS, FAILS]


def test_holal_without_its_dual_step(verdicts, monkeypatch):
    monkeypatch.setattr(Schedule, "sigma", lambda *arguments: 0.0)
    assert verdicts("holal-lemmas", "kmeans")[-1] is FAILS


@pytest.mark.parametrize(
    ("runs", "control", "published", "verdict"),
    [
        ([True, True], [True, False], [True], HOLDS),
        ([True, False, None], [False], [], FAILS),
        ([True], [True], [], LOOSE),
        ([True], None, [], LOOSE),
        ([True], [], [], Verdict.NOT_RUN),
        ([True, None], [False], [], Verdict.NOT_RUN),
        ([False], [False], [False], Verdict.NOT_RUN),
    ],
)
def test_a_claim_counts_only_if_its_control_fails(runs, control, published, verdict):
    def findings(outcomes):
        return [Finding(passes, []) for passes in outcomes]

    broken = None if control is None else Control("", findings(control))
    assert judged("", "", [], findings(runs), broken, "", findings(published)).verdict is verdict


@pytest.mark.parametrize(("left", "right"), [(math.nan, 1), (1, math.nan), (0, -1), (1, 0)])
def test_no_inequality_passes_by_an_undefined_ratio(left, right):
    with np.errstate(all="ignore"):
        assert worst([0.5, left], [1, right]) == math.inf


@pytest.mark.parametrize(("n", "method"), [(5, "panoc-al"), (1001, "lal")])
def test_another_method_or_a_large_problem_is_judged_by_its_residuals_alone(n, method):
    result = nlal.solve(nlal.load("eq-qcqp", n=n, m=2), method, protocol="theorems")
    assert result.verified and "steps_checked" not in result.measures


def test_every_solver_of_a_problem_has_the_same_limits_in_the_rematch():
    limits = defaultdict(set)
    for name in (name for name in bundled_configs() if "rematch" in name or "leaders" in name):
        for task in plan_of(name).tasks:
            limits[name, task.problem.label].add((task.limits.time, task.limits.iterations))
    assert limits and {len(found) for found in limits.values()} == {1}
