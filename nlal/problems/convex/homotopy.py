"""The exact solution of  min ‖x‖₁  s.t.  ‖Mx − b‖² ≤ δ,  as a source of certified optima.

It lies on the path of minimisers of ½‖Mx − b‖² + λ‖x‖₁, which is linear in λ while the support S and the
signs σ stay fixed (Osborne, Presnell and Turlach, 2000):

    x_S = u − λv,       b − Mx = s + λ·M_S v,       u = M_S⁺b,   v = (M_SᵀM_S)⁻¹σ,   s = b − M_S u.

We follow it down from λ = ‖Mᵀb‖∞ until the squared residual is δ. M is used through products only.
"""

from typing import Any

import numpy as np
from scipy import linalg

from nlal.model.arrays import Vector, max_norm

MAX_WORK = 1e10  # multiplications in the QR updates and products, some seconds' worth
BELOW = 1 - 1e-10  # the next breakpoint lies below the present one by at least this factor


def follow_path(M: Any, b: Vector, delta: float) -> Vector | None:
    """The solution, or None if the path is too long or degenerate. The caller certifies the result."""
    m, n = M.shape
    x, correlation = np.zeros(n), M.T @ b
    if b @ b <= delta:
        return x
    entering = int(np.abs(correlation).argmax())
    lam, support, signs = max_norm(correlation), [entering], [np.sign(correlation[entering])]
    Q, R = linalg.qr(_column(M, entering)[:, None], mode="economic")
    work = 0.0
    try:
        while (work := work + 4 * m * len(support) + 100 * n + 1e5) < MAX_WORK:
            Q, R = Q[:, : len(support)], R[: len(support)]
            dual = linalg.solve_triangular(R, signs, trans="T")
            u, v = linalg.solve_triangular(R, Q.T @ b), linalg.solve_triangular(R, dual)
            s = b - Q @ (Q.T @ b)  # orthogonal to M_S v = Q·dual
            events = _breakpoints(M.T @ s, M.T @ (Q @ dual), support, u, v, lam)
            kind, j = divmod(int(events.argmax()), n)
            lam = events[kind, j]
            if s @ s + lam**2 * (dual @ dual) <= delta:
                x[support] = u - np.sqrt((delta - s @ s) / (dual @ dual)) * v
                return x
            if lam == 0:
                return None  # no point satisfies the constraint
            if j in support:
                Q, R = linalg.qr_delete(Q, R, position := support.index(j), which="col")
                del support[position], signs[position]
            else:
                Q, R = linalg.qr_insert(Q, R, _column(M, j), len(support), which="col")
                support.append(j)
                signs.append(1.0 if kind == 0 else -1.0)
    except (np.linalg.LinAlgError, ValueError):  # dependent columns
        return None
    return None


def _breakpoints(p: Vector, q: Vector, support: list[int], u: Vector, v: Vector, lam: float) -> Vector:
    """For each variable, the λ at which its correlation p + λq reaches +λ (row 0) or −λ (row 1), or at which
    it leaves the support. 0 stands for never.
    """
    with np.errstate(all="ignore"):
        events = np.array([p / (1 - q), -p / (1 + q)])
        events[:, support] = u / v
    return np.where((events > 0) & (events < BELOW * lam), events, 0.0)


def _column(M: Any, j: int) -> Vector:
    unit = np.zeros(M.shape[1])
    unit[j] = 1.0
    return M @ unit
