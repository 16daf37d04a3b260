"""The evidence for `infeasible` and `unbounded`.

Both rest on a ray. A candidate has its small entries dropped, and is then tested on the data. Each sum is
compared with the size of its own terms, so no choice of units can make a ray of what is none.
"""

from collections.abc import Iterator

import numpy as np

from nlal.model.arrays import Vector, max_norm
from nlal.model.problem import Problem
from nlal.solvers.native.convex_qp.program import Program

NOISE = (1e-14, 1e-11, 1e-8, 1e-5)  # entries below each of these shares of the largest are dropped in turn
CANCELS = 1e-10  # a sum within this share of its terms counts as zero
FLAT = 1e-14  # the same where only rounding is left, as in dᵀPd, whose error is the square of d's
CLEAR = 1e-5  # the least slope along a ray, as a share of its terms
FAR = 1e6  # the least reach of a certificate that counts, in sizes of x
ROUNDING = 1e-13  # of a row's value, relative to its terms


def rows_hold(problem: Problem, program: Program, x: Vector, tolerance: float) -> bool:
    """Whether at the problem's x every row is within the tolerance, or as near as it can be computed."""
    n, units = program.n, program.units
    terms = units[n:] * program.jacobian.dot(np.abs(program.A.values), np.abs(x) / units[:n])
    allowed = tolerance * np.minimum(units[n:], 1.0) + ROUNDING * terms
    return bool((np.abs(problem.C.excess(problem.constraints(x))) <= allowed).all())


def _cleaned(v: Vector) -> Iterator[Vector]:
    sizes, largest, kept = np.abs(v), max_norm(v), -1
    for share in NOISE if 0 < largest < np.inf else ():
        is_kept = sizes > share * largest
        if kept != (kept := int(is_kept.sum())):
            yield np.where(is_kept, v / largest, 0.0)


def infeasible_within(program: Program, y: Vector, x: Vector, tolerance: float) -> float:
    """The multiple of x's size within which the multipliers y show that no point is feasible.

    By Farkas's lemma: with u = (−Aᵀy, y), uᵀz = 0 for every x, but the limits allow only uᵀz ≤ −gap. That
    holds everywhere if Aᵀy cancels wherever x has no bound, and otherwise while the rest is below the gap.
    """
    n, J, A, lower, upper = program.n, program.jacobian, program.A.values, program.lower, program.upper
    size, reach = np.maximum(np.abs(x), 1.0), 0.0
    for ray in _cleaned(np.where(np.isfinite(np.where(y > 0, upper[n:], lower[n:])), y, 0.0)):
        u, terms = np.concatenate([-J.tdot(A, ray), ray]), J.tdot(np.abs(A), np.abs(ray))
        limit = np.where(u > 0, upper, lower)
        is_open = np.isinf(limit) | (np.abs(u) <= FLAT * np.append(terms, np.zeros(y.size)))
        limit[is_open] = 0.0
        rest = np.abs(u[:n]) * is_open[:n]
        gap = -u @ limit - ROUNDING * (np.abs(u) @ np.abs(limit) + terms @ size)
        gap -= tolerance * np.abs(ray) @ np.minimum(1 / program.units[n:], 1.0)
        if gap > FAR * rest @ size:
            reach = max(reach, np.inf if (rest <= CANCELS * terms).all() else gap / (rest @ size))
    return reach


def is_ray_of_descent(program: Program, d: Vector) -> bool:
    """Whether f falls linearly along d, and no limit is ever met."""
    n, J, A, lower, upper = program.n, program.jacobian, program.A.values, program.lower, program.upper
    H, P, q = program.hessian, program.hessian_values, program.q
    for ray in _cleaned(np.where(np.isinf(np.where(d > 0, upper[:n], lower[:n])), d, 0.0)):
        sizes = np.abs(ray)
        if q @ ray < -CLEAR * np.abs(q) @ sizes and ray @ H.dot(P, ray) <= FLAT * sizes @ H.dot(
            np.abs(P), sizes
        ):
            rows = J.dot(A, ray)
            is_open = np.isinf(np.where(rows > 0, upper[n:], lower[n:]))
            if (is_open | (np.abs(rows) <= CANCELS * J.dot(np.abs(A), sizes))).all():
                return True
    return False
