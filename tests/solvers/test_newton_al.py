"""newton-al and auto against known optima, and their verdicts on problems that have none."""

import itertools

import numpy as np
import pytest

import nlal
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.quadratic import Quadratics
from nlal.model.result import Status
from nlal.model.terms import L1, Box
from nlal.problems.quadratic import QuadraticProblem
from nlal.solvers import auto
from nlal.solvers.auto import choice, portfolio
from nlal.solvers.run import Stop

BOTH = pytest.mark.parametrize("method", ["newton-al", "auto"])


class Separable(Problem):
    """min Σ_j p_j(x_j) s.t. Σ_j q_ij(x_j) ∈ C, for polynomials given by coefficients, constant first."""

    def __init__(self, objective, rows, x0, C, h=None):
        super().__init__(x0, h, C)
        self.terms = [[np.polynomial.Polynomial(p) for p in row] for row in [objective, *rows]]
        self.jacobian_pattern = Pattern((self.m, self.n))
        self.hessian_pattern = Pattern((self.n, self.n), (np.arange(self.n),) * 2, symmetric=True)

    def table(self, x, order):
        return np.array([[p.deriv(order)(v) for p, v in zip(row, x, strict=True)] for row in self.terms])

    def objective(self, x):
        return self.table(x, 0)[0].sum()

    def gradient(self, x):
        return self.table(x, 1)[0]

    def constraints(self, x):
        return self.table(x, 0)[1:].sum(axis=1)

    def jacobian_values(self, x):
        return self.table(x, 1)[1:].ravel()

    def hessian_values(self, x, y, weight=1.0):
        return np.r_[weight, y] @ self.table(x, 2)


SQUARE, X, ZERO = [0, 0, 1], [0, 1], [0]


@pytest.mark.parametrize("barrier", ["adaptive", "monotone"])
@pytest.mark.parametrize(
    ("name", "size", "optimum"),  # Hock and Schittkowski's values, and El Bourkhissi and Necoara's
    [
        ("HS71", None, 17.0140173),
        ("HS100", None, 680.6300573),
        ("HS118", None, 664.82045),
        ("DTOC4", 100, 2.94734665),
        ("OPTCTRL3", 40, 2048.01654),
    ],
)
def test_published_optima(name, size, optimum, barrier):
    result = nlal.solve(nlal.load("cutest", name=name, size=size), "newton-al", barrier=barrier)
    assert result.status is Status.CONVERGED and result.verified and result.iterations < 40
    assert result.objective == pytest.approx(optimum, rel=1e-6)


def test_fixed_variables_free_rows_and_ranges():
    rows = [[X, X, X], [X, [0, -1], ZERO], [SQUARE, ZERO, ZERO]]
    C, h = Box([4, -np.inf, -1], [5, np.inf, 9]), Box([-np.inf, -np.inf, 1], [np.inf, np.inf, 1])
    result = nlal.solve(Separable([SQUARE] * 3, rows, [0, 0, 7], C, h), "newton-al")
    assert result.verified and result.x[2] == 1
    assert result.x[:2] == pytest.approx([1.5, 1.5], abs=1e-5)
    assert result.y == pytest.approx([-3, 0, 0], abs=1e-5)


def test_a_solution_without_multipliers():
    result = nlal.solve(Separable([X], [[SQUARE]], [1.0], Box.zero(1)), "newton-al")
    assert result.verified and abs(result.x[0]) <= 1e-3


def test_without_an_objective_any_feasible_point_will_do():
    """The rows are met only as x runs away, so the multipliers of Newton's steps never settle."""
    result = nlal.solve(nlal.load("cutest", name="SSINE"), max_iterations=2000)
    assert result.status is Status.CONVERGED and result.verified


def test_wachter_and_bieglers_example_on_which_newton_steps_stall():
    rows = [[[-1, 0, 1], [0, -1], ZERO], [[-0.5, 1], ZERO, [0, -1]]]
    problem = Separable([X, ZERO, ZERO], rows, [-2, 1, 1], Box.zero(2), Box([-np.inf, 0, 0], np.inf))
    assert nlal.solve(problem, "newton-al").x == pytest.approx([1, 0, 0.5], abs=1e-5)


@BOTH
@pytest.mark.parametrize(
    ("row", "objective"),
    [([[1, 0, 1 / 9], [0, 0, -1 / 16]], 16.0), ([[-1, 0, 0, 1], ZERO], 1.0), ([[-1, 1e-9], ZERO], 1e18)],
    ids=["saddle", "inflection", "flat row"],
)
def test_a_stationary_violation_need_not_be_infeasible(method, row, objective):
    result = nlal.solve(Separable([SQUARE] * 2, [row], [0, 0], Box.zero(1)), method)
    assert result.verified and result.objective == pytest.approx(objective, rel=1e-5)


@BOTH
def test_infeasible_ends_at_the_least_violation(method):
    problem = Separable([SQUARE] * 2, [[X, ZERO]] * 2, [0.3, 0.7], Box([1, -np.inf], [np.inf, 0]))
    result = nlal.solve(problem, method)
    assert result.status is Status.INFEASIBLE and result.x[0] == pytest.approx(0.5, abs=1e-4)


@BOTH
def test_unbounded_needs_a_feasible_point(method):
    falling = [[0, -1], [0, -1]]
    assert nlal.solve(Separable(falling, [[X, [0, -1]]], [0, 0], Box.zero(1)), method).status == "unbounded"
    empty = Separable(falling, [[[1, 0, 1], ZERO]], [1, 0], Box.zero(1))
    assert nlal.solve(empty, method, max_iterations=300).status not in ("unbounded", "converged")


@pytest.mark.parametrize("family", ["qp", "qc-qp"])
def test_the_relative_rule_gets_a_point_on_its_active_set(family):
    problem = nlal.load(family, n=60, r=1, m_f=1, L_f=1e3)
    result = nlal.solve(problem, protocol="relative-kkt")
    assert result.verified and result.details["chosen"] == "newton-al"
    assert (np.abs(result.x) == 1).any() if family == "qp" else (result.y == 0).any()


def projection(h):
    data = Quadratics(np.eye(2)[None], np.array([[-3.0, 0.5]]), np.zeros(1), np.zeros((0, 2)), np.zeros(0))
    return QuadraticProblem(data, [0, 0], h, "projection")


def test_auto_says_what_it_chose_and_why():
    smooth, nonsmooth = nlal.solve(projection(Box(-1, 1, 2))), nlal.solve(projection(L1(2)))
    assert smooth.details["chosen"] == "newton-al" and smooth.x == pytest.approx([1, -0.5], abs=1e-5)
    assert nonsmooth.details["chosen"] == "panoc-al" and nonsmooth.x == pytest.approx([2, 0], abs=1e-5)
    assert "bounds" in nonsmooth.details["reason"]


def test_auto_avoids_costly_factorisations(monkeypatch):
    monkeypatch.setattr(choice, "COSTLY", -1)
    result = nlal.solve(projection(Box(-1, 1, 2)))
    assert result.verified and result.details["chosen"] == "panoc-al"


@pytest.mark.parametrize("failure", [Status.STALLED, Status.NUMERICAL_ERROR, None])
def test_auto_goes_on_when_its_choice_fails_or_never_ends(monkeypatch, failure):
    genuine = auto.newton_al.iterate

    def broken(problem, options, run, system, warm):
        if options != choice.Options():
            yield from genuine(problem, options, run, system, warm)
        for _ in range(1) if failure else itertools.count():
            yield nlal.Iterate(problem.x0, np.zeros(problem.m))
        raise Stop(failure, "made to fail")

    auto.warm_up()
    monkeypatch.setattr(auto.newton_al, "iterate", broken)
    monkeypatch.setattr(choice, "SQP_AS_FALLBACK", 0)
    result = nlal.solve(nlal.load("cutest", name="HS71"))
    assert result.verified and result.details["setting"] == "cautious"


def test_auto_returns_its_best_point_at_a_limit(monkeypatch):
    monkeypatch.setattr(portfolio, "BUDGET", 4)
    problem = nlal.load("cutest", name="HS100")
    alone, whole = nlal.solve(problem, "newton-al", max_iterations=4), nlal.solve(problem, max_iterations=5)
    assert (whole.status, whole.iterations) == (Status.ITERATION_LIMIT, 5)
    assert whole.feasibility <= max(alone.feasibility, 1e-6)


def test_auto_follows_the_central_path_on_a_nonconvex_box():
    assert nlal.solve(nlal.load("qc-qp", n=100)).details["setting"] == "central"
    assert nlal.solve(nlal.load("convex-qcqp", n=100)).details["setting"] == "default"
