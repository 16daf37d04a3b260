"""Checking the claim that a problem is infeasible.

The evidence is a weighted sum of the rows that cannot be met. With weights y, every feasible point z has
yᵀc(z) ≤ σ(y), the largest value of yᵀv over v ∈ C. At the claimed point x, let

    gap = yᵀc(x) − σ(y) > 0   and   u = Jᵀy.

affine rows   y is a Farkas certificate if no move d within the bounds makes uᵀd close the gap. So u_j must
              be zero wherever no bound stops x_j. That proves the claim.
other rows    The violation is stationary if no move of the variables' own size closes more than a small
              share of the gap, to first order. That claim is local: there may be feasible points elsewhere.

Each sum is compared with the size of its own terms, so no choice of units makes evidence of what is none.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import sparse

from nlal.model.arrays import Vector, max_norm, norm, scatter
from nlal.model.problem import Problem, view_of
from nlal.model.result import Evidence, Iterate, Status
from nlal.model.terms import Box, Term
from nlal.verify.check import Check
from nlal.verify.evidence import (
    CANCELS,
    ROUGH,
    ROUNDING,
    Finding,
    cancelling,
    jacobian_matrix,
    least_squares,
    without_noise,
)

STATIONARY = 1e-2  # the share of the gap that a move of the variables' size may close
NEARBY, LOWER = 0.1, 1e-3  # a move, in sizes, and the fall in violation over it that rules out a minimum
WHOLE_SET = 1e12  # a step, in sizes, that reaches across a set other than a box
PROJECTIONS = 4  # that bring a rough certificate to where its columns cancel


def check_infeasible(check: Check, x: Vector, y: Vector, repairs: bool = True) -> Finding:
    """The verdict on the claim at x. The weights are sought in y, and in the violations themselves.

    `repairs` allows the least-squares problems that make a rough certificate exact.
    """
    claim = x.tobytes(), y.tobytes()
    if check.confirmed and check.confirmed[0] == claim:  # the method has asked already
        return check.confirmed[1]
    found = _examine(check, x, y, repairs)
    check.confirmed = (claim, found) if found.evidence is Evidence.CONFIRMED else None
    return found


def _examine(check: Check, x: Vector, y: Vector, repairs: bool) -> Finding:
    problem = check.problem
    x = problem.h.project(x)
    for point, name in ((x, "the point that it returns"), (problem.h.project(problem.x0), "the start")):
        if check.is_feasible(point):
            return Finding(Evidence.REFUTED, f"{name} is feasible")
    if problem.factored and _contradicts_definiteness(problem, y):
        return Finding(Evidence.CONFIRMED, "a weighted sum of the rows contradicts Y ⪰ 0", y)
    if (J := jacobian_matrix(problem, x)) is None:
        return Finding(Evidence.UNCHECKED, "the Jacobian is not at hand there")
    rows = Rows(check, x, J)
    if problem.affine_constraints:
        efforts = (0, PROJECTIONS) if repairs else (0,)
        if any(rows.is_certificate(weights, effort) for effort in efforts for weights in rows.candidates(y)):
            reason = "a weighted sum of the rows cannot be met within the bounds"
            return Finding(Evidence.CONFIRMED, reason, rows.weights)
        return Finding(Evidence.UNCHECKED, "its multipliers are no Farkas certificate")
    if any(rows.is_stationary(weights) for weights in rows.candidates(y)):
        reason = "the violation is stationary, though other points may be feasible"
        return Finding(Evidence.CONFIRMED, reason, rows.weights)
    return Finding(Evidence.UNCHECKED, "the violation is not at a stationary point that is locally least")


def infeasible_at(check: Check, x: Vector, y: Vector, repairs: bool = True) -> Iterate | None:
    """The claim `infeasible` for a method to make, if the check will confirm it."""
    y = y / (max_norm(y) or 1.0)
    found = check_infeasible(check, x, y, repairs)
    claim = Iterate(x, y, 0, status=Status.INFEASIBLE, message=found.reason)
    return claim if found.evidence is Evidence.CONFIRMED else None


def _contradicts_definiteness(problem: Problem, y: Vector) -> bool:
    """Farkas's lemma for a semidefinite program: Σ y_k F_k ⪰ 0 and cᵀy < 0."""
    assert problem.factored
    program = problem.factored.program
    if not np.isfinite(y).all() or not program.c @ y < -CANCELS * (np.abs(program.c) @ np.abs(y)):
        return False
    S = program.combination(0.0, y)
    least = min(np.linalg.eigvalsh(S[i][:, i].toarray())[0] for rows in problem.factored.blocks for i in rows)
    return bool(least >= -ROUGH * (program.norms[1:] @ np.abs(y)))


class Rows:
    """The rows, linearised at x."""

    weights: Vector  # the last that were tested, as they were made admissible or repaired

    def __init__(self, check: Check, x: Vector, J: sparse.csr_array) -> None:
        self.problem, self.x, self.J, self.magnitudes = check.problem, x, J, view_of(J, data=np.abs(J.data))
        self.c, self.t = self.problem.constraints(x).copy(), check.sizes(x)
        self.excess, self.a = self.problem.C.excess(self.c), self.magnitudes @ self.t
        self._terms_at_x = self.magnitudes @ np.abs(x)
        #: The violation of each row that the feasibility test would let pass.
        self.allowed = np.minimum(check.tolerance, check.limit * np.where(self.a > 0, self.a, 1.0))

    def candidates(self, y: Vector) -> Iterator[Vector]:
        """The solver's weights, and those of the least-squares violation in two scalings of the rows."""
        if self.problem.affine_constraints and 0 < max_norm(y) < np.inf:
            yield y / max_norm(y)  # an exact certificate may need its smallest entries
        size = np.maximum(self.a, np.abs(self.excess))
        for weights in (y, self.excess, self.excess / np.where(size > 0, size, 1.0) ** 2):
            yield from without_noise(self._admissible(weights)[0], np.where(size > 0, 1 / size, 1.0))

    def _admissible(self, y: Vector) -> tuple[Vector, Vector]:
        """The nearest weights whose σ is finite, and the point of C that attains it."""
        y, v = np.nan_to_num(y, posinf=0.0, neginf=0.0), self.c.copy()
        for i, part in self.problem.C.parts():
            if isinstance(part, Box):
                limit = np.where(y[i] > 0, part.upper, part.lower)
                y[i], v[i] = np.where(np.isfinite(limit), y[i], 0.0), np.where(np.isfinite(limit), limit, 0.0)
            elif y[i].any():
                length = WHOLE_SET**0.5 * max(1.0, norm(self.c[i])) / norm(y[i])
                beyond = length * y[i]
                y[i], v[i] = part.excess(beyond) / length, part.project(beyond)
        return y, v

    def gap(self, y: Vector) -> tuple[Vector, float]:
        """The admissible weights, and their gap beyond what rounding and the tolerance explain."""
        y, v = self._admissible(y)
        self.weights = y
        forgiven = self.allowed + ROUNDING * (np.abs(v) + self._terms_at_x)
        return y, float(y @ (self.c - v) - np.abs(y) @ forgiven)

    def falls(self, u: Vector, reach: float) -> Vector:
        """How far uᵀd falls by moves d of up to `reach` sizes that stay within the bounds, by variable."""
        parts = [_fall(term, self.x[i], u[i], reach * self.t[i]) for i, term in self.problem.h.parts()]
        return np.concatenate(parts)

    def _columns(self, y: Vector) -> tuple[Vector, Vector]:
        """Jᵀy, and the sum of the sizes of its terms."""
        J = self.J
        terms = J.data * np.repeat(y, np.diff(J.indptr))
        return scatter(J.indices, terms, self.x.size), scatter(J.indices, np.abs(terms), self.x.size)

    def is_certificate(self, y: Vector, projections: int) -> bool:
        """A rough y is first moved, as little as possible, to where the columns without a bound cancel."""
        must_cancel = np.zeros(self.x.size, bool)
        for left in range(projections, -1, -1):
            y, gap = self.gap(y)
            u, terms = self._columns(y)
            falls = self.falls(np.where(np.abs(u) <= CANCELS * terms, 0.0, u), np.inf)
            if gap - np.abs(u) * (falls == 0) * (np.abs(u) <= CANCELS * terms) @ self.t > falls.sum():
                return True
            # Only what is nearly a certificate is worth the least-squares problem.
            if not (left and self.falls(u, 1.0).sum() < gap):
                return False
            must_cancel |= falls > gap / falls.size
            y = cancelling(y, self.J[:, must_cancel & (terms > 0)])
        return False

    def is_stationary(self, y: Vector) -> bool:
        y, gap = self.gap(y)
        u = y @ self.J
        return bool(self.falls(u, 1.0).sum() < STATIONARY * gap) and not any(
            map(self._is_less_violated, self._trial_moves())
        )

    def _trial_moves(self) -> Iterator[Vector]:
        """Random ones find a saddle. Newton's step on the violated rows finds a long and gentle way down."""
        for d in np.random.default_rng(0).uniform(-NEARBY, NEARBY, (2, self.x.size)) * self.t:
            yield from (d, -d)
        rows = np.flatnonzero(self.excess)
        step = least_squares(sparse.csr_array(self.J[rows] * self.t), -self.excess[rows]) * self.t
        yield from (step, 10 * LOWER * step)

    def _is_less_violated(self, move: Vector) -> bool:
        """In every row, so that x is no minimiser of the violation, however the rows are weighted."""
        with suppress(Exception):  # the point is ours, and may be outside the domain of a user's function
            excess = self.problem.C.excess(self.problem.constraints(self.problem.h.project(self.x + move)))
            return bool((np.abs(excess) <= np.maximum((1 - LOWER) * np.abs(self.excess), self.allowed)).all())
        return False


def _fall(h: Term, x: Vector, u: Vector, reach: Vector) -> Vector:
    if isinstance(h, Box) or not h.is_set:
        room = np.where(u > 0, x - h.lower, h.upper - x) if isinstance(h, Box) else np.inf
        return np.abs(u) * np.where(u == 0, 0.0, np.minimum(room, reach))
    if not u.any():
        return np.zeros(x.size)
    longest = WHOLE_SET * max(1.0, norm(x))
    move = h.project(x - min(norm(reach), longest) / norm(u) * u) - x
    is_open = np.isinf(reach).any() and norm(move) > longest * ROUGH**0.5
    return np.full(x.size, np.inf if is_open else max(0.0, -float(u @ move)) / x.size)
