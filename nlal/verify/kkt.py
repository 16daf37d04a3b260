"""The two residuals of the KKT conditions, in the problem's own units."""

from collections.abc import Iterator
from functools import partial
from typing import TypeGuard

import numpy as np

from nlal.cold_start import deferred
from nlal.model.arrays import Vector, checked, max_norm
from nlal.model.problem import Problem, require_fit
from nlal.model.terms import Box, Term

EPSILON = float(np.finfo(float).eps)
#: Shares of the first prox step that are tried for a term that is not convex. Round-off swamps shorter ones.
SHARES = [10.0**-k for k in range(13)]

SETTLED = type(Box.zero(0).settled())
#: The formulas for boxes. They import numba, and so wait until they are needed.
loops = partial(deferred, "nlal.verify.entries")


def feasibility(problem: Problem, x: Vector) -> float:
    """The largest distance from c(x) to C and from x to dom h, unscaled."""
    x, c = checked(x, problem.n, "x"), checked(problem.constraints(x), problem.m, "c(x)")
    return violations(Sets(problem), x, c)[1]


def stationarity(problem: Problem, x: Vector, y: Vector) -> float:
    """The largest dual or complementarity residual, relative to s = max(1, ‖∇f(x)‖∞)."""
    n, m, gradient = problem.n, problem.m, problem.gradient(x)
    c = y if problem.C.is_point else problem.constraints(x)  # the values of equalities do not matter
    r = checked(gradient + problem.jtprod(x, y), n, "∇f + Jᵀy")
    point = checked(x, n, "x"), checked(y, m, "y"), checked(c, m, "c(x)")
    return dual_residuals(Sets(problem), *point, r, max_norm(gradient))[1]


class Sets:
    """h and C, split into the bounds of their boxes and their `other` parts, where the bounds are infinite.

    Each other part comes with its places among the variables, or among the rows.
    """

    def __init__(self, problem: Problem) -> None:
        self.n, self.m = problem.n, problem.m
        (lower, upper, self.other_h), (c_lower, c_upper, self.other_C) = _split(problem.h), _split(problem.C)
        if lower.size != self.n or c_lower.size != self.m:
            require_fit(problem, problem.h, problem.C)
        self.bounds = lower, upper, c_lower, c_upper


def _split(term: Term) -> tuple[Vector, Vector, list[tuple[slice, Term]]]:
    if type(term) is SETTLED or is_box(term):
        box = term.settled()
        return box.lower, box.upper, []
    lower, upper, others = np.full(term.size, -np.inf), np.full(term.size, np.inf), []
    for i, part in term.parts():
        if is_box(part):
            lower[i], upper[i] = part.lower, part.upper
        else:
            others.append((i, part))
    return lower, upper, others


def is_box(term: Term) -> TypeGuard[Box]:
    """A user's subclass with a projection of its own is another set."""
    return isinstance(term, Box) and type(term).project in (Box.project, SETTLED.project)


def violations(sets: Sets, x: Vector, c: Vector) -> tuple[Vector, float]:
    """An entry for each variable and then for each row, and the largest. The vectors must be `checked`."""
    n, found = sets.n, np.empty(sets.n + sets.m)
    largest = loops().violations(sets.bounds, x, c, found)
    for i, term in sets.other_h:
        found[i] = np.abs(term.excess(x[i]))
    for i, term in sets.other_C:
        found[n:][i] = np.abs(term.excess(c[i]))
    return found, max_norm(found) if sets.other_h or sets.other_C else float(largest)


def dual_residuals(
    sets: Sets, x: Vector, y: Vector, c: Vector, r: Vector, slope: float
) -> tuple[Vector, float]:
    """Like `violations`, given r = ∇f + Jᵀy and ‖∇f‖∞."""
    n, m, s = sets.n, sets.m, max(1.0, slope)
    residuals = np.empty(n + m)
    largest = loops().dual_residuals(sets.bounds, x, c, r, y, s, residuals)
    for i, term in sets.other_h:
        residuals[i] = _residual(term, x[i], r[i] / s, 1 / s)
    for i, term in sets.other_C:
        residuals[n:][i] = 0.0 if term.is_point else _residual(term, c[i], y[i] / -s, 1 / s)
    return residuals, max_norm(residuals) if sets.other_h or sets.other_C else float(largest)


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
    return v - term.prox(v - r, step)
