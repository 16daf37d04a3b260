"""The smooth part of the augmented Lagrangian of c(z) ∈ C. With C = −K and Π* the projection on K*,

L_β(z, p) = f(z) + (‖Π*(p + βc(z))‖² − ‖p‖²)/(2β),     ∇L_β(z, p) = ∇f(z) + JᵀΠ*(p + βc(z)).
"""

import math

from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.result import Status
from nlal.model.terms import slack_limit
from nlal.solvers.run import Stop

GREATEST_PENALTY = 1e100


class Lagrangian:
    """L_β(·, p) for fixed β and p."""

    def __init__(self, problem: Problem, beta: float, p: Vector) -> None:
        if not beta <= GREATEST_PENALTY:
            raise Stop(Status.STALLED, "the penalty grew without bound; the problem may be infeasible")
        self.problem, self.beta, self.p = problem, beta, p
        self.shift = p / beta
        self.offset = float(p.dot(p)) / (2 * beta)
        self.floor = slack_limit(problem.C) - self.shift  # a row below this has no multiplier


class Point:
    """L_β(·, p) at z. Its value and gradient are computed on first use. `known` is (f(z), c(z))."""

    __slots__ = ("_f", "_gradient", "_value", "c", "lagrangian", "multiplier", "z")

    def __init__(self, lagrangian: Lagrangian, z: Vector, known: tuple[float, Vector] | None = None) -> None:
        problem = lagrangian.problem
        self.lagrangian, self.z = lagrangian, z
        self._f: float | None = known[0] if known else None
        self.c = c = known[1] if known else problem.constraints_above(z, lagrangian.floor)
        #: Π*(p + βc(z)), in a form that also holds where C is not a cone.
        self.multiplier = lagrangian.beta * problem.C.excess(c + lagrangian.shift)
        self._value: float | None = None
        self._gradient: Vector | None = None

    @property
    def f(self) -> float:
        if self._f is None:
            self._f = self.lagrangian.problem.objective(self.z)
        return self._f

    @property
    def value(self) -> float:
        if self._value is None:
            L, y = self.lagrangian, self.multiplier
            self._value = self.f + float(y.dot(y)) / (2 * L.beta) - L.offset
        return self._value

    @property
    def gradient(self) -> Vector:
        if self._gradient is None:
            problem = self.lagrangian.problem
            self._gradient = problem.gradient(self.z) + problem.jtprod(self.z, self.multiplier)
        return self._gradient


def noise(point: Point, L_f: float) -> float:
    """The rounding to expect in L_β near the point. Terms of size L_f‖z‖² may have cancelled in f."""
    return 1e-13 * (1 + abs(point.value) + point.lagrangian.offset) + 1e-15 * L_f * float(
        point.z.dot(point.z)
    )


def require_finite(value: float) -> None:
    """For steps of a fixed length, which cannot be shortened."""
    if not math.isfinite(value):
        raise Stop(Status.NUMERICAL_ERROR, "a step led to a value that is not finite; check the constants")
