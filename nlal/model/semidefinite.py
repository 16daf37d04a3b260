"""The data of a semidefinite program in SDPA's form:

maximise ⟨F_0, Y⟩   subject to   ⟨F_k, Y⟩ = c_k (k = 1..m),   Y ⪰ 0 and block diagonal.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from nlal.model.arrays import Indices, Matrix, Vector
from nlal.model.pattern import Pattern

ROUND_OFF = 1e-10  # a singular value of a factor, relative to its largest, that counts as zero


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


@dataclass(frozen=True)
class Factored:
    """Says that a problem is a program in the factor U of Y = UUᵀ, with the same multipliers:

    f(x) = −⟨F_0, UUᵀ⟩   and   c_k(x) = ⟨F_k, UUᵀ⟩ − c_k.
    """

    program: Program
    ranks: Indices  # the length of each row of U
    places: Indices  # where each row begins in x
    is_exact: bool  # the ranks are large enough to hold an optimal Y
    unit: float  # the change in f that changes the reported value by 1

    def size(self, f: float) -> float:
        """What an error in f is measured against."""
        return max(abs(f), min(self.unit, 1.0))

    @cached_property
    def blocks(self) -> list[Indices]:
        """For each order, the rows of its blocks, a block to a line. A diagonal block is many of order 1."""
        sizes = np.array(self.program.sizes)
        orders = np.repeat(np.maximum(sizes, 1), np.maximum(-sizes, 1))
        starts = np.cumsum(orders) - orders
        return [starts[orders == n, None] + np.arange(n) for n in np.unique(orders)]

    def pack(self, U: Matrix, roughly: bool = False) -> Vector:
        """The x whose blocks are those of UUᵀ, for a U of any width.

        A block of too high a rank is moved along its face, which is slow, or else `roughly` cut short.
        """
        x = np.zeros(self.ranks.sum())
        for rows in self.blocks:
            V, ranks = U[rows], self.ranks[rows[:, 0]]
            if U.shape[1] > ranks.min():
                Q, lengths, _ = np.linalg.svd(V, full_matrices=False)
                V = Q * np.where(lengths > ROUND_OFF * lengths[:, :1], lengths, 0.0)[:, None]
            columns = np.arange(V.shape[2])
            fits = np.broadcast_to(columns < ranks[:, None, None], V.shape)
            for b in () if roughly else np.flatnonzero(np.any(V, axis=(1, 2), where=~fits)):
                thin = reduce_rank(V[b][:, V[b].any(axis=0)], self._constraints_on(rows[b]), ranks[b])
                V[b, :, : ranks[b]] = thin
            x[(self.places[rows][..., None] + columns)[fits]] = V[fits]
        return x

    def unpack(self, x: Vector) -> Matrix:
        """The rows of U, filled up with zeros."""
        columns = np.arange(self.ranks.max())
        return np.where(
            columns < self.ranks[:, None], x.take(self.places[:, None] + columns, mode="clip"), 0.0
        )

    def _constraints_on(self, rows: Indices) -> sparse.csr_array:
        i, j, k, values = self.program.both_triangles()
        mine, n = (k > 0) & (rows[0] <= i) & (i <= rows[-1]), rows.size
        flat = (i - rows[0]) * n + j - rows[0]
        return sparse.csr_array((values[mine], (k[mine] - 1, flat[mine])), shape=(self.program.m, n * n))


def reduce_rank(V: Matrix, A: sparse.csr_array, rank: int) -> Matrix:
    """At most `rank` columns with the same A·vec(VVᵀ), or the first `rank` if A has too many rows for that.

    Cone solvers return a solution of the highest rank. A symmetric Δ with ⟨VᵀF_kV, Δ⟩ = 0 for all k
    leads along the optimal face, and V(I − Δ/λ_max(Δ))Vᵀ has one column less (Pataki, 1998).
    """
    n, used = len(V), np.flatnonzero(np.diff(A.indptr))
    if V.shape[1] <= rank or (rank + 1) * (rank + 2) // 2 <= used.size or not used.size:
        return V[:, :rank]
    entries = A[used].tocoo()
    add = sparse.csr_array(
        (entries.data, (entries.row, np.arange(entries.nnz))), shape=(used.size, entries.nnz)
    )
    a, b = np.triu_indices(rank + 1)
    while V.shape[1] > rank:
        T = V[:, -rank - 1 :]
        left, right = T[entries.col // n], T[entries.col % n]
        conditions = np.hstack([add @ (left[:, [t]] * right[:, t:]) for t in range(rank + 1)])
        delta = np.zeros((rank + 1, rank + 1))
        delta[a, b] = linalg.qr(conditions.T)[0][:, -1]
        values, vectors = linalg.eigh(delta + delta.T)
        weights = 1 - values / values[np.abs(values).argmax()]
        V = np.hstack(
            [V[:, : -rank - 1], np.delete(T @ vectors * np.sqrt(weights), weights.argmin(), axis=1)]
        )
    return V
