"""Making an ℓ1 term smooth, by splitting its variables into a positive and a negative part."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from nlal.model.arrays import Indices, Vector, scatter
from nlal.model.bounded_l1 import BoundedL1
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.model.terms import L1, Box, Term, concatenate
from nlal.reformulations.reformulation import LEAST_SQUARE, Entries, Restated, lagrangian_gradient


def can_be_split(term: Term) -> bool:
    return isinstance(term, L1 | BoundedL1)


class SplitL1(Restated):
    """In place of w‖x‖₁ in h, either

        x = p − q,      with w·Σ(p + q) in the objective and p, q ≥ 0,    or, if `squared`,
        x = p² − q²,    with w·Σ(p² + q²) in the objective and p, q free.

    Bounds on x become bounds on p and q. In z, each p takes the place of its x, and all of q comes last.
    """

    def __init__(self, original: Problem, squared: bool) -> None:
        self.original, self.squared, n = original, squared, original.n
        is_split, weights, of_q = np.zeros(n, dtype=bool), np.zeros(n), []
        h: list[Term] = []
        for where, part in original.h.parts():
            if can_be_split(part) and isinstance(box := part.domain(), Box):
                is_split[where], weights[where] = True, getattr(part, "weight", 1.0)
                h.append(_range_of_part(box.lower, box.upper, squared))
                of_q.append(_range_of_part(-box.upper, -box.lower, squared))
            else:
                h.append(part)
        self.positive_parts = np.flatnonzero(is_split)
        #: z_j adds sign_j·z_j to x[owner_j], or sign_j·z_j² where `is_square`, and that times w_j to f.
        self.owner = np.r_[:n, self.positive_parts]
        self.sign = np.repeat([1.0, -1.0], [n, self.positive_parts.size])
        self.is_square, self.w = squared & is_split[self.owner], weights[self.owner]
        z0 = self._split(original.x0, LEAST_SQUARE if squared else 0.0)
        super().__init__(z0, concatenate(*h, *of_q), original.C, original.name)
        self.quadratic_objective = original.quadratic_objective and (not squared or _is_linear(original))
        self.affine_constraints = original.affine_constraints and not (squared and original.m)

    def _split(self, x: Vector, added: float) -> Vector:
        """The z that gives x, with `added` on both of its parts."""
        z = np.concatenate([x, np.maximum(-x[self.positive_parts], 0.0) + added])
        z[self.positive_parts] = np.maximum(x[self.positive_parts], 0.0) + added
        return np.sqrt(z, z, where=self.is_square)

    def _parts(self, z: Vector) -> Vector:
        return np.where(self.is_square, z * z, z)

    def _slopes(self, z: Vector) -> Vector:
        """∂x[owner_j]/∂z_j."""
        return self.sign * np.where(self.is_square, 2 * z, 1.0)

    def _summed(self, v: Vector) -> Vector:
        return scatter(self.owner, v, self.original.n)

    def _curvatures(self, z: Vector, y: Vector, weight: float) -> Vector:
        """The diagonal that the squares add to the Hessian."""
        if not self.squared:
            return np.zeros(self.n)
        slope = lagrangian_gradient(self.original, self.original_point(z), y, weight)
        return 2 * self.is_square * (self.sign * slope[self.owner] + weight * self.w)

    def original_point(self, z: Vector) -> Vector:
        return self._summed(self.sign * self._parts(z))

    def from_original(self, iterate: Iterate) -> Iterate:
        return replace(iterate, x=self._split(iterate.x, 0.0), standing=None)

    def objective(self, x: Vector) -> float:
        return super().objective(x) + float(self.w @ self._parts(x))

    def gradient(self, x: Vector) -> Vector:
        gradient = self.original.gradient(self.original_point(x))
        return self._slopes(x) * (gradient[self.owner] + self.sign * self.w)

    def constraints(self, x: Vector) -> Vector:
        return self.original.constraints(self.original_point(x))

    def jprod(self, x: Vector, v: Vector) -> Vector:
        return self.original.jprod(self.original_point(x), self._summed(self._slopes(x) * v))

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return self._slopes(x) * self.original.jtprod(self.original_point(x), y)[self.owner]

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        H = self.original.hessian_operator(self.original_point(x), y, weight)
        slopes, diagonal = self._slopes(x), self._curvatures(x, y, weight)
        return lambda v: slopes * H(self._summed(slopes * v))[self.owner] + diagonal * v

    def _with_q(self, columns: Indices) -> tuple[Indices, Indices]:
        """Each column of x, and then the q of those that are split; with the place that each came from."""
        q = np.full(self.original.n, -1)
        q[self.positive_parts] = np.arange(self.original.n, self.n)
        is_split = np.flatnonzero(q[columns] >= 0)
        return np.concatenate([columns, q[columns[is_split]]]), np.r_[: columns.size, is_split]

    @cached_property
    def _jacobian_copies(self) -> tuple[Indices, Indices]:
        return self._with_q(self.original._pattern("jacobian").cols if self.m else np.zeros(0, np.int64))

    def _jacobian_entries(self, J: Entries) -> Sequence[Entries]:
        cols, source = self._jacobian_copies
        return [(J[0][source], cols)]

    def jacobian_values(self, x: Vector) -> Vector:
        cols, source = self._jacobian_copies
        return self._jacobian.values(
            self._original_jacobian(self.original_point(x))[source] * self._slopes(x)[cols]
        )

    @cached_property
    def _hessian_copies(self) -> tuple[Indices, Indices, Indices]:
        """The row, column and source of each copy of an entry of the original's triangle."""
        H = self.original._pattern("hessian")
        rows, first = self._with_q(H.rows[H.triangle])
        cols, second = self._with_q(H.cols[H.triangle][first])
        rows, source = rows[second], first[second]
        once = (rows >= cols) | (
            self.owner[rows] != self.owner[cols]
        )  # a diagonal entry gives (p, q) and (q, p)
        return rows[once], cols[once], source[once]

    def _hessian_entries(self, H: Entries) -> Sequence[Entries]:
        return [self._hessian_copies[:2], (np.arange(self.n), np.arange(self.n))]

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        (rows, cols, source), slopes = self._hessian_copies, self._slopes(x)
        H = self._original_hessian(self.original_point(x), y, weight)
        return self._hessian.values(H[source] * slopes[rows] * slopes[cols], self._curvatures(x, y, weight))


def _range_of_part(lower: Vector, upper: Vector, squared: bool) -> Box:
    """Of the variable that gives the positive part of an x in [lower, upper]."""
    least, most = np.maximum(lower, 0.0), np.maximum(upper, 0.0)
    if not squared:
        return Box(least, most)
    return Box(np.where(least > 0, np.sqrt(least), -np.sqrt(most)), np.sqrt(most))


def _is_linear(problem: Problem) -> bool:
    """Whether a quadratic objective has no curvature, as shown along one random direction."""
    gradient = problem.gradient(problem.x0).copy()
    return np.array_equal(gradient, problem.gradient(problem.x0 + np.random.default_rng(0).random(problem.n)))
