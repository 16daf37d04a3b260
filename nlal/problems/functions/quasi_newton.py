"""A dense quasi-Newton model for a problem that has no Hessian matrix."""

import numpy as np

from nlal.model.arrays import Matrix, Vector
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem

DAMPING = 0.2  # Powell's: the model keeps at least this share of its curvature along a step


class Bfgs:
    """A damped BFGS model of the Lagrangian's Hessian.

    It learns from the points at which it is asked for, so one model serves one solve.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.n = problem, problem.n
        self.pattern = Pattern((self.n, self.n), symmetric=True)
        self._B: Matrix = np.eye(self.n)
        self._is_scaled = False
        self._last: tuple[Vector, Vector, Vector] | None = None

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        """The model is of ∇²f + Σ (y_i/weight) ∇²c_i. Without f there is nothing to go by, and it gives 0."""
        if weight == 0:
            return np.zeros(self.n * self.n)
        now = x.copy(), self.problem.gradient(x), self.problem.jacobian_values(x)
        if self._last is not None and self._last[2].size == now[2].size:  # or the pattern has grown
            s, change, jacobian_change = (new - old for new, old in zip(now, self._last, strict=True))
            self._update(s, change + self.problem._pattern("jacobian").tdot(jacobian_change, y / weight))
        self._last = now
        return (weight * self._B).ravel()

    def _update(self, s: Vector, change: Vector) -> None:
        curvature = s @ change
        if not (np.isfinite(curvature) and s.any()):
            return
        if not self._is_scaled and curvature > 0:
            self._B, self._is_scaled = curvature / (s @ s) * np.eye(self.n), True
        Bs = self._B @ s
        modelled = s @ Bs
        if not modelled > 0:
            return
        if curvature < DAMPING * modelled:
            theta = (1 - DAMPING) * modelled / (modelled - curvature)
            change, curvature = theta * change + (1 - theta) * Bs, DAMPING * modelled
        self._B += np.outer(change, change / curvature) - np.outer(Bs, Bs / modelled)
