"""The Hessian of the Lagrangian, assembled from the best source that each component offers.

- A Hessian matrix from the user is taken as it is.
- Hessian-vector products, from the user or from differences of the gradient, are made into a matrix column by
  column. If probing shows that it is sparse, whole groups of columns share one product.
- A component that has only values gets second differences.

If any of this would cost too much, the problem has no Hessian matrix.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from nlal.model.arrays import Indices, Matrix, Vector
from nlal.model.gathering import Gatherer
from nlal.model.pattern import Pattern
from nlal.model.terms import Box
from nlal.problems.functions import sparsity
from nlal.problems.functions.component import Component, samples
from nlal.problems.functions.differences import room, step_sizes
from nlal.problems.functions.noise import EPSILON
from nlal.problems.functions.second_differences import second_differences

# The largest numbers of variables for which it pays to …
SECOND_DIFFERENCES = 100  # … take n²/2 values for each Hessian,
ALWAYS_DENSE = 60  # … ignore sparsity,
PRODUCTS = 200  # … take n products for each Hessian,
PRODUCTS_WITH_CONSTRAINTS = 1000  # … and to do so where the alternative is a first-order method.

AFFINE = 1e-8  # the relative distance from a straight line within which a function counts as affine
BETWEEN = 0.37  # where on a segment that is tested; an odd function would pass at the middle


class Member(NamedTuple):
    """A component and the place of its weights in w = (weight of f, y)."""

    component: Component
    rows: slice


class Part(Protocol):
    @property
    def pattern(self) -> Pattern: ...

    def __call__(self, x: Vector, w: Vector) -> Vector: ...


class Hessian:
    def __init__(self, members: list[Member], box: Box, points: Sequence[Vector], constrained: bool) -> None:
        self.box, n = box, box.size
        self.members = [m for m in members if m.component.size and not m.component.given.is_linear]
        self.parts: list[Part] = []
        probed, is_affordable = [], True
        for member in self.members:
            component = member.component
            if component.given.hess is not None:
                first = component.hessian(points[0], np.ones(component.size))
                if isinstance(first, LinearOperator):
                    first @ np.ones(n)  # so that a mistake in it shows now, and any compilation is done
                    probed.append(member)
                else:
                    self.parts.append(_Given(member, points, sparse.issparse(first) and n > ALWAYS_DENSE))
            elif callable(component.given.jac):
                probed.append(member)
            elif np.count_nonzero(~box.equal) <= SECOND_DIFFERENCES:
                self.parts.append(_FromValues(member, points))
            elif not _FromValues(member, points).looks_affine:
                is_affordable = False
        if probed and is_affordable:
            limit = PRODUCTS_WITH_CONSTRAINTS if constrained else PRODUCTS
            self.parts.append(part := _FromProducts(probed, box, points, members[-1].rows.stop))
            is_affordable = part.count <= limit
        self.is_affordable = is_affordable

    def lay_out(self) -> Pattern | None:
        """The pattern of the sum of the parts, as they are now."""
        n, patterns = self.box.size, [part.pattern for part in self.parts]
        if not self.is_affordable:
            return None
        if any(pattern.is_dense for pattern in patterns):
            self.pattern = Pattern((n, n), symmetric=True)
        else:
            rows, cols = (
                np.concatenate([[], *(getattr(p, key) for p in patterns)]) for key in ("rows", "cols")
            )
            self.pattern, self.slots = Pattern.collect((n, n), rows, cols, symmetric=True)
        return self.pattern

    def values(self, x: Vector, w: Vector) -> Vector:
        if self.pattern.is_dense:
            H = sum(part.pattern.to_dense(part(x, w)) for part in self.parts)
            return (0.5 * (H + np.transpose(H))).ravel()
        terms = np.concatenate([[], *(part(x, w) for part in self.parts)])
        return np.bincount(self.slots, terms, self.pattern.size).astype(float, copy=False)

    def operator(self, x: Vector, w: Vector) -> Callable[[Vector], Vector]:
        """Products with any vector, for when there is no matrix."""
        respond = _response(self.members, x, w)
        below, above = room(self.box, x)
        is_exact = all(member.component.given.hess is not None for member in self.members)
        is_nested = any(member.component.estimate is not None for member in self.members)
        reach = EPSILON ** (1 / 3 if is_nested else 1 / 2) * max(1.0, np.abs(x).max())

        def product(v: Vector) -> Vector:
            if is_exact or not v.any():
                return respond(v)
            t = reach / np.abs(v).max()
            d = t * v
            # The entries without room go the other way, so that no point lies outside the bounds.
            fits = (-below <= d) & (d <= above)
            back = np.clip(np.where(fits, 0.0, -d), -below, above)
            return (respond(d * fits) - (respond(back) if back.any() else 0.0)) / t

        return product


def _response(members: list[Member], x: Vector, w: Vector) -> Callable[[Vector], Vector]:
    """d ↦ Hd for short steps d that stay inside the bounds."""
    used = [(component, w[rows]) for component, rows in members if w[rows].any()]
    given = [component.hessian(x, own) for component, own in used if component.given.hess is not None]
    others = [(c, own, own @ c.jacobian(x)) for c, own in used if c.given.hess is None]

    def respond(d: Vector) -> Vector:
        change = np.zeros(x.size)
        for H in given:
            change += H @ d
        for component, own, gradient in others:
            change += own @ component.differentiate(x + d) - gradient
        return change

    return respond


class _Given:
    def __init__(self, member: Member, points: Sequence[Vector], is_sparse: bool) -> None:
        self.member, component, self.gatherer = member, member.component, None
        if is_sparse:
            w = np.random.default_rng(0).uniform(1, 2, component.size)
            found = [component.hessian(points[0], w), *samples(lambda x: component.hessian(x, w), points[1:])]
            self.gatherer = Gatherer(f"{component.given.prefix}hess", found, symmetric=True)

    @property
    def pattern(self) -> Pattern:
        n = self.member.component.n
        return self.gatherer.pattern if self.gatherer else Pattern((n, n), symmetric=True)

    def __call__(self, x: Vector, w: Vector) -> Vector:
        component, rows = self.member
        if not w[rows].any():
            return np.zeros(self.pattern.size)
        H: Any = component.hessian(x, w[rows])
        return self.gatherer(H) if self.gatherer else (H.toarray() if sparse.issparse(H) else H).ravel()


class _FromValues:
    """Second differences, except while the function is affine between the start and x, as many rows are."""

    def __init__(self, member: Member, points: Sequence[Vector]) -> None:
        self.member, self.points, component = member, points, member.component
        self.pattern = Pattern((component.n, component.n), symmetric=True)
        self.first = component.value(points[0])

    @cached_property
    def looks_affine(self) -> bool:
        return sum(samples(self._is_straight_to, self.points[1:])) == len(self.points) - 1

    def _is_straight_to(self, x: Vector) -> bool:
        component, x0 = self.member.component, self.points[0]
        change = component.value(x) - self.first
        gap = component.evaluate(x0 + BETWEEN * (x - x0)) - self.first - BETWEEN * change
        return bool((np.abs(gap) <= AFFINE * np.abs(change) + 16 * EPSILON * np.abs(self.first)).all())

    def __call__(self, x: Vector, w: Vector) -> Vector:
        component, own = self.member.component, w[self.member.rows]
        if not own.any() or (self.looks_affine and self._is_straight_to(x)):
            return np.zeros(self.pattern.size)
        scale, estimate = step_sizes(x, component.sizes), component.estimate and component.estimate(x)
        first = estimate.steps if estimate else EPSILON ** (1 / 3) * scale
        terms = np.abs(component.value(x)) + abs(component.jacobian(x)) @ (np.abs(x) + first)
        noise = 4 * float(
            np.abs(own) @ np.maximum(component.epsilon * terms, estimate.levels if estimate else 0)
        )
        # Round-off grows as noise/h² and truncation as h², but the first derivative may need a shorter step.
        balanced = np.clip((noise / np.abs(own).max()) ** 0.25 / 4, EPSILON**0.25, 0.1)
        h = np.minimum(np.where(first < EPSILON**0.4 * scale, 4, 16) * first, balanced * scale)
        return second_differences(
            lambda z: float(own @ component.evaluate(z)), x, component.box, h, noise
        ).ravel()


class _FromProducts:
    """`count` is the number of products that one matrix takes."""

    def __init__(self, members: list[Member], box: Box, points: Sequence[Vector], rows: int) -> None:
        self.members, self.box, n = members, box, box.size
        self.pattern = Pattern((n, n), symmetric=True)
        self.group_of: Indices = np.arange(n)
        self.count = n
        found = self._detect(points, rows) if n > ALWAYS_DENSE else None
        if found is not None:
            self._compress(found)

    def _steps(self, x: Vector, relative: float) -> Vector:
        """Towards the farther bound, and shorter near a bound, where a singularity may lie."""
        below, above = room(self.box, x)
        usual = relative * step_sizes(x, self.members[0].component.sizes)
        h = np.minimum(
            np.clip(1e-2 * np.minimum(below, above), 1e-4 * usual, usual), np.maximum(below, above) / 2
        )
        return (x + np.where(above >= below, h, -h)) - x

    def _detect(self, points: Sequence[Vector], rows: int) -> sparse.csr_array | None:
        rng = np.random.default_rng(0)
        w = rng.uniform(1, 2, rows)

        def probe(x: Vector) -> sparsity.Response:
            respond, steps = _response(self.members, x, w), self._steps(x, 1e-3) * rng.uniform(0.5, 1, x.size)
            if not np.isfinite(respond(steps)).all():
                raise FloatingPointError
            return lambda moved: respond(steps * moved)

        responses = list(samples(probe, points[1:]))
        found = sparsity.detect(responses, self.box.size, rng) if responses else None
        return None if found is None else found.multiply(found.T).tocsr()

    def _compress(self, found: sparse.csr_array) -> None:
        """A long row would keep all its columns apart. By symmetry it is read from its own column instead."""
        n = self.box.size
        is_long = np.diff(found.indptr) > 2 * math.sqrt(n)
        short = np.flatnonzero(~is_long)
        self.group_of[is_long] = np.arange(is_long.sum())
        self.group_of[short] = is_long.sum() + sparsity.colour(found[short][:, short])
        self.count = int(self.group_of.max()) + 1
        rows, cols = found.nonzero()
        self.pattern, _ = Pattern.collect((n, n), rows, cols, symmetric=True)
        i, j = self.pattern.rows, self.pattern.cols
        self.read_row, self.read_col = np.where(is_long[i], j, i), np.where(is_long[i], i, j)

    def __call__(self, x: Vector, w: Vector) -> Vector:
        respond, steps = _response(self.members, x, w), self._steps(x, math.sqrt(EPSILON))
        changes: Matrix = np.array([respond(steps * (self.group_of == k)) for k in range(self.count)])
        steps[steps == 0] = np.inf  # fixed variables
        if self.pattern.is_dense:
            return (changes / steps[:, None] * np.isfinite(steps)).ravel()
        return changes[self.group_of[self.read_col], self.read_row] / steps[self.read_col]
