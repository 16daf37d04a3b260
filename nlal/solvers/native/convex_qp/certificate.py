"""Reading a Farkas certificate off the multipliers.

On an infeasible program they grow along one: weights y on the rows such that yᵀAx cannot reach the rows'
limits within the bounds. With the limits written Gx ≥ b, that is a w ≥ 0 with Gᵀw = 0 and bᵀw > 0. An iterate
has only Gᵀw ≈ ∇f, so it is projected: by the least Σ dw²/w that makes Gᵀ(w + dw) vanish. Entries that turn
negative are held at 0 in the next projection. Last, tiny weights are dropped where they spoil a column that
no bound stops.
"""

import numpy as np

from nlal.jit import unsigned
from nlal.jit.struct import entry, in_python, struct
from nlal.linalg.kkt import normal_equations
from nlal.linalg.kkt.normal_equations import NormalEquations
from nlal.model.arrays import Vector
from nlal.solvers.native.convex_qp.program import Program

PROJECTIONS, SOLVES = 8, 3  # at most, and for each of them
HELD = 1e-13  # the weight of a column whose multipliers are all 0, beside 1 for the largest
NOUGHT = 1e-11  # a multiplier below this share of the largest counts as 0
CANCELS = 2e-13  # of a column's sum, relative to its terms; a little below what the check allows
SMALL = 1e-4  # a weight below this share of the largest may be noise
PASSES = 12  # of dropping noise


@struct
class Certificate:
    program: Program
    _w: Vector
    _u: Vector  # Aᵀy, and then y
    _terms: Vector  # |A|ᵀ|y|
    _spoils: Vector  # Aᵀy where that spoils the certificate, and else 0
    _work: tuple[Vector, Vector, Vector, Vector]

    def __init__(self, program: Program, normal: NormalEquations | None = None) -> None:
        """It may share the program's normal equations, which it factors anew."""
        self.program, self.normal, size = program, normal, program.units.size
        self._u, self._w = np.empty(size), np.empty(program.at.size)
        self._terms, self._spoils = np.empty((2, program.n))
        self._work = np.empty(program.at.size), np.empty(size), np.zeros(size), np.empty(size)

    def near(self, w: Vector, tolerance: float) -> Vector | None:
        """From multipliers of the limits: weights in the problem's units that show a violation above the
        tolerance, or None."""
        self._w[:] = w / np.abs(w).max()
        return self._weights() if _project(self, tolerance) else None

    def cleaned(self, y: Vector, tolerance: float) -> Vector | None:
        """The same from weights that only need to lose their noise."""
        self._u[self.program.n :] = y * self.program.units[self.program.n :]
        return self._weights() if _margin(self) > tolerance else None

    def _weights(self) -> Vector:
        return self._u[self.program.n :] / self.program.units[self.program.n :]

    def project(self, tolerance: float) -> bool:
        """Whether w has become a certificate. It gives up once the negative entries grow."""
        p, w, (theta, diagonal, b, solution) = self.program, self._w, self._work
        at, n, count, most_negative = p.at, self._terms.size, p.inequalities, -np.inf
        starts, cols, values = p.A
        for projection in range(PROJECTIONS):
            for j in range(diagonal.size):
                diagonal[j] = HELD if j < n else HELD * HELD
            for k in range(w.size):
                theta[k] = w[k] if k < count else 1.0
                diagonal[at[k]] += theta[k]
            for j in range(n, diagonal.size):
                diagonal[j] = 1 / diagonal[j]
            self._factor()
            for _ in range(SOLVES):
                self._gather()
                for j in range(n):
                    b[j] = self._u[j]
                for i in range(starts.size - 1):
                    for e in range(starts[i], starts[i + 1]):
                        b[cols[e]] += values[e] * self._u[unsigned(n + i)]
                self._solve()
                for k in range(w.size):
                    w[k] += p.sign[k] * theta[k] * solution[at[k]] * (1.0 if at[k] < n else diagonal[at[k]])
            self._gather()
            if self.margin() > tolerance:
                return True
            gap = least = 0.0
            for k in range(w.size):
                gap += p.bound[k] * w[k]
                if k < count and w[k] < NOUGHT:
                    least, w[k] = min(least, w[k]), 0.0
            if not gap > 0 or (projection > 1 and least < min(most_negative, -SMALL)):
                break
            most_negative = least
        return False

    @in_python
    def _factor(self) -> None:
        if self.normal is None:
            self.normal = self.program.normal_equations()
            self.normal.set_values(self.program.A[2])
        normal_equations.factor(self.normal, self._work[1])

    @in_python
    def _solve(self) -> None:
        assert self.normal is not None
        normal_equations.solve(self.normal, self._work[1], self._work[2], np.inf, self._work[3])

    def _gather(self) -> None:
        """The multipliers of (x, Ax)."""
        at, sign, u, w = self.program.at, self.program.sign, self._u, self._w
        for j in range(u.size):
            u[j] = 0.0
        for k in range(w.size):
            u[at[k]] -= sign[k] * w[k]

    def margin(self) -> float:
        """Drop the noise from y. Returns a violation that some row must have in its own units, or 0."""
        p, u, n, largest = self.program, self._u, self._terms.size, 0.0
        for i in range(n, u.size):
            u[i] = u[i] if abs(p.upper[i] if u[i] > 0 else p.lower[i]) < np.inf else 0.0
            largest = max(largest, abs(u[i]))
        for _ in range(PASSES):
            margin, worst = self._measure()
            if not (margin > 0 and 0 < worst < SMALL * largest):
                return 0.0 if worst else margin
            self._drop_noise(SMALL * largest)
        return 0.0

    def _measure(self) -> tuple[float, float]:
        """The margin but for the spoilt columns, and the largest sum among those."""
        p, u, terms, spoils = self.program, self._u, self._terms, self._spoils
        (starts, cols, values), n, gap, weight, worst = p.A, terms.size, 0.0, 0.0, 0.0
        for j in range(n):
            u[j] = terms[j] = 0.0
        for i in range(starts.size - 1):
            at = unsigned(n + i)
            y = u[at]
            if y != 0.0:
                gap, weight = gap - y * (p.upper[at] if y > 0 else p.lower[at]), weight + abs(y) / p.units[at]
                for k in range(starts[i], starts[i + 1]):
                    u[cols[k]] += values[k] * y
                    terms[cols[k]] += abs(values[k] * y)
        for j in range(n):
            bound, spoils[j] = p.lower[j] if u[j] > 0 else p.upper[j], 0.0
            if abs(u[j]) > CANCELS * terms[j]:
                if abs(bound) < np.inf:
                    gap += u[j] * bound
                else:
                    spoils[j], worst = u[j], max(worst, abs(u[j]))
        return gap / weight if gap > 0 else 0.0, worst

    def _drop_noise(self, small: float) -> None:
        (starts, cols, values), y = self.program.A, self._u[self._terms.size :]
        for i in range(y.size):
            if 0 < abs(y[i]) < small:
                for k in range(starts[i], starts[i + 1]):
                    if self._spoils[cols[k]] * values[k] * y[i] > 0:
                        y[i] = 0.0


_project, _margin = entry(Certificate, Certificate.project), entry(Certificate, Certificate.margin)
