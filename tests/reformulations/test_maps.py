"""Each reformulation, on seeded random problems that are built around a known KKT point."""

from functools import partial

import numpy as np
import pytest

from nlal.model.bounded_l1 import BoundedL1
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.model.spectral_box import SpectralBox
from nlal.model.terms import L1, Ball, Box, concatenate
from nlal.reformulations.balls import BallsAsRows
from nlal.reformulations.constants import estimate
from nlal.reformulations.factors import Factor
from nlal.reformulations.matrices import with_hessian, with_jacobian
from nlal.reformulations.rows import SquaredSlacks, bounds_as_rows, two_inequalities
from nlal.reformulations.scaling import Rescaled
from nlal.reformulations.slacks import WithSlacks
from nlal.reformulations.splits import SplitL1
from nlal.verify import kkt
from tests.problems.derivatives import check_derivatives

INF = np.inf
SEEDS = range(4)


class Planted(Problem):
    """Random quadratics, with linear terms chosen so that `solution` is a KKT point."""

    quadratic_objective = True

    def __init__(self, rng, h, C, dense):
        super().__init__(rng.standard_normal(h.size), h, C)
        n, m = self.n, self.m
        uses = rng.random((m + 1, n)) < 0.5
        uses[0] = True
        Q = rng.standard_normal((m + 1, n, n)) * (rng.random((n, n)) < 0.4)
        self.Q = (Q + Q.transpose(0, 2, 1)) * uses[:, None] * uses[:, :, None]
        self.A = rng.standard_normal((m + 1, n)) * uses
        # v − prox(v) is a subgradient at prox(v), and a random v makes some of the constraints active.
        v, w = 2 * rng.standard_normal(n), 2 * rng.standard_normal(m)
        x, c = h.prox(v, 1.0), C.project(w)
        self.solution, self.b = Iterate(x, w - c), np.zeros(m)
        self.b = c - self.constraints(x)
        self.A[0] -= self.gradient(x) + (w - c) @ self._slopes(x)[1:] + (v - x)
        entries = np.nonzero(uses[1:]), np.nonzero(np.tril(self.Q.any(axis=0)))
        self.jacobian_pattern = Pattern((m, n), None if dense else entries[0]) if m else None
        self.hessian_pattern = Pattern((n, n), None if dense else entries[1], symmetric=True)

    def _slopes(self, x):
        return self.Q @ x + self.A

    def objective(self, x):
        return float((self.Q[0] @ x / 2 + self.A[0]) @ x)

    def gradient(self, x):
        return self._slopes(x)[0]

    def constraints(self, x):
        return (self.Q[1:] @ x / 2 + self.A[1:]) @ x + self.b

    def jacobian_values(self, x):
        return self._slopes(x)[1:][self.jacobian_pattern.rows, self.jacobian_pattern.cols]

    def hessian_values(self, x, y, weight=1.0):
        return np.tensordot(np.r_[weight, y], self.Q, 1)[self.hessian_pattern.rows, self.hessian_pattern.cols]


def intervals():
    """Every kind, twice: fixed, one-sided, two-sided and free."""
    return Box([0.3, -0.2, -INF, -0.5, -INF] * 2, [0.3, INF, 0.4, 0.7, INF] * 2)


def rescaled(problem):
    return Rescaled(problem, np.linspace(0.5, 3, problem.m), np.linspace(2, 0.3, problem.n), 1.7)


def factor_of_the_cone(problem):
    return Factor(WithSlacks(problem))


MIXED = concatenate(L1(3, 0.8), intervals(), Ball(3, 1.2), L1(2, 0.3), Ball(4, 0.9, nonnegative=True))
CONE = concatenate(intervals(), SpectralBox(3, -INF, 0.0))
BOUNDED = concatenate(BoundedL1(intervals()), BoundedL1(Box([0.2, -2, 0, -INF], [0.5, -0.3, INF, 0])))
CASES = {
    "scaling": (rescaled, intervals(), intervals()),
    "slacks": (WithSlacks, MIXED, CONE),
    "squared slacks": (SquaredSlacks, intervals(), intervals()),
    "squared slacks, no rows": (SquaredSlacks, intervals(), Box.zero(0)),
    "bounds as rows": (bounds_as_rows, intervals(), intervals()),
    "two inequalities": (two_inequalities, MIXED, intervals()),
    "split": (partial(SplitL1, squared=False), MIXED, intervals()),
    "squared split": (partial(SplitL1, squared=True), MIXED, intervals()),
    "squared split, no rows": (partial(SplitL1, squared=True), L1(6), Box.zero(0)),
    "split with bounds": (partial(SplitL1, squared=False), BOUNDED, intervals()),
    "squared split with bounds": (partial(SplitL1, squared=True), BOUNDED, intervals()),
    "balls": (BallsAsRows, MIXED, intervals()),
    "factor, two ends": (Factor, concatenate(L1(2), SpectralBox(4, -0.5, 1.0), intervals()), intervals()),
    "factor, lower end": (Factor, SpectralBox(3, 0.2, INF), Box.zero(0)),
    "factor, upper end": (Factor, SpectralBox(3, -INF, 0.2), intervals()),
}


@pytest.fixture(params=CASES)
def reformulations(request):
    make, h, C = CASES[request.param]
    return [make(Planted(np.random.default_rng(seed), h, C, dense=seed == 0)) for seed in SEEDS]


def residual(problem, at):
    return max(kkt.feasibility(problem, at.x), kkt.stationarity(problem, at.x, at.y))


def test_derivatives_agree_with_differences(reformulations):
    for problem in reformulations:
        check_derivatives(problem)


def test_a_kkt_point_goes_there_and_back(reformulations):
    for problem in reformulations:
        original = problem.original
        assert residual(original, original.solution) < 1e-12
        there = problem.from_original(original.solution)
        assert residual(problem, there) < 1e-6  # a square root turns 1e-16 into 1e-8
        back = problem.in_original(there)
        assert back.x == pytest.approx(original.solution.x, abs=1e-12)
        assert back.y == pytest.approx(original.solution.y, abs=1e-12)
        weight = getattr(problem, "weight", 1.0)
        assert problem.value(there.x) == pytest.approx(weight * original.value(back.x))


def test_what_is_declared_constant_is(reformulations):
    for problem in reformulations:
        a, b, v = np.random.default_rng(0).standard_normal((3, problem.n))
        Ha, Hb = (problem.hessian_operator(x, np.zeros(problem.m))(v) for x in (a, b))
        assert problem.quadratic_objective == np.allclose(Ha, Hb)


def test_no_square_starts_at_zero():
    rng = np.random.default_rng(0)
    problem = Planted(rng, Box(0.0, INF, 3), Box.zero(0), False).starting_at(np.array([0.0, -1.0, 4.0]))
    assert SquaredSlacks(problem).x0 == pytest.approx([0, 0, 4, 0.1**0.5, 0.1**0.5, 2])

    split = SplitL1(Planted(rng, L1(3), Box.zero(0), False).starting_at(problem.x0), squared=True)
    assert split.x0.min() == pytest.approx(0.1**0.5)
    assert split.original_point(split.x0) == pytest.approx(problem.x0)

    factor = Factor(Planted(rng, SpectralBox(3, 0.0, 2.0), Box.zero(0), False).starting_at(np.zeros(9)))
    assert factor.original_point(factor.x0) == pytest.approx(0.1 * np.eye(3).ravel())
    assert factor.constraints(factor.x0) == pytest.approx(factor.C.lower)


def test_squared_slacks_add_entries_in_proportion_to_the_bounds():
    problem = Planted(np.random.default_rng(1), Box(-1.0, 1.0, 12), Box.zero(4), dense=False)
    squared = SquaredSlacks(problem)
    assert squared.jacobian_pattern.size == problem.jacobian_pattern.size + 2 * 24
    assert squared.hessian_pattern.size == problem.hessian_pattern.size + 24


def test_matrices_from_products():
    problem = factor_of_the_cone(Planted(np.random.default_rng(0), intervals(), CONE, dense=False))
    assert problem.jacobian_pattern is None and problem.hessian_pattern is None
    filled = with_hessian(with_jacobian(problem))
    assert filled.jacobian(filled.x0).shape == (problem.m, problem.n)
    check_derivatives(filled)


@pytest.mark.parametrize("has_hessian", [True, False])
def test_estimates_are_twice_the_true_constants_at_the_start(has_hessian):
    problem = Planted(np.random.default_rng(0), Box.free(8), Box.zero(1), dense=True)
    if not has_hessian:
        problem.hessian_pattern = None
    found, spectrum = estimate(problem), np.linalg.eigvalsh(problem.Q[0])
    true = [-spectrum[0], abs(spectrum).max(), np.linalg.norm(problem.Q[1], 2)]
    true += [abs(problem.constraints(problem.x0)[0]), np.linalg.norm(problem.jacobian(problem.x0), 2)]
    assert [found.m_f, found.L_f, found.L_g, found.B0, found.B1] == pytest.approx(
        2 * np.array(true), rel=1e-3
    )
