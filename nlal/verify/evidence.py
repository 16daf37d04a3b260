"""What the checks of `infeasible` and `unbounded` share."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nlal.model.arrays import Vector, max_norm
from nlal.model.problem import Problem
from nlal.model.result import Evidence

CANCELS = 1e-10  # a sum within this share of its terms counts as zero
ROUNDING = 1e-13  # of a row's value, relative to its terms
NOISE = (1e-14, 1e-11, 1e-8, 1e-5, 1e-2)  # entries below each of these shares of the largest are dropped
MOST_PRODUCTS = 5000  # rows up to which a Jacobian is put together from its products


class Finding(NamedTuple):
    evidence: Evidence
    reason: str


def without_noise(v: Vector, sizes: Vector, shares: tuple[float, ...] = NOISE) -> Iterator[Vector]:
    """v with ever more of its small entries set to 0. An iterative method leaves such in a ray."""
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
