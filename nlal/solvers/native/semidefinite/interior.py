"""sdp-ipm, a primal-dual interior-point method on the full matrices of a semidefinite program.

With A(X)_k = ⟨F_k, X⟩, it follows the central path  A(X) = c,  Z = Aᵀy − F_0,  XZ = μI  towards μ = 0. It
uses the direction of Helmberg, Rendl, Vanderbei and Wolkowicz (1996) and Mehrotra's corrector. With W = Z⁻¹,
R = Aᵀy − F_0 − Z and a target T ≈ σμI for XZ, a step is

    M·dy = A((T − XR)W) − c − σ(A(X) − c),    dZ = Aᵀdy + R,    dX = sym((T − X·dZ)W) − X,

where M_kl = ⟨F_k, X F_l W⟩ is the Schur complement. If no feasible X is positive definite, y diverges as the
violation falls. So the violation is reduced only as fast as μ, and no further once it is within the tolerance
and hardly affects the objective.

The answer is a factor U of X, whose stationarity residual is ZU. Off the central path, that is of order √μ
and not μ. So the last steps are pure centring steps.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nlal.inputs.settings import NoSettings
from nlal.model.arrays import Matrix, Vector, max_norm, norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.semidefinite import Factored
from nlal.solvers import needs
from nlal.solvers.method import Method
from nlal.solvers.native.semidefinite.directions import Cholesky, Orthogonal, symmetric_product
from nlal.solvers.native.semidefinite.schur import Layout
from nlal.solvers.run import Run, Stop

START = 100.0  # X and Z begin at this multiple of the data's size
#: The least centring parameter. A smaller one leaves the central path, and round-off then prevents a return.
LEAST_SIGMA = 0.1
#: The fraction to the boundary: after a very short step, and after a full one.
TO_BOUNDARY = (0.9, 0.99)
CENTRED = 1e-2  # the distance from the path, ‖X^½ZX^½/μ − I‖/√n, at which μ falls again
#: The violation is not reduced further once it is within this multiple of the tolerance, and its effect
#: |y|ᵀ|r| on the objective is small too.
ALLOWED_VIOLATION = 0.5
#: The bound on that relative effect, in multiples of the tolerance: before and after M becomes ill-
#: conditioned.
ALLOWED_EFFECTS = (1.0, 30.0)
#: The relative residual at which a certificate of infeasibility or unboundedness is accepted.
CERTIFICATE = 1e-9
#: When Cholesky's factor of M gives inaccurate directions, the slower QR factorisation takes over if all F_k
#: together have at most ENTRIES entries for each such direction so far, and at most MOST_ENTRIES.
ENTRIES, MOST_ENTRIES = 5e5, 1e7
#: Iterative refinement takes at most this many solves, until the error is REFINED times the violation.
REFINEMENT_STEPS, REFINED = 4, 0.1
NEGLIGIBLE = 1e-10  # a violation that need not fall further
#: The memory needed for each entry of X, and the most that the method will use, in bytes.
BYTES_PER_ENTRY, MEMORY = 200, 4e9
#: The method gives up after PATIENCE steps in which no residual has fallen to PROGRESS times its least value.
PROGRESS, PATIENCE = 0.9, 8


class Path:
    """The primal-dual iterate (X, y, Z). X and Z are flat vectors, stored as the two rows of `XZ`."""

    def __init__(self, layout: Layout, c: Vector, F0: Vector) -> None:
        self.layout, self.c, self.F0, self.order = layout, c, F0, float(layout.identity.sum())
        sizes = START * np.array([max(math.sqrt(self.order), max_norm(c)), max(1.0, norm(F0))])
        self.XZ, self.y, self.length = np.outer(sizes, layout.identity), np.zeros(c.size), 0.0
        self.failures = 0  # directions for which M had lost too many digits
        self._is_orthogonal = self._is_accurate = False
        self._measure()

    def _measure(self) -> None:
        layout, (X, Z) = self.layout, self.XZ
        self.r, self.R = layout.A @ X - self.c, layout.At @ self.y - self.F0 - Z
        self.gap, self.value = float(X @ Z), float(self.F0 @ X)
        self.violation, self.dual_violation = max_norm(self.r), max_norm(self.R)

    def step(self, centre: bool, hold: bool) -> None:
        """Take one step. With `centre` it keeps μ, and with `hold` it does not reduce the violation.

        Raises LinAlgError if round-off has made X or Z indefinite, or M cannot be factorised.
        """
        d, dy = self._newton(centre, hold)
        if not (self._is_accurate or self._is_orthogonal):
            self.failures += 1
            self._is_orthogonal = self.c.size * self.F0.size <= min(self.failures * ENTRIES, MOST_ENTRIES)
            if self._is_orthogonal:
                d, dy = self._newton(centre, hold)
        lengths = self._lengths(d, float(np.interp(self.length, (0, 1), TO_BOUNDARY)))
        self.XZ, self.y, self.length = self.XZ + lengths[:, None] * d, self.y + lengths[1] * dy, lengths.min()
        self._measure()

    def _newton(self, centre: bool, hold: bool) -> tuple[Matrix, Vector]:
        layout, mu = self.layout, self.gap / self.order
        roots = [np.linalg.cholesky(pair) for pair in layout.stacks(self.XZ)]
        self._inverse_roots = [np.linalg.inv(pair) for pair in roots]
        self._X, self._W = layout.stacks(self.XZ[0]), [K.mT @ K for _, K in self._inverse_roots]
        self._system = (
            Orthogonal(layout, [L for L, _ in roots], [K for _, K in self._inverse_roots])
            if self._is_orthogonal
            else Cholesky(layout, self._X, self._W)
        )
        W = np.concatenate([W.ravel() for W in self._W])
        base = -self._times_W(self._X, self.R)
        if centre:
            return self._direction(base + mu * W, 1.0)
        d, _ = self._direction(base, float(hold))
        lengths = self._lengths(d, 1.0)
        X, Z = self.XZ + lengths[:, None] * d
        sigma = max(LEAST_SIGMA, np.clip(X @ Z / self.gap, 0, 1) ** max(1.0, 3 * lengths.min() ** 2))
        aim = base + sigma * mu * W - self._times_W(layout.stacks(d[0]), d[1])
        return self._direction(aim, 1.0 if hold else sigma)

    def _times_W(self, left: list[Matrix], middle: Vector) -> Vector:
        """sym(left·middle·W)."""
        return symmetric_product(left, self.layout.stacks(middle), self._W)

    def _direction(self, aim: Vector, sigma: float) -> tuple[Matrix, Vector]:
        """(dX, dZ) and dy, where `aim` is sym((T − XR)W)."""
        layout, dy = self.layout, np.zeros(self.c.size)
        residual = layout.A @ aim - (target := self.c + sigma * self.r)
        for _ in range(REFINEMENT_STEPS):
            more, change = self._system.solve(residual)
            aim, dy = aim - change, dy + more
            residual = layout.A @ aim - target
            self._is_accurate = max_norm(residual) <= max(REFINED * self.violation, NEGLIGIBLE)
            if self._is_accurate:
                break
        return np.array([aim - self.XZ[0], layout.At @ dy + self.R]), dy

    def _lengths(self, d: Matrix, share: float) -> Vector:
        """For X and for Z: that share of the way to the boundary of the cone, or 1."""
        least = [
            np.linalg.eigvalsh(root @ D @ root.mT)[..., 0].min(axis=1)
            for root, D in zip(self._inverse_roots, self.layout.stacks(d), strict=True)
        ]
        return share / np.maximum(-np.min(least, axis=0), share)

    def is_centred(self) -> bool:
        products = [X @ Z for X, Z in self.layout.stacks(self.XZ)]
        squares = sum(float((P * P.mT).sum()) for P in products)
        return squares * self.order / self.gap**2 - 1 <= CENTRED**2

    def factor(self) -> tuple[Matrix, float, float]:
        """U, with its violation and stationarity as the KKT check measures them.

        An eigenpair (λ, q) of X adds λ to the violation if dropped, and 2√λ·qᵀZq to the gradient if kept.
        """
        layout, kept, gradient = self.layout, np.zeros(self.F0.size), 0.0
        U = np.zeros((int(self.order), layout.rows[-1].shape[1]))
        roots = [
            Q * np.sqrt(values.clip(0))[:, None]
            for values, Q in map(np.linalg.eigh, layout.stacks(self.XZ[0]))
        ]
        slope = max(1.0, *(2 * max_norm(F0 @ V) for F0, V in zip(layout.stacks(self.F0), roots, strict=True)))
        for s, (V, S) in enumerate(zip(roots, layout.stacks(self.XZ[1] + self.R), strict=True)):
            SV = 2 * S @ V
            keep = ((V * SV).sum(axis=1) < slope * (V * V).sum(axis=1) ** 1.5)[:, None]
            U[layout.rows[s], : V.shape[2]] = V * keep
            kept[layout.spans[s]], gradient = (V * keep @ V.mT).ravel(), max(gradient, max_norm(SV * keep))
        return U[:, U.any(axis=0)], max_norm(layout.A @ kept - self.c), gradient / slope

    def certificate_residuals(self) -> tuple[float, float]:
        """The relative residuals of the certificates of infeasibility and of unboundedness.

        Aᵀy ⪰ 0 with cᵀy < 0 shows that no X is feasible. A(X) = 0 with ⟨F_0, X⟩ > 0 is an improving ray. The
        residuals vanish as y, or X, grows without bound.
        """
        fall = -float(self.c @ self.y)
        return (
            norm(self.R + self.F0) * norm(self.c) / fall if fall > 0 else math.inf,
            norm(self.r + self.c) / self.value if self.value > 0 else math.inf,
        )


class InteriorPoint:
    def __init__(self, factored: Factored, run: Run) -> None:
        self.factored, self.run, self.tolerance = factored, run, run.rule.joint_tolerance
        layout = Layout(factored)
        self.path, self.centre = Path(layout, factored.program.c, layout.F0), False

    def iterates(self) -> Iterator[Iterate]:
        path, tolerance = self.path, self.tolerance
        try:
            for gap in self._steps(path):
                self.centre = False
                if path.certificate_residuals()[1] < CERTIFICATE:
                    x, ray = self._feasible_point(), self.factored.pack(path.factor()[0])
                    message = "the objective rises without bound along a feasible ray"
                    yield Iterate(x, 0 * path.y, 0, ray=ray, status=Status.UNBOUNDED, message=message)
                    return
                if max(gap, path.violation) <= tolerance:
                    U, violation, stationarity = path.factor()
                    is_ready = max(violation, stationarity) <= tolerance
                    yield Iterate(self.factored.pack(U, roughly=not is_ready), path.y, 0, is_ready)
                    self.centre = violation <= tolerance < stationarity and not path.is_centred()
                elif self.run.watched:
                    yield self._point()
        except Stop as stop:
            yield replace(self._point(), status=stop.status, message=stop.message)

    def _steps(self, path: Path) -> Iterator[float]:
        """Moves along the path and yields its relative gap, until it raises Stop."""
        least, waited = np.full(5, math.inf), 0
        while waited < PATIENCE:
            self.run.tick()
            try:
                path.step(self.centre, self._is_feasible_enough(path))
            except np.linalg.LinAlgError:
                break
            if (certificate_residuals := path.certificate_residuals())[0] < CERTIFICATE:
                raise Stop(Status.INFEASIBLE, "a combination of the constraints contradicts Y ⪰ 0")
            yield (gap := path.gap / self.factored.size(path.value))
            errors = np.maximum(
                [path.violation, path.dual_violation, gap, *certificate_residuals], NEGLIGIBLE
            )
            is_lost = gap <= self.tolerance < path.dual_violation  # y is too long for the precision
            waited = 0 if (errors < PROGRESS * least).any() and not is_lost else waited + 1
            least = np.minimum(least, errors)
        raise Stop(Status.STALLED, "round-off keeps the residuals above the tolerance")

    def _is_feasible_enough(self, path: Path) -> bool:
        effect = float(np.abs(path.y) @ np.abs(path.r)) / self.factored.size(path.value)
        return (
            path.violation <= ALLOWED_VIOLATION * self.tolerance
            and effect <= ALLOWED_EFFECTS[path.failures > 0] * self.tolerance
        )

    def _feasible_point(self) -> Vector:
        """A feasible point, which a claim of unboundedness needs.

        It comes from a second solve without the objective, since at a very large X round-off would hide a
        violation.
        """
        path = Path(self.path.layout, self.path.c, np.zeros_like(self.path.F0))
        next(gap for gap in self._steps(path) if path.violation <= self.tolerance)
        return self.factored.pack(path.factor()[0])

    def _point(self) -> Iterate:
        return Iterate(self.factored.pack(self.path.factor()[0], roughly=True), self.path.y, 0, ready=False)


def iterate(problem: Problem, options: NoSettings, run: Run) -> Iterator[Iterate]:
    assert problem.factored
    return InteriorPoint(problem.factored, run).iterates()


def room(problem: Problem) -> str | None:
    """A need: None if the dense matrices fit in MEMORY, and otherwise what the method requires."""
    if problem.factored is None:
        return None
    entries = sum(rows.size * rows.shape[1] for rows in problem.factored.blocks)
    size = BYTES_PER_ENTRY * entries + 24 * problem.m**2
    return None if size <= MEMORY else f"dense matrices of at most {MEMORY / 1e9:g} GB, not {size / 1e9:.0f}"


SDP_IPM = Method(
    "sdp-ipm", "interior-point method on the whole matrices of a semidefinite program", "nlal",
    NoSettings, iterate, needs=(needs.semidefinite, room),
)  # fmt: skip
