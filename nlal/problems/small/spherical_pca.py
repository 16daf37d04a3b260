"""Spherical PCA:  minimise ½‖X − UV‖²  subject to  UᵀU = I  and unit columns of V.

X = U°V°Diag(s) is planted with a feasible (U°, V°). Every column of a feasible UV has unit length,
so the optimum is ½Σ(s_j − 1)². Only the upper triangle of UᵀU = I is imposed, which keeps J of full rank.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from annotated_types import Lt

from nlal.inputs.errors import SettingError
from nlal.inputs.settings import Count, NonNegative, Seed
from nlal.model.arrays import Indices, Matrix, Vector, scatter
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.structure import Optimum
from nlal.model.terms import Box
from nlal.problems.family import Family

HESSIAN_UP_TO = 2000  # variables; the Hessian is dense


@dataclass(frozen=True)
class Parameters:
    m: Count = 20  # rows of X
    n: Count = 50  # columns of X
    rank: Count = 3  # columns of U
    #: The lengths of the columns of X are uniform in [1 − spread, 1 + spread].
    spread: Annotated[NonNegative, Lt(1)] = 0.0
    seed: Seed = 0  # the seed of the random data

    def __post_init__(self) -> None:
        if self.rank > self.m:
            raise SettingError("rank", f"{self.rank} should be at most m = {self.m}.")


class SphericalPCA(Problem):
    """x holds U and then V, row by row. The constraints on U come first."""

    def __init__(self, p: Parameters) -> None:
        rng = np.random.default_rng(p.seed)

        def feasible() -> tuple[Matrix, Matrix]:
            V = rng.standard_normal((p.rank, p.n))
            return np.linalg.qr(rng.standard_normal((p.m, p.rank)))[0], V / np.linalg.norm(V, axis=0)

        self.s = 1 + p.spread * rng.uniform(-1, 1, p.n)
        self.X = np.matmul(*feasible()) * self.s
        self.rank, self.upper = p.rank, np.triu_indices(p.rank)
        self.pairs = self.upper[0].size
        super().__init__(_join(*feasible()), None, Box.zero(self.pairs + p.n), "spherical-pca")
        self.split = p.m * p.rank
        if self.n <= HESSIAN_UP_TO:
            self.hessian_pattern = Pattern((self.n, self.n), symmetric=True)

    def _factors(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return x[: self.split].reshape(-1, self.rank), x[self.split :].reshape(self.rank, -1)

    def _multipliers(self, y: Vector) -> tuple[Matrix, Vector]:
        """S and w with ∇_U yᵀc = US and ∇_V yᵀc = V·Diag(w)."""
        S = np.zeros((self.rank, self.rank))
        S[self.upper] = y[: self.pairs]
        return S + S.T, 2 * y[self.pairs :]

    def objective(self, x: Vector) -> float:
        U, V = self._factors(x)
        return float(np.sum((U @ V - self.X) ** 2)) / 2

    def gradient(self, x: Vector) -> Vector:
        U, V = self._factors(x)
        R = U @ V - self.X
        return _join(R @ V.T, U.T @ R)

    def constraints(self, x: Vector) -> Vector:
        U, V = self._factors(x)
        return _join((U.T @ U - np.eye(self.rank))[self.upper], (V * V).sum(axis=0) - 1)

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        (U, V), (S, w) = self._factors(x), self._multipliers(y)
        return _join(U @ S, V * w)

    def jprod(self, x: Vector, v: Vector) -> Vector:
        (U, V), (dU, dV) = self._factors(x), self._factors(v)
        return _join((U.T @ dU + dU.T @ U)[self.upper], 2 * (V * dV).sum(axis=0))

    @cached_property
    def _jacobian_layout(self) -> tuple[Pattern, Indices, Indices]:
        """Each constraint is a sum of products x_a·x_b, which put x_b in column a and x_a in column b."""
        U, V = self._factors(np.arange(self.n))
        a, b = _join(U[:, self.upper[0]], V), _join(U[:, self.upper[1]], V)
        rows = _join(
            np.tile(np.arange(self.pairs), len(U)), np.tile(np.arange(self.pairs, self.m), self.rank)
        )
        return *Pattern.collect((self.m, self.n), _join(rows, rows), _join(a, b)), _join(b, a)

    @cached_property
    def jacobian_pattern(self) -> Pattern | None:  # type: ignore[override]
        return self._jacobian_layout[0]

    def jacobian_values(self, x: Vector) -> Vector:
        pattern, slots, partners = self._jacobian_layout
        return scatter(slots, x[partners], pattern.size)

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        (U, V), (S, w) = self._factors(x), self._multipliers(y)
        R = weight * (U @ V - self.X)

        def product(v: Vector) -> Vector:
            dU, dV = self._factors(v)
            dR = weight * (dU @ V + U @ dV)
            return _join(dR @ V.T + R @ dV.T + dU @ S, U.T @ dR + dU.T @ R + dV * w)

        return product

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        (U, V), (S, w) = self._factors(x), self._multipliers(y)
        identity = np.eye(self.rank)
        UU = np.kron(np.eye(len(U)), weight * V @ V.T + S)
        VV = np.kron(weight * U.T @ U, np.eye(w.size)) + np.diag(np.tile(w, self.rank))
        UV = np.einsum("ib,aj->iabj", U, V) + np.einsum("ij,ab->iabj", U @ V - self.X, identity)
        UV = weight * UV.reshape(U.size, V.size)
        return np.block([[UU, UV], [UV.T, VV]]).ravel()

    def optimum(self) -> Optimum:
        return Optimum(float(np.sum((self.s - 1) ** 2)) / 2, "attained at the planted factors")


def _join(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.concatenate([a.ravel(), b.ravel()])


SPHERICAL_PCA = Family(
    "spherical-pca", "a planted factorisation with orthonormal U and unit columns of V",
    Parameters, SphericalPCA, lambda p: 48.0 * (p.m * p.n + (p.m * p.rank + 5 * p.n) * p.rank),
)  # fmt: skip
