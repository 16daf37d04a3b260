"""The test for unboundedness: sampling f and c along a ray x + t·d, out to the limits of floating point.

A ray is feasible if no bound or constraint is violated anywhere along it. If f falls without bound along a
feasible ray, the problem is unbounded. If f only approaches a limit, as 1/x does, x is not a minimiser,
however small its residuals are.

Methods use this test before they report `unbounded`, and the final check applies it again.
"""

from collections.abc import Iterator
from contextlib import suppress
from enum import IntEnum

import numpy as np
from scipy import sparse

from nlal.model.arrays import Vector, max_norm
from nlal.model.problem import Problem
from nlal.model.result import Evidence, Iterate, Status
from nlal.model.sets import Simplex
from nlal.model.terms import Ball, Box
from nlal.verify import kkt
from nlal.verify.check import Check
from nlal.verify.evidence import (
    CANCELS,
    NEGLIGIBLE,
    ROUGH,
    Finding,
    cancelling,
    jacobian_matrix,
    without_noise,
)
from nlal.verify.measures import row_sizes

FAR = 1e5  # iterates this many times as large as the start are suspected of diverging
#: The values of t·‖d‖, in sizes of x. Squares of the last still fit in a float.
STRIDES = 10.0 ** np.array([*range(10), *range(10, 131, 4)])
#: Once f has fallen by this multiple of its value and of its first decrease, a later rise that round-off
#: could explain does not refute unboundedness.
WITHOUT_BOUND = 1e10
#: If f falls by less than this share of |f| along the whole ray, x is accepted as a minimiser.
SHARE = 1e-2
SEMIDEFINITE = 1e-8  # the residual of a semidefinite ray, relative to its gain
FLAT = 1e-14  # dᵀPd relative to its terms, where only rounding is left


class Trend(IntEnum):
    """What f does along a ray."""

    STOPS = 0  # the ray is blocked, or f does not keep falling
    APPROACHES_A_LIMIT = 1  # f falls all the way, but is bounded below
    UNBOUNDED = 2


def is_far(problem: Problem, x: Vector) -> bool:
    return max_norm(x) > FAR * max(1.0, max_norm(problem.x0))


def trend(problem: Problem, x: Vector, d: Vector, sizes: Vector | None = None) -> Trend:
    """How f behaves along the ray from the feasible x in the direction d. Small errors in d are removed."""
    sizes, best = np.ones(x.size) if sizes is None else sizes, Trend.STOPS
    d = np.nan_to_num(d)
    if isinstance(problem.h, Box):
        d = np.where(np.isinf(np.where(d > 0, problem.h.upper, problem.h.lower)), d, 0.0)
    for ray in without_noise(d, sizes, (*NEGLIGIBLE, 0.5)):
        ray *= max(1.0, max_norm(x * (ray != 0) / sizes))
        with suppress(Exception), np.errstate(all="ignore"):  # so far out, a user's function may raise
            best = max(best, _follow(problem, x, ray))
        if best is Trend.UNBOUNDED:
            break
    return best


def _follow(problem: Problem, x: Vector, d: Vector) -> Trend:
    is_exact = problem.quadratic_objective and problem.hessian_pattern is not None and problem.h.is_set
    found = _quadratic_trend(problem, x, d) if is_exact else Trend.UNBOUNDED
    values = (value_at(problem, x + t * d) for t in (0.0, *STRIDES))
    if found and not is_exact and not next(values) > (first := next(values)):
        return Trend.STOPS
    if not found or not _stays_feasible(problem, x, d):
        return Trend.STOPS
    return found if is_exact else _sampled_trend(problem, x, d, [value_at(problem, x), first], values)


def value_at(problem: Problem, x: Vector) -> float:
    """f + h at a point of our own choosing, or NaN if a user's function raises an error there."""
    with suppress(Exception):
        return problem.objective(x) + problem.h.value(x)
    return np.nan


def _quadratic_trend(problem: Problem, x: Vector, d: Vector) -> Trend:
    """The trend of a quadratic f, from its slope and curvature, since far values are mostly round-off."""
    pattern, zero = problem._pattern("hessian"), np.zeros(x.size)
    P, q, sizes = problem.hessian_values(zero, np.zeros(problem.m)), problem.gradient(zero), np.abs(d)
    curvature, rounding = d @ pattern.dot(P, d), FLAT * sizes @ pattern.dot(np.abs(P), sizes)
    slope, terms = d @ (q + pattern.dot(P, x)), sizes @ (np.abs(q) + pattern.dot(np.abs(P), np.abs(x)))
    falls = curvature < -rounding / ROUGH**0.5 or (curvature <= rounding and slope < -ROUGH * terms)
    return Trend.UNBOUNDED if falls else Trend.STOPS


def _sampled_trend(problem: Problem, x: Vector, d: Vector, seen: list[float], rest: Iterator[float]) -> Trend:
    huge = WITHOUT_BOUND * max(abs(seen[0]), seen[0] - seen[1])
    for t, f in zip(STRIDES[1:], rest, strict=True):
        if f == -np.inf:
            return Trend.UNBOUNDED
        if not f <= seen[-1]:  # that ends it, unless the error in d or an overflow explains it
            z = x + t * d
            is_lost = np.isnan(f) or f - seen[-1] <= ROUGH * np.abs(problem.gradient(z)) @ np.abs(z) < np.inf
            return Trend.UNBOUNDED if is_lost and seen[0] - seen[-1] > huge else Trend.STOPS
        seen.append(f)
    if seen[-2] - seen[-1] >= (seen[11] - seen[12]) / 2 > 0:  # at least as steadily as a logarithm
        return Trend.UNBOUNDED
    return Trend.APPROACHES_A_LIMIT if seen[0] - seen[-1] > SHARE * abs(seen[0]) else Trend.STOPS


def _stays_feasible(problem: Problem, x: Vector, d: Vector) -> bool:
    """Whether no constraint's violation grows anywhere along the ray, beyond the error of computing it."""
    h, C, c = problem.h, problem.C, problem.constraints(x).copy()
    if max_norm(h.excess(x + STRIDES[-1] * d)) > ROUGH * STRIDES[-1] * max_norm(d):
        return False
    if problem.affine_constraints and (J := jacobian_matrix(problem, x)) is not None:
        return _affine_rows_allow(problem, J, c, d)
    # An error in d moves a row by its slope. Where that has grown, it could hide a row that blocks the ray.
    slopes = [row_sizes(problem, z) for z in (h.project(problem.x0), x)]
    for t in STRIDES:
        z = x + t * d
        excess = np.abs(C.excess(np.nan_to_num(problem.constraints(z), nan=np.nan)))
        if not excess.any():
            continue
        terms = row_sizes(problem, z)(np.abs(z))
        least = np.min([terms, *(sizes(np.abs(z)) for sizes in slopes)], axis=0)
        error = ROUGH * least + 4 * np.finfo(float).eps * terms
        # The violation at x is forgiven too, unless the row has levelled off beyond its limit.
        if not (excess <= error + np.minimum(np.abs(C.excess(c)), SHARE * terms)).all():
            return False
    return True


def _affine_rows_allow(problem: Problem, J: sparse.csr_array, c: Vector, d: Vector) -> bool:
    """Whether the ray satisfies affine constraints.

    An approximate d is first corrected slightly, so that it is exactly tangent to the rows to which it is
    nearly tangent.
    """
    C, slopes, terms = problem.C, J @ d, abs(J) @ np.abs(d)
    if not isinstance(C, Box):
        return max_norm(C.excess(c + STRIDES[-1] * slopes)) <= ROUGH * STRIDES[-1] * max_norm(terms)
    is_tangent = (np.abs(slopes) <= 100 * ROUGH * terms) & (terms > 0)
    exact = cancelling(d, sparse.csr_array(J[is_tangent].T)) if is_tangent.any() else d
    slopes = J @ exact
    is_free = np.isinf(np.where(slopes > 0, C.upper, C.lower)) | (np.abs(slopes) <= CANCELS * terms)
    return bool(is_free.all() and np.allclose(exact, d, rtol=ROUGH**0.5, atol=0))


def check_unbounded(check: Check, x: Vector, ray: Vector | None) -> Finding:
    """Check the claim that the problem is unbounded. Without a `ray`, the direction from x0 to x is tried."""
    problem, start = check.problem, check.problem.h.project(check.problem.x0)
    if _is_bounded(problem):
        return Finding(Evidence.REFUTED, "the bounds and the linear constraints bound every variable")
    # Where x is so large that the rows' rounding exceeds the tolerance, it shows nothing to be feasible.
    origins = [z for z in (x, start) if _is_clearly_feasible(check, z)]
    if not origins:
        return Finding(Evidence.UNCHECKED, "it gives no point that is feasible beyond round-off")
    if problem.factored and ray is not None and _is_semidefinite_ray(problem, ray):
        return Finding(Evidence.CONFIRMED, unbounded_message(problem))
    directions = [d for d in (ray, x - start) if d is not None]
    if any(trend(problem, z, d) is Trend.UNBOUNDED for z in origins for d in directions):
        return Finding(Evidence.CONFIRMED, unbounded_message(problem))
    return Finding(
        Evidence.UNCHECKED, "it gives no feasible ray along which the objective improves without bound"
    )


def _is_semidefinite_ray(problem: Problem, V: Vector) -> bool:
    """In a factored program the ray is Y + t·VVᵀ, which must leave the rows alone as it lowers f."""
    assert problem.factored
    program = problem.factored.program
    rows = (problem.constraints(V) + program.c) / program.norms[1:]
    fall = -problem.objective(V) / program.norms[0]
    return bool(max_norm(rows) < SEMIDEFINITE * fall)


def unbounded_from(check: Check, x: Vector, ray: Vector) -> Iterate | None:
    """The claim `unbounded` for a method to make, if the check will confirm it."""
    found = check_unbounded(check, x, ray)
    claim = Iterate(x, np.zeros(check.problem.m), 0, status=Status.UNBOUNDED, message=found.reason, ray=ray)
    return claim if found.evidence is Evidence.CONFIRMED else None


def _is_clearly_feasible(check: Check, x: Vector) -> bool:
    problem = check.problem
    if not check.is_feasible(x):
        return False
    c, rounding = problem.constraints(x), np.finfo(float).eps * row_sizes(problem, x)(np.abs(x))
    excess = [max_norm(problem.C.excess(c + side * rounding)) for side in (1, -1)]
    return max(excess) <= 2 * check.tolerance


def unbounded_message(problem: Problem) -> str:
    return f"the objective {'rises' if problem.maximise else 'falls'} without bound along a feasible ray"


def _is_bounded(problem: Problem) -> bool:
    """Whether bounds, and affine rows taken one at a time, confine every variable on both sides."""
    has_bound = np.zeros((2, problem.n), bool)  # from below, and from above
    for i, part in problem.h.parts():
        is_compact = isinstance(part, Ball | Simplex)
        has_bound[:, i] = np.isfinite([part.lower, part.upper]) if isinstance(part, Box) else is_compact
    J = jacobian_matrix(problem, problem.x0) if problem.affine_constraints else None
    if J is not None and isinstance(problem.C, Box):
        rising, falling, count = (J > 0).astype(float), (J < 0).astype(float), -1
        while count != (count := int(has_bound.sum())):
            for limit, up, down in ((problem.C.upper, rising, falling), (problem.C.lower, falling, rising)):
                # A row whose terms are all bounded on one side limits each of them on the other.
                holds = np.isfinite(limit) & (up @ ~has_bound[0] + down @ ~has_bound[1] == 0)
                has_bound |= np.array([holds @ down, holds @ up]) > 0
    return bool(has_bound.all())


def has_no_minimum(check: Check, x: Vector, y: Vector) -> bool:
    """Whether f keeps falling beyond an x that passes the KKT check, in the direction from x0 to x."""
    problem, answer = check.problem, check.answer(x, y)
    start, d = answer.start.x, np.empty(x.size)
    if not kkt.loops().way_out(answer.sets.bounds, answer.x, start, answer.r, d) > SHARE * abs(answer.f):
        return False
    return trend(problem, x, d, check.sizes(start)) is not Trend.STOPS
