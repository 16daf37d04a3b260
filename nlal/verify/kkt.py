"""The two residuals of the KKT conditions, in the problem's own units."""

from collections.abc import Iterator

import numpy as np

from nlal.model.arrays import Vector, max_norm
from nlal.model.problem import Problem
from nlal.model.terms import Box, Term

EPSILON = float(np.finfo(float).eps)
#: Shares of the first prox step that are tried for a term that is not convex. Round-off swamps shorter ones.
SHARES = [10.0**-k for k in range(13)]


def feasibility(problem: Problem, x: Vector) -> float:
    """The largest distance from c(x) to C and from x to dom h, unscaled."""
    return max_norm(violations(problem, x, problem.constraints(x)))


def stationarity(problem: Problem, x: Vector, y: Vector) -> float:
    """The largest dual or complementarity residual, relative to s = max(1, ‖∇f(x)‖∞)."""
    gradient = problem.gradient(x)
    c = None if problem.C.is_point else problem.constraints(x)
    return max_norm(dual_residuals(problem, x, y, c, gradient + problem.jtprod(x, y), max_norm(gradient)))


def violations(problem: Problem, x: Vector, c: Vector) -> Vector:
    """An entry for each variable, and then for each row."""
    return np.abs(np.concatenate([problem.h.excess(x), problem.C.excess(c)]))


def dual_residuals(
    problem: Problem, x: Vector, y: Vector, c: Vector | None, r: Vector, slope: float
) -> Vector:
    """Likewise, given r = ∇f + Jᵀy and ‖∇f‖∞. If all rows are equalities, they have no entries."""
    s = max(1.0, slope)
    residuals = [_residual(term, x[i], r[i] / s, 1 / s) for i, term in problem.h.parts()]
    if c is not None and not problem.C.is_point:
        residuals += [_residual(term, c[i], y[i] / -s, 1 / s) for i, term in problem.C.parts()]
    return np.concatenate(residuals)


def room(box: Box, v: Vector, r: Vector) -> Vector:
    """The distance from v to the bound that −r points at, or 0 beyond it."""
    return np.maximum(np.where(r > 0, v - box.lower, box.upper - v), 0.0)


def prox_steps(term: Term, v: Vector, r: Vector, longest: float) -> Iterator[tuple[Vector, Vector]]:
    """For ever shorter steps γ: the point p = prox_γ(v − γr), and a bound on |v − p|/γ despite round-off.

    (v − p)/γ − r is a subgradient of the term at p, so v is stationary if p = v for any γ. For a convex term
    that then holds for every γ. For others it holds only for short steps, even at a global minimiser.
    """
    for step in (share * longest for share in SHARES):
        forward = v - step * r
        point = term.prox(forward, step)
        yield point, np.abs(r + (forward - point) / step) + EPSILON / step * np.abs(v)


def _residual(term: Term, v: Vector, r: Vector, step: float) -> Vector:
    """How far −r is from being a scaled subgradient of the term at v."""
    if not term.convex:
        return step * min((slope for _, slope in prox_steps(term, v, r / step, step)), key=max_norm)
    if not isinstance(term, Box):
        return v - term.prox(v - r, step)
    if term.is_free:
        return r
    # Taking the smaller of d and |r|·min(1, d) is fair both to active-set answers (d = 0) and to
    # interior-point answers (|r|·d small).
    d = room(term, v, r)
    d[term.equal] = 0.0
    return np.minimum(d, np.abs(r) * np.minimum(1.0, d))
