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
from functools import partial
from typing import NamedTuple

import numpy as np

from nlal.model.arrays import Indices, Vector, checked, max_norm, norm, spread
from nlal.model.problem import Problem, jacobian_entries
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
NO_UNITS = np.zeros(0)


class Start:
    """What the measures take from the problem's start, x⁰."""

    def __init__(self, problem: Problem, sets: kkt.Sets) -> None:
        self.rough, n = problem.rough(), problem.n
        self.x = checked(problem.h.project(problem.x0), n, "x0")
        self.width = sets.bounds[1] - sets.bounds[0]
        for i, term in sets.other_h:
            across = max_norm(term.project(self.x[i] + 1) - term.project(self.x[i] - 1))
            self.width[i] = across if 0 < across < 1 else np.inf
        units = NO_UNITS if problem.sizes is None else spread(problem.sizes, n, "sizes")
        start, self.least_size = start_sizes(self.rough, self.x), np.empty(n)
        kkt.loops().least_sizes(start, self.width, units, LEAST_SIZE, self.least_size)
        self.slopes = self.slopes_at(self.x)
        self.rows = row_sizes(self.rough, self.x)

    def slopes_at(self, x: Vector) -> Vector:
        """|∇f|, with 0 for fixed variables and for what is not finite."""
        slopes = np.zeros(self.width.size)
        try:
            gradient = self.rough.gradient(x)
        except (ArithmeticError, ValueError):  # x may be outside the domain of a user's function
            return slopes
        kkt.loops().slopes(checked(gradient, slopes.size, "∇f(x)"), self.width, slopes)
        return slopes


def _finite(v: Vector) -> Vector:
    return v if math.isfinite(v.sum()) else np.where(np.isfinite(v), v, 0.0)


def row_sizes(problem: Problem, x: Vector) -> Callable[[Vector], Vector]:
    """t ↦ |J(x)|·t. Without a matrix it is estimated, from the rows' response to random moves of size t."""
    if not problem.m:
        return lambda t: np.zeros(0)
    if (pattern := problem.jacobian_pattern) is not None:
        if pattern.is_dense:
            return partial(pattern.dot, _finite(np.abs(problem.jacobian_values(x))))
        rows, cols, J = jacobian_entries(problem, x)
        return partial(_sparse_row_sizes, pattern.shape, rows, cols, J.copy())

    def response(v: Vector) -> Vector:
        if problem.implements("jprod"):
            return problem.jprod(x, v)
        return (problem.constraints(x + PROBE_LENGTH * v) - problem.constraints(x)) / PROBE_LENGTH

    directions = np.random.default_rng(0).standard_normal((PROBES, problem.n))
    return lambda t: _finite(np.sqrt(np.mean([response(t * d) ** 2 for d in directions], axis=0)))


def _sparse_row_sizes(shape: tuple[int, int], rows: Indices, cols: Indices, J: Vector, t: Vector) -> Vector:
    sizes = np.zeros(shape[0])
    kkt.loops().add_row_sizes(rows, cols, J, checked(t, shape[1], "x"), sizes)
    return sizes


class Residuals:
    """A point (x, y) with its two KKT residuals. Vectors of n + m entries have the variables first.

    It keeps copies of what the problem returns, since a problem may reuse its arrays at the next point.
    """

    def __init__(self, problem: Problem, sets: kkt.Sets, x: Vector, y: Vector) -> None:
        self.problem, self.sets = problem, sets
        self.x, self.y = checked(x, sets.n, "x"), checked(y, sets.m, "y")
        self.c = checked(problem.constraints(self.x), sets.m, "c(x)").copy()
        self.violations, self.feasibility = kkt.violations(sets, self.x, self.c)
        self._has_gradient = False

    def differentiated(self) -> "Residuals":
        """Adds ∇f, r = ∇f + Jᵀy and the dual residuals, which a point that is infeasible may never need."""
        if not self._has_gradient:
            self.gradient = checked(self.problem.gradient(self.x), self.sets.n, "∇f(x)").copy()
            self.r = checked(self.gradient + self.problem.jtprod(self.x, self.y), self.sets.n, "Jᵀy")
            self.slope = max_norm(self.gradient)
            (self.duals, self.stationarity), self._has_gradient = self.duals_for(self.r), True
        return self

    def duals_for(self, r: Vector) -> tuple[Vector, float]:
        return kkt.dual_residuals(self.sets, self.x, self.y, self.c, r, self.slope)


class Measured(NamedTuple):
    """The relative violations and their largest, and the terms of the objective error and their sum."""

    violations: Vector
    violation: float
    errors: Vector
    error: float


class Answer:
    """The same point with its sizes. `start` is called last, so that all else is found at one point."""

    def __init__(self, at: Residuals, start: Callable[[], Start]) -> None:
        at, problem = at.differentiated(), at.problem
        self.at, self.problem, self.sets, self.x, self.y, self.c = at, problem, at.sets, at.x, at.y, at.c
        self.violations, self.gradient, self.r = at.violations, at.gradient, at.r
        self.f = problem.objective(at.x) + problem.h.value(at.x)
        rows, self.start = row_sizes(problem, at.x), start()
        self.t = np.empty(at.x.size)
        at_start, self.growth = kkt.loops().sizes(at.x, self.start.least_size, self.start.slopes, self.t)
        self.a = checked(np.maximum(rows(self.t), self.start.rows(self.t)), at.y.size, "J·x")
        self._shifted: Vector | None = None
        # The second point is spared if the start already shows more than `scale` can use.
        of_h = problem.h.value(self.t)
        self.spread = float(at_start) + of_h
        if not self.spread >= max(abs(self.f), 1.0):
            self.spread = max(self.spread, float(self._shifted_slopes() @ self.t) + of_h)
        self.scale = float(scale_for(self.spread, self.f))

    def _shifted_slopes(self) -> Vector:
        """At x moved towards its farther bounds. They keep S honest where the start is the answer."""
        if self._shifted is None:
            kkt.loops().shift(self.sets.bounds, self.x, self.t, SHIFT, moved := np.empty(self.x.size))
            self._shifted = self.start.slopes_at(
                self.problem.h.project(moved) if self.sets.other_h else moved
            )
        return self._shifted

    def measured(self, r: Vector, limit: float) -> Measured:
        """For this value of ∇f + Jᵀy. `limit` is the objective error that would matter."""
        sets, x, y, c, t, a, n, scale = (
            self.sets,
            self.x,
            self.y,
            self.c,
            self.t,
            self.a,
            self.x.size,
            self.scale,
        )
        relative, errors = np.empty(self.violations.size), np.empty(self.violations.size)
        violation, error = kkt.loops().measures(
            sets.bounds, x, c, r, y, t, a, self.violations, scale, relative, errors
        )
        if sets.other_h or sets.other_C:  # a cone or a ball has one unit for all its entries
            for i, term in sets.other_h:
                relative[i] = self.violations[i] / (max_norm(t[i]) or 1.0)
                errors[i] = _descent(term, x[i], r[i], t[i]) / scale
            for i, term in sets.other_C:
                relative[n:][i] = (v := self.violations[n:][i]) / (max_norm(a[i]) or 1.0)
                errors[n:][i] = _slackness(term, c[i], y[i], a[i], v) / scale
            violation, error = max_norm(relative), float(errors.sum())
        if limit > 0 and error <= limit:
            j = self.undersized(r, 2 * limit * scale)
            if j is None and r is not self.r:  # the trial needs the likeliest slope, and not its extremes
                j = self.undersized(np.where(r == 0, 0.0, self.r), 2 * limit * scale)
            if j is not None:
                error, errors[j] = error - errors[j] + 2 * limit, 2 * limit
        return Measured(relative, violation, errors, float(error))

    def undersized(self, r: Vector, gain: float) -> int | None:
        """A variable that gives this gain far beyond its size, as one that starts at 0 but counts billions.

        Such a variable hardly matters at its size, and its residual is as large as its own terms.
        """
        problem, x, y, is_suspect = self.problem, self.x, self.y, np.empty(r.size, bool)
        if not isinstance(problem.h, Box) or not kkt.loops().suspects(
            self.sets.bounds, x, self.t, self.start.slopes, self.gradient, r, UNBALANCED, gain, is_suspect
        ):
            return None
        suspects, size = is_suspect.nonzero()[0], np.abs(r)
        terms = np.maximum.reduce([self.start.slopes, np.abs(self.gradient), self._shifted_slopes(), size])
        shares = size[suspects] / terms[suspects]
        is_unbalanced, before, bearable = shares > UNBALANCED, problem.C.excess(self.c), BEARABLE * self.a
        for j in suspects[is_unbalanced][(-shares[is_unbalanced]).argsort()[:STRETCHES]].tolist():
            moved = x.copy()
            moved[j] -= gain / r[j]
            with suppress(Exception):  # so far out, a user's function may raise anything
                excess = problem.C.excess(problem.constraints(moved))
                if np.count_nonzero(abs(excess) <= bearable) < excess.size:
                    continue
                # A row that only slackens earns nothing.
                if gain / 2 <= self.f - problem.objective(moved) + y.dot(before - excess) <= 2 * gain:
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
    # What the violation gains, and what moving along y within C would. At a cone, that is |⟨y, Π(c)⟩| for
    # a y in the dual cone, and more for one outside it.
    inside = C.project(c)
    total = abs(float(y @ (c - inside))) + float(_descent(C, inside, -y, np.maximum(a, np.abs(c))).sum())
    return _at_largest(total, y * c)


def _at_largest(total: float, shares: Vector) -> Vector:
    return np.where(np.arange(shares.size) == np.abs(shares).argmax(), total, 0.0)
