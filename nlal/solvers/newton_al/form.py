"""The problem as the method sees it:

    minimise weight·f(x)   subject to   C = scale·c(x) − s = 0,   and bounds on z = (x, s).

The slack of an equality is fixed, like a variable whose bounds meet. Slacks are eliminated from the
Newton system, so it keeps the problem's own patterns.
"""

import math
from dataclasses import dataclass

import numpy as np

from nlal.linalg.kkt.arrays import plain
from nlal.model.arrays import Vector
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.terms import Box
from nlal.solvers.newton_al import arithmetic
from nlal.solvers.newton_al.options import Options

NOTHING = np.zeros(0)
FLAT = 1e-4  # a smaller slope means a nearly stationary point, unless f's curvature is as small
FLATTEST = 1e-30
MOST_SHRINKING, MOST_STRETCHING = 1e8, 1e12  # of a row
TILT = 1e-5  # the slope added to the barrier of a one-sided bound, so that it has a minimum
MIRROR = 2  # a slack outside its bound moves this many times its distance, to allow long steps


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
    x_size: float  # ‖x‖∞
    z_size: float

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.f + self.theta + self.barrier)


class Form:
    """Scaled at x0. With `level`, flat rows are scaled up as steep ones are scaled down."""

    def __init__(self, problem: Problem, x0: Vector, options: Options, level: bool) -> None:
        h, C = problem.h, problem.C
        assert isinstance(h, Box) and isinstance(C, Box)
        self.problem, self.n, self.m = problem, problem.n, problem.m
        J = (problem.jacobian_pattern if self.m else None) or Pattern((0, self.n))
        self.rows, self.cols = np.ascontiguousarray(J.rows, np.int64), np.ascontiguousarray(J.cols, np.int64)
        self.lower, self.upper = np.concatenate([h.lower, C.lower]), np.concatenate([h.upper, C.upper])
        self.free = self.lower < self.upper
        x = x0.copy()
        arithmetic.push_inside(h.lower, h.upper, options.push, x)
        self._fixed_J: Vector | None = None if self.m else NOTHING
        self.first_derivatives = self.derivatives(x)
        if problem.affine_constraints:
            self._fixed_J = self.first_derivatives[1]
        self.size = max(1.0, arithmetic.largest(x))
        self._choose_scales(x, options.steepest, level)
        factors = np.concatenate([np.ones(self.n), self.scale])
        lower, upper = factors * self.lower, factors * self.upper
        self._list_bounds(lower, upper)
        self.layout = self.rows, self.cols, self.scale, self.lower, self.upper, self.at, self.sign, self.free
        z = np.concatenate([x, self.scale * problem.constraints(x)])
        z += MIRROR * (np.minimum(np.maximum(z, lower), upper) - z) * (upper - lower == np.inf)
        arithmetic.push_inside(lower, upper, options.push, z)
        self.start = self.evaluate(z, self.sign * (z[self.at] - self.bound))

    def _choose_scales(self, x: Vector, steepest: float, level: bool) -> None:
        g, J = self.first_derivatives
        self.slope = arithmetic.largest(g)
        self.weight = steepest / max(self.slope, steepest)
        #: The least slope against which stationarity is measured.
        self.flat = FLAT
        if 0 < self.slope < 1:
            total = float(np.abs(g).sum())  # the 1-norm does not fall when a grid is refined
            if total < FLAT:
                bend = arithmetic.largest(plain(self.problem.hessian_values(x, np.zeros(self.m), 1.0)))
                self.flat = min(FLAT, max(total, bend * self.size, FLATTEST))
            self.weight = max(1 / max(total, self.flat), 1.0)
        slopes = np.zeros(self.m)
        arithmetic.row_maxima(J, self.rows, slopes)
        self.scale = steepest / np.minimum(np.maximum(slopes, steepest), MOST_SHRINKING * steepest)
        if level:
            self.scale /= np.where(slopes > 0, np.clip(slopes, 1 / MOST_STRETCHING, 1.0), 1.0)

    def _list_bounds(self, lower: Vector, upper: Vector) -> None:
        size = 2 * lower.size
        at, sign, bound, tilt = np.empty(size, dtype=np.int64), np.empty(size), np.empty(size), np.empty(size)
        self.count = count = arithmetic.list_bounds(lower, upper, TILT, at, sign, bound, tilt)
        self.at, self.sign, self.bound, self.tilt = at[:count], sign[:count], bound[:count], tilt[:count]

    def evaluate(self, z: Vector, gap: Vector) -> Point:
        x, C = z[: self.n], np.empty(self.m)
        f, c = float(self.problem.objective(x)), plain(self.problem.constraints(x))
        return Point(z, x, gap, f, c, C, *arithmetic.violation(self.tilt, gap, self.scale, c, z, C))

    def moved(self, point: Point, dz: Vector, alpha: float) -> Point:
        z, gap = np.empty(dz.size), np.empty(self.count)
        arithmetic.advance(self.at, self.sign, self.bound, point.z, point.gap, dz, alpha, z, gap)
        return self.evaluate(z, gap)

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        """∇f and the values of J, unscaled."""
        g, J = plain(self.problem.gradient(x)), self._fixed_J
        return g, plain(self.problem.jacobian_values(x)) if J is None else J
