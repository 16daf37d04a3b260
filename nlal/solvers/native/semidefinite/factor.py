"""The operations of low-rank-al on a factor U, which has the rows of Y and any number of columns."""

import warnings

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import lobpcg

from nlal.model.arrays import Indices, Mask, Matrix, Vector, scatter
from nlal.model.pattern import Pattern
from nlal.model.semidefinite import Program

FULL = 0.07  # the share of nonzeros from which dense products are faster
DENSE_EIGENVALUES = 1000  # the largest order at which they are
EIGENVALUE_STEPS = 100  # of LOBPCG, beyond that order

Entries = tuple[Indices, Indices, Indices, Vector]  # as from `Program.both_triangles`


class Sums:
    """Some of F_0, …, F_m, with zero for the others."""

    def __init__(self, program: Program, entries: Entries, chosen: Mask | None = None) -> None:
        i, j, k, values = entries
        if chosen is not None:
            kept = chosen[k]
            i, j, k, values = i[kept], j[kept], k[kept], values[kept]
        n = program.order
        slots: Indices
        if k.size >= FULL * n * n:
            self.pattern, slots = Pattern((n, n)), i * n + j
        else:
            self.pattern, slots = Pattern.collect((n, n), i, j)
        self.F = sparse.csr_array((values, (k, slots)), shape=(program.m + 1, self.pattern.size))
        self._transposed = self.F.T

    def inner(self, U: Matrix, V: Matrix) -> Vector:
        """⟨F_k, UVᵀ⟩ for each k."""
        if self.pattern.is_dense:
            return self.F @ (U @ V.T).ravel()
        return self.F @ np.einsum("ij,ij->i", U.take(self.pattern.rows, 0), V.take(self.pattern.cols, 0))

    def combination(self, weights: Vector) -> Matrix | sparse.csr_array:
        """Σ weights_k F_k."""
        return self.pattern.matrix(self._transposed @ weights)


class Spheres:
    """The constraints w·Σ ‖u_i‖² = c over disjoint sets of rows. Of two that overlap, the smaller counts."""

    def __init__(self, program: Program) -> None:
        k, values, count = program.k, program.values, program.m + 1
        weight, target = np.zeros(count), np.append(0.0, program.c)
        weight[k] = values
        is_odd = (program.i != program.j) | (values != weight[k])
        fits = (np.bincount(k, is_odd, count) == 0) & (target * weight > 0)
        k, i = k[fits[k]], program.i[fits[k]]
        sizes, first = np.bincount(k, minlength=count), np.full(program.order, np.iinfo(np.int64).max)
        claims = sizes[k] * count + k
        np.minimum.at(first, i, claims)
        fits[k[first[i] != claims]] = False
        #: Their numbers among the constraints, from 0.
        self.rows = np.flatnonzero(fits) - 1
        self.weights, self.squares = weight[fits], target[fits] / weight[fits]
        self.member = np.full(program.order, self.rows.size)  # the last number stands for none
        self.member[i[fits[k]]] = np.cumsum(fits)[k[fits[k]]] - 1
        self._inverse = np.append(1 / self.squares, 0.0)

    def _shares(self, U: Matrix, V: Matrix) -> Vector:
        return scatter(self.member, np.einsum("ij,ij->i", U, V), self._inverse.size) * self._inverse

    def along(self, U: Matrix, V: Matrix) -> Vector:
        """The y for which Σ y_kF_kU is nearest to V."""
        return self._shares(U, V)[:-1] / self.weights

    def loads(self, F: Matrix | sparse.csr_array) -> Vector:
        """For each row, the size of F on its sphere, relative to the mean. It is 1 where F is zero."""
        sums = np.bincount(self.member, abs(F).sum(axis=1))[self.member]
        return np.where(sums > 0, sums / (sums.mean() or 1.0), 1.0)

    def tangent(self, U: Matrix, V: Matrix) -> Matrix:
        return V - self._shares(U, V)[self.member, None] * U

    def retract(self, U: Matrix) -> Matrix:
        shares = self._shares(U, U)
        shares[-1] = 1.0
        return U / np.sqrt(shares)[self.member, None]


def negative_directions(
    S: Matrix | sparse.csr_array, U: Matrix, floor: float, most: int, rng: np.random.Generator
) -> Matrix:
    """Eigenvectors of S whose eigenvalues are below −floor, `most` at most. SU is nearly zero."""
    n = len(U)
    if most <= 0:
        return U[:, :0]
    if n <= DENSE_EIGENVALUES:
        shifted = (S if isinstance(S, np.ndarray) else S.toarray()) + floor * np.eye(n)
        if not lapack.dpotrf(shifted.T, clean=False)[1]:
            return U[:, :0]
        values, V = linalg.eigh(shifted, subset_by_index=(0, min(most, n) - 1), check_finite=False)
        values -= floor
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that it has not converged
            values, V = lobpcg(
                S,
                rng.standard_normal((n, most)),
                Y=np.linalg.qr(U)[0],
                tol=floor,
                maxiter=EIGENVALUE_STEPS,
                largest=False,
            )
    return V[:, values < -floor]
