"""The symmetric system of Newton and linearized augmented Lagrangian steps, on fixed patterns:

    [ H + diag(d)   Jᵀ       ] [ dx ]   [ rx ]
    [ J             −diag(σ) ] [ dy ] = [ ry ],        σ ≥ 0.

Its inertia is *right* when it has n positive and m negative eigenvalues, that is when
H + diag(d) + Jᵀσ⁻¹J is positive definite. Dense systems go to LAPACK's Cholesky factorisation. Sparse
ones, and dense ones that it solves badly, go to a sparse LDLᵀ that pivots where it must.
"""

from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np

from nlal.cold_start import deferred, once
from nlal.inputs.errors import InputError
from nlal.linalg.kkt.arrays import Positions, Vector, plain
from nlal.linalg.kkt.dense import Condensed, Normal
from nlal.linalg.kkt.interface import Factors

if TYPE_CHECKING:
    from nlal.linalg.kkt.sparse import SparseFactors

ACCURACY = 1e-11  # the relative residual at which refinement stops
INACCURATE = 1e-6  # above this one, a more careful factorisation takes over
DENSE_FROM = 2500  # entries; below this the compiled sparse code beats the calls of LAPACK
EMPTY = np.zeros(0)


class KKTSystem:
    """Analysed once, then factored for any numbers. A pattern of None is a block of zeros."""

    def __init__(self, n: int, m: int, hessian: Positions | None, jacobian: Positions | None) -> None:
        self.n, self.m, self._patterns = n, m, (hessian, jacobian)
        self._sizes = 0 if hessian is None else hessian.size, n, 0 if jacobian is None else jacobian.size, m
        #: The relative residual of the last solve, in the maximum norm; infinite if it failed.
        self.residual = 0.0
        self._dense = _dense_factors(n, m, hessian, jacobian)
        self._made_sparse: SparseFactors | None = None
        self._factors: Factors = self._dense or self._sparse

    @property
    def _sparse(self) -> "SparseFactors":
        if self._made_sparse is None:
            self._made_sparse = deferred("nlal.linalg.kkt.sparse").SparseFactors(
                self.n, self.m, *self._patterns
            )
        return self._made_sparse

    @property
    def sparse(self) -> "SparseFactors | None":
        """None if a dense factorisation goes first."""
        return None if self._dense else self._sparse

    @property
    def is_dense(self) -> bool:
        return self._factors is self._dense

    @property
    def operations(self) -> float:
        """Roughly the floating-point operations of one factorisation."""
        return (self._dense or self._sparse).operations

    @property
    def entries(self) -> int:
        """Roughly the entries of the factors."""
        return (self._dense or self._sparse).entries

    def factor(self, H: Vector | None, d: Vector | float, J: Vector | None, sigma: Vector | float) -> bool:
        """Whether the inertia is right. H and J are values on the patterns, and must not change until
        the last solve. A matrix that is not finite gives False."""
        numbers = _values(H), _vector(d, self.n), _values(J), _vector(sigma, self.m)
        if (sizes := (numbers[0].size, numbers[1].size, numbers[2].size, numbers[3].size)) != self._sizes:
            raise InputError(f"H, d, J and σ have {sizes} entries, but their patterns have {self._sizes}.")
        return self.factor_plain(*numbers)

    def factor_plain(self, H: Vector, d: Vector, J: Vector, sigma: Vector) -> bool:
        """The same for arrays that are all `plain`."""
        self._numbers = H, d, J, sigma
        if self._dense is not None and (right := self._dense.factor(*self._numbers)) is not None:
            self._factors = self._dense
            return right
        self._factors = self._sparse
        return self._sparse.factor(*self._numbers)

    def factor_more_carefully(self) -> bool | None:
        """Factor again with stricter pivoting. Whether the inertia is right; None if none is stricter."""
        if not self.is_dense:
            return self._sparse.tighten()
        self._factors = self._sparse
        return self._sparse.factor(*self._numbers)

    def solve(self, rx: Vector, ry: Vector) -> tuple[Vector, Vector]:
        """(dx, dy), after a factorisation with the right inertia."""
        solution = self.solve_stacked(np.concatenate([rx, ry], dtype=float))
        return solution[: self.n], solution[self.n :]

    def solve_stacked(self, b: Vector, accuracy: float = ACCURACY) -> Vector:
        """The same for b = (rx, ry) as one vector. An infinite accuracy spares all refinement."""
        solution, self.residual = self._factors.solve(b, accuracy)
        while self.residual > max(INACCURATE, accuracy) and np.isfinite(b).all():
            if not (right := self.factor_more_carefully()):
                self.residual = self.residual if right is None else np.inf
                break
            solution, self.residual = self._factors.solve(b, accuracy)
        return solution


def _values(values: Vector | None) -> Vector:
    return EMPTY if values is None else plain(values)


def _vector(value: Vector | float, size: int) -> Vector:
    return _values(value) if isinstance(value, np.ndarray) and value.ndim else np.full(size, float(value))


def _dense_factors(n: int, m: int, hessian: Positions | None, jacobian: Positions | None) -> Factors | None:
    """The dense factorisation that suits these patterns, if one does."""
    in_H, in_J = (0 if pattern is None else pattern.size for pattern in (hessian, jacobian))
    if in_H + in_J < DENSE_FROM:
        return None
    full_rows = 4 * in_J >= m * n
    diagonal = hessian is None or (in_H <= n and bool((hessian.rows == hessian.cols).all()))
    if diagonal and full_rows and 0 < m <= n:
        return Normal(n, m, hessian, jacobian)
    if (4 * in_H >= n * n and (full_rows or m <= n // 4)) or (full_rows and m >= n):
        return Condensed(n, m, hessian, jacobian)
    return None


@once
def warm_up() -> None:
    """Compile or load the sparse kernels, on a system whose zero diagonal needs all of them."""
    from nlal.linalg.kkt.ordering import metis

    metis()
    entry = SimpleNamespace(is_dense=False, size=1, rows=np.array([0]), cols=np.array([0]))
    system = KKTSystem(1, 1, None, entry)
    system.factor(None, 0.0, np.ones(1), 0.0)
    system.solve(np.ones(1), np.ones(1))
    for accuracy in (-1.0, np.inf):  # now in a fixed order
        system.factor(None, 1.0, np.ones(1), 1.0)
        system.solve_stacked(np.ones(2), accuracy)
