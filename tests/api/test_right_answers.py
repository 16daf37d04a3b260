"""Problems on which a test of the KKT residuals alone passes a wrong answer, or that are hard to finish."""

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import rosen

import nlal
from benchmarks import function_values, kinks, units
from tests.problems.rocket import HEIGHT, rocket

POSITIVE = (0, None)


def eq(fun):
    return {"type": "eq", "fun": fun}


def ineq(fun):
    return {"type": "ineq", "fun": fun}


@pytest.mark.parametrize("start", [2e-12, 7e-12, 0.0])
def test_a_tiny_variable(start):
    result = nlal.minimize(lambda x: (x[0] / 2e-12 - 1) ** 2, [start], bounds=[POSITIVE])
    assert result.success and result.fun < 1e-8


@pytest.mark.parametrize(("amplitude", "noise"), [(2e-5, 0), (2e6, 0.01)])
def test_a_decay_fit(amplitude, noise):
    t = np.linspace(0, 5, 50)
    data = amplitude * np.exp(-1.3 * t) * (1 + noise * np.random.default_rng(0).standard_normal(50))
    result = nlal.minimize(
        lambda p: np.sum((p[0] * np.exp(-p[1] * t) - data) ** 2), [amplitude / 2, 0.5], bounds=[POSITIVE] * 2
    )
    assert result.success and result.x == pytest.approx([amplitude, 1.3], rel=1e-4 + noise)


def test_a_tiny_row():
    result = nlal.minimize(lambda x: x @ x, [0, 0], constraints=eq(lambda x: 1e-7 * (x.sum() - 2)))
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-4)


def test_huge_variables():
    result = nlal.minimize(lambda x: -x.sum() / 1e9, [0, 0], constraints=ineq(lambda x: 2 - x @ x / 1e18))
    assert result.success and result.fun == pytest.approx(-2, abs=1e-5)


def test_a_huge_slope_on_a_fixed_variable():
    result = nlal.minimize(
        lambda x: 1e7 * x[0] + (x[1] - 1) ** 2,
        [0, 0],
        jac=lambda x: np.array([1e7, 2 * (x[1] - 1)]),
        bounds=[(0, 0), (None, None)],
    )
    assert result.success and result.x[1] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_iterates_do_not_drift(seed):
    """This rational fit has many local solutions, and valleys that lead to infinity."""
    problem, sizes = nlal.load("cutest", name="HALDMADS"), []
    problem = problem.starting_at(problem.x0 + (seed > 0) * np.random.default_rng(seed).normal(0, 0.01, 6))
    result = nlal.solve(problem, callback=lambda iterate, *_: sizes.append(abs(iterate.x).max()))
    assert result.verified and max(sizes) < 1e12
    if not seed:  # from its own start, the answer is a true local solution
        tighter = nlal.solve(problem, "slsqp", x0=result.x, tolerance=1e-9)
        assert tighter.objective == pytest.approx(result.objective, abs=1e-5)


def test_large_multipliers():
    result = nlal.solve(nlal.load("cutest", name="LISWET7", size=400))
    assert result.verified and result.objective == pytest.approx(1.05262, abs=1e-4)


@pytest.mark.parametrize("N", [3200, 6400])
def test_many_small_terms(N):
    result = nlal.solve(rocket(N))
    assert result.verified and -result.objective == pytest.approx(HEIGHT, abs=5e-6)


@pytest.mark.parametrize(
    ("fun", "x0", "given"),
    [
        (lambda x: -1 / x[0], [1], {"bounds": [POSITIVE]}),
        (lambda x: np.log(x[0]), [1], {"bounds": [POSITIVE]}),
        (lambda x: x[0], [0, 1], {"constraints": ineq(lambda x: x[1] - x[0] ** 2)}),
    ],
)
def test_no_success_without_a_minimum(fun, x0, given):
    result = nlal.minimize(fun, x0, **given)
    assert not result.success and result.nfev < 20_000


@pytest.mark.parametrize(
    ("fun", "x0", "near"),
    [
        (lambda x: round((x[0] - 1) ** 2, 4), [3], 0.02),
        (lambda x: round(((x - 1) ** 2).sum(), 2), [3, -2, 0], 0.2),
        (lambda x: rosen(x.astype(np.float32)), [-1.2, 1], 0.02),
        (lambda x: float(np.float32(5 + rosen(x))), [-1.2, 1, 0, 0], 0.02),
    ],
)
def test_rounded_values_neither_fake_success_nor_run_on(fun, x0, near):
    result = nlal.minimize(fun, x0, bounds=[(-5, 5)] * len(x0))
    assert result.nfev < 20_000 and result.fun <= fun(np.array(x0, float))
    assert not result.success or abs(result.x - 1).max() < near


@pytest.mark.parametrize("problem", [next(kinks.problems()), *kinks.drawn(6)], ids=lambda p: p.name)
def test_kinks(problem):
    result = problem.solve(nlal.minimize)
    assert problem.is_optimal(result.x, problem.optimum()) and result.nfev < 20_000
    assert result.success or "kink" in result.message


@pytest.mark.parametrize("name", ["HS6", "HS14", "HS35", "HS43", "HS71", "HS76"])
def test_a_large_constant(name):
    assert units.Case(name, "shift", 1e9, 0, False).outcome()[0] == "solved"


@pytest.mark.parametrize("n", [100, 101])
def test_a_sharpe_ratio_takes_few_values(n):
    given = dict(function_values.drawn(n))["sharpe"]
    result, rival = nlal.minimize(**given), optimize.minimize(**given, method="SLSQP")
    assert result.success and result.fun <= rival.fun and result.nfev < 2 * rival.nfev


def test_barely_infeasible():
    rows = [ineq(lambda x: x[0] + x[1] - 1 - 4e-6), ineq(lambda x: 1 - x[0] - x[1])]
    result = nlal.minimize(lambda x: x @ x, [3, 1], constraints=rows)
    assert result.outcome == "infeasible" and result.nfev < 6000


@pytest.mark.parametrize("with_multipliers", [False, True])
def test_a_warm_start(with_multipliers):
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((30, 20)), rng.standard_normal(30)
    given = {
        "fun": lambda x: np.sum((A @ x - b) ** 2),
        "jac": lambda x: 2 * (A @ x - b) @ A,
        "bounds": [POSITIVE] * 20,
        "constraints": eq(lambda x: x.sum() - 1) | {"jac": np.ones_like},
    }
    cold = nlal.minimize(x0=np.full(20, 0.05), **given)
    warm = nlal.minimize(x0=cold.x, multipliers=cold.multipliers if with_multipliers else None, **given)
    assert warm.success and warm.nit <= 2 < cold.nit and warm.fun == pytest.approx(cold.fun)


def test_a_warm_start_of_a_problem():
    problem = nlal.load("cutest", name="HS100")
    cold = nlal.solve(problem)
    warm = nlal.solve(problem, x0=cold.x + 1e-6, y0=cold.y)
    assert warm.verified and warm.iterations <= 2 < cold.iterations


@pytest.mark.parametrize("name", ["HS1", "HS35", "HS43", "HS100"])
def test_a_limit_never_gives_a_worse_point_than_a_feasible_start(name):
    problem = units.load(name)
    for limit in range(1, 6):
        result = nlal.solve(problem, max_iterations=limit)
        assert result.feasibility <= 1e-6 and result.objective <= problem.objective(problem.x0)


def test_other_units_give_no_false_success():
    """A sample of the benchmark's runs, with some of every problem's."""
    rng = np.random.default_rng(0)
    drawn = [case for name in units.OPTIMA for case in rng.choice(list(units.cases(name)), 4, replace=False)]
    outcomes = [case.outcome()[0] for case in drawn]
    assert "false" not in outcomes and outcomes.count("solved") >= 0.97 * len(drawn)


def test_a_tiny_objective_does_not_end_on_a_plateau():
    assert units.Case("HS38", "objective", 1e-6, 0, True).outcome()[0] == "solved"


def test_a_level_valley_is_not_followed_for_ever():
    given = {"jac": lambda x: -1 / x**2, "hess": lambda x: [2 / x**3], "tol": 1e-15, "method": "newton-al"}
    result = nlal.minimize(lambda x: 1 + 1 / x[0], [1.0], **given)
    assert 1e5 < result.x[0] < 1e9 and "drift" in result.message
