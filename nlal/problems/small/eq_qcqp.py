"""Random convex quadratics under quadratic equalities, at the sizes of El Bourkhissi and Necoara's Table 1:

    minimise ½xᵀQ₀x + qᵀx   subject to   ½x_SᵀQ_i x_S + a_iᵀx_S = b_i,   i = 1, …, m.

Row i reads the variables S = S_i: all of them in a dense instance, and ten in a sparse one.
The paper gives only the sizes, so the distribution is ours. With k variables in a row, and G a new standard
normal matrix each time, Q_i = (G + Gᵀ)/(2k), and q and a_i are normal with the variances 1/n and 1/k. A dense
Q₀ is GᵀG/n + 0.1·I, and a sparse one is diagonal and uniform on [0.1, 1.1]. b makes a normal point of
variance 1/n feasible.
"""

from dataclasses import dataclass

import numpy as np

from nlal.inputs.errors import SettingError
from nlal.inputs.settings import Count, Seed
from nlal.model.arrays import Indices, Matrix, Vector, scatter
from nlal.model.memo import LastPoints
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.terms import Box
from nlal.problems.family import Family

SPARSE_FROM = 1000  # as in the paper's table
ROW_VARIABLES = 10


@dataclass(frozen=True)
class Parameters:
    n: Count  # variables
    m: Count  # quadratic equalities
    seed: Seed = 0  # the seed of the random data
    #: Left out, instances are sparse from n = 1000 on.
    sparse: bool | None = None

    def __post_init__(self) -> None:
        if self.m > self.n:
            raise SettingError("m", f"{self.m} equalities are more than the {self.n} variables.")

    @property
    def is_sparse(self) -> bool:
        return self.n >= SPARSE_FROM if self.sparse is None else self.sparse

    @property
    def k(self) -> int:
        """The number of variables in a row."""
        return min(ROW_VARIABLES, self.n) if self.is_sparse else self.n


class EqualityQCQP(Problem):
    """What dense and sparse instances share. `Q0` is a matrix, or the vector of a diagonal."""

    quadratic_objective = quadratic_constraints = True

    def __init__(self, p: Parameters, Q0: Matrix, S: Indices, rng: np.random.Generator) -> None:
        n, m, k = p.n, p.m, p.k
        super().__init__(np.zeros(n), C=Box.zero(m), name=f"eq-qcqp n={n} m={m}")
        self.Q0, self.S = Q0, S
        self.q = rng.standard_normal(n) / np.sqrt(n)
        G = rng.standard_normal((m, k, k))
        self.Q = (G + G.transpose(0, 2, 1)) / (2 * k)
        self.a = rng.standard_normal((m, k)) / np.sqrt(k)
        self._rows = LastPoints(self._evaluate_rows)
        self.feasible_point = rng.standard_normal(n) / np.sqrt(n)
        self.b = self._evaluate_rows(self.feasible_point[S])[0]

    def _evaluate_rows(self, x_S: Matrix) -> tuple[Vector, Matrix]:
        """The left sides, and their gradients in x_S."""
        Qx = (self.Q @ x_S[:, :, None])[:, :, 0]
        return np.einsum("ik,ik->i", Qx / 2 + self.a, x_S), Qx + self.a

    def _times_Q0(self, x: Vector) -> Vector:
        return self.Q0 * x if self.Q0.ndim == 1 else self.Q0 @ x

    def objective(self, x: Vector) -> float:
        return float(x @ self._times_Q0(x) / 2 + self.q @ x)

    def gradient(self, x: Vector) -> Vector:
        return self._times_Q0(x) + self.q

    def constraints(self, x: Vector) -> Vector:
        return self._rows(x[self.S])[0] - self.b

    def jacobian_values(self, x: Vector) -> Vector:
        return self._rows(x[self.S])[1].ravel()


class Dense(EqualityQCQP):
    def __init__(self, p: Parameters, rng: np.random.Generator) -> None:
        n, m = p.n, p.m
        G = rng.standard_normal((n, n))
        super().__init__(p, G.T @ G / n + 0.1 * np.eye(n), np.tile(np.arange(n), (m, 1)), rng)
        self.jacobian_pattern = Pattern((m, n))
        self.hessian_pattern = Pattern((n, n), symmetric=True)

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return weight * self.Q0.ravel() + y @ self.Q.reshape(self.m, -1)


class Sparse(EqualityQCQP):
    hessian_pattern: Pattern

    def __init__(self, p: Parameters, rng: np.random.Generator) -> None:
        n, m, k = p.n, p.m, p.k
        diagonal = rng.uniform(0.1, 1.1, n)
        S = np.sort([rng.choice(n, k, replace=False) for _ in range(m)])
        super().__init__(p, diagonal, S, rng)
        self.jacobian_pattern = Pattern((m, n), (np.repeat(np.arange(m), k), S.ravel()))
        i, j = np.tril_indices(k)
        rows, cols = (np.concatenate([np.arange(n), S[:, end].ravel()]) for end in (i, j))
        self.hessian_pattern, self._slots = Pattern.collect((n, n), rows, cols, symmetric=True)
        self._triangles = self.Q[:, i, j]

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        contributions = np.concatenate([weight * self.Q0, (y[:, None] * self._triangles).ravel()])
        return scatter(self._slots, contributions, self.hessian_pattern.size)


def build(p: Parameters) -> Problem:
    return (Sparse if p.is_sparse else Dense)(p, np.random.default_rng(p.seed))


def memory(p: Parameters) -> float:
    return 160.0 * p.n + 60.0 * p.m * p.k**2 if p.is_sparse else 24.0 * (p.m + 1) * p.n**2


EQ_QCQP = Family("eq-qcqp", "random quadratics with quadratic equalities", Parameters, build, memory)
