"""Bounds on the optimal value of a semidefinite program, from any point and any multipliers.

They form no large dense matrix, and hold up to round-off and the eigenvalue solver's error.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, lsqr, minres

from nlal.model.arrays import Matrix, Vector, max_norm, norm
from nlal.model.semidefinite import Program
from nlal.model.spectrum import least_eigenvalue

DEFINITE = 1e-6  # the least eigenvalue, relative to the largest entry, that counts as positive
IN_RANGE = 1e-3  # a factor's singular values below this share of the largest are taken for error
SOLVED = 1e-10  # the relative residual at which a linear system counts as solved
DENSE_UP_TO = 1000  # the order up to which a dense eigensolver is used; Lanczos suffers from ill-conditioning
BATCH = 50  # rows of small blocks that share one call of it


def certify(
    program: Program, factors: Sequence[Matrix], value: float, residual: Vector, y: Vector
) -> dict[str, float]:
    """The measures of a Y ⪰ 0 with ⟨F_0, Y⟩ = value and ⟨F_k, Y⟩ − c_k = residual_k, and of multipliers y."""
    deficit = eigenvalue_deficit(program, y)
    dual = dual_bound(program, y, deficit)
    if dual == math.inf and deficit < math.inf:
        dual = repaired_bound(program, factors, y, deficit)
    return gaps(value, primal_bound(program, value, residual), dual) | {
        "primal_infeasibility": max_norm(residual),
        "dual_objective": float(program.c @ y),
        "dual_infeasibility": deficit,
    }


def gaps(value: float, primal: float, dual: float, maximise: bool = True) -> dict[str, float]:
    """`primal` is the value of a feasible point and `dual` a bound beyond the optimum. Both may be ∞.

    A negative gap shows a value that no feasible point can have.
    """
    size = max(1.0, abs(value)) * (1 if maximise else -1)
    return {
        "primal_bound": primal,
        "dual_bound": dual,
        "gap": (dual - value) / size,
        "certified_gap": (dual - primal) / size,
    }


def eigenvalue_deficit(program: Program, y: Vector) -> float:
    """The least δ ≥ 0, rounded up, for which Σ y_k F_k − F_0 + δI ⪰ 0."""
    floor = eigenvalue_floor(program.combination(-1.0, y))
    return math.inf if math.isnan(floor) else max(0.0, -floor)


def dual_bound(program: Program, y: Vector, deficit: float) -> float:
    """An upper bound on the optimum, or ∞.

    Every feasible Y has v = ⟨F_0, Y⟩ ≤ cᵀy + δ·tr Y. If some D = z_0F_0 + Σ z_kF_k has D ⪰ μI with
    μ > 0, then also μ·tr Y ≤ z_0v + cᵀz. We try the combinations nearest to I, with and without F_0.
    """
    objective = float(program.c @ y)
    if deficit == 0:
        return objective
    pattern, F = program.positions
    identity = (pattern.rows == pattern.cols).astype(float)
    for first in (1, 0):
        z = np.zeros(program.m + 1)
        z[first:] = _least_squares(_unit(program, F)[first:].T, identity) / program.norms[first:]
        mu = eigenvalue_floor(program.combination(z[0], z[1:]))
        if mu > DEFINITE and deficit * z[0] < mu:
            return float((objective + deficit / mu * (program.c @ z[1:])) / (1 - deficit / mu * z[0]))
    return math.inf


def repaired_bound(program: Program, factors: Sequence[Matrix], y: Vector, deficit: float) -> float:
    """cᵀ(y + tz) for a t that makes these multipliers dual feasible, or ∞. It needs no bound on tr Y.

    Near a solution, S = Σ y_kF_k − F_0 fails to be positive definite only on the range Q of Y. So we
    choose z with Qᵀ(Σ z_kF_k)Q ≈ I, by least squares, and then check the whole matrix.
    """
    pattern, F = program.positions
    A, Q = _unit(program, F)[1:], _range(program, factors)
    columns = Q[pattern.cols]

    def pull_back(M: sparse.csr_array) -> Vector:
        return A @ (Q @ M)[pattern.rows].multiply(columns).sum(axis=1)

    normal = LinearOperator(
        (program.m,) * 2, lambda z: pull_back(Q.T @ pattern.matrix(A.T @ z) @ Q), dtype=float
    )
    identity = sparse.eye_array(Q.shape[1], format="csr")
    z = minres(normal, pull_back(identity), rtol=1e-6, maxiter=300)[0] / program.norms[1:]
    for t in deficit * 2 * 4.0 ** np.arange(5):
        if eigenvalue_deficit(program, y + t * z) == 0:
            return float(program.c @ (y + t * z))
    return math.inf


def _range(program: Program, factors: Sequence[Matrix]) -> sparse.csr_array:
    """An orthonormal basis of the range of Y, block by block."""
    parts = [
        (sparse.eye_array(-size, format="csc"), np.abs(V[:, 0])) if size < 0 else np.linalg.svd(V, False)[:2]
        for size, V in zip(program.sizes, factors, strict=True)
    ]
    least = IN_RANGE * max(values.max() for _, values in parts)
    blocks = [sparse.csr_array(basis[:, np.flatnonzero(values > least)]) for basis, values in parts]
    return sparse.block_diag(blocks, format="csr")


def primal_bound(program: Program, value: float, residual: Vector) -> float:
    """The value of an exactly feasible point near Y, or −∞.

    The least correction E that meets the equations leaves Y + E ⪰ −εI. If their least-norm solution
    has Y° ⪰ μI with μ > 0, then (1 − t)(Y + E) + tY° is feasible for t = ε/(ε + μ).
    """
    if not residual.any():
        return value
    pattern, F = program.positions
    A, solutions = _unit(program, F)[1:], []
    for b in (-residual / program.norms[1:], program.c / program.norms[1:]):
        solutions.append(_least_squares(A, b))
        if not norm(A @ solutions[-1] - b) <= SOLVED * max(norm(b), norm(program.c / program.norms[1:])):
            return -math.inf
    E, centre = solutions
    epsilon, mu = max(0.0, -eigenvalue_floor(pattern.matrix(E))), eigenvalue_floor(pattern.matrix(centre))
    if not mu > DEFINITE * max_norm(centre):
        return -math.inf
    t = epsilon / (epsilon + mu)
    return float((1 - t) * (value + (F @ E)[0]) + t * (F @ centre)[0])


def eigenvalue_floor(S: sparse.csr_array) -> float:
    """A lower bound on λ_min(S), close to it. Rows that have only a diagonal entry need no eigensolver."""
    if not np.isfinite(S.data).all():
        return math.nan
    _, component = connected_components(S != 0, directed=False)
    orders = np.bincount(component)
    floor = float(S.diagonal()[orders[component] == 1].min(initial=math.inf))
    rows = np.flatnonzero(orders[component] > 1)
    rows = rows[np.argsort(component[rows], kind="stable")]
    batch = (np.cumsum(orders) // BATCH)[component[rows]]
    for part in np.split(rows, np.flatnonzero(np.diff(batch)) + 1) if rows.size else ():
        floor = min(floor, _floor_of_part(S[part][:, part]))
    return floor


def _floor_of_part(S: sparse.csr_array) -> float:
    n, diagonal, sums = S.shape[0], S.diagonal(), abs(S).sum(axis=1)
    if n <= DENSE_UP_TO:
        theta, error = float(np.linalg.eigvalsh(S.toarray())[0]), math.sqrt(n) * math.ulp(sums.max())
    else:
        theta, error = least_eigenvalue(lambda v: S @ v, n)
    gershgorin = float((diagonal + np.abs(diagonal) - sums).min())
    return max(gershgorin, theta - error)


def _unit(program: Program, F: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(sparse.diags_array(1 / program.norms) @ F)


def _least_squares(A: sparse.csr_array, b: Vector) -> Vector:
    return lsqr(A, b, atol=1e-14, btol=1e-14, conlim=0, iter_lim=1000)[0]
