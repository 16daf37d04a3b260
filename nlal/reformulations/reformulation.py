"""The base classes of reformulations: a new problem, with maps between its points and the original's."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from nlal.model.arrays import Indices, Vector, scatter
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.model.terms import Term

#: A variable that enters only by its square would never leave 0, so its square starts at this or more.
LEAST_SQUARE = 0.1

#: The rows and the columns of some entries of a matrix.
Entries = tuple[Indices, Indices]


class Reformulation(Problem):
    """A method runs on it through `solvers.reformulated`, and its answer is judged on the `original`."""

    original: Problem

    @abstractmethod
    def in_original(self, iterate: Iterate) -> Iterate:
        """The same primal-dual point, as one of the original problem."""

    @abstractmethod
    def from_original(self, iterate: Iterate) -> Iterate:
        """A primal-dual point of the original problem, as one of this."""


class Restated(Reformulation):
    """A reformulation with other variables or rows. It has the derivatives that the original has.

    By default its variables z begin with the original's x, and its multipliers with the original's y.
    Its matrices are sparse. A subclass lists their entries in groups, and gives the values group by group.
    """

    def __init__(self, x0: Vector, h: Term, C: Term, name: str) -> None:
        super().__init__(x0, h.settled(), C.settled(), name)

    def original_point(self, z: Vector) -> Vector:
        return z[: self.original.n]

    def original_multipliers(self, y: Vector) -> Vector:
        return y[: self.original.m]

    def in_original(self, iterate: Iterate) -> Iterate:
        """What the method says of its residuals concerns this problem, and is left behind."""
        average = iterate.average
        return Iterate(
            self.original_point(iterate.x), self.original_multipliers(iterate.y), iterate.count,
            iterate.ready, average=(lambda: self.original_point(average())) if average else None,
            status=iterate.status, message=iterate.message,
        )  # fmt: skip

    def objective(self, x: Vector) -> float:
        return self.original.objective(self.original_point(x))

    def gradient(self, x: Vector) -> Vector:
        return self._padded(self.original.gradient(self.original_point(x)))

    def _padded(self, v: Vector) -> Vector:
        return v if v.size == self.n else np.concatenate([v, np.zeros(self.n - v.size)])

    def implements(self, method: str) -> bool:
        original = self.original
        if method == "jprod":
            return original.jacobian_pattern is not None or not original.m or original.implements(method)
        if method == "hessian_operator":
            return original.hessian_pattern is not None or original.implements(method)
        return super().implements(method)

    def _jacobian_entries(self, J: Entries) -> Sequence[Entries]:
        """The groups of entries of the Jacobian, given the entries of the original's."""
        return [J]

    def _hessian_entries(self, H: Entries) -> Sequence[Entries]:
        """The same for one triangle of the Hessian."""
        return [H]

    def _original_jacobian(self, x: Vector) -> Vector:
        return self.original.jacobian_values(x) if self.original.m else np.zeros(0)

    def _original_hessian(self, x: Vector, y: Vector, weight: float) -> Vector:
        return self.original.hessian_values(x, y, weight)[self.original._pattern("hessian").triangle]

    @cached_property
    def _jacobian(self) -> "Assembly":
        original = self.original
        J = original._pattern("jacobian") if original.m else Pattern((0, original.n))
        return Assembly((self.m, self.n), self._jacobian_entries((J.rows, J.cols)))

    @cached_property
    def _hessian(self) -> "Assembly":
        H = self.original._pattern("hessian")
        entries = self._hessian_entries((H.rows[H.triangle], H.cols[H.triangle]))
        return Assembly((self.n, self.n), entries, symmetric=True)

    @cached_property
    def jacobian_pattern(self) -> Pattern | None:  # type: ignore[override]
        return None if self.original.m and self.original.jacobian_pattern is None else self._jacobian.pattern

    @cached_property
    def hessian_pattern(self) -> Pattern | None:  # type: ignore[override]
        return None if self.original.hessian_pattern is None else self._hessian.pattern


class Assembly:
    """A sparse matrix as a sum of groups of entries, which may overlap."""

    def __init__(self, shape: tuple[int, int], groups: Sequence[Entries], symmetric: bool = False) -> None:
        rows, cols = (np.concatenate(indices) for indices in zip(*groups, strict=True))
        self.pattern, self._slots = Pattern.collect(shape, rows, cols, symmetric)

    def values(self, *groups: Vector) -> Vector:
        return scatter(self._slots, np.concatenate(groups), self.pattern.size)


def lagrangian_gradient(problem: Problem, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
    """weight·∇f + Jᵀy."""
    return weight * problem.gradient(x) + problem.jtprod(x, y)
