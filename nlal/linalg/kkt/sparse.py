"""The KKT system by sparse LDLᵀ: in a fixed order while that is stable and cheap, else by fronts."""

from functools import cached_property

import numpy as np

from nlal.linalg.kkt.arrays import Indices, Positions, Vector, plain
from nlal.linalg.kkt.columns import InOrder
from nlal.linalg.kkt.multifrontal import Multifrontal
from nlal.linalg.kkt.ordering import ordered, with_zeros_postponed

THRESHOLDS = (1e-11, 1e-7, 1e-4)  # no entry of L exceeds the reciprocal; raised when a solve is inaccurate
FLOORS = (1e-11, 1e-8)  # least values of σ in the factors, tried in turn when rows are dependent
HEAVY = 600  # fronts are faster from this many operations per column
NONE = np.zeros(0, dtype=np.int64)


class SparseFactors:
    def __init__(self, n: int, m: int, hessian: Positions | None, jacobian: Positions | None) -> None:
        self.n, size = n, n + m
        self._triangle: Indices | None = None
        Hi, Hj = (NONE, NONE) if hessian is None else (hessian.rows, hessian.cols)
        if hessian is not None and hessian.is_dense:
            self._triangle = np.flatnonzero(Hi >= Hj)
            Hi, Hj = Hi[self._triangle], Hj[self._triangle]
        Ji, Jj = (NONE, NONE) if jacobian is None else (jacobian.rows, jacobian.cols)
        i, j = np.concatenate([Hi, Ji + n], dtype=np.int64), np.concatenate([Hj, Jj], dtype=np.int64)
        self._matrix = matrix = ordered(size, i, j)
        self.entries, self.operations = matrix.entries, matrix.operations
        self._in_order = None if self.operations > HEAVY * size else InOrder(matrix)
        self._pivots = self._in_order is None  # whether the present factors are by fronts
        self._may_reorder = self._in_order is not None
        self._level = self._wait = self._tightenings = 0

    @cached_property
    def _multifrontal(self) -> Multifrontal:
        return Multifrontal(self._matrix, self._matrix.order >= self.n)

    @property
    def shortcut(self) -> InOrder | None:
        """The factorisation in a fixed order, while that is all it takes."""
        return None if self._pivots or self._level else self._in_order

    def triangle(self, H: Vector) -> Vector:
        return H if self._triangle is None else H[self._triangle]

    def factor(self, H: Vector, d: Vector, J: Vector, sigma: Vector) -> bool:
        numbers = (self.triangle(H), d, J, sigma)
        finite = self._matrix.assemble(*numbers)
        if self._may_reorder and finite and not self._matrix.diagonal.all():
            self._reorder(numbers)
        self._wait -= 1
        if self._level and self._wait < 0:  # strict pivoting is slow, so the looser kind gets another try
            self._level, self._wait = self._level - 1, self._tightenings
        return finite and self._refactor()

    def _reorder(self, numbers: tuple[Vector, ...]) -> None:
        """Once, at the first zeros on the diagonal: take an order that needs no pivoting, if one is near."""
        self._may_reorder = False
        if matrix := with_zeros_postponed(self._matrix):
            matrix.assemble(*numbers)
            in_order = InOrder(matrix)
            if in_order.factor(matrix.diagonal, THRESHOLDS[0]) >= 0:
                self._matrix, self._in_order = matrix, in_order
                vars(self).pop("_multifrontal", None)

    def _refactor(self) -> bool:
        diagonal = self._matrix.diagonal
        positive = self._decompose(diagonal)
        for floor in FLOORS:
            if positive <= self.n:  # more can only come from rounding, where rows are dependent
                break
            positive = self._decompose(
                np.where(self._matrix.order >= self.n, np.minimum(diagonal, -floor), diagonal)
            )
        return positive == self.n

    def _decompose(self, diagonal: Vector) -> int:
        threshold = THRESHOLDS[self._level]
        positive = self._in_order.factor(diagonal, threshold) if self._in_order else -1
        self._pivots = positive < 0
        return self._multifrontal.factor(diagonal, threshold) if self._pivots else positive

    def solve(self, b: Vector, accuracy: float) -> tuple[Vector, float]:
        ldl = self._in_order if self._in_order and not self._pivots else self._multifrontal
        solution = np.empty(b.size)
        return solution, ldl.solve(plain(b), accuracy, solution)

    def tighten(self) -> bool | None:
        """Factor again with stricter pivoting. Whether the inertia is right; None if none is stricter."""
        if self._level + 1 == len(THRESHOLDS):
            return None
        self._level += 1
        self._wait = self._tightenings = self._tightenings + 2
        return self._refactor()
