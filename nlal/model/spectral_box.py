"""Symmetric matrices with bounded eigenvalues, which include the semidefinite cone."""

import numpy as np
from scipy.linalg import lapack

from nlal.inputs.errors import InputError
from nlal.model.arrays import Matrix, Vector, norm
from nlal.model.terms import ACTIVE, Term


class SpectralBox(Term):
    """The symmetric matrices whose eigenvalues lie in [lower, upper], as a problem's h or C.

    A matrix X is stored whole, as the order² entries of `X.ravel()`. `SpectralBox(k, 0, np.inf)` is the
    positive semidefinite cone. A projection takes the symmetric part first, so skew matrices are normal to
    the set everywhere.

    Args:
        order: the number of rows of the matrix.
        lower: the least eigenvalue allowed. It may be −inf.
        upper: the largest, ≥ `lower`. It may be inf.

    Example:
        >>> X = np.array([[1.0, 2.0], [2.0, 1.0]])  # with the eigenvalues 3 and −1
        >>> nlal.SpectralBox(2, 0, np.inf).project(X.ravel()).reshape(2, 2)
        array([[1.5, 1.5],
               [1.5, 1.5]])
    """

    def __init__(self, order: int, lower: float, upper: float) -> None:
        self.order, self.lower, self.upper = order, lower, upper
        self.size = order * order
        # The last projection and its eigendecomposition, since its normal cone is often wanted next.
        self._last: tuple[bytes, Vector, Matrix] | None = None

    @property
    def is_one_sided(self) -> bool:
        return (self.lower == -np.inf) != (self.upper == np.inf)

    def settled(self) -> "SpectralBox":
        settled = self._with_numbers("lower", "upper", least=-np.inf)
        if not (settled.lower <= settled.upper and settled.lower < np.inf and settled.upper > -np.inf):
            raise InputError(f"the eigenvalues have the empty range [{settled.lower:g}, {settled.upper:g}]")
        if self.order * self.order != self.size:
            raise InputError(f"matrices of order {self.order} do not have {self.size} entries.")
        return settled

    def symmetric(self, v: Vector) -> Matrix:
        square = v.reshape(self.order, self.order)
        S = square + square.T
        S *= 0.5
        return S

    def project(self, v: Vector) -> Vector:
        S = self.symmetric(v)
        if self.is_one_sided:
            return (S - _outside(S, self.lower, self.upper)).ravel()
        values, vectors = _eigen(S)
        clipped = np.minimum(np.maximum(values, self.lower), self.upper)
        zeros = np.count_nonzero(values <= 0) if self.lower == 0 else 0  # they come first, and add nothing
        U = vectors[:, zeros:]
        projection = ((U * clipped[zeros:]) @ U.T).ravel()
        self._last = projection.tobytes(), clipped, vectors
        return projection

    def excess(self, v: Vector) -> Vector:
        if not self.is_one_sided:
            return super().excess(v)
        # Built from its own eigenvalues, a small excess is not lost in the rounding of a large v.
        S = self.symmetric(v)
        excess = v - S.ravel()
        excess += _outside(S, self.lower, self.upper).ravel()
        return excess

    def normal_residual(self, x: Vector, s: Vector) -> Vector:
        last = self._last
        values, vectors = last[1:] if last and last[0] == x.tobytes() else _eigen(self.symmetric(x))
        S = residual = self.symmetric(s)
        active = ACTIVE * max(1.0, -values[0], values[-1])  # eigenvalues have errors relative to ‖X‖₂
        at_lower, at_upper = values <= self.lower + active, values >= self.upper - active
        for U, cone in ((vectors[:, at_lower], (-np.inf, 0.0)), (vectors[:, at_upper], (0.0, np.inf))):
            if U.size:
                block = U.T @ S @ U
                residual = residual - U @ (block - _outside(block, *cone)) @ U.T
        return residual.ravel()


def _eigen(S: Matrix) -> tuple[Vector, Matrix]:
    """Ascending eigenvalues, and eigenvectors; NaN for a matrix that is not finite."""
    order = len(S)
    # More than the least workspace lets LAPACK use its blocked back-transformation.
    values, vectors, failed = lapack.dsyevd(S.T, lower=1, lwork=2 * order * order + 70 * order + 4200)
    return (np.full_like(values, np.nan), np.full_like(vectors, np.nan)) if failed else (values, vectors)


def _outside(S: Matrix, lower: float, upper: float) -> Matrix:
    """S less its projection on the matrices with eigenvalues in a half-line.

    Often few eigenvalues are outside, or none. A Cholesky factor shows the latter, and else only those
    eigenvalues are computed.
    """
    sign, bound = (1.0, lower) if upper == np.inf else (-1.0, upper)
    margin = sign * (S - bound * np.eye(len(S)) if bound else S)  # semidefinite if S is inside
    size = norm(margin.ravel())
    if not size < np.inf:
        return np.full_like(S, np.nan)
    if not size or not lapack.dpotrf(margin.T, lower=1, clean=0)[1]:
        return np.zeros_like(S)
    values, vectors, found, _, failed = lapack.dsyevr(margin.T, range="V", lower=1, vl=-2 * size, vu=0.0)
    if failed:
        values, vectors = _eigen(margin)
        found = np.count_nonzero(values < 0)
    U = vectors[:, :found]
    return np.dot(U * (sign * values[:found]), U.T)
