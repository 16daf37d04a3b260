"""Basis pursuit denoising, section 5.1 of Xu's paper, generated or read from files:

    minimise ‖x‖₁   subject to   ‖Mx − b‖² − δ ≤ 0,        M = AD.

A takes the measurements and D is a dictionary, so Dx is the signal. The constraint is squared to be smooth.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from nlal.inputs.errors import SettingError, Unsupported
from nlal.inputs.settings import Count, InputFile, Positive, Seed
from nlal.model.arrays import Matrix, Vector, max_norm, norm
from nlal.model.blocks import LeastSquares
from nlal.model.memo import LastPoints
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.structure import ConvexModel, Optimum
from nlal.model.terms import L1, Box
from nlal.problems.cache import cached, fingerprint
from nlal.problems.convex.homotopy import follow_path
from nlal.problems.family import Family, check_one_source
from nlal.problems.optima import CONE_SOLVER_ENTRIES, bracket, solve_accurately
from nlal.problems.readers.arrays import Arrays

DENSE_ENTRIES = 4_000_000  # a matrix up to this size may be formed in full


@dataclass(frozen=True)
class Parameters:
    n: Count = 100  # variables
    m: Count | None = None  # measurements; n/2 if unset
    seed: Seed = 0  # of the random data
    nonzeros: Count | None = None  # of the x that makes the measurements; m/10 if unset
    noise: Positive = 0.1  # the norm of the noise in b
    operator: Literal["gaussian", "dct"] = "gaussian"  # A is a matrix, or random rows of a matrix-free DCT
    dictionary: Literal["none", "dct", "gaussian"] = "none"  # D is I, the cosine basis, or overcomplete
    delta: Positive | None = None  # δ; noise² if unset, or the file's
    file: InputFile | None = None  # holds A and b, and may hold D and delta
    b_file: InputFile | None = None  # b alone, as .npy, Matrix Market or text
    D_file: InputFile | None = None  # D alone, in those formats

    def __post_init__(self) -> None:
        check_one_source(self, ("n", "m", "seed", "nonzeros", "noise", "operator", "dictionary"))
        if (self.nonzeros or 0) > self.n:
            raise SettingError("nonzeros", f"{self.nonzeros} is more than n = {self.n}.")
        if self.operator == "dct" and self.rows > self.n:
            raise SettingError("m", f"{self.m} is more than the {self.n} rows of the DCT.")
        if self.operator == self.dictionary == "dct":
            raise SettingError("dictionary", "dct would undo the operator dct. Choose none or gaussian.")

    @property
    def rows(self) -> int:
        return self.m or max(1, self.n // 2)


class Bpdn(Problem):
    """M is an array, a sparse matrix or a SciPy LinearOperator."""

    quadratic_objective = convex = True

    def __init__(self, M: Any, b: Vector, delta: float) -> None:
        n = M.shape[1]
        super().__init__(np.zeros(n), L1(n), Box.nonpositive(1), "bpdn")
        self.least_squares = None
        if isinstance(M, np.ndarray):
            self.least_squares = LeastSquares(np.ascontiguousarray(M.T, dtype=float), b, delta)
            M = self.least_squares.columns.T
        self.M, self.b, self.delta = M, b, delta
        self.jacobian_pattern = Pattern((1, n))
        if self.least_squares and n * n <= DENSE_ENTRIES:
            self.hessian_pattern = Pattern((n, n), symmetric=True)
        self._transposed = transposed = M.T
        self._residual = residual = LastPoints(lambda x: M @ x - b, depth=2)
        self._normal = LastPoints(lambda x: 2 * (transposed @ residual(x)))

    def objective(self, x: Vector) -> float:
        return 0.0

    def gradient(self, x: Vector) -> Vector:
        return np.zeros(self.n)

    def constraints(self, x: Vector) -> Vector:
        residual = self._residual(x)
        return np.array([residual @ residual - self.delta])

    def jacobian_values(self, x: Vector) -> Vector:
        return self._normal(x)

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return y[0] * self._normal(x)

    def block_gradient(self, x: Vector, y: Vector, block: slice) -> Vector:
        if isinstance(self.M, LinearOperator):
            return y[0] * self._normal(x)[block]
        return 2 * y[0] * (self._transposed[block] @ self._residual(x))

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return y[0] * self._curvature.ravel()

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        return lambda v: 2 * y[0] * (self._transposed @ (self.M @ v))

    @cached_property
    def _curvature(self) -> Matrix:
        return 2 * (self._transposed @ self.M)

    def dual_bound(self, x: Vector) -> float:
        """bᵀv − √δ‖v‖ bounds the optimum from below if ‖Mᵀv‖∞ ≤ 1. We take v along b − Mx."""
        s, scale = -self._residual(x), max_norm(self._normal(x)) / 2
        return max(0.0, float(self.b @ s - math.sqrt(self.delta) * norm(s)) / scale) if scale else 0.0

    def measures(self, x: Vector, y: Vector) -> dict[str, float]:
        return {"dual_bound": self.dual_bound(x)}

    def convex_model(self) -> ConvexModel:
        import cvxpy as cp

        M, x, radius = self.M, cp.Variable(self.n), math.sqrt(self.delta)
        if isinstance(M, LinearOperator):
            if M.shape[0] * self.n > DENSE_ENTRIES:
                raise Unsupported("CVXPY needs a matrix, and this operator is too large to form")
            M = (M.T @ np.eye(M.shape[0])).T
        cone = cp.norm(M @ x - self.b) <= radius
        program = cp.Problem(cp.Minimize(cp.norm1(x)), [cone])
        # Squaring the row multiplies its gradient by 2‖Mx − b‖ = 2√δ.
        return ConvexModel(program, lambda: (x.value, np.ravel(cone.dual_value) / (2 * radius)))

    def optimum(self) -> Optimum | None:
        probe = self.M @ np.random.default_rng(0).standard_normal(self.n)  # identifies an operator too
        digest = fingerprint(probe, self.b)
        return cached("optimum", (self.name, self.n, self.delta, digest), self._find_optimum)

    def _find_optimum(self) -> Optimum | None:
        found = self._certify(follow_path(self.M, self.b, self.delta), "the lasso's homotopy path")
        if found or self.b.size * self.n > CONE_SOLVER_ENTRIES:
            return found
        answer = solve_accurately(self.convex_model())
        return self._certify(answer[0], "Clarabel", 1e-4) if answer else None

    def _certify(self, x: Vector | None, source: str, width: float = 1e-8) -> Optimum | None:
        if x is None or not self.constraints(x)[0] <= 1e-8 * self.delta:
            return None
        found = bracket(self.dual_bound(x), self.value(x), source)
        return found if found.error <= width * found.value else None


def partial_dct(n: int, rows: Any) -> LinearOperator:
    """Some rows of the orthonormal DCT of length n, scaled so that the columns have about unit length."""
    scale = math.sqrt(n / len(rows))

    def forward(x: Matrix) -> Matrix:
        return scale * fft.dct(x, axis=0, norm="ortho")[rows]

    def adjoint(s: Matrix) -> Matrix:
        spectrum = np.zeros((n, *s.shape[1:]))
        spectrum[rows] = scale * s
        return fft.idct(spectrum, axis=0, norm="ortho")

    return LinearOperator((len(rows), n), forward, adjoint, forward, float, adjoint)


def build(p: Parameters) -> Problem:
    if p.file is not None:
        return _from_arrays(Arrays(p.file, "A", {"b": p.b_file, "D": p.D_file}), p.delta)
    rng = np.random.default_rng(p.seed)
    M, x = _operator(p, rng), np.zeros(p.n)
    nonzeros = p.nonzeros or min(p.n, max(1, p.rows // 10))
    x[rng.choice(p.n, nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    noise = rng.standard_normal(p.rows)
    return Bpdn(M, M @ x + p.noise / norm(noise) * noise, p.delta or p.noise**2)


def _operator(p: Parameters, rng: np.random.Generator) -> Any:
    m, length = p.rows, (p.rows + p.n) // 2 if p.dictionary == "gaussian" else p.n  # the signal's length
    if p.operator == "dct":
        A = partial_dct(length, np.sort(rng.choice(length, m, replace=False)))
    else:
        A = rng.standard_normal((m, length))
    if p.dictionary == "gaussian":
        D = rng.standard_normal((length, p.n))
        return A @ (D / np.linalg.norm(D, axis=0))
    return fft.dct(A, axis=1, norm="ortho") if p.dictionary == "dct" else A


def _from_arrays(arrays: Arrays, delta: float | None) -> Problem:
    M: Any = arrays.matrix("A")
    b = arrays.vector("b", M.shape[0], "one entry for each row of A")
    if "D" in arrays:
        D = arrays.matrix("D")
        if D.shape[0] != M.shape[1]:
            arrays.fail("D", f"must have {M.shape[1]} rows, as A has columns, but has the shape {D.shape}")
        small = M.shape[0] * D.shape[1] <= DENSE_ENTRIES
        M = M @ D if small else aslinearoperator(M) @ aslinearoperator(D)
    if sparse.issparse(M):
        M = M.toarray() if M.shape[0] * M.shape[1] <= DENSE_ENTRIES else sparse.csc_array(M)
    if delta is None:
        if "delta" not in arrays:
            raise SettingError(
                "delta", f"give the bound on ‖ADx − b‖², here or as an array in {arrays.bundle}."
            )
        delta = float(arrays.vector("delta", 1, "a single number")[0])
        if delta <= 0:
            arrays.fail("delta", f"must be positive, not {delta:g}")
    return Bpdn(M, b, delta)


def _memory(p: Parameters) -> float:
    matrices = (p.operator == "gaussian") * p.rows + (p.dictionary == "gaussian") * (p.rows + p.n)
    return 8.0 * p.n * (2 * matrices + 20)


BPDN = Family("bpdn", "basis pursuit denoising, generated or from files (Xu)", Parameters, build, _memory)
