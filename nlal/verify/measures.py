"""Two measures of an answer that do not depend on the units of x, f or the rows.

With t_j the size of a variable, a_i = Σ_j |J_ij|·t_j that of a row, and v_i its violation,

    relative violation = max_i v_i / a_i,
    objective error    = E / min(S, max(|f|, 1)),
    E = Σ_j |r_j|·min(d_j, t_j) + Σ_i |y_i|·max(v_i, min(s_i, a_i)).

Here r = ∇f + Jᵀy, d_j is the room to the bound that −r_j points at, and s_i the distance to the limit that
y_i acts on. So E is how much f could still change, to first order. S = Σ_j |∂_j f|·t_j is the spread of f.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from nlal.model.arrays import Vector, max_norm, norm
from nlal.model.problem import Problem
from nlal.model.sizes import start_sizes
from nlal.model.terms import L1, Box, Term
from nlal.verify import kkt

LEAST_SIZE = 1e-6  # of a variable between two bounds, relative to min(1, their distance)
SHIFT = 0.1  # in sizes, to the second point at which the spread is measured
RESOLUTION = 1e-9  # the spread counts as at least this share of |f|, where round-off would hide less
LONG_STEP = 1e3  # in sizes, of the prox step that finds the descent within a ball or a spectral box
PROBES, PROBE_LENGTH = 4, 1e-6  # random directions that size the rows where there is no Jacobian matrix
UNBALANCED = 1e-3  # a residual that is this share of its own terms has not been brought to zero
STRETCHES = 5  # variables that are tried beyond their size
BEARABLE = 0.1  # relative violation at such a trial


class Start:
    """What the measures take from the problem's start, x⁰."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.rough, self.x = problem, problem.rough(), problem.h.project(problem.x0)
        h = problem.h
        width = np.concatenate([_width(term, self.x[i]) for i, term in h.parts()])
        unit = np.minimum(1.0 if problem.sizes is None else problem.sizes, width)
        start = start_sizes(self.rough, self.x)
        self.least_size = np.where(start == 0, unit, np.maximum(start, LEAST_SIZE * unit * (width < np.inf)))
        self.moves = width > 0
        self.slopes = self.slopes_at(self.x)
        self.rows = row_sizes(self.rough, self.x)

    def slopes_at(self, x: Vector) -> Vector:
        """|∇f|, with 0 for fixed variables and for what is not finite."""
        with suppress(ArithmeticError, ValueError):  # x may be outside the domain of a user's function
            return _finite(np.abs(self.rough.gradient(x))) * self.moves
        return np.zeros(x.size)


def _width(term: Term, x: Vector) -> Vector:
    if isinstance(term, Box):
        return term.upper - term.lower
    across = max_norm(term.project(x + 1) - term.project(x - 1))
    return np.full(x.size, across if 0 < across < 1 else np.inf)


def _finite(v: Vector) -> Vector:
    return v if math.isfinite(v.sum()) else np.where(np.isfinite(v), v, 0.0)


def row_sizes(problem: Problem, x: Vector) -> Callable[[Vector], Vector]:
    """t ↦ |J(x)|·t. Without a matrix it is estimated, from the rows' response to random moves of size t."""
    if not problem.m:
        return lambda t: np.zeros(0)
    if (pattern := problem.jacobian_pattern) is not None:
        entries = _finite(np.abs(problem.jacobian_values(x)))
        return lambda t: pattern.dot(entries, t)

    def response(v: Vector) -> Vector:
        if problem.implements("jprod"):
            return problem.jprod(x, v)
        return (problem.constraints(x + PROBE_LENGTH * v) - problem.constraints(x)) / PROBE_LENGTH

    directions = np.random.default_rng(0).standard_normal((PROBES, problem.n))
    return lambda t: _finite(np.sqrt(np.mean([response(t * d) ** 2 for d in directions], axis=0)))


class Answer:
    """A point (x, y) with its sizes. Vectors of n + m entries have the variables first."""

    def __init__(self, start: Start, x: Vector, y: Vector) -> None:
        self.start, self.problem, self.x, self.y = start, start.problem, x, y
        self.c = self.problem.constraints(x)
        self.violations = kkt.violations(self.problem, x, self.c)
        self.t = np.maximum(np.abs(x), start.least_size)
        self.gradient = self.problem.gradient(x)
        self.r = self.gradient + self.problem.jtprod(x, y)
        self.f = self.problem.objective(x) + self.problem.h.value(x)
        self.a = np.maximum(row_sizes(self.problem, x)(self.t), start.rows(self.t))

    def relative_violations(self) -> Vector:
        sizes = np.concatenate([self.t, self.a])
        for term, block in ((self.problem.h, sizes[: self.x.size]), (self.problem.C, sizes[self.x.size :])):
            for i, part in term.parts():
                if not isinstance(part, Box):  # a cone or a ball has one unit for all its entries
                    block[i] = max_norm(block[i])
        sizes[sizes == 0] = 1.0
        return self.violations / sizes

    @cached_property
    def _shifted_slopes(self) -> Vector:
        """At x moved towards its farther bounds. They keep S honest where the start is the answer."""
        h, step = self.problem.h, SHIFT * self.t
        for i, part in h.parts():
            if isinstance(part, Box):
                step[i] *= np.where(part.upper - self.x[i] >= self.x[i] - part.lower, 1.0, -1.0)
        return self.start.slopes_at(h.project(self.x + step))

    @cached_property
    def spread(self) -> float:
        """S. The second point is spared if the start already shows more than `scale` can use."""
        of_h = self.problem.h.value(self.t)
        at_start = float(self.start.slopes @ self.t) + of_h
        if at_start >= max(abs(self.f), 1.0):
            return at_start
        return max(at_start, float(self._shifted_slopes @ self.t) + of_h)

    @cached_property
    def scale(self) -> float:
        return scale_for(self.spread, self.f)

    def objective_errors(self, r: Vector, limit: float) -> Vector:
        """The terms of E/scale, for this value of ∇f + Jᵀy. `limit` is the error that would matter."""
        h, C, x, y, c, t, n = self.problem.h, self.problem.C, self.x, self.y, self.c, self.t, self.x.size
        terms = [_descent(term, x[i], r[i], t[i]) for i, term in h.parts()]
        terms += [_slackness(term, c[i], y[i], self.a[i], self.violations[n:][i]) for i, term in C.parts()]
        errors = np.concatenate(terms) / self.scale
        if errors.sum() <= limit:
            j = self.undersized(r, 2 * limit * self.scale)
            if j is None and r is not self.r:  # the trial needs the likeliest slope, and not its extremes
                j = self.undersized(np.where(r == 0, 0.0, self.r), 2 * limit * self.scale)
            if j is not None:
                errors[j] = 2 * limit
        return errors

    def undersized(self, r: Vector, gain: float) -> int | None:
        """A variable that gives this gain far beyond its size, as one that starts at 0 but counts billions.

        Such a variable hardly matters at its size, and its residual is as large as its own terms.
        """
        problem, x, y, size = self.problem, self.x, self.y, np.abs(r)
        terms = np.maximum(self.start.slopes, np.abs(self.gradient))
        suspects = ((terms * self.t < gain) & (size > UNBALANCED * terms)).nonzero()[0]
        if not suspects.size or not isinstance(problem.h, Box):
            return None
        suspects = suspects[(size * kkt.room(problem.h, x, r))[suspects] > gain]
        if not suspects.size:
            return None
        shares = size[suspects] / np.maximum(np.maximum(terms, self._shifted_slopes), size)[suspects]
        is_unbalanced, before = shares > UNBALANCED, problem.C.excess(self.c)
        for j in suspects[is_unbalanced][(-shares[is_unbalanced]).argsort()[:STRETCHES]].tolist():
            moved = x.copy()
            moved[j] -= gain / r[j]
            with suppress(Exception):  # so far out, a user's function may raise anything
                excess = problem.C.excess(problem.constraints(moved))
                # A row that only slackens earns nothing.
                fall = self.f - problem.objective(moved) + y.dot(before - excess)
                if gain / 2 <= fall <= 2 * gain and (abs(excess) <= BEARABLE * self.a).all():
                    return j
        return None


def scale_for(spread: float, f: float) -> float:
    """What E is measured against. Capping it at S keeps a constant in f from hiding an error."""
    return max(min(spread, max(abs(f), 1.0)), RESOLUTION * abs(f)) if spread else math.inf


def _descent(h: Term, x: Vector, r: Vector, t: Vector) -> Vector:
    """The most that rᵀx + h(x) falls by a move of size t. A term that is not separable has one figure."""
    if not h.convex:
        # A long step may reach a lower valley, which says nothing against x. So the best length counts.
        level = h.value(x)
        steps = kkt.prox_steps(h, x, r, (float(t @ t) or 1.0) / (float(np.abs(r) @ t) + abs(level) or 1.0))
        falls = (
            slope * t + _at_largest(abs(level - h.value(p) + float(r @ (x - p))), x - p) for p, slope in steps
        )
        return min(falls, key=np.sum)
    if isinstance(h, Box):
        return np.abs(r) * (t if h.is_free else np.minimum(kkt.room(h, x, r), t))
    if isinstance(h, L1):
        moves = np.array([-x, t, -t])
        return np.maximum((h.weight * (np.abs(x) - np.abs(x + moves)) - r * moves).max(axis=0), 0.0)
    if not r.any():
        return np.zeros(x.size)
    step = LONG_STEP * norm(t) / norm(r)
    move = h.prox(x - step * r, step) - x
    move *= min(1.0, norm(t) / (norm(move) or 1.0))
    return _at_largest(abs(h.value(x) - h.value(x + move) - float(r @ move)), r * move)


def _slackness(C: Term, c: Vector, y: Vector, a: Vector, v: Vector) -> Vector:
    if C.is_point:
        return np.abs(y) * v
    if isinstance(C, Box):
        return np.abs(y) * np.maximum(v, np.minimum(kkt.room(C, c, -y), a))
    # What the violation gains, and what moving along y within C would. At a cone, that is |⟨y, Π(c)⟩| for
    # a y in the dual cone, and more for one outside it.
    inside = C.project(c)
    total = abs(float(y @ (c - inside))) + float(_descent(C, inside, -y, np.maximum(a, np.abs(c))).sum())
    return _at_largest(total, y * c)


def _at_largest(total: float, shares: Vector) -> Vector:
    return np.where(np.arange(shares.size) == np.abs(shares).argmax(), total, 0.0)
