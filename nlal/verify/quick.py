"""The check in compiled loops, for the usual problem: boxes, a Jacobian matrix and exact derivatives.

Every solver's stopping rule uses it there, since on a small model NumPy's calls take a fifth of a solve.
The verdict never does: that always comes from `check`, which defines what these loops must agree with.
"""

import math

import numpy as np

from nlal.cold_start import once
from nlal.jit import loop, part, unsigned
from nlal.model.arrays import Indices, Mask, Vector, checked
from nlal.model.problem import Problem, jacobian_entries
from nlal.model.sizes import ROUND_OFF, start_sizes
from nlal.model.terms import Box
from nlal.verify.measures import LEAST_SIZE, UNBALANCED, Answer, Start, scale_for

MARGIN = 1 - 1e-9  # on the limits of the measures, whose sums the verdict takes in another order


class QuickCheck:
    def __init__(self, problem: Problem, tolerance: float, limit: float) -> None:
        self.problem, self.tolerance, self.limit = problem, tolerance, limit
        self._start: _Start | None = None

    def passes(self, x: Vector, y: Vector) -> bool:
        problem, h, C = self.problem, self.problem.h, self.problem.C
        assert isinstance(h, Box) and isinstance(C, Box)
        x, y = checked(x, problem.n, "x"), checked(y, problem.m, "y")
        c = checked(problem.constraints(x), problem.m, "c(x)")
        g = checked(problem.gradient(x), problem.n, "∇f(x)")
        r = g + checked(problem.jtprod(x, y), problem.n, "Jᵀy")
        bounds = h.lower, h.upper, C.lower, C.upper
        if not _residuals_pass(bounds, x, y, c, g, r, self.tolerance):
            return False
        c, g = c.copy(), g.copy()  # a problem may reuse its arrays, and other points come next
        self._start = self._start or _Start(problem, h)
        answer, limit = _Answer(self._start, bounds, x, y, c, g, r), MARGIN * self.limit
        if not answer.violation <= limit:
            return False
        # The scale lies between these. Its second point is spared if neither end leaves a doubt.
        least, most = scale_for(answer.first_spread, answer.f), scale_for(math.inf, answer.f)
        if (
            least <= most
            and answer.error / least <= limit
            and not answer.has_suspect(2 * self.limit, least, most)
        ):
            return True
        scale = answer.scale
        if not answer.error / scale <= limit:
            return False
        gain = 2 * self.limit * scale
        return not answer.has_suspect(2 * self.limit, scale, scale) or answer.undersized(r, gain) is None


class _Start(Start):
    """This and the next hold only what `Answer.scale` and `Answer.undersized` read."""

    def __init__(self, problem: Problem, h: Box) -> None:
        n, self.problem, self.rough, self.x = problem.n, problem, problem, h.project(problem.x0)
        self.least_size, self.moves = np.empty(n), np.empty(n, bool)
        units = np.empty(0) if problem.sizes is None else np.full(n, problem.sizes, float)
        if _least_sizes(h.lower, h.upper, checked(self.x, n, "x0"), units, self.least_size, self.moves):
            _least_sizes(h.lower, h.upper, start_sizes(problem, self.x), units, self.least_size, self.moves)
        self.slopes, self.J = self.slopes_at(self.x), jacobian_entries(problem, self.x)[2].copy()

    def slopes_at(self, x: Vector) -> Vector:
        slopes = np.zeros(x.size)
        try:
            gradient = self.problem.gradient(x)
        except (ArithmeticError, ValueError):
            return slopes
        _slopes(checked(gradient, x.size, "∇f(x)"), self.moves, slopes)
        return slopes


class _Answer(Answer):
    def __init__(
        self, start: _Start, bounds: tuple[Vector, ...], x: Vector, y: Vector, c: Vector, g: Vector, r: Vector
    ) -> None:
        problem = self.problem = start.problem
        self.start, self.bounds, self.x, self.y, self.c, self.gradient, self.r = start, bounds, x, y, c, g, r
        self.f, self.t, self.a = problem.objective(x), np.empty(x.size), np.zeros(y.size)
        rows, cols, J = jacobian_entries(problem, x)
        _sizes(x, start.least_size, rows, cols, J, start.J, self.t, self.a, np.zeros(y.size))
        self.violation, self.error, self.first_spread = _measures(
            bounds, x, y, c, r, self.t, self.a, start.slopes
        )

    def has_suspect(self, share: float, least: float, most: float) -> bool:
        """Whether `undersized` may have a variable to try, for a gain of this share of such a scale."""
        return _has_suspect(
            self.bounds, self.x, self.t, self.start.slopes, self.gradient, self.r, share * least, share * most
        )


@part
def _outside(lower: float, upper: float, v: float) -> float:
    return max(lower - v, v - upper, 0.0)


@part
def _room(lower: float, upper: float, v: float, r: float) -> float:
    return max(v - lower if r > 0 else upper - v, 0.0)


@part
def _entry_passes(lower: float, upper: float, v: float, r: float, tolerance: float) -> bool:
    room = _room(lower, upper, v, r) if lower < upper else 0.0
    is_finite = math.isfinite(v) and math.isfinite(r)
    return is_finite and max(_outside(lower, upper, v), min(room, abs(r) * min(1.0, room))) <= tolerance


@loop
def _residuals_pass(
    bounds: tuple[Vector, ...], x: Vector, y: Vector, c: Vector, g: Vector, r: Vector, tolerance: float
) -> bool:
    (lower, upper, c_lower, c_upper), s, passes = bounds, 1.0, True
    for j in range(x.size):
        s = max(s, abs(g[j]))
    for j in range(x.size):
        passes = passes and _entry_passes(lower[j], upper[j], x[j], r[j] / s, tolerance)
    for i in range(y.size):
        passes = passes and _entry_passes(c_lower[i], c_upper[i], c[i], y[i] / -s, tolerance)
    return passes


@loop
def _least_sizes(lower: Vector, upper: Vector, x: Vector, units: Vector, sizes: Vector, moves: Mask) -> bool:
    """Returns whether some entry of x may be round-off."""
    is_tiny = False
    for j in range(x.size):
        width, is_tiny = upper[j] - lower[j], is_tiny or 0 < abs(x[j]) < ROUND_OFF
        unit, moves[j] = min(units[j] if units.size else 1.0, width), width > 0
        sizes[j] = unit if x[j] == 0 else max(abs(x[j]), LEAST_SIZE * unit if width < np.inf else 0.0)
    return is_tiny


@loop
def _slopes(g: Vector, moves: Mask, slopes: Vector) -> None:
    for j in range(g.size):
        slopes[j] = abs(g[j]) if moves[j] and math.isfinite(g[j]) else 0.0


@loop
def _sizes(
    x: Vector, least: Vector, rows: Indices, cols: Indices, J: Vector, first_J: Vector, t: Vector, a: Vector,
    first_a: Vector,
) -> None:  # fmt: skip
    for j in range(x.size):
        t[j] = max(abs(x[j]), least[j])
    for k in range(J.size):
        i, size = unsigned(rows[k]), t[unsigned(cols[k])]
        a[i] += abs(J[k]) * size if math.isfinite(J[k]) else 0.0
        first_a[i] += abs(first_J[k]) * size if math.isfinite(first_J[k]) else 0.0
    for row in range(a.size):
        a[row] = max(a[row], first_a[row])


@loop
def _measures(
    bounds: tuple[Vector, ...], x: Vector, y: Vector, c: Vector, r: Vector, t: Vector, a: Vector,
    slopes: Vector,
) -> tuple[float, float, float]:  # fmt: skip
    """The relative violation, E, and the spread at the start."""
    (lower, upper, c_lower, c_upper), worst, error, spread = bounds, 0.0, 0.0, 0.0
    for j in range(x.size):
        worst = max(worst, _outside(lower[j], upper[j], x[j]) / (t[j] or 1.0))
        error += abs(r[j]) * min(_room(lower[j], upper[j], x[j], r[j]), t[j])
        spread += slopes[j] * t[j]
    for i in range(y.size):
        v = _outside(c_lower[i], c_upper[i], c[i])
        worst = max(worst, v / (a[i] or 1.0))
        error += abs(y[i]) * max(v, min(_room(c_lower[i], c_upper[i], c[i], -y[i]), a[i]))
    return worst, error, spread


@loop
def _has_suspect(
    bounds: tuple[Vector, ...], x: Vector, t: Vector, slopes: Vector, g: Vector, r: Vector, least: float,
    most: float,
) -> bool:  # fmt: skip
    for j in range(x.size):
        term, size, room = max(slopes[j], abs(g[j])), abs(r[j]), _room(bounds[0][j], bounds[1][j], x[j], r[j])
        if term * t[j] < most and size > UNBALANCED * term and size * room > least:
            return True
    return False


@once
def warm_up() -> None:
    v, i = np.zeros(0), np.zeros(0, np.int64)
    _residuals_pass((v, v, v, v), v, v, v, v, v, 0.0)
    _least_sizes(v, v, v, v, v, np.zeros(0, bool))
    _sizes(v, v, i, i, v, v, v, v, v)
    _slopes(v, np.zeros(0, bool), v)
    _measures((v, v, v, v), v, v, v, v, v, v, v)
    _has_suspect((v, v, v, v), v, v, v, v, v, 0.0, 0.0)
