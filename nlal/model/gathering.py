"""Mapping a user's sparse matrices, whose stored entries may vary from call to call, onto a fixed Pattern."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from nlal.inputs.errors import InputError
from nlal.model.arrays import Indices, Vector, scatter
from nlal.model.pattern import Pattern


class NewEntries(InputError):
    """A matrix has a nonzero outside its pattern. The gatherer's `pattern` now includes it.

    The driver then has the problem take the larger pattern, and starts the method again.
    """


class Gatherer:
    """Holds every position that the `samples` store. A symmetric matrix is given whole.

    If `free` is given only those columns are kept, and for a symmetric matrix only those rows too.
    """

    def __init__(
        self, what: str, samples: Iterable[Any], free: Indices | None = None, symmetric: bool = False
    ) -> None:
        matrices = [sparse.coo_array(sample) for sample in samples]
        m, n = matrices[0].shape
        free = np.arange(n) if free is None else free
        self.what, self.symmetric = what, symmetric
        self.shape = (free.size if symmetric else m, free.size)
        self._place = np.full(n, -1)
        self._place[free] = np.arange(free.size)
        self._cover(*(self._keys(matrix) for matrix in matrices))

    def __call__(self, matrix: Any) -> Vector:
        """The matrix's values in the order of `pattern`."""
        M = matrix.tocoo() if sparse.issparse(matrix) else sparse.coo_array(matrix)
        if self._last is None or not all(map(np.array_equal, self._last, M.coords)):
            self._locate(M)
        if M.data[self._outside].any():
            i = self._outside[np.flatnonzero(M.data[self._outside])[0]]
            self._cover(self._known, self._keys(M))
            raise NewEntries(
                f"{self.what} has a nonzero at ({M.row[i]}, {M.col[i]}), where it stored nothing near the "
                "start. Store every entry that can be nonzero, as an explicit zero if need be."
            )
        return scatter(self._slots, M.data, self.pattern.size + 1)[:-1]

    def _keys(self, M: sparse.coo_array) -> Indices:
        """Each stored entry's row-major position, or −1 if it is not kept."""
        rows, cols = self._place[M.row] if self.symmetric else M.row.astype(np.int64), self._place[M.col]
        kept = (cols >= 0) & (rows >= cols) if self.symmetric else cols >= 0
        return np.where(kept, rows * self.shape[1] + cols, -1)

    def _cover(self, *keys: Indices) -> None:
        known = np.unique(np.concatenate(keys))
        self._known: Indices = known[known >= 0]
        self.pattern = Pattern(self.shape, np.divmod(self._known, max(self.shape[1], 1)), self.symmetric)
        self._last: list[Indices] | None = None

    def _locate(self, M: sparse.coo_array) -> None:
        keys = self._keys(M)
        slots = np.searchsorted(self._known, keys)
        found = np.append(self._known, -2)[slots] == keys
        self._slots = np.where(found, slots, self.pattern.size)  # the rest go to a slot that is dropped
        self._outside = np.flatnonzero(~found & (keys >= 0))
        self._last = [index.copy() for index in M.coords]
