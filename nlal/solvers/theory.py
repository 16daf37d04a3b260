"""Testing whether a problem violates the assumptions of a method's convergence theory.

Each function returns a text that says which assumption fails, or None. Convexity is only sampled near the
start, so None means that no evidence against it was found.
"""

from itertools import pairwise

import numpy as np

from nlal.model.arrays import Vector, norm
from nlal.model.problem import Problem
from nlal.model.spectral_box import SpectralBox
from nlal.model.terms import Box
from nlal.reformulations.constants import eigenvalue_range, hessian_at

PROBES = 12  # points near the start
REACHES = (0.1, 0.5, 1.0)  # of a probe from the start, relative to max(1, |x_j|)
EIGENVALUE_PROBES = 3
ROUND_OFF = 1e-9  # relative to the values compared
CLEARLY = 1e-4  # a negative curvature counts from this share of the largest, as it may come from differences
NOT_CONVEX = "a constraint is not convex"


def bounded_domain(problem: Problem) -> str | None:
    for _, part in problem.h.domain().parts():
        if isinstance(part, Box | SpectralBox) and not np.isfinite(part.upper - part.lower).all():
            return "some variable lacks a bound"
    return None


def convex_objective(problem: Problem) -> str | None:
    points = [] if problem.convex else _probes(problem)[: 1 if problem.quadratic_objective else PROBES]
    is_bent = not problem.h.convex or any(_curves_down(problem, x, np.zeros(problem.m), 1.0) for x in points)
    return "the objective is not convex" if is_bent else None


def convex_constraints(problem: Problem) -> str | None:
    """Equalities must be affine, and each other row convex in the direction in which it is limited."""
    if not problem.C.convex:
        return NOT_CONVEX
    if problem.convex or problem.affine_constraints or not problem.m:
        return None
    points, rng = _probes(problem), np.random.default_rng(0)
    if any(_has_bent_row(problem, a, b) for a, b in pairwise(points)):
        return NOT_CONVEX
    # A segment may miss a few directions of negative curvature among many, which Lanczos finds.
    for x in points[:EIGENVALUE_PROBES]:
        y = problem.C.excess(1e30 * rng.standard_normal(problem.m))
        if y.any() and _curves_down(problem, x, y / norm(y), 0.0):
            return NOT_CONVEX
    return None


def _probes(problem: Problem) -> list[Vector]:
    x, rng = problem.h.project(problem.x0), np.random.default_rng(0)
    moves = (REACHES[k % len(REACHES)] * rng.uniform(-1, 1, x.size) for k in range(PROBES - 1))
    # Going half way keeps them off the bounds, where a function may have no derivative.
    return [x, *((x + problem.h.project(x + move * np.maximum(1.0, np.abs(x)))) / 2 for move in moves)]


def _curves_down(problem: Problem, x: Vector, y: Vector, weight: float) -> bool:
    try:
        least, most = eigenvalue_range(hessian_at(problem, x, y, weight), problem.n)
        slope = norm(weight * problem.gradient(x) + problem.jtprod(x, y)) / max(1.0, norm(x))
    except Exception:  # a user's function outside its domain, which must not cost a finished run its result
        return False
    return least < -CLEARLY * max(most, slope)


def _has_bent_row(problem: Problem, a: Vector, b: Vector) -> bool:
    """Whether some row's value at the midpoint lies on the wrong side of its chord from a to b."""
    try:
        at_a, at_b, middle = (problem.constraints(x).copy() for x in (a, b, (a + b) / 2))
    except Exception:
        return False
    above, is_limited = middle - (at_a + at_b) / 2, np.zeros(problem.m, dtype=bool)
    for where, part in problem.C.parts():
        if isinstance(part, Box):
            is_limited[where] = np.isfinite(np.where(above[where] > 0, part.upper, part.lower))
    return bool((is_limited & (np.abs(above) > ROUND_OFF * (1 + np.abs(at_a) + np.abs(at_b)))).any())
