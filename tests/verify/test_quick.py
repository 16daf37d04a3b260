"""The compiled stopping rule against the check that gives the verdict."""

from collections import Counter

import numpy as np
import pytest

import nlal
from nlal import Box
from nlal.reformulations.scaling import Rescaled
from nlal.verify.check import Check
from nlal.verify.quick import QuickCheck
from tests.solvers.textbook import Textbook

NAMES = ["HS6", "HS14", "HS21", "HS38", "HS40", "HS71", "HS76", "HS100", "HS114", "BOOTH", "DTOC5"]


def verdicts(problem, x, y, tolerance):
    check = Check(problem, tolerance)
    with np.errstate(all="ignore"):
        return QuickCheck(problem, tolerance, check.limit).passes(x, y), check.failure(x, y)


def test_both_agree_near_answers_in_any_units():
    rng, seen = np.random.default_rng(0), Counter()
    for name in NAMES:
        original = nlal.load("cutest", name=name)
        answer = nlal.solve(original, tolerance=1e-10)
        for _ in range(300):
            n, m, spread = original.n, original.m, rng.choice([0, 1, 3])
            rows, units = (10 ** (rng.uniform(-2, 1) * spread + rng.uniform(-0.5, 0.5, k)) for k in (m, n))
            weight = 10 ** (rng.uniform(-2, 1) * spread)
            if rng.random() < 0.3:  # where the two residuals say nothing
                rows, units, weight = 1e-7 * rows, np.ones(n), 1e-7
            problem = Rescaled(original, rows, units, weight)
            problem.sizes = 10 ** rng.uniform(-3, 0, n) if rng.random() < 0.3 else None
            x, y = (
                v + 10 ** rng.uniform(-10, -2) * rng.normal(size=v.size) * (rng.random(v.size) < 0.5)
                for v in (answer.x, answer.y)
            )
            passes, failure = verdicts(problem, x / units, y * weight / rows, 1e-6)
            assert passes == (failure is None), (name, failure)
            seen[failure.measure if failure else "passes"] += 1
    assert len(seen) == 5 and min(seen.values()) > 30, seen


def test_both_find_a_variable_that_counts_far_beyond_its_size():
    problem = Textbook(lambda x: (x[0] - 1) ** 2 + (1e-9 * x[1] - 1) ** 2, [0, 0])
    passes, failure = verdicts(problem, np.array([1.0, 0.0]), np.zeros(0), 1e-6)
    assert not passes and failure.place == "x[1]"
    assert verdicts(problem, np.array([1.0, 1e9]), np.zeros(0), 1e-6) == (True, None)


def test_a_row_keeps_its_size_at_the_start_though_the_problem_reuses_its_arrays():
    problem = Textbook(lambda x: x[1] ** 2, [1, 1], lambda x: [x[0] ** 6], Box(0, 0, 1))
    jacobian, array = problem.jacobian_values, np.empty(2)
    problem.jacobian_values = lambda x: np.positive(jacobian(x), out=array)
    assert verdicts(problem, np.array([0.05, 0.0]), np.zeros(1), 1e-6) == (True, None)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("method", ["constraints", "gradient", "jacobian_values"])
def test_nothing_passes_that_is_not_finite(method, bad):
    problem = Textbook(lambda x: x[0], [1], lambda x: [x[0]], Box(-np.inf, np.inf, 1), Box(0, 2, 1))
    x = y = np.zeros(1)
    assert verdicts(problem, x, y, 1e-6) == (True, None)
    setattr(problem, method, lambda x: np.array([bad]))
    assert not verdicts(problem, x, y, 1e-6)[0]
