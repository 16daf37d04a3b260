"""Answers that pass a first-order check and are still wrong, and problems in odd units for named methods."""

import numpy as np
import pytest
from scipy.optimize import rosen

import nlal

POSITIVE = (0, None)


def misfit(model, t, truth):
    data = model(np.array(truth), t)
    return lambda p: ((model(p, t) - data) ** 2).sum()


@pytest.mark.parametrize(
    ("model", "t", "truth", "x0", "bounds"),
    [
        (lambda p, t: p[0] * np.expm1(t / p[1] / 0.02585), np.linspace(0.3, 0.7, 15), [1e-12, 1.3],
         [1e-11, 1.5], [POSITIVE, (1, 2)]),
        (lambda p, t: p[0] * np.exp(-p[1] * t) + p[2], np.linspace(0, 5e3, 30), [5e4, 7e-4, 300],
         [1, 1e-3, 1], None),
    ],
    ids=["valley", "plateau"],
)  # fmt: skip
def test_a_fit_finds_the_true_parameters(model, t, truth, x0, bounds):
    result = nlal.minimize(misfit(model, t, truth), x0, bounds=bounds)
    assert result.success and result.x == pytest.approx(truth, rel=2e-2, abs=0)


def test_an_overshot_rate_is_found_from_many_starts():
    t, truth = np.linspace(0, 5e3, 30), np.array([5e4, 7e-4, 300])
    f = misfit(lambda p, t: p[0] * np.exp(-p[1] * t) + p[2], t, truth)
    for x0 in [1, 1e-3, 1] * np.random.default_rng(0).normal(1, 0.1, (12, 3)):
        assert nlal.minimize(f, x0).x == pytest.approx(truth, rel=2e-2)


@pytest.mark.parametrize("jac", [None, lambda x: np.array([1.0, 2.0])])
def test_an_answer_far_smaller_than_the_start(jac):
    row = {"type": "ineq", "fun": lambda x: x.sum() - 3e-9, "jac": jac and (lambda x: np.ones(2))}
    result = nlal.minimize(lambda x: x[0] + 2 * x[1], [1, 1], jac=jac, bounds=[POSITIVE] * 2, constraints=row)
    assert result.success and result.fun == pytest.approx(3e-9, rel=1e-2, abs=0)


def test_a_start_without_any_slope_is_left():
    row = {"type": "ineq", "fun": lambda x: 3 - x.sum()}
    result = nlal.minimize(lambda x: -x.prod(), np.zeros(3), bounds=[POSITIVE] * 3, constraints=row)
    assert result.success and result.fun == pytest.approx(-1)


@pytest.mark.parametrize("fun", [lambda x: np.exp(-x[0]), lambda x: 1 / x[0]])
def test_an_infimum_is_not_called_a_minimum(fun):
    result = nlal.minimize(fun, [1.0], bounds=[(1, None)])
    assert not result.success and "no minimum" in result.message


def test_further_solves_share_the_limit_and_the_callback():
    seen = []
    whole = nlal.minimize(lambda x: -x.prod(), np.zeros(3), bounds=[(-1, 1)] * 3, callback=seen.append)
    assert whole.fun == pytest.approx(-1) and whole.nit == len(seen) > 1
    seen.clear()
    cut = nlal.minimize(
        lambda x: -x.prod(), np.zeros(3), bounds=[(-1, 1)] * 3, callback=seen.append, maxiter=1
    )
    assert cut.nit == len(seen) <= 1


def test_a_flat_minimum_is_still_a_success():
    assert nlal.minimize(lambda x: (x[0] - 50) ** 8 * 1e-12, [1.0]).success


def test_a_huge_variable_that_starts_at_one():
    result = nlal.minimize(lambda x: (x[0] / 3e8 - 1) ** 2 + (x[1] - 2) ** 2, [1, 1])
    assert result.success and result.fun < 1e-6


@pytest.mark.parametrize("term", [lambda v: round((v - 2) ** 2, 3), lambda v: (round(v, 2) - 2) ** 2])
def test_one_rounded_term_fakes_no_success(term):
    result = nlal.minimize(lambda x: (x[0] - 1) ** 2 + term(x[1]), [0, 0], maxiter=30)
    assert not result.success or result.fun < 1e-2


def test_probes_do_not_bring_up_the_errors_of_a_table():
    table = np.zeros(60)
    assert nlal.minimize(lambda x: (x[0] - 1) ** 2 + table[int(x[1])], [0, 0]).success


@pytest.mark.parametrize("method", ["panoc-al", "newton-al"])
def test_named_methods_solve_a_tiny_row(method):
    row = {"type": "eq", "fun": lambda x: 1e-7 * (x.sum() - 2)}
    result = nlal.minimize(lambda x: x @ x, [0, 0], method=method, constraints=row, maxiter=200)
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-4)


def test_slsqp_at_tol_0_keeps_its_multipliers():
    row = {"type": "ineq", "fun": lambda x: 2 - x @ x}

    def fun(x):
        return (x[0] - 1) ** 2 + (x[1] - 2.5) ** 4 + x[0] * x[1] / 5

    assert nlal.minimize(fun, [0, 0], method="slsqp", constraints=row, tol=0).success


def test_a_stall_names_a_wrong_derivative():
    result = nlal.minimize(lambda x: x @ x, [1.0, 2.0], jac=lambda x: 2 * x * [1, -1])
    assert not result.success and "jac[1] is" in result.message


@pytest.mark.parametrize("n", [2, 5])
def test_no_values_are_spent_on_a_zero_that_differences_cannot_improve(n):
    result = nlal.minimize(rosen, np.zeros(n))
    assert result.success and result.x == pytest.approx(1, abs=1e-5) and result.nfev < 400 * n
