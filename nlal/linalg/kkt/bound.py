"""A `KKTSystem` bound to its arrays, so that compiled code can factor and solve it.

The usual case, a fixed order that is stable and accurate, never leaves compiled code. Any other is handed
to the system itself.
"""

import numpy as np

from nlal.jit.struct import in_python, struct
from nlal.linalg.kkt import INACCURATE, KKTSystem
from nlal.linalg.kkt.arrays import Vector
from nlal.linalg.kkt.columns import InOrder
from nlal.linalg.kkt.sparse import THRESHOLDS


@struct
class BoundSystem:
    """Fill d, J, σ and b in place. They and H must not change between a factorisation and its solves."""

    H: Vector  # one triangle, unless the factorisation is dense
    d: Vector
    J: Vector
    sigma: Vector
    b: Vector
    solution: Vector
    residual: float
    _in_order: InOrder
    _has_shortcut: bool
    _took_shortcut: bool
    _is_right: bool
    _accuracy: float

    def __init__(self, system: KKTSystem, d: Vector, J: Vector, accuracy: float) -> None:
        self.whole, self._sparse, self._accuracy = system, system.sparse, accuracy
        self.d, self.J, self.sigma = d, J, np.empty(system.m)
        self.b, self.solution = np.empty(system.n + system.m), np.empty(system.n + system.m)
        self.residual = 0.0
        self._find_shortcut()

    def _find_shortcut(self) -> None:
        in_order = self._sparse.shortcut if self._sparse else None
        self._has_shortcut, self._took_shortcut = in_order is not None, False
        if in_order is not None:
            self._in_order = in_order

    def set_hessian(self, values: Vector) -> None:
        self.hessian, self.H = values, self._sparse.triangle(values) if self._sparse else values

    def factor(self) -> bool:
        """Whether the inertia is right."""
        if self._has_shortcut and self._in_order.matrix.assemble(self.H, self.d, self.J, self.sigma):
            positive = self._in_order.factor(self._in_order.matrix.diagonal, THRESHOLDS[0])
            if 0 <= positive <= self.d.size:
                self._took_shortcut = True
                return positive == self.d.size
        self._factor_in_full()
        return self._is_right

    def solve(self) -> None:
        if self._took_shortcut:
            self.residual = self._in_order.solve(self.b, self._accuracy, self.solution)
            if self.residual <= INACCURATE:
                return
            self._factor_in_full()
        self._solve_in_full()

    @in_python
    def _factor_in_full(self) -> None:
        self._is_right = self.whole.factor_plain(self.hessian, self.d, self.J, self.sigma)
        self._find_shortcut()

    @in_python
    def _solve_in_full(self) -> None:
        self.solution, self.residual = self.whole.solve_stacked(self.b, self._accuracy), self.whole.residual
        self._find_shortcut()
