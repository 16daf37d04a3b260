"""Dense quadratic data, for solvers that exploit it."""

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

    __slots__ = ("data", "rows", "stacked", "x")

    def __init__(self, data: Quadratics, x: Vector) -> None:
        self.data, self.x = data, x.copy()
        self.rows: dict[int, tuple[float, Vector]] = {}
        #: What `constraints` returns, once all of it is known.
        self.stacked: tuple[Vector, Matrix] | None = None
        if x.size < SYMMETRIC_PRODUCT_FROM:
            values, gradients = data.evaluate(x)
            self.rows[0], self.stacked = (values.item(0), gradients[0]), (values[1:], gradients[1:])

    def row(self, j: int) -> tuple[float, Vector]:
        """q_j(x) and its gradient. For j ≥ 1, prefer `stacked` where it is known."""
        if j not in self.rows:
            data, x = self.data, self.x
            c = data.c[j]
            gradient = blas.dsymv(1.0, data.Q[j].T, x, 1.0, c)
            self.rows[j] = 0.5 * float((gradient + c).dot(x)) + data.d.item(j), gradient
        return self.rows[j]

    def constraints(self) -> tuple[Vector, Matrix]:
        """The values and gradients of q_1, q_2, …"""
        if self.stacked is None:
            values, gradients = zip(*map(self.row, range(1, len(self.data.d))), strict=True)
            self.stacked = np.array(values), np.array(gradients)
        return self.stacked

    def combination(self, y: Vector) -> Vector:
        """y_1∇q_1(x) + y_2∇q_2(x) + …, where a row of weight zero costs no product."""
        if self.stacked is not None:
            return y.dot(self.stacked[1])
        gradients = np.zeros((y.size, self.x.size))
        for j in y.nonzero()[0].tolist():
            gradients[j] = self.row(j + 1)[1]
        return y.dot(gradients)
