"""Presolve: a linear or quadratic program without the rows and columns that simple rules can remove.

rules     what is removed, and the search for a row that cannot be met
trail     the record of those steps, and the way back
matrix    the matrix that they work on
"""

import math
from dataclasses import replace

import numpy as np

from nlal.model.arrays import Vector, checked
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem, jacobian_entries
from nlal.model.result import Iterate, Status
from nlal.model.terms import Box
from nlal.reformulations.presolve import rules
from nlal.reformulations.reformulation import Reformulation

WORTHWHILE = 0.02  # the share of the rows and columns that presolve must remove
MANY = 100_000  # entries, from which a dense matrix is not worth looking through


def presolve(problem: Problem, tolerance: float) -> tuple["Presolved | None", Vector | None]:
    """For a QP with boxes: the smaller problem, and a Farkas certificate.

    The first is None if little can be removed. The second is None unless presolve finds rows that cannot be
    met, even within the tolerance.
    """
    h, C, H, zero = problem.h, problem.C, problem._pattern("hessian"), np.zeros(problem.n)
    assert isinstance(h, Box) and isinstance(C, Box)
    (rows, cols, A), offset = jacobian_entries(problem, zero), problem.constraints(zero)
    q, is_dense = np.array(problem.gradient(zero)), A.size > max(MANY, problem.n * problem.m / 4)
    if is_dense or not math.isfinite(A.sum() + q.sum() + offset.sum()):
        return None, None
    P, is_curved = problem.hessian_values(zero, np.zeros(problem.m)), np.zeros(problem.n, bool)
    if H.size:
        is_curved[H.rows[P != 0]] = is_curved[H.cols[P != 0]] = True
    lower, upper = np.concatenate([h.lower, C.lower - offset]), np.concatenate([h.upper, C.upper - offset])
    reducer = rules.Reducer(lower, upper, q, is_curved, A.size, tolerance)
    rules.reduce(reducer, rows, cols, A)
    if not reducer.is_infeasible:
        limits = lower.copy(), upper.copy()
        rules.propagate(reducer)
        lower[:], upper[:] = limits
    if reducer.is_infeasible:
        return None, reducer.dual[problem.n :]
    is_worthwhile = np.count_nonzero(reducer.is_removed) > WORTHWHILE * lower.size
    return Presolved(problem, reducer, P) if is_worthwhile else None, None


def warm_up() -> None:
    """Compile or load every kernel."""
    v, i = np.zeros(0), np.zeros(0, np.int64)
    reducer = rules.Reducer(v, v, v, np.zeros(0, bool), 0, 1.0)
    rules.reduce(reducer, i, i, v)
    rules.propagate(reducer)
    rules.extract(reducer, i, i, i, v, i)
    rules.postsolve(reducer, 1.0)


class Presolved(Reformulation):
    """min ½xᵀPx + qᵀx + r subject to limits on x and Ax. It has the original's optimal value."""

    quadratic_objective = affine_constraints = True
    hessian_pattern: Pattern
    jacobian_pattern: Pattern

    def __init__(self, original: Problem, reducer: rules.Reducer, P: Vector) -> None:
        self.original, self._reducer, self._whole_P = original, reducer, P
        lower, upper, kept = reducer.lower, reducer.upper, (~reducer.is_removed).nonzero()[0]
        n = int(kept.searchsorted(original.n))
        self._columns, self._rows = columns, rows = kept[:n], kept[n:]
        h, C = Box(lower[columns], upper[columns]), Box(lower[rows], upper[rows])
        super().__init__(original.x0[columns], h.settled(), C.settled(), original.name)
        places, entries = np.empty(lower.size, np.int64), reducer.A.length[columns].sum()
        places[columns], places[rows] = np.arange(n), np.arange(rows.size)
        (i, j), self._A = np.empty((2, entries), np.int64), np.empty(entries)
        rules.extract(reducer, places, i, j, self._A, np.empty_like(places))
        self.jacobian_pattern = Pattern((rows.size, n), (i, j))
        self._q, self._r = reducer.cost[columns], reducer.constant + original.objective(np.zeros(original.n))
        H, self._P = original._pattern("hessian"), P
        i, j = H.rows, H.cols
        #: The values of the fixed columns that enter the Hessian, and 0 elsewhere.
        self._fixed = np.where(reducer.is_curved & reducer.is_removed[: original.n], lower[: original.n], 0.0)
        if H.size:
            slope, stays = H.dot(P, self._fixed), (i >= j) & ~reducer.is_removed[i] & ~reducer.is_removed[j]
            self._q, self._r = self._q + slope[columns], self._r + float(slope @ self._fixed) / 2
            i, j, self._P = places[i[stays]], places[j[stays]], P[stays]
        self.hessian_pattern = Pattern((n, n), (i, j), symmetric=True)

    def objective(self, x: Vector) -> float:
        return float(x @ (self.gradient(x) + self._q)) / 2 + self._r

    def gradient(self, x: Vector) -> Vector:
        return self._q + self.hessian_pattern.dot(self._P, x) if self._P.size else self._q

    def constraints(self, x: Vector) -> Vector:
        return self.jacobian_pattern.dot(self._A, x) if x.any() else np.zeros(self.m)

    def jacobian_values(self, x: Vector) -> Vector:
        return self._A

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return weight * self._P

    def in_original(self, iterate: Iterate) -> Iterate:
        """With the status `infeasible`, y is mapped as a Farkas certificate."""
        reducer, n, weight = self._reducer, self.original.n, float(iterate.status is not Status.INFEASIBLE)
        reducer.value, reducer.dual = value, dual = np.zeros((2, reducer.lower.size))
        value[:n], dual[self._rows] = self._fixed, checked(iterate.y, self.m, "y")
        value[self._columns] = iterate.x
        if weight and self._whole_P.size:
            dual[:n] = self.original._pattern("hessian").dot(self._whole_P, value[:n])
        rules.postsolve(reducer, weight)
        return replace(iterate, x=self.original.h.project(value[:n]), y=dual[n:], standing=None)

    def from_original(self, iterate: Iterate) -> Iterate:
        """The multipliers are only a guess, since rows may have been added up."""
        return Iterate(iterate.x[self._columns], iterate.y[self._rows - self.original.n])
