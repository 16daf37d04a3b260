import signal

import numpy as np
import pytest

import nlal
from nlal.inputs.errors import InputError
from nlal.model.active_set import snap_to_active_set
from nlal.model.pattern import Pattern
from nlal.model.terms import L1, Box
from nlal.solvers import METHODS
from tests.solvers.textbook import HS71_F, HS71_X, HS71_Y, Textbook, contradictory, hs71, rosenbrock


def installed(*names):
    return [
        pytest.param(name, marks=pytest.mark.skipif(bool(METHODS[name].missing()), reason="not installed"))
        for name in names
    ]


INTERIOR = installed("ipopt", "pounce")
NEWTON = INTERIOR + installed("uno")
SMOOTH = NEWTON + installed("slsqp", "trust-constr")
ALL = SMOOTH + installed("alpaqa")


@pytest.mark.parametrize("hessian", [True, False])
@pytest.mark.parametrize("method", ALL)
def test_solution_and_multipliers_of_hs71_in_silence(method, hessian, capfd):
    result = nlal.solve(hs71(hessian), method)
    # On some processors SLSQP's last line search fails by round-off, and it says so.
    assert result.status in (("converged", "stalled") if method == "slsqp" else ("converged",))
    assert result.verified
    assert result.objective == pytest.approx(HS71_F, rel=2e-6)
    assert result.x == pytest.approx(HS71_X, abs=1e-4)
    assert result.y == pytest.approx(HS71_Y, abs=1e-4)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", ALL)
def test_no_constraints(method):
    result = nlal.solve(Textbook(rosenbrock, [-1.2, 1]), method)
    assert result.verified and result.x == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("method", NEWTON + installed("alpaqa"))
def test_a_warm_start_uses_its_multipliers(method):
    cold = nlal.solve(hs71(), method, tolerance=1e-8)
    warm, without = (nlal.solve(hs71(), method, x0=cold.x, y0=y) for y in (cold.y, None))
    assert warm.verified and warm.iterations <= 1 and warm.iterations < without.iterations


@pytest.mark.parametrize("method", ALL)
def test_limits(method):
    result = nlal.solve(hs71(), method, max_iterations=2)
    assert (result.status, result.iterations) == ("iteration_limit", 2)
    assert not np.allclose(result.x, hs71().x0)
    assert nlal.solve(hs71(), method, time_limit=1e-9, clock="cpu").status == "time_limit"


@pytest.mark.parametrize("method", ALL)
def test_callback_and_history_see_each_iteration(method):
    seen = []
    result = nlal.solve(hs71(), method, history=True, callback=lambda it, k, s: seen.append((k, it.x)))
    assert [k for k, _ in seen] == list(range(1, result.iterations + 1))
    assert seen[-1][1] == pytest.approx(result.x, abs=1e-3)
    assert result.history["iterations"][:3] == [0, 1, 2]


@pytest.mark.parametrize("error", [KeyError, InputError])
@pytest.mark.parametrize("method", ALL)
def test_an_error_in_the_problem_reaches_the_caller(method, error):
    def f(x):
        if x[0].real > 0:
            raise error("mine")
        return rosenbrock(x)

    with pytest.raises(error, match="mine"):
        nlal.solve(Textbook(f, [-1.2, 1]), method)


@pytest.mark.parametrize("method", NEWTON + installed("alpaqa"))
def test_ctrl_c_ends_the_solve(method):
    def f(x):
        if x[0].real > 0 and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))
        return rosenbrock(x)

    sent, before = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            nlal.solve(Textbook(f, [-1.2, 1]), method)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("method", installed("ipopt", "uno"))
def test_a_hessian_that_is_not_finite(method):
    problem = hs71()
    problem.hessian_values = lambda *_: np.full(16, np.nan)
    expected = "converged" if method == "uno" else "numerical_error"  # Uno goes on with linear programs
    assert nlal.solve(problem, method).status == expected


@pytest.mark.parametrize("method", NEWTON)
def test_rows_without_any_entry(method):
    problem = Textbook(rosenbrock, [-1.2, 1], lambda x: [1.0], Box(0, 2))
    problem.jacobian_pattern = Pattern.collect((1, 2), [], [])[0]
    problem.jacobian_values = lambda x: np.zeros(0)
    assert nlal.solve(problem, method).x == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("method", NEWTON)
def test_infeasible(method):
    assert nlal.solve(contradictory(), method).status == "infeasible"


@pytest.mark.parametrize("method", INTERIOR)
def test_a_stop_in_the_solvers_own_scaling_is_continued(method):
    """The gradient at the start is 4e9, so IPOPT scales f by 1e-8 and its tolerance means little."""
    result = nlal.solve(Textbook(lambda x: x[0] ** 4, [1e3]), method)
    assert result.verified


@pytest.mark.parametrize("method", INTERIOR)
def test_native_options(method):
    assert nlal.solve(hs71(), method, native="max_iter=3 mu_init=1").iterations == 3
    result = nlal.solve(hs71(), method, native={"hessian_approximation": "limited-memory"})
    assert result.verified and "hessian" not in result.evaluations


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("native", ["tol", "tol=-1", "nonsense=1"])
def test_bad_native_options(method, native):
    with pytest.raises(InputError, match="native"):
        nlal.solve(hs71(), method, native=native)


@pytest.mark.parametrize("method", SMOOTH)
def test_a_prox_term_is_unsupported(method):
    assert nlal.solve(Textbook(rosenbrock, [0, 0], h=L1(2)), method).status == "unsupported"


def test_snapping_makes_complementarity_exact():
    """min x₁ + (x₂ − 1)² with x ≥ 0, x₁ + x₂ ≤ 5 is solved by (0, 1) with the row slack."""
    problem = Textbook(
        lambda x: x[0] + (x[1] - 1) ** 2, [1, 1], lambda x: [x[0] + x[1]], Box(-np.inf, 5), Box(0, np.inf, 2)
    )
    x, y = snap_to_active_set(problem, np.array([1e-9, 1.0]), np.array([2.5e-10]))
    assert (x.tolist(), y.tolist()) == ([0.0, 1.0], [0.0])
