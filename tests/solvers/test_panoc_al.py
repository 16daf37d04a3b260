import numpy as np
import pytest
from scipy.optimize import minimize

import nlal
from nlal.model.spectral_box import SpectralBox
from nlal.model.terms import L1, Ball, Blocks, Box
from nlal.solvers.native.panoc_al.lbfgs import LBFGS
from nlal.verify import kkt
from nlal.verify.relative_kkt import RelativeRule
from tests.solvers.textbook import HS71_X, HS71_Y, Textbook, contradictory, hs71, rosenbrock, unbounded

INF = np.inf


def solved(problem, **options):
    result = nlal.solve(problem, "panoc-al", max_iterations=5000, **options)
    assert (result.status, result.verified) == ("converged", True), result.message
    return result


def test_hs71_needs_no_hessian():
    result = solved(hs71(hessian=False))
    assert result.x == pytest.approx(HS71_X, abs=1e-4)
    assert result.y == pytest.approx(HS71_Y, abs=1e-4)


class SquareRoot(Textbook):
    def gradient(self, x):
        return 5 - 0.5 / np.sqrt(x)


HARD = {
    "dependent rows": (
        Textbook(
            lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2,
            [0, 0],
            lambda x: np.array([1, 3, 4]) * (x[0] + x[1] - 2),
            Box.zero(3),
        ),
        [0.5, 1.5],
    ),
    "saddle of the violation": (
        Textbook(lambda u: u @ u, [0, 0], lambda u: [1 + u[0] ** 2 / 9 - u[1] ** 2 / 16], Box.zero(1)),
        [0, 4],
    ),
    "flat objective": (
        Textbook(
            lambda x: -0.05 * x[0] ** 0.64 - 0.4 * x[1] ** 0.36,
            [2500, 2500],
            lambda x: [x[0] + x[1]],
            Box(5000, 5000),
            Box(0, 5000, 2),
        ),
        [3901.69, 1098.31],
    ),
    "steep objective": (Textbook(lambda x: -1e8 * x[0], [0], h=Box(-1, 1)), [1]),
    "NaN at a trial point": (Textbook(lambda x: 10 * x[0] - np.log(x[0]), [0.5]), [0.1]),
    "infinite slope at a bound": (SquareRoot(lambda x: 5 * x[0] - np.sqrt(x[0]), [3], h=Box(0, INF)), [0.01]),
    "unbounded for a small penalty": (
        Textbook(lambda x: x[0] ** 2 - 1e3 * x[1] ** 2, [1, 1], lambda x: [(x[1] - 2) / 100], Box.zero(1)),
        [0, 2],
    ),
    "far solution": (Textbook(lambda x: -x[0], [0], lambda x: [x[0]], Box(-INF, 1e9)), [1e9]),
    "tiny row": (Textbook(lambda x: x @ x, [0], lambda x: [1e-7 * x[0]], Box(1e-2, 1e-2)), [1e5]),
    "start at the solution": (Textbook(lambda x: x @ x, [0, 0], lambda x: [x[0]], Box.zero(1)), [0, 0]),
}


@pytest.mark.parametrize("kind", HARD)
def test_hard_cases(kind):
    problem, answer = HARD[kind]
    assert np.abs(solved(problem).x) == pytest.approx(answer, rel=5e-3, abs=2e-3)


def test_contradictory_rows_are_infeasible():
    result = nlal.solve(contradictory(), "panoc-al")
    assert result.status == "infeasible" and result.x[0] == pytest.approx(0.5, abs=1e-4)


def test_infeasible_through_bounds():
    problem = Textbook(rosenbrock, [0.1, 0.1], lambda x: [x[0] + x[1]], Box(-INF, -1), Box(0, 2, 2))
    result = nlal.solve(problem, "panoc-al")
    assert result.status == "infeasible" and result.x.tolist() == [0, 0]


@pytest.mark.parametrize(
    "problem", [unbounded(), Textbook(lambda x: x[0] - x[1] ** 2, [0, 1], h=Box(0, INF, 2))]
)
def test_unbounded(problem):
    assert nlal.solve(problem, "panoc-al", max_iterations=2000).status == "unbounded"


def test_an_impossible_tolerance_stalls():
    assert nlal.solve(hs71(), "panoc-al", tolerance=1e-30, max_iterations=5000).status == "stalled"


@pytest.mark.parametrize("limit", [7, 14, 21])
@pytest.mark.parametrize(
    "problem",
    [hs71(), contradictory(), Textbook(lambda x: -x @ x, [0.1, 0.2], lambda x: [9 * x @ x], Box(-INF, 9))],
)
def test_a_limit_returns_the_best_point_seen(problem, limit):
    def standing(x):
        violation = kkt.feasibility(problem, x)
        return violation if violation > 1e-6 else 0.0, problem.objective(x)

    seen = [problem.x0]
    result = nlal.solve(
        problem, "panoc-al", tolerance=1e-30, max_iterations=limit, callback=lambda at, *_: seen.append(at.x)
    )
    assert result.status == "iteration_limit" and len(seen) == limit + 1
    assert standing(result.x) == pytest.approx(min(map(standing, seen)), abs=1e-5)


def test_a_start_outside_the_domain_is_a_numerical_error():
    assert nlal.solve(Textbook(lambda x: np.log(x[0]), [-1]), "panoc-al").status == "numerical_error"


def test_mixed_prox_terms():
    """The distance to a point is least at its prox, block by block."""
    a = np.array([3, -0.5, 3, 4, 2, 0, 0, -1.0])
    h = Blocks([L1(2), Ball(2), SpectralBox(2, 0, 1)])
    result = solved(Textbook(lambda x: (x - a) @ (x - a) / 2, np.zeros(8), h=h))
    assert result.x == pytest.approx([2, 0, 0.6, 0.8, 1, 0, 0, 0], abs=1e-5)


def test_semidefinite_constraint_gives_the_largest_eigenvalue():
    """min t subject to A − tI ⪯ 0; the multiplier projects on the leading eigenvector."""
    A = np.array([[2.0, 1, 0], [1, 3, 1], [0, 1, -1]])
    values, vectors = np.linalg.eigh(A)
    problem = Textbook(lambda t: t[0], [0], lambda t: (A - t[0] * np.eye(3)).ravel(), SpectralBox(3, -INF, 0))
    result = solved(problem)
    assert result.x[0] == pytest.approx(values[-1], abs=1e-5)
    assert result.y == pytest.approx(np.outer(vectors[:, -1], vectors[:, -1]).ravel(), abs=1e-4)


@pytest.mark.parametrize("family", ["bpdn", "lasso", "convex-qcqp", "minimax", "gen-eig", "trust-region"])
def test_families_with_an_independent_optimum(family):
    problem = nlal.load(family)
    assert solved(problem).objective == pytest.approx(problem.optimum().value, rel=1e-4)


@pytest.mark.parametrize("protocol", ["kkt", "relative-kkt"])
@pytest.mark.parametrize("family", ["qsdp", "qc-qsdp", "qp", "qc-qp"])
def test_kong_families(family, protocol):
    solved(nlal.load(family, n=14 if "sdp" in family else 50, L_f=100), protocol=protocol)


def test_a_loose_rule_does_not_end_a_steep_fall_at_once():
    problem, passed = nlal.load("qc-qsdp", n=20, L_f=1e5), []

    def watch(iterate, *_):
        if RelativeRule(problem, 1e-6)(iterate):
            passed.append(problem.objective(iterate.x))

    result = solved(problem, protocol="relative-kkt", callback=watch)
    assert result.objective < passed[0] - 0.05 * abs(passed[0]) and result.iterations < 60
    for limit in range(result.iterations - 25, result.iterations, 6):
        assert nlal.solve(problem, "panoc-al", protocol="relative-kkt", max_iterations=limit).verified


def test_bounds_agree_with_lbfgsb():
    problem = nlal.load("cutest", name="TORSION1", size=5)
    bounds = list(zip(problem.h.lower, problem.h.upper, strict=True))
    found = minimize(problem.objective, problem.x0, jac=problem.gradient, bounds=bounds, tol=1e-12)
    assert solved(problem).objective == pytest.approx(found.fun, abs=1e-8)


@pytest.mark.parametrize("subset", [None, np.array([1.0, 0, 1, 1, 0, 1])])
def test_lbfgs_equals_the_dense_update(subset):
    rng = np.random.default_rng(0)
    A, g, steps = np.diag(rng.uniform(1, 9, 6)), rng.normal(size=6), rng.normal(size=(7, 6))
    lbfgs = LBFGS(6, memory=3)
    for k, s in enumerate(steps):
        lbfgs.add(s, A @ s)
        if k == 5 and subset is not None:
            lbfgs.restrict(subset)
    mask = np.ones(6) if subset is None else subset
    pairs = [(s * mask, A @ s * mask) for s in steps[-3:]]
    s, y = pairs[-1]
    H = np.diag(mask) * (s @ y) / (y @ y)
    for s, y in pairs:
        V = np.eye(6) - np.outer(y, s) / (s @ y)
        H = V.T @ H @ V + np.outer(s, s) / (s @ y)
    assert lbfgs.times(g) == pytest.approx(H @ g)
