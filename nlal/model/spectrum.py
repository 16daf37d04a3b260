"""The least eigenvalue of a symmetric operator, by SciPy. Checks use it; solvers have their own Lanczos."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from nlal.model.arrays import Vector, norm

Operator = Callable[[Vector], Vector]

DENSE_UP_TO = 40  # also the length of ARPACK's basis, which would span so small a space anyway
ACCURACIES = (1e-3, 1e-5, 1e-6, 1e-7, 1e-8)  # relative to ‖H‖
RESTARTS = 150


def least_eigenvalue(H: Operator, n: int) -> tuple[float, float]:
    """(θ, r) with θ − r ≤ λ_min(H) ≤ θ: a Ritz value and the norm of its residual.

    The lower end presumes that Lanczos from a random start has found the end of the spectrum.
    The accuracy is raised until r ≤ |θ|/100, or ARPACK gives up. An H that is not finite gives NaN.
    """
    v = np.random.default_rng(0).standard_normal(n)
    size = norm_estimate(H, v)
    if not 0 < size < math.inf:
        return (0.0, 0.0) if size == 0 else (math.nan, math.nan)
    if n <= DENSE_UP_TO:
        return float(np.linalg.eigvalsh([H(e) for e in np.eye(n)])[0]), n * math.ulp(size)
    # ARPACK's tolerance is relative to the eigenvalue, which the shift moves away from zero.
    shifted = LinearOperator((n, n), lambda u: H(u) / size - 2 * u, dtype=float)
    theta, residual = float(v @ H(v) / (v @ v)), math.inf
    for accuracy in ACCURACIES:
        try:
            v = eigsh(shifted, 1, which="SA", v0=v, ncv=DENSE_UP_TO, tol=accuracy, maxiter=RESTARTS)[1][:, 0]
        except ArpackError:
            break
        Hv = H(v)
        theta = float(v @ Hv)
        residual = norm(Hv - theta * v)
        if residual <= abs(theta) / 100:
            break
    return theta, residual


def norm_estimate(H: Operator, v: Vector) -> float:
    """‖H‖₂ from below, by a few steps of the power method from v."""
    size = norm(v)
    for _ in range(12):
        if not 0 < size < math.inf:
            break
        v = H(v / size)
        size = norm(v)
    return size
