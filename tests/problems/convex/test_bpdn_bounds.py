"""Bounds on x in BPDN: the term, the dual bound and the optimum."""

import numpy as np
import pytest
from scipy.optimize import linprog

import nlal
from nlal.model.blocks import partition
from nlal.model.bounded_l1 import BoundedL1
from nlal.model.terms import Box, Term

pytestmark = pytest.mark.usefixtures("empty_cache")

BOXES = [{"lower": 0}, {"lower": 0.01}, {"upper": -0.01}, {"lower": -0.02, "upper": 0.3}]


def test_the_prox_is_the_least_point_of_a_grid_and_agrees_with_the_subdifferential():
    lower, upper = np.repeat([[-1, 0, 0.5, -2, 1, -np.inf], [1, 2, 2, -0.5, 1, 0]], 20, axis=1)
    h, rng = BoundedL1(Box(lower, upper)), np.random.default_rng(0)
    v, grid = rng.uniform(-3, 3, h.size), h.project(np.linspace(-3, 3, 601)[:, None])
    x, s = h.prox(v, 0.7), 2 * rng.standard_normal(h.size)
    best = grid[(np.abs(grid) + (grid - v) ** 2 / 1.4).argmin(axis=0), np.arange(h.size)]
    assert x == pytest.approx(best, abs=0.006)
    assert h.normal_residual(x, s) == pytest.approx(Term.normal_residual(h, x, s), abs=1e-6)


@pytest.mark.parametrize("box", BOXES, ids=str)
def test_solvers_reach_the_certified_optimum_within_the_box(box):
    problem = nlal.load("bpdn", n=20, nonzeros=4, **box)
    optimum = problem.optimum()
    assert optimum.error < 1e-8 * optimum.value
    assert optimum.value > (1 + 1e-4) * nlal.Bpdn(problem.M, problem.b, problem.delta).optimum().value
    for method in ("auto", "cvx"):
        result = nlal.solve(problem, method, tolerance=1e-5)
        assert result.verified and result.objective == pytest.approx(optimum.value, rel=1e-3)
        assert box.get("lower", -np.inf) <= result.x.min() and result.x.max() <= box.get("upper", np.inf)


@pytest.mark.parametrize("box", [{}, *BOXES], ids=str)
def test_the_dual_bound_is_the_optimum_over_a_half_space_that_holds_the_feasible_set(box):
    problem = nlal.load("bpdn", n=20, nonzeros=4, **box)
    x = 0.02 * np.random.default_rng(0).standard_normal(20)
    s, eye = problem.b - problem.M @ x, np.eye(20)
    rows = np.block([[-s @ problem.M, np.zeros(20)], [eye, -eye], [-eye, -eye]])
    sides = np.r_[np.sqrt(problem.delta) * np.linalg.norm(s) - s @ problem.b, np.zeros(40)]
    bounds = [(box.get("lower"), box.get("upper"))] * 20 + [(0, None)] * 20
    assert problem.dual_bound(x) == pytest.approx(
        linprog(np.repeat([0, 1], 20), rows, sides, bounds=bounds).fun
    )


def test_bounds_from_a_file_and_their_errors(tmp_path):
    file = tmp_path / "a.npz"
    np.savez(file, A=[[2.0, 1.0]], b=[4.0], delta=1.0, upper=[1.0, np.inf])
    assert nlal.solve(nlal.load("bpdn", file=file)).x == pytest.approx([1, 1], abs=1e-4)
    assert nlal.solve(nlal.load("bpdn", file=file, upper=1.25)).x == pytest.approx([1.25, 0.5], abs=1e-4)
    with pytest.raises(nlal.InputError, match=r"a.npz: 'lower' and 'upper': entry 0 has the empty range"):
        nlal.load("bpdn", file=file, lower=2)
    with pytest.raises(nlal.InputError, match="1 is more than upper = 0"):
        nlal.load("bpdn", lower=1, upper=0)


@pytest.mark.parametrize(
    ("method", "options"),
    [("blalm", {"blocks": 4}), ("slsqp", {"reformulate": True}), ("classic-al", {"reformulate": True})],
)
def test_the_term_can_be_cut_into_blocks_or_split(method, options):
    problem = nlal.load("bpdn", n=20, nonzeros=4, lower=-0.02, upper=0.3)
    assert len(partition(problem.h, 4)) == 4
    result = nlal.solve(problem, method, tolerance=1e-4, **options)
    assert result.verified and result.objective == pytest.approx(problem.optimum().value, rel=1e-2)
