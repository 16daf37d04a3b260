"""Newton's method on the dual of a strictly convex QCQP without bounds, as a source of certified optima.

The dual has one variable for each inequality, so a step costs one Cholesky factorisation:

    D(z) = min { q_0(x) + Σ z_j q_j(x) : Ax = b },       ∇D = q(x),       ∇²D = −J H⁻¹ Jᵀ,

where H = Q_0 + Σ z_j Q_j is inverted on the null space of A. Every D(z) with z ≥ 0 bounds the optimum from
below, with or without further bounds on x.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from nlal.model.arrays import Matrix, Vector, max_norm
from nlal.model.quadratic import Quadratics

TOLERANCE = 1e-13  # on complementarity, relative to max(1, |D|)
MAX_STEPS = 60
MAX_HALVINGS = 30


class DualPoint(NamedTuple):
    x: Vector  # the Lagrangian's minimiser
    value: float
    gradient: Vector
    curvature: Matrix  # −∇²D


def dual_function(data: Quadratics, z: Vector, variables: slice = slice(None)) -> DualPoint:
    """D at z, over `variables` with the others held at 0. Raises LinAlgError if H is singular there."""
    weights, A = np.concatenate([[1.0], z]), data.A[:, variables]
    H = np.tensordot(weights, data.Q, 1)[variables, variables]
    factor = linalg.cho_factor(H.T, overwrite_a=True, check_finite=False)
    across = linalg.cho_solve(factor, A.T, check_finite=False)  # H⁻¹Aᵀ

    def solve(right: Matrix, b: Vector | float) -> Matrix:
        """The minimiser of ½uᵀHu − rightᵀu subject to Au = b."""
        u = linalg.cho_solve(factor, right, check_finite=False)
        return u - across @ np.linalg.solve(A @ across, A @ u - b) if len(A) else u

    x = np.zeros(data.c.shape[1])
    x[variables] = solve(-(weights @ data.c)[variables], data.b)
    values, gradients = data.evaluate(x)
    J = gradients[1:, variables]
    return DualPoint(x, float(weights @ values), values[1:], J @ solve(J.T, 0.0))


def maximise(D: Callable[[Vector], DualPoint], z: Vector) -> tuple[Vector, DualPoint] | None:
    """The maximiser of a concave D over z ≥ 0, or None if it is not found."""
    try:
        point = D(z)
        for _ in range(MAX_STEPS):
            noise = TOLERANCE * max(1.0, abs(point.value))
            if max_norm(np.minimum(z, -point.gradient)) <= noise:
                return z, point
            step = _model_maximiser(z, point) - z
            for _ in range(MAX_HALVINGS):
                trial = _attempt(D, z + step)
                if trial and trial.value >= point.value + 1e-4 * (point.gradient @ step) - noise:
                    break
                step /= 2
            else:
                return None
            z, point = z + step, trial
    except (np.linalg.LinAlgError, ValueError, RuntimeError):  # singular, not finite, or NNLS gave up
        return None
    return None


def _attempt(D: Callable[[Vector], DualPoint], z: Vector) -> DualPoint | None:
    try:
        return D(z)
    except np.linalg.LinAlgError:
        return None


def _model_maximiser(z: Vector, point: DualPoint) -> Vector:
    """With −∇²D = RᵀR, the quadratic model is largest where ‖R(u − z) − R⁻ᵀ∇D‖ is least over u ≥ 0."""
    damping = 1e-12 * max(1.0, float(np.trace(point.curvature)))  # J may have dependent rows
    R = linalg.cholesky(point.curvature + damping * np.eye(z.size))
    return optimize.nnls(R, R @ z + linalg.solve_triangular(R, point.gradient, trans="T"))[0]
