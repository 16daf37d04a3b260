"""Algorithm 1 of El Bourkhissi and Necoara with its rules for β, and SCP, by dense normal equations."""

import numpy as np
import pytest

from tests.solvers.first_steps.toy import Toy, agree, first

TOY = Toy([0.5, 1, 2, 3, 6], curved=2, flat=1)
F, RHO, ALPHA = TOY.c, 4.0, 0.3


def psi(F, lam):
    return lam @ F + RHO / 2 * F @ F


def lal(rule):
    x, lam, beta = TOY.x0, np.zeros(3), 1.0 if isinstance(rule, str) else rule
    while True:
        J = TOY.J(x)
        slope = (lam + RHO * F(x)) @ J
        beta = beta / 4 if rule in ("paper", "model") else beta
        while True:
            d = np.linalg.solve(TOY.Q[0] + RHO * J.T @ J + beta * np.eye(5), -TOY.df(x) - slope)
            if rule == "paper":
                excess = psi(F(x + d), lam) - psi(F(x), lam) - slope @ d - (1 - ALPHA) * beta / 2 * d @ d
            else:
                excess = psi(F(x + d), lam) - psi(F(x) + J @ d, lam) - beta / 2 * d @ d
            if rule not in ("paper", "model") or excess <= 0:
                break
            beta *= 2
        x, lam = x + d, lam + RHO * (F(x) + J @ d)
        yield x, lam


@pytest.mark.parametrize("rule", ["paper", "model", "constant", 2.5])
def test_linearized_al(rule):
    agree(first(12, TOY.problem(equalities=True), "lal", rho=RHO, beta=rule, alpha=ALPHA), lal(rule), 1e-7)


def scp(beta):
    x = TOY.x0
    while True:
        J = TOY.J(x)
        K = np.block([[TOY.Q[0] + beta * np.eye(5), J.T], [J, np.zeros((3, 3))]])
        d, lam = np.split(np.linalg.solve(K, -np.r_[TOY.df(x), F(x)]), [5])
        x = x + d
        yield x, lam


def test_scp():
    agree(first(6, TOY.problem(equalities=True), "scp", beta=2.5), scp(2.5), 1e-7)
