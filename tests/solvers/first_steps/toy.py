"""Small quadratic problems whose formulas the tests write out, and the first iterates of a method."""

import numpy as np

import nlal
from nlal.model.quadratic import Quadratics
from nlal.model.terms import Box
from nlal.problems.quadratic import QuadraticProblem


class Toy:
    """f and `curved` convex rows are ½xᵀQx + qᵀx + d, and `flat` more rows are affine."""

    l1 = False

    def __init__(self, curvatures, curved=0, flat=0, seed=0):
        rng, n = np.random.default_rng(seed), len(curvatures)
        rotation, G = np.linalg.qr(rng.standard_normal((n, n)))[0], rng.standard_normal((curved, n, n))
        self.n, self.m, self.curved = n, curved + flat, curved
        self.Q = np.array(
            [rotation * curvatures @ rotation.T, *(g.T @ g / n for g in G), *np.zeros((flat, n, n))]
        )
        self.q = rng.standard_normal((1 + self.m, n)) * np.r_[3, np.ones(self.m)][:, None]
        self.d = np.r_[0, -rng.uniform(0.1, 0.5, self.m)]
        self.x0 = rng.uniform(-0.9, 0.9, n)

    def f(self, x):
        return self.Q[0] @ x @ x / 2 + self.q[0] @ x

    def df(self, x):
        return self.Q[0] @ x + self.q[0]

    def c(self, x):
        return (self.Q @ x @ x / 2 + self.q @ x + self.d)[1:]

    def J(self, x):
        return (self.Q @ x + self.q)[1:]

    def dual_cone(self, p):
        return np.r_[np.maximum(p[: self.curved], 0), p[self.curved :]]

    def problem(self, h=None, equalities=False):
        """The curved rows are c ≤ 0, unless they are equalities like the affine ones."""
        k = 1 + self.curved
        d = 0 * self.d if equalities else self.d  # equalities get a right-hand side in its place
        data = Quadratics(self.Q[:k], self.q[:k], d[:k], self.q[k:], -d[k:])
        problem = QuadraticProblem(data, self.x0, h, "toy")
        if equalities:
            problem.C = Box(-self.d[1:], -self.d[1:], self.m)
        return problem


def clip(x):
    return np.clip(x, -1, 1)


def shrink(v, t):
    return np.sign(v) * np.maximum(np.abs(v) - t, 0)


def first(count, problem, method, outer=False, tolerance=1e-13, **options):
    """(iterate, iterations so far) for the first yields. `outer` leaves out those of an inner loop."""
    seen = []

    def keep(iterate, iterations, seconds):
        if not (outer and iterate.count):
            seen.append((iterate, iterations))
        if len(seen) == count:
            raise StopIteration

    nlal.solve(problem, method, protocol="kkt-residuals", tolerance=tolerance, callback=keep, **options)
    assert len(seen) == count
    return seen


def agree(seen, expected, within=1e-9):
    """`expected` yields (x, y), or (x, y, iterations so far)."""
    for k, ((iterate, iterations), (x, y, *count)) in enumerate(zip(seen, expected, strict=False)):
        np.testing.assert_allclose(np.r_[iterate.x, iterate.y], np.r_[x, y], within, within, err_msg=f"{k=}")
        assert count in ([], [iterations]), k
