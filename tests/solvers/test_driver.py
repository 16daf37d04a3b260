from itertools import islice

import numpy as np
import pytest
from scipy.optimize import OptimizeResult

import nlal
from tests.harness.user_files.model import plane

SOLUTION = np.ones(2), -np.ones(1)


def halving(problem):
    """The error is 2⁻ᵏ, and the violation twice that."""
    for k in range(1, 10**6):
        yield SOLUTION[0] - 0.5**k, SOLUTION[1]


def test_the_rule_stops_a_generator():
    result = nlal.solve(plane(), halving, tolerance=1e-3)
    assert (result.status, result.iterations, result.verified) == ("converged", 11, True)
    assert result.feasibility == 2**-10


def test_limits_and_callbacks_keep_the_last_point():
    def enough(iterate, iterations, seconds):
        if iterations == 3:
            raise StopIteration

    for controls in ({"max_iterations": 3}, {"callback": enough}):
        result = nlal.solve(plane(), halving, **controls)
        assert (result.status, result.iterations, result.verified) == ("iteration_limit", 3, False)
        np.testing.assert_array_equal(result.x, [0.875, 0.875])


def test_an_inner_loop_answers_to_the_time_limit():
    def endless(problem):
        while True:
            problem.objective(problem.x0)

    assert nlal.solve(plane(), endless, time_limit=0.01).status == "time_limit"


def test_a_point_that_is_not_finite_gives_back_the_one_before():
    def diverging(problem):
        yield [3, 3], [0]
        yield [np.inf, 3], [0]

    result = nlal.solve(plane(), diverging)
    assert (result.status, result.x.tolist()) == ("numerical_error", [3, 3])


def test_history_is_thinned_and_not_counted():
    def stuck(problem):
        while True:
            yield nlal.Iterate(np.zeros(2), np.zeros(1), count=5, ready=False)

    result = nlal.solve(plane(), stuck, history=True)
    iterations = result.history["iterations"]
    assert (iterations[0], iterations[-1]) == (0, 100_000) and len(iterations) < 300
    assert set(result.history["feasibility"]) == {2.0}
    assert result.evaluations == {}


def test_a_solver_cannot_spoil_the_problem():
    def careless(problem):
        x = problem.x0
        x += 1
        gradient = problem.gradient(x)
        gradient *= 0
        return x, [-1]

    problem = plane()
    assert nlal.solve(problem, careless).verified
    assert problem.x0.tolist() == [0, 0]


def test_scipy_results_are_understood():
    result = nlal.solve(plane(), lambda problem: OptimizeResult(x=[0, 2], status=9, success=False, nit=4))
    assert (result.status, result.iterations) == ("stalled", 4)


def test_an_unknown_status_is_an_input_error():
    with pytest.raises(nlal.InputError, match="status 'solved' is not one of nlal's"):
        nlal.solve(plane(), lambda problem: {"x": [1, 1], "y": [-1], "status": "solved"})
    assert (
        nlal.solve(plane(), lambda problem: {"x": [0, 0], "y": [0], "status": "stalled"}).status == "stalled"
    )


def test_missing_multipliers_are_estimated():
    hs71 = nlal.load("cutest", name="HS71")  # a bound, an inequality and an equality are active
    solution = [1.0, 4.74299964, 3.82114998, 1.37940829]
    assert nlal.solve(hs71, lambda problem: solution).verified
    assert not nlal.solve(hs71, lambda problem: [1.0, 3.82114998, 4.74299964, 1.37940829]).verified


def test_a_method_that_does_not_apply_says_why():
    result = nlal.solve(plane(), "lal")
    assert result.status == "unsupported" and "Jacobian" in result.message


def test_bad_options_are_input_errors():
    with pytest.raises(nlal.InputError, match="Did you mean 'rho'"):
        nlal.solve(plane(), "lal", roh=1)
    with pytest.raises(nlal.InputError, match="tolerance: 0 should be greater than 0"):
        nlal.solve(plane(), halving, tolerance=0)


def test_a_method_costs_the_same_whether_it_yields_or_returns():
    def yielding(problem):
        x = problem.x0
        while True:
            x = x - 0.1 * problem.gradient(x)
            yield x, np.zeros(0)

    problem = nlal.make_problem(lambda x: x @ x, [1.0, 2.0], jac=lambda x: 2 * x)
    first = nlal.solve(problem, yielding)
    second = nlal.solve(problem, lambda p: next(islice(yielding(p), first.iterations - 1, None)))
    assert first.verified and second.verified
    assert first.evaluations == second.evaluations == {"gradient": first.iterations}
    assert first.rule_evaluations["gradient"] >= first.iterations
