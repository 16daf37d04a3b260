"""Block diagonal matrices as flat vectors, and the Schur complement M_kl = ⟨F_k, X F_l W⟩."""

from functools import cached_property

import numpy as np
from scipy import sparse

from nlal.model.arrays import Indices, Matrix, Vector
from nlal.model.pattern import Pattern
from nlal.model.semidefinite import Factored

TINY = 24  # the largest order at which all blocks are treated as one, to save calls
SMALL = 32  # the largest order at which the F_k of a block are stored whole
DENSE_UP_TO = 30_000  # entries of the matrix of all F_k
PRODUCTS_DENSE_UP_TO = 500_000  # entries of the matrix of all X F_l W
FULL = 0.1  # the share of nonzeros from which dense products are faster
CHUNK = 100_000  # entries of a temporary matrix, so that it stays in the cache


class Layout:
    """Blocks of one order lie side by side, so that NumPy treats them as one stack of matrices."""

    def __init__(self, factored: Factored) -> None:
        program = factored.program
        self.rows = factored.blocks if program.order > TINY else [np.arange(program.order)[None]]
        ends = np.cumsum([rows.size * rows.shape[1] for rows in self.rows])
        self.spans = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        # For each row of Y: where it begins in the flat vector, its number in its block, the block's order.
        begin, local, order = np.zeros((3, program.order), dtype=np.int64)
        for rows, span in zip(self.rows, self.spans, strict=True):
            n = order[rows] = rows.shape[1]
            begin[rows.ravel()], local[rows] = np.arange(span.start, span.stop, n), np.arange(n)
        i, j, k, values = program.both_triangles()
        flat, self.m = begin[i] + local[j], program.m
        self.identity, self.F0 = np.zeros((2, ends[-1]))
        self.identity[begin + local] = 1.0
        self.F0[flat[k == 0]] = values[k == 0]
        i, j, flat, values, k = i[k > 0], j[k > 0], flat[k > 0], values[k > 0], k[k > 0] - 1
        self.A = _matrix(values, k, flat, (self.m, ends[-1]))
        self.At = self.A.T
        self._parts: list[tuple[int, int | slice, _SmallBlocks | _LargeBlock]] = []
        for s, (rows, span) in enumerate(zip(self.rows, self.spans, strict=True)):
            n = rows.shape[1]
            if n <= SMALL:
                mine = order[i] == n
                shape = (self.m, span.stop - span.start)
                part = _SmallBlocks(n, values[mine], k[mine], flat[mine] - span.start, shape)
                self._parts.append((s, slice(None), part))
                continue
            for b, first in enumerate(rows[:, 0]):
                if (mine := (first <= j) & (j <= i) & (i < first + n)).any():
                    self._parts.append(
                        (s, b, _LargeBlock(n, k[mine], i[mine] - first, j[mine] - first, values[mine]))
                    )

    def stacks(self, v: Vector) -> list[Matrix]:
        """Views of shape (…, blocks, order, order)."""
        return [
            v[..., span].reshape(*v.shape[:-1], *rows.shape, -1)
            for rows, span in zip(self.rows, self.spans, strict=True)
        ]

    @cached_property
    def whole(self) -> list[Matrix]:
        """The stacks of all F_k."""
        return self.stacks(self.A if isinstance(self.A, np.ndarray) else self.A.toarray())

    def schur(self, X: list[Matrix], W: list[Matrix]) -> Matrix:
        M = np.zeros((self.m, self.m))
        for s, b, part in self._parts:
            part.add(M, X[s][b], W[s][b])
        return M


class _SmallBlocks:
    """Forms X F_l W for every pair of a constraint and a block that it involves."""

    def __init__(self, n: int, values: Vector, k: Indices, flat: Indices, shape: tuple[int, int]) -> None:
        pairs, slots = Pattern.collect(shape, k, flat // n**2)
        self.A, self.block, self.F = _matrix(values, k, flat, shape), pairs.cols, np.zeros((pairs.size, n, n))
        self.F.reshape(-1, n * n)[slots, flat % n**2] = values
        self.places = (self.block[:, None] * n**2 + np.arange(n * n)).ravel(), np.repeat(pairs.rows, n * n)
        self.G = np.zeros(shape[::-1]) if shape[0] * shape[1] <= PRODUCTS_DENSE_UP_TO else None

    def add(self, M: Matrix, X: Matrix, W: Matrix) -> None:
        products = (X[self.block] @ self.F @ W[self.block]).ravel()
        if self.G is None:
            M += self.A @ sparse.csr_array((products, self.places), shape=self.A.shape[::-1])
        else:
            self.G[self.places] = products
            M += self.A @ self.G


class _LargeBlock:
    """Writes F_k = Σ_t (e_t v_tᵀ + v_t e_tᵀ) with few unit vectors e_t. Two such terms add to M

    (v_tᵀXe_s)(v_sᵀWe_t) + (v_sᵀXe_t)(v_tᵀWe_s) + (v_tᵀXv_s)(e_tᵀWe_s) + (e_tᵀXe_s)(v_tᵀWv_s).
    """

    def __init__(self, n: int, k: Indices, i: Indices, j: Indices, values: Vector) -> None:
        _, line, counts = np.unique(np.r_[k * n + i, k * n + j], return_inverse=True, return_counts=True)
        by_row = counts[line[: k.size]] >= counts[line[k.size :]]  # an entry goes to its fuller line
        terms, slots = Pattern.collect((k.max() + 1, n), k, np.where(by_row, i, j))
        entries = np.where(i == j, values / 2, values)
        self.V = _matrix(entries, slots, np.where(by_row, j, i), (terms.size, n))
        self.e = terms.cols
        self.owners, self.owner = np.unique(terms.rows, return_inverse=True)
        self.add_up = sparse.csr_array((np.ones(terms.size), (self.owner, np.arange(terms.size))))

    def add(self, M: Matrix, X: Matrix, W: Matrix) -> None:
        V, e, width = self.V, self.e, max(SMALL, CHUNK // self.e.size)
        VX, VW = V @ X, V @ W
        for start in range(0, e.size, width):
            s = slice(start, start + width)
            Xe, We, Xv, Wv = (np.ascontiguousarray(B.T) for B in (X[e[s]], W[e[s]], VX[s], VW[s]))
            N = self.add_up @ ((V @ Xe) * Wv[e] + (V @ We) * Xv[e] + (V @ Xv) * We[e] + (V @ Wv) * Xe[e])
            owners, firsts = np.unique(self.owner[s], return_index=True)
            M[np.ix_(self.owners[owners], self.owners)] += np.add.reduceat(N.T, firsts)


def _matrix(values: Vector, i: Indices, j: Indices, shape: tuple[int, int]) -> Matrix | sparse.csr_array:
    """Sparse or dense, whichever multiplies faster."""
    if shape[0] * shape[1] > max(DENSE_UP_TO, values.size / FULL):
        return sparse.csr_array((values, (i, j)), shape=shape)
    A = np.zeros(shape)
    A[i, j] = values
    return A
