"""Dense quadratic data, for solvers that exploit it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from nlal.model.arrays import Matrix, Vector

SYMMETRIC_PRODUCT_FROM = 200  # from this n on, reading one triangle beats a single stacked product


@dataclass(frozen=True)
class Quadratics:
    """q_j(x) = ½xᵀQ[j]x + c[j]ᵀx + d[j] with Q[j] symmetric, and affine rows Ax − b.

    q_0 is the objective. The constraint rows are q_1, q_2, … followed by the affine rows.
    """

    Q: Matrix  # (k + 1, n, n), C-contiguous
    c: Matrix  # (k + 1, n)
    d: Vector
    A: Matrix  # (rows, n)
    b: Vector

    def products(self, x: Vector) -> Matrix:
        """The rows Q[j]x."""
        if x.size < SYMMETRIC_PRODUCT_FROM:
            return (self.Q.reshape(-1, x.size) @ x).reshape(self.c.shape)
        return np.array([blas.dsymv(1.0, Q.T, x) for Q in self.Q])

    def evaluate(self, x: Vector) -> tuple[Vector, Matrix]:
        """The values q_j(x) and the gradients, as rows."""
        Qx = self.products(x)
        return (0.5 * Qx + self.c) @ x + self.d, Qx + self.c


class QuadraticsAt:
    """The values and gradients of the q_j at one point. Large ones are computed when first required."""

    def __init__(self, data: Quadratics, x: Vector) -> None:
        self.data, self.x = data, x.copy()
        if x.size < SYMMETRIC_PRODUCT_FROM:
            self.missing: set[int] = set()
            self.values, self.gradients = data.evaluate(x)
        else:
            self.values, self.gradients = np.zeros(len(data.d)), np.zeros(data.c.shape)
            self.missing = set(range(len(data.d)))

    def require(self, rows: Iterable[int]) -> "QuadraticsAt":
        """Fill in these rows. Those that nobody has required are zero."""
        for j in self.missing.intersection(rows):
            data, x = self.data, self.x
            c = data.c[j]
            self.gradients[j] = gradient = blas.dsymv(1.0, data.Q[j].T, x, 1.0, c)
            self.values[j] = 0.5 * (gradient + c).dot(x) + data.d[j]
            self.missing.remove(j)
        return self
