"""The vector arithmetic of an iteration. These loops are compiled even where their callers are not.

z = (x, s) holds the variables and one slack per row. Finite bound b is on z[at[b]], at the distance
gap[b] = sign[b]·(z[at[b]] − bound[b]), and has the multiplier w[b]. `free` is False where the two bounds
meet, as for the slack of an equality. Results go into the last array arguments.
"""

import numpy as np

from nlal.jit import loop, part, unsigned
from nlal.linalg.kkt.arrays import Mask
from nlal.model.arrays import Indices, Vector

SPREAD = 1e10  # w·gap stays within this factor of μ
UNREADABLE = 1e-9  # a gap this small beside its bound cannot be read off z
LEAST_SHARE = 1e-12  # of such a gap, that a step leaves
CLIPPED = 0.01  # the share of a gap that is left by a step that would cross the bound
ABSORBED = 0.1  # a residual below this share of its bound's multiplier
FIXED, LEAST_DIAGONAL = 1e100, 1e-30  # the diagonal entries of a fixed variable, and of a slack at least
CANCELLATION = 1e9  # |q|/D of a slack, from which the rounding of q would show in its row
HUGE = 1e100

#: The Jacobian's rows and columns, the rows' scales, the original lower and upper bounds, at, sign and free.
Layout = tuple[Indices, Indices, Vector, Vector, Vector, Indices, Vector, Mask]


@loop
def begin_bounds(at: Indices, sign: Vector, bound: Vector, z: Vector, gap: Vector, w: Vector) -> None:
    for b in range(at.size):
        gap[b], w[b] = sign[b] * (z[at[b]] - bound[b]), 1.0


@loop
def advance(
    at: Indices, sign: Vector, bound: Vector, z: Vector, gap: Vector, dz: Vector, alpha: float,
    new_z: Vector, new_gap: Vector,
) -> None:  # fmt: skip
    """z + α·dz. A gap too small to be read off z is carried on its own, so it never rounds to zero.
    An entry that would cross its bound stops short of it."""
    for i in range(z.size):
        new_z[i] = z[i] + alpha * dz[i]
    for b in range(at.size):
        new_gap[b] = sign[b] * (new_z[at[b]] - bound[b])
        if new_gap[b] <= UNREADABLE * abs(bound[b]):
            carried, least = gap[b] + alpha * sign[b] * dz[at[b]], LEAST_SHARE * gap[b]
            new_gap[b] = max(carried, least) if carried > -least else CLIPPED * gap[b]
            new_z[at[b]] = bound[b] + sign[b] * new_gap[b]
            if carried < 0.0 and b and at[b - 1] == at[b]:
                new_gap[b - 1] = gap[b - 1] + gap[b] - new_gap[b]


@loop
def violation(
    tilt: Vector, gap: Vector, scale: Vector, c: Vector, z: Vector, C: Vector
) -> tuple[float, float, float, float, float]:
    """C = scale·c − s. Returns ‖C‖₁, ‖C‖∞, the barrier Σ(tilt·gap − log gap), ‖x‖∞ and ‖z‖∞."""
    n, total, largest, barrier, product = z.size - c.size, 0.0, 0.0, 0.0, 1.0
    x_size = s_size = 0.0
    for b in range(gap.size):
        barrier += tilt[b] * gap[b]
        product *= gap[b]
        if not 1 / HUGE < product < HUGE:
            barrier, product = barrier - np.log(product), 1.0
    for i in range(n):
        x_size = max(x_size, abs(z[i]))
    for i in range(c.size):
        C[i], s_size = scale[i] * c[i] - z[n + i], max(s_size, abs(z[n + i]))
        total, largest = total + abs(C[i]), max(largest, abs(C[i]))
    return total, largest, barrier - np.log(product), x_size, max(x_size, s_size)


@loop
def defect(C: Vector, lam: Vector, y: Vector, sigma: float, result: Vector) -> None:
    for i in range(C.size):
        result[i] = C[i] + sigma * (lam[i] - y[i])


@loop
def correct(defect: Vector, trial_defect: Vector, alpha: float, target: Vector) -> None:
    """Add to the target what the linearisation failed to predict of the trial's defect, per unit of α."""
    for i in range(target.size):
        target[i] += (trial_defect[i] - (1 - alpha) * defect[i]) / alpha


@loop
def penalty(
    C: Vector, lam: Vector, y: Vector, dy: Vector, alpha: float, sigma: float, defect: Vector
) -> float:
    """λᵀC + (‖C‖² + ‖defect‖²)/(2σ), where defect = C + σ(λ − y − α·dy)."""
    total = 0.0
    for i in range(C.size):
        defect[i] = C[i] + sigma * (lam[i] - y[i] - alpha * dy[i])
        total += lam[i] * C[i] + (C[i] * C[i] + defect[i] * defect[i]) / (2.0 * sigma)
    return total


@loop
def slopes(
    C: Vector, lam: Vector, y: Vector, dy: Vector, defect: Vector, sigma: float, slope: float
) -> tuple[float, float, float]:
    """`penalty` at α = 0; and from the Lagrangian's slope, those of the augmented one and of φ."""
    total, of_merit, of_phi = 0.0, slope, slope
    for i in range(C.size):
        total += lam[i] * C[i] + (C[i] * C[i] + defect[i] * defect[i]) / (2.0 * sigma)
        of_merit += defect[i] * (dy[i] - 2.0 * defect[i] / sigma)
        of_phi += y[i] * (defect[i] - sigma * dy[i])
    return total, of_merit, of_phi


@loop
def measure(
    layout: Layout, weight: float, g: Vector, J: Vector, z: Vector, gap: Vector, c: Vector, C: Vector,
    y: Vector, w: Vector, scaled_J: Vector, r: Vector,
) -> tuple[float, ...]:  # fmt: skip
    """The results of the next three functions."""
    rows, cols, scale, lower, upper, at, sign, free = layout
    slope = lagrangian_gradient(rows, cols, scale, weight, g, J, y, scaled_J, r)
    feasibility, stationarity = original_errors(lower, upper, scale, z, c, r, weight * max(1.0, slope))
    error, least, most, total, product, size = residuals(at, sign, free, r, gap, w, y, C)
    return slope, feasibility, stationarity, error, least, most, total, product, size


@part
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


@part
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
            stationarity = max(stationarity, abs(entry) * (room if abs(entry) < ABSORBED * force else 1.0))
    for i in range(y.size):
        product, size = product + y[i] * C[i], max(size, abs(y[i]))
    return stationarity, least, most, total, abs(product), size


@part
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


@loop
def diagonals(
    at: Indices, free: Mask, gap: Vector, w: Vector, delta: float, sigma: float, D: Vector, S: Vector
) -> None:
    """D = Σ + δ, and S = σ + 1/D of the slacks, which is what their elimination leaves."""
    n = D.size - S.size
    for i in range(D.size):
        D[i] = delta if free[i] else FIXED
    for b in range(at.size):
        D[at[b]] += w[b] / gap[b]
    for i in range(S.size):
        D[n + i] = max(D[n + i], LEAST_DIAGONAL)
        S[i] = sigma + 1.0 / D[n + i]


@loop
def row_sizes(rows: Indices, cols: Indices, J: Vector, free: Mask, z: Vector, a: Vector) -> None:
    """a = |J|·max(|x|, 1) over the free variables, and 1 for a row without a slope."""
    a[:] = 0.0
    for k in range(J.size):
        a[rows[k]] += abs(J[k]) * max(abs(z[cols[k]]), 1.0) if free[cols[k]] else 0.0
    for i in range(a.size):
        a[i] = a[i] if a[i] > 0.0 else 1.0


@loop
def damped_system(
    free: Mask, z: Vector, C: Vector, a: Vector, root: float, D: Vector, S: Vector, b: Vector
) -> None:
    """The diagonals and the right side for a step that minimises ‖(C + A·dz)/a‖² + root²·‖dz/t‖²."""
    n = z.size - C.size
    for i in range(z.size):
        D[i], b[i] = root / max(abs(z[i]), 1.0) ** 2 if free[i] else FIXED, 0.0
    for i in range(C.size):
        S[i], b[n + i] = root * a[i] ** 2 + 1.0 / D[n + i], -C[i]


@loop
def damped_step(free: Mask, z: Vector, D: Vector, solution: Vector, n: int, dz: Vector) -> float:
    """dz from the solution of that system. Returns ‖dx/t‖∞."""
    length = 0.0
    for i in range(z.size):
        dz[i] = 0.0 if not free[i] else solution[i] if i < n else solution[i] / D[i]
        length = max(length, abs(dz[i]) / max(abs(z[i]), 1.0) if i < n else 0.0)
    return length


@loop
def relative_norm(v: Vector, sizes: Vector) -> float:
    total = 0.0
    for i in range(v.size):
        total += (v[i] / sizes[i]) ** 2
    return np.sqrt(total)


@loop
def right_side(
    at: Indices, sign: Vector, tilt: Vector, free: Mask, r: Vector, gap: Vector,
    mu: float, second_order: Vector, defect: Vector, D: Vector, q: Vector, b: Vector,
) -> None:  # fmt: skip
    """q = r + the barrier's gradient, and b = −(q, defect) with the slacks eliminated."""
    n = r.size - defect.size
    for i in range(r.size):
        q[i] = r[i] if free[i] else 0.0
    for k in range(at.size):
        q[at[k]] += sign[k] * (mu * tilt[k] - (mu - second_order[k]) / gap[k])
    for i in range(r.size):
        b[i] = -q[i] if i < n else -defect[i - n] - q[i] / D[i]


@loop
def primal_step(
    rows: Indices, cols: Indices, J: Vector, free: Mask, defect: Vector, sigma: float, D: Vector, q: Vector,
    solution: Vector, dz: Vector,
) -> None:  # fmt: skip
    """dz from the solution (dx, dy). A slack's step is (dy − q)/D, unless its bound is so far that rounding
    would spoil this quotient. It then comes from the linearised row."""
    n, is_spoilt = dz.size - defect.size, False
    for i in range(dz.size):
        dz[i] = 0.0 if not free[i] else solution[i] if i < n else (solution[i] - q[i]) / D[i]
        if i >= n and abs(q[i]) > CANCELLATION * D[i]:
            dz[i], is_spoilt = defect[i - n] - sigma * solution[i], True
    for k in range(J.size if is_spoilt else 0):
        s = n + rows[k]
        if abs(q[s]) > CANCELLATION * D[s]:
            dz[s] += J[k] * dz[cols[k]]


@loop
def complete_step(
    at: Indices, sign: Vector, gap: Vector, w: Vector, mu: float, second_order: Vector, q: Vector,
    solution: Vector, dz: Vector, dy: Vector, dw: Vector,
) -> tuple[float, float, float, float, float]:  # fmt: skip
    """dy and dw. Returns the steps at which a gap and a w reach 0, qᵀdz, ‖dx‖∞ and ‖dy‖∞."""
    n = dz.size - dy.size
    slope = size = dy_size = 0.0
    for i in range(dz.size):
        slope += q[i] * dz[i]
        if i < n:
            size = max(size, abs(dz[i]))
        else:
            dy[i - n], dy_size = solution[i], max(dy_size, abs(solution[i]))
    primal = dual = 1 / HUGE
    for b in range(at.size):
        change = sign[b] * dz[at[b]] / gap[b]
        dw[b] = (mu - second_order[b]) / gap[b] - w[b] - w[b] * change
        primal, dual = max(primal, -change), max(dual, -dw[b] / w[b])
    return 1.0 / primal, 1.0 / dual, slope, size, dy_size


@loop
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


@loop
def advance_multipliers(
    dy: Vector, alpha: float, dw: Vector, dual: float, gap: Vector, mu: float, y: Vector, w: Vector
) -> None:
    for i in range(y.size):
        y[i] += alpha * dy[i]
    for b in range(w.size):
        w[b] = min(max(w[b] + dual * dw[b], mu / (SPREAD * gap[b])), SPREAD * mu / gap[b])


@loop
def aim_at_least_squares(
    y: Vector, w: Vector, gap: Vector, sigma: float, defect: Vector, aim: Vector
) -> None:
    """The defect and the correction for which a Newton step with H = 0 and δ = 1 fits y to the gradient."""
    for i in range(y.size):
        defect[i] = -sigma * y[i]
    for b in range(w.size):
        aim[b] = -w[b] * gap[b]


@loop
def add(v: Vector, result: Vector) -> None:
    for i in range(v.size):
        result[i] += v[i]


@loop
def is_finite(v: Vector) -> bool:
    check = 0.0
    for i in range(v.size):
        check += 0.0 * v[i]
    return check == 0.0


@loop
def weighted_norm(v: Vector, weights: Vector) -> float:
    result = 0.0
    for i in range(v.size):
        result += abs(v[i]) * weights[i]
    return result


@loop
def largest(v: Vector) -> float:
    size = 0.0
    for i in range(v.size):
        size = max(size, abs(v[i]))
    return size
