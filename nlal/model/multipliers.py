"""Least-squares estimates of the multipliers, for a solver that returns only x."""

import numpy as np
from scipy import sparse

from nlal.model.arrays import Matrix, Vector
from nlal.model.problem import Problem
from nlal.model.terms import Box

LARGEST = 1e6  # n·m up to which an estimate is quick enough to make unasked
DENSE_ENTRIES = 4_000_000  # up to this size the least-squares problem is solved by an exact method


def least_squares_multipliers(
    problem: Problem, x: Vector, tolerance: float, quickly: bool = False
) -> Vector | None:
    """argmin ‖∇f + Jᵀy + z‖ over y and z of the right signs on the rows and bounds within `tolerance`.

    None unless the problem has a Jacobian matrix, bounds and intervals, and finite values at x.
    `quickly` first leaves out the signs, and is content with that unless they alone keep x from passing.
    """
    from scipy.optimize import lsq_linear  # slow to import

    h, C = problem.h, problem.C
    if (problem.jacobian_pattern is None and problem.m) or not (isinstance(h, Box) and isinstance(C, Box)):
        return None
    c, gradient = problem.constraints(x), problem.gradient(x)
    if not np.isfinite(gradient).all() or (problem.m and not np.isfinite(problem.jacobian_values(x)).all()):
        return None
    values, y = np.concatenate([c, x]), np.zeros(problem.m)
    lower = np.where(values <= np.concatenate([C.lower, h.lower]) + tolerance, -np.inf, 0.0)
    upper = np.where(values >= np.concatenate([C.upper, h.upper]) - tolerance, np.inf, 0.0)
    active = np.flatnonzero(lower < upper)
    rows, held = active[active < problem.m], active[active >= problem.m] - problem.m
    if not rows.size:
        return y
    J, bounds = problem.jacobian(x)[rows], (lower[active], upper[active])
    is_small = active.size * problem.n <= DENSE_ENTRIES
    if quickly and is_small:
        found, residual = _without_signs(J if isinstance(J, np.ndarray) else J.toarray(), gradient, held)
        y[rows] = found.clip(*bounds)[: rows.size]
        if residual > 1e3 * tolerance or (found == found.clip(*bounds)).all():
            return y
    A = sparse.vstack([sparse.csr_array(J), sparse.eye_array(problem.n, format="csr")[held]], format="csr").T
    if is_small:
        y[rows] = lsq_linear(A.toarray(), -gradient, bounds, method="bvls").x[: rows.size]
    else:
        y[rows] = lsq_linear(A, -gradient, bounds, lsmr_tol=1e-12).x[: rows.size]
    return y


def _without_signs(J: Matrix, gradient: Vector, held: np.ndarray) -> tuple[Vector, float]:
    """(y, z), and the largest residual relative to max(1, ‖∇f‖∞)."""
    free = np.ones(gradient.size, dtype=bool)
    free[held] = False
    y = np.linalg.lstsq(J[:, free].T, -gradient[free])[0]
    r = gradient + y @ J
    return np.concatenate([y, -r[held]]), float(np.abs(r * free).max() / max(1.0, np.abs(gradient).max()))
