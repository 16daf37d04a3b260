"""Small problems with known answers."""

import numpy as np

from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.terms import Box


class Textbook(Problem):
    """A problem from plain functions; derivatives are exact by the complex step, Hessians by differences."""

    def __init__(self, f, x0, c=None, C=None, h=None, hessian=True):
        super().__init__(x0, h, C, "textbook")
        self.f, self.c = f, c or (lambda x: [])
        self.jacobian_pattern = Pattern((self.m, self.n))
        self.hessian_pattern = Pattern((self.n, self.n), symmetric=True) if hessian else None

    def _derivative(self, function, x):
        return np.array([np.imag(function(x + 1e-30j * e)) * 1e30 for e in np.eye(self.n)]).T

    def objective(self, x):
        return float(self.f(x))

    def gradient(self, x):
        return self._derivative(self.f, x)

    def constraints(self, x):
        return np.array(self.c(x), dtype=float)

    def jacobian_values(self, x):
        return self._derivative(self.c, x).ravel()

    def hessian_values(self, x, y, weight=1.0):
        def slope(z):
            return weight * self._derivative(self.f, z) + y @ self._derivative(self.c, z)

        H = np.array([slope(x + 1e-5 * e) - slope(x - 1e-5 * e) for e in np.eye(self.n)]) / 2e-5
        return ((H + H.T) / 2).ravel()


HS71_X, HS71_Y, HS71_F = [1.0, 4.7429994, 3.8211503, 1.3794082], [-0.5522937, 0.1614686, 0.0], 17.0140173


def hs71(hessian=True):
    """Problem 71 of Hock and Schittkowski, with one more row that is slack at the solution."""
    return Textbook(
        lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
        [1, 5, 5, 1],
        lambda x: [np.prod(x), x @ x, x[0] + x[1]],
        Box([25, 40, 0], [np.inf, 40, 9]),
        Box(1, 5, 4),
        hessian,
    )


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def contradictory():
    return Textbook(lambda x: x @ x / 2, [0.3, 0.7], lambda x: [x[0], x[0]], Box([1, -np.inf], [np.inf, 0]))


def unbounded():
    return Textbook(lambda x: -x[0] - x[1], [0, 0], lambda x: [x[0] - x[1]], Box.zero(1))
