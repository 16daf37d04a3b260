"""The k-means relaxation of Peng and Wei, SIAM J. Optim. 18 (2007), with a nonnegative factor X = VVᵀ:

    minimise ⟨D, VVᵀ⟩   subject to   VVᵀ1 = 1,   V ≥ 0,   ‖V‖² ≤ k.

D holds the squared distances between the points, and is applied without being formed. For a partition,
⟨D, X⟩/2 is the sum of squared distances to the clusters' means, and values are reported on that scale.
V ≥ 0 asks more than X ≥ 0, so the optima agree only if the relaxation is tight, as for distant clusters.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nlal.inputs.errors import SettingError
from nlal.inputs.settings import Count, NonNegative, Seed
from nlal.model.arrays import Indices, Matrix, Vector, norm
from nlal.model.problem import Problem
from nlal.model.spectrum import least_eigenvalue
from nlal.model.structure import ConvexModel, Optimum
from nlal.model.terms import Ball, Box
from nlal.problems.family import Family
from nlal.problems.sdp import bounds, cone


@dataclass(frozen=True)
class Parameters:
    n: Count = 60  # points, in k clusters of equal size with unit noise
    k: Count = 3  # clusters
    separation: NonNegative = 8.0  # the distance between the clusters' centres
    rank: Count | None = None  # columns of V, at least k; by default 2k
    seed: Seed = 0  # the seed of the random data

    def __post_init__(self) -> None:
        if self.k >= self.n:
            raise SettingError("k", f"{self.k} should be less than n = {self.n}.")
        if self.rank is not None and self.rank < self.k:
            raise SettingError("rank", f"{self.rank} should be at least k = {self.k}.")


class KMeans(Problem):
    """Solvers see D/‖D‖₂ and the constraint (VVᵀ1 − 1)/√n = 0."""

    quadratic_objective = True
    certified_optimum = False  # a cone solver gives it; only the dual bound is proved

    def __init__(self, p: Parameters) -> None:
        self.parameters, self.k, rng = p, p.k, np.random.default_rng(p.seed)
        self.planted = np.arange(p.n) % p.k
        self.points = p.separation / math.sqrt(2) * np.eye(p.k)[self.planted] + rng.standard_normal(
            (p.n, p.k)
        )
        # D = s1ᵀ + 1sᵀ − 2PPᵀ, where s holds the squared lengths of the points.
        s, ones = (self.points**2).sum(axis=1), np.ones(p.n)
        left, right = np.c_[s, ones, -2 * self.points], np.c_[ones, s, self.points]
        self.scale = float(np.abs(np.linalg.eigvals(right.T @ left)).max())
        self._left, self._right, self._root = left / self.scale, right.T, math.sqrt(p.n)
        start = rng.random(p.n * (p.rank or 2 * p.k))
        ball = Ball(start.size, math.sqrt(p.k), nonnegative=True)
        super().__init__(start * (ball.radius / norm(start)), ball, Box.zero(p.n), "kmeans")

    def _D(self, V: Matrix) -> Matrix:
        return self._left @ (self._right @ V)

    def factor(self, x: Vector) -> Matrix:
        return x.reshape(self.m, -1)

    def objective(self, x: Vector) -> float:
        return float(self._D(self.factor(x)).ravel() @ x)

    def gradient(self, x: Vector) -> Vector:
        return 2 * self._D(self.factor(x)).ravel()

    def constraints(self, x: Vector) -> Vector:
        V = self.factor(x)
        return (V @ V.sum(axis=0) - 1) / self._root

    def jprod(self, x: Vector, v: Vector) -> Vector:
        V, W = self.factor(x), self.factor(v)
        return (V @ W.sum(axis=0) + W @ V.sum(axis=0)) / self._root

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        V = self.factor(x)
        return (y[:, None] * V.sum(axis=0) + y @ V).ravel() / self._root

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        return lambda v: weight * self.gradient(v) + self.jtprod(v, y)

    def value(self, x: Vector) -> float:
        return self.scale * self.objective(x) / 2

    def labels(self, x: Vector) -> Indices:
        """The cluster of each point: that of the nearest of k rows of V, chosen far apart."""
        return _group(self.factor(x), self.k)

    def measures(self, x: Vector, y: Vector) -> dict[str, float]:
        Z = _indicators(self.labels(x))
        partition = self.scale * float(np.vdot(Z / Z.sum(axis=0), self._D(Z))) / 2
        dual = max(self._dual_bound(Z, alpha) for alpha in (self._multipliers(Z), -y / self._root))
        return bounds.gaps(self.value(x), partition, max(0.0, self.scale * dual / 2), maximise=False)

    def _multipliers(self, Z: Matrix) -> Vector:
        """The α that makes each cluster's indicator an eigenvector below, with the least eigenvalue z
        for which B stays nonnegative."""
        sizes, DZ = Z.sum(axis=0), self._D(Z)
        own, inside = Z @ sizes, np.vecdot(DZ, Z)
        sums = inside @ Z / sizes
        alpha = (2 * inside - Z @ sums) / own  # for z = 0
        room = (2 * DZ - np.outer(alpha, sizes) - sums) / (1 + sizes / own[:, None])
        z = -room[Z == 0].min() if sizes.size > 1 else 0.0
        return alpha - z / own

    def _dual_bound(self, Z: Matrix, alpha: Vector) -> float:
        """For any α and B ≥ 0, ⟨D, X⟩ ≥ Σα + k·min(0, λ_min(D − (α1ᵀ + 1αᵀ)/2 − B)).

        B has a rank-one block for each pair of clusters, which makes the bound exact where the
        relaxation is tight with room to spare (Iguchi, Mixon, Peterson and Villar, 2017).
        """

        def M(v: Matrix) -> Matrix:
            return self._D(v) - (np.multiply.outer(alpha, v.sum(axis=0)) + alpha @ v) / 2

        u = np.maximum(M(Z), 0.0) * (1 - Z)  # u[i, b] is what row i of B should add up to over cluster b
        totals = np.maximum(Z.T @ u, u.T @ Z).clip(np.finfo(float).tiny)

        def slack(v: Vector) -> Vector:
            return M(v) - np.vecdot(u, Z @ ((u.T * v) @ Z / totals))

        theta, residual = least_eigenvalue(slack, self.m)
        return float(alpha.sum()) + self.k * min(theta - residual, 0.0)

    def convex_model(self) -> ConvexModel:
        import cvxpy as cp

        cone.require_room(2 * self.m**2)
        X = cp.Variable((self.m, self.m), PSD=True)
        rows = cp.sum(X, axis=1) == 1
        cost = cp.sum(cp.multiply(self._left @ self._right * self.scale / 2, X))

        def recover() -> tuple[Vector, Vector]:
            """A nonnegative factor exists for the partition that X suggests, which is X if that is tight."""
            Z, V = _indicators(_group(X.value, self.k)), np.zeros_like(self.factor(self.x0))
            V[:, : Z.shape[1]] = Z / np.sqrt(Z.sum(axis=0))
            return V.ravel(), rows.dual_value * 2 * self._root / self.scale

        return ConvexModel(cp.Problem(cp.Minimize(cost), [rows, cp.trace(X) <= self.k, X >= 0]), recover)

    def optimum(self) -> Optimum | None:
        """That of the relaxation."""
        if self.m**2 > cone.REFERENCE_UP_TO:
            return None
        return cone.reference(("kmeans", self.parameters), lambda: self.convex_model().program)


def _group(rows: Matrix, k: int) -> Indices:
    distances = [np.sum((rows - rows[0]) ** 2, axis=1)]
    while len(distances) < k:
        farthest = np.min(distances, axis=0).argmax()
        distances.append(np.sum((rows - rows[farthest]) ** 2, axis=1))
    return np.argmin(distances, axis=0)


def _indicators(labels: Indices) -> Matrix:
    return (labels[:, None] == np.unique(labels)).astype(float)


KMEANS = Family(
    "kmeans", "the k-means SDP on planted clusters, with a nonnegative factor",
    Parameters, KMeans, lambda p: 200.0 * p.n * ((p.rank or 2 * p.k) + p.k),
)  # fmt: skip
