import numpy as np
import pytest

import nlal
from nlal.model.pattern import Pattern
from nlal.model.terms import Box
from nlal.solvers.published.xie_wright import prox_al_trial

every_method = pytest.mark.parametrize("method", ["classic-al", "prox-al", "prox-al-trial"])


class Quadrics(nlal.Problem):
    """Row 0 is the objective, and the others are equalities. A row (a, b, c) is Σ a_i x_i² + bᵀx + c."""

    def __init__(self, x0, *rows, h=None):
        super().__init__(x0, h, Box.zero(len(rows) - 1))
        self.a, self.b = (np.array([np.broadcast_to(row[i], self.n) for row in rows], float) for i in (0, 1))
        self.c = np.array([row[2] for row in rows], float)
        self.jacobian_pattern = Pattern((self.m, self.n))

    def objective(self, x):
        return self.a[0] @ x**2 + self.b[0] @ x + self.c[0]

    def gradient(self, x):
        return 2 * self.a[0] * x + self.b[0]

    def constraints(self, x):
        return (self.a @ x**2 + self.b @ x + self.c)[1:]

    def jacobian_values(self, x):
        return (2 * self.a * x + self.b)[1:].ravel()

    def hessian_operator(self, x, y, weight=1.0):
        return lambda v: 2 * (np.r_[weight, y] @ self.a) * v


@every_method
@pytest.mark.parametrize("options", [{}, {"textbook": True, "oracle": "always", "inexact": 0}])
def test_the_least_eigenvalue_is_reached(method, options):
    problem = nlal.load("gen-eig", n=10)
    result = nlal.solve(problem, method, **options)
    assert result.verified and result.objective == pytest.approx(problem.optimum().value, abs=1e-5)
    assert result.iterations == result.details["newton_steps"]
    assert result.details["hessian_products"] == result.evaluations["hessian_products"]


@every_method
def test_only_order_two_leaves_the_saddle(method):
    problem = nlal.load("gen-eig", saddle=True, n=10)
    assert nlal.solve(problem, method).objective == pytest.approx(0, abs=1e-5)
    for seed in range(5):
        result = nlal.solve(problem, method, order=2, seed=seed)
        assert result.verified and result.objective == pytest.approx(-1, abs=1e-5)
        assert result.measures["curvature"] == pytest.approx(2, abs=1e-4)


@every_method
def test_order_two_from_exactly_on_the_saddle(method):
    result = nlal.solve(Quadrics([0, 1], ([-1, 0], 0, 0), (1, 0, -1)), method, order=2)
    assert result.verified and result.objective == pytest.approx(-1, abs=1e-5)


def test_order_two_is_verified_on_a_factor_with_flat_directions():
    result = nlal.solve(nlal.load("maxcut", n=20), "prox-al", order=2)
    assert result.verified and abs(result.measures["curvature"]) <= 1e-6


@every_method
def test_a_saddle_of_the_violation_is_not_infeasibility(method):
    result = nlal.solve(Quadrics([0, 0], (1, 0, 0), ([1 / 9, -1 / 16], 0, 1)), method)
    assert result.verified and np.abs(result.x) == pytest.approx([0, 4], abs=1e-4)


@every_method
def test_dependent_rows(method):
    rows = [(0, a, -2 * a) for a in (1, 3, 4)]
    result = nlal.solve(Quadrics([0, 0], (1, [-2, -4], 5), *rows), method)
    assert result.verified and result.x == pytest.approx([0.5, 1.5], abs=1e-5)


@every_method
@pytest.mark.parametrize("apart", [1, 0.01])
def test_infeasible(method, apart):
    result = nlal.solve(Quadrics([0.3, 0.7], (0.5, 0, 0), (0, [1, 0], -apart), (0, [1, 0], 0)), method)
    assert result.status == "infeasible" and result.x[0] == pytest.approx(apart / 2, rel=1e-3)


@every_method
def test_unbounded(method):
    assert nlal.solve(Quadrics([1, 0], (0, -1, 0), (0, [1, -1], 0)), method).status == "unbounded"


@every_method
def test_fixed_variables_stay(method):
    h = Box([-np.inf, 0.6], [np.inf, 0.6])
    result = nlal.solve(Quadrics([-1, 0], (0, 1, 0), (1, 0, -1), h=h), method, order=2)
    assert result.verified and result.x == pytest.approx([-0.8, 0.6], abs=1e-5)


@every_method
def test_a_trial_point_outside_the_domain_is_rejected(method):
    class Logarithm(nlal.Problem):
        def objective(self, x):
            return 10 * x[0] - np.log(x[0])

        def gradient(self, x):
            return 10 - 1 / x

        def hessian_operator(self, x, y, weight=1.0):
            return lambda v: weight * v / x**2

    assert nlal.solve(Logarithm([0.5]), method).x == pytest.approx([0.1], abs=1e-6)
    assert nlal.solve(Logarithm([-1.0]), method).status == "numerical_error"


def test_too_small_a_penalty_is_reported_or_raised():
    problem = Quadrics([1, 1], ([-20, 1], 0, 0), (0, [1, 0], -1))  # ψ is unbounded for ρ < 40
    fixed = nlal.solve(problem, "prox-al")
    assert fixed.status == "stalled" and "unbounded below" in fixed.message
    for method in ("classic-al", "prox-al-trial"):
        result = nlal.solve(problem, method)
        assert result.verified and result.details["rho"] > 40 and result.x == pytest.approx([1, 0], abs=1e-5)


def test_phase_one_meets_the_condition_on_the_start():
    problem, seen = Quadrics([30, 40], (0, 1, 0), (1, 0, -1)), []
    result = nlal.solve(problem, "prox-al", rho=100, callback=lambda iterate, *_: seen.append(iterate.x))
    steps = result.details["phase_one_steps"]
    assert problem.constraints(seen[steps - 1]) ** 2 <= 1 / 100 < problem.constraints(seen[steps - 2]) ** 2


@pytest.mark.parametrize(("eta", "expected"), [(0, (1.0, 9)), (0.75, (4.0, 9)), (1, (8.0, 9)), (2, (8.0, 2))])
def test_the_trial_schedule_of_theorem_five(eta, expected):
    assert prox_al_trial.schedule(3, 0.25, prox_al_trial.Options(eta=eta)) == expected


def test_a_limit_inside_a_subproblem_keeps_the_progress():
    problem = nlal.load("maxcut", n=30)
    result = nlal.solve(problem, "prox-al", max_iterations=4)
    assert result.status == "iteration_limit" and result.objective > problem.value(problem.x0)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("prox-al", {"eta": 3}),
        ("prox-al", {"eta": 0, "order": 2}),
        ("classic-al", {"gamma": 1}),
        ("prox-al-trial", {"q": 1}),
    ],
)
def test_options_outside_the_theory_are_refused(method, options):
    with pytest.raises(nlal.InputError, match=next(iter(options))):
        nlal.solve(nlal.load("gen-eig", n=2), method, **options)


@every_method
def test_bounds_are_unsupported(method):
    assert nlal.solve(nlal.load("trust-region", n=2), method).status == "unsupported"
