"""The limited-memory BFGS approximation of an inverse Hessian, also on a subset of the variables."""

import numpy as np
from scipy.linalg import lapack

from nlal.model.arrays import Vector

FLAT = 1e-12  # a pair counts if sᵀy > FLAT·‖s‖‖y‖


class LBFGS:
    """The last pairs (s, y) of a step and the change in gradient, in the compact form of Byrd, Nocedal
    and Schnabel (1994): a product costs a few matrix-vector products and no loop over the pairs."""

    def __init__(self, n: int, memory: int) -> None:
        self.S, self.Y = np.zeros((memory, n)), np.zeros((memory, n))
        self.SY = np.zeros((memory, memory))  # s_iᵀy_j on the subset, for pair i no newer than pair j
        self.ss, self.yy = np.zeros(memory), np.zeros(memory)
        self.subset: Vector | None = None
        self.count = 0

    def clear(self) -> None:
        self.count = 0

    def add(self, s: Vector, y: Vector) -> None:
        slot = self.count % len(self.S)
        self.S[slot], self.Y[slot] = s, y
        self.count += 1
        if self.subset is not None:
            s, y = s * self.subset, y * self.subset
        self.SY[: self.count, slot] = self.S[: self.count] @ y
        self.ss[slot], self.yy[slot] = s @ s, y @ y

    def restrict(self, subset: Vector) -> None:
        """From now on use only the variables where `subset` is 1 and not 0."""
        if self.subset is None or not np.array_equal(subset, self.subset):
            self.subset, k, kept = subset, self.count, np.flatnonzero(subset)
            S, Y = self.S[:k].take(kept, axis=1), self.Y[:k].take(kept, axis=1)
            self.SY[:k, :k] = S @ Y.T
            self.ss[:k], self.yy[:k] = np.einsum("ij,ij->i", S, S), np.einsum("ij,ij->i", Y, Y)

    def times(self, g: Vector) -> Vector | None:
        """Hg, or None if no pair has positive curvature."""
        k = min(self.count, len(self.S))
        order = np.arange(self.count - k, self.count) % len(self.S)
        order = order[self.SY[order, order] > FLAT * np.sqrt(self.ss[order] * self.yy[order])]
        if not order.size:
            return None
        S, Y, R, weights = self.S[:k], self.Y[:k], self.SY[order[:, None], order], np.zeros(k)
        g = self._on_subset(g)
        # The two loops of the usual recursion are two triangular solves.
        weights[order] = a = lapack.dtrtrs(R, (S @ g)[order])[0]
        q = self._on_subset(g - weights @ Y) * (R[-1, -1] / self.yy[order[-1]])
        weights[order] = lapack.dtrtrs(R, R.diagonal() * a - (Y @ q)[order], trans=1)[0]
        return q + self._on_subset(weights @ S)

    def _on_subset(self, v: Vector) -> Vector:
        return v if self.subset is None else v * self.subset
