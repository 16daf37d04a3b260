"""Problems given wholly by dense quadratic data."""

import numpy as np
from numpy.typing import ArrayLike

from nlal.model.arrays import Vector
from nlal.model.memo import LastPoints
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.quadratic import Quadratics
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
        self._evaluate = LastPoints(data.evaluate, depth=3)

    def objective(self, x: Vector) -> float:
        return float(self._evaluate(x)[0][0])

    def gradient(self, x: Vector) -> Vector:
        return self._evaluate(x)[1][0]

    def constraints(self, x: Vector) -> Vector:
        data, values = self.quadratics, self._evaluate(x)[0][1:]
        return np.concatenate([values, data.A @ x - data.b]) if data.b.size else values

    def jacobian_values(self, x: Vector) -> Vector:
        return np.concatenate([self._evaluate(x)[1][1:], self.quadratics.A]).ravel()

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        k = self.inequalities
        product = y[:k] @ self._evaluate(x)[1][1:]
        return product + y[k:] @ self.quadratics.A if self.m > k else product

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        weights = np.concatenate([[weight], y[: self.inequalities]])
        return weights @ self.quadratics.Q.reshape(len(weights), -1)
