"""The outside augmented Lagrangian codes qpalm and auglag."""

import signal

import numpy as np
import pytest

import nlal
from nlal.model.terms import Box
from nlal.solvers import METHODS, method
from tests.solvers.outside.test_peers import planted, quadratic
from tests.solvers.textbook import HS71_X, HS71_Y, Textbook, contradictory, hs71, rosenbrock

qpalm, auglag = (
    pytest.mark.skipif(bool(METHODS[name].missing()), reason="not installed") for name in ("qpalm", "auglag")
)
BOTH = [pytest.param("qpalm", marks=qpalm), pytest.param("auglag", marks=auglag)]


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("name", BOTH)
def test_every_kind_of_row_and_the_signs_of_the_multipliers_in_silence(name, sparse, capfd):
    result = nlal.solve(planted(sparse), name)
    assert result.verified and result.x == pytest.approx([1, 2, 3, 0], abs=1e-5)
    assert result.y == pytest.approx([1, 2, -3, 0, 0], abs=1e-5)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", BOTH)
def test_limits_and_stock_settings(name):
    result = nlal.solve(planted(), name, max_iterations=2)
    assert (result.status, result.iterations) == ("iteration_limit", 2)
    assert nlal.solve(planted(), name, time_limit=1e-9, clock="cpu").status == "time_limit"
    loose, tight = (nlal.solve(planted(), name, tolerance=t, stock=True) for t in (1e-1, 1e-30))
    assert np.array_equal(loose.x, tight.x) and loose.verified and tight.status == "converged"


@pytest.mark.parametrize("native", ["nonsense=1", "rho=-1", "maxeval=a", "maxeval=1.5", "constraint_tol=-1"])
@pytest.mark.parametrize("name", BOTH)
def test_bad_native_options(name, native):
    with pytest.raises(nlal.InputError, match="native"):
        nlal.solve(planted(), name, native=native)


@pytest.mark.parametrize("name", ["qpalm", "auglag"])
def test_without_its_wheel_it_is_unavailable(name, monkeypatch):
    monkeypatch.setattr(method, "find_spec", lambda module: None)
    result = nlal.solve(planted(), name)
    assert result.status == "unavailable" and "[peers]" in result.message


@qpalm
def test_qpalm_takes_an_indefinite_qp_and_one_without_rows_but_no_other_problem():
    saddle = quadratic(Textbook(lambda x: x[0] * x[1] - x[1] ** 2, [0.1, 0.5], h=Box([-1, 0], [1, 2])))
    assert nlal.solve(saddle, "qpalm").x == pytest.approx([-1, 2], abs=1e-5)
    assert nlal.solve(quadratic(Textbook(lambda x: (x[0] - 1) ** 2, [0.0])), "qpalm").verified
    assert nlal.solve(hs71(), "qpalm").status == "unsupported"


@qpalm
def test_qpalms_claim_of_infeasibility_comes_with_its_certificate():
    apart = Textbook(lambda x: x[0] ** 2, [0.0], lambda x: [x[0], 2 * x[0]], Box([1, -9], [9, 0]))
    result = nlal.solve(quadratic(apart), "qpalm")
    assert (result.status, result.evidence) == ("infeasible", "confirmed")
    assert result.y / result.y[1] == pytest.approx([-2, 1])


@qpalm
def test_qpalm_is_cancelled_by_the_runs_clock():
    result = nlal.solve(
        nlal.load("qp", n=30), "qpalm", native="eps_abs=1e-300", time_limit=0.05, clock="cpu",
        max_iterations=10**9,
    )  # fmt: skip
    assert result.status == "time_limit" and result.iterations > 0


@auglag
@pytest.mark.parametrize("inner", ["lbfgs", "tnewton", "var2", "slsqp"])
def test_auglags_inner_methods(inner):
    result = nlal.solve(hs71(), "auglag", inner=inner, tolerance=1e-4)
    assert result.verified and result.iterations == result.evaluations["gradient"]
    assert result.x == pytest.approx(HS71_X, abs=1e-2) and result.y == pytest.approx(HS71_Y, abs=1e-2)
    assert result.evaluations["jacobian"] <= result.iterations  # once for the equalities and inequalities


@auglag
def test_auglag_claims_nothing_on_an_infeasible_problem_and_stops_by_itself_under_another_rule():
    assert nlal.solve(contradictory(), "auglag", max_iterations=300).status in ("stalled", "iteration_limit")
    assert nlal.solve(hs71(), "auglag", protocol="el-bourkhissi").x == pytest.approx(HS71_X, abs=1e-2)
    assert nlal.solve(hs71(), "auglag", native="maxeval=5").message == "NLopt reports: MAXEVAL_REACHED"


@auglag
@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
def test_an_error_in_the_problem_or_ctrl_c_gets_through_nlopt(error):
    def f(x):
        if x[0].real > 0 and not sent:
            sent.append(signal.raise_signal(signal.SIGINT) if error is KeyboardInterrupt else {}["mine"])
        return rosenbrock(x)

    sent, before = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(error):
            nlal.solve(Textbook(f, [-1.2, 1]), "auglag")
    finally:
        signal.signal(signal.SIGINT, before)
