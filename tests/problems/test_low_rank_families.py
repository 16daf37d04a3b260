import numpy as np
import pytest

import nlal
from tests.problems.derivatives import check_derivatives

pytestmark = pytest.mark.usefixtures("empty_cache")

CONSTANT = {"preset": "constant"}
#: A small instance of each family, and a solver that should reach its optimum.
CASES = [
    ("maxcut", {"n": 15, "degree": 4}, "prox-al", {}),
    ("kmeans", {"n": 18}, "holal", CONSTANT),
    ("gen-eig", {"n": 12}, "classic-al", {}),
    ("trust-region", {"n": 12}, "ladmm", CONSTANT),
    ("trust-region", {"n": 1}, "ladmm", CONSTANT),
    ("lasso", {"m": 15, "n": 40}, "ladmm", CONSTANT),
    ("dictionary", {"n": 6}, "prox-al-trial", {}),
    ("spherical-pca", {"m": 5, "n": 8, "rank": 2, "spread": 0.5}, "classic-al", {}),
]


@pytest.mark.parametrize(
    ("family", "keys"), [c[:2] for c in CASES] + [("dictionary", {"n": 5, "samples": 30})]
)
def test_derivatives(family, keys):
    check_derivatives(nlal.load(family, **keys))


@pytest.mark.parametrize(("family", "keys", "method", "options"), CASES)
def test_the_independent_optimum_is_reached(family, keys, method, options):
    problem = nlal.load(family, **keys)
    result = nlal.solve(problem, method, tolerance=1e-8, **options)
    assert result.verified and result.objective == pytest.approx(problem.optimum().value, rel=1e-6)


@pytest.mark.parametrize(("family", "keys"), [c[:2] for c in CASES if c[0] in ("maxcut", "kmeans", "lasso")])
def test_the_cone_solver_passes_the_same_check(family, keys):
    assert nlal.solve(nlal.load(family, **keys), "cvx", solver="scs").verified


def test_sampled_dictionary_learning_finds_a_column():
    result = nlal.solve(nlal.load("dictionary", n=8, samples=1000), "prox-al")
    assert result.verified and result.measures["alignment"] > 0.999


def test_kmeans_certifies_the_planted_partition():
    problem = nlal.load("kmeans", n=31)
    result = nlal.solve(problem, "holal", **CONSTANT)
    clusters = [problem.points[problem.planted == j] for j in range(3)]
    spread = sum(np.sum((points - points.mean(axis=0)) ** 2) for points in clusters)
    assert len(set(zip(problem.labels(result.x), problem.planted, strict=True))) == 3
    assert [result.measures[f"{side}_bound"] for side in ("primal", "dual")] == pytest.approx([spread] * 2)


def test_kmeans_bounds_hold_when_the_clusters_overlap():
    problem = nlal.load("kmeans", n=15, separation=1.5)
    for iterations in (1, 300):
        measures = nlal.solve(problem, "holal", max_iterations=iterations, **CONSTANT).measures
        assert measures["dual_bound"] <= problem.optimum().value + 1e-6 <= measures["primal_bound"] + 2e-6


@pytest.mark.parametrize("family", sorted({case[0] for case in CASES}))
def test_absurd_sizes_are_refused(family):
    with pytest.raises(nlal.InputError, match="GB"):
        nlal.load(family, n=10**12)
