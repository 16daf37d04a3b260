"""What the checks of `infeasible` and `unbounded` share: cleaning up approximate certificates and rays."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from nlal.model.arrays import Vector, max_norm
from nlal.model.problem import Problem
from nlal.model.result import Evidence

CANCELS = 1e-12  # a sum within this share of its terms counts as zero
ROUGH = 1e-10  # the same for a ray that cannot be made exact, since the functions are not linear
ROUNDING = 1e-13  # of a row's value, relative to its terms
NEGLIGIBLE = (1e-14, 1e-11, 1e-8, 1e-5, 1e-2)  # entries below each of these shares of the largest are dropped
DENSE_ENTRIES, LSQR_STEPS = 250_000, 500
MOST_PRODUCTS = 5000  # rows up to which a Jacobian is put together from its products


class Finding(NamedTuple):
    evidence: Evidence
    reason: str
    weights: Vector | None = None  # of the rows, in a confirmed certificate of infeasibility


def without_noise(v: Vector, sizes: Vector, shares: tuple[float, ...] = NEGLIGIBLE) -> Iterator[Vector]:
    """Copies of v with more and more of its small entries set to 0, since these may be a solver's noise."""
    relative = np.abs(v) / sizes
    largest, kept = max_norm(relative), -1
    for share in shares if 0 < largest < np.inf else ():
        is_kept = relative > share * largest
        if kept != (kept := int(is_kept.sum())):
            yield np.where(is_kept, v / largest, 0.0)


def jacobian_matrix(problem: Problem, x: Vector) -> sparse.csr_array | None:
    """None if it is not finite, or the problem offers only products and has too many rows."""
    if not problem.m:
        return sparse.csr_array((0, problem.n))
    if problem.jacobian_pattern is not None:
        J = sparse.csr_array(problem.jacobian(x), copy=True)
    elif problem.m <= MOST_PRODUCTS:
        units = (np.eye(1, problem.m, i)[0] for i in range(problem.m))
        J = sparse.vstack([sparse.csr_array(problem.jtprod(x, e)[None]) for e in units], format="csr")
    else:
        return None
    return J if np.isfinite(J.data).all() else None


def cancelling(y: Vector, columns: sparse.csr_array) -> Vector:
    """The vector v with vᵀ·columns = 0 whose relative change from y is least."""
    used = np.flatnonzero(y)
    A = sparse.csr_array(columns[used].T * y[used])
    A = sparse.diags_array(1 / np.maximum(abs(A).sum(axis=1), 1e-300)) @ A
    change = least_squares(A, A.sum(axis=1))
    moved = np.zeros(y.size)
    moved[used] = y[used] * np.where(np.abs(1 - change) > ROUGH**0.5, 1 - change, 0.0)
    return moved / (max_norm(moved) / max_norm(y) or 1.0)


def least_squares(A: sparse.csr_array, b: Vector) -> Vector:
    if A.shape[0] * A.shape[1] <= DENSE_ENTRIES:
        return np.linalg.lstsq(A.toarray(), b)[0]
    return lsqr(A, b, atol=1e-14, btol=1e-14, conlim=0, iter_lim=LSQR_STEPS)[0]
