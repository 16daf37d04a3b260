"""What the convex families on dense quadratic data share: data, CVXPY model, constants and optimum."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from nlal.model.arrays import Matrix, Vector, norm
from nlal.model.quadratic import Quadratics
from nlal.model.structure import Constants, ConvexModel, Optimum
from nlal.model.terms import Box
from nlal.problems.cache import cached, fingerprint
from nlal.problems.convex import dual_newton
from nlal.problems.optima import CONE_SOLVER_ENTRIES, bracket, solve_accurately
from nlal.problems.quadratic import QuadraticProblem
from nlal.verify import kkt

RIDGE = 0.01  # the least eigenvalue of a generated Q is above this
BOUND = 10.0  # generated instances have the box [−10, 10]
NEWTON = "Newton's method on the dual"


def fill_positive_definite(Q: Matrix, rng: np.random.Generator) -> None:
    """Set each Q[j] to GᵀG/n + 0.01·I for a Gaussian n × n matrix G."""
    n = Q.shape[-1]
    G = np.empty((n, n))
    for matrix in Q:
        rng.standard_normal(out=G)
        np.matmul(G.T, G, out=matrix)
        matrix /= n
        matrix[np.diag_indices(n)] += RIDGE


class ConvexQuadraticProblem(QuadraticProblem):
    """A QuadraticProblem over a box whose Q[j] are all positive semidefinite."""

    h: Box
    convex = True

    def __init__(self, data: Quadratics, box: Box, name: str, interior: Vector | None = None) -> None:
        """`interior` is a feasible point at which every inequality is strict, if one is known."""
        super().__init__(data, np.zeros(box.size), box, name)
        self.interior = interior

    def convex_model(self) -> ConvexModel:
        import cvxpy as cp

        data, x = self.quadratics, cp.Variable(self.n)
        objective = data.c[0] @ x + data.d[0]
        if data.Q[0].any():
            objective += 0.5 * cp.quad_form(x, cp.psd_wrap(data.Q[0]))
        rows = [_half_square(data.Q[j], x) + data.c[j] @ x + data.d[j] <= 0 for j in range(1, len(data.d))]
        rows += [data.A @ x == data.b] if data.b.size else []
        low, high = np.flatnonzero(np.isfinite(self.h.lower)), np.flatnonzero(np.isfinite(self.h.upper))
        bounds = [x[low] >= self.h.lower[low]] if low.size else []
        bounds += [x[high] <= self.h.upper[high]] if high.size else []

        def recover() -> tuple[Vector, Vector]:
            return x.value, np.concatenate([np.zeros(0), *(np.ravel(row.dual_value) for row in rows)])

        return ConvexModel(cp.Problem(cp.Minimize(objective), rows + bounds), recover)

    @cached_property
    def constants(self) -> Constants | None:  # type: ignore[override]
        """Bounds over the box, from ‖x‖ ≤ radius. There are none unless the box is finite."""
        data, k = self.quadratics, self.inequalities
        radius = norm(np.maximum(np.abs(self.h.lower), np.abs(self.h.upper)))
        if not math.isfinite(radius):
            return None
        L = np.array([max(linalg.eigvalsh(Q, subset_by_index=(self.n - 1,) * 2)[0], 0.0) for Q in data.Q])
        c, A = np.linalg.norm(data.c[1:], axis=1), np.linalg.norm(data.A, axis=1)
        B, norm_A = L[1:] * radius + c, float(np.linalg.norm(data.A, 2)) if data.b.size else 0.0
        sizes = [(0.5 * L[1:] * radius + c) * radius + np.abs(data.d[1:]), A * radius + np.abs(data.b)]
        return Constants(
            m_f=0.0, L_f=float(L[0]), L_g=norm(L[1:]), B0=norm(np.concatenate(sizes)),
            B1=math.hypot(norm(B), norm_A), row_B=np.concatenate([B, A]),
            row_L=np.concatenate([L[1:], np.zeros(self.m - k)]),
        )  # fmt: skip

    def optimum(self) -> Optimum | None:
        digest = fingerprint(*vars(self.quadratics).values(), self.h.lower, self.h.upper)
        key = (self.name, self.quadratics.Q.shape, digest)
        return cached("optimum", key, lambda: self.newton_optimum() or self.cone_optimum())

    def newton_optimum(self) -> Optimum | None:
        """The optimum without the box, which counts if it lies in the box."""
        data = self.quadratics
        found = dual_newton.maximise(
            lambda z: dual_newton.dual_function(data, z), np.full(self.inequalities, 0.1)
        )
        if found is None or self.h.excess(found[1].x).any():
            return None
        return self._certify(found[1].x, found[1].value, NEWTON)

    def cone_optimum(self) -> Optimum | None:
        answer = (
            solve_accurately(self.convex_model()) if self.quadratics.Q.size <= CONE_SOLVER_ENTRIES else None
        )
        if answer is None:
            return None
        x, y = self.h.project(answer[0]), self.C.excess(answer[1])
        return self._certify(x, self._lower_bound(x, y), "Clarabel")

    def _certify(self, x: Vector, lower: float | None, source: str) -> Optimum | None:
        """Bracket the optimum between a dual bound and the value at a feasible point near x."""
        x = self.feasible_point(x)
        if not kkt.feasibility(self, x) <= 1e-9 * max(1.0, norm(x)) ** 2:
            return None
        upper = self.value(x)
        return (
            Optimum(upper, f"{source}, without a dual bound")
            if lower is None
            else bracket(lower, upper, source)
        )

    def feasible_point(self, x: Vector) -> Vector:
        """x, moved towards the interior point as far as convexity needs to make the inequalities hold."""
        f = self.constraints(x)[: self.inequalities]
        if self.interior is None or not (f > 0).any():
            return x
        inside = self.constraints(self.interior)[: self.inequalities][f > 0]
        return self.interior + np.min(inside / (inside - f[f > 0])) * (x - self.interior)

    def _lower_bound(self, x: Vector, y: Vector) -> float | None:
        """The Lagrangian's minimum, with multipliers for the bounds taken from its gradient r at x."""
        r = self.gradient(x) + self.jtprod(x, y)
        room = np.where(r > 0, x - self.h.lower, self.h.upper - x)
        held = room < np.abs(r)
        value = self.objective(x) + y @ self.constraints(x) - np.abs(r[held]) @ room[held]
        H, r = self.hessian(x, y), np.where(held, 0.0, r)
        step = np.linalg.lstsq(H, r)[0]
        if norm(H @ step - r) <= 1e-13 * max(1.0, norm(self.gradient(x))):
            return float(value - 0.5 * r @ step)
        value -= np.abs(r[r != 0]) @ room[r != 0]  # r leaves the range of H: use the tangent plane
        return float(value) if math.isfinite(value) else None


def _half_square(Q: Matrix, x: Any) -> Any:
    """½xᵀQx for CVXPY. A pivoted Cholesky factor has half the nonzeros of a square root, or fewer."""
    import cvxpy as cp

    U, pivots, rank, _ = linalg.lapack.dpstrf(Q)
    return 0.5 * cp.sum_squares(np.triu(U)[:rank, np.argsort(pivots)] @ x) if rank else 0.0
