"""The quasi-definite system [[H + diag(d), Jᵀ], [J, −σI]] on fixed patterns."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Vector = NDArray[np.float64]


class Positions(Protocol):
    is_dense: bool

    @property
    def rows(self) -> NDArray[np.integer[Any]]: ...
    @property
    def cols(self) -> NDArray[np.integer[Any]]: ...


def warm_up() -> None:
    """Load what the factorisations need."""
    import qdldl  # noqa: F401


class KKTSystem:
    """Analysed once, then refactored by numbers."""

    def __init__(self, n: int, m: int, hessian: Positions | None, jacobian: Positions | None) -> None:
        self.n, self.m, self.residual = n, m, 0.0
        none, diagonal = np.zeros(0, dtype=np.int64), np.arange(n + m)
        self._kept = none if hessian is None else np.flatnonzero(hessian.rows >= hessian.cols)
        Hi, Hj = (none, none) if hessian is None else (hessian.rows[self._kept], hessian.cols[self._kept])
        Ji, Jj = (none, none) if jacobian is None else (jacobian.rows + n, jacobian.cols)
        keys = np.concatenate([Hi, Ji, diagonal]) * (n + m) + np.concatenate([Hj, Jj, diagonal])
        keys, self._slots = np.unique(keys, return_inverse=True)
        starts = np.searchsorted(keys // (n + m), np.arange(n + m + 1))
        self._upper = sparse.csc_array((np.zeros(keys.size), keys % (n + m), starts), shape=(n + m, n + m))
        self._diagonal = starts[1:] - 1
        self._solver: Any = None

    def factor(self, H: Vector | None, d: Vector | float, J: Vector | None, sigma: Vector | float) -> bool:
        """Whether the matrix has n positive and m negative eigenvalues."""
        import qdldl

        n, K = self.n, self._upper
        parts = [np.zeros(0) if H is None else H[self._kept], np.zeros(0) if J is None else J]
        parts += [np.broadcast_to(d, n), -np.broadcast_to(sigma, self.m)]
        K.data[:] = np.bincount(self._slots, np.concatenate(parts), K.data.size)
        self._exact = K + K.T - sparse.diags_array(K.data[self._diagonal])
        K.data[self._diagonal[:n]] += 1e-11
        K.data[self._diagonal[n:]] -= 1e-11
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(K, upper=True)
            else:
                self._solver.update(K, upper=True)
        except (RuntimeError, ValueError):
            return False
        return int((self._solver.factors()[1] > 0).sum()) == n

    def solve(self, rx: Vector, ry: Vector) -> tuple[Vector, Vector]:
        """The refined solution. `residual` is then its relative residual."""
        b = np.concatenate([rx, ry])
        v, scale = self._solver.solve(b), max(np.abs(b).max(), 1e-300)
        for _ in range(5):
            r = b - self._exact @ v
            self.residual = float(np.abs(r).max() / scale)
            if self.residual < 1e-12:
                break
            v = v + self._solver.solve(r)
        return v[: self.n], v[self.n :]
