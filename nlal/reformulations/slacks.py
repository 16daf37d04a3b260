"""Turning c(x) ∈ C into equalities."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from nlal.model.arrays import Indices, Vector
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.terms import Box, Term, concatenate


class WithSlacks(Problem):
    """min f(x) + h(x) + ι_C(s)  s.t.  c(x) − s = 0,  in z = (x, s).

    Rows that are equalities already get no slack. The multipliers are those of the original problem,
    and `original_point(z)` is its x. Slacks start at the projection of c(x₀).
    """

    def __init__(self, original: Problem) -> None:
        self.original = original
        has_slack, self.target = np.ones(original.m, dtype=bool), np.zeros(original.m)
        sets: list[Term] = []
        for rows, part in original.C.parts():
            if isinstance(part, Box):
                has_slack[rows] = ~part.equal
                self.target[rows] = np.where(part.equal, part.lower, 0.0)
                sets.append(Box(part.lower[~part.equal], part.upper[~part.equal]))
            else:
                sets.append(part)
        self.slack_rows = np.flatnonzero(has_slack)
        start = original.x0
        if self.slack_rows.size:
            s0 = original.C.project(original.constraints(original.h.project(start)))[self.slack_rows]
            start = np.concatenate([start, s0])
        h = concatenate(original.h, *sets) if self.slack_rows.size else original.h
        super().__init__(start, h, Box.zero(original.m), original.name)
        self.quadratic_objective = original.quadratic_objective
        self.affine_constraints = original.affine_constraints

    def original_point(self, z: Vector) -> Vector:
        return z[: self.original.n]

    def _padded(self, v: Vector) -> Vector:
        return np.concatenate([v, np.zeros(self.slack_rows.size)]) if self.slack_rows.size else v

    def objective(self, x: Vector) -> float:
        return self.original.objective(self.original_point(x))

    def gradient(self, x: Vector) -> Vector:
        return self._padded(self.original.gradient(self.original_point(x)))

    def constraints(self, x: Vector) -> Vector:
        residual = self.original.constraints(self.original_point(x)) - self.target
        residual[self.slack_rows] -= x[self.original.n :]
        return residual

    def jprod(self, x: Vector, v: Vector) -> Vector:
        product = self.original.jprod(self.original_point(x), self.original_point(v)).copy()
        product[self.slack_rows] -= v[self.original.n :]
        return product

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return np.concatenate([self.original.jtprod(self.original_point(x), y), -y[self.slack_rows]])

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        H = self.original.hessian_operator(self.original_point(x), y, weight)
        return lambda v: self._padded(H(self.original_point(v)))

    @cached_property
    def _jacobian_layout(self) -> tuple[Pattern, Indices]:
        J = self.original._pattern("jacobian")
        rows = np.concatenate([J.rows, self.slack_rows])
        cols = np.concatenate([J.cols, np.arange(self.original.n, self.n)])
        return Pattern.collect((self.m, self.n), rows, cols)

    @cached_property
    def jacobian_pattern(self) -> Pattern | None:  # type: ignore[override]
        J = self.original.jacobian_pattern
        return J if J is None or not self.slack_rows.size else self._jacobian_layout[0]

    def jacobian_values(self, x: Vector) -> Vector:
        inner = self.original.jacobian_values(self.original_point(x))
        if not self.slack_rows.size:
            return inner
        pattern, slots = self._jacobian_layout
        values = np.full(pattern.size, -1.0)
        values[slots[: inner.size]] = inner
        return values

    @cached_property
    def _hessian_entries(self) -> Indices | slice:
        H = self.original._pattern("hessian")
        return H.triangle if self.slack_rows.size else slice(None)

    @cached_property
    def hessian_pattern(self) -> Pattern | None:  # type: ignore[override]
        H = self.original.hessian_pattern
        if H is None or not self.slack_rows.size:
            return H
        kept = self._hessian_entries
        return Pattern((self.n, self.n), (H.rows[kept], H.cols[kept]), symmetric=True)

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return self.original.hessian_values(self.original_point(x), y, weight)[self._hessian_entries]
