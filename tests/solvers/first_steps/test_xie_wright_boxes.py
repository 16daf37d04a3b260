"""Algorithms 1 to 3 of Xie and Wright. A subproblem has many right answers, so each outer iterate is put
into the conditions that define it. Newton-CG's first steps are written out with dense algebra."""

from itertools import count
from math import ceil

import numpy as np
import pytest
from numpy.linalg import norm

import nlal
from nlal.solvers.published.xie_wright import classic_al, prox_al, prox_al_trial
from tests.solvers.first_steps.toy import Toy, first
from tests.solvers.textbook import Textbook

TOY = Toy([3, 4, 6, 9, 12], curved=1, flat=1)
PROBLEM, c, EPS = TOY.problem(equalities=True), TOY.c, 1e-7


def psi(x, lam, rho, beta, centre):
    return TOY.f(x) + lam @ c(x) + rho / 2 * c(x) @ c(x) + beta / 2 * (x - centre) @ (x - centre)


def step(iterate, x, lam, rho, beta, eps_g):
    """Conditions (6) and (7), and the multiplier step."""
    new = iterate.x
    assert iterate.y == pytest.approx(lam + rho * c(new), abs=1e-12)
    assert norm(TOY.df(new) + iterate.y @ TOY.J(new) + beta * (new - x)) <= eps_g
    assert psi(new, lam, rho, beta, x) <= psi(x, lam, rho, beta, x)
    return new, iterate.y


@pytest.mark.parametrize(
    ("options", "rho", "beta"),
    [
        ({"eta": 0, "rho": 2}, 2, 1 / 2),
        ({"eta": 0.25, "rho": "theory"}, EPS**-0.25, EPS**0.25 / 2),
        ({"beta": 3, "rho": 2}, 2, 3),
    ],
)
def test_algorithm_2(options, rho, beta):
    x, lam = TOY.x0, np.zeros(2)
    for iterate, _ in first(4, PROBLEM, "prox-al", True, EPS, inexact=0, phase_one=False, **options):
        x, lam = step(iterate, x, lam, rho, beta, EPS / 2)


def test_algorithm_1():
    x, lam, rho, penalties = TOY.x0, np.zeros(2), 0.2, []
    options = {"inexact": 0, "rho": rho, "tau": 0.7, "gamma": 3, "max_multiplier": 1.2}
    for k, (iterate, _) in enumerate(first(9, PROBLEM, "classic-al", True, EPS, **options)):
        new, lam = step(iterate, x, lam, rho, 0, max(EPS / 2, 10.0 ** -(k + 1)))
        penalties.append(rho)
        if k > 0 and norm(c(new), np.inf) > 0.7 * norm(c(x), np.inf):
            rho *= 3
        x, lam = new, np.clip(lam, -1.2, 1.2)
    assert 2 < len(set(penalties)) < 8 and norm(iterate.y, np.inf) > 1.2


@pytest.mark.parametrize("eta", [0.95, 1, 1.05])
def test_algorithm_3_with_the_schedule_of_theorem_5(eta):
    """C₀ is so large that Phase I has nothing to do after the first trial."""
    q, T0 = 1.7, 2

    def iterations():
        for tau in count(1):
            rho = max(q**tau * EPS ** (2 - 2 * eta), 1) if eta < 1 else q**tau
            T = max(ceil(T0 * q**tau * EPS ** (2 * eta - 2)) + 1, T0) if eta > 1 else ceil(T0 * q**tau) + 1
            yield from ((rho, k) for k in range(T))

    problem = TOY.problem(equalities=True)
    problem.x0 = x = nlal.solve(problem, "lal", max_iterations=2).x
    seen = first(14, problem, "prox-al-trial", True, EPS, inexact=0, eta=eta, q=q, T0=T0, C0=1e6)
    for (iterate, _), (rho, k) in zip(seen, iterations(), strict=False):
        lam = lam if k else np.zeros(2)  # noqa: F821
        x, lam = step(iterate, x, lam, rho, EPS**eta / 2, EPS / 2)


@pytest.mark.parametrize(
    ("tau", "eta", "expected"),
    [(9, 0.25, (512 / 8, 1537)), (2, 0, (1, 13)), (3, 1, (8, 25)), (6, 2, (64, 13)), (1, 2, (2, 3))],
)
def test_the_schedule_of_theorem_5_at_a_quarter(tau, eta, expected):
    assert prox_al_trial.schedule(tau, 1 / 4, prox_al_trial.Options(eta=eta, T0=3)) == pytest.approx(expected)


def arguments(monkeypatch, module, name):
    """Those of each call of a function that the module has imported."""
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
    return calls


@pytest.mark.parametrize(
    ("method", "options", "target"),
    [
        ("prox-al", {"rho": 400, "C0": 4}, 0.1),
        ("prox-al", {"rho": 2, "C0": 8}, 1),
        ("prox-al", {"rho": "theory", "eta": 0, "C0": 2.5}, 0.5),
        ("classic-al", {"rho": 100, "phase_one": True}, 0.1),
        ("classic-al", {"rho": 0.25, "phase_one": True}, 1),
    ],
)
def test_the_target_of_phase_one(monkeypatch, method, options, target):
    calls = arguments(monkeypatch, prox_al if method == "prox-al" else classic_al, "phase_one")
    first(1, PROBLEM, method, **options)
    assert calls[0][2] == pytest.approx(target)


def test_the_accuracy_of_the_subproblems(monkeypatch):
    monkeypatch.setattr("nlal.verify.protocol.Rule.__call__", lambda rule, iterate: False)
    proximal, classic = (arguments(monkeypatch, module, "outer_step") for module in (prox_al, classic_al))
    first(5, PROBLEM, "prox-al", True, 0.8, phase_one=False)
    assert [call[1] for call in proximal] == pytest.approx([0.4, 0.4, 1 / 3, 1 / 4, 1 / 5])
    first(12, PROBLEM, "classic-al", True, 0.01, inexact=0)
    assert [call[1] for call in classic[:4]] == pytest.approx([0.1, 0.01, 0.005, 0.005])
    assert classic[-1][0].rho == classic[5][0].rho  # the floor: ‖c‖ is below ε by then, and hardly falls


@pytest.mark.parametrize("method", ["prox-al", "prox-al-trial"])
def test_phase_one_ends_at_the_first_point_that_meets_its_target(method):
    options = {"rho": 400} if method == "prox-al" else {"q": 400}
    steps = [iterate for iterate, _ in first(12, PROBLEM, method, textbook=True, C0=4, **options)]
    *before, last = (norm(c(iterate.x)) for iterate in steps if not iterate.y.any())
    assert last <= (4 / 400) ** 0.5 < min(before)


@pytest.mark.parametrize(("order", "eps_H"), [(1, 0.01**0.5 / 2), (2, 0.01 / 2)])
def test_damped_newton_steps(order, eps_H):
    x, rho, beta = TOY.x0, 1.5, 0.005
    options = {"rho": rho, "order": order, "zeta": 1e-6, "phase_one": False}
    for iterate, _ in first(2, PROBLEM, "prox-al", tolerance=0.01, textbook=True, inexact=0, **options):
        J, w = TOY.J(x), rho * c(x)
        H = TOY.Q[0] + w[0] * TOY.Q[1] + rho * J.T @ J + beta * np.eye(5)
        d = np.linalg.solve(H + 2 * eps_H * np.eye(5), -(TOY.df(x) + w @ J + beta * (x - TOY.x0)))
        assert iterate.x == pytest.approx(x + d, abs=1e-7)
        x = iterate.x


def test_a_step_of_negative_curvature_and_its_line_search():
    """f = −2x² + x⁴/4 + x/5 from 0: the step is as long as the curvature, downhill, and then cut."""

    def f(x):
        return -2 * x[0] ** 2 + x[0] ** 4 / 4 + x[0] / 5

    for nu, theta in ((0.9, 0.97), (0.1, 0.97), (0.5, 0.4)):
        lengths = (4 * theta**j for j in count())
        length = next(t for t in lengths if f([-t]) < -nu / 6 * t**3)
        ((iterate, _),) = first(
            1, Textbook(f, [0]), "classic-al", textbook=True, inexact=0, nu=nu, theta=theta
        )
        assert iterate.x == pytest.approx([-length])
