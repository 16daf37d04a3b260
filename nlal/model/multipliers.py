"""Multipliers for a point that came without them."""

import numpy as np
from scipy import sparse

from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.terms import Box

DENSE_ENTRIES = 4_000_000  # up to this size the least-squares problem is solved by an exact method


def least_squares_multipliers(problem: Problem, x: Vector, tolerance: float) -> Vector | None:
    """argmin ‖∇f + Jᵀy + z‖ over y and z of the right signs on the rows and bounds within `tolerance`.

    None unless the problem has a Jacobian matrix, bounds and intervals, and finite values at x.
    """
    from scipy.optimize import lsq_linear  # slow to import

    h, C = problem.h, problem.C
    if problem.jacobian_pattern is None or not (isinstance(h, Box) and isinstance(C, Box)):
        return None
    values, gradient = np.concatenate([problem.constraints(x), x]), problem.gradient(x)
    normals = sparse.vstack(
        [sparse.csr_array(problem.jacobian(x)), sparse.eye_array(problem.n)], format="csr"
    )
    if not (np.isfinite(gradient).all() and np.isfinite(normals.data).all()):
        return None
    lower = np.where(values <= np.concatenate([C.lower, h.lower]) + tolerance, -np.inf, 0.0)
    upper = np.where(values >= np.concatenate([C.upper, h.upper]) - tolerance, np.inf, 0.0)
    active, multipliers = np.flatnonzero(lower < upper), np.zeros(values.size)
    if active.size:
        A, bounds = normals[active].T, (lower[active], upper[active])
        if active.size * problem.n <= DENSE_ENTRIES:
            multipliers[active] = lsq_linear(A.toarray(), -gradient, bounds, method="bvls").x
        else:
            multipliers[active] = lsq_linear(A, -gradient, bounds, lsmr_tol=1e-12).x
    return multipliers[: problem.m]
