"""Capped conjugate gradients: solve (H + 2εI)d = −g, or find a direction of curvature below −ε.

Algorithm 1 of Royer, O'Neill and Wright, "A Newton-CG algorithm with complexity guarantees for smooth
unconstrained optimization", Math. Program. 180 (2020). H is symmetric, and H̄ stands for H + 2εI.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Operator = Callable[[Vector], Vector]

ROUND_OFF = 4 * np.finfo(float).eps


class Direction(NamedTuple):
    d: Vector
    #: dᵀHd/‖d‖² if d has negative curvature (the paper's NC); None if it solves the system (SOL).
    curvature: float | None = None


class _State(NamedTuple):
    """The iterate y, residual r = H̄y + g and direction p, with H̄p and the weight b of the previous p."""

    y: Vector
    r: Vector
    p: Vector
    Hp: Vector
    rr: float
    pHp: float
    b: float


def capped_cg(
    H: Operator, g: Vector, eps: float, zeta: float = 0.5, enough: float | None = None
) -> Direction:
    """A direction with dᵀHd < −ε‖d‖², or one with ‖H̄d + g‖ ≤ εζ‖d‖/2 and ‖d‖ ≤ 1.1‖g‖/ε. g is not 0.

    The paper's residual test implies that inequality with much to spare. With `enough`, CG returns as
    soon as the inequality itself holds, or the residual is at most `enough`.
    """
    states = _recurrence(H, g, eps)
    s = next(states)
    if found := _negative(s.p, s.pHp, eps):
        return found
    r0, M = math.sqrt(s.rr), _stretch(s.p, s.Hp, eps)
    # In floating point CG can need more than n steps.
    for j in range(1, max(100, min(10 * g.size, 5000)) + 1):
        previous, s = s, next(states)
        residual, Hy = math.sqrt(s.rr), s.r - g
        M = max(M, _stretch(s.p, s.Hp, eps), _stretch(s.y, Hy, eps))
        M = max(M, _stretch(s.r, s.b * previous.Hp - s.Hp, eps))
        kappa = (M + 2 * eps) / eps
        tau = math.sqrt(kappa) / (math.sqrt(kappa) + 1)
        root_T = 2 * kappa * kappa * (1 + math.sqrt(tau)) * (math.sqrt(kappa) + 1)
        target = max(zeta / (3 * kappa), ROUND_OFF) * r0
        if enough is not None:
            target = max(target, enough, eps * zeta * math.sqrt(s.y @ s.y) / 2)

        if found := _negative(s.y, _dot(s.y, Hy), eps):
            return found
        if residual <= target or not math.isfinite(residual + s.pHp):
            break
        if found := _negative(s.p, s.pHp, eps):
            return found
        if residual > root_T * tau ** (j / 2) * r0:  # too slow for a matrix with H̄ ⪰ εI
            return hidden_curvature(H, g, eps, j) or Direction(s.y)
    return Direction(s.y)


def hidden_curvature(H: Operator, g: Vector, eps: float, j: int) -> Direction | None:
    """A difference y_{j+1} − y_i, i < j, of negative curvature. The iterates are computed again, not kept."""
    last = next(islice(_recurrence(H, g, eps), j + 1, None))
    for earlier in islice(_recurrence(H, g, eps), j):
        d = last.y - earlier.y
        if found := _negative(d, _dot(d, last.r - earlier.r), eps):
            return found
    return None


def _recurrence(H: Operator, g: Vector, eps: float) -> Iterator[_State]:
    """Plain CG on H̄y = −g from y = 0, with one product for each state."""
    y, r, p, rr, b = np.zeros_like(g), g, -g, _dot(g, g), 0.0
    while True:
        Hp = H(p) + 2 * eps * p
        pHp = _dot(p, Hp)
        yield _State(y, r, p, Hp, rr, pHp, b)
        alpha = rr / pHp
        y, r = y + alpha * p, r + alpha * Hp
        rr, rr_before = _dot(r, r), rr
        b = rr / rr_before
        p = b * p - r


def _dot(u: Vector, v: Vector) -> float:
    return np.float64(u @ v)  # not a Python float, whose division by zero would raise


def _negative(d: Vector, damped: float, eps: float) -> Direction | None:
    """d, if `damped` = dᵀH̄d is below ε‖d‖²."""
    dd = d @ d
    return Direction(d, float(damped / dd - 2 * eps)) if damped < eps * dd else None


def _stretch(v: Vector, damped: Vector, eps: float) -> float:
    """‖Hv‖/‖v‖, from `damped` = H̄v."""
    vv, square = _dot(v, v), _dot(damped, damped) - 4 * eps * _dot(v, damped)
    return math.sqrt(max(0.0, square / vv + 4 * eps * eps)) if vv else 0.0
