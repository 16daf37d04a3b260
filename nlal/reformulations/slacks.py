"""Turning c(x) ∈ C into equalities, by slack variables that lie in C."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.model.terms import Box, Term, concatenate
from nlal.reformulations.reformulation import Entries, Restated


class WithSlacks(Restated):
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
        start, h = original.x0, original.h
        if self.slack_rows.size:
            start, h = np.concatenate([start, self._slacks_at(h.project(start))]), concatenate(h, *sets)
        super().__init__(start, h, Box.zero(original.m), original.name)
        self.quadratic_objective = original.quadratic_objective
        self.affine_constraints = original.affine_constraints

    def _slacks_at(self, x: Vector) -> Vector:
        return self.original.C.project(self.original.constraints(x))[self.slack_rows]

    def from_original(self, iterate: Iterate) -> Iterate:
        return replace(iterate, x=np.concatenate([iterate.x, self._slacks_at(iterate.x)]), standing=None)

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

    def _jacobian_entries(self, J: Entries) -> Sequence[Entries]:
        return [J, (self.slack_rows, np.arange(self.original.n, self.n))]

    def jacobian_values(self, x: Vector) -> Vector:
        J = self._original_jacobian(self.original_point(x))
        return self._jacobian.values(J, np.full(self.slack_rows.size, -1.0))

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return self._hessian.values(self._original_hessian(self.original_point(x), y, weight))
