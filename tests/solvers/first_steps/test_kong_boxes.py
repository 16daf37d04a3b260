"""NL-IAPIAL, ACG and the baselines of Kong, Melo and Monteiro, written out in the paper's notation.

Iteration counts are compared too, so that a changed inner test shows even where the iterates hardly move.
"""

from copy import copy
from itertools import count, islice

import numpy as np
import pytest
from numpy import log, sqrt
from numpy.linalg import norm

import nlal
from nlal.model.structure import Constants
from nlal.model.terms import L1, Box
from nlal.solvers.published.kong import constants
from nlal.solvers.published.kong import hiapem as hpm
from nlal.solvers.published.kong.acg import Subproblem
from tests.solvers.first_steps.toy import Toy, agree, clip, first, shrink
from tests.solvers.textbook import Textbook

CURVED, FLAT = Toy([-2, 1, 5, 30, 60], curved=2, flat=1), Toy([-2, 1, 5, 30, 60], flat=2)
m_f, L_f, L_g, B0, B1 = 2.0, 60.0, 5.0, 3.0, 5.0
CONSTANTS = {"m_f": m_f, "L_f": L_f, "L_g": L_g, "B0": B0, "B1": B1}
LAMBDA, MU, SIGMA, BOX = 1 / (2 * m_f), 0.5, sqrt(0.3), Box(-1, 1, 5)


def with_l1(toy):
    """With h = ‖·‖₁ in place of the box, so that the step in the prox and the value of h matter."""
    toy = copy(toy)
    toy.l1 = True
    return toy


def problem(toy):
    return toy.problem(L1(5) if toy.l1 else BOX)


def prox(toy, v, t):
    return shrink(v, t) if toy.l1 else clip(v)


def h(toy, z):
    return norm(z, 1) if toy.l1 else 0


def distance_to_subdifferential(toy, x, s):
    if toy.l1:
        return norm(np.where(x == 0, shrink(s, 1), s - np.sign(x)))
    return norm(np.where(x == -1, np.maximum(s, 0), np.where(x == 1, np.minimum(s, 0), s)))


class Lagrangian:
    def __init__(self, toy, beta, p):
        self.toy, self.beta, self.p = toy, beta, p
        self.M = L_f + L_g * norm(p) + beta * (B0 * L_g + B1**2)

    def multiplier(self, z):
        return self.toy.dual_cone(self.p + self.beta * self.toy.c(z))

    def __call__(self, z):
        return self.toy.f(z) + (norm(self.multiplier(z)) ** 2 - self.p @ self.p) / (2 * self.beta)

    def gradient(self, z):
        return self.toy.df(z) + self.multiplier(z) @ self.toy.J(z)


def acg(AL, y0, L, adaptive, passes, closed_form):
    """Algorithm B.1. Returns y, u, the last L and the count."""

    def psi(z):
        return LAMBDA * AL(z) + (z - y0) @ (z - y0) / 2

    x, y, A, minorants, trials = y0, y0, 0.0, [], 1
    while True:
        trials += 1
        assert trials < 2000
        zeta, tau = 1 / (L - MU), 1 + MU * A
        a = (zeta * tau + sqrt((zeta * tau) ** 2 + 4 * zeta * tau * A)) / 2
        tilde = (A * y + a * x) / (A + a)
        g = LAMBDA * AL.gradient(tilde) + tilde - y0
        new = prox(AL.toy, tilde - g / L, LAMBDA / L)
        linear, d = psi(tilde) + g @ (new - tilde), new - tilde
        if adaptive and psi(new) > linear + L / 2 * d @ d + 1e-14:
            L = min(1.25 * L, LAMBDA * AL.M + 1)
            continue
        x, y, A = (a / zeta * d + MU * a * new + tau * x) / (tau + MU * a), new, A + a
        if closed_form:
            u = MU * (y - x) + (y0 - x) / A
            eta = (norm(y0 - y) ** 2 - (1 + MU * A) * norm(x - y) ** 2) / (2 * A)
        else:
            minorants.append((a, linear + LAMBDA * h(AL.toy, y) + MU / 2 * d @ d, -d / zeta, y))
            mean = sum(w * (v + s @ (x - at) + MU / 2 * norm(x - at) ** 2) for w, v, s, at in minorants) / A
            u = (y0 - x) / A
            eta = max(0, psi(y) + LAMBDA * h(AL.toy, y) - mean - u @ (y - x))
        if passes(u, eta, y0 - y + u):
            return y, u, L, trials


def relative(sigma):
    return lambda u, eta, r: u @ u + 2 * eta <= sigma**2 * r @ r


def refine(AL, z, r):
    """(32) to (34)."""
    M = LAMBDA * AL.M + 1
    hat = prox(AL.toy, z - (LAMBDA * AL.gradient(z) - r) / M, LAMBDA / M)
    return hat, norm((r + M * (z - hat)) / LAMBDA + AL.gradient(hat) - AL.gradient(z))


def ipl(variant, adaptive, beta, rho, log_of, toy=CURVED):
    nu = SIGMA if variant == "printed" else sqrt(SIGMA * (LAMBDA * L_f + 1))
    threshold = LAMBDA * (1 - SIGMA**2) * rho**2 / ((2 if variant == "tables" else 4) * (1 + 2 * nu) ** 2)
    z, p, L, k_hat, total = toy.x0, np.zeros(3), None, 0, 0
    for k in count(1):
        AL = Lagrangian(toy, beta, p)
        M = LAMBDA * AL.M + 1
        sigma = {"tables": SIGMA, "printed": SIGMA / sqrt(M), "section-4": min(nu / sqrt(M), SIGMA)}[variant]
        if variant == "tables":
            L = MU + max(((L or (LAMBDA * L_f + 1) / 1000) - MU) / 2, 1e-6)
        else:
            L = ((L or M) + 1) / 2
        new, v, L, trials = acg(AL, z, L if adaptive else M, adaptive, relative(sigma), variant != "tables")
        hat, w = refine(AL, new, v + z - new)
        total += trials
        log_of.append((w, norm(p - AL.multiplier(hat)) / beta, beta))
        yield hat, AL.multiplier(hat), total
        z, p = new, AL.multiplier(new)
        value = Lagrangian(toy, beta, p)(z) + h(toy, z)
        if k == k_hat + 1:
            start = value if variant == "tables" else AL(z) + h(toy, z)
        elif (start - value - p @ p / (2 * beta)) / (k - k_hat - 1) <= threshold:
            beta, k_hat = 2 * beta, k


@pytest.mark.parametrize("variant", ["tables", "printed", "section-4"])
@pytest.mark.parametrize("method", ["ipl", "ipl-a"])
@pytest.mark.parametrize(("beta", "toy"), [(None, CURVED), (0.05, CURVED), (None, with_l1(CURVED))])
def test_nl_iapial(method, variant, beta, toy):
    seen, expected = first(7, problem(toy), method, variant=variant, beta=beta, **CONSTANTS), []
    agree(seen, ipl(variant, method == "ipl-a", beta or L_f / B1**2, 1e-13, expected, toy))
    assert [iterate.certificate for iterate, _ in seen] == [pytest.approx(row[:2]) for row in expected]


def test_the_first_constants_of_nl_iapial():
    given = Constants(m_f=1, L_f=3998, L_g=0, B0=0, B1=100)
    assert (constants.first_penalty(given), constants.first_estimate(given, 0.5)) == (1, 2)


@pytest.mark.parametrize("variant", ["tables", "printed", "section-4"])
def test_the_threshold_of_the_doubling_test(variant, monkeypatch):
    """The two agree on either side of a ρ̂ at which the first cycle's length changes."""
    monkeypatch.setattr("nlal.verify.protocol.Rule.__call__", lambda rule, iterate: False)
    toy = Toy([-2, -1.5, -1, 5, 60], curved=2, flat=1)
    toy.l1 = variant != "section-4"

    def doubles_at_once(rho):
        expected = []
        list(islice(ipl(variant, True, 1.0, rho, expected, toy), 3))
        return expected[2][2] > 1

    low, high = 1e-3, 1e4
    assert doubles_at_once(high) and not doubles_at_once(low)
    while high > 1.02 * low:
        middle = sqrt(low * high)
        low, high = (low, middle) if doubles_at_once(middle) else (middle, high)
    for rho in (low, high):
        seen = first(6, problem(toy), "ipl-a", False, rho, variant=variant, beta=1, **CONSTANTS)
        agree(seen, ipl(variant, True, 1.0, rho, [], toy))


def qp(adaptive, rho):
    z, c, total = FLAT.x0, L_f / B1**2, 0
    while True:
        AL, L = Lagrangian(FLAT, c, np.zeros(2)), (LAMBDA * L_f + 1) / 1000
        while True:
            start = MU + max((L - MU) / 2, 1e-6) if adaptive else LAMBDA * AL.M + 1
            y, v, L, trials = acg(AL, z, start, adaptive, relative(SIGMA), False)
            (hat, w), total = refine(AL, y, v + z - y), total + trials
            yield hat, c * FLAT.c(hat), total
            if w <= rho:
                break
            assert norm(v + z - y) > LAMBDA * rho / 5  # the accurate solve has its own test
            z = y
        z, c = hat, 2 * c


@pytest.mark.parametrize("method", ["qp", "qp-a"])
def test_qp_aipp(method):
    seen = first(25, FLAT.problem(BOX), method, tolerance=0.02, **CONSTANTS)
    agree(seen, qp(method == "qp-a", 0.02))
    assert norm(seen[-1][0].y) > 3 * L_f / B1**2 * norm(FLAT.c(seen[-1][0].x))  # the penalty has doubled


def test_the_accurate_solve_of_qp_aipp(monkeypatch):
    """A stiff objective and a loose slack let ACG stop with a small r while ŵ is still large."""
    asked, solve = [], Subproblem.solve
    monkeypatch.setattr(Subproblem, "solve", lambda *given: asked.extend(given[3:]) or solve(*given))
    nlal.solve(Textbook(lambda x: 500 * x[0] ** 2, [1]), "qp-a", tolerance=0.1, slack=1e-3, m_f=1, L_f=5000)
    assert asked == pytest.approx([0.5 * 0.1**2 / (32 * (5000 + 2))], abs=0, rel=1e-9)


def ialm(toy, printed, rho):
    x, y, w, beta, total = toy.x0, np.zeros(2), 1.0, L_f / B1**2, 0
    for k in count():
        AL, weak = Lagrangian(toy, beta, y), m_f + L_g * norm(y)
        L = AL.M + 2 * weak
        alpha = sqrt(weak / L)
        while True:
            centre = x

            def gradient(z, AL=AL, weak=weak, centre=centre):
                return AL.gradient(z) + 2 * weak * (z - centre)

            x = bar = prox(toy, centre - gradient(centre) / L, 1 / L)
            for total in count(total + 2):  # noqa: B007, B020
                new = prox(toy, bar - gradient(bar) / L, 1 / L)
                x, bar = new, new + (1 - alpha) / (1 + alpha) * (new - x)
                if distance_to_subdifferential(toy, x, -gradient(x)) <= rho / 4:
                    break
            if 2 * weak * norm(x - centre) <= rho / 2:
                break
            yield x, AL.multiplier(x), total
        y, violation = y + w * toy.c(x), norm(toy.c(x))
        yield x, y, total
        first_violation = first_violation if k else violation  # noqa: F821
        factor = log(2) / log(k + 2) ** 2 if printed else (log(2) * log(k + 2)) ** 2
        w, beta = w * min(1, factor * first_violation / (k + 1) / violation), beta * (2 if printed else 5)


@pytest.mark.parametrize(("variant", "toy"), [("tables", FLAT), ("printed", FLAT), ("tables", with_l1(FLAT))])
def test_ialm(variant, toy):
    seen = first(60, problem(toy), "ialm", tolerance=0.03, variant=variant, **CONSTANTS)
    agree(seen, ialm(toy, variant == "printed", 0.03))
    assert sum(iterate.ready for iterate, _ in seen) >= 3 or toy.l1


def spa(gamma, printed):
    P = 2 * (L_f + gamma * B1**2) if printed else L_f
    c = 1 / (2 * (L_f + gamma * B1**2 + (0 if printed else P)))
    x, s, y = FLAT.x0, FLAT.x0, np.zeros(2)
    for total in count(1):
        yield x, y, total
        y = y + gamma / 4 * FLAT.c(x)
        x = clip(x - c * (FLAT.df(x) + (y + gamma * FLAT.c(x)) @ FLAT.J(x) + P * (x - s)))
        s = s + (x - s) / 2


@pytest.mark.parametrize("variant", ["tables", "printed"])
@pytest.mark.parametrize(("method", "gamma"), [("spa1", 1), ("spa2", 10)])
def test_spa(method, gamma, variant):
    agree(first(8, FLAT.problem(BOX), method, variant=variant, **CONSTANTS), spa(gamma, variant == "printed"))


def hiapem(toy, e, m_f):
    def apg(x, AL, centre, tolerance):
        def Phi(z):
            return AL(z) + m_f * norm(z - centre) ** 2

        def gradient(z):
            return AL.gradient(z) + 2 * m_f * (z - centre)

        L, last_alpha, before, calls = L_f, 1.0, x, 1
        while distance_to_subdifferential(toy, x, -gradient(x)) > tolerance:
            L /= 2.5
            while True:
                alpha, calls = sqrt(m_f / L), calls + 1
                hat = x + alpha * (1 - last_alpha) / (last_alpha * (1 + alpha)) * (x - before)
                new = prox(toy, hat - gradient(hat) / L, 1 / L)
                if Phi(new) <= Phi(hat) + gradient(hat) @ (new - hat) + L / 2 * norm(new - hat) ** 2 + 1e-10:
                    break
                L *= 2
            before, x, last_alpha, calls = x, new, alpha, calls + 1
        return x, calls

    x, total = toy.x0, 0
    for kind in "A" + "PA" + "PPA":  # one first step, and stages of 2 and ⌈2·1.1²⌉ steps
        centre = x
        if kind == "A":
            y, beta, tolerance = np.zeros(toy.m), 0.01, 0.999 * min(e / 2, sqrt(e * m_f / 3) / 2)
        else:
            tolerance = e / 8 * min(sqrt(m_f), 1 / sqrt(m_f))
        while True:
            AL = Lagrangian(toy, beta, y)
            x, calls = apg(x, AL, centre, tolerance)
            y, total = AL.multiplier(x) if kind == "A" else y, total + calls
            if norm(toy.dual_cone(toy.c(x))) <= e / 2:
                break
            beta *= 3
        yield x, AL.multiplier(x), total
        if distance_to_subdifferential(toy, x, -AL.gradient(x)) <= e:
            e /= 2  # ours: the stopping rule has asked for more


@pytest.mark.parametrize(("e", "m_f", "l1"), [(0.01, 2, False), (0.05, 0.02, True)])
def test_hiapem(e, m_f, l1, monkeypatch):
    monkeypatch.setattr("nlal.verify.protocol.Rule.__call__", lambda rule, iterate: False)
    toy = Toy([0, 0.1, 0.3, 0.5, 6], curved=2, flat=1, seed=4)
    toy.q[0], toy.l1 = toy.q[0] / (1 if l1 else 10), l1
    options = CONSTANTS | {"m_f": m_f, "first_steps": 1, "slack": 1e-10}
    agree(first(6, problem(toy), "hiapem", tolerance=e, **options), hiapem(toy, e, m_f), 1e-7)


def test_the_stages_of_hiapem_grow():
    kinds = "".join("P" if penalty else "A" for penalty in islice(hpm._schedule(2), 17))
    assert kinds == "AA" + "PA" + 3 * "PPA" + "PPPA"
