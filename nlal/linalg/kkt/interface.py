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


def refine(
    substitute: Callable[[Vector], None], residual: Residual, b: Vector, accuracy: float
) -> tuple[Vector, float]:
    """Solve with the factors, and correct until the relative residual reaches `accuracy` or stops falling.

    `substitute(v)` applies their inverse in place. `residual(b, v)` gives b − Kv and its relative size.
    With an infinite accuracy it is never measured.
    """
    v = b.copy()
    substitute(v)
    if accuracy == math.inf:
        return v, math.inf
    r, best = residual(b, v)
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
