"""Problems whose rows are picked from v(x) = (c(x), x), so that a row may repeat and a bound may be a row.

C must be a box, and so must h where bounds become rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from nlal.model.arrays import Indices, Vector, scatter
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.model.terms import Box, Term, concatenate
from nlal.reformulations.reformulation import LEAST_SQUARE, Entries, Restated, lagrangian_gradient


class PickedRows(Restated):
    """min f(x) + h(x)  s.t.  v(x)[picks] ∈ C. A row's multiplier is the sum of those of its copies."""

    def __init__(self, original: Problem, picks: Indices, x0: Vector, h: Term, C: Box) -> None:
        self.original, self.picks = original, picks
        super().__init__(x0, h, C, original.name)
        self.quadratic_objective = original.quadratic_objective
        self.affine_constraints = original.affine_constraints

    def _picked(self, x: Vector) -> Vector:
        return np.concatenate([self.original.constraints(x), x])[self.picks]

    def _summed(self, y: Vector) -> Vector:
        return scatter(self.picks, y, self.original.m + self.original.n)

    def _picked_multipliers(self, iterate: Iterate) -> Vector:
        """A bound's multiplier is what is left of the Lagrangian's gradient."""
        x, y = iterate.x, iterate.y
        return np.concatenate([y, -lagrangian_gradient(self.original, x, y)])[self.picks]

    def original_multipliers(self, y: Vector) -> Vector:
        return self._summed(y)[: self.original.m]

    def from_original(self, iterate: Iterate) -> Iterate:
        assert isinstance(self.C, Box)
        least, most = np.where(self.C.lower > -np.inf, -np.inf, 0), np.where(self.C.upper < np.inf, np.inf, 0)
        return replace(iterate, y=self._picked_multipliers(iterate).clip(least, most), standing=None)

    def constraints(self, x: Vector) -> Vector:
        return self._picked(x)

    def jprod(self, x: Vector, v: Vector) -> Vector:
        return np.concatenate([self.original.jprod(x, v), v])[self.picks]

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        w, m = self._summed(y), self.original.m
        return self.original.jtprod(x, w[:m]) + w[m:]

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        return self.original.hessian_operator(x, self.original_multipliers(y), weight)

    @cached_property
    def _copies(self) -> tuple[Indices, Indices]:
        """For each entry of the picked rows, its row, and its place among the entries of (J; I)."""
        m, n = self.original.m, self.original.n
        lengths = np.ones(m + n, dtype=np.int64)
        if m:
            lengths[:m] = np.bincount(self.original._pattern("jacobian").rows, minlength=m)
        starts, taken = np.cumsum(lengths) - lengths, lengths[self.picks]
        rows = np.repeat(np.arange(self.m), taken)
        return rows, np.arange(rows.size) + (starts[self.picks] - np.cumsum(taken) + taken)[rows]

    def _jacobian_entries(self, J: Entries) -> Sequence[Entries]:
        rows, places = self._copies
        return [(rows, np.concatenate([J[1], np.arange(self.original.n)])[places])]

    def _picked_jacobian(self, x: Vector) -> Vector:
        return np.concatenate([self._original_jacobian(x), np.ones(x.size)])[self._copies[1]]

    def jacobian_values(self, x: Vector) -> Vector:
        return self._jacobian.values(self._picked_jacobian(x))

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return self._hessian.values(self._original_hessian(x, self.original_multipliers(y), weight))


def _ranges(problem: Problem) -> Box:
    """The intervals of v(x)."""
    box = concatenate(*(part for term in (problem.C, problem.h) for _, part in term.parts()))
    assert isinstance(box, Box)
    return box


def bounds_as_rows(problem: Problem) -> PickedRows:
    """Each variable that has a bound becomes free, and gains the row lower ≤ x ≤ upper."""
    v = _ranges(problem)
    picks = np.flatnonzero((np.arange(v.size) < problem.m) | np.isfinite(v.lower) | np.isfinite(v.upper))
    C = Box(v.lower[picks], v.upper[picks])
    return PickedRows(problem, picks, problem.h.project(problem.x0), Box.free(problem.n), C)


def two_inequalities(problem: Problem) -> PickedRows:
    """Each equality c(x) = b becomes c(x) ≤ b and c(x) ≥ b. Here h may be any term."""
    C = problem.C
    assert isinstance(C, Box)
    twice = np.flatnonzero(C.equal)
    lower = np.concatenate([np.where(C.equal, -np.inf, C.lower), C.lower[twice]])
    upper = np.concatenate([C.upper, np.full(twice.size, np.inf)])
    picks = np.concatenate([np.arange(problem.m), twice])
    return PickedRows(problem, picks, problem.x0, problem.h, Box(lower, upper))


class SquaredSlacks(PickedRows):
    """Equalities in free variables z = (x, s). Each finite end of an inequality or a bound becomes

        v(x) + s² = upper        or        v(x) − s² = lower.

    The rows that are equalities already come first. A KKT point of this problem may have a multiplier
    of the wrong sign at s = 0, and is then none of the original, whose check refuses it.
    """

    def __init__(self, original: Problem) -> None:
        v, x0 = _ranges(original), original.h.project(original.x0)
        equal, upper, lower = (
            np.flatnonzero(chosen)
            for chosen in (v.equal, np.isfinite(v.upper) & ~v.equal, np.isfinite(v.lower) & ~v.equal)
        )
        self.original, self.picks = original, np.concatenate([equal, upper, lower])
        self.ends = np.concatenate([v.upper[equal], v.upper[upper], v.lower[lower]])
        self.signs = np.repeat([1.0, -1.0], [upper.size, lower.size])
        self.with_slack, self._twice_signs = slice(equal.size, None), 2 * self.signs
        z0 = self._with_slacks(x0, LEAST_SQUARE)
        super().__init__(original, self.picks, z0, Box.free(z0.size), Box.zero(self.picks.size))
        self.affine_constraints = original.affine_constraints and not self.signs.size

    def _with_slacks(self, x: Vector, least_square: float) -> Vector:
        room = self.signs * (self.ends - self._picked(x))[self.with_slack]
        return np.concatenate([x, np.sqrt(np.fmax(room, least_square))])

    def from_original(self, iterate: Iterate) -> Iterate:
        y = self._picked_multipliers(iterate)
        y[self.with_slack] = self.signs * np.maximum(self.signs * y[self.with_slack], 0.0)
        return replace(iterate, x=self._with_slacks(iterate.x, 0.0), y=y, standing=None)

    def constraints(self, x: Vector) -> Vector:
        n = self.original.n
        rows, s = self._picked(x[:n]) - self.ends, x[n:]
        rows[self.with_slack] += self.signs * s * s
        return rows

    def _slopes(self, z: Vector) -> Vector:
        """Of each row in its slack."""
        return self._twice_signs * z[self.original.n :]

    def jprod(self, x: Vector, v: Vector) -> Vector:
        n = self.original.n
        product = super().jprod(x[:n], v[:n])
        product[self.with_slack] += self._slopes(x) * v[n:]
        return product

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return np.concatenate([super().jtprod(x[: self.original.n], y), self._slopes(x) * y[self.with_slack]])

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        n, curvatures = self.original.n, self._twice_signs * y[self.with_slack]
        H = super().hessian_operator(x[:n], y, weight)
        return lambda v: np.concatenate([H(v[:n]), curvatures * v[n:]])

    def _jacobian_entries(self, J: Entries) -> Sequence[Entries]:
        slacks = np.arange(self.m)[self.with_slack], np.arange(self.original.n, self.n)
        return [*super()._jacobian_entries(J), slacks]

    def jacobian_values(self, x: Vector) -> Vector:
        return self._jacobian.values(self._picked_jacobian(self.original_point(x)), self._slopes(x))

    def _hessian_entries(self, H: Entries) -> Sequence[Entries]:
        slacks = np.arange(self.original.n, self.n)
        return [H, (slacks, slacks)]

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        H = self._original_hessian(self.original_point(x), self.original_multipliers(y), weight)
        return self._hessian.values(H, self._twice_signs * y[self.with_slack])
