"""The objective and the set that the families qsdp and qc-qsdp share:

    f(Z) = −(α₁/2)‖DB vec Z‖² + (α₂/2)‖C vec Z − d‖²   on   {0 ⪯ Z ⪯ rI},   from Z₀ = 0.

The data matrices are not symmetric. Every function is read as one of sym(Z), so gradients are symmetric.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from nlal.model.arrays import Vector
from nlal.model.memo import LastPoints
from nlal.model.problem import Problem
from nlal.model.spectral_box import SpectralBox
from nlal.model.terms import Term
from nlal.problems.kong.data import Parameters, fit_weights

ROWS = 10  # of C, and of the linear constraints
DENSE_FROM = 0.2  # the share of nonzeros from which dense products are faster


class MatrixProblem(Problem):
    h: SpectralBox
    quadratic_objective = True
    #: False leaves the skew part in the data's adjoints. That part is normal to the set everywhere.
    symmetric_gradients = True

    def __init__(
        self, given: Parameters, DB: sparse.csr_array, C: sparse.csr_array, d: Vector, cone: Term, name: str
    ) -> None:
        n = self.order = given.n
        super().__init__(np.zeros(n * n), SpectralBox(n, 0.0, given.r), cone, given.title(name))
        W = sparse.vstack([C, DB], format="csr")
        self.W = W.toarray() if W.nnz > DENSE_FROM * W.shape[0] * W.shape[1] else W
        self.W_transposed = self.W.T
        # With Wᵀ = QR, the nonzero eigenvalues of Wᵀ·diag(w)·W are those of R·diag(w)·Rᵀ.
        R = np.asarray(np.linalg.qr(W.T.toarray(), mode="r"))
        R_C, R_B = R[:, :ROWS], R[:, ROWS:]
        alpha1, alpha2 = fit_weights(R_B @ R_B.T, R_C @ R_C.T, given.m_f, given.L_f)
        self.weights = np.repeat([alpha2, -alpha1], [ROWS, n])
        self.target = np.concatenate([d, np.zeros(n)])
        self.matrix = LastPoints(self.h.symmetric)
        self._residual = LastPoints(lambda x: self.W @ self.matrix(x).ravel() - self.target, depth=3)
        self._gradient = LastPoints(lambda x: self.W_transposed @ (self.weights * self._residual(x)), depth=2)

    def objective(self, x: Vector) -> float:
        residual = self._residual(x)
        return 0.5 * float((self.weights * residual) @ residual)

    def gradient(self, x: Vector) -> Vector:
        return self.as_gradient(self._gradient(x))

    def unsymmetrised_gradient(self, x: Vector) -> Vector:
        """∇f over all square matrices. Its norm at the start scales the authors' stopping rule."""
        return self._gradient(x)

    def as_gradient(self, v: Vector) -> Vector:
        return self.h.symmetric(v).ravel() if self.symmetric_gradients else v

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        """The objective's part."""
        weights = weight * self.weights
        return lambda v: self.as_gradient(
            self.W_transposed @ (weights * (self.W @ self.h.symmetric(v).ravel()))
        )


def scale_rows(weights: Vector, B: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(B * weights[:, None])
