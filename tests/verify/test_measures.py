"""The two measures that are free of units, and the bounds that a family proves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nlal
from nlal import L1, Ball, Box, SpectralBox
from nlal.model.structure import Optimum
from nlal.reformulations.scaling import Rescaled
from nlal.verify.check import Check
from nlal.verify.protocol import KKT, KKT_RESIDUALS, Rule
from tests.solvers.textbook import Textbook
from tests.verify.test_kkt_check import Linear

NAMES = ["HS7", "HS14", "HS27", "HS40", "HS77", "HS100"]  # their variables are free


def measures(problem, x, y):
    return Check(problem, 1e-6).measures(np.array(x, float), np.array(y, float))


def judged(problem, x, y, protocol="kkt"):
    return nlal.solve(problem, lambda _: (np.array(x, float), np.array(y, float)), protocol=protocol)


@pytest.mark.parametrize(
    ("problem", "x", "y", "violation", "error"),
    [
        (Linear([0.5]), [3], [], 0, 1),  # E = 0.5·3 = S
        (Linear([2], Box(0, 9)), [0.01], [], 0, 0.02),  # E = 2·0.01, against 1
        (Linear([1], C=Box(2, 2)), [2.5], [-1], 0.2, 0.2),  # a = t = 2.5, and E = 1·0.5
        (Linear([-1], C=Box.nonpositive(1)), [-0.25], [1], 0, 0.25),  # a multiplier on a slack row
        (Linear([0.5], L1(1)), [0], [], 0, 0),
        (Linear([0.5], L1(1)), [0.25], [], 0, 0.375),  # going to 0 gains (1 + 0.5)·0.25
        (Linear([3, 4], Ball(2)), [-0.6, -0.8], [], 0, 0),
        (Linear([1, 0, 0, 0], C=SpectralBox(2, 0, np.inf)), [0, 0, 0, 3], [-1, 0, 0, 0], 0, 0),
        (Linear([1, 0, 0, 0], C=SpectralBox(2, 0, np.inf)), [0.1, 0, 0, 3], [-1, 0, 0, 0], 0, 0.1),
    ],
)
def test_by_hand(problem, x, y, violation, error):
    problem.jacobian_pattern = nlal.model.pattern.Pattern((problem.m, problem.n))
    problem.jacobian_values = lambda x: np.eye(problem.m, problem.n).ravel()
    expected = {"relative_violation": violation, "objective_error": error}
    assert measures(problem, x, y) == pytest.approx(expected, abs=1e-6)


@given(st.sampled_from(NAMES), st.integers(0, 2**32 - 1))
def test_the_units_of_rows_and_of_free_variables_do_not_matter(name, seed):
    problem, rng = nlal.load("cutest", name=name), np.random.default_rng(seed)
    x, y = problem.x0 + rng.normal(0, 0.5, problem.n), rng.standard_normal(problem.m)
    rows, units = (10 ** rng.uniform(-9, 9, size) for size in (problem.m, problem.n))
    units[problem.x0 == 0] = 1.0
    other = measures(Rescaled(problem, rows, units), x / units, y / rows)
    assert other == pytest.approx(measures(problem, x, y), rel=1e-9)


def test_a_failure_names_its_measure_and_place_and_the_earlier_check_remains():
    row = {"type": "eq", "fun": lambda x: [x[0] - x[1], 1e-7 * (x.sum() - 2)]}
    problem = nlal.make_problem(lambda x: x @ x, [0, 0], jac=lambda x: 2 * x, constraints=row)
    result = judged(problem, [0, 0], [0, 0])
    assert not result.verified and "relative violation" in result.failure and "row 1" in result.failure
    assert judged(problem, [0, 0], [0, 0], KKT_RESIDUALS.name).verified


def test_a_constant_in_the_objective_hides_no_error():
    problem = nlal.make_problem(lambda x: 1e3 + 1e-7 * (x[0] - 1) ** 2, [3], jac=lambda x: 2e-7 * (x - 1))
    assert "objective error" in judged(problem, [2], []).failure and judged(problem, [1], []).verified


@pytest.mark.parametrize(
    ("optimum", "convex", "verified"),
    [(0, True, True), (0.1, False, False), (-0.1, True, False), (-0.1, False, True)],
)
def test_an_answer_may_not_contradict_a_certified_optimum(optimum, convex, verified):
    problem = Linear([1], Box(0, 1))
    problem.convex, problem.optimum = convex, lambda: Optimum(optimum, "given")
    assert judged(problem, [0], []).verified == verified


@pytest.mark.parametrize(("bound", "verified"), [(-0.1, True), (1e-5, True), (1e-3, False)])
def test_an_answer_may_not_lie_beyond_its_dual_bound(bound, verified):
    problem = Linear([1], Box(0, 1))
    problem.measures = lambda x, y: {"dual_bound": bound}
    assert judged(problem, [0], []).verified == verified


def test_a_subclass_of_the_rule_keeps_the_escape_from_saddles(monkeypatch):
    monkeypatch.setattr(KKT, "rule", type("Mine", (Rule,), {}), raising=False)
    problem = nlal.make_problem(
        lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2,
        [1, 0],
        jac=lambda x: np.array([2 * x[0], 4 * x[1] * (x[1] ** 2 - 1)]),
    )
    assert nlal.solve(problem, "newton-al").objective < 1e-8


def test_the_tiny_multiplier_of_a_slack_row_is_no_hidden_gain():
    """min x₁ with x ≥ 0 and x₂ ≥ 1. An interior-point method leaves such a y, and x₂ may grow for nothing."""
    problem = Textbook(lambda x: x[0], [0, 0], lambda x: [x[1]], Box(1, np.inf, 1), Box(0, np.inf, 2))
    assert judged(problem, [0, 3], [-1e-12]).verified
