"""A smooth CVXPY problem as a Problem, with the derivatives that CVXPY gives its own nonlinear solvers."""

from typing import Any

import cvxpy as cp
import numpy as np

from nlal.frontends.model import ModelProblem
from nlal.model.arrays import Vector
from nlal.model.pattern import Pattern
from nlal.problems.functions.problem import LARGEST_DENSE_MODEL
from nlal.problems.readers.outline import Outline


class _Sweeps:
    """CVXPY's engine differentiates at the point of its last values, and twice only after once."""

    def __init__(self, model: Any, m: int, has_hessian: bool) -> None:
        from cvxpy.reductions.solvers.nlp_solvers.nlp_solver import Oracles

        self.oracles, self.m = Oracles(model, verbose=False, use_hessian=has_hessian), m
        self._point = b""
        self._slopes: tuple[Vector, Vector] | None = None

    def values(self, x: Vector) -> tuple[float, Vector]:
        if (point := x.tobytes()) != self._point:
            self._point, self._slopes, self._x = b"", None, np.array(x, dtype=float)
            f = self.oracles.objective(self._x)
            self._values = f, np.array(self.oracles.constraints(self._x) if self.m else ())
            self._point = point
        return self._values

    def slopes(self, x: Vector) -> tuple[Vector, Vector]:
        self.values(x)
        if self._slopes is None:
            gradient = np.array(self.oracles.gradient(self._x))
            self._slopes = gradient, np.array(self.oracles.jacobian(self._x) if self.m else ())
        return self._slopes


class SmoothProblem(ModelProblem):
    """`model` is a minimisation in CVXPY's smooth form. Each row is the `expr` of a constraint."""

    def __init__(self, model: Any, outline: Outline, x0: Vector, exact_hessian: bool) -> None:
        h, C = outline.boxes()
        super().__init__(h.project(np.where(np.isfinite(x0), x0, 0.0)), h, C, outline.path.name)
        self.maximise = outline.maximise
        self.variable_names, self.row_names = outline.variable_names, outline.row_names
        has_hessian = exact_hessian or self.n > LARGEST_DENSE_MODEL
        self._sweeps = _Sweeps(model, self.m, has_hessian)
        oracles = self._sweeps.oracles
        self.jacobian_pattern = Pattern((self.m, self.n), oracles.jacobianstructure() if self.m else ([], []))
        self.affine_constraints = all(row.expr.is_affine() for row in model.constraints)
        if has_hessian:
            self.hessian_pattern = Pattern((self.n, self.n), oracles.hessianstructure(), symmetric=True)
            self.quadratic_objective = _degree(model.objective.expr) <= 2
            is_quadratic = all(_degree(row.expr) <= 2 for row in model.constraints)
            self.quadratic_constraints = is_quadratic and not self.affine_constraints

    def objective(self, x: Vector) -> float:
        return self._sweeps.values(x)[0]

    def constraints(self, x: Vector) -> Vector:
        return self._sweeps.values(x)[1]

    def gradient(self, x: Vector) -> Vector:
        return self._sweeps.slopes(x)[0]

    def jacobian_values(self, x: Vector) -> Vector:
        return self._sweeps.slopes(x)[1]

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        if self.hessian_pattern is None:
            return super().hessian_values(x, y, weight)
        self._sweeps.slopes(x)
        return np.array(self._sweeps.oracles.hessian(x, np.array(y, dtype=float), float(weight)))


def _degree(expression: Any) -> int:
    """Of a polynomial up to 2, and more for anything else. CVXPY's `is_quadratic` holds for x·y·z too."""
    if expression.is_affine():
        return int(not expression.is_constant())
    degrees = [_degree(argument) for argument in expression.args]
    if isinstance(expression, cp.MulExpression):
        return sum(degrees)
    if expression.is_atom_affine():
        return max(degrees)
    return 2 if sum(degrees) == 1 and expression.is_quadratic() else 3
