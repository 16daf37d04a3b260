"""BLALM's epochs on quadratic and least-squares data, compiled by numba.

A block step d changes row j by Δ_j = ∇_i c_jᵀd + q_j, where q_j is the quadratic part. The step test
e ≤ 0 of shared/step_test.py then has an exact form without cancellation:

    Σ_j (w_j q_j + R_j)  ≤  (η_i/2)‖d‖²,        w = 1 and R = 0 for the objective,

where R_j is what row j's penalty gains beyond its linear part w_jΔ_j.

An epoch returns its rejected trials, or −1 if a search failed.
Importing this module compiles the kernels or loads them from numba's cache.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit, types

from nlal.jit import kernel
from nlal.model.arrays import Indices, Matrix, Vector
from nlal.solvers.published.shared.step_test import MAX_REJECTIONS
from nlal.solvers.published.xu.lalm import SMALLEST_ETA
from nlal.solvers.published.xu.state import State

_inline = njit(inline="always")
_vectorised = njit(fastmath={"reassoc", "contract"})  # sums may be reordered; NaN and ∞ keep their meaning

_ORDER, _VECTOR, _MATRIX = types.int64[::1], types.float64[::1], types.float64[:, ::1]
_STATE = types.NamedTuple([_VECTOR] * 6 + [_ORDER, _MATRIX, _MATRIX] + [types.float64] * 3, State)
_DATA = {ndim: types.Array(types.float64, ndim, "C", readonly=True) for ndim in (2, 3)}


def compiled(signature: Any) -> Callable[[Callable[..., int]], Callable[..., int]]:
    """A `kernel` compiled at once and for these types alone, so that no call compiles on the clock."""

    def decorate(function: Callable[..., int]) -> Callable[..., int]:
        dispatcher: Any = kernel(function)
        if dispatcher is not function:  # it is under NUMBA_DISABLE_JIT
            dispatcher.compile(signature)
            dispatcher.disable_compile()
        return dispatcher

    return decorate


@_vectorised
def _dot(u: Vector, v: Vector) -> float:
    total = 0.0
    for k in range(u.size):
        total += u[k] * v[k]
    return total


@_vectorised
def _add_rows(target: Vector, d: Vector, rows: Matrix) -> None:
    """target += dᵀ·rows. Five rows at a time keep the memory bus busy."""
    whole = d.size - d.size % 5
    for r in range(0, whole, 5):
        d0, d1, d2, d3, d4 = d[r], d[r + 1], d[r + 2], d[r + 3], d[r + 4]
        r0, r1, r2, r3, r4 = rows[r], rows[r + 1], rows[r + 2], rows[r + 3], rows[r + 4]
        for k in range(target.size):
            target[k] += d0 * r0[k] + d1 * r1[k] + d2 * r2[k] + d3 * r3[k] + d4 * r4[k]
    for r in range(whole, d.size):
        d0, r0 = d[r], rows[r]
        for k in range(target.size):
            target[k] += d0 * r0[k]


@_inline
def _weight(s: State, j: int) -> float:
    v = s.c[j] + s.y[j] / s.beta
    return s.beta * (v - min(max(v, s.C[0, j]), s.C[1, j]))


@_inline
def _remainder(s: State, j: int, change: float) -> float:
    """R_j for Δ_j = change. With p and p′ the projections of v and v + Δ on the row's interval,

    R = (β/2)(Δ − (p′ − p))² − w(p′ − p).
    """
    v = s.c[j] + s.y[j] / s.beta
    p, moved = min(max(v, s.C[0, j]), s.C[1, j]), min(max(v + change, s.C[0, j]), s.C[1, j])
    if p == v and moved == v + change:
        return 0.0
    return s.beta * (0.5 * (change - (moved - p)) ** 2 - (v - p) * (moved - p))


@_inline
def _trial(s: State, i: int, gradient: Vector, trial: Vector, d: Vector) -> float:
    """Fill in the block's proximal gradient point and the step to it. Returns (η_i/2)‖d‖²."""
    step, length = 1 / s.eta[i], 0.0
    for r in range(d.size):
        k = s.edges[i] + r
        v, threshold = s.x[k] - step * gradient[r], step * s.h[2, k]
        shrunk = v - min(max(v, -threshold), threshold)
        trial[r] = min(max(shrunk, s.h[0, k]), s.h[1, k]) if math.isfinite(v) else math.nan
        d[r] = trial[r] - s.x[k]
        length += d[r] * d[r]
    return 0.5 * s.eta[i] * length


@_inline
def _move(s: State, i: int, t: int, trial: Vector, d: Vector) -> None:
    for r in range(d.size):
        s.x[s.edges[i] + r] = trial[r]
        s.lag[s.edges[i] + r] += t * d[r]
    if s.eta[i] > SMALLEST_ETA:
        s.eta[i] *= s.shrink


@_inline
def _update_multipliers(s: State) -> None:
    for j in range(s.y.size):
        s.y[j] += s.relaxation[j] * (_weight(s, j) - s.y[j])


@_vectorised
def _half_form(Q: Matrix, start: int, d: Vector) -> float:
    """½dᵀQ[i, i]d for the block that begins at `start`."""
    total = 0.0
    for r in range(d.size):
        for k in range(d.size):
            total += d[r] * Q[start + r, start + k] * d[k]
    return 0.5 * total


@compiled(types.int64(_STATE, _ORDER, types.int64, _DATA[3], _MATRIX))
def quadratic_epoch(s: State, order: Indices, done: int, Q: Matrix, G: Matrix) -> int:
    """G holds the gradients of the objective and of every row. Rows beyond those of Q are affine."""
    work, change = np.empty((3, np.diff(s.edges).max())), np.empty(s.c.size)
    rejected = 0
    for t, i in enumerate(order):
        start, stop = s.edges[i], s.edges[i + 1]
        gradient, trial, d = work[0, : stop - start], work[1, : stop - start], work[2, : stop - start]
        for r in range(d.size):
            gradient[r] = G[0, start + r]
        for j in range(s.c.size):
            w = _weight(s, j)
            for r in range(d.size):
                gradient[r] += w * G[j + 1, start + r]
        for _ in range(MAX_REJECTIONS):
            allowed, gain = _trial(s, i, gradient, trial, d), _half_form(Q[0], start, d)
            for j in range(s.c.size):
                q = _half_form(Q[j + 1], start, d) if j + 1 < len(Q) else 0.0
                change[j] = _dot(G[j + 1, start:stop], d) + q
                gain += _weight(s, j) * q + _remainder(s, j, change[j])
            if gain <= allowed < math.inf:
                break
            s.eta[i] *= s.growth
            rejected += 1
        else:
            return -1
        if allowed > 0:
            _move(s, i, done + t, trial, d)
            for j in range(s.c.size):
                s.c[j] += change[j]
            for j in range(len(Q)):
                _add_rows(G[j], d, Q[j, start:stop])  # rows for columns, since Q is symmetric
        _update_multipliers(s)
    return rejected


@compiled(types.int64(_STATE, _ORDER, types.int64, _DATA[2], _VECTOR))
def least_squares_epoch(s: State, order: Indices, done: int, columns: Matrix, residual: Vector) -> int:
    """`columns` is Mᵀ and `residual` is Mx − b. Here ∇_i c = 2M_iᵀ·residual and q = ‖M_i d‖²."""
    work, Md = np.empty((3, np.diff(s.edges).max())), np.empty(residual.size)
    rejected = 0
    for t, i in enumerate(order):
        start, stop = s.edges[i], s.edges[i + 1]
        gradient, trial, d = work[0, : stop - start], work[1, : stop - start], work[2, : stop - start]
        w = _weight(s, 0)
        for r in range(d.size):
            gradient[r] = 2 * w * _dot(columns[start + r], residual)
        for _ in range(MAX_REJECTIONS):
            allowed = _trial(s, i, gradient, trial, d)
            Md[:] = 0.0
            if allowed > 0:
                _add_rows(Md, d, columns[start:stop])
            q = _dot(Md, Md)
            change = 2 * _dot(residual, Md) + q
            if w * q + _remainder(s, 0, change) <= allowed < math.inf:
                break
            s.eta[i] *= s.growth
            rejected += 1
        else:
            return -1
        if allowed > 0:
            _move(s, i, done + t, trial, d)
            s.c[0] += change
            residual += Md
        _update_multipliers(s)
    return rejected
