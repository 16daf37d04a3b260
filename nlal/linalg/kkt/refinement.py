"""`interface.refine` as one compiled call, for the sparse factorisations."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from nlal.jit import BARE, kernel, unsigned
from nlal.linalg.kkt.arrays import Arrays, Indices, Vector
from nlal.linalg.kkt.interface import REFINEMENTS
from nlal.linalg.kkt.matrix import relative_residual


def refining(substitute: Callable[[Any, Vector], None]) -> Callable[..., float]:
    """The solver for a `part` that applies the inverse of its factors in place."""

    def solve(
        K: Arrays,
        factors: Arrays,
        order: Indices,
        given: Vector,
        accuracy: float,
        work: Arrays,
        solution: Vector,
    ) -> float:
        """In the original order. Returns the relative residual."""
        (b, v, r), best = work, np.inf
        for k in range(order.size):
            b[k] = r[k] = given[unsigned(order[k])]
        for attempt in range(REFINEMENTS):
            substitute(factors, r)
            for k in range(order.size):
                v[k] = v[k] + r[k] if attempt else r[k]
            previous, size = best, relative_residual(K, b, v, r) if accuracy < np.inf else np.inf
            if size < best or not attempt:
                best = size
                for k in range(order.size):
                    solution[unsigned(order[k])] = v[k]
            if not (best > accuracy and size <= 0.5 * previous):
                break
        return np.inf if np.isnan(best) else best

    return kernel(solve, reaches=[inspect.getfile(substitute)], **BARE)
