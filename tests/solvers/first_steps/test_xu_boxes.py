"""Algorithms 1 and 2 and the updates (69) of Xu's paper, written out in its own notation."""

import numpy as np
import pytest

import nlal
from nlal.model.structure import Constants
from nlal.model.terms import L1, Box
from tests.solvers.first_steps.toy import Toy, agree, clip, first, shrink

TOY = Toy([1, 2, 3, 5, 8, 20], curved=2, flat=1)
BETA, RHO_Y, RHO_Z = 0.7, 0.3, 0.5
STEPS = {"beta": BETA, "rho_y": RHO_Y, "rho_z": RHO_Z}


def F(toy, x, w):
    (f, r), (z, y) = np.split(toy.c(x), [toy.curved]), np.split(w, [toy.curved])
    psi = np.where(BETA * f + z >= 0, z * f + BETA * f**2 / 2, -(z**2) / (2 * BETA))
    return toy.f(x) + y @ r + BETA / 2 * r @ r + psi.sum()


def dF(toy, x, w):
    return toy.df(x) + toy.dual_cone(w + BETA * toy.c(x)) @ toy.J(x)


def multiplier_step(toy, x, w, rho_y=RHO_Y, rho_z=RHO_Z):
    (f, r), (z, y) = np.split(toy.c(x), [toy.curved]), np.split(w, [toy.curved])
    return np.r_[z + rho_z * np.maximum(-z / BETA, f), y + rho_y * r]


def search(toy, x, w, eta, prox, block=slice(None)):
    while True:
        new, g = x.copy(), dF(toy, x, w)
        new[block] = prox(x - g / eta, 1 / eta)[block]
        d = new - x
        if F(toy, new, w) <= F(toy, x, w) + g @ d + eta / 2 * d @ d + 1e-13:
            return new, eta
        eta *= 1.5


TERMS = [
    (Box(-1, 1, 6), lambda v, t: clip(v)),
    (L1(6), shrink),
]


@pytest.mark.parametrize(("h", "prox"), TERMS)
def test_lalm_and_its_ergodic_point(h, prox):
    x, w, eta, points, etas = TOY.x0, np.zeros(3), 1.0, [], []
    for iterate, _ in first(25, TOY.problem(h), "lalm", shrink=0.5, **STEPS):
        x, eta = search(TOY, x, w, eta, prox)
        w = multiplier_step(TOY, x, w)
        points, etas, eta = [*points, x], [*etas, eta], eta / 2
        assert np.r_[iterate.x, iterate.y] == pytest.approx(np.r_[x, w])
        assert iterate.average() == pytest.approx(np.average(points, 0, 1 / np.array(etas)))
    assert max(etas) > 1.5 * min(etas)  # or the weights would not matter


@pytest.mark.parametrize(("term", "L"), [(TERMS[0], np.array([4.0, 5, 0])), (TERMS[1], None)])
def test_lalm_with_the_step_from_constants(term, L):
    problem, prox = TOY.problem(term[0]), term[1]
    problem.constants = Constants(m_f=0, L_f=20, L_g=7, B0=1, B1=6, row_L=L)
    x, w, eta = TOY.x0, np.zeros(3), 0.0
    for iterate, _ in first(20, problem, "lalm", step="constants", delta=2, **STEPS):
        size = np.abs(TOY.dual_cone(w + BETA * TOY.c(x)))
        eta = max(eta, 2 + 20 + BETA * 6**2 + (7 * np.linalg.norm(size) if L is None else L @ size))
        x = prox(x - dF(TOY, x, w) / eta, 1 / eta)
        w = multiplier_step(TOY, x, w)
        assert np.r_[iterate.x, iterate.y] == pytest.approx(np.r_[x, w])


def blalm(toy, prox, n, **steps):
    rng, size = np.random.default_rng(0), toy.n // n
    x, w, eta, points = toy.x0, np.zeros(toy.m), np.ones(n), []
    while True:
        for i in rng.integers(n, size=n):
            x, eta[i] = search(toy, x, w, eta[i], prox, slice(i * size, (i + 1) * size))
            w = multiplier_step(toy, x, w, **steps)
            points.append(x)
        k = len(points) - 1
        yield x, w, (x + sum(points[:-1]) / n) / (1 + k / n)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("given", [STEPS, {"beta": BETA}])
@pytest.mark.parametrize(("h", "prox"), TERMS)
def test_blalm_and_its_ergodic_point(h, prox, given, compiled):
    expected = blalm(TOY, prox, 3, **({} if given is STEPS else {"rho_y": BETA / 3, "rho_z": BETA / 3}))
    for iterate, _ in first(12, TOY.problem(h), "blalm", blocks=3, compiled=compiled, **given):
        assert np.r_[iterate.x, iterate.y, iterate.average()] == pytest.approx(np.hstack(next(expected)))


def test_blalm_on_least_squares_data():
    problem, toy = nlal.load("bpdn", n=6, m=4, nonzeros=2), Toy(np.zeros(6), curved=1)
    Mt, b, delta = (getattr(problem.least_squares, name) for name in ("columns", "b", "delta"))
    toy.Q[1], toy.q, toy.d[1] = 2 * Mt @ Mt.T, np.array([0 * toy.x0, -2 * Mt @ b]), b @ b - delta
    toy.x0 = problem.x0
    expected = blalm(toy, TERMS[1][1], 2)
    agree(first(12, problem, "blalm", blocks=2, **STEPS), ((x, w) for x, w, _ in expected))


def pd_yn(toy, safe, printed):
    x, eta = toy.x0, 1.0
    lam = np.maximum(0, -toy.c(x))
    while True:
        z = lam + toy.c(x)
        g = toy.df(x) + z @ toy.J(x)
        while True:
            new = clip(x - g / eta)
            d, change = new - x, toy.c(new) - toy.c(x)
            if toy.f(new) - toy.f(x) + z @ change + safe * change @ change / 2 <= g @ d + eta / 2 * d @ d:
                break
            eta *= 1.5
        f, x = toy.c(x if printed else new), new
        lam = np.maximum(-f, lam + f)
        yield x, lam + toy.c(x)


@pytest.mark.parametrize(("test", "update"), [("paper", "new"), ("safe", "new"), ("paper", "printed")])
def test_pd_yn(test, update):
    toy = Toy([0.1, 0.2, 0.3, 0.5], curved=4, seed=1)
    assert toy.c(toy.x0).min() < 0 < toy.c(toy.x0).max()
    seen = first(10, toy.problem(Box(-1, 1, 4)), "pd-yn", step_test=test, update=update)
    agree(seen, pd_yn(toy, test == "safe", update == "printed"))
