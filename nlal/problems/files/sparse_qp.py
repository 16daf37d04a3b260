"""Linear and quadratic programs from MPS, QPS, LP, QPLIB, .mat and .npz files:

minimise ½xᵀPx + qᵀx + r   subject to   l ≤ Ax ≤ u   and bounds on x.

A file with quadratic rows gives the problem of `sparse_qcqp`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from nlal.inputs.files import suffix
from nlal.inputs.settings import InputFile
from nlal.model.arrays import Vector
from nlal.model.memo import LastPoints
from nlal.model.pattern import Pattern
from nlal.problems.family import Family
from nlal.problems.files.problem import FileProblem, quickest
from nlal.problems.files.sparse_qcqp import SparseQcqp
from nlal.problems.readers.arrays import Arrays
from nlal.problems.readers.lp import read_lp
from nlal.problems.readers.mps import read_mps
from nlal.problems.readers.outline import Outline, QuadraticProgram
from nlal.problems.readers.qplib import read_qplib


@dataclass(frozen=True)
class Parameters:
    file: InputFile  # MPS, QPS, LP or QPLIB, gzipped or not; or .mat or .npz with P, q, r, A, l and u


class SparseQp(FileProblem):
    quadratic_objective = affine_constraints = True

    def __init__(self, program: QuadraticProgram) -> None:
        super().__init__(program.outline, program.start)
        self.x0 = self.h.project(self.x0)
        sign = -1.0 if self.maximise else 1.0
        self.P, self.q, self.r, self.A = sign * program.P, sign * program.q, sign * program.r, program.A
        self.hessian_pattern, self._triangle = _entries(sparse.tril(self.P), symmetric=True)
        self.jacobian_pattern, self._jacobian = _entries(self.A)
        self._P, self._A, self._transposed = quickest(self.P), quickest(self.A), quickest(self.A.T)
        self._product: Callable[[Vector], Vector] = (
            LastPoints(self._P.dot) if self._triangle.size else np.zeros_like
        )

    def objective(self, x: Vector) -> float:
        return float(0.5 * x.dot(self._product(x)) + self.q.dot(x)) + self.r

    def gradient(self, x: Vector) -> Vector:
        return self._product(x) + self.q

    def constraints(self, x: Vector) -> Vector:
        return self._A @ x

    def jacobian_values(self, x: Vector) -> Vector:
        return self._jacobian

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return weight * self._triangle

    def jprod(self, x: Vector, v: Vector) -> Vector:
        return self._A.dot(v)

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return self._transposed @ y

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        return lambda v: weight * self._P.dot(v)


def _entries(M: sparse.sparray, symmetric: bool = False) -> tuple[Pattern, Vector]:
    stored = sparse.coo_array(M, copy=True)
    stored.sum_duplicates()
    stored.eliminate_zeros()
    return Pattern(
        M.shape, (stored.row.astype(np.int64), stored.col.astype(np.int64)), symmetric
    ), stored.data


def read_arrays(path: Path) -> QuadraticProgram:
    """An identity block at the end or the start of A carries the bounds, as in qpbenchmark and OSQP."""
    arrays = Arrays(path, "P", {})
    P = sparse.csr_array(arrays.matrix("P"))
    n = P.shape[0]
    if P.shape != (n, n):
        arrays.fail("P", f"must be square, but has the shape {P.shape}")
    if abs(P - P.T).max() > 1e-9 * abs(P).max():
        arrays.fail("P", "must be symmetric. If it holds one triangle, add the other")
    q = arrays.vector("q", n, "the order of P")
    r = arrays.vector("r", 1, "the objective's constant").item() if "r" in arrays else 0.0
    A, limits = sparse.csr_array((0, n)), np.zeros((0, 2))
    if any(key in arrays for key in "Alu"):
        A = sparse.csr_array(arrays.matrix("A", empty=True))
        if A.shape[1] != n:
            arrays.fail("A", f"must have {n} columns (the order of P), but has the shape {A.shape}")
        limits = np.column_stack([arrays.vector(key, A.shape[0], "the rows of A", True) for key in "lu"])
    for key in ("G", "h", "b", "lb", "ub", "lower", "upper"):
        if key in arrays:
            arrays.fail(key, "would be ignored. Give every constraint and bound as a row of l ≤ Ax ≤ u")
    bounds, m = np.tile([-np.inf, np.inf], (n, 1)), A.shape[0] - n
    for block, rest in ((slice(m, None), slice(m)), (slice(n), slice(n, None))) if m >= 0 else ():
        if not (A[block] - sparse.eye_array(n)).count_nonzero():
            A, bounds, limits = A[rest], limits[block], limits[rest]
            break
    return QuadraticProgram(Outline(path, bounds, limits), (P + P.T) / 2, q, r, A)


def build(parameters: Parameters) -> FileProblem:
    readers = {".mat": read_arrays, ".npz": read_arrays, ".lp": read_lp, ".qplib": read_qplib}
    program = readers.get(suffix(parameters.file), read_mps)(parameters.file)
    return SparseQcqp(program, program.products) if program.products else SparseQp(program)


SPARSE_QP = Family(
    "sparse-qp", "an LP, QP or QCQP from an MPS, QPS, LP, QPLIB, .mat or .npz file", Parameters, build
)
