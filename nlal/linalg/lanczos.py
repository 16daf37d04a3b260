"""The minimum-eigenvalue oracle: randomised Lanczos finds curvature below −ε/2, or certifies H ⪰ −εI.

Procedure 2 of Royer, O'Neill and Wright, Math. Program. 180 (2020). With ℓ = ½ log(25n/δ²) and
M ≥ ‖H‖, the certificate after min(n, 1 + ℓ√(M/ε)) steps is wrong with probability at most δ.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy.linalg import eigh_tridiagonal, eigvalsh_tridiagonal

from nlal.linalg.capped_cg import Direction, Operator, Vector

BASIS_BYTES = 128 * 2**20  # a whole basis is kept if it fits in this: up to 4096 variables
INVARIANT = 1e-13


def negative_curvature(
    H: Operator, n: int, eps: float, rng: np.random.Generator, delta: float = 0.01
) -> Direction | None:
    """A unit vector with dᵀHd ≤ −ε/2, or None to certify H ⪰ −εI.

    Raises FloatingPointError if a product is not finite. For large n only three vectors are kept.
    They lose orthogonality, so n steps prove nothing, and all 1 + ℓ√(M/ε) are taken.
    """
    start = rng.standard_normal(n)
    keep_basis = 8 * n * n <= BASIS_BYTES
    ell = math.log(25 * n / delta**2) / 2
    first_look = min(n, 1 + math.ceil(ell))
    steps = n if keep_basis else math.inf
    a: list[float] = []  # the diagonal of the tridiagonal matrix T
    b: list[float] = []  # and its off-diagonal
    pivot = 1.0
    for j, (_, a_j, b_j) in enumerate(_lanczos(H, start, keep_basis), start=1):
        a.append(a_j)
        # T + (ε/2)I stays positive definite as long as the pivots of its LDLᵀ stay positive.
        pivot = a_j + eps / 2 - (b[-1] ** 2 / pivot if b else 0.0)
        if pivot <= 0:
            values, vectors = eigh_tridiagonal(a, b, select="i", select_range=(0, 0))
            d = np.zeros(n)
            for weight, (q, _, _) in zip(vectors[:, 0], _lanczos(H, start, keep_basis), strict=False):
                d += weight * q
            return Direction(d / np.linalg.norm(d), float(values[0]))
        if j == first_look:
            M = 2 * np.abs(eigvalsh_tridiagonal(a, b)).max()
            steps = min(steps, 1 + math.ceil(ell * math.sqrt(M / eps)))
        if j >= steps:
            break
        b.append(b_j)
    return None


def _lanczos(H: Operator, start: Vector, keep_basis: bool) -> Iterator[tuple[Vector, float, float]]:
    """(q_j, a_j, b_j) with Hq_j = b_{j−1}q_{j−1} + a_j q_j + b_j q_{j+1}, until the space is invariant."""
    n = start.size
    basis = np.empty((n if keep_basis else 0, n))
    q, before, b = start / np.linalg.norm(start), np.zeros(n), 0.0
    for j in range(n) if keep_basis else count():
        Hq = H(q)
        a = float(q @ Hq)
        w = Hq - a * q - b * before
        if keep_basis:
            basis[j] = q
            w -= (basis[: j + 1] @ w) @ basis[: j + 1]
        b = math.sqrt(w @ w)
        if not math.isfinite(b):
            raise FloatingPointError("a Hessian-vector product is not finite")
        yield q, a, b
        if b <= INVARIANT * math.sqrt(Hq @ Hq):
            return
        before, q = q, w / b
