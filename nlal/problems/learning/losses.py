"""The mean loss of a linear classifier on the samples of one class, with its derivatives."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import expit

from nlal.inputs.errors import InputError
from nlal.model.arrays import Matrix, Vector
from nlal.model.memo import LastPoints
from nlal.model.spectrum import least_eigenvalue


@dataclass(frozen=True)
class Loss:
    """φ, φ′ and φ″ as functions of the margin t, which is positive for a sample on the right side."""

    value: Callable[[Vector], Vector]
    slope: Callable[[Vector], Vector]
    curvature: Callable[[Vector], Vector]


def _bell(t: Vector) -> Vector:
    return expit(t) * expit(-t)


LOGISTIC = Loss(lambda t: np.logaddexp(0.0, -t), lambda t: -expit(-t), _bell)  # log(1 + e⁻ᵗ)
SIGMOID = Loss(lambda t: expit(-t), lambda t: -_bell(t), lambda t: _bell(t) * np.tanh(t / 2))  # 1/(1 + eᵗ)
SIGMOID_SLOPE, SIGMOID_CURVATURE = 1 / 4, 1 / (6 * math.sqrt(3))  # the largest |φ′| and |φ″|


class MeanLoss:
    """The mean of φ(aᵀx) over the rows a of A."""

    def __init__(self, A: Matrix | sparse.csr_array, loss: Loss) -> None:
        self.A, self.loss, self.size, self._transposed = A, loss, A.shape[0], A.T
        self._margins = LastPoints(A.dot, depth=2)

    def value(self, x: Vector) -> float:
        return float(self.loss.value(self._margins(x)).sum()) / self.size

    def gradient(self, x: Vector) -> Vector:
        return self._transposed @ self.loss.slope(self._margins(x)) / self.size

    def hessian(self, x: Vector) -> Matrix:
        H = self._transposed @ (self.A * self._curvatures(x)[:, None])
        return H if isinstance(H, np.ndarray) else H.toarray()

    def hessian_operator(self, x: Vector) -> Callable[[Vector], Vector]:
        curvatures = self._curvatures(x)
        return lambda v: self._transposed @ (curvatures * (self.A @ v))

    def _curvatures(self, x: Vector) -> Vector:
        return self.loss.curvature(self._margins(x)) / self.size

    def on(self, batch: ArrayLike) -> "MeanLoss":
        """The mean over these rows alone."""
        rows = np.atleast_1d(batch)
        is_list = rows.ndim == 1 and rows.size and rows.dtype.kind in "iu"
        if not (is_list and rows.min() >= 0 and rows.max() < self.size):
            raise InputError(
                f"a batch should list whole numbers from 0 to {self.size - 1}, not {batch!r:.60}."
            )
        return MeanLoss(self.A[rows], self.loss)

    @cached_property
    def spread(self) -> float:
        """The largest eigenvalue of the mean of aaᵀ, from above."""
        least, residual = least_eigenvalue(lambda v: -(self._transposed @ (self.A @ v)), self.A.shape[1])
        return (residual - least) / self.size
