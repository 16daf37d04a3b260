"""The program's data, with the rows and columns of A equilibrated and its limits in one list.

Every factor is a power of two, so scaling adds no rounding.
"""

import math

import numpy as np

from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import Matrix, Vector
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.terms import Box
from nlal.solvers.native.convex_qp import arithmetic
from nlal.solvers.native.convex_qp.arithmetic import Entries, Limits

PASSES = 6  # of Ruiz's equilibration (report RAL-TR-2001-034)


class Program:
    """min ½xᵀPx + qᵀx subject to lower ≤ (x, Ax) ≤ upper. The problem's own (x, Ax) is `units` times this
    one, and its f is this objective over `weight`, plus `constant`."""

    def __init__(
        self, H: Pattern, P: Vector, q: Vector, constant: float, J: Pattern, A: Vector, limits: Matrix
    ) -> None:
        self.hessian, self.jacobian, self.constant = H, J, constant
        self.m, self.n = m, n = J.shape
        self.A = _entries(J, A, slice(None))
        scales = np.ones(n + m)
        arithmetic.equilibrate(tuple(self.A), n, PASSES, scales, np.empty(n + m))
        scales = np.exp2(np.rint(np.log2(scales)))
        self.A.values[:] *= scales[n:][J.rows] * scales[J.cols]
        self.units = np.concatenate([scales[:n], 1 / scales[n:]])
        #: P on the whole of its pattern. `P` itself is the lower triangle.
        self.hessian_values, self.q = P * scales[H.rows] * scales[H.cols], q * scales[:n]
        self.weight, self.P = 1.0, _entries(H, self.hessian_values, H.triangle)
        self.divide_objective(max(np.abs(self.q).sum(), np.abs(self.P.values).sum()) / n)
        self.matrices = tuple(self.P), tuple(self.A)
        self.lower, self.upper = limits / self.units
        self.limits = _list_limits(self.lower, self.upper)

    @classmethod
    def of(cls, problem: Problem) -> "Program":
        h, C, H, zero = problem.h, problem.C, problem.hessian_pattern, np.zeros(problem.n)
        assert isinstance(h, Box) and isinstance(C, Box) and H is not None
        J, A, offset = Pattern((0, problem.n)), np.zeros(0), np.zeros(0)
        if problem.m and problem.jacobian_pattern is not None:
            J, A, offset = problem.jacobian_pattern, problem.jacobian_values(zero), problem.constraints(zero)
        limits = np.concatenate([h.lower, C.lower - offset, h.upper, C.upper - offset]).reshape(2, -1)
        P = problem.hessian_values(zero, np.zeros(problem.m))
        return cls(H, P, problem.gradient(zero), float(problem.objective(zero)), J, A, limits)

    def newton_system(self) -> KKTSystem:
        return KKTSystem(self.n, self.m, self.hessian, self.jacobian if self.m else None)

    def divide_objective(self, size: float) -> float:
        """By about this size. Returns the factor that it was multiplied by."""
        factor = 2.0 ** -round(math.log2(size)) if 1e-300 < size < math.inf else 1.0
        for values in (self.q, self.hessian_values, self.P.values):
            values *= factor
        self.weight *= factor
        return factor


def _entries(pattern: Pattern, values: Vector, chosen: np.ndarray | slice) -> Entries:
    rows, cols = pattern.rows[chosen].astype(np.uint32), pattern.cols[chosen].astype(np.uint32)
    return Entries(rows, cols, np.array(values[chosen], dtype=float))


def _list_limits(lower: Vector, upper: Vector) -> Limits:
    is_range = lower < upper
    below, above = (is_range & (lower > -np.inf)).nonzero()[0], (is_range & (upper < np.inf)).nonzero()[0]
    equal = (~is_range).nonzero()[0]
    at = np.concatenate([below, above, equal]).astype(np.uint32)
    sign = np.ones(at.size)
    sign[below.size : below.size + above.size] = -1.0
    return Limits(at, sign, np.concatenate([lower[below], -upper[above], lower[equal]]), at.size - equal.size)
