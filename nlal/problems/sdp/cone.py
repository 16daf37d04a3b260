"""A semidefinite program as a CVXPY model, and the map from its dense solution back to a low-rank factor."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, sparse

from nlal.inputs.errors import InputError, Unsupported
from nlal.model.arrays import Matrix, Vector
from nlal.model.semidefinite import Program, reduce_rank
from nlal.model.structure import Optimum
from nlal.problems.cache import cached, fingerprint
from nlal.problems.family import require_memory
from nlal.problems.optima import solve_quietly

BYTES_PER_ENTRY = 1000  # of Y, in CVXPY and a first-order cone solver
REFERENCE_UP_TO = 15_000  # entries of Y and constraints: one block of about 120 rows
LARGE_BLOCK, SPARSE_SHARE = 30, 0.2  # a block of this order, with at most this share in use, is sparse
STIFF = 10.0  # an eigenvalue of S, in the objective's scale, beyond which V's error in it is removed

#: Takes the rank of each block and the objective's scale. Returns a factor of each block and the multipliers.
Solution = Callable[[Sequence[int], float], tuple[list[Matrix], Vector]]


def model(program: Program, dual: bool = False) -> tuple[Any, Solution]:
    """The program in Y, or its dual: minimise cᵀy subject to S = Σ y_k F_k − F_0 ⪰ 0."""
    import cvxpy as cp

    require_room(_entries(program))
    maps, sizes = _linear_maps(program), program.sizes
    if dual:
        v = cp.Variable(program.m)
        slacks = [A[1:].T @ v - A[[0]].toarray().ravel() for A in maps]
        cones = [
            cp.reshape(S, (n, n), order="F") >> 0 if n > 1 else S >= 0
            for S, n in zip(slacks, sizes, strict=True)
        ]
        stated = cp.Problem(cp.Minimize(program.c @ v), cones)
    else:
        Y = [cp.Variable((n, n), PSD=True) if n > 1 else cp.Variable(abs(n), nonneg=True) for n in sizes]
        inner: Any = sum(A @ cp.vec(block, order="F") for A, block in zip(maps, Y, strict=True))
        equations = inner[1:] == program.c
        stated = cp.Problem(cp.Maximize(inner[0]), [equations])

    def solution(ranks: Sequence[int], scale: float) -> tuple[list[Matrix], Vector]:
        blocks = [cone.dual_value for cone in cones] if dual else [block.value for block in Y]
        y = np.ravel(v.value if dual else equations.dual_value)
        weights = np.r_[-1.0, y]
        # What S is multiplied by, so that it can be compared with Y.
        balance = max(np.abs(block).max() for block in blocks)
        balance /= max((abs(A).T @ np.abs(weights)).max() for A in maps) or 1.0
        factors = []
        for block, A, rank in zip(blocks, maps, ranks, strict=True):
            S = (A.T @ weights).reshape(block.shape)
            factors.append(_aligned(_factor(block, balance * S, A[1:], rank), S / scale))
        return factors, y

    return stated, solution


def has_sparse_block(program: Program) -> bool:
    """Whether the largest block of S is sparse. A solver can then split the dual's cone into small ones."""
    b = int(np.argmax(program.sizes))
    pattern, n = program.positions[0], program.sizes[b]
    used = np.count_nonzero((program.starts[b] <= pattern.rows) & (pattern.rows < program.starts[b + 1]))
    return bool(n >= LARGE_BLOCK and used <= SPARSE_SHARE * n * n)


def require_room(entries: int) -> None:
    """A dense Y that does not fit rules out the cone solvers, and not the instance."""
    try:
        require_memory(BYTES_PER_ENTRY * entries, "the dense semidefinite program")
    except InputError as error:
        raise Unsupported(str(error)) from None


def optimum(program: Program) -> Optimum | None:
    if _entries(program) + program.m > REFERENCE_UP_TO:
        return None
    key = (program.sizes, fingerprint(program.c, program.k, program.i, program.j, program.values))
    return reference(key, lambda: model(program)[0])


def reference(key: object, build: Callable[[], Any]) -> Optimum | None:
    """The optimal value of a small CVXPY model, if SCS finds it."""

    def solve() -> Optimum | None:
        problem = build()
        if solve_quietly(problem, "SCS", eps_abs=1e-8, eps_rel=1e-8, max_iters=10_000) != "optimal":
            return None
        return Optimum(float(problem.value), "SCS on the semidefinite program, to 1e-8")

    return cached("sdp-optimum", key, solve)


def _factor(Y: Matrix, S: Matrix, A: sparse.csr_array, rank: int) -> Matrix:
    """A factor of Y without the directions in which S is the larger.

    YS = 0 at a solution, so Y is only error there, and a square root would magnify that error.
    """
    if Y.ndim == 1:
        return np.sqrt(np.where(S.clip(0) < Y, Y, 0.0))[:, None]
    values, vectors = linalg.eigh(Y)
    kept = np.flatnonzero(values > np.vecdot(vectors.T, vectors.T @ S).clip(max(0.0, -values[0])))[::-1]
    return reduce_rank(vectors[:, kept] * np.sqrt(values[kept]), A, rank)


def _aligned(V: Matrix, S: Matrix) -> Matrix:
    """(I + (S/STIFF)²)⁻¹V, which removes V's tiny components along the huge eigenvalues of S.

    Those components are errors of the cone solver, and would violate complementarity, SV = 0.
    """
    if S.ndim == 1:
        return V
    values, vectors = linalg.eigh(S / STIFF)
    return V - vectors * (values**2 / (1 + values**2)) @ (vectors.T @ V)


def _entries(program: Program) -> int:
    return sum(n * n if n > 0 else -n for n in program.sizes)


def _linear_maps(program: Program) -> list[sparse.csr_array]:
    """For each block, the matrix whose row k is F_k laid out like the block's variable."""
    i, j, k, values = program.both_triangles()
    block = np.searchsorted(program.starts, i, side="right") - 1
    widths = np.maximum(program.sizes, 0)
    offsets = np.r_[0, np.cumsum(np.where(widths, widths**2, np.abs(program.sizes)))]
    columns = offsets[block] + (i - program.starts[block]) * widths[block] + j - program.starts[block]
    whole = sparse.csc_array((values, (k, columns)), shape=(program.m + 1, offsets[-1]))
    return [whole[:, start:end].tocsr() for start, end in pairwise(offsets)]
