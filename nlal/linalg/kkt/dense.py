"""The KKT system by a dense Cholesky factorisation, after one of its diagonal blocks is eliminated."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from nlal.linalg.kkt.arrays import Matrix, Positions, Vector
from nlal.linalg.kkt.interface import refine

FLOOR = 1e-11  # the least σ in the factors, relative to the squared length of its row of J


def _whole(pattern: Positions | None, values: Vector, shape: tuple[int, int]) -> Matrix:
    if pattern is not None and pattern.is_dense:
        return values.reshape(shape)
    matrix = np.zeros(shape)
    if pattern is not None:
        matrix[pattern.rows, pattern.cols] = values
    return matrix


class DenseFactors(ABC):
    _J: Matrix
    _sigma: Vector

    def __init__(self, n: int, m: int, hessian: Positions | None, jacobian: Positions | None) -> None:
        self.n, self.m, self._hessian, self._jacobian = n, m, hessian, jacobian
        order, other = (m, n) if isinstance(self, Normal) else (n, m)
        self.operations, self.entries = order**2 * (order / 3 + other), order * (order // 2 + other)

    @abstractmethod
    def factor(self, H: Vector, d: Vector, J: Vector, sigma: Vector) -> bool | None:
        """Whether the inertia is right, or None if this factorisation cannot tell."""

    @abstractmethod
    def _substitute(self, v: Vector) -> None: ...

    @abstractmethod
    def _curvature(self, v: Vector) -> Vector:
        """(H + diag(d))v."""

    def solve(self, b: Vector, accuracy: float) -> tuple[Vector, float]:
        return refine(self._substitute, self._residual, b, accuracy)

    def _residual(self, b: Vector, v: Vector) -> tuple[Vector, float]:
        dx, dy = v[: self.n], v[self.n :]
        r = b - np.concatenate([self._curvature(dx) + dy @ self._J, self._J @ dx - self._sigma * dy])
        return r, float(np.abs(r).max()) / max(float(np.abs(b).max()), 1e-300)


class Condensed(DenseFactors):
    """Factors H + diag(d) + Jᵀσ⁻¹J, which is positive definite exactly when the inertia is right."""

    @cached_property
    def _R(self) -> Matrix:
        return np.empty((self.n, self.n), order="F")

    def factor(self, H: Vector, d: Vector, J: Vector, sigma: Vector) -> bool:
        n, R = self.n, self._R
        # The lower triangle in C's order is the upper one in Fortran's.
        self._H, self._J = _whole(self._hessian, H, (n, n)).T, _whole(self._jacobian, J, (self.m, n))
        self._d, self._sigma = d, sigma
        R[:] = self._H if self._hessian is not None and self._hessian.is_dense else self._H.T
        R.T.reshape(-1)[:: n + 1] += d
        # Beyond the floor, Jᵀσ⁻¹J would round H away.
        size = max(float(np.abs(self._H.diagonal()).max()), float(d.min()), 1e-4)
        self._weights = 1 / np.maximum(sigma, FLOOR / size * np.einsum("ij,ij->i", self._J, self._J) + 1e-100)
        if self.m:
            blas.dsyrk(1.0, self._J.T * np.sqrt(self._weights), 1.0, R, lower=1, overwrite_c=1)
        failed = lapack.dpotrf(R, lower=1, clean=0, overwrite_a=1)[1]
        return not failed and bool(np.isfinite(R.diagonal()).all())

    def _substitute(self, v: Vector) -> None:
        rx, ry = v[: self.n], v[self.n :]
        half = blas.dtrsv(self._R, rx + (self._weights * ry) @ self._J, lower=1)
        rx[:] = dx = blas.dtrsv(self._R, half, lower=1, trans=1)
        ry[:] = self._weights * (self._J @ dx - ry)

    def _curvature(self, v: Vector) -> Vector:
        return blas.dsymv(1.0, self._H, v) + self._d * v


class Normal(DenseFactors):
    """For a diagonal H with D = H + diag(d) positive: factors JD⁻¹Jᵀ + σ."""

    def factor(self, H: Vector, d: Vector, J: Vector, sigma: Vector) -> bool | None:
        self._D = d if self._hessian is None else d + np.bincount(self._hessian.rows, H, self.n)
        if not self._D.min() > 0:
            return None
        self._J, self._sigma = _whole(self._jacobian, J, (self.m, self.n)), sigma
        S = blas.dsyrk(1.0, (self._J / np.sqrt(self._D)).T, trans=1, lower=1)
        S.T.reshape(-1)[:: self.m + 1] += np.maximum(sigma, 1e-14 * S.diagonal() + 1e-100)
        self._R, failed = lapack.dpotrf(S, lower=1, clean=0, overwrite_a=1)
        return None if failed or not np.isfinite(self._R.diagonal()).all() else True

    def _substitute(self, v: Vector) -> None:
        rx, ry = v[: self.n], v[self.n :]
        ry[:] = dy = lapack.dpotrs(self._R, self._J @ (rx / self._D) - ry, lower=1)[0]
        rx[:] = (rx - dy @ self._J) / self._D

    def _curvature(self, v: Vector) -> Vector:
        return self._D * v
