"""The check's formulas for variables and rows that lie between bounds, entry by entry.

They are compiled, since on a small model NumPy's calls would take longer than the solve. `kkt` and `measures`
explain them, and hold those for other terms. Results go into the last arrays, and have the variables first.
"""

import math

import numpy as np

from nlal.cold_start import once
from nlal.jit import loop, part, unsigned
from nlal.model.arrays import Indices, Mask, Vector

#: The lower and upper bounds of x, and then those of c(x).
Bounds = tuple[Vector, Vector, Vector, Vector]


@part
def _room(lower: float, upper: float, v: float, r: float) -> float:
    """The distance from v to the bound that −r points at, or 0 beyond it."""
    return max(v - lower if r > 0 else upper - v, 0.0)


@part
def _residual(lower: float, upper: float, v: float, r: float) -> float:
    """Taking the smaller of the room d and |r|·min(1, d) is fair both to active-set answers (d = 0) and to
    interior-point answers (|r|·d small)."""
    if not math.isfinite(r) or (lower == -np.inf and upper == np.inf):
        return abs(r)
    if lower == upper:
        return 0.0
    room = _room(lower, upper, v, r)
    return min(room, abs(r) * min(1.0, room)) if math.isfinite(v) else np.nan


@part
def _larger(largest: float, entry: float) -> float:
    """NaN is larger than any number."""
    return entry if entry > largest or entry != entry else largest


@loop
def violations(bounds: Bounds, x: Vector, c: Vector, out: Vector) -> float:
    """This and the next also return their largest entry."""
    (lower, upper, c_lower, c_upper), n, largest = bounds, x.size, 0.0
    for k in range(out.size):
        low, high, v = (lower[k], upper[k], x[k]) if k < n else (c_lower[k - n], c_upper[k - n], c[k - n])
        out[k] = abs(v - (low if v < low else high if v > high else v))
        largest = _larger(largest, out[k])
    return largest


@loop
def dual_residuals(
    bounds: Bounds, x: Vector, c: Vector, r: Vector, y: Vector, s: float, out: Vector
) -> float:
    (lower, upper, c_lower, c_upper), n, largest = bounds, x.size, 0.0
    for j in range(n):
        out[j] = _residual(lower[j], upper[j], x[j], r[j] / s)
        largest = _larger(largest, out[j])
    for i in range(y.size):
        out[n + i] = _residual(c_lower[i], c_upper[i], c[i], y[i] / -s)
        largest = _larger(largest, out[n + i])
    return largest


@loop
def least_sizes(start: Vector, width: Vector, units: Vector, share: float, out: Vector) -> None:
    """A variable's start, or its unit if that is 0. Between two bounds it is at least `share` of the unit."""
    for j in range(start.size):
        unit = min(units[j] if units.size else 1.0, width[j])
        out[j] = unit if start[j] == 0 else max(start[j], share * unit if width[j] < np.inf else 0.0)


@loop
def sizes(x: Vector, least: Vector, first_slopes: Vector, t: Vector) -> tuple[float, float]:
    """Returns the spread by the start's slopes, and the most that a variable has outgrown its least size."""
    spread, growth = 0.0, 1.0
    for j in range(x.size):
        t[j] = _larger(least[j], abs(x[j]))
        spread, growth = spread + first_slopes[j] * t[j], max(growth, t[j] / least[j] if least[j] else 1.0)
    return spread, growth


@loop
def way_out(bounds: Bounds, x: Vector, start: Vector, r: Vector, d: Vector) -> float:
    """d = x − start, in the variables that have grown, whose slope r falls along d, and that no bound stops.

    Returns −rᵀd.
    """
    fall = 0.0
    for j in range(x.size):
        is_open = bounds[1][j] == np.inf if x[j] > start[j] else bounds[0][j] == -np.inf
        has_grown = abs(x[j]) > abs(start[j])
        d[j] = x[j] - start[j] if is_open and has_grown and r[j] * (x[j] - start[j]) < 0 else 0.0
        fall -= r[j] * d[j]
    return fall


@loop
def slopes(gradient: Vector, width: Vector, out: Vector) -> None:
    for j in range(out.size):
        out[j] = abs(gradient[j]) if width[j] > 0 and math.isfinite(gradient[j]) else 0.0


@loop
def add_row_sizes(rows: Indices, cols: Indices, J: Vector, t: Vector, a: Vector) -> None:
    for k in range(J.size):
        a[unsigned(rows[k])] += abs(J[k]) * t[unsigned(cols[k])] if math.isfinite(J[k]) else 0.0


@loop
def shift(bounds: Bounds, x: Vector, t: Vector, share: float, out: Vector) -> None:
    """x moved by this share of its sizes towards the farther bounds, and no further than those."""
    for j in range(x.size):
        lower, upper = bounds[0][j], bounds[1][j]
        moved = x[j] + share * t[j] if upper - x[j] >= x[j] - lower else x[j] - share * t[j]
        out[j] = lower if moved < lower else upper if moved > upper else moved


@loop
def measures(
    bounds: Bounds, x: Vector, c: Vector, r: Vector, y: Vector, t: Vector, a: Vector, v: Vector, scale: float,
    relative: Vector, errors: Vector,
) -> tuple[float, float]:  # fmt: skip
    """From the violations v. Returns the largest relative violation, and the sum of the errors."""
    (lower, upper, c_lower, c_upper), n, largest, total = bounds, x.size, 0.0, 0.0
    for k in range(v.size):
        if k < n:
            size, error = t[k], abs(r[k]) * min(_room(lower[k], upper[k], x[k], r[k]), t[k])
        else:
            i = k - n
            slack = min(_room(c_lower[i], c_upper[i], c[i], -y[i]), a[i])
            size, error = a[i], abs(y[i]) * (slack if slack > v[k] and c_lower[i] < c_upper[i] else v[k])
        relative[k], errors[k] = v[k] / (size if size != 0 else 1.0), error / scale
        largest, total = _larger(largest, relative[k]), total + errors[k]
    return largest, total


@loop
def suspects(
    bounds: Bounds, x: Vector, t: Vector, first_slopes: Vector, gradient: Vector, r: Vector, share: float,
    gain: float, out: Mask,
) -> int:  # fmt: skip
    """Variables whose terms of f are below the gain, whose residual is this share of those terms, and that
    have the room to bring the gain. Returns how many there are."""
    count = 0
    for j in range(x.size):
        term, size = max(first_slopes[j], abs(gradient[j])), abs(r[j])
        has_room = size > 0 and size * _room(bounds[0][j], bounds[1][j], x[j], r[j]) > gain
        out[j] = term * t[j] < gain and size > share * term and has_room
        count += out[j]
    return count


@once
def warm_up() -> None:
    v, i = np.zeros(0), np.zeros(0, np.int64)
    violations((v, v, v, v), v, v, v)
    dual_residuals((v, v, v, v), v, v, v, v, 1.0, v)
    least_sizes(v, v, v, 0.0, v)
    sizes(v, v, v, v)
    way_out((v, v, v, v), v, v, v, v)
    slopes(v, v, v)
    add_row_sizes(i, i, v, v, v)
    shift((v, v, v, v), v, v, 0.0, v)
    measures((v, v, v, v), v, v, v, v, v, v, v, 1.0, v, v)
    suspects((v, v, v, v), v, v, v, v, v, 0.0, 0.0, np.zeros(0, bool))
