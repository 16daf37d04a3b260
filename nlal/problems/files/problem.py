"""What problems from model files share: names, the sense, and for a QP its CVXPY model and constants."""

import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from nlal.inputs.errors import Unsupported
from nlal.model.arrays import Indices, Vector, norm
from nlal.model.problem import Problem
from nlal.model.spectrum import Operator, least_eigenvalue
from nlal.model.structure import Constants, ConvexModel
from nlal.model.terms import Box
from nlal.problems.readers.outline import FileWarning, Outline

#: A negative eigenvalue within this share of ‖P‖ is put down to the few digits that files give their data.
ROUNDING = 1e-5
CALLER_OF_LOAD = 6  # frames up: two constructors, the family's `build` and `make`, and `load`


class FileProblem(Problem):
    """f is minimised, so it is the negative of an objective that the file maximises."""

    h: Box
    C: Box

    def __init__(self, outline: Outline, x0: Vector) -> None:
        super().__init__(x0, *outline.boxes(), outline.path.name)
        self.maximise = outline.maximise
        self.variable_names, self.row_names = outline.variable_names, outline.row_names
        self.warning = " Also, ".join(outline.doubts)
        for doubt in outline.doubts:
            warnings.warn(f"{outline.path}, {doubt}", FileWarning, stacklevel=CALLER_OF_LOAD)

    def value(self, x: Vector) -> float:
        return 0.0 - self.objective(x) if self.maximise else self.objective(x)

    @property
    def _is_qp(self) -> bool:
        return self.quadratic_objective and self.affine_constraints and self.hessian_pattern is not None

    @cached_property
    def _matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        zero = np.zeros(self.n)
        return sparse.csr_array(self.hessian(zero, np.zeros(self.m))), sparse.csr_array(self.jacobian(zero))

    @cached_property
    def constants(self) -> Constants | None:  # type: ignore[override]
        """B0 only ever multiplies L_g = 0, so it is left at 0 where the box does not bound ‖c‖."""
        if not self._is_qp:
            return None
        P, A = self._matrices
        transposed = A.T
        m_f = 0.0 if _is_semidefinite(P, 1e-12) else _highest(lambda v: -(P @ v), self.n)
        L_f = max(m_f, _highest(P.dot, self.n))
        B1 = math.sqrt(_highest(lambda v: transposed @ (A @ v), self.n))
        radius = norm(np.maximum(np.abs(self.h.lower), np.abs(self.h.upper)))
        B0 = B1 * radius + norm(self.constraints(np.zeros(self.n))) if math.isfinite(radius) else 0.0
        return Constants(m_f, L_f, 0.0, B0, B1, np.sqrt(A.power(2).sum(axis=1)), np.zeros(self.m))

    def convex_model(self) -> ConvexModel:
        import cvxpy as cp

        if not (self._is_qp and _is_semidefinite(self._matrices[0], ROUNDING)):
            raise Unsupported(f"{self.name} is no convex QP, so it has no model for CVXPY")
        (P, A), x, zero = self._matrices, cp.Variable(self.n), np.zeros(self.n)
        objective = self.gradient(zero) @ x + self.objective(zero)
        if P.count_nonzero():
            objective += 0.5 * cp.quad_form(x, cp.psd_wrap(P))
        rows = _inside(A, self.constraints(zero), x, self.C)
        bounds = _inside(sparse.eye_array(self.n, format="csr"), zero, x, self.h)

        def recover() -> tuple[Vector, Vector]:
            y = np.zeros(self.m)
            for chosen, sign, row in rows:
                y[chosen] += sign * row.dual_value
            return self.h.project(x.value), y

        return ConvexModel(cp.Problem(cp.Minimize(objective), [row for *_, row in rows + bounds]), recover)


def _inside(A: sparse.csr_array, offset: Vector, x: Any, box: Box) -> list[tuple[Indices, float, Any]]:
    """Ax + offset ∈ box for CVXPY: the rows of each constraint, its multiplier's sign, and the constraint."""
    found: list[tuple[Indices, float, Any]] = []
    for sign, end, equal in ((1.0, box.upper, True), (1.0, box.upper, False), (-1.0, box.lower, False)):
        if (chosen := np.flatnonzero((box.equal == equal) & np.isfinite(end))).size:
            left, right = sign * A[chosen] @ x, sign * (end - offset)[chosen]
            found.append((chosen, sign, left == right if equal else left <= right))
    return found


def _highest(H: Operator, n: int) -> float:
    """The greatest eigenvalue, from above, or 0 if that is more."""
    theta, residual = least_eigenvalue(lambda v: -H(v), n)
    return max(0.0, residual - theta)


def _is_semidefinite(P: sparse.csr_array, allowance: float) -> bool:
    """By the signs of the pivots of P + allowance·‖P‖∞·I."""
    import qdldl

    size = np.abs(P).sum(axis=1).max()
    if not size:
        return True
    try:
        factors = qdldl.Solver(
            sparse.csc_matrix(P / size + allowance * sparse.eye_array(P.shape[0]))
        ).factors()
    except RuntimeError:  # a pivot is zero
        return False
    return bool((factors[1] > 0).all())
