"""The KKT system by sparse LDLᵀ: in a fixed order while that is stable and cheap, else by fronts."""

import numpy as np

from nlal.linalg.kkt import columns, fronts, multifrontal
from nlal.linalg.kkt.arrays import Indices, Matrix, Positions, Vector
from nlal.linalg.kkt.ordering import minimum_degree

THRESHOLDS = (1e-11, 1e-7, 1e-4)  # no entry of L exceeds the reciprocal; raised when a solve is inaccurate
FLOORS = (1e-11, 1e-8)  # least values of σ in the factors, tried in turn when rows are dependent
HEAVY = 40  # fronts are faster from this many operations per entry of L
NONE, EMPTY = np.zeros(0, dtype=np.int64), np.zeros(0)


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
        self._order = minimum_degree(size, i, j)
        starts, rows = np.zeros(size + 1, dtype=np.int64), np.empty(i.size, dtype=np.uint32)
        self._slots = np.empty(i.size, dtype=np.int64)
        columns.arrange(self._order, i, j, starts, rows, self._slots)
        self._starts, self._rows = starts, rows[: starts[-1]]
        self._values, self._diagonal = np.empty(i.size), np.empty(size)
        self._tree = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int64)
        self.entries, self.operations = columns.elimination_tree(self._starts, self._rows, *self._tree)
        self._heavy = self.operations > HEAVY * self.entries
        self._fronts: fronts.Fronts | None = None
        self._level = self._wait = self._tightenings = 0
        self._factors: tuple[Indices, Indices, Indices, Vector, Matrix] = (NONE, NONE, NONE, EMPTY, EMPTY)

    def _reserve(self, entries: int) -> None:
        size = self._order.size
        self._factors = (
            np.empty(size, dtype=np.uint32), np.empty(size + 1, dtype=np.int64),
            np.empty(entries, dtype=np.uint32), np.empty(entries), np.empty((2, size)),
        )  # fmt: skip

    def factor(self, H: Vector, d: Vector, J: Vector, sigma: Vector) -> bool:
        H = H if self._triangle is None else H[self._triangle]
        finite = columns.assemble(H, d, J, sigma, self._order, self._slots, self._values, self._diagonal)
        self._wait -= 1
        if self._level and self._wait < 0:  # strict pivoting is slow, so the looser kind gets another try
            self._level, self._wait = self._level - 1, self._tightenings
        return finite and self._refactor()

    def _refactor(self) -> bool:
        positive = self._decompose(self._diagonal)
        for floor in FLOORS:
            if positive <= self.n:  # more can only come from rounding, where rows are dependent
                break
            positive = self._decompose(
                np.where(self._order >= self.n, np.minimum(self._diagonal, -floor), self._diagonal)
            )
        return positive == self.n

    def _decompose(self, diagonal: Vector) -> int:
        threshold = THRESHOLDS[self._level]
        parent, counts = self._tree
        if not self._heavy:
            if not self._factors[0].size:
                self._reserve(self.entries)
            positive = columns.factor_in_order(
                self._starts, self._rows, self._values, diagonal, parent, counts, threshold, *self._factors
            )
            if positive >= 0:
                return positive
        if self._fronts is None:
            self._fronts = fronts.plan(self._starts, self._rows, parent, counts)
            self._is_dual = self._order >= self.n
            area = (int(np.diff(self._fronts.starts).max()) + 20) ** 2
            self._front, self._stack = np.empty(2 * area), np.empty(4 * area + 2 * self.entries)
            self._reserve(2 * self.entries + area)
        while True:
            positive = multifrontal.factor(
                *self._fronts, self._values, diagonal, self._is_dual, threshold,
                self._front, self._stack, *self._factors,
            )  # fmt: skip
            if positive != multifrontal.NO_ROOM:
                return positive
            self._front, self._stack = np.empty(2 * self._front.size), np.empty(2 * self._stack.size)
            self._reserve(2 * self._factors[2].size)

    def solve(self, b: Vector, accuracy: float) -> tuple[Vector, float]:
        solution = np.empty(b.size)
        residual = columns.solve(
            self._starts, self._rows, self._values, self._diagonal, self._order,
            *self._factors, b, accuracy, solution,
        )  # fmt: skip
        return solution, residual

    def tighten(self) -> bool | None:
        """Factor again with stricter pivoting. Whether the inertia is right; None if none is stricter."""
        if self._level + 1 == len(THRESHOLDS):
            return None
        self._level += 1
        self._wait = self._tightenings = self._tightenings + 2
        return self._refactor()
