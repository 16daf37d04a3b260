"""The compiled loops of convex-qp. Vectors of n + m entries have the variables first, and then the rows.

The loops are given the named tuples below as plain ones, which numba takes several times faster.
"""

from typing import NamedTuple

import numpy as np

from nlal.jit import loop, part
from nlal.linalg.kkt.arrays import Arrays
from nlal.model.arrays import Indices, Vector

NO_LIMIT = 1e-30  # the weight of a row that has no limit
ROUNDING = 1e-15  # of a slack


class Entries(NamedTuple):
    rows: Indices
    cols: Indices
    values: Vector


class Limits(NamedTuple):
    """Limit k is sign[k]·z[at[k]] − bound[k] = t[k]. The inequalities come first, and only they have a t."""

    at: Indices
    sign: Vector
    bound: Vector
    inequalities: int


class Point(NamedTuple):
    """An iterate or a step."""

    x: Vector
    t: Vector
    w: Vector


class Residuals(NamedTuple):
    z: Vector  # (x, Ax)
    u: Vector  # the multipliers of z: −Σ sign·w
    gradient: Vector
    primal: Vector  # of each limit
    dual: Vector  # Px + q + u_x + Aᵀu_rows


class Weights(NamedTuple):
    limit: Vector  # θ = 1/(t/w + δ)
    total: Vector  # Θ, their sum at each entry of z
    pull: Vector  # θ·e, with e the right side of the limit's equation
    total_pull: Vector  # the sum of sign·θ·e at each entry of z


@loop
def equilibrate(entries: Arrays, n: int, passes: int, scales: Vector, largest: Vector) -> None:
    """Each pass divides every row and column by the root of its largest entry."""
    A = Entries(*entries)
    of_rows, in_rows = scales[n:], largest[n:]
    for _ in range(passes):
        for j in range(scales.size):
            largest[j] = 0.0
        for k in range(A.values.size):
            i, j = A.rows[k], A.cols[k]
            entry = abs(A.values[k]) * of_rows[i] * scales[j]
            in_rows[i], largest[j] = max(in_rows[i], entry), max(largest[j], entry)
        for j in range(scales.size):
            if 0.0 < largest[j] < np.inf:
                scales[j] /= np.sqrt(largest[j])


@part
def _evaluate(P: Entries, q: Vector, A: Entries, x: Vector, z: Vector, gradient: Vector) -> float:
    """Fill in z and the gradient, and return the objective."""
    rows = z[x.size :]
    for j in range(x.size):
        z[j], gradient[j] = x[j], q[j]
    for i in range(rows.size):
        rows[i] = 0.0
    for k in range(A.values.size):
        rows[A.rows[k]] += A.values[k] * x[A.cols[k]]
    for k in range(P.values.size):
        gradient[P.rows[k]] += P.values[k] * x[P.cols[k]]
        if P.rows[k] != P.cols[k]:
            gradient[P.cols[k]] += P.values[k] * x[P.rows[k]]
    f = 0.0
    for j in range(x.size):
        f += 0.5 * x[j] * (gradient[j] + q[j])
    return f


@loop
def residuals(
    matrices: Arrays, listed: Arrays, q: Vector, units: Vector, point: Arrays, out: Arrays
) -> tuple[float, float, float, float, float, float, float]:
    """Fill in r. Returns the fields of `path.Errors`."""
    P, A, limits, r = Entries(*matrices[0]), Entries(*matrices[1]), Limits(*listed), Residuals(*out)
    x, t, w = point
    f, y = _evaluate(P, q, A, x, r.z, r.gradient), r.u[x.size :]
    products = worth = primal = dual = own_dual = own_slope = moved = 0.0
    for j in range(r.u.size):
        r.u[j] = 0.0
    for k in range(w.size):
        j = limits.at[k]
        r.u[j] -= limits.sign[k] * w[k]
        error = limits.sign[k] * r.z[j] - limits.bound[k]
        if k < t.size:
            error = 0.0 if abs(error - t[k]) < ROUNDING * t[k] else error - t[k]
            products += t[k] * w[k]
        r.primal[k], primal = error, max(primal, abs(error))
        worth += abs(w[k] * error)
    for j in range(x.size):
        r.dual[j] = r.gradient[j] + r.u[j]
    for k in range(A.values.size):
        r.dual[A.cols[k]] += A.values[k] * y[A.rows[k]]
    for j in range(x.size):
        dual, moved = max(dual, abs(r.dual[j])), moved + x[j] * r.dual[j]
        own_dual = max(own_dual, abs(r.dual[j]) / units[j])
        own_slope = max(own_slope, abs(r.gradient[j]) / units[j])
    return f, products, worth + abs(moved), primal, dual, own_dual, own_slope


@loop
def standing(
    matrices: Arrays, q: Vector, lower: Vector, upper: Vector, units: Vector, x: Vector, work: Vector
) -> tuple[float, float]:
    """Put x within its bounds and in the problem's units. Returns its violation and the objective."""
    P, A = Entries(*matrices[0]), Entries(*matrices[1])
    for j in range(x.size):
        x[j] = min(max(x[j], lower[j]), upper[j])
    f, violation = _evaluate(P, q, A, x, work[: units.size], work[units.size :]), 0.0
    for j in range(x.size, units.size):
        violation = max(violation, units[j] * max(lower[j] - work[j], work[j] - upper[j]))
    for j in range(x.size):
        x[j] *= units[j]
    return violation, f


@loop
def weigh(listed: Arrays, point: Arrays, rho: float, delta: float, out: Arrays, diagonal: Vector) -> None:
    """Fill in θ, Θ, and the diagonal (Θ + ρ, 1/Θ) of the Newton system."""
    limits, theta = Limits(*listed), Weights(*out)
    x, t, w = point
    for j in range(diagonal.size):
        theta.total[j] = 0.0
    for k in range(w.size):
        theta.limit[k] = w[k] / (t[k] + delta * w[k]) if k < t.size else 1.0 / delta
        theta.total[limits.at[k]] += theta.limit[k]
    for j in range(diagonal.size):
        theta.total[j] = max(theta.total[j], NO_LIMIT)
        diagonal[j] = theta.total[j] + rho if j < x.size else 1.0 / theta.total[j]


@loop
def right_side(listed: Arrays, w: Vector, errors: Arrays, change: Vector, weights: Arrays, b: Vector) -> None:
    """For the step that is to change the products t·w by `change`."""
    limits, r, theta = Limits(*listed), Residuals(*errors), Weights(*weights)
    for j in range(b.size):
        theta.total_pull[j] = 0.0
    for k in range(w.size):
        theta.pull[k] = theta.limit[k] * ((change[k] / w[k] if k < change.size else 0.0) - r.primal[k])
        theta.total_pull[limits.at[k]] += limits.sign[k] * theta.pull[k]
    for j in range(b.size):
        b[j] = theta.total_pull[j] - r.dual[j] if j < r.dual.size else theta.total_pull[j] / theta.total[j]


@loop
def recover(
    listed: Arrays, point: Arrays, change: Vector, weights: Arrays, solution: Vector, dt: Vector, dw: Vector
) -> tuple[float, float]:
    """Fill in dt and dw from (dx, dy). Returns the greatest of −dt/t, and of −dw/w."""
    limits, theta = Limits(*listed), Weights(*weights)
    x, t, w = point
    primal = dual = 0.0
    for k in range(w.size):
        j, sign = limits.at[k], limits.sign[k]
        if j < x.size:
            dw[k] = theta.pull[k] - sign * theta.limit[k] * solution[j]
        else:  # in this order, the first difference is exactly 0 for a row with one limit
            share = sign * theta.limit[k] / theta.total[j]
            dw[k] = (theta.pull[k] - share * theta.total_pull[j]) - share * solution[j]
    for k in range(t.size):
        dt[k] = (change[k] - t[k] * dw[k]) / w[k]
        primal, dual = max(primal, -dt[k] / t[k]), max(dual, -dw[k] / w[k])
    return primal, dual
