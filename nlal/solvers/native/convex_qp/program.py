"""The program's data, with the rows and columns of A equilibrated and its limits in one list.

Every factor is a power of two, so scaling adds no rounding. Vectors of n + m have the variables first.
"""

import math

import numpy as np

from nlal.jit import loop, signed, unsigned
from nlal.jit.struct import struct
from nlal.linalg.kkt import KKTSystem
from nlal.linalg.kkt.normal_equations import NormalEquations
from nlal.model.arrays import Indices, Matrix, Narrow, Vector
from nlal.model.pattern import Pattern
from nlal.model.problem import FEW_ENTRIES, Problem
from nlal.model.terms import Box

PASSES = 6  # of Ruiz's equilibration (report RAL-TR-2001-034)


@struct
class Program:
    """min ½xᵀPx + qᵀx subject to lower ≤ (x, Ax) ≤ upper. The problem's own (x, Ax) is `units` times this
    one, and its f is this objective over `weight`, plus `constant`.

    Limit k is sign[k]·z[at[k]] − bound[k] = t[k]. The inequalities come first, and only they have a t.
    """

    P: tuple[Narrow, Narrow, Vector]  # the rows, columns and values of its lower triangle
    hessian_values: Vector  # P on the whole of its pattern
    q: Vector
    A: tuple[Narrow, Narrow, Vector]  # where each row begins, and the columns and values
    lower: Vector
    upper: Vector
    units: Vector
    weight: float
    at: Narrow
    sign: Vector
    bound: Vector
    inequalities: int

    def __init__(
        self, H: Pattern, P: Vector, q: Vector, constant: float, J: Pattern, A: Vector, limits: Matrix
    ) -> None:
        """J must be in row-major order."""
        self.hessian, self.jacobian, self.constant, self.weight = H, J, constant, 1.0
        self.m, self.n = m, n = J.shape
        self.A = J.rows.searchsorted(np.arange(m + 1)).astype(np.uint32), J.cols.astype(np.uint32), A.copy()
        self.units = units = np.ones(n + m)
        _equilibrate(self.A, units, np.empty(n))
        self.hessian_values, self.q, kept = P * units[H.rows] * units[H.cols], q * units[:n], H.triangle
        self.P = (
            H.rows[kept].astype(np.uint32),
            H.cols[kept].astype(np.uint32),
            self.hessian_values[kept].copy(),
        )
        self.is_linear = not (P.size and P.any())
        self.has_objective = not self.is_linear or bool(q.any())
        self.lower, self.upper = limits / units
        at, (sign, bound) = np.empty(2 * units.size, np.uint32), np.empty((2, 2 * units.size))
        self.inequalities, count = _list_limits(self.lower, self.upper, at, sign, bound)
        self.at, self.sign, self.bound = at[:count], sign[:count], bound[:count]

    @staticmethod
    def of(problem: Problem) -> "Program":
        h, C, H, zero = problem.h, problem.C, problem.hessian_pattern, np.zeros(problem.n)
        assert isinstance(h, Box) and isinstance(C, Box) and H is not None
        if problem.m and problem.jacobian_pattern is not None:
            J, A, offset = problem.jacobian_pattern, problem.jacobian_values(zero), problem.constraints(zero)
        else:
            J, A, offset = Pattern((0, problem.n)), np.zeros(0), np.zeros(0)
        limits = np.concatenate([h.lower, C.lower - offset, h.upper, C.upper - offset]).reshape(2, -1)
        P = problem.hessian_values(zero, np.zeros(problem.m))
        return Program(H, P, problem.gradient(zero), float(problem.objective(zero)), J, A, limits)

    def pivoting_system(self) -> KKTSystem:
        return KKTSystem(self.n, self.m, self.hessian, self.jacobian if self.m else None)

    def normal_equations(self) -> NormalEquations:
        return NormalEquations(self.n, *self.A[:2])

    def newton_system(self, is_diagonal: bool = False) -> KKTSystem | NormalEquations:
        """The normal equations if P is 0 or said to be diagonal, unless a dense factorisation is faster.

        Either depends only on the patterns, and serves any program that has them.
        """
        is_full = self.jacobian.size > max(FEW_ENTRIES, self.n * self.m / 2)
        is_normal = (self.is_linear or is_diagonal) and self.m and not is_full
        return self.normal_equations() if is_normal else self.pivoting_system()

    def divide_objective(self, size: float) -> float:
        """By about this size. Returns the factor that it was multiplied by."""
        factor = 2.0 ** -np.rint(np.log2(size)) if 1e-300 < size < np.inf else 1.0
        for values in (self.q, self.hessian_values, self.P[2]):
            for k in range(values.size):
                values[k] *= factor
        self.weight *= factor
        return factor

    def evaluate(self, x: Vector, y: Vector, z: Vector, gradient: Vector, products: Vector) -> float:
        """Fill in z = (x, Ax) and the gradient, add Aᵀy to `products`, and return the objective."""
        (starts, cols, values), (i, j, P), q, f = self.A, self.P, self.q, 0.0
        for k in range(x.size):
            z[k], gradient[k] = x[k], q[k]
        for row in range(y.size):
            total, multiplier = 0.0, y[row]
            for p in range(starts[row], starts[row + 1]):
                total += values[p] * x[cols[p]]
                products[cols[p]] += values[p] * multiplier
            z[unsigned(x.size + row)] = total
        for p in range(P.size):
            gradient[i[p]] += P[p] * x[j[p]]
            if i[p] != j[p]:
                gradient[j[p]] += P[p] * x[i[p]]
        for k in range(x.size):
            f += 0.5 * x[k] * (gradient[k] + q[k])
        return f


@loop
def _equilibrate(A: tuple[Narrow, Narrow, Vector], units: Vector, largest: Vector) -> None:
    """Each pass divides every row and column by the root of its largest entry. `units` comes as ones."""
    (starts, cols, values), of_rows = A, units[largest.size :]
    for _ in range(PASSES):
        for j in range(largest.size):
            largest[j] = 0.0
        for i in range(of_rows.size):
            in_row = 0.0
            for p in range(starts[i], starts[i + 1]):
                entry = abs(values[p]) * of_rows[i] * units[cols[p]]
                in_row, largest[cols[p]] = max(in_row, entry), max(largest[cols[p]], entry)
            of_rows[i] /= math.sqrt(in_row) if 0.0 < in_row < np.inf else 1.0
        for j in range(largest.size):
            units[j] /= math.sqrt(largest[j]) if 0.0 < largest[j] < np.inf else 1.0
    for j in range(units.size):
        units[j] = math.ldexp(0.5, math.frexp(units[j] * math.sqrt(2.0))[1])
    for i in range(of_rows.size):
        for p in range(starts[i], starts[i + 1]):
            values[p] *= of_rows[i] * units[cols[p]]
        of_rows[i] = 1 / of_rows[i]


@loop
def _list_limits(lower: Vector, upper: Vector, at: Indices, sign: Vector, bound: Vector) -> tuple[int, int]:
    """Lower limits, upper ones, and equalities. Returns the number of inequalities, and of all."""
    count = inequalities = signed(0)
    for kind in range(3):
        inequalities = count
        for j in range(lower.size):
            limit = -upper[j] if kind == 1 else lower[j]
            if limit > -np.inf and (lower[j] < upper[j]) == (kind < 2):
                at[count], sign[count], bound[count] = j, -1.0 if kind == 1 else 1.0, limit
                count += 1
    return inequalities, count
