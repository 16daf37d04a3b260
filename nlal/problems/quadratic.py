"""Problems given wholly by dense quadratic data."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from nlal.model.arrays import Vector
from nlal.model.memo import LastPoints
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.quadratic import Quadratics, QuadraticsAt
from nlal.model.terms import Box, Term, concatenate


class QuadraticProblem(Problem):
    """min q_0(x) + h(x)  s.t.  q_j(x) ≤ 0 for j ≥ 1,  Ax = b."""

    quadratic_objective = quadratic_constraints = True
    quadratics: Quadratics

    def __init__(self, data: Quadratics, x0: ArrayLike, h: Term | None, name: str) -> None:
        self.inequalities = len(data.d) - 1
        super().__init__(x0, h, concatenate(Box.nonpositive(self.inequalities), Box.zero(len(data.b))), name)
        self.quadratics = data
        self.affine_constraints = not self.inequalities
        self.jacobian_pattern = Pattern((self.m, self.n))
        self.hessian_pattern = Pattern((self.n, self.n), symmetric=True)
        self._at = LastPoints(partial(QuadraticsAt, data), depth=3)
        self._affine = LastPoints(lambda x: data.A.dot(x) - data.b, depth=3)
        self._adjoint = LastPoints(lambda y: y.dot(data.A))
        self._bounds = _UpperBounds(self.inequalities, self.n)

    def objective(self, x: Vector) -> float:
        return self._at(x).row(0)[0]

    def gradient(self, x: Vector) -> Vector:
        return self._at(x).row(0)[1]

    def constraints(self, x: Vector) -> Vector:
        if not self.inequalities:
            return self._affine(x)
        return self._with_affine_rows(self._at(x).constraints()[0], x)

    def constraints_above(self, x: Vector, floor: Vector) -> Vector:
        k = self.inequalities
        if not k:
            return self._affine(x)
        if self.constants is None or self.constants.row_L is None or (at := self._at(x)).stacked is not None:
            return self.constraints(x)
        values = self._bounds.at(x)
        for j, is_slack in enumerate((values <= floor[:k]).tolist()):
            if not is_slack:
                values[j], gradient = at.row(j + 1)
                if values[j] <= floor[j]:  # an active row is likely to be needed again, whatever its bound
                    self._bounds.move(j, x, values.item(j), gradient, float(self.constants.row_L[j]))
        return self._with_affine_rows(values, x)

    def _with_affine_rows(self, values: Vector, x: Vector) -> Vector:
        return np.concatenate([values, self._affine(x)]) if self.m > self.inequalities else values

    def jacobian_values(self, x: Vector) -> Vector:
        if not self.inequalities:
            return self.quadratics.A.ravel()
        return np.concatenate([self._at(x).constraints()[1], self.quadratics.A]).ravel()

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        k = self.inequalities
        if not k:
            return self._adjoint(y)
        product = self._at(x).combination(y[:k])
        return product + self._adjoint(y[k:]) if self.m > k else product

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        weights = np.concatenate([[weight], y[: self.inequalities]])
        return weights @ self.quadratics.Q.reshape(len(weights), -1)


class _UpperBounds:
    """q_j(x) ≤ q_j(a) + ∇q_j(a)ᵀ(x − a) + (L_j/2)‖x − a‖², with a the point where row j was last found slack.

    Multiplied out, this costs one inner product a row, where the value costs a matrix product.
    """

    def __init__(self, rows: int, n: int) -> None:
        self.constant, self.linear, self.quadratic = (
            np.full(rows, np.inf),
            np.zeros((rows, n)),
            np.zeros(rows),
        )

    def at(self, x: Vector) -> Vector:
        return self.constant + self.linear.dot(x) + self.quadratic * x.dot(x)

    def move(self, row: int, a: Vector, value: float, gradient: Vector, L: float) -> None:
        slope, square = float(gradient.dot(a)), 0.5 * L * float(a.dot(a))
        rounding = 1e-12 * (abs(value) + abs(slope) + square)
        self.constant[row], self.quadratic[row] = value - slope + square + rounding, 0.5 * L
        self.linear[row] = gradient - L * a
