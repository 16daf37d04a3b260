"""Convex terms with a cheap prox. Those that are sets serve both as h and as C.

prox(v, t) = argmin_x h(x) + ‖x − v‖²/(2t). No method changes its argument, and one may return it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from nlal.inputs.errors import InputError
from nlal.model.arrays import Matrix, Vector, norm

ACTIVE = 1e-12  # a bound this close counts as active in a normal cone


class Term(ABC):
    """A closed convex function of `size` variables. The defaults describe the indicator of a set."""

    size: int
    is_set = True
    is_point = False  # as C: every row is an equality

    @abstractmethod
    def project(self, v: Vector) -> Vector:
        """The nearest point of the domain."""

    @abstractmethod
    def normal_residual(self, x: Vector, s: Vector) -> Vector:
        """s less its projection on ∂h(x), which for a set is the normal cone at x."""

    def prox(self, v: Vector, step: float) -> Vector:
        return self.project(v)

    def value(self, x: Vector) -> float:
        """h(x) for x in the domain. Leaving the domain is measured as infeasibility instead."""
        return 0.0

    def excess(self, v: Vector) -> Vector:
        """v − project(v). For a cone C = −K this is the projection on the dual cone K*."""
        return v - self.project(v)

    def parts(self) -> Iterator[tuple[slice, "Term"]]:
        """The blocks over which the term is a sum."""
        yield slice(0, self.size), self


class Box(Term):
    """{x : lower ≤ x ≤ upper}. Equal ends give equalities, and infinite ends are allowed."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike, size: int | None = None) -> None:
        shape = np.broadcast(np.atleast_1d(lower), upper).shape if size is None else (size,)
        self.lower: Vector = np.array(np.broadcast_to(lower, shape), dtype=float)
        self.upper: Vector = np.array(np.broadcast_to(upper, shape), dtype=float)
        empty = np.flatnonzero(~(self.lower <= self.upper) | (self.lower == np.inf) | (self.upper == -np.inf))
        if empty.size:
            i = empty[0]
            raise InputError(f"entry {i} has the empty range [{self.lower[i]:g}, {self.upper[i]:g}]")
        self.size = self.lower.size
        self.equal = self.lower == self.upper
        self.is_point = bool(self.equal.all())
        self.slack_limit = np.where(self.lower == -np.inf, self.upper, -np.inf)
        self.is_free = not (np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @classmethod
    def free(cls, size: int) -> "Box":
        """The whole space, that is h = 0."""
        return cls(-np.inf, np.inf, size)

    @classmethod
    def zero(cls, size: int) -> "Box":
        """The point 0, for equalities c(x) = 0."""
        return cls(0.0, 0.0, size)

    @classmethod
    def nonpositive(cls, size: int) -> "Box":
        """For inequalities c(x) ≤ 0."""
        return cls(-np.inf, 0.0, size)

    def project(self, v: Vector) -> Vector:
        return v if self.is_free else np.minimum(np.maximum(v, self.lower), self.upper)

    def excess(self, v: Vector) -> Vector:
        return v - (self.lower if self.is_point else self.project(v))

    def normal_residual(self, x: Vector, s: Vector) -> Vector:
        absorbed = np.where(s < 0, x <= self.lower + ACTIVE, x >= self.upper - ACTIVE)
        return np.where(absorbed, 0.0, s)


class L1(Term):
    """weight·‖x‖₁."""

    is_set = False

    def __init__(self, size: int, weight: float = 1.0) -> None:
        self.size, self.weight = size, weight

    def project(self, v: Vector) -> Vector:
        return v

    def prox(self, v: Vector, step: float) -> Vector:
        threshold = step * self.weight
        return v - np.minimum(np.maximum(v, -threshold), threshold)

    def value(self, x: Vector) -> float:
        return self.weight * float(np.abs(x).sum())

    def normal_residual(self, x: Vector, s: Vector) -> Vector:
        return np.where(np.abs(x) > ACTIVE, s - self.weight * np.sign(x), self.prox(s, 1.0))


class Ball(Term):
    """{x : ‖x‖₂ ≤ radius}, or its part with x ≥ 0."""

    def __init__(self, size: int, radius: float = 1.0, nonnegative: bool = False) -> None:
        self.size, self.radius, self.nonnegative = size, radius, nonnegative

    def project(self, v: Vector) -> Vector:
        if self.nonnegative:
            v = np.maximum(v, 0.0)
        length = norm(v)
        return v if length <= self.radius else v * (self.radius / length)

    def normal_residual(self, x: Vector, s: Vector) -> Vector:
        if self.nonnegative:
            s = np.where((x <= ACTIVE) & (s < 0), 0.0, s)
        if norm(x) < self.radius * (1 - ACTIVE):
            return s
        return s - max(0.0, float(s @ x)) / float(x @ x) * x


class SpectralBox(Term):
    """Symmetric matrices, stored whole, with eigenvalues in [lower, upper].

    SpectralBox(k, 0, inf) is the semidefinite cone. Skew matrices are normal to the set everywhere.
    """

    def __init__(self, order: int, lower: float, upper: float) -> None:
        self.order, self.lower, self.upper = order, lower, upper
        self.size = order * order
        self.is_one_sided = (lower == -np.inf) != (upper == np.inf)
        # The last projection and its eigendecomposition, since its normal cone is often wanted next.
        self._last: tuple[bytes, Vector, Matrix] | None = None

    def symmetric(self, v: Vector) -> Matrix:
        square = v.reshape(self.order, self.order)
        S = square + square.T
        S *= 0.5
        return S

    def project(self, v: Vector) -> Vector:
        S = self.symmetric(v)
        if self.is_one_sided:
            return (S - _outside(S, self.lower, self.upper)).ravel()
        values, vectors = _eigen(S)
        clipped = np.minimum(np.maximum(values, self.lower), self.upper)
        zeros = np.count_nonzero(values <= 0) if self.lower == 0 else 0  # they come first, and add nothing
        U = vectors[:, zeros:]
        projection = ((U * clipped[zeros:]) @ U.T).ravel()
        self._last = projection.tobytes(), clipped, vectors
        return projection

    def excess(self, v: Vector) -> Vector:
        if not self.is_one_sided:
            return super().excess(v)
        # Built from its own eigenvalues, a small excess is not lost in the rounding of a large v.
        S = self.symmetric(v)
        excess = v - S.ravel()
        excess += _outside(S, self.lower, self.upper).ravel()
        return excess

    def normal_residual(self, x: Vector, s: Vector) -> Vector:
        last = self._last
        values, vectors = last[1:] if last and last[0] == x.tobytes() else _eigen(self.symmetric(x))
        S = residual = self.symmetric(s)
        active = ACTIVE * max(1.0, -values[0], values[-1])  # eigenvalues have errors relative to ‖X‖₂
        at_lower, at_upper = values <= self.lower + active, values >= self.upper - active
        for U, cone in ((vectors[:, at_lower], (-np.inf, 0.0)), (vectors[:, at_upper], (0.0, np.inf))):
            if U.size:
                block = U.T @ S @ U
                residual = residual - U @ (block - _outside(block, *cone)) @ U.T
        return residual.ravel()


def _eigen(S: Matrix) -> tuple[Vector, Matrix]:
    """Ascending eigenvalues, and eigenvectors; NaN for a matrix that is not finite."""
    order = len(S)
    # More than the least workspace lets LAPACK use its blocked back-transformation.
    values, vectors, failed = lapack.dsyevd(S.T, lower=1, lwork=2 * order * order + 70 * order + 4200)
    return (np.full_like(values, np.nan), np.full_like(vectors, np.nan)) if failed else (values, vectors)


def _outside(S: Matrix, lower: float, upper: float) -> Matrix:
    """S less its projection on the matrices with eigenvalues in a half-line.

    Often few eigenvalues are outside, or none. A Cholesky factor shows the latter, and else only those
    eigenvalues are computed.
    """
    sign, bound = (1.0, lower) if upper == np.inf else (-1.0, upper)
    margin = sign * (S - bound * np.eye(len(S)) if bound else S)  # semidefinite if S is inside
    size = norm(margin.ravel())
    if not size < np.inf:
        return np.full_like(S, np.nan)
    if not size or not lapack.dpotrf(margin.T, lower=1, clean=0)[1]:
        return np.zeros_like(S)
    values, vectors, found, _, failed = lapack.dsyevr(margin.T, range="V", lower=1, vl=-2 * size, vu=0.0)
    if failed:
        values, vectors = _eigen(margin)
        found = np.count_nonzero(values < 0)
    U = vectors[:, :found]
    return np.dot(U * (sign * values[:found]), U.T)


class Blocks(Term):
    """A sum of terms over consecutive blocks of the variables; for sets, their product."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = [part for term in terms for _, part in term.parts()]
        ends = np.cumsum([term.size for term in self.terms]).tolist()
        self.slices = [slice(end - term.size, end) for end, term in zip(ends, self.terms, strict=True)]
        self.size = ends[-1]
        self.is_set = all(term.is_set for term in self.terms)

    def parts(self) -> Iterator[tuple[slice, Term]]:
        return zip(self.slices, self.terms, strict=True)

    def project(self, v: Vector) -> Vector:
        return np.concatenate([term.project(v[i]) for i, term in self.parts()])

    def prox(self, v: Vector, step: float) -> Vector:
        return np.concatenate([term.prox(v[i], step) for i, term in self.parts()])

    def value(self, x: Vector) -> float:
        return sum(term.value(x[i]) for i, term in self.parts())

    def excess(self, v: Vector) -> Vector:
        return np.concatenate([term.excess(v[i]) for i, term in self.parts()])

    def normal_residual(self, x: Vector, s: Vector) -> Vector:
        return np.concatenate([term.normal_residual(x[i], s[i]) for i, term in self.parts()])


def slack_limit(C: Term) -> Vector:
    """For each row, a value at or below which the row is satisfied, or −∞ if there is none."""
    return C.slack_limit if isinstance(C, Box) else np.full(C.size, -np.inf)


def concatenate(*terms: Term) -> Term:
    """The terms side by side: one Box if all are boxes, else Blocks."""
    boxes = [term for term in terms if isinstance(term, Box)]
    if len(boxes) == len(terms):
        return Box(np.concatenate([b.lower for b in boxes]), np.concatenate([b.upper for b in boxes]))
    return Blocks([term for term in terms if term.size])
