"""Small problems that established solvers get wrong, through nlal.minimize with no derivatives given."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import nlal


def minimize(fun, x0, **given):
    return nlal.minimize(fun, x0, options={"maxiter": 500}, **given)


def eq(fun):
    return {"type": "eq", "fun": fun}


def ineq(fun):
    return {"type": "ineq", "fun": fun}


def assert_solved(result, x, atol=1e-5):
    assert result.success, result.message
    np.testing.assert_allclose(result.x, x, rtol=0, atol=atol)


def assert_outcome(result, outcome):
    assert (result.outcome, result.success) == (outcome, False), result.message


def distance(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2


@pytest.mark.parametrize("a", [(1, 3, 4), (1, 1), (1, 0, -1), (1e-3, 1e4), tuple(range(1, 21))])
def test_dependent_rows(a):
    assert_solved(
        minimize(distance, [0, 0], constraints=eq(lambda x: np.multiply(a, x.sum() - 2))), [0.5, 1.5]
    )


def test_an_equality_as_two_inequalities():
    rows = [ineq(lambda x: x.sum() - 2), ineq(lambda x: 2 - x.sum())]
    assert_solved(minimize(distance, [0, 0], constraints=rows), [0.5, 1.5])


def test_dependent_nonlinear_rows():
    rows = eq(lambda x: [x @ x - 1, 3 * (x @ x - 1), (x @ x) ** 2 - 1])
    assert_solved(minimize(distance, [1, 1], constraints=rows), np.array([1, 2]) / 5**0.5)


@pytest.mark.parametrize("kind", [ineq, eq])
@pytest.mark.parametrize("x0", [(0.3, 0.7), (-40, 5)])
def test_infeasible(kind, x0):
    result = minimize(lambda x: x @ x / 2, x0, constraints=[kind(lambda x: x[0] - 1), kind(lambda x: -x[0])])
    assert_outcome(result, "infeasible")
    assert result.x[0] == pytest.approx(0.5, abs=1e-2)


@pytest.mark.parametrize(
    "rows",
    [eq(lambda x: x @ x + 1), [ineq(lambda x: 1 - x @ x), ineq(lambda x: 1 - (x - 3) @ (x - 3))]],
    ids=["no root", "two discs"],
)
def test_infeasible_and_nonlinear(rows):
    assert_outcome(minimize(distance, [0.3, 0.7], constraints=rows), "infeasible")


@pytest.mark.parametrize(
    "rows",
    [ineq(lambda x: -1 - x.sum()), LinearConstraint([1, 1], 5, 5), NonlinearConstraint(np.prod, 5, np.inf)],
    ids=["below", "equality", "product"],
)
def test_infeasible_through_bounds(rows):
    result = minimize(rosen, [0.1, 0.1], bounds=[(0, 2)] * 2, constraints=rows)
    assert_outcome(result, "infeasible")
    assert ((result.x >= 0) & (result.x <= 2)).all()


@pytest.mark.parametrize(
    ("row", "x", "f"),
    [
        (eq(lambda u: 1 + u[0] ** 2 / 9 - u[1] ** 2 / 16), [0, 4], 16),
        (ineq(lambda u: u[1] ** 2 / 16 - u[0] ** 2 / 9 - 1), [0, 4], 16),
        (eq(lambda u: u[0] * u[1] - 1), [1, 1], 2),
        (eq(lambda u: 4 * u[0] ** 2 + u[1] ** 2 - 1), [0.5, 0], 0.25),
    ],
    ids=["hyperbola", "inequality", "product", "maximum"],
)
def test_saddle_of_the_violation(row, x, f):
    result = minimize(lambda u: u @ u, [0, 0], constraints=row)
    assert result.success, result.message
    np.testing.assert_allclose([*np.abs(result.x), result.fun], [*x, f], atol=1e-4)


@pytest.mark.parametrize("x0", [(2500, 2500), (10, 10), (0, 5000)])
def test_flat_objective(x0):
    def loss(x):
        return -(0.05 * x[0] ** 0.64 + 0.4 * x[1] ** 0.36)

    result = minimize(loss, x0, bounds=[(0, 5000)] * 2, constraints=eq(lambda x: x.sum() - 5000))
    assert_solved(result, [3901.69, 1098.31], atol=0.05)
    assert -result.fun == pytest.approx(14.913839, abs=1e-6)


def test_tiny_objective():
    assert_solved(minimize(lambda x: 1e-5 * distance(x), [0, 0], bounds=[(0, 5)] * 2), [1, 2], atol=1e-2)


@pytest.mark.parametrize("slope", [1e8, -1e8, 1e12])
def test_steep_objective(slope):
    assert_solved(minimize(lambda x: -slope * x, 0, bounds=[(-1, 1)]), [np.sign(slope)], atol=1e-6)


def test_steep_objective_with_a_constraint():
    result = minimize(lambda x: -1e8 * x.sum(), [0, 0], constraints=ineq(lambda x: 2 - x @ x))
    assert_solved(result, [1, 1])


@pytest.mark.parametrize(("slope", "x0"), [(10, 0.5), (10, 100), (1e3, 1)])
def test_nan_at_a_trial_point(slope, x0):
    assert_solved(minimize(lambda x: slope * x - np.log(x), x0), [1 / slope], atol=1e-5 / slope)


@pytest.mark.parametrize("outside", [np.inf, np.nan])
def test_a_function_that_marks_its_domain(outside):
    assert_solved(minimize(lambda x: 10 * x[0] - np.log(x[0]) if x[0] > 0 else outside, 0.5), [0.1])


def test_nan_in_a_constraint():
    assert_solved(minimize(lambda x: x[0], 10, constraints=ineq(lambda x: np.log(x) + 3)), [np.exp(-3)])


@pytest.mark.parametrize(
    "given",
    [
        {"constraints": eq(lambda x: x[0] - x[1])},
        {"constraints": ineq(lambda x: x[0] - 2 * x[1])},
        {"bounds": [(0, None)] * 2},
        {},
    ],
    ids=["equality", "inequality", "bounds", "free"],
)
def test_unbounded(given):
    assert_outcome(minimize(lambda x: -x.sum(), [0, 0], **given), "unbounded")


def test_a_far_minimum_is_not_unbounded():
    assert_solved(minimize(lambda x: -x.sum(), [0, 0], bounds=[(0, 1e9)] * 2), [1e9, 1e9], atol=1e-3)


@pytest.mark.parametrize("scale", [1e-6, 1e-9, 1e-12])
def test_the_objective_s_unit_does_not_matter(scale):
    assert_solved(minimize(lambda x: scale * rosen(x), [-1.2, 1], bounds=[(-5, 5)] * 2), [1, 1], atol=1e-3)
    assert_solved(minimize(lambda x: -scale * x, 0, bounds=[(-1, 1)]), [1])
    assert_outcome(minimize(lambda x: -scale * x.sum(), [0, 0], constraints=eq(np.diff)), "unbounded")


def test_unbounded_in_some_variables():
    rows = LinearConstraint([[1, -1, 1]], -1, 1)
    result = minimize(
        lambda x: x[2] ** 2 - x[0] - 2 * x[1], [1, 2, 1], bounds=[(0, None)] * 3, constraints=rows
    )
    assert_outcome(result, "unbounded")


@pytest.mark.parametrize("given", [{"bounds": [(0, 1e9)]}, {"constraints": ineq(lambda x: 1e9 - x)}])
def test_a_steep_and_far_minimum_is_not_unbounded(given):
    result = minimize(lambda x: -1e12 * x, 1, **given)
    assert result.outcome != "unbounded" and result.x == pytest.approx(1e9, rel=1e-6)


@pytest.mark.parametrize("gap", [1, 1e-4])
@pytest.mark.parametrize("method", ["auto", "panoc-al"])
def test_a_falling_objective_does_not_hide_infeasibility(gap, method):
    rows = eq(lambda x: [x[0] - x[1], x[0] - x[1] - gap])
    assert_outcome(nlal.minimize(lambda x: -x[0], [0, 0], method=method, constraints=rows), "infeasible")


@pytest.mark.parametrize(
    ("fun", "given", "least"),
    [
        (lambda x: -x @ x, {"bounds": [(-1, 1)] * 2}, -2),
        (lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2, {}, 0),
        (lambda x: x[0], {"constraints": eq(lambda x: (x[0] + 1) ** 2 + x[1] ** 2 - 1)}, -2),
    ],
    ids=["maximum", "saddle", "top of a circle"],
)
def test_a_start_on_a_saddle_of_the_objective(fun, given, least):
    result = minimize(fun, [0, 0], **given)
    assert result.success and result.fun == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("maxiter", [1, 2, 3])
def test_a_limit_does_not_lose_a_saddle_that_passes_the_check(maxiter):
    assert nlal.minimize(lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2, [0, 0], maxiter=maxiter).success


def test_slsqp_is_not_given_more_equalities_than_variables(monkeypatch):
    """SciPy's code would corrupt the heap, and the process would die some time later."""
    monkeypatch.setattr("scipy.optimize.minimize", None)
    rows = {"type": "eq", "fun": lambda x: np.repeat(x[0] - 1, 9)}
    problem = nlal.make_problem(lambda x: x @ x, [3.0, 2.0], constraints=rows)
    assert "more equality constraints" in nlal.solve(problem, "slsqp").message
    assert nlal.solve(problem).x == pytest.approx([1, 0], abs=1e-6)
