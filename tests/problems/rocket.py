"""Goddard's rocket as in COPS (Dolan, Moré and Munson, 2004), with CasADi's exact derivatives."""

import numpy as np
import pytest
from scipy.optimize import Bounds, NonlinearConstraint

import nlal

HEIGHT = 1.012837


def rocket(N):
    ca = pytest.importorskip("casadi")
    x, y = ca.MX.sym("x", 4 * (N + 1) + 1), ca.MX.sym("y", 3 * N)
    h, v, m, u = (x[k * (N + 1) : (k + 1) * (N + 1)] for k in range(4))
    rates = v, (u - 310 * v**2 * ca.exp(-500 * (h - 1))) / m - 1 / h**2, -2 * u
    rows = ca.vertcat(
        *(z[1:] - z[:-1] - x[-1] / 2 * (r[1:] + r[:-1]) for z, r in zip((h, v, m), rates, strict=True))
    )
    c, J = (ca.Function("c", [x], [one]) for one in (rows, ca.jacobian(rows, x)))
    H = ca.Function("H", [x, y], [ca.hessian(ca.dot(y, rows), x)[0]])

    s, gradient = np.linspace(0, 1, N + 1), -np.eye(1, x.numel(), N)[0]
    lower, upper = np.repeat([1, 0, 0.6, 0], N + 1), np.repeat([np.inf, np.inf, 1, 3.5], N + 1)
    for k, value in ((0, 1), (N + 1, 0), (2 * N + 2, 1), (3 * N + 2, 0.6)):
        lower[k] = upper[k] = value
    none = ca.DM(x.numel(), x.numel()).sparse()
    return nlal.make_problem(
        lambda x: -x[N],
        np.concatenate([1 + 0 * s, s * (1 - s), 1 - 0.4 * s, 1.75 + 0 * s, [1 / N]]),
        jac=lambda x: gradient,
        hess=lambda x: none,
        bounds=Bounds(np.append(lower, 0), np.append(upper, np.inf)),
        constraints=NonlinearConstraint(
            lambda x: c(x).full().ravel(), 0, 0, lambda x: J(x).sparse(), lambda x, y: H(x, y).sparse()
        ),
    )
