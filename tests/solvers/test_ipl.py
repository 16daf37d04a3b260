"""NL-IAPIAL and its baselines, away from the paper's tables."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import blas, lapack

import nlal
from nlal.model.spectral_box import SpectralBox
from nlal.model.terms import L1, Blocks, Box
from nlal.solvers.published.kong.acg import Subproblem
from nlal.solvers.published.shared.conic_lagrangian import Lagrangian, Point
from nlal.solvers.run import Budget, Run
from nlal.verify.protocol import Rule
from tests.solvers.textbook import Textbook, contradictory

METHODS = ["ipl", "ipl-a", "qp", "qp-a", "ialm", "spa1", "spa2", "hiapem"]
PENALTY_METHODS = ["qp", "qp-a", "hiapem"]  # their penalty grows like 1/tolerance
CONSTANTS = {"m_f": 1, "L_f": 1, "B1": 2}


def linear(problem):
    problem.affine_constraints = True
    return problem


def three_cones():
    """x₀ = 1, x₁ ≤ 1, and the nearest negative semidefinite matrix to [[0, 1], [1, 0]]; x₆ is concave."""
    target = np.array([3, 2, 0, 1, 1, 0])
    problem = Textbook(
        lambda x: (x[:6] - target) @ (x[:6] - target) / 2 - x[6] ** 2 / 2,
        [0, 0, 0, 0, 0, 0, 0.1],
        lambda x: [x[0] - 1, x[1], x[2], (x[3] + x[4]) / 2, (x[3] + x[4]) / 2, x[5]],
        Blocks([Box.zero(1), Box(-np.inf, 1, 1), SpectralBox(2, -np.inf, 0)]),
        Box(-2, 2, 7),
    )
    return linear(problem), [1, 1, -0.5, 0.5, 0.5, -0.5, 2], [2, 1, 0.5, 0.5, 0.5, 0.5]


@pytest.mark.parametrize("method", METHODS)
def test_a_product_of_the_three_cones(method):
    problem, x, y = three_cones()
    tolerance = 1e-2 if method in PENALTY_METHODS else 1e-3
    result = nlal.solve(problem, method, tolerance=tolerance, m_f=1, L_f=1, B1=1)
    assert (result.status, result.verified) == ("converged", True)
    assert result.x == pytest.approx(x, abs=5 * tolerance)
    assert result.y == pytest.approx(y, abs=5 * tolerance)


@pytest.mark.parametrize("method", METHODS)
def test_a_term_that_is_not_a_set_and_no_constraints(method):
    problem = Textbook(lambda x: ((x[0] - 3) ** 2 + (x[1] - 0.5) ** 2) / 2, [0, 1], h=L1(2))
    result = nlal.solve(problem, method, tolerance=1e-9, m_f=1, L_f=1)
    assert result.verified
    assert result.x == pytest.approx([2, 0], abs=1e-8)


@pytest.mark.parametrize("variant", ["tables", "printed", "section-4"])
@pytest.mark.parametrize("method", ["ipl", "ipl-a"])
def test_variants_reach_a_high_accuracy(method, variant):
    problem = Textbook(
        lambda x: -x[0] - x[1], [0, 0], lambda x: [x @ x / 2 - 1], Box.nonpositive(1), Box(-2, 2, 2)
    )
    result = nlal.solve(problem, method, variant=variant, tolerance=1e-9, m_f=1, L_f=1, L_g=1, B0=3, B1=3)
    assert result.verified
    assert [*result.x, *result.y] == pytest.approx([1, 1, 1], abs=1e-8)


@pytest.mark.parametrize("method", ["ialm", "spa1"])
def test_the_printed_baselines_take_another_path_to_the_answer(method):
    problem, x, _ = three_cones()
    runs = [
        nlal.solve(problem, method, variant=v, tolerance=1e-2, **CONSTANTS) for v in ("tables", "printed")
    ]
    assert runs[0].iterations != runs[1].iterations
    assert runs[1].x == pytest.approx(x, abs=5e-2)


@pytest.mark.parametrize("closed_form", [False, True])
@pytest.mark.parametrize("L_start", [None, 0.6])
def test_acg_returns_an_epsilon_subgradient(closed_form, L_start):
    """ψ(z) ≥ ψ(y) + ⟨u, z − y⟩ − ε on the box, tested at the z that is worst for it."""
    curvatures, y0 = np.array([-1.0, 2, 40]), np.array([0.3, 0.9, -0.8])
    problem = Textbook(lambda x: curvatures @ x**2 / 2, y0, h=Box(-1, 1, 3))
    centre = Point(Lagrangian(problem, 1.0, np.zeros(0)), y0)
    subproblem = Subproblem(centre, 0.5, 40.0, 21.0, L_start, closed_form=closed_form)
    point, u, _ = subproblem.solve(Run(Rule(problem, 1e-6), Budget()), sigma=0.1)
    worst = Point(centre.lagrangian, np.clip((y0 + u) / (curvatures / 2 + 1), -1, 1))
    epsilon = subproblem.value(point) + u @ (worst.z - point.z) - subproblem.value(worst)
    assert u @ u + 2 * epsilon <= 0.01 * np.sum((y0 - point.z + u) ** 2)


def test_a_small_penalty_is_doubled():
    problem, x, _ = three_cones()
    result = nlal.solve(problem, "ipl-a", beta=1e-3, tolerance=1e-4, **CONSTANTS)
    assert result.details["penalty"] == 1e-3 * 2 ** result.details["penalty_doublings"] > 0.1
    assert result.x == pytest.approx(x, abs=1e-3)


def test_hiapem_penalty_stages():
    problem, x, y = three_cones()
    result = nlal.solve(problem, "hiapem", first_steps=1, tolerance=1e-2, **CONSTANTS)
    assert result.details["penalty_steps"] > result.details["lagrangian_steps"] > 2
    assert result.verified
    assert [*result.x, *result.y] == pytest.approx(x + y, abs=5e-2)


def test_qp_solves_again_when_only_epsilon_is_large():
    """A stiff objective and a loose slack let ACG stop with a small r while ŵ is still large."""
    problem = Textbook(lambda x: 500 * x[0] ** 2, [1])
    result = nlal.solve(problem, "qp-a", tolerance=0.1, slack=1e-3, m_f=1, L_f=5000)
    assert (result.details["stages"], result.details["accurate_solves"]) == (1, 1)
    assert abs(1000 * result.x[0]) <= 0.1


@pytest.mark.parametrize("method", METHODS)
def test_missing_constants_are_named(method):
    result = nlal.solve(three_cones()[0], method, m_f=1)
    assert result.status == "unsupported"
    assert "options: L_f" in result.message


def test_spa_refuses_nonlinear_constraints():
    assert "linear constraints" in nlal.solve(nlal.load("qc-qp", n=10), "spa1").message


def test_constants_that_are_too_small_are_reported():
    result = nlal.solve(nlal.load("qp", n=30), "ipl-a", L_f=1, B1=0.1)
    assert result.status == "numerical_error"
    assert "constants" in result.message


@pytest.mark.parametrize("method", METHODS)
def test_an_infeasible_problem_ends_without_a_claim(method):
    result = nlal.solve(linear(contradictory()), method, max_iterations=500, **CONSTANTS)
    assert result.status in ("iteration_limit", "stalled")
    assert result.iterations <= 500


@pytest.mark.parametrize("method", ["ipl-a", "hiapem"])
def test_a_trial_that_is_not_finite_is_rejected(method):
    problem = Textbook(lambda x: 10 * x[0] - np.log(x[0]), [0.5])
    result = nlal.solve(problem, method, m_f=1, L_f=10 if method == "hiapem" else 1000)
    assert result.x == pytest.approx([0.1], abs=1e-5)


@pytest.mark.parametrize(("family", "n"), [("qsdp", 10), ("qc-qsdp", 10), ("qc-qp", 200), ("qp", 200)])
def test_no_product_or_decomposition_is_repeated(family, n, monkeypatch):
    calls = Counter()

    def recorded(name, function, key):
        def call(*arguments, **keywords):
            calls[name, key(*arguments)] += 1
            return function(*arguments, **keywords)

        return call

    routines = {
        r: recorded(r, getattr(lapack, r), lambda S: S.tobytes()) for r in ("dsyevd", "dsyevr", "dpotrf")
    }
    dsymv = recorded("dsymv", blas.dsymv, lambda _, Q, x, *rest: (Q.ctypes.data, x.tobytes()))
    monkeypatch.setattr("nlal.model.spectral_box.lapack", SimpleNamespace(**routines))
    monkeypatch.setattr("nlal.model.quadratic.blas", SimpleNamespace(dsymv=dsymv))
    problem = nlal.load(family, n=n, L_f=100)
    for name, memo in vars(problem).items():
        if isinstance(memo, nlal.model.memo.LastPoints):
            memo.function = recorded(name, memo.function, lambda x: x.tobytes())

    counts = []  # the calls since the first outer iteration: set-up and verdict evaluate afresh

    def watch(*_):
        if not counts:
            calls.clear()
        counts.append(Counter(calls))

    nlal.solve(problem, "ipl-a", protocol="kong", max_iterations=300, callback=watch)
    assert len(counts[-1]) > 100
    assert max(counts[-1].values()) == 1
