"""The ℓ1 norm on a box."""

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.terms import ACTIVE, Box, Term


class BoundedL1(Term):
    """‖x‖₁ for x in the box, and ∞ outside it.

    It is a sum of convex functions of one variable, so its prox is soft thresholding followed by clipping.
    """

    def __init__(self, box: Box) -> None:
        self.size, self.lower, self.upper = box.size, box.lower.copy(), box.upper.copy()

    def settled(self) -> "BoundedL1":
        return BoundedL1(self.domain())

    def domain(self) -> Box:
        return Box(self.lower, self.upper, self.size)

    def project(self, v: Vector) -> Vector:
        return np.minimum(np.maximum(v, self.lower), self.upper)

    def prox(self, v: Vector, step: float) -> Vector:
        return self.project(v - np.minimum(np.maximum(v, -step), step))

    def value(self, x: Vector) -> float:
        return float(np.abs(x).sum())

    def normal_residual(self, x: Vector, s: Vector) -> Vector:
        """∂h(x) is the box from the slopes on the left of x to those on the right."""
        left = np.where(x <= self.lower + ACTIVE, -np.inf, np.where(x > ACTIVE, 1.0, -1.0))
        right = np.where(x >= self.upper - ACTIVE, np.inf, np.where(x < -ACTIVE, -1.0, 1.0))
        return s - np.minimum(np.maximum(s, left), right)
