"""What a factorisation provides, and the iterative refinement that all of them share."""

import math
from collections.abc import Callable
from typing import Protocol

from nlal.linalg.kkt.arrays import Vector

REFINEMENTS = 8

Residual = Callable[[Vector, Vector], tuple[Vector, float]]


class Factors(Protocol):
    """A way to factor the KKT matrix. It is built from the two patterns."""

    #: Roughly the floating-point operations of one factorisation, and the entries that a solve reads.
    operations: float
    entries: int

    def factor(self, H: Vector, d: Vector, J: Vector, sigma: Vector) -> bool | None:
        """Whether the inertia is right, or None if this factorisation cannot tell."""

    def solve(self, b: Vector, accuracy: float) -> tuple[Vector, float]:
        """A solution and its relative residual; see `refine`."""


class LDL(Protocol):
    """A sparse LDLᵀ. It is built from an ordered matrix, whose values it reads at each factorisation."""

    def factor(self, diagonal: Vector, threshold: float) -> int:
        """The number of positive pivots, or −1 if it cannot keep the entries of L within 1/threshold."""

    def substitute(self, v: Vector) -> None:
        """v ← (LDLᵀ)⁻¹v."""


def refine(
    substitute: Callable[[Vector], None], residual: Residual, b: Vector, accuracy: float
) -> tuple[Vector, float]:
    """Solve, and correct until the relative residual reaches `accuracy` or stops falling.

    `residual(b, v)` gives b − Kv and its relative size. With an infinite accuracy it is never measured.
    """
    v = b.copy()
    substitute(v)
    if accuracy == math.inf:
        return v, math.inf
    return improve(substitute, residual, b, v, *residual(b, v), accuracy)


def improve(
    substitute: Callable[[Vector], None], residual: Residual, b: Vector, v: Vector, r: Vector, best: float,
    accuracy: float,
) -> tuple[Vector, float]:  # fmt: skip
    """The corrections of a first solution v, whose residual r has the relative size `best`."""
    for _ in range(REFINEMENTS - 1):
        if not best > accuracy:
            break
        substitute(r)
        corrected, previous = v + r, best
        r, size = residual(b, corrected)
        if size < best:
            v, best = corrected, size
        if not size <= 0.5 * previous:
            break
    return v, math.inf if math.isnan(best) else best
