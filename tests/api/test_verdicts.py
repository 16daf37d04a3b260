"""Small problems on which a verdict is easily wrong: noise, degenerate points, distant optima, odd starts."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen
from scipy.signal import lfilter

import nlal
from benchmarks import noise
from nlal.model.sizes import start_sizes
from nlal.problems.functions.noise import noise_at_start
from tests.solvers.textbook import Textbook

POSITIVE, START = (0, None), [1.3, 0.7, 0.8, 1.9, 1.2]


def distance(x):
    return ((x - 1) ** 2).sum()


def through_a_file(model, folder):
    model.write(str(folder / "model.nl"))
    return nlal.load("nl", file=str(folder / "model.nl"))


@pytest.fixture
def pyo():
    return pytest.importorskip("pyomo.environ")


@pytest.mark.parametrize("seed", range(4))
def test_noise_gives_no_success_and_says_the_accuracy(seed):
    rng = np.random.default_rng(seed)
    result = nlal.minimize(lambda x: x[0] ** 2 + 0.1 * rng.normal(), [1.5], bounds=[(-2, 2)])
    assert result.outcome == "stalled" and result.nfev < 2000 and abs(result.x[0]) < 1
    assert "noise" in result.message and "stationarity is" in result.message


def test_a_noisy_gradient_does_not_pass_by_luck():
    rng = np.random.default_rng(0)
    result = nlal.minimize(lambda x: x @ x, [1.5], jac=lambda x: 2 * x + 3e-6 * rng.normal())
    assert result.outcome == "stalled" and result.nit < 1000


@pytest.mark.parametrize("at", [0.013, 0.1, 0.2718])
def test_a_jump_is_noise_and_a_kink_is_not(at):
    def stair(along):
        return noise_at_start(along, along(0.0)).stair[0]

    assert stair(lambda t: np.array([t + 0.5 * (t > at)])) == pytest.approx(0.25, rel=1e-3)
    assert stair(lambda t: np.array([t + 5 * abs(t - at)])) == 0


def test_a_sample_of_the_noise_benchmark_has_no_false_success():
    rng = np.random.default_rng(0)
    cases = [case for name in noise.NAMES for case in rng.choice(list(noise.cases(name)), 1)]
    cases += [noise.Case("HS21", "float32", 1.0), noise.Case("HS35", "rounded", 1.0)]
    results = [case.solve() for case in cases]
    assert not any(case.is_false(result) for case, result in zip(cases, results, strict=True))
    assert {result.outcome for result in results} == {"converged", "stalled"}


@pytest.mark.parametrize("kind", [np.float32, lambda v: float(np.float32(v))])
def test_single_precision(kind):
    shifted = nlal.minimize(lambda x: kind(1e4 + rosen(x)), START)
    assert shifted.outcome == "stalled" and shifted.x == pytest.approx(1, abs=0.02)
    plain, smooth = nlal.minimize(lambda x: kind(rosen(x)), START), nlal.minimize(rosen, START)
    assert plain.success and plain.x == pytest.approx(1, abs=1e-6)
    assert max(plain.nfev, shifted.nfev) < 4 * smooth.nfev


def test_a_smooth_term_hides_no_rounded_one():
    result = nlal.minimize(lambda x: round((x[0] - 1) ** 2 + 3 * (x[1] - 2) ** 2, 3) + x @ x / 100, [0, 0])
    assert result.outcome == "stalled" and result.fun < 0.06


def test_arithmetic_in_single_precision_stops_soon():
    result = nlal.minimize(lambda x: rosen(x.astype(np.float32)), START)
    assert result.outcome == "stalled" and result.nfev < 2500 and result.x == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("seed", [63, 82, 87])
def test_rounding_in_a_long_sum_is_forgiven(seed):
    """The likelihood of a GARCH(1, 1) model with a mean."""
    truth = [(1e-6, 0.05, 0.93), (2e-6, 0.1, 0.8)][seed % 3]
    variance, returns = truth[0] / (1 - sum(truth[1:])), []
    for shock in np.random.default_rng(seed).normal(size=1500):
        returns.append(variance**0.5 * shock)
        variance = truth[0] + truth[1] * returns[-1] ** 2 + truth[2] * variance

    def loss(p):
        squares = (returns - p[3]) ** 2
        s = lfilter([1], [1, -p[2]], np.r_[np.var(returns), p[0] + p[1] * squares[:-1]])
        return np.cumsum(np.log(2 * np.pi * s) + squares / s)[-1] / 2

    result = nlal.minimize(loss, [*truth, 0], bounds=[(1e-9, 1), (0, 1), (0, 1), (-1, 1)])
    assert result.success and result.fun < loss(np.array([*truth, 0])) and result.nfev < 3000


@pytest.mark.parametrize("kind", ["eq", "ineq"])
@pytest.mark.parametrize("n", [2, 6])
def test_a_point_that_passes_only_with_a_huge_multiplier_is_left(n, kind):
    pairs = {"type": kind, "fun": lambda x: -x[::2] * x[1::2]}
    result = nlal.minimize(distance, np.zeros(n), bounds=[POSITIVE] * n, constraints=pairs)
    assert result.success and result.fun == pytest.approx(n / 2)


@pytest.mark.parametrize("method", ["auto", "newton-al", "panoc-al"])
def test_a_zero_row_with_round_off_in_its_limit(method):
    rows = LinearConstraint([[0, 0], [1, 1]], -np.inf, [-7e-18, 1])
    result = nlal.minimize(distance, [0, 0], method=method, jac=lambda x: 2 * (x - 1), constraints=rows)
    assert result.success and result.x == pytest.approx([0.5, 0.5], abs=1e-5)


@pytest.mark.parametrize("B", [1e12, 1e16, None])
def test_a_distant_maximum(B, pyo, tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(5), bounds=(1, None))
    model.f = pyo.Objective(expr=sum(pyo.sqrt(x) for x in model.x.values()), sense=pyo.maximize)
    if B:
        model.budget = pyo.Constraint(expr=sum(model.x.values()) <= 5 * B)
    result = nlal.solve(through_a_file(model, tmp_path))
    if B:
        assert result.verified and result.objective == pytest.approx(5 * B**0.5)
    else:
        assert (result.status, result.evidence) == ("unbounded", "confirmed") and "rises" in result.message


@pytest.mark.parametrize("method", ["auto", "newton-al", "panoc-al", "slsqp"])
def test_an_infimum_is_no_minimum_for_any_method(method):
    result = nlal.solve(Textbook(lambda x: 1 / x[0], [1.0], h=nlal.Box(0.1, np.inf, 1)), method)
    assert (result.status, result.verified) == ("stalled", False) and "further out" in result.failure


def test_a_distant_minimum_of_a_small_objective_is_found():
    result = nlal.solve(Textbook(lambda x: 1 / x[0] + 1e-14 * x[0], [1.0], h=nlal.Box(0.1, np.inf, 1)))
    assert result.verified and result.objective == pytest.approx(2e-7, rel=1e-2)


@pytest.mark.parametrize("method", ["auto", "newton-al", "panoc-al"])
@pytest.mark.parametrize("start", [0, 1e-17])
def test_solve_leaves_a_level_start(method, start):
    result = nlal.solve(Textbook(lambda x: -x.prod(), np.full(3, start), h=nlal.Box(-1, 1, 3)), method)
    assert result.verified and result.objective == pytest.approx(-1, abs=1e-5)


@pytest.mark.parametrize(("method", "option"), [("newton-al", {"mu": 0.1}), ("panoc-al", {"memory": 20})])
def test_an_option_at_its_default_changes_nothing(method, option):
    row = {"type": "eq", "fun": lambda x: 1e-7 * (x.sum() - 2)}
    plain, given = (
        nlal.minimize(lambda x: x @ x, [0, 0], method=method, constraints=row, **more)
        for more in ({}, option)
    )
    assert given.success and (given.nit, given.x.tolist()) == (plain.nit, plain.x.tolist())


def balances(x0):
    return Textbook(
        lambda x: 0 * x[0], x0, lambda x: [1e3 * x[0] + x[1] ** 2 + x[2], x[2] - x[0] * x[1], x[0]],
        nlal.Box([2, 0, 0], [2, 0, 0]),
    )  # fmt: skip


@pytest.mark.parametrize("left", [1e-43, -2e-17, 3e-13])
def test_round_off_in_the_start_sets_no_size(left):
    problem = balances([left, 1, left])
    assert start_sizes(problem, problem.x0).tolist() == [0, 1, 0]
    result = nlal.solve(problem, max_iterations=20)
    assert result.verified and result.x[1] == pytest.approx(2**0.5)


def test_round_off_in_a_row_sets_no_size_either():
    row = {"type": "eq", "fun": lambda x: x[0] - x[1]}
    result = nlal.minimize(lambda x: (x[0] - 2) ** 2 + x[1] ** 2, [1e-15, -1e-15], constraints=row)
    assert result.success and result.fun == pytest.approx(2)


def test_a_still_smaller_constant_makes_no_size_of_round_off():
    problem = Textbook(lambda x: x[0] + 1e-60, [1e-30], h=nlal.Box(0, 1, 1))
    assert start_sizes(problem, problem.x0).tolist() == [0]


@pytest.mark.parametrize(
    "problem",
    [
        Textbook(lambda x: (x[0] / 1e-12 - 1) ** 2 + x[1] ** 2, [1e-12, 1]),
        Textbook(lambda x: x[1] ** 2, [1e-12, 1], lambda x: [x[0]], nlal.Box(3e-12, 3e-12, 1)),
        Textbook(lambda x: 0 * x[0], [1e-12, 2e-12], lambda x: [x[0] - x[1], x[1]], nlal.Box(0, [0, 3e-12])),
    ],
    ids=["at its minimum", "beside a constant", "through another"],
)
def test_a_variable_that_is_tiny_keeps_its_size(problem):
    assert start_sizes(problem, problem.x0).tolist() == problem.x0.tolist()


def test_slsqp_inside_auto_keeps_to_the_limit_where_it_cannot_move(monkeypatch):
    monkeypatch.setattr("nlal.model.sizes.ROUND_OFF", 0.0)  # no point can then pass
    result = nlal.solve(balances([1e-43, 1, 1e-43]), max_iterations=100, time_limit=20)
    assert result.status != "time_limit" and result.iterations <= 100


@pytest.mark.parametrize("chained", [False, True])
def test_a_start_outside_the_domain_is_moved_onto_the_rows(chained, pyo, tmp_path):
    model = pyo.ConcreteModel()
    model.x, model.z = pyo.Var(), pyo.Var()
    model.row = pyo.Constraint(expr=model.x >= 3.5)
    model.link = pyo.Constraint(expr=model.z == (pyo.log(model.x - 3) + 4 if chained else model.x))
    model.f = pyo.Objective(expr=model.z / 2 - pyo.sqrt(model.z - 3))
    result = nlal.solve(through_a_file(model, tmp_path))
    assert result.verified and result.objective == pytest.approx(1)


def test_a_function_that_is_nowhere_defined_is_named():
    row = {"type": "ineq", "fun": lambda x: np.log(-1 - x @ x)}
    result = nlal.minimize(distance, [0.0], constraints=row)
    assert result.outcome == "numerical_error" and "constraints[0] is nan" in result.message
