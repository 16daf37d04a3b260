"""CVXPY's models through nlal, beside Clarabel and known optima."""

import cvxpy as cp
import numpy as np
import pytest

import nlal
import nlal.cvxpy

RANDOM = np.random.default_rng(0)
A, B, C = RANDOM.normal(size=(8, 4)), RANDOM.normal(size=8), RANDOM.normal(size=(2, 3))
nonlinear = pytest.mark.skipif(not hasattr(cp.Problem, "is_dnlp"), reason="needs CVXPY 1.9")


def model(name):
    x, z, X = cp.Variable(4), cp.Variable(4, nonneg=True), cp.Variable((2, 3))
    w, S = cp.Variable(4, bounds=[-0.1, 0.2]), cp.Variable((2, 2), symmetric=True)
    misfit, low, high = cp.sum_squares(A @ x - B), cp.Minimize, cp.Maximize
    objective, rows = {
        "lp": (high(B[:4] @ z + 2), [A**2 @ z <= 1]),
        "qp": (low(misfit + 3), [cp.sum(x) == 1, x >= 0]),
        "concave": (high(2 - cp.sum_squares(A @ z - B)), [cp.sum(z) == 1, z[0] <= 0.1]),
        "lasso": (low(cp.sum_squares(A @ w - B) + cp.norm1(w) / 9), []),
        "matrix": (low(cp.sum_squares(X - C)), [X >= 0.1 * C, cp.sum(X, axis=0) == 1]),
        "entropy": (high(cp.sum(cp.entr(x))), [cp.sum(x) == 1, x[0] >= 0.5]),
        "ball": (low(B[:4] @ x), [cp.norm(x) <= 1, cp.NonNeg(x + 0.3)]),
        "exp matrix": (low(cp.sum(cp.exp(X))), [X >= C, cp.sum(X, axis=0) == 2]),
        "symmetric": (low(cp.sum(cp.exp(S)) + cp.sum_squares(S - C[:, :2])), [cp.trace(S) == 1]),
        "infeasible lp": (high(x[0]), [x >= 1, cp.sum(x) <= 0]),
        "unbounded lp": (high(cp.sum(z)), [z[0] <= z[1]]),
        "infeasible": (low(x[0]), [cp.exp(x) <= 1, x >= 1]),
        "unbounded": (low(-x[0]), [cp.exp(-x) <= 1]),
    }[name]
    return cp.Problem(objective, rows)


def assert_as_clarabel(problem):
    def answer():
        return [v.value for v in problem.variables()] + [row.dual_value for row in problem.constraints]

    value, status, ours = problem.solve(method="nlal"), problem.status, answer()
    assert problem.solver_stats.solver_name == "NLAL" and value == problem.value
    assert problem.solver_stats.num_iters == problem.solver_stats.extra_stats.iterations
    assert value == pytest.approx(problem.solve(solver=cp.CLARABEL), abs=1e-5, rel=1e-6)
    assert status == problem.status
    if status != cp.OPTIMAL:
        assert ours[0] is None
        return
    for one, other in zip(ours, answer(), strict=True):
        assert np.shape(one) == np.shape(other)
        np.testing.assert_allclose(one, other, atol=2e-3, rtol=1e-3)


@pytest.mark.parametrize("name", ["lp", "qp", "concave", "lasso", "matrix", "infeasible lp", "unbounded lp"])
def test_quadratic_programs_agree_with_clarabel(name):
    assert_as_clarabel(model(name))


@nonlinear
@pytest.mark.parametrize("name", ["entropy", "ball", "exp matrix", "symmetric", "infeasible", "unbounded"])
def test_nonlinear_programs_agree_with_clarabel(name):
    assert_as_clarabel(model(name))


@pytest.mark.parametrize("loss", [cp.square, pytest.param(cp.exp, marks=nonlinear)])
def test_parameters_are_read_at_each_solve(loss):
    x, weight, total = cp.Variable(3), cp.Parameter(3, nonneg=True), cp.Parameter()
    problem = cp.Problem(cp.Minimize(weight @ loss(x)), [cp.sum(x) == total, x[0] <= 0.5])
    for weight.value, total.value in (([1, 2, 3], 2), ([5, 1, 1], -1), ([1, 1, 4], 9)):
        problem.solve(method="nlal")
        total.value += 0.1
        assert_as_clarabel(problem)


@nonlinear
def test_a_bound_may_be_a_parameter():
    least = cp.Parameter(value=0.3)
    x = cp.Variable(2, bounds=[least, 2])
    for loss in (cp.square, cp.exp):
        for least.value in (0.3, 0.1):
            cp.Problem(cp.Minimize(cp.sum(loss(x)))).solve(method="nlal")
            np.testing.assert_allclose(x.value, least.value, atol=1e-4)


@nonlinear
@pytest.mark.parametrize("side", [-1, 1])
def test_a_nonconvex_problem_starts_from_the_values(side):
    x = cp.Variable(2, name="x")
    problem = cp.Problem(cp.Maximize(cp.multiply(x[0], x[1])), [cp.sum_squares(x) == 2])
    assert nlal.cvxpy_problem(problem).variable_names[:2] == ["x[0]", "x[1]"] and x.value is None
    x.value = side * np.array([0.5, 1.5])
    assert nlal.solve(nlal.cvxpy_problem(problem)).objective == pytest.approx(1, abs=1e-5)
    assert problem.solve(method="nlal") == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose([*x.value, problem.constraints[0].dual_value], [side, side, 0.5], atol=1e-4)


@nonlinear
def test_only_quadratics_are_taken_for_them():
    x = cp.Variable(2)
    product = cp.multiply(x[0], x[1])
    for objective, is_quadratic in [
        (3 * product + 1, True), (x @ x, True), (-cp.sum_squares(x - 1), True), (-cp.square(x[0]), True),
        (cp.multiply(product, x[0]), False), (cp.square(product), False), (cp.quad_over_lin(*x), False),
    ]:  # fmt: skip
        problem = nlal.cvxpy_problem(cp.Problem(cp.Minimize(objective), [objective <= 1]))
        assert problem.quadratic_objective == problem.quadratic_constraints == is_quadratic, objective


def test_a_conflict_is_named_by_the_models_constraints():
    x = cp.Variable(3, name="x", bounds=[0, 1])
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x[0] <= 0.5, x[1:] >= [0.5, 2]])
    problem.solve(method="nlal")
    assert {one.name for one in problem.solver_stats.extra_stats.conflicts} == {"constraints[1][1]", "x[2]"}


def test_options_reach_the_solver(capsys):
    problem = model("qp")
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(method="nlal", solver="panoc-al", max_iter=1, verbose=True)
    assert problem.status == cp.USER_LIMIT and "stationarity" in capsys.readouterr().out
    with pytest.raises(nlal.InputError, match="Did you mean 'max_iter'"):
        problem.solve(method="nlal", max_itr=1)


def test_cones_and_discrete_variables_are_refused_by_name():
    x, S = cp.Variable(3), cp.Variable((2, 2), symmetric=True)
    for objective, rows, words in [
        (x[0], [x >= -1, cp.SOC(x[0], x[1:])], r"second-order cone \(SOC in constraints\[1\]\)"),
        (x[0], [cp.ExpCone(x[0], x[1], x[2])], "exponential cone"),
        (x[0], [cp.PowCone3D(x[0], x[1], x[2], 0.3)], "power cone"),
        (cp.trace(S), [S >> 0], "semidefinite cone"),
        (cp.trace(cp.Variable((2, 2), PSD=True, name="P")), [], "PSD variable P"),
        (cp.lambda_max(S), [], "semidefinite cone"),
        (cp.Variable(integer=True, name="k"), [], r"integer variables \(k\)"),
        (cp.Variable(boolean=True, name="on"), [], r"boolean variables \(on\)"),
        (cp.Parameter(name="price") * x[0], [], "price has no value"),
    ]:
        with pytest.raises(nlal.InputError, match=words) as caught:
            cp.Problem(cp.Minimize(objective), rows).solve(method="nlal")
        assert isinstance(caught.value, cp.SolverError)


@nonlinear
def test_a_power_has_the_domain_that_cvxpy_gives_it():
    x = cp.Variable(bounds=[-2, 3])
    cubic = cp.Problem(cp.Minimize(x**3 + x))
    assert cubic.solve(method="nlal") == pytest.approx(0, abs=1e-5)
    assert cubic.solve(method="nlal", nlp=True) == pytest.approx(-10, abs=1e-5)
    assert cp.Problem(cp.Minimize(x**6 + x)).solve(method="nlal") == pytest.approx(0, abs=1e-5)
    x.value = -1
    assert cp.Problem(cp.Minimize(x**-2 + 2 * x)).solve(method="nlal") == pytest.approx(3, abs=1e-5)
