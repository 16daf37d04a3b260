"""The fixed positions of a Jacobian's or Hessian's entries. Problems return only the values."""

import operator
from functools import cached_property
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nlal.inputs.errors import InputError
from nlal.model.arrays import Indices, Matrix, Vector, scatter


class Pattern:
    """The sparsity pattern of a Jacobian or Hessian: the fixed positions of its entries.

    A `Problem` states its patterns once, and then returns only the values, in the pattern's order. A dense
    pattern holds every entry, symmetric or not, so its values are `matrix.ravel()`.

    Args:
        shape: the numbers of rows and columns.
        entries: a pair (rows, cols) of indices from 0, or None for a dense matrix. Values at the same
            position are added. Distinct positions in row-major order, and in the lower triangle, spare a
            solve the work of sorting each matrix.
        symmetric: the matrix is symmetric. If it is sparse, `entries` then lists one triangle only.

    Example:
        >>> nlal.Pattern((2, 3), ([0, 0, 1], [0, 2, 1])).to_dense([5, 6, 7])
        array([[5., 0., 6.],
               [0., 7., 0.]])
    """

    def __init__(
        self,
        shape: tuple[int, int],
        entries: tuple[ArrayLike, ArrayLike] | None = None,
        symmetric: bool = False,
    ) -> None:
        try:
            height, width = map(operator.index, shape)
        except (TypeError, ValueError):
            height = width = -1
        if min(height, width) < 0:
            raise InputError(f"A pattern's shape should be two whole numbers, not {shape!r:.60}.")
        self.shape, self.symmetric, self.is_dense = (height, width), symmetric, entries is None
        self.size, self.is_ordered = height * width, True
        if entries is not None:
            self.rows, self.cols = rows, cols = _positions(self.shape, entries)
            places, self.size = rows * width + cols, rows.size
            self.is_ordered = bool(
                (places[1:] > places[:-1]).all() and not (symmetric and (rows < cols).any())
            )
        self._checked = self.state()

    def state(self) -> tuple[Any, ...] | None:
        """A summary that changes with any edit. None if the entries are no longer plain arrays."""
        state = self.shape, self.symmetric, self.size
        if self.is_dense:
            return state
        try:
            rows, cols = self.rows, self.cols
            if rows.flags.carray and cols.flags.carray:
                return (
                    state,
                    rows.shape,
                    cols.shape,
                    rows.dtype,
                    cols.dtype,
                    crc32(rows.data),
                    crc32(cols.data),
                )
        except AttributeError:
            pass
        return None

    @property
    def fingerprint(self) -> object:
        """Equal for patterns that had the same positions when they were last checked."""
        return self._checked

    def renew(self) -> None:
        """Check the pattern again if it has been edited, and forget what was derived from it."""
        if self.is_dense or self.state() != vars(self).get("_checked", ()):
            fresh = Pattern(self.shape, None if self.is_dense else (self.rows, self.cols), self.symmetric)
            self.__dict__ = vars(fresh)

    @classmethod
    def collect(
        cls, shape: tuple[int, int], rows: ArrayLike, cols: ArrayLike, symmetric: bool = False
    ) -> tuple["Pattern", Indices]:
        """Build a sorted pattern from positions in any order, with repeats. Return it and each position's
        slot.

        `np.bincount(slots, contributions, pattern.size)` then assembles the values. A symmetric pattern puts
        (i, j) and (j, i) into one slot, so give each off-diagonal pair once.
        """
        i, j = _positions(shape, (rows, cols))
        if symmetric:
            i, j = np.maximum(i, j), np.minimum(i, j)
        width = max(shape[1], 1)
        positions, slots = np.unique(i * width + j, return_inverse=True)
        return cls(shape, (positions // width, positions % width), symmetric), slots

    @cached_property
    def rows(self) -> Indices:
        return np.repeat(np.arange(self.shape[0]), self.shape[1])

    @cached_property
    def cols(self) -> Indices:
        return np.tile(np.arange(self.shape[1]), self.shape[0])

    @property
    def indices(self) -> tuple[Indices, Indices]:
        """The rows and columns, which have the one type and layout that compiled code takes."""
        return self.rows, self.cols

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
        if not self.is_ordered:
            usual, slots = self.collect(self.shape, self.rows, self.cols, self.symmetric)
            return usual.matrix(scatter(slots, values, usual.size))
        stored = sparse.csr_array((values, self.cols, self._row_starts), shape=self.shape)
        return (stored + sparse.tril(stored, -1).T).tocsr() if self.symmetric else stored

    def to_dense(self, values: Vector) -> Matrix:
        """The whole matrix with these values, as a NumPy array."""
        if self.is_dense:
            return values.reshape(self.shape)
        if not self.is_ordered:
            return sparse.csr_array(self.matrix(values)).toarray()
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


def _positions(shape: tuple[int, int], entries: Any) -> tuple[Indices, Indices]:
    """New arrays of the rows and the columns. Compiled code takes them on trust."""
    try:
        rows, cols = map(np.ravel, entries)
    except (TypeError, ValueError):
        raise InputError("A pattern's entries should be a pair: the rows, and the columns.") from None
    if rows.size != cols.size:
        raise InputError(f"A pattern has {rows.size} rows but {cols.size} columns for its entries.")
    for name, indices, count in (("row", rows, shape[0]), ("column", cols, shape[1])):
        kind = indices.dtype.kind
        if kind not in "iu" and not (kind == "f" and (indices == indices.round()).all()):
            raise InputError(f"A pattern's {name}s should be whole numbers, not {indices!r:.60}.")
        for index in (indices.min(), indices.max()) if indices.size else ():
            if not 0 <= index < count:
                raise InputError(f"A pattern of shape {shape} has the {name} {index}. The first {name} is 0.")
    return np.array(rows, np.int64), np.array(cols, np.int64)
