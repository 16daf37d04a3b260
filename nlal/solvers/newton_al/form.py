"""The problem as the method sees it:  min weight·f(x)  s.t.  C = scale·c(x) − s = 0,  bounds on z = (x, s)."""

import math
from dataclasses import dataclass

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.terms import Box
from nlal.solvers.newton_al import arithmetic
from nlal.solvers.newton_al.knobs import K

NOTHING = np.zeros(0)


@dataclass(slots=True)
class Point:
    """A primal point with its function values."""

    z: Vector
    x: Vector
    gap: Vector
    f: float  # unscaled
    c: Vector  # unscaled
    C: Vector
    theta: float  # ‖C‖₁
    violation: float  # ‖C‖∞
    barrier: float

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.f + self.theta + self.barrier)


def plain(values: Vector) -> Vector:
    """The values in the one memory layout that the kernels are compiled for."""
    return values if values.flags.carray and values.dtype == np.float64 else np.array(values, dtype=float)


class Form:
    def __init__(self, problem: Problem, x0: Vector, relaxation: float) -> None:
        h, C = problem.h, problem.C
        assert isinstance(h, Box) and isinstance(C, Box)
        self.problem, self.n, self.m = problem, problem.n, problem.m
        self.jacobian = J = (problem.jacobian_pattern if self.m else None) or Pattern((0, self.n))
        self.rows, self.cols = np.ascontiguousarray(J.rows, np.int64), np.ascontiguousarray(J.cols, np.int64)
        self.lower, self.upper = np.concatenate([h.lower, C.lower]), np.concatenate([h.upper, C.upper])
        self.free = self.lower < self.upper
        x = x0.copy()
        arithmetic.push_inside(h.lower, h.upper, K.push, x)
        g, J_values = self.derivatives(x)
        self.slope = arithmetic.largest(g)
        self.weight = max(K.G / max(self.slope, K.G), 1e-8)
        if 0 < self.slope < K.up:
            self.weight = min(K.up / self.slope, K.upmax)
        steepest = np.zeros(self.m)
        arithmetic.row_maxima(J_values, self.rows, steepest)
        self.scale = K.GC / np.minimum(np.maximum(steepest, K.GC), 1e10)
        if K.rowup:
            self.scale = np.where((steepest > 0) & (steepest < K.rowup), np.minimum(K.rowup / steepest, K.rowupmax), self.scale)
        lower, upper = self.lower.copy(), self.upper.copy()
        room = relaxation * self.free[self.n :]
        lower[self.n :], upper[self.n :] = (C.lower - room) * self.scale, (C.upper + room) * self.scale
        size = 2 * lower.size
        at, sign, bound, lone = np.empty(size, dtype=np.int64), np.empty(size), np.empty(size), np.empty(size)
        self.count = count = arithmetic.list_bounds(lower, upper, at, sign, bound, lone)
        self.at, self.sign, self.bound, self.lone = at[:count], sign[:count], bound[:count], lone[:count]
        z = np.concatenate([x, self.scale * problem.constraints(x)])
        arithmetic.push_inside(lower, upper, K.push, z)
        self.box = lower, upper
        self.start = self.evaluate(z, self.sign * (z[self.at] - self.bound))

    def evaluate(self, z: Vector, gap: Vector) -> Point:
        x, C = z[: self.n], np.empty(self.m)
        f, c = float(self.problem.objective(x)), plain(self.problem.constraints(x))
        sizes = arithmetic.violation(self.at, self.sign, self.lone, K.tilt, self.scale, c, K.reset, z, gap, C)
        return Point(z, x, gap, f, c, C, *sizes)

    def moved(self, point: Point, dz: Vector, alpha: float) -> Point:
        z, gap = np.empty(dz.size), np.empty(self.count)
        arithmetic.advance(self.at, self.sign, self.bound, point.z, point.gap, dz, alpha, z, gap)
        return self.evaluate(z, gap)

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        """∇f and the values of J, unscaled."""
        return plain(self.problem.gradient(x)), plain(self.problem.jacobian_values(x)) if self.m else NOTHING
