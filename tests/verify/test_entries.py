"""The compiled formulas of the check against the same ones written with NumPy."""

from collections import Counter

import numpy as np
import pytest
from scipy import sparse

import nlal
from nlal import Box
from nlal.reformulations.scaling import Rescaled
from nlal.verify.check import Check
from tests.solvers.textbook import Textbook

NAMES = ["HS6", "HS14", "HS21", "HS38", "HS40", "HS71", "HS76", "HS100", "HS114", "BOOTH", "DTOC5"]


def failure_of(problem, x, y):
    with np.errstate(all="ignore"):
        return Check(problem, 1e-6).failure(x, y)


def by_definition(problem, x, y):
    """The stationarity, the relative violation and E, as the manual defines them."""
    h, C, c, x0 = problem.h, problem.C, problem.constraints(x), problem.h.project(problem.x0)
    J, J0 = (sparse.csr_array(problem.jacobian(z) if problem.m else (0, x.size)) for z in (x, x0))
    g = problem.gradient(x)
    v, r = np.r_[x, c], np.r_[g + J.T @ y, -y]
    lower, upper = np.r_[h.lower, C.lower], np.r_[h.upper, C.upper]
    room = np.maximum(np.where(r > 0, v - lower, upper - v), 0)
    force = abs(r) / max(1, abs(g).max())
    duals = np.where(lower < upper, np.minimum(room, force * np.minimum(1, room)), 0)
    width = h.upper - h.lower
    unit = np.minimum(1 if problem.sizes is None else problem.sizes, width)
    t = np.maximum(abs(x), np.where(x0 == 0, unit, np.maximum(abs(x0), 1e-6 * unit * (width < np.inf))))
    sizes = np.r_[t, np.maximum(abs(J) @ t, abs(J0) @ t)]
    violations = np.maximum(np.maximum(lower - v, v - upper), 0)
    moves = np.maximum(np.minimum(room, sizes), violations * (np.arange(v.size) >= x.size))
    return duals.max(), (violations / np.where(sizes > 0, sizes, 1)).max(), abs(r) @ moves


def test_both_agree_near_answers_in_any_units():
    rng, seen = np.random.default_rng(0), Counter()
    for name in NAMES:
        original = nlal.load("cutest", name=name)
        solved = nlal.solve(original, tolerance=1e-10)
        for _ in range(100):
            n, m, spread = original.n, original.m, rng.choice([0, 1, 3])
            rows, units = (10 ** (rng.uniform(-2, 1) * spread + rng.uniform(-0.5, 0.5, k)) for k in (m, n))
            weight = 10 ** (rng.uniform(-2, 1) * spread)
            if rng.random() < 0.3:  # where the two residuals say nothing
                rows, units, weight = 1e-7 * rows, np.ones(n), 1e-7
            problem = Rescaled(original, rows, units, weight)
            problem.sizes = 10 ** rng.uniform(-3, 0, n) if rng.random() < 0.3 else None
            x, y = (
                v + 10 ** rng.uniform(-10, -2) * rng.normal(size=v.size) * (rng.random(v.size) < 0.5)
                for v in (solved.x, solved.y)
            )
            x, y, check = x / units, y * weight / rows, Check(problem, 1e-6)
            failure, measures, answer = check.failure(x, y), check.measures(x, y), check.answer(x, y)
            answer.scale = 1.0
            error = answer.measured(answer.r, 0.0).error
            found = answer.at.stationarity, measures["relative_violation"], error
            assert found == pytest.approx(by_definition(problem, x, y), rel=1e-3, abs=1e-15), name
            seen[failure.measure if failure else "passes"] += 1
    assert len(seen) == 5 and min(seen.values()) > 10, seen


def test_it_finds_a_variable_that_counts_far_beyond_its_size():
    problem = Textbook(lambda x: (x[0] - 1) ** 2 + (1e-9 * x[1] - 1) ** 2, [0, 0])
    assert failure_of(problem, np.array([1.0, 0.0]), np.zeros(0)).place == "x[1]"
    assert failure_of(problem, np.array([1.0, 1e9]), np.zeros(0)) is None


def test_a_row_keeps_its_size_at_the_start_though_the_problem_reuses_its_arrays():
    problem = Textbook(lambda x: x[1] ** 2, [1, 1], lambda x: [x[0] ** 6], Box(0, 0, 1))
    jacobian, array = problem.jacobian_values, np.empty(2)
    problem.jacobian_values = lambda x: np.positive(jacobian(x), out=array)
    assert failure_of(problem, np.array([0.05, 0.0]), np.zeros(1)) is None


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("method", ["constraints", "gradient", "jacobian_values"])
def test_nothing_passes_that_is_not_finite(method, bad):
    problem = Textbook(lambda x: x[0], [1], lambda x: [x[0]], Box(-np.inf, np.inf, 1), Box(0, 2, 1))
    x = y = np.zeros(1)
    assert failure_of(problem, x, y) is None
    setattr(problem, method, lambda x: np.array([bad]))
    assert failure_of(problem, x, y)


def test_a_point_that_is_changed_in_place_is_checked_again():
    check, x, y = Check(Textbook(lambda x: (x[0] - 1) ** 2, [0]), 1e-6), np.ones(1), np.zeros(0)
    assert check.failure(x, y) is None
    x[0] = 2.0
    assert check.failure(x, y).measure == "stationarity"
