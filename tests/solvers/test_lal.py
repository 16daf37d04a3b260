import numpy as np
import pytest
from scipy.optimize import minimize

import nlal
from nlal.inputs.errors import InputError
from nlal.model.terms import Box
from tests.solvers.textbook import Textbook, hs71

SEARCH = {"xatol": 1e-7, "fatol": 1e-14, "maxfev": 5000}


def iterates(problem, method, count, **options):
    seen = []
    nlal.solve(
        problem,
        method,
        max_iterations=count,
        tolerance=1e-12,
        callback=lambda it, *_: seen.append(it),
        **options,
    )
    return seen


def entropy():
    """Maximum entropy on three outcomes, pinned to a sphere: a convex objective that is not quadratic."""
    return Textbook(
        lambda x: x @ np.log(x), [0.7, 0.2, 0.05], lambda x: [x.sum(), x @ x], Box([1, 0.4], [1, 0.4])
    )


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("problem", [nlal.load("eq-qcqp", n=6, m=3), entropy()])
def test_steps_5_and_6_of_algorithm_1(problem):
    rho, beta, x, lam = 50.0, 2.0, problem.x0, np.zeros(problem.m)
    for following in iterates(problem, "lal", 3, rho=rho, beta=beta):
        F, J = problem.constraints(x) - problem.C.lower, problem.jacobian(x)

        def model(d, x=x, lam=lam, F=F, J=J):
            r = F + J @ d
            return problem.objective(x + d) + lam @ r + rho / 2 * r @ r + beta / 2 * d @ d

        d = following.x - x
        assert d == pytest.approx(minimize(model, d / 2, method="Nelder-Mead", options=SEARCH).x, abs=1e-3)
        assert following.y == pytest.approx(lam + rho * (F + J @ d), abs=1e-8)
        x, lam = following.x, following.y


def test_the_paper_rule_meets_inequality_3():
    problem, rho, alpha = nlal.load("eq-qcqp", n=6, m=3), 10.0, 0.3
    x, lam = problem.x0, np.zeros(3)

    def psi(z):
        return lam @ problem.constraints(z) + rho / 2 * np.sum(problem.constraints(z) ** 2)

    for count in range(1, 6):
        result = nlal.solve(problem, "lal", beta="paper", rho=rho, alpha=alpha, max_iterations=count)
        d, slope = result.x - x, problem.jtprod(x, lam + rho * problem.constraints(x))
        assert psi(result.x) - psi(x) - slope @ d <= (1 - alpha) * result.details["beta"] / 2 * d @ d
        x, lam = result.x, result.y


@pytest.mark.parametrize(
    ("method", "options"),
    [("lal", {}), ("lal", {"beta": "paper", "rho": 10}), ("lal", {"beta": "constant"}), ("scp", {})],
)
@pytest.mark.parametrize("problem", [nlal.load("eq-qcqp", n=10, m=4), entropy()])
def test_every_rule_agrees_with_slsqp(problem, method, options):
    result, other = nlal.solve(problem, method, max_iterations=3000, **options), nlal.solve(problem, "slsqp")
    assert result.verified and other.verified
    assert result.x == pytest.approx(other.x, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "size", "best"),
    [("OPTCTRL3", 400, 18460.229), ("DTOC4", 100, 2.94734665), ("DTOC5", 500, 1.53472905)],
)
def test_automatic_rho_reaches_the_best_known_value(name, size, best):
    result = nlal.solve(nlal.load("cutest", name=name, size=size), "lal", max_iterations=50)
    assert result.verified and result.objective == pytest.approx(best, rel=1e-5)


def test_a_given_rho_stays():
    result = nlal.solve(nlal.load("cutest", name="OPTCTRL3", size=40), "lal", rho=1e3, max_iterations=50)
    assert (result.status, result.details["rho"]) == ("iteration_limit", 1e3)


def test_beta_rises_for_a_concave_objective():
    problem = Textbook(lambda x: x[0] ** 2 - 5 * x[1] ** 2, [0.6, 0.5], lambda x: [x @ x], Box(1, 1))
    result = nlal.solve(problem, "lal", max_iterations=500)
    assert result.verified and np.abs(result.x) == pytest.approx([0, 1], abs=1e-5)


@pytest.mark.parametrize("method", ["lal", "scp"])
def test_a_nan_trial_is_a_rejected_step(method):
    result = nlal.solve(Textbook(lambda x: 10 * x[0] - np.log(x[0]), [0.5]), method, max_iterations=500)
    assert result.verified and result.x == pytest.approx([0.1], abs=1e-6)


@pytest.mark.parametrize("method", ["lal", "scp"])
def test_dependent_and_contradictory_rows(method):
    def rows(targets):
        return Textbook(lambda x: x @ x, [0, 0], lambda x: [x.sum()] * 3, Box(targets, targets))

    assert nlal.solve(rows([2, 2, 2]), method, max_iterations=500).x == pytest.approx([1, 1], abs=1e-5)
    assert nlal.solve(rows([2, 2, 3]), method, max_iterations=500).status == "stalled"


def test_what_does_not_apply():
    assert nlal.solve(hs71(), "lal").status == "unsupported"
    with pytest.raises(InputError, match="Did you mean 'paper'"):
        nlal.solve(entropy(), "lal", beta="papr")
