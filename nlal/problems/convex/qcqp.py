"""The convex QCQP of section 5.2 of Xu's paper, generated or read from files:

    minimise q_0(x)   subject to   q_j(x) ≤ 0 for j = 1..m,   Ax = b,   lower ≤ x ≤ upper,

with q_j(x) = ½xᵀQ_j x + c_jᵀx + d_j and every Q_j positive semidefinite.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from nlal.inputs.errors import InputError, SettingError
from nlal.inputs.settings import Count, InputFile, Natural, Positive, Seed
from nlal.model.arrays import Matrix, Vector, max_norm
from nlal.model.problem import Problem
from nlal.model.quadratic import Quadratics
from nlal.model.structure import Optimum
from nlal.model.terms import Box
from nlal.problems.convex.quadratic import BOUND, ConvexQuadraticProblem, fill_positive_definite
from nlal.problems.family import Family, check_one_source
from nlal.problems.readers.arrays import Arrays

NAME = "convex-qcqp"
ROUND_OFF = 1e-10  # asymmetry and negative curvature up to this, relative to the largest entry, are noise


@dataclass(frozen=True)
class Parameters:
    n: Count = 200  # variables
    m: Natural = 10  # quadratic inequalities
    seed: Seed = 0  # the seed of the random data
    equalities: Natural = 0  # rows of A
    planted: bool = False  # build the data around a chosen solution, at which some bounds are active
    bound: Positive | None = None  # the box is [−bound, bound]; if unset, 10, or for a file no box
    file: InputFile | None = None  # holds Q, c and d, and may hold A, b, lower and upper
    c_file: InputFile | None = None  # c alone, as .npy, Matrix Market or text
    d_file: InputFile | None = None  # d alone, as .npy, Matrix Market or text
    A_file: InputFile | None = None  # A alone, as .npy, Matrix Market or text
    b_file: InputFile | None = None  # b alone, as .npy, Matrix Market or text
    lower_file: InputFile | None = None  # lower alone, as .npy, Matrix Market or text
    upper_file: InputFile | None = None  # upper alone, as .npy, Matrix Market or text

    def __post_init__(self) -> None:
        check_one_source(self, ("n", "m", "seed", "equalities", "planted"))
        if self.equalities >= self.n:
            raise SettingError("equalities", f"{self.equalities} must be less than n = {self.n}.")


class PlantedQcqp(ConvexQuadraticProblem):
    def __init__(self, data: Quadratics, box: Box, x: Vector, y: Vector) -> None:
        super().__init__(data, box, NAME)
        self.solution = (x, y)

    def optimum(self) -> Optimum:
        return Optimum(self.value(self.solution[0]), "the planted solution")


def build(p: Parameters) -> Problem:
    if p.file is not None:
        singles = {key: getattr(p, f"{key}_file") for key in ("c", "d", "A", "b", "lower", "upper")}
        return _from_arrays(Arrays(p.file, "Q", singles), p.bound)
    rng, bound = np.random.default_rng(p.seed), p.bound or BOUND
    Q = np.empty((p.m + 1, p.n, p.n))
    fill_positive_definite(Q, rng)
    c, d = rng.standard_normal((p.m + 1, p.n)), np.concatenate([[0.0], rng.uniform(-1, -0.1, p.m)])
    A = rng.standard_normal((p.equalities, p.n)) / np.sqrt(p.n)
    data, box = Quadratics(Q, c, d, A, np.zeros(p.equalities)), Box(-bound, bound, p.n)
    if p.planted:
        return PlantedQcqp(data, box, *_plant(data, bound, rng))
    interior = box.project(rng.standard_normal(p.n)) if p.equalities else np.zeros(p.n)
    while p.equalities and (data.evaluate(interior)[0][1:] > d[1:] / 2).any():
        interior /= 2  # this ends, since q_j(0) = d_j < 0
    data.b[:] = A @ interior
    return ConvexQuadraticProblem(data, box, NAME, interior)


def _plant(data: Quadratics, bound: float, rng: np.random.Generator) -> tuple[Vector, Vector]:
    """Choose (x, y), and change c_0, d and b so that the pair satisfies the KKT conditions."""
    m, n = len(data.d) - 1, data.c.shape[1]
    x, normal = np.clip(rng.standard_normal(n), -bound / 2, bound / 2), np.zeros(n)
    at_bound = rng.choice(n, max(1, n // 20), replace=False)
    signs = rng.choice([-1.0, 1.0], at_bound.size)
    x[at_bound], normal[at_bound] = bound * signs, signs * rng.uniform(0.5, 1.5, at_bound.size)
    active, size = np.arange(m) < m / 2, rng.uniform(0.5, 1.5, m)
    z, y = np.where(active, size / max(active.sum(), 1), 0.0), rng.standard_normal(data.b.size)
    values, gradients = data.evaluate(x)
    data.d[1:] -= values[1:] + np.where(active, 0.0, size)
    data.b[:] = data.A @ x
    data.c[0] -= gradients[0] + z @ gradients[1:] + y @ data.A + normal
    return x, np.concatenate([z, y])


def _from_arrays(arrays: Arrays, bound: float | None) -> Problem:
    Q = _matrices(arrays)
    k, n = Q.shape[:2]
    c, d = _rows(arrays, "c", n), arrays.vector("d", k, "one entry for each matrix of Q")
    if c.shape != (k, n):
        arrays.fail("c", f"must have the shape {(k, n)}, a row for each matrix of Q, but has {c.shape}")
    A, b = np.zeros((0, n)), np.zeros(0)
    if "A" in arrays or "b" in arrays:
        A = _rows(arrays, "A", n)
        b = arrays.vector("b", len(A), "one entry for each row of A")
    interior = np.zeros(n) if (d[1:] < 0).all() and not b.any() else None
    box = _box(arrays, n, bound or np.inf)
    interior = None if interior is None or box.excess(interior).any() else interior
    return ConvexQuadraticProblem(Quadratics(Q, c, d, A, b), box, NAME, interior)


def _matrices(arrays: Arrays) -> Matrix:
    """Q as (m + 1, n, n), symmetric and convex."""
    Q = arrays.array("Q")
    shape = Q.shape
    if Q.ndim == 2 and Q.size and len(Q) % shape[1] == 0:
        Q = Q.reshape(-1, shape[1], shape[1])
    elif Q.ndim == 3 and (shape[1] != shape[2] or (arrays.from_matlab("Q") and not arrays.is_cell("Q"))):
        Q = np.moveaxis(Q, 2, 0) if shape[0] == shape[1] else Q  # MATLAB's Q(:, :, j)
    if Q.ndim != 3 or Q.shape[1] != Q.shape[2] or not Q.size:
        arrays.fail(
            "Q", f"must be (m + 1) × n × n, n × n × (m + 1) or (m + 1)n × n, but has the shape {shape}"
        )
    Q = np.ascontiguousarray(Q)
    for j, matrix in enumerate(Q):
        noise = ROUND_OFF * max_norm(matrix)
        if max_norm(matrix - matrix.T) > noise:
            arrays.fail("Q", f"is not symmetric in matrix {j} (the objective's is 0)")
        matrix[:] = matrix / 2 + matrix.T / 2
        if noise and linalg.lapack.dpotrf(matrix + noise * np.eye(len(matrix)))[1]:
            least = linalg.eigvalsh(matrix)[0]
            arrays.fail(
                "Q", f"is not convex: matrix {j} (the objective's is 0) has the eigenvalue {least:.3g}"
            )
    return Q


def _rows(arrays: Arrays, key: str, n: int) -> Matrix:
    """An array with n columns. One row may also be stored as a vector."""
    rows = arrays.array(key)
    if not rows.size or (rows.size == n and n in rows.shape):
        return rows.reshape(-1, n)
    if rows.ndim != 2 or rows.shape[1] != n:
        arrays.fail(key, f"must have {n} columns, as Q has, but has the shape {rows.shape}")
    return np.ascontiguousarray(rows)


def _box(arrays: Arrays, n: int, bound: float) -> Box:
    def end(key: str, default: float) -> Vector | float:
        if key not in arrays:
            return default
        size = 1 if arrays.array(key, infinite=True).size == 1 else n
        return arrays.vector(key, size, "one entry for each variable", infinite=True)

    lower, upper = end("lower", -bound), end("upper", bound)
    try:
        return Box(lower, upper, n)
    except InputError as error:
        raise InputError(f"{arrays.bundle}: 'lower' and 'upper': {error}.") from None


CONVEX_QCQP = Family(
    NAME, "convex QCQP over a box, generated or from files (Xu)", Parameters, build,
    memory=lambda p: 8.0 * (p.m + 3) * p.n**2,
)  # fmt: skip
