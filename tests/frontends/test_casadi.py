"""CasADi's models through nlal, beside IPOPT from CasADi's wheel and known optima."""

import pickle

import numpy as np
import pytest

import nlal

ca = pytest.importorskip("casadi")
QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
HS71 = {"x0": [1, 5, 5, 1], "p": [1, 0.5], "lbx": 1, "ubx": 5, "lbg": [25, 40], "ubg": [np.inf, 40]}


def hs71(kind):
    x, p = kind.sym("x", 4), kind.sym("p", 2)
    f = p[0] * x[0] * x[3] * ca.sum1(x[:3]) + x[2]
    return {"x": x, "p": p, "f": f, "g": ca.vertcat(x[0] * x[1] * x[2] * x[3], ca.sumsqr(x) + p[1] * x[1])}


def assert_alike(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key, value in theirs.items():
        assert type(ours[key]) is ca.DM and ours[key].shape == value.shape, key
        np.testing.assert_allclose(ours[key].full(), value.full(), atol=1e-4, err_msg=key)


@pytest.mark.parametrize(("kind", "expand"), [("SX", None), ("MX", None), ("MX", False)])
def test_every_output_agrees_with_ipopt_as_the_arguments_change(kind, expand):
    nlp = hs71(getattr(ca, kind))
    ours = nlal.nlpsol("solver", "ipopt", nlp, {} if expand is None else {"expand": expand})
    theirs = ca.nlpsol("solver", "ipopt", nlp, QUIET)
    upper = np.full(4, 5.0)
    for change in ({}, {"p": ca.DM([2, -1])}, {"ubx": upper}, {"ubx": upper}, {"lbg": [20, 40]}, {"p": 1}):
        assert_alike(ours(**HS71 | change), theirs(**HS71 | change))
        assert ours.stats()["success"] and ours.stats()["return_status"] == theirs.stats()["return_status"]
        upper[1] -= 0.2  # in place
    assert_alike(ours(x0=1, p=1, lbx=1), theirs(x0=1, p=1, lbx=1))  # no earlier bound lingers


def test_matrices_are_read_by_columns_and_missing_parts_are_empty():
    x, P = ca.SX.sym("x", 6), ca.SX.sym("P", 2, 3)
    nlp, target = {"x": x, "p": P, "f": ca.sumsqr(x - ca.vec(P))}, np.arange(6.0).reshape(2, 3)
    assert_alike(nlal.nlpsol(nlp)(p=target, ubx=2.5), ca.nlpsol("s", "ipopt", nlp, QUIET)(p=target, ubx=2.5))
    x = ca.MX.sym("x")
    root, *_ = nlal.nlpsol({"x": x, "g": x**2})(1, [], -np.inf, np.inf, 2, 2, 0, 0)
    assert float(root) == pytest.approx(2**0.5)


@pytest.mark.parametrize("kind", ["SX", "MX"])
def test_derivatives_agree_with_differences(kind):
    problem = pickle.loads(pickle.dumps(nlal.casadi_problem(hs71(getattr(ca, kind)), **HS71, expand=False)))
    x, y, p = np.array([1.2, 4.1, 3.3, 1.7]), np.array([0.3, -0.8]), problem.p.copy()

    def both(x, p):
        problem.set_parameters(p)
        return np.r_[problem.gradient(x) + problem.jtprod(x, y), problem.constraints(x), problem.objective(x)]

    by_x = np.array([both(x + h, p) - both(x - h, p) for h in 1e-5 * np.eye(4)]).T / 2e-5
    by_p = np.array([both(x, p + h) - both(x, p - h) for h in 1e-5 * np.eye(2)]).T / 2e-5
    problem.set_parameters(p)
    exact = np.vstack([problem.hessian(x, y).toarray(), problem.jacobian(x).toarray(), problem.gradient(x)])
    np.testing.assert_allclose(exact, by_x, atol=1e-6)
    np.testing.assert_allclose(np.vstack(problem.parameter_derivatives(x, y)), by_p[:-1], atol=1e-6)
    assert problem.variable_names[2] == {"SX": "x_2", "MX": "x[2]"}[kind]


@pytest.mark.parametrize(("kind", "expand"), [("SX", None), ("MX", False)])
def test_only_polynomials_are_taken_for_them(kind, expand):
    x, p = getattr(ca, kind).sym("x", 2), getattr(ca, kind).sym("p")
    degrees = [
        (p * x[0] + 1, 1), (x[0] * x[1] * p, 2), (x[0] * x[0] * x[1], 3), (1 / x[0], 3), (ca.fabs(x[0]), 3),
        (ca.floor(x[0]), 3), (ca.fmax(x[0], 0), 3), (ca.if_else(x[0] > 0, 1, 2), 3),
        (ca.interpolant("table", "linear", [[0, 1, 2]], [0, 1, 5])(x[0]), 3),
    ]  # fmt: skip
    for expression, degree in degrees:
        problem = nlal.casadi_problem({"x": x, "p": p, "f": expression, "g": expression}, expand=expand)
        found = problem.affine_constraints, problem.quadratic_constraints, problem.quadratic_objective
        assert found == (degree == 1, degree == 2, degree <= 2), expression
