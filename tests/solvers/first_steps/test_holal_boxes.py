"""Algorithms 1 and 2 of the HoLAL draft, written out in its own notation."""

from itertools import count

import numpy as np
import pytest
from numpy import log, sqrt
from numpy.linalg import norm

from nlal.model.terms import L1
from tests.solvers.first_steps.toy import Toy, agree, first, shrink

TOY = Toy([-0.5, 1, 2, 3, 6], curved=2, flat=1)
A = TOY.c


def L(x, y, beta):
    return TOY.f(x) + A(x) @ y + beta / 2 * A(x) @ A(x)


def holal(blocks, beta_1, sigma_1, R, constant=False):
    x, y, gammas = TOY.x0, np.zeros(3), [1.0] * len(blocks)
    for k in count(1):
        beta = beta_1 if constant else beta_1 * sqrt(k) * log(k + 1) / log(2)
        for i, block in enumerate(blocks):
            g, gamma = TOY.df(x) + (y + beta * A(x)) @ TOY.J(x), min(1, 2 * gammas[i])
            while True:
                v, new = x - gamma * g, x.copy()
                new[block] = shrink(v, gamma)[block]
                d = new - x
                if L(new, y, beta) <= L(x, y, beta) + g @ d + d @ d / (2 * gamma):
                    break
                gamma /= 2
            x, gammas[i] = new, gamma
        yield x, y + beta * A(x)
        share = min(1 / sqrt(k + 1), R / norm(A(x)) * log(2) ** 2 / ((k + 1) * log(k + 2) ** 2))
        y = y + sigma_1 * (1 if constant else share) * A(x)


@pytest.mark.parametrize(
    ("options", "schedule"),
    [
        ({"preset": "draft"}, (0.1, 0.1, norm(A(TOY.x0)))),
        ({"preset": "radius"}, (0.1, 1, 100)),
        ({"preset": "constant"}, (1, 1, 0, True)),
        ({"beta": 0.4, "sigma": 0.6, "radius": 5}, (0.4, 0.6, 5)),
    ],
)
@pytest.mark.parametrize(("method", "blocks"), [("holal", [slice(5)]), ("ladmm", [slice(2), slice(2, 5)])])
def test_the_first_steps(method, blocks, options, schedule):
    problem = TOY.problem(L1(5), equalities=True)
    problem.split = 2
    agree(first(12, problem, method, **options), holal(blocks, *schedule))
