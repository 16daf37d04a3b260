"""The bundled experiments on the theorems, run in this process: as they are, and with a method broken."""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import nlal
from nlal.harness.config import bundled_configs, read_config
from nlal.harness.config.plan import make_plan
from nlal.harness.execution.perform import perform
from nlal.model.record import Experiment
from nlal.papers.audit import worst
from nlal.papers.comparison import Control, Finding, Verdict, judged
from nlal.report.scorecard import score
from nlal.solvers.published.holal import ladmm
from nlal.solvers.published.holal.holal import Schedule, homotopy
from nlal.solvers.published.xie_wright import prox_al
from nlal.solvers.published.xu import blalm, caches

HOLDS, FAILS, LOOSE = Verdict.HOLDS, Verdict.FAILS, Verdict.LOOSE


def plan_of(name):
    return make_plan(read_config(bundled_configs()[name]), "full")


@pytest.fixture
def scored(monkeypatch):
    """A paper's part of the scorecard, from the runs of one config whose problem has one of these words."""
    monkeypatch.chdir(".")

    def run(name, *words, iterations=None):
        plan, records = plan_of(name), []
        for task in plan.tasks:
            if not words or any(word in task.problem.label for word in words):
                limits, told = replace(task.limits, iterations=iterations or task.limits.iterations), {}
                perform(replace(task, limits=limits), told.__setitem__)
                records.append(task.record(**told["reference"] | told["done"]))
        experiment = Experiment(name, records, Path(), reproduces=plan.config.settings.reproduces)
        return score([experiment]).reproductions[0]

    return run


@pytest.fixture
def verdicts(scored):
    """Those of the claims that these runs decide."""

    def run(name, *words):
        claims = scored(name, *words).comparison.claims
        return [claim.verdict for claim in claims if claim.testable and claim.holds is not None]

    return run


@pytest.mark.parametrize(
    ("name", "words", "expected"),
    [
        ("xie-wright-lemmas", [], [HOLDS] * 5),
        ("xu-theory", ["equalities=3", "equalities=2"], [HOLDS] * 4),
        ("holal-lemmas", ["gen-eig", "FLT"], [HOLDS] * 5),
        ("el-bourkhissi-settings", ["ORTHREGA size=4", "moved size=4"], [HOLDS]),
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


def test_linearized_admm_with_its_two_blocks_merged(scored, monkeypatch):
    def opening():
        return dict(scored("holal-lemmas", "trust-region", iterations=50).in_plain_words)

    topic = "the alternating steps of linearized ADMM"
    assert topic in opening()["Reproduces"]
    monkeypatch.setattr(ladmm, "homotopy", lambda problem, _, *rest: homotopy(problem, [slice(None)], *rest))
    assert topic in opening()["Does not"]


@pytest.mark.parametrize(
    "order",
    [np.arange, np.random.default_rng(0).permutation],
    ids=["cyclic", "without replacement"],
)
def test_blalm_with_blocks_that_are_not_drawn_independently(scored, monkeypatch, order):
    traced = blalm._traced_epoch
    monkeypatch.setattr(blalm, "_traced_epoch", lambda state, i, *rest: traced(state, order(i.size), *rest))
    opening = dict(scored("xu-theory", "equalities=2", iterations=150).in_plain_words)
    assert "BLALM's random block steps" in opening["Does not"]


def test_blalm_whose_kernel_cycles_whatever_is_drawn(scored, monkeypatch):
    kernel = caches.QuadraticBlocks._kernel

    def cyclic(self, order, done):
        return kernel(self, (done + np.arange(order.size)) % len(self.blocks), done)

    monkeypatch.setattr(caches.QuadraticBlocks, "_kernel", cyclic)
    opening = dict(scored("xu-theory", "equalities=2", iterations=5).in_plain_words)
    assert "BLALM's random block steps" in opening["Does not"]


@pytest.mark.parametrize("compiled", [True, False])
def test_the_audited_blalm_takes_the_steps_of_the_ordinary_one(compiled):
    problem = nlal.load("convex-qcqp", n=20, m=4, equalities=2)
    audited, ordinary = (
        nlal.solve(problem, "blalm", protocol=protocol, max_iterations=10, blocks=4, compiled=compiled)
        for protocol in ("theorems", "kkt-residuals")
    )
    assert audited.x == pytest.approx(ordinary.x, abs=1e-12) and audited.measures["update_47a"] <= 1


def test_the_witness_against_condition_36_has_the_drafts_own_y_max(scored):
    (claim,) = (c for c in scored("holal-second-order", "saddle").comparison.claims if c.verdict is FAILS)
    # (71) with σ₁ = 0.1 and ρ = 1: the sum of 1/(k·log₂²(k + 1)) is 1.63.
    assert claim.evidence.rows[0][3:5] == ["-2", "0.16"]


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
