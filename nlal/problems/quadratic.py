"""Problems given wholly by dense quadratic data."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from nlal.model.arrays import Indices, Vector
from nlal.model.memo import LastPoints
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.quadratic import Quadratics, QuadraticsAt
from nlal.model.terms import Box, Term, concatenate


class QuadraticProblem(Problem):
    """min q_0(x) + h(x)  s.t.  q_j(x) ≤ 0 for j ≥ 1,  Ax = b."""

    quadratic_objective = True
    quadratics: Quadratics

    def __init__(self, data: Quadratics, x0: ArrayLike, h: Term | None, name: str) -> None:
        self.inequalities = len(data.d) - 1
        super().__init__(x0, h, concatenate(Box.nonpositive(self.inequalities), Box.zero(len(data.b))), name)
        self.quadratics = data
        self.affine_constraints = not self.inequalities
        self.jacobian_pattern = Pattern((self.m, self.n))
        self.hessian_pattern = Pattern((self.n, self.n), symmetric=True)
        self._at = LastPoints(partial(QuadraticsAt, data), depth=3)
        self._rows = range(1, self.inequalities + 1)
        self._affine = LastPoints(lambda x: data.A @ x - data.b, depth=3)
        self._adjoint = LastPoints(lambda y: y @ data.A)
        self._bounds = _UpperBounds(self.inequalities, self.n)

    def objective(self, x: Vector) -> float:
        return float(self._at(x).require((0,)).values[0])

    def gradient(self, x: Vector) -> Vector:
        return self._at(x).require((0,)).gradients[0]

    def constraints(self, x: Vector) -> Vector:
        if not self.inequalities:
            return self._affine(x)
        return self._with_affine_rows(self._at(x).require(self._rows).values[1:], x)

    def constraints_above(self, x: Vector, floor: Vector) -> Vector:
        k = self.inequalities
        if not k or self.constants is None or self.constants.row_L is None or not (at := self._at(x)).missing:
            return self.constraints(x)
        values = self._bounds.at(x, self.constants.row_L[:k])
        doubtful = np.flatnonzero(~(values <= floor[:k]))
        if doubtful.size:
            values[doubtful] = at.require((doubtful + 1).tolist()).values[doubtful + 1]
            self._bounds.move(doubtful, at)
        return self._with_affine_rows(values, x)

    def _with_affine_rows(self, values: Vector, x: Vector) -> Vector:
        return np.concatenate([values, self._affine(x)]) if self.m > self.inequalities else values

    def jacobian_values(self, x: Vector) -> Vector:
        if not self.inequalities:
            return self.quadratics.A.ravel()
        return np.concatenate([self._at(x).require(self._rows).gradients[1:], self.quadratics.A]).ravel()

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        k = self.inequalities
        if not k:
            return self._adjoint(y)
        at = self._at(x)
        if at.missing:
            at.require((np.flatnonzero(y[:k]) + 1).tolist())
        product = y[:k] @ at.gradients[1:]
        return product + self._adjoint(y[k:]) if self.m > k else product

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        weights = np.concatenate([[weight], y[: self.inequalities]])
        return weights @ self.quadratics.Q.reshape(len(weights), -1)


class _UpperBounds:
    """q_j(x) ≤ q_j(a) + ∇q_j(a)ᵀ(x − a) + (L_j/2)‖x − a‖², with a the point where row j was last needed.

    This costs O(n) a row, where the value costs O(n²).
    """

    def __init__(self, rows: int, n: int) -> None:
        self.values = np.full(rows, np.inf)
        self.anchors, self.gradients = np.zeros((rows, n)), np.zeros((rows, n))

    def at(self, x: Vector, L: Vector) -> Vector:
        steps = x - self.anchors
        return self.values + np.vecdot(self.gradients, steps) + 0.5 * L * np.vecdot(steps, steps)

    def move(self, rows: Indices, to: QuadraticsAt) -> None:
        self.values[rows], self.gradients[rows] = to.values[rows + 1], to.gradients[rows + 1]
        self.anchors[rows] = to.x
