"""The KKT check that judges every solver, from x and y alone."""

import numpy as np

from nlal.model.arrays import Vector, max_norm
from nlal.model.problem import Problem
from nlal.model.terms import Box, Term


def feasibility(problem: Problem, x: Vector) -> float:
    """The largest distance from c(x) to C and from x to dom h, unscaled."""
    return max_norm(np.concatenate([problem.C.excess(problem.constraints(x)), problem.h.excess(x)]))


def stationarity(problem: Problem, x: Vector, y: Vector) -> float:
    """The largest dual or complementarity residual, relative to s = max(1, ‖∇f(x)‖∞)."""
    gradient = problem.gradient(x)
    s = max(1.0, max_norm(gradient))
    r = (gradient + problem.jtprod(x, y)) / s
    residuals = [_residual(term, x[i], r[i], 1 / s) for i, term in problem.h.parts()]
    if not problem.C.is_point:
        c = problem.constraints(x)
        residuals += [_residual(term, c[i], -y[i] / s, 1 / s) for i, term in problem.C.parts()]
    return max_norm(np.concatenate(residuals))


def _residual(term: Term, v: Vector, r: Vector, step: float) -> Vector:
    """How far −r is from being a scaled subgradient of the term at v."""
    if not isinstance(term, Box):
        return v - term.prox(v - r, step)
    if term.is_free:
        return r
    # d is the room to the bound that r pushes against. Taking the smaller of d and |r|·min(1, d) is
    # fair both to active-set answers (d = 0) and to interior-point answers (|r|·d small).
    d = np.maximum(np.where(r > 0, v - term.lower, term.upper - v), 0.0)
    d[term.equal] = 0.0
    return np.minimum(d, np.abs(r) * np.minimum(1.0, d))
