"""Two ways to solve M·dy = r, with M_kl = ⟨F_k, X F_l W⟩. Both return dy and sym(X·Aᵀdy·W)."""

import numpy as np
from scipy.linalg import lapack

from nlal.model.arrays import Matrix, Vector
from nlal.solvers.native.semidefinite.schur import Layout

SHIFTS = (0.0, 1e-15, 1e-13, 1e-11, 1e-8)  # relative, of the diagonal of M until it can be factored
DAMPING = 1e-14  # relative, of the columns of G, which dependent constraints would make singular


def symmetric_product(left: list[Matrix], middle: list[Matrix], right: list[Matrix]) -> Vector:
    products = [L @ B @ R for L, B, R in zip(left, middle, right, strict=True)]
    return np.concatenate([(P + P.mT).ravel() for P in products]) / 2


class Cholesky:
    """Forms M, which is fast."""

    def __init__(self, layout: Layout, X: list[Matrix], W: list[Matrix]) -> None:
        self.layout, self.X, self.W = layout, X, W
        M = layout.schur(X, W)
        diagonal = M.diagonal().copy()
        for shift in SHIFTS:
            np.fill_diagonal(M, np.where(diagonal > 0, diagonal * (1 + shift), 1.0))
            self.factor, failed = lapack.dpotrf(M.T, clean=False)
            if not failed:
                return
        raise np.linalg.LinAlgError

    def solve(self, r: Vector) -> tuple[Vector, Vector]:
        dy = lapack.dpotrs(self.factor, r)[0] if r.size else r
        return dy, symmetric_product(self.X, self.layout.stacks(self.layout.At @ dy), self.W)


class Orthogonal:
    """Loses half as many digits. With X = LLᵀ and W = KᵀK, M = GᵀG for the G whose columns are LᵀF_kKᵀ.

    From G = QT and z = T⁻ᵀr come dy = T⁻¹z and X·Aᵀdy·W = L(Qz)K.
    """

    def __init__(self, layout: Layout, L: list[Matrix], K: list[Matrix]) -> None:
        self.layout, self.L, self.K, m = layout, L, K, layout.m
        parts = [(a.mT @ F @ b.mT).reshape(m, -1) for a, F, b in zip(L, layout.whole, K, strict=True)]
        lengths = np.sqrt(sum(np.vecdot(part, part) for part in parts))
        G = np.hstack([*parts, np.diag(np.where(lengths > 0, DAMPING * lengths, 1.0))]).T
        self.reflectors, self.tau = lapack.dgeqrf(G, lwork=64 * m, overwrite_a=True)[:2]
        self.T = np.asfortranarray(self.reflectors[:m])

    def solve(self, r: Vector) -> tuple[Vector, Vector]:
        z = np.zeros(len(self.reflectors))
        z[: r.size] = lapack.dtrtrs(self.T, r, trans=1)[0]
        Qz = lapack.dormqr("L", "N", self.reflectors, self.tau, z, 1)[0]
        return lapack.dtrtrs(self.T, z[: r.size])[0], symmetric_product(
            self.L, self.layout.stacks(Qz), self.K
        )
