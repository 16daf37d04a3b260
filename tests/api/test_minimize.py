import tracemalloc

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import (
    BFGS,
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    rosen,
    rosen_der,
    rosen_hess,
    rosen_hess_prod,
)
from scipy.sparse.linalg import aslinearoperator

import nlal
from nlal.verify import kkt

START = [-1.2, 1.0, 0.5]


def assert_solved(result, x, atol=1e-5):
    assert result.success and result.status == 0, result.message
    np.testing.assert_allclose(result.x, x, rtol=0, atol=atol)


def hs71(**given):
    """Problem 71 of Hock and Schittkowski."""
    rows = [{"type": "ineq", "fun": lambda x: x.prod() - 25}, NonlinearConstraint(lambda x: x @ x, 40, 40)]
    return {"fun": lambda x: x[0] * x[3] * x[:3].sum() + x[2], "x0": [1, 5, 5, 1], "bounds": [(1, 5)] * 4,
            "constraints": rows} | given  # fmt: skip


HS71 = [1.0, 4.74299963, 3.82114998, 1.37940829]


def test_the_result_and_the_sign_of_its_multipliers():
    r = nlal.minimize(**hs71())
    assert isinstance(r, optimize.OptimizeResult)
    assert_solved(r, HS71)
    assert r.fun == pytest.approx(17.0140173)
    np.testing.assert_allclose(np.concatenate(r.multipliers), [-0.55229366, 0.16146857], atol=1e-5)
    np.testing.assert_allclose(r.bound_multipliers, [-1.08787123, 0, 0, 0], atol=1e-5)
    balance = r.jac + r.multipliers[0] * r.x.prod() / r.x + r.multipliers[1] * 2 * r.x + r.bound_multipliers
    assert np.abs(balance).max() < 1e-5
    assert max(r.feasibility, r.stationarity) <= 1e-6


@pytest.mark.parametrize(
    "given",
    [
        *({"jac": jac} for jac in (None, False, "2-point", "3-point", "cs", rosen_der)),
        {"fun": lambda x: (rosen(x), rosen_der(x)), "jac": True},
        {"fun": lambda x: np.array([[rosen(x)]]), "jac": lambda x: rosen_der(x)[:, None]},
        {"hess": rosen_hess},
        *(
            {"jac": rosen_der, "hess": hess}
            for hess in (rosen_hess, lambda x: sparse.lil_matrix(rosen_hess(x)), "2-point", BFGS())
        ),
        {"jac": rosen_der, "hess": lambda x: aslinearoperator(rosen_hess(x))},
        {"jac": lambda x: list(rosen_der(x)), "hessp": rosen_hess_prod},
    ],
)
def test_forms_of_derivatives(given):
    assert_solved(nlal.minimize(**{"fun": rosen, "x0": START} | given), [1, 1, 1])


def test_positional_order_args_and_a_scalar_start():
    def fun(x, a):
        return (x - a) ** 2

    result = nlal.minimize(fun, 0, 3.0, None, lambda x, a: 2 * (x - a), lambda x, a: 2, None, [(None, 2)])
    assert_solved(result, [2])
    assert result.bound_multipliers == pytest.approx([2], abs=1e-5)


@pytest.mark.parametrize(
    "bounds", [[(None, 0.5), (-np.inf, 0.5)], np.array([[-9, 0.5]] * 2), Bounds(ub=0.5), [(None, 0.5)]]
)
def test_forms_of_bounds(bounds):
    assert_solved(nlal.minimize(rosen, [3, 3], bounds=bounds), [0.5, 0.25])


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "INEQ", "fun": lambda x, a: x.sum() - a, "jac": lambda x, a: [1, 1], "args": [2]},
        ({"type": "eq", "fun": lambda x: [x[:1] + x[1] - 2, x[0] - x[1]]},),
        LinearConstraint([1, 1], 2),
        [LinearConstraint(sparse.eye_array(2), 1, [4, np.inf]), {"type": "ineq", "fun": lambda x: []}],
        NonlinearConstraint(np.prod, 1, 9, jac="cs"),
        NonlinearConstraint(
            np.prod, 1, 9, lambda x: sparse.csr_matrix(x[::-1]), lambda x, v: v[0] * (1 - np.eye(2))
        ),
    ],
)
def test_forms_of_constraints(constraints):
    assert_solved(nlal.minimize(lambda x: x @ x, [3, 2], constraints=constraints), [1, 1])


@pytest.mark.parametrize("method", ["newton-al", "panoc-al", "SLSQP", "trust-constr", "ipopt"])
def test_methods_by_name(method):
    result = nlal.minimize(**hs71(method=method))
    if result.outcome == "unavailable":
        pytest.skip(result.message)
    assert_solved(result, HS71, atol=1e-4)


def test_a_method_with_its_own_options_and_one_that_does_not_apply():
    given = {"fun": lambda x: x @ x, "x0": [3, 2], "constraints": LinearConstraint([1, 1], 2, 2)}
    assert_solved(nlal.minimize(**given, method="lal", options={"rho": 100}), [1, 1])
    result = nlal.minimize(**hs71(method="lal"))
    assert (result.success, result.outcome) == (False, "unsupported")


def test_as_scipys_method():
    seen = []
    result = optimize.minimize(
        lambda x: (rosen(x), rosen_der(x)), START, jac=True, method=nlal.minimize, tol=1e-9,
        callback=seen.append, options={"maxiter": 200, "method": "newton-al"},
    )  # fmt: skip
    assert_solved(result, [1, 1, 1], atol=1e-8)
    assert len(seen) == result.nit


def test_scipys_other_methods_and_options_warn():
    with pytest.warns(OptimizeWarning, match="no method L-BFGS-B"):
        assert nlal.minimize(rosen, START, method="L-BFGS-B").success
    with pytest.warns(OptimizeWarning, match="Unknown solver options: maxitre.*Did you mean 'maxiter'"):
        assert nlal.minimize(rosen, START, options={"maxitre": 1}).success


def test_limits_and_disp(capsys):
    result = nlal.minimize(rosen, START, options={"maxiter": 3})
    assert (result.success, result.status, result.nit) == (False, 1, 3)
    assert nlal.minimize(rosen, START, options={"time_limit": 1e-9}).outcome == "time_limit"
    assert not capsys.readouterr().out
    nlal.minimize(rosen, START, options={"disp": True})
    assert "converged" in capsys.readouterr().out


def test_callbacks_can_stop():
    def by_result(intermediate_result):
        assert intermediate_result.fun == rosen(intermediate_result.x)
        if intermediate_result.nit == 2:
            raise StopIteration

    for callback in (by_result, lambda x, state: state.nit == 2):
        result = nlal.minimize(rosen, START, callback=callback)
        assert (result.success, result.status, result.nit) == (False, 99, 2)


def test_functions_that_overwrite_x_and_reuse_their_result():
    calls, buffers = [], (np.zeros(1), np.zeros(3), np.zeros(1))

    def careless(function, buffer):
        def call(x):
            calls.append(function)
            buffer[:] = function(x)
            x[:] = 7
            return buffer

        return call

    fun, jac, row = map(careless, (rosen, rosen_der, lambda x: 9 - x @ x), buffers)
    x0, rows = np.array(START), {"type": "ineq", "fun": row}
    result = nlal.minimize(fun, x0, jac=jac, constraints=rows, callback=lambda x: x.fill(0))
    assert_solved(result, [1, 1, 1])
    assert list(x0) == START
    assert (result.nfev, result.njev) == (calls.count(rosen), calls.count(rosen_der))


def test_the_users_exception_comes_through():
    def fun(x):
        if x[0] > 0:
            raise KeyError("mine")
        return rosen(x)

    with pytest.raises(KeyError, match="mine"):
        nlal.minimize(fun, START)


def test_no_point_outside_the_bounds_and_fixed_variables():
    lower, upper = np.array([0, 2, 4, -1]), np.array([1, 2, 4 + 1e-7, 30])

    def fun(x):
        assert ((lower <= x) & (x <= upper)).all()
        return rosen(x)

    result = nlal.minimize(fun, [-5, 0, 0, 0], bounds=Bounds(lower, upper))
    assert_solved(result, [1, 2, 4, 16])
    assert np.isnan(result.jac[1])
    assert_solved(nlal.minimize(rosen, [0, 0], bounds=[(1, 1), (2, 2)]), [1, 2])


def test_keep_feasible():
    def fun(x):
        assert x @ x <= 2
        return -x.sum()

    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 2, keep_feasible=True)
    assert_solved(nlal.minimize(fun, [0, 0.5], jac=lambda x: -np.ones(2), constraints=disc), [1, 1])
    with pytest.raises(ValueError, match="x0 violates"):
        nlal.minimize(fun, [3, 3], constraints=disc)


@pytest.mark.parametrize(
    ("fun", "gradient", "x0", "succeeds"),
    [
        (lambda x: 1e6 + rosen(x), rosen_der, START, True),
        (lambda x: np.cosh(300 * x[0]) - 600 * x[0], lambda x: 300 * np.sinh(300 * x) - 600, [0], True),
        (lambda x: 1e4 * x[0] - np.log(x[0]), lambda x: 1e4 - 1 / x, [1e-3], True),
        (lambda x: 1e14 + rosen(x), rosen_der, START, False),
    ],
    ids=["offset", "sharp", "tiny variable", "huge offset"],
)
def test_success_is_true_to_the_real_gradient(fun, gradient, x0, succeeds):
    result = nlal.minimize(fun, x0, options={"maxiter": 300})
    assert result.success == succeeds, result.message
    if succeeds:
        assert np.abs(gradient(result.x)).max() <= 1e-6
    else:
        assert result.outcome == "stalled" and "give jac" in result.message


def test_a_start_that_is_not_finite_fails_honestly():
    result = nlal.minimize(lambda x: np.log(x[0]), [-1])
    assert (result.success, result.outcome) == (False, "numerical_error")


def test_a_large_sparse_problem_stays_sparse():
    """Pairs on unit circles, each as near as it can be to (2, 0). The Jacobian has zeros at the start."""
    n = 3000
    target, rows = np.tile([2.0, 0.0], n // 2), np.arange(n) // 2

    def jacobian(x):
        J = sparse.csr_array((2 * x, (rows, np.arange(n))))
        J.eliminate_zeros()
        return J

    circles = NonlinearConstraint(lambda x: np.bincount(rows, x * x), 1, 1, jacobian)
    nlal.minimize(rosen, START)  # loads the solver
    tracemalloc.start()
    result = nlal.minimize(
        lambda x: (x - target) @ (x - target), np.tile([0.0, 1.0], n // 2), jac=lambda x: 2 * (x - target),
        constraints=circles,
    )  # fmt: skip
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_solved(result, target / 2)
    assert peak < n * n  # an eighth of one dense matrix


def test_entries_that_appear_far_from_the_start():
    n = 80

    def jacobian(x):
        return sparse.csr_array(
            np.eye(n) + 2 * np.maximum(x[0] - 5, 0) * np.outer(np.arange(n) == 1, np.eye(n)[0])
        )

    def rows(x):
        return x + (np.arange(n) == 1) * np.maximum(x[0] - 5, 0) ** 2

    upper = np.where(np.arange(n) == 1, 10, 20)
    given = {
        "jac": lambda x: 2 * (x - 10),
        "constraints": NonlinearConstraint(rows, -np.inf, upper, jacobian),
    }
    result = nlal.minimize(lambda x: (x - 10) @ (x - 10), np.zeros(n), **given)
    t = optimize.brentq(lambda t: t - 5 + 2 * t**3, 0, 5)  # minimises (t − 5)² + t⁴
    assert_solved(result, [5 + t, 10 - t * t, *[10] * (n - 2)])


def test_many_variables_with_values_only():
    n = 120
    centre = np.linspace(1, 2, n)
    ball = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    result = nlal.minimize(lambda x: (x - centre) @ (x - centre), np.zeros(n), constraints=ball)
    assert_solved(result, centre / np.linalg.norm(centre))
    assert result.nfev < n * n * result.nit / 4  # far fewer than second differences would take


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"x0": [[1, 2]]}, "x0 should have one dimension"),
        ({"x0": [1, np.nan]}, r"x0\[1\] is not finite"),
        ({"x0": "abc"}, "x0 should be real numbers"),
        ({"fun": 3}, "fun should be a function"),
        ({"fun": lambda x: x}, "fun should return one number"),
        ({"fun": lambda x: None}, "fun should return numbers"),
        ({"fun": lambda x: (rosen(x), rosen_der(x))}, "pass jac=True"),
        ({"jac": True}, "the pair"),
        ({"jac": "2point"}, "Did you mean '2-point'"),
        ({"jac": lambda x: x[:2]}, r"jac should return the shape \(3,\), not \(2,\)"),
        ({"hess": lambda x: np.eye(2)}, r"hess should return the shape \(3, 3\)"),
        ({"bounds": [(0, 1)] * 2}, "bounds: there are 2 limits for 3"),
        ({"bounds": [(0, 1), (2, 1), (0, 1)]}, "bounds: entry 1 has the empty range"),
        ({"bounds": (0, 1)}, "pair"),
        ({"constraints": {"type": "le", "fun": sum}}, r"constraints\[0\]\['type'\]"),
        ({"constraints": [sum]}, r"constraints\[0\] should be a dict"),
        ({"constraints": LinearConstraint([1, 1], 0)}, "2 columns"),
        ({"constraints": NonlinearConstraint(lambda x: x[:2], 0, 1, lambda x: np.ones((3, 2)))}, r"\(2, 3\)"),
        ({"method": "newton_all"}, "Did you mean 'newton-al'"),
        ({"tol": -1}, "tol"),
        ({"options": {"maxiter": "many"}}, "maxiter"),
    ],
)
def test_bad_input_names_its_cause(given, message):
    with pytest.raises(nlal.InputError, match=message):
        nlal.minimize(**{"fun": rosen, "x0": START} | given)


@pytest.mark.parametrize("name", ["HS25", "HS62", "HS100", "HS106", "HS112"])
def test_answers_from_differences_pass_the_check_with_exact_derivatives(name):
    p = nlal.load("cutest", name=name)
    rows = NonlinearConstraint(p.constraints, p.C.lower, p.C.upper)
    result = nlal.minimize(p.objective, p.x0, bounds=Bounds(p.h.lower, p.h.upper), constraints=rows)
    assert result.success, result.message
    assert kkt.stationarity(p, result.x, result.multipliers[0]) <= 1e-6


def test_results_and_states_carry_scipys_names():
    states, row = [], {"type": "eq", "fun": lambda x: x @ x - 1}
    result = nlal.minimize(
        lambda x: x.sum(), [2.0, 1.0], constraints=row, callback=lambda x, state=None: states.append(state)
    )
    for state in (states[0], result):
        assert state.maxcv == state.constr_violation == pytest.approx(abs(state.x @ state.x - 1))
    assert states[0].optimality > 1e-3 > result.optimality


@pytest.mark.parametrize(
    ("method", "callback", "stops"),
    [
        (None, lambda x, state: True, True),
        ("trust-constr", lambda x: True, True),
        (None, lambda x: True, False),
    ],
)
def test_returning_true_stops_where_scipy_allows_it(method, callback, stops):
    result = nlal.minimize(rosen, [-1.2, 1.0], method=method, callback=callback)
    assert (result.status == 99) == stops == (result.nit == 1)


def test_no_tolerance_and_no_iterations():
    result = nlal.minimize(rosen, [-1.2, 1.0], jac=rosen_der, tol=0)
    assert result.success and result.fun < 1e-20
    result = nlal.minimize(rosen, [-1.2, 1.0], options={"maxiter": 0})
    assert (result.status, result.nit, list(result.x)) == (1, 0, [-1.2, 1.0])
    assert nlal.minimize(rosen, [1.0, 1.0], options={"maxiter": 0}).success
