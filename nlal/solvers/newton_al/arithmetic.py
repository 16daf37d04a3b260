"""The vector arithmetic of an iteration, compiled: on small problems NumPy's calls would cost more than
the functions and the factorisation together.

z = (x, s) holds the variables and one slack per row. Finite bound b is on z[at[b]], at the distance
gap[b] = sign[b]·(z[at[b]] − bound[b]), and has the multiplier w[b]. `free` is False where the two bounds
meet, as for the slack of an equality. Results go into the last array arguments.
"""

import math

import numpy as np

from nlal.jit import kernel, unsigned
from nlal.linalg.kkt.arrays import Mask
from nlal.model.arrays import Indices, Vector

SPREAD = 1e10  # w·gap stays within this factor of μ
TILT = 1e-5  # the slope added to the barrier of a lone bound, so that it has a minimum


@kernel
def list_bounds(lower: Vector, upper: Vector, at: Indices, sign: Vector, bound: Vector, lone: Vector) -> int:
    """Returns the number of bounds. lone[b] is 1 where the other side is infinite."""
    count = 0
    for i in range(lower.size):
        for side in range(2):
            value = upper[i] if side else lower[i]
            if lower[i] < upper[i] and abs(value) < np.inf:
                at[count], sign[count], bound[count] = i, 1.0 - 2.0 * side, value
                lone[count] = upper[i] - lower[i] == np.inf
                count += 1
    return count


@kernel
def push_inside(lower: Vector, upper: Vector, push: float, z: Vector) -> None:
    """Move z off each bound, by `push` times the smaller of the bound's size and the interval's width."""
    for i in range(z.size):
        width = upper[i] - lower[i]
        if lower[i] > -np.inf:
            z[i] = max(z[i], lower[i] + push * min(max(1.0, abs(lower[i])), width))
        if upper[i] < np.inf:
            z[i] = min(z[i], upper[i] - push * min(max(1.0, abs(upper[i])), width))


@kernel
def row_maxima(J: Vector, rows: Indices, largest: Vector) -> None:
    for k in range(J.size):
        largest[rows[k]] = max(largest[rows[k]], abs(J[k]))


@kernel
def advance(
    at: Indices, sign: Vector, bound: Vector, z: Vector, gap: Vector, dz: Vector, alpha: float,
    new_z: Vector, new_gap: Vector,
) -> None:  # fmt: skip
    """z + α·dz. A gap too small to be read off z is carried on its own, so it never rounds to zero."""
    for i in range(z.size):
        new_z[i] = z[i] + alpha * dz[i]
    for b in range(at.size):
        new_gap[b] = sign[b] * (new_z[at[b]] - bound[b])
        if new_gap[b] <= 1e-9 * abs(bound[b]):
            new_gap[b] = max(gap[b] + alpha * sign[b] * dz[at[b]], 1e-12 * gap[b])
            new_z[at[b]] = bound[b] + sign[b] * new_gap[b]


@kernel
def violation(
    lone: Vector, gap: Vector, scale: Vector, c: Vector, z: Vector, C: Vector
) -> tuple[float, float, float]:
    """C = scale·c − s. Returns ‖C‖₁, ‖C‖∞ and the barrier Σ(TILT·lone·gap − log gap)."""
    n, total, largest, barrier, product = z.size - c.size, 0.0, 0.0, 0.0, 1.0
    for b in range(gap.size):
        barrier += TILT * lone[b] * gap[b]
        product *= gap[b]
        if not 1e-100 < product < 1e100:
            barrier, product = barrier - math.log(product), 1.0
    for i in range(c.size):
        C[i] = scale[i] * c[i] - z[n + i]
        total, largest = total + abs(C[i]), max(largest, abs(C[i]))
    return total, largest, barrier - math.log(product)


@kernel
def penalty(C: Vector, lam: Vector, y: Vector, dy: Vector, alpha: float, sigma: float, rho: Vector) -> float:
    """λᵀC + (‖C‖² + ‖ρ‖²)/(2σ), where ρ = C + σ(λ − y − α·dy)."""
    total = 0.0
    for i in range(C.size):
        rho[i] = C[i] + sigma * (lam[i] - y[i] - alpha * dy[i])
        total += lam[i] * C[i] + (C[i] * C[i] + rho[i] * rho[i]) / (2.0 * sigma)
    return total


@kernel
def lagrangian_gradient(
    rows: Indices, cols: Indices, scale: Vector, weight: float, g: Vector, J: Vector, y: Vector,
    scaled_J: Vector, r: Vector,
) -> float:  # fmt: skip
    """r = ∇_z(weight·f + yᵀC). Returns ‖g‖∞, or NaN if a derivative is not finite."""
    largest = check = 0.0
    for j in range(g.size):
        r[j], largest = weight * g[j], max(largest, abs(g[j]))
    for k in range(J.size):
        i = unsigned(rows[k])
        scaled_J[k] = scale[i] * J[k]
        r[unsigned(cols[k])] += scaled_J[k] * y[i]
    for j in range(g.size):
        check += 0.0 * r[j]
    for i in range(y.size):
        r[g.size + i] = -y[i]
    return largest + check


@kernel
def residuals(
    at: Indices, sign: Vector, free: Mask, r: Vector, gap: Vector, w: Vector, y: Vector, C: Vector
) -> tuple[float, float, float, float, float, float]:
    """‖r − Σ sign·w‖∞; the least, the largest and the sum of w·gap; |yᵀC|; and ‖y‖∞.

    An entry of the first that a bound's multiplier could absorb counts only by its effect on w·gap.
    """
    stationarity = most = total = product = size = 0.0
    least, b = np.inf, 0
    for i in range(r.size):
        entry, force, room = r[i], 0.0, 1.0
        while b < at.size and at[b] == i:
            entry -= sign[b] * w[b]
            if gap[b] < room:
                force, room = w[b], gap[b]
            least, most, total = min(least, w[b] * gap[b]), max(most, w[b] * gap[b]), total + w[b] * gap[b]
            b += 1
        if free[i]:
            stationarity = max(stationarity, abs(entry) * (room if abs(entry) < 0.1 * force else 1.0))
    for i in range(y.size):
        product, size = product + y[i] * C[i], max(size, abs(y[i]))
    return stationarity, least, most, total, abs(product), size


@kernel
def original_errors(
    lower: Vector, upper: Vector, scale: Vector, z: Vector, c: Vector, r: Vector, unit: float
) -> tuple[float, float]:
    """The two residuals of `verify.kkt`, for the original bounds and with r measured in `unit`s."""
    n, feasibility, stationarity = z.size - c.size, 0.0, 0.0
    for i in range(z.size):
        value, force = (z[i], r[i] / unit) if i < n else (c[i - n], r[i] * scale[i - n] / unit)
        feasibility = max(feasibility, max(lower[i] - value, value - upper[i]))
        if lower[i] < upper[i]:
            room = max(0.0, value - lower[i] if force > 0.0 else upper[i] - value)
            stationarity = max(stationarity, min(room, abs(force) * min(1.0, room)))
    return feasibility, stationarity


@kernel
def diagonals(
    at: Indices, free: Mask, gap: Vector, w: Vector, delta: float, sigma: float, D: Vector, S: Vector
) -> None:
    """D = Σ + δ, and S = σ + 1/D of the slacks, which is what their elimination leaves."""
    n = D.size - S.size
    for i in range(D.size):
        D[i] = delta if free[i] else 1e100
    for b in range(at.size):
        D[at[b]] += w[b] / gap[b]
    for i in range(S.size):
        D[n + i] = max(D[n + i], 1e-30)
        S[i] = sigma + 1.0 / D[n + i]


@kernel
def right_side(
    at: Indices, sign: Vector, lone: Vector, free: Mask, r: Vector, gap: Vector,
    mu: float, second_order: Vector, rho: Vector, D: Vector, q: Vector, b: Vector,
) -> None:  # fmt: skip
    """q = r + the barrier's gradient, and b = −(q, ρ) with the slacks eliminated."""
    n = r.size - rho.size
    for i in range(r.size):
        q[i] = r[i] if free[i] else 0.0
    for k in range(at.size):
        q[at[k]] += sign[k] * (TILT * mu * lone[k] - (mu - second_order[k]) / gap[k])
    for i in range(r.size):
        b[i] = -q[i] if i < n else -rho[i - n] - q[i] / D[i]


@kernel
def complete_step(
    at: Indices, sign: Vector, free: Mask, gap: Vector, w: Vector, mu: float, second_order: Vector,
    D: Vector, q: Vector, solution: Vector, n: int, dz: Vector, dw: Vector,
) -> tuple[float, float, float, float]:  # fmt: skip
    """dz and dw from (dx, dy). Returns the steps at which a gap and a w reach 0, qᵀdz, and the
    largest entry of dx."""
    slope = size = 0.0
    for i in range(dz.size):
        dz[i] = 0.0 if not free[i] else solution[i] if i < n else (solution[i] - q[i]) / D[i]
        slope += q[i] * dz[i]
        if i < n:
            size = max(size, abs(dz[i]))
    primal = dual = 1e-300
    for b in range(at.size):
        change = sign[b] * dz[at[b]] / gap[b]
        dw[b] = (mu - second_order[b]) / gap[b] - w[b] - w[b] * change
        primal, dual = max(primal, -change), max(dual, -dw[b] / w[b])
    return 1.0 / primal, 1.0 / dual, slope, size


@kernel
def predicted_products(
    at: Indices, sign: Vector, gap: Vector, w: Vector, dz: Vector, dw: Vector, primal: float, dual: float,
    second_order: Vector,
) -> float:  # fmt: skip
    """Σ w·gap after steps of the given lengths, and the products d(gap)·dw that Newton's method drops."""
    total = 0.0
    for b in range(at.size):
        change = sign[b] * dz[at[b]]
        total += (gap[b] + primal * change) * (w[b] + dual * dw[b])
        second_order[b] = change * dw[b]
    return total


@kernel
def advance_multipliers(
    y: Vector,
    dy: Vector,
    alpha: float,
    dw: Vector,
    dual: float,
    gap: Vector,
    mu: float,
    new_y: Vector,
    w: Vector,
) -> None:
    for i in range(y.size):
        new_y[i] = y[i] + alpha * dy[i]
    for b in range(w.size):
        w[b] = min(max(w[b] + dual * dw[b], mu / (SPREAD * gap[b])), SPREAD * mu / gap[b])


@kernel
def largest(v: Vector) -> float:
    size = 0.0
    for i in range(v.size):
        size = max(size, abs(v[i]))
    return size
