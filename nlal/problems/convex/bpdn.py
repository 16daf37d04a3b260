"""Basis pursuit denoising, section 5.1 of Xu's paper, generated or read from files:

    minimise ‖x‖₁   subject to   ‖Mx − b‖² − δ ≤ 0,   lower ≤ x ≤ upper,        M = AD.

A takes the measurements and D is a dictionary, so Dx is the signal. The constraint is squared to be smooth.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AllowInfNan
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from nlal.inputs.errors import InputError, SettingError, Unsupported
from nlal.inputs.settings import Count, InputFile, Positive, Seed
from nlal.model.arrays import Matrix, Vector, norm
from nlal.model.blocks import LeastSquares
from nlal.model.bounded_l1 import BoundedL1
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
Bound = Annotated[float, AllowInfNan(False)]


@dataclass(frozen=True)
class Parameters:
    n: Count = 100  # variables
    m: Count | None = None  # measurements; n/2 if unset
    seed: Seed = 0  # the seed of the random data
    #: The nonzeros of the sparse x that generates the measurements; m/10 if unset.
    nonzeros: Count | None = None
    noise: Positive = 0.1  # the norm of the noise in b
    operator: Literal["gaussian", "dct"] = "gaussian"  # A is a matrix, or random rows of a matrix-free DCT
    dictionary: Literal["none", "dct", "gaussian"] = "none"  # D is I, the cosine basis, or overcomplete
    delta: Positive | None = None  # δ; noise² if unset, or the file's
    file: InputFile | None = None  # holds A and b, and may hold D, delta, lower and upper
    b_file: InputFile | None = None  # b alone, as .npy, Matrix Market or text
    D_file: InputFile | None = None  # D alone, in those formats
    lower: Bound | None = None  # a lower bound on every variable; if unset, none or the file's
    upper: Bound | None = None  # an upper bound, likewise
    lower_file: InputFile | None = None  # lower alone, as .npy, Matrix Market or text
    upper_file: InputFile | None = None  # upper alone, in those formats

    def __post_init__(self) -> None:
        check_one_source(self, ("n", "m", "seed", "nonzeros", "noise", "operator", "dictionary"))
        if (self.nonzeros or 0) > self.n:
            raise SettingError("nonzeros", f"{self.nonzeros} is more than n = {self.n}.")
        if self.operator == "dct" and self.rows > self.n:
            raise SettingError("m", f"{self.m} is more than the {self.n} rows of the DCT.")
        if self.operator == self.dictionary == "dct":
            raise SettingError("dictionary", "dct would undo the operator dct. Choose none or gaussian.")
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise SettingError("lower", f"{self.lower:g} is more than upper = {self.upper:g}.")

    @property
    def rows(self) -> int:
        return self.m or max(1, self.n // 2)


class Bpdn(Problem):
    """Basis pursuit denoising on your own data:  min ‖x‖₁  subject to  ‖Mx − b‖₂² ≤ δ,  lower ≤ x ≤ upper.

    It is a `Problem` with one row, and reports a dual bound among a result's `measures`.
    `load("bpdn", ...)` generates random instances, or reads the data from files.

    Args:
        M: an m × n NumPy array, sparse matrix or SciPy LinearOperator.
        b: the m measurements, a NumPy array.
        delta: δ > 0, the bound on the squared norm of the residual.
        lower, upper: bounds on x, each a vector or one number for all variables.

    Example:
        >>> problem = nlal.Bpdn(np.eye(2), np.array([3.0, 4.0]), delta=2.0)
        >>> nlal.solve(problem).x.round(3)
        array([2., 3.])
    """

    quadratic_objective = convex = True

    def __init__(
        self, M: Any, b: Vector, delta: float, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> None:
        n = M.shape[1]
        self._box = box = Box(lower, upper, n)
        super().__init__(
            box.project(np.zeros(n)), L1(n) if box.is_free else BoundedL1(box), Box.nonpositive(1), "bpdn"
        )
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
        """A lower bound on the optimal value, from the residual at x.

        For any v, the optimum is at least bᵀv − √δ‖v‖ + the least ‖z‖₁ − vᵀMz in the box. We take the best v
        = t(b − Mx). With g = Mᵀ(b − Mx), the least z_j jumps from the point nearest to 0 to a bound at t =
        1/|g_j|, so the function of t is concave and piecewise linear.
        """
        s, g, box = -self._residual(x), -self._normal(x) / 2, self._box
        nearest, order = box.project(np.zeros(self.n)), np.argsort(-np.abs(g))[: np.count_nonzero(g)]
        jumps = g[order] * (np.where(g > 0, box.upper, box.lower) - nearest)[order]
        first = self.b @ s - math.sqrt(self.delta) * norm(s) - g @ nearest
        slopes = first - np.cumsum(np.r_[0.0, jumps])[:-1]
        lengths = np.diff(1 / np.abs(g[order]), prepend=0.0)
        return float(np.abs(nearest).sum() + slopes[slopes > 0] @ lengths[slopes > 0])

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
        ends = (1, self._box.upper), (-1, self._box.lower)
        bounds = [
            sign * x[j] <= sign * end[j] for sign, end in ends if (j := np.flatnonzero(np.isfinite(end))).size
        ]
        program = cp.Problem(cp.Minimize(cp.norm1(x)), [cone, *bounds])
        # Squaring the row multiplies its gradient by 2‖Mx − b‖ = 2√δ.
        return ConvexModel(
            program, lambda: (self._box.project(x.value), np.ravel(cone.dual_value) / (2 * radius))
        )

    def optimum(self) -> Optimum | None:
        probe = self.M @ np.random.default_rng(0).standard_normal(self.n)  # identifies an operator too
        digest = fingerprint(probe, self.b, self._box.lower, self._box.upper)
        return cached("optimum", (self.name, self.n, self.delta, digest), self._find_optimum)

    def _find_optimum(self) -> Optimum | None:
        found = self._certify(follow_path(self.M, self.b, self.delta), "the lasso's homotopy path")
        if found or self.b.size * self.n > CONE_SOLVER_ENTRIES:
            return found
        answer = solve_accurately(self.convex_model())
        if not answer:
            return None
        x = answer[0]
        return self._certify(self._on_support(x), "Clarabel") or self._certify(x, "Clarabel", 1e-4)

    def _on_support(self, near: Vector) -> Vector | None:
        """The exact solution, if it shares this point's signs, and its entries at 0 or at a bound."""
        corners = np.array([self._box.project(np.zeros(self.n)), self._box.lower, self._box.upper])
        x = corners[np.abs(corners - near).argmin(axis=0), np.arange(self.n)]
        free = np.flatnonzero(np.abs(x - near) > 1e-6 * np.abs(near).max())
        if not 0 < free.size <= self.b.size:
            return None
        x[free] = 0.0
        columns = self.M @ sparse.eye_array(self.n, format="csc")[:, free].toarray()
        inverse, rest = np.linalg.pinv(columns), self.b - self.M @ x
        dual, fitted = np.sign(near[free]) @ inverse, inverse @ rest  # as in `homotopy`
        if not (room := self.delta - norm(rest - columns @ fitted) ** 2) > 0 or not dual.any():
            return None
        x[free] = fitted - math.sqrt(room) / norm(dual) * (inverse @ dual)
        return x

    def _certify(self, x: Vector | None, source: str, width: float = 1e-8) -> Optimum | None:
        if x is None or not self.constraints(x := self._box.project(x))[0] <= 1e-8 * self.delta:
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
        return _from_arrays(
            Arrays(p.file, "A", {key: getattr(p, f"{key}_file") for key in ("b", "D", "lower", "upper")}), p
        )
    rng = np.random.default_rng(p.seed)
    M, x = _operator(p, rng), np.zeros(p.n)
    nonzeros = p.nonzeros or min(p.n, max(1, p.rows // 10))
    x[rng.choice(p.n, nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    noise = rng.standard_normal(p.rows)
    ends = -np.inf if p.lower is None else p.lower, np.inf if p.upper is None else p.upper
    if p.lower is not None or p.upper is not None:  # a sign that the box forbids is turned
        x = np.clip(np.abs(x) if ends[0] >= 0 else -np.abs(x) if ends[1] <= 0 else x, *ends)
    return Bpdn(M, M @ x + p.noise / norm(noise) * noise, p.delta or p.noise**2, *ends)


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


def _from_arrays(arrays: Arrays, p: Parameters) -> Problem:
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
    if (delta := p.delta) is None:
        if "delta" not in arrays:
            raise SettingError(
                "delta", f"give the bound on ‖ADx − b‖², here or as an array in {arrays.bundle}."
            )
        delta = float(arrays.vector("delta", 1, "a single number")[0])
        if delta <= 0:
            arrays.fail("delta", f"must be positive, not {delta:g}")
    n = M.shape[1]

    def end(key: str, given: float | None, default: float) -> ArrayLike:
        if given is not None or key not in arrays:
            return default if given is None else given
        size = 1 if arrays.array(key, infinite=True).size == 1 else n
        return arrays.vector(key, size, "one entry for each variable", infinite=True)

    ends = end("lower", p.lower, -np.inf), end("upper", p.upper, np.inf)
    try:
        return Bpdn(M, b, delta, *ends)
    except InputError as error:
        raise InputError(f"{arrays.bundle}: 'lower' and 'upper': {error}.") from None


def _memory(p: Parameters) -> float:
    matrices = (p.operator == "gaussian") * p.rows + (p.dictionary == "gaussian") * (p.rows + p.n)
    return 8.0 * p.n * (2 * matrices + 20)


BPDN = Family("bpdn", "basis pursuit denoising, generated or from files (Xu)", Parameters, build, _memory)
