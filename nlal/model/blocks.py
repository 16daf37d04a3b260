"""What a problem may offer to methods that change one block of x at a time."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from nlal.model.arrays import Matrix, Vector
from nlal.model.bounded_l1 import BoundedL1
from nlal.model.terms import L1, Box, Term, concatenate


@runtime_checkable
class OffersBlockGradients(Protocol):
    """Any problem with this method, for which a part of the gradient is cheaper than the whole."""

    def block_gradient(self, x: Vector, y: Vector, block: slice) -> Vector:
        """(∇f(x) + J(x)ᵀy)[block]."""


@dataclass(frozen=True)
class LeastSquares:
    """As a problem's attribute `least_squares`: f = 0, and the one row is c(x) = ‖Mx − b‖² − δ."""

    columns: Matrix  # Mᵀ, C-contiguous, so that a block of columns is one stretch of memory
    b: Vector
    delta: float


def is_coordinatewise(h: Term) -> bool:
    """Whether h is a sum over single variables."""
    return all(isinstance(part, Box | L1 | BoundedL1) for _, part in h.parts())


def partition(h: Term, count: int) -> list[slice]:
    """About `count` even blocks over which h separates. A part such as a ball is never cut."""
    edges = {i * h.size // count for i in range(count + 1)} if count < h.size else set(range(h.size + 1))
    for span, part in h.parts():
        if not is_coordinatewise(part):
            edges = {edge for edge in edges if not span.start < edge < span.stop} | {span.start, span.stop}
    ordered = sorted(edges)
    return list(map(slice, ordered[:-1], ordered[1:]))


def restrict(h: Term, block: slice) -> Term:
    """h on one block of its `partition`."""
    pieces: list[Term] = []
    for span, part in h.parts():
        start, stop = max(block.start, span.start) - span.start, min(block.stop, span.stop) - span.start
        if start >= stop:
            continue
        if isinstance(part, Box | BoundedL1):
            box = Box(part.lower[start:stop], part.upper[start:stop])
            pieces.append(box if part.is_set else BoundedL1(box))
        else:
            pieces.append(L1(stop - start, part.weight) if isinstance(part, L1) else part)
    return pieces[0] if len(pieces) == 1 else concatenate(*pieces)


def coordinate_terms(h: Term) -> Matrix:
    """A coordinatewise h as three rows: each variable's lower bound, upper bound and ℓ1 weight."""
    table = np.repeat([[-np.inf], [np.inf], [0.0]], h.size, axis=1)
    for span, part in h.parts():
        if isinstance(part, Box | BoundedL1):
            table[:2, span], table[2, span] = (part.lower, part.upper), not part.is_set
        elif isinstance(part, L1):
            table[2, span] = part.weight
    return table
