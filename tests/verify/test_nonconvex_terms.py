"""With a term that is not convex, the check passes minimisers and fails what is not stationary."""

from itertools import product

import numpy as np
import pytest

import nlal
from nlal.verify.check import Check
from tests.model.test_own_terms import L0, Nearest, Sphere

NONE = np.zeros(0)


def passes(problem, x, y=NONE):
    return Check(problem, 1e-6).failure(np.array(x, float), np.array(y, float)) is None


class Regression(nlal.Problem):
    """min (scale/2)·‖M(x/unit) − b‖² + scale·‖x‖₀/2."""

    def __init__(self, seed, scale, unit):
        super().__init__(np.full(4, unit), L0(4, scale / 2))
        rng, self.scale = np.random.default_rng(seed), scale
        self.M, self.b = 3 * rng.normal(size=(7, 4)) / unit, 2 * rng.normal(size=7)

    def objective(self, x):
        return self.scale * np.sum((self.M @ x - self.b) ** 2) / 2

    def gradient(self, x):
        return self.scale * (self.M @ x - self.b) @ self.M

    def minimiser(self):
        """The best of the least-squares fits on all supports."""
        fits = (np.linalg.lstsq(self.M * mask, self.b)[0] * mask for mask in product((0, 1), repeat=4))
        return min(fits, key=self.value)


def test_the_terms_are_public():
    assert all(issubclass(kind, nlal.Term) for kind in (L0, nlal.Simplex, nlal.SecondOrderCone))


@pytest.mark.parametrize(("scale", "unit"), [(1, 1), (1e-8, 1), (1e6, 1), (1, 1e-4), (1, 1e6)])
def test_the_global_minimiser_passes_and_its_neighbours_fail(scale, unit):
    for seed in range(8):
        problem = Regression(seed, scale, unit)
        x = problem.minimiser()
        assert passes(problem, x)
        for j, move in product(range(4), (1e-2, -0.3)):
            assert not passes(problem, x + unit * move * np.eye(4)[j])


def test_an_entry_that_is_nearly_zero_still_counts():
    problem = Nearest([0.5, 0.1], L0(2), curvature=100)
    assert passes(problem, [0.5, 0]) and not passes(problem, [0.5, 1e-9])


def test_a_solver_that_returns_the_minimiser_makes_no_false_claim():
    problem = Nearest([0.5, 0.1], L0(2), curvature=100)
    assert nlal.solve(problem, lambda problem: np.array([0.5, 0])).verified
    assert not nlal.solve(problem, lambda problem: np.array([0.4, 0])).verified


@pytest.mark.parametrize("seed", range(4))
def test_the_default_method_ends_at_a_fit_on_its_support(seed):
    problem = Regression(seed, 1, 1)
    result = nlal.solve(problem)
    used = result.x != 0
    assert result.verified
    assert result.x[used] == pytest.approx(np.linalg.lstsq(problem.M[:, used], problem.b)[0], abs=1e-5)


@pytest.mark.parametrize("role", ["h", "C"])
def test_a_nonconvex_set(role):
    problem, x = Nearest([0.03, 0.04], curvature=10, **{role: Sphere(2)}), np.array([0.6, 0.8])
    y = -problem.gradient(x)[: problem.m]
    assert passes(problem, x, y) and not passes(problem, x[::-1], -problem.gradient(x[::-1])[: problem.m])
    result = nlal.solve(problem)
    assert result.verified and result.x == pytest.approx(x, abs=1e-4)
