"""What problems from model files share: names, the sense, and for a QCQP its CVXPY model and constants."""

import math
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nlal.inputs.errors import Unsupported
from nlal.model.arrays import Indices, Matrix, Vector, norm
from nlal.model.problem import Problem
from nlal.model.spectrum import Operator, least_eigenvalue
from nlal.model.structure import Constants, ConvexModel
from nlal.model.terms import Box
from nlal.problems.readers.outline import FileWarning, Outline

#: A negative eigenvalue within this share of ‖P‖ is put down to the few digits that files give their data.
ROUNDING = 1e-5
CALLER_OF_LOAD = 6  # frames up: two constructors, the family's `build` and `make`, and `load`
DENSE_UP_TO = 10_000  # entries of a matrix that is quicker to use dense than through SciPy's sparse classes


class CurvedRow(NamedTuple):
    """A row's quadratic part ½zᵀQz, where z is x[variables]."""

    row: int
    variables: Indices
    Q: sparse.csr_array


class FileProblem(Problem):
    """f is minimised, so it is the negative of an objective that the file maximises."""

    h: Box
    C: Box
    quadratic_constraints = False  # each row is affine but for its part in `curved_rows`
    curved_rows: Sequence[CurvedRow] = ()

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
    def _is_qcqp(self) -> bool:
        has_known_rows = self.affine_constraints or self.quadratic_constraints
        return self.quadratic_objective and has_known_rows and self.hessian_pattern is not None

    @cached_property
    def _matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return self._read_matrices()

    def _read_matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        zero = np.zeros(self.n)
        return sparse.csr_array(self.hessian(zero, np.zeros(self.m))), sparse.csr_array(self.jacobian(zero))

    @cached_property
    def constants(self) -> Constants | None:  # type: ignore[override]
        """For affine rows B0 only ever multiplies L_g = 0, so it is 0 where the box does not bound ‖c‖."""
        if not self._is_qcqp:
            return None
        P, A = self._matrices
        m_f = 0.0 if _is_semidefinite(P, 1e-12) else _highest(lambda v: -(P @ v), self.n)
        L_f = max(m_f, _highest(P.dot, self.n))
        if self.curved_rows:
            return self._with_curved_rows(m_f, L_f)
        B1 = _spectral_norm(A)
        radius = norm(np.maximum(np.abs(self.h.lower), np.abs(self.h.upper)))
        B0 = B1 * radius + norm(self.constraints(np.zeros(self.n))) if math.isfinite(radius) else 0.0
        return Constants(m_f, L_f, 0.0, B0, B1, np.sqrt(A.power(2).sum(axis=1)), np.zeros(self.m))

    def _with_curved_rows(self, m_f: float, L_f: float) -> Constants | None:
        """Bounds from the box's middle and radius. None if a variable of some row lacks a bound."""
        used = np.isin(np.arange(self.n), self._pattern("jacobian").cols)
        lower, upper = np.where(used, [self.h.lower, self.h.upper], 0.0)
        if not np.isfinite(half := (upper - lower) / 2).all():
            return None
        J, c = sparse.csr_array(self.jacobian(lower + half)), self.constraints(lower + half)
        row_L, change = np.zeros(self.m), np.zeros(self.m)  # the second bounds ‖∇c_i(x) − ∇c_i(middle)‖
        for row, variables, Q in self.curved_rows:
            row_L[row] = _spectral_norm(Q)
            change[row] = row_L[row] * norm(half[variables])
        B1, row_B = _spectral_norm(J) + norm(change), np.sqrt(J.power(2).sum(axis=1)) + change
        B0 = max(norm(c), norm(self.C.excess(c))) + B1 * norm(half)
        return Constants(m_f, L_f, norm(row_L), B0, B1, row_B, row_L)

    def convex_model(self) -> ConvexModel:
        import cvxpy as cp

        if not (self._is_qcqp and _is_semidefinite(self._matrices[0], ROUNDING)):
            raise Unsupported(f"{self.name} is no convex QP or QCQP, so it has no model for CVXPY")
        (P, A), x, zero = self._matrices, cp.Variable(self.n), np.zeros(self.n)
        objective = self.gradient(zero) @ x + self.objective(zero)
        if P.count_nonzero():
            objective += 0.5 * cp.quad_form(x, cp.psd_wrap(P))
        lower, upper, offset, rows = self.C.lower.copy(), self.C.upper.copy(), self.constraints(zero), []
        for row, variables, Q in self.curved_rows:
            for sign, end in ((1.0, upper[row]), (-1.0, lower[row])):
                if math.isinf(end):
                    continue
                if not _is_semidefinite(sign * Q, ROUNDING):
                    cause = f"{self.name_row(row)} is not convex"
                    raise Unsupported(f"{self.name} has no model for CVXPY, since {cause}")
                left = 0.5 * _convex_form(x[variables], sign * Q) + sign * A[[row]] @ x
                rows.append((np.array([row]), sign, left <= sign * (end - offset[row])))
            lower[row], upper[row] = -np.inf, np.inf
        rows += _inside(A, offset, x, Box(lower, upper, self.m))
        bounds = _inside(sparse.eye_array(self.n, format="csr"), zero, x, self.h)

        def recover() -> tuple[Vector, Vector]:
            y = np.zeros(self.m)
            for chosen, sign, row in rows:
                y[chosen] += sign * row.dual_value
            return self.h.project(x.value), y

        return ConvexModel(cp.Problem(cp.Minimize(objective), [row for *_, row in rows + bounds]), recover)


def quickest(M: sparse.sparray) -> Matrix | sparse.csr_array:
    """The matrix in the form whose products are quickest."""
    return M.toarray() if M.shape[0] * M.shape[1] <= DENSE_UP_TO else M.tocsr()


def _convex_form(z: Any, Q: sparse.csr_array) -> Any:
    """zᵀQz for CVXPY, which in a constraint cannot bear the negative eigenvalues that rounding leaves."""
    import cvxpy as cp

    if _is_semidefinite(Q, -1e-12):  # definite, so it has a sparse Cholesky factor
        return cp.quad_form(z, cp.psd_wrap(Q))
    values, vectors = np.linalg.eigh(Q.toarray())
    kept = values > 1e-14 * values[-1]
    return cp.sum_squares((vectors[:, kept] * np.sqrt(values[kept])).T @ z)


def _spectral_norm(A: sparse.csr_array) -> float:
    if 0 < math.prod(A.shape) <= DENSE_UP_TO:
        return float(np.linalg.norm(A.toarray(), 2))
    transposed = A.T
    return math.sqrt(_highest(lambda v: transposed @ (A @ v), A.shape[1]))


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
