"""The fixed positions of a Jacobian's or Hessian's entries. Problems return only the values."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nlal.inputs.errors import InputError
from nlal.model.arrays import Indices, Matrix, Vector, scatter


class Pattern:
    """Distinct positions in row-major order.

    A sparse symmetric pattern holds the lower triangle only. A dense pattern holds every entry,
    symmetric or not, so its values are `matrix.ravel()`.
    """

    def __init__(
        self, shape: tuple[int, int], entries: tuple[Indices, Indices] | None = None, symmetric: bool = False
    ) -> None:
        self.shape, self.symmetric = shape, symmetric
        self.is_dense = entries is None
        self.size = shape[0] * shape[1] if entries is None else entries[0].size
        if entries is not None:
            self.rows, self.cols = entries
            _require_inside(shape, *entries)

    @classmethod
    def collect(
        cls, shape: tuple[int, int], rows: ArrayLike, cols: ArrayLike, symmetric: bool = False
    ) -> tuple["Pattern", Indices]:
        """The pattern of positions given in any order with repeats, and the slot of each.

        `scatter(slots, contributions, pattern.size)` then assembles the values. A symmetric
        pattern folds (i, j) and (j, i) into one slot, so give each off-diagonal pair once.
        """
        i, j = np.asarray(rows, dtype=np.int64), np.asarray(cols, dtype=np.int64)
        if symmetric:
            i, j = np.maximum(i, j), np.minimum(i, j)
        _require_inside(shape, i, j)
        width = max(shape[1], 1)
        positions, slots = np.unique(i * width + j, return_inverse=True)
        return cls(shape, (positions // width, positions % width), symmetric), slots

    @cached_property
    def rows(self) -> Indices:
        return np.repeat(np.arange(self.shape[0]), self.shape[1])

    @cached_property
    def cols(self) -> Indices:
        return np.tile(np.arange(self.shape[1]), self.shape[0])

    @cached_property
    def indices(self) -> tuple[Indices, Indices]:
        """The rows and columns in the one type and layout that compiled code takes."""
        return np.require(self.rows, np.int64, ("C", "W")), np.require(self.cols, np.int64, ("C", "W"))

    @cached_property
    def triangle(self) -> Indices | slice:
        """Which values of a symmetric pattern lie on or below the diagonal."""
        return np.flatnonzero(self.rows >= self.cols) if self.is_dense else slice(None)

    @cached_property
    def _row_starts(self) -> Indices:
        return np.searchsorted(self.rows, np.arange(self.shape[0] + 1))

    @cached_property
    def _off_diagonal(self) -> Vector:
        return (self.rows != self.cols).astype(float)

    def matrix(self, values: Vector) -> Matrix | sparse.csr_array:
        """The whole matrix: an array if the pattern is dense, else CSR."""
        if self.is_dense:
            return values.reshape(self.shape)
        stored = sparse.csr_array((values, self.cols, self._row_starts), shape=self.shape)
        return (stored + sparse.tril(stored, -1).T).tocsr() if self.symmetric else stored

    def to_dense(self, values: Vector) -> Matrix:
        if self.is_dense:
            return values.reshape(self.shape)
        full = np.zeros(self.shape)
        full[self.rows, self.cols] = values
        if self.symmetric:
            full[self.cols, self.rows] = values
        return full

    def dot(self, values: Vector, v: Vector) -> Vector:
        """The matrix times v."""
        if self.is_dense:
            return values.reshape(self.shape) @ v
        product = scatter(self.rows, values * v[self.cols], self.shape[0])
        if self.symmetric:
            product += scatter(self.cols, values * self._off_diagonal * v[self.rows], self.shape[0])
        return product

    def tdot(self, values: Vector, v: Vector) -> Vector:
        """The transposed matrix times v."""
        if self.is_dense:
            return v @ values.reshape(self.shape)
        if self.symmetric:
            return self.dot(values, v)
        return scatter(self.cols, values * v[self.rows], self.shape[1])


def _require_inside(shape: tuple[int, int], rows: Indices, cols: Indices) -> None:
    """Compiled code takes the positions on trust."""
    if rows.size != cols.size:
        raise InputError(f"A pattern has {rows.size} rows but {cols.size} columns for its entries.")
    for name, indices, count in (("row", rows, shape[0]), ("column", cols, shape[1])):
        for index in (indices.min(), indices.max()) if indices.size else ():
            if not 0 <= index < count:
                raise InputError(f"A pattern of shape {shape} has the {name} {index}. The first {name} is 0.")
