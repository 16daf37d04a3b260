"""The problem as the method sees it:

    minimise weight·f(x)   subject to   C = scale·c(x) − s = 0,   and bounds on z = (x, s).

The slack of an equality is fixed, like a variable whose bounds meet. Slacks are eliminated from the
Newton system, so it keeps the problem's own patterns.
"""

import numpy as np

from nlal.jit import loop, part
from nlal.jit.struct import struct
from nlal.linalg.kkt.arrays import Mask, plain
from nlal.model.arrays import Indices, Matrix, Vector, checked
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
        self.lower, self.upper, self.free = np.empty(n + m), np.empty(n + m), np.empty(n + m, bool)
        self.first_x = x = checked(x0, n, "x0").copy()
        self.size = _begin(
            (h.lower, h.upper, C.lower, C.upper), options.push, x, self.lower, self.upper, self.free
        )
        self.first_g = g = checked(problem.gradient(x), n, "∇f(x)")
        self.rows, self.cols, self.first_J = J = jacobian_entries(problem, x)
        self.scale, self.first_z = np.empty(m), np.empty(n + m)
        self.slope, total = _scale_rows(g, J, options.steepest, level, self.scale)
        self._weigh_objective(options.steepest, total)
        c, at, rest = (
            checked(problem.constraints(x), m, "c(x)"),
            np.empty(2 * (n + m), np.int64),
            np.empty((4, 2 * (n + m))),
        )
        self.count = count = _place_slacks(
            x, c, self.scale, self.lower, self.upper, options.push, MIRROR, self.first_z, at, rest
        )
        self.at, self.sign, self.bound, self.tilt = (
            at[:count],
            rest[0, :count],
            rest[1, :count],
            rest[2, :count],
        )

    def _weigh_objective(self, steepest: float, total: float) -> None:
        """`total` is ‖∇f‖₁, which does not fall when a grid is refined."""
        self.weight = steepest / max(self.slope, steepest)
        #: The least slope against which stationarity is measured.
        self.flat = FLAT
        if 0 < self.slope < 1:
            if total < FLAT:
                H = self.problem.hessian_values(self.first_x, np.zeros(self.m), 1.0)
                self.flat = min(FLAT, max(total, arithmetic.largest(plain(H)) * self.size, FLATTEST))
            self.weight = max(1 / max(total, self.flat), 1.0)


@loop
def _begin(
    ends: tuple[Vector, ...], push: float, x: Vector, lower: Vector, upper: Vector, free: Mask
) -> float:
    """Join the bounds of x and c, and push x inside its own. Returns the size of x, which is at least 1."""
    n, size = x.size, 1.0
    for k in range(free.size):
        lower[k], upper[k] = (ends[0][k], ends[1][k]) if k < n else (ends[2][k - n], ends[3][k - n])
        free[k] = lower[k] < upper[k]
    _push_inside(lower, upper, push, x)
    for j in range(n):
        size = max(size, abs(x[j]))
    return size


@part
def _push_inside(lower: Vector, upper: Vector, push: float, z: Vector) -> None:
    """Move z off each bound, by `push` times the smaller of the bound's size and the interval's width."""
    for i in range(z.size):
        width = upper[i] - lower[i]
        if lower[i] > -np.inf:
            z[i] = max(z[i], lower[i] + push * min(max(1.0, abs(lower[i])), width))
        if upper[i] < np.inf:
            z[i] = min(z[i], upper[i] - push * min(max(1.0, abs(upper[i])), width))


@loop
def _scale_rows(
    g: Vector, jacobian: tuple[Indices, Indices, Vector], steepest: float, level: bool, scale: Vector
) -> tuple[float, float]:
    """Returns ‖∇f‖∞ and ‖∇f‖₁."""
    (rows, _, J), largest, total = jacobian, 0.0, 0.0
    scale[:] = 0.0
    for k in range(J.size):
        scale[rows[k]] = max(scale[rows[k]], abs(J[k]))
    for i in range(scale.size):
        slope = scale[i]
        scale[i] = steepest / min(max(slope, steepest), MOST_SHRINKING * steepest)
        if level and slope > 0:
            scale[i] /= min(max(slope, 1 / MOST_STRETCHING), 1.0)
    for j in range(g.size):
        largest, total = max(largest, abs(g[j])), total + abs(g[j])
    return largest, total


@loop
def _place_slacks(
    x: Vector, c: Vector, scale: Vector, lower: Vector, upper: Vector, push: float, mirror: float, z: Vector,
    at: Indices, rest: Matrix,
) -> int:  # fmt: skip
    """Set the first z, and list its bounds. `rest` has rows for sign, bound and tilt, and one to work in.

    Returns the number of bounds. The tilt is TILT where the other side is infinite, and else 0.
    """
    n, count, low, high = x.size, 0, rest[3, : z.size], rest[3, z.size :]
    for k in range(z.size):
        factor, value = (1.0, x[k]) if k < n else (scale[k - n], c[k - n])
        low[k], high[k], z[k] = factor * lower[k], factor * upper[k], factor * value
        if k >= n and high[k] - low[k] == np.inf:
            z[k] += mirror * (min(max(z[k], low[k]), high[k]) - z[k])
    _push_inside(low, high, push, z)
    for k in range(z.size):
        for side in range(2):
            end = high[k] if side else low[k]
            if low[k] < high[k] and abs(end) < np.inf:
                at[count], rest[0, count], rest[1, count] = k, 1.0 - 2.0 * side, end
                rest[2, count] = TILT if high[k] - low[k] == np.inf else 0.0
                count += 1
    return count
