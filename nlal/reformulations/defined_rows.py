"""A feasibility problem for leaving a starting point at which some of the functions are undefined."""

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.terms import Box


class DefinedRows(Problem):
    """Find x within the bounds that satisfies those rows which, with their slopes, are finite at x0.

    The objective and the other rows are replaced by 0, and the patterns stay. `count` rows are left.
    """

    def __init__(self, original: Problem, x0: Vector) -> None:
        C, J = original.C, original.jacobian_pattern
        assert isinstance(C, Box)
        self.original, self.is_kept = original, np.isfinite(original.constraints(x0))
        if original.m and J is not None:
            self.is_kept[J.rows[~np.isfinite(original.jacobian_values(x0))]] = False
        limits = Box(np.where(self.is_kept, C.lower, -np.inf), np.where(self.is_kept, C.upper, np.inf))
        super().__init__(x0, original.h, limits, original.name)
        self.jacobian_pattern, self.hessian_pattern = J, original.hessian_pattern
        self.count = int(self.is_kept.sum())

    def objective(self, x: Vector) -> float:
        return 0.0

    def gradient(self, x: Vector) -> Vector:
        return np.zeros(self.n)

    def constraints(self, x: Vector) -> Vector:
        return np.where(self.is_kept, self.original.constraints(x), 0.0)

    def jacobian_values(self, x: Vector) -> Vector:
        return np.where(self.is_kept[self._pattern("jacobian").rows], self.original.jacobian_values(x), 0.0)

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        """Zero, as in the Gauss-Newton method, since the undefined functions would spoil the sum."""
        return np.zeros(self._pattern("hessian").size)
