"""The data of a semidefinite program in SDPA's form:

maximise ⟨F_0, Y⟩   subject to   ⟨F_k, Y⟩ = c_k (k = 1..m),   Y ⪰ 0 and block diagonal.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from nlal.model.arrays import Indices, Vector
from nlal.model.pattern import Pattern


@dataclass(frozen=True)
class Program:
    """Entry t says F_k[i, j] = F_k[j, i] = value. Rows count from 0 through all blocks, and i ≥ j."""

    sizes: tuple[int, ...]  # of the blocks; a negative size is a diagonal block
    c: Vector
    k: Indices
    i: Indices
    j: Indices
    values: Vector

    @property
    def m(self) -> int:
        return self.c.size

    @cached_property
    def starts(self) -> Indices:
        """The first row of each block, and then the number of rows."""
        return np.concatenate([[0], np.cumsum(np.abs(self.sizes))])

    @property
    def order(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def block(self) -> Indices:
        """The block of each entry."""
        return np.searchsorted(self.starts, self.i, side="right") - 1

    @cached_property
    def norms(self) -> Vector:
        """‖F_k‖ for k = 0..m, with 1 for a zero matrix."""
        squares = np.bincount(self.k, np.where(self.i == self.j, 1, 2) * self.values**2, self.m + 1)
        return np.sqrt(np.where(squares > 0, squares, 1.0))

    @cached_property
    def constraints_by_block(self) -> Indices:
        """How many constraints involve each block."""
        pairs = np.unique((self.block * (self.m + 1) + self.k)[self.k > 0])
        return np.bincount(pairs // (self.m + 1), minlength=len(self.sizes))

    @cached_property
    def positions(self) -> tuple[Pattern, sparse.csr_array]:
        """The diagonal and all other places that the data use, and the matrix whose row k is F_k there."""
        i, j, k, values = self.both_triangles()
        diagonal = np.arange(self.order)
        pattern, slots = Pattern.collect((self.order,) * 2, np.r_[i, diagonal], np.r_[j, diagonal])
        return pattern, sparse.csr_array((values, (k, slots[: k.size])), shape=(self.m + 1, pattern.size))

    def both_triangles(self) -> tuple[Indices, Indices, Indices, Vector]:
        """(i, j, k, value) for every entry and its mirror image."""
        off = self.i != self.j
        i, j = np.r_[self.i, self.j[off]], np.r_[self.j, self.i[off]]
        return i, j, np.r_[self.k, self.k[off]], np.r_[self.values, self.values[off]]

    def combination(self, weight: float, y: Vector) -> sparse.csr_array:
        """weight·F_0 + Σ y_k F_k."""
        pattern, F = self.positions
        return pattern.matrix(F.T @ np.r_[weight, y])

    def without_zeros(self) -> "Program":
        kept = self.values != 0
        return replace(self, k=self.k[kept], i=self.i[kept], j=self.j[kept], values=self.values[kept])
