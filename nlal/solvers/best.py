"""The best point of a run, for when it ends without a solution."""

import math

import numpy as np
from scipy.linalg import blas

from nlal.model.arrays import Vector, checked, max_norm
from nlal.model.multipliers import LARGEST, least_squares_multipliers
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.verify.protocol import DEFAULT_TOLERANCE

ROUNDING = 1e-14  # of f. Within it, the later point is the more accurate


class Best:
    """The feasible point with the lowest objective, or failing that the least infeasible one.

    A feasible point is charged ‖y‖₁ times its violation, so that using up the tolerance earns it nothing.
    A solve that succeeds never asks for it. So the start, and up to `patience` points after it, wait to be
    evaluated until it is asked for.
    """

    def __init__(self, problem: Problem, tolerance: float, start: Iterate, patience: int = 0) -> None:
        self.problem, self.tolerance, self._patience = problem, max(tolerance, DEFAULT_TOLERANCE), patience
        self.rows: Vector | None = None
        self._waiting = [start]
        self._iterate, self._excess, self._merit = start, math.inf, math.inf

    @property
    def iterate(self) -> Iterate:
        self._catch_up()
        return self._iterate

    @property
    def standing(self) -> tuple[float, float]:
        """The best point's violation, or 0 if it is feasible, and its objective with the charge."""
        self._catch_up()
        return self._excess, self._merit

    def weigh_rows(self, factors: Vector) -> None:
        """From now on, multiply the rows' violations by these, as for rows in tiny units."""
        if self._excess < math.inf:
            self._waiting.append(Iterate(self._iterate.x, self._iterate.y))
        self.rows, self._excess, self._merit = factors, math.inf, math.inf

    def _catch_up(self) -> None:
        if self._waiting:
            later = [self._iterate] * (self._excess < math.inf)
            points, self._waiting, self._patience = [*self._waiting, *later], [], 0
            self._iterate, self._excess, self._merit = points[0], math.inf, math.inf
            for point in points:
                self.add(point)

    def add(self, iterate: Iterate) -> None:
        if len(self._waiting) <= self._patience and self._patience:
            self._waiting.append(iterate)
            return
        violation, f = iterate.standing or self._standing(iterate.x)
        excess = 0.0 if violation <= self.tolerance else violation
        if excess <= self._excess and math.isfinite(f):
            charge = violation * blas.dasum(iterate.y) if violation and not excess and iterate.y.size else 0.0
            merit = f + (charge if math.isfinite(charge) else 0.0)
            if excess < self._excess or merit <= self._merit + ROUNDING * abs(self._merit):
                self._iterate, self._excess, self._merit = iterate, excess, merit

    def answer(self) -> Iterate:
        """The best point. If it came without multipliers, as a start does, it gets estimated ones."""
        problem, x, y = self.problem, self.iterate.x, np.nan_to_num(self.iterate.y)
        if not (y.any() or self._excess) and 0 < problem.n * problem.m <= LARGEST:
            estimate = least_squares_multipliers(problem, x, self.tolerance)
            y = y if estimate is None else estimate
        return Iterate(x, y)

    def _standing(self, x: Vector) -> tuple[float, float]:
        problem = self.problem
        rows = problem.C.excess(checked(problem.constraints(x), problem.m, "c(x)"))
        violation = max_norm(rows if self.rows is None else self.rows * rows)
        if violation > max(self._excess, self.tolerance):
            return violation, math.inf
        return max(violation, max_norm(problem.h.excess(x))), problem.objective(x) + problem.h.value(x)
