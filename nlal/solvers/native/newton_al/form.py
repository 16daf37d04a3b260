"""The problem as the method sees it:

    minimise weight·f(x)   subject to   C = scale·c(x) − s = 0,   and bounds on z = (x, s).

The slack of an equality is fixed, like a variable whose bounds meet. Slacks are eliminated from the
Newton system, so it keeps the problem's own patterns.
"""

import numpy as np

from nlal.jit.struct import struct
from nlal.linalg.kkt.arrays import Mask, plain
from nlal.model.arrays import Indices, Vector, checked
from nlal.model.problem import Problem, jacobian_entries
from nlal.model.terms import Box
from nlal.solvers.native.newton_al import arithmetic
from nlal.solvers.native.newton_al.options import Options

FLAT = 1e-4  # a smaller slope means a nearly stationary point, unless f's curvature is as small
FLATTEST = 1e-30
MOST_SHRINKING, MOST_STRETCHING = 1e8, 1e12  # of a row
TILT = 1e-5  # the slope added to the barrier of a one-sided bound, so that it has a minimum
MIRROR = 2.0  # a slack outside its bound moves this many times its distance, to allow long steps


@struct
class Form:
    """Scaled at x0. With `level`, flat rows are scaled up as steep ones are scaled down."""

    n: int
    m: int
    count: int  # of the finite bounds
    is_affine: bool
    rows: Indices  # of the Jacobian's entries
    cols: Indices
    scale: Vector
    lower: Vector  # of x and c, unscaled
    upper: Vector
    free: Mask  # this and the rest are explained in `arithmetic`
    at: Indices
    sign: Vector
    bound: Vector
    tilt: Vector

    def __init__(self, problem: Problem, x0: Vector, options: Options, level: bool) -> None:
        h, C, n, m = problem.h, problem.C, problem.n, problem.m
        assert isinstance(h, Box) and isinstance(C, Box)
        self.problem, self.n, self.m, self.is_affine = problem, n, m, problem.affine_constraints or not m
        self.lower, self.upper = np.concatenate([h.lower, C.lower]), np.concatenate([h.upper, C.upper])
        self.free = self.lower < self.upper
        self.first_x = x = np.array(x0, dtype=float)
        arithmetic.push_inside(h.lower, h.upper, options.push, x)
        self.size = max(1.0, arithmetic.largest(x))
        self.first_g = checked(problem.gradient(x), n, "∇f(x)")
        self.rows, self.cols, self.first_J = jacobian_entries(problem, x)
        self._weigh_objective(options.steepest)
        self._scale_rows(options.steepest, level)
        self._place_slacks(checked(problem.constraints(x), m, "c(x)"), options.push)

    def _weigh_objective(self, steepest: float) -> None:
        self.slope = arithmetic.largest(self.first_g)
        self.weight = steepest / max(self.slope, steepest)
        #: The least slope against which stationarity is measured.
        self.flat = FLAT
        if 0 < self.slope < 1:
            total = float(np.abs(self.first_g).sum())  # the 1-norm does not fall when a grid is refined
            if total < FLAT:
                H = self.problem.hessian_values(self.first_x, np.zeros(self.m), 1.0)
                self.flat = min(FLAT, max(total, arithmetic.largest(plain(H)) * self.size, FLATTEST))
            self.weight = max(1 / max(total, self.flat), 1.0)

    def _scale_rows(self, steepest: float, level: bool) -> None:
        slopes, self.scale = np.zeros(self.m), np.empty(self.m)
        arithmetic.row_maxima(self.first_J, self.rows, slopes)
        arithmetic.shrink(slopes, steepest, MOST_SHRINKING * steepest, self.scale)
        if level:
            self.scale /= np.where(slopes > 0, np.clip(slopes, 1 / MOST_STRETCHING, 1.0), 1.0)

    def _place_slacks(self, c: Vector, push: float) -> None:
        """Sets the first z, and lists its bounds."""
        self.first_z = z = np.concatenate([self.first_x, c])
        lower, upper, size = self.lower.copy(), self.upper.copy(), 2 * z.size
        arithmetic.scale_and_mirror(self.scale, MIRROR, lower, upper, z)
        arithmetic.push_inside(lower, upper, push, z)
        at, sign, bound, tilt = np.empty(size, np.int64), np.empty(size), np.empty(size), np.empty(size)
        self.count = count = arithmetic.list_bounds(lower, upper, TILT, at, sign, bound, tilt)
        self.at, self.sign, self.bound, self.tilt = at[:count], sign[:count], bound[:count], tilt[:count]
