"""Array types and the few operations on them that are used everywhere."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def norm(v: Vector) -> float:
    """‖v‖₂ of a flat vector."""
    return math.sqrt(v @ v)


def max_norm(v: Vector) -> float:
    """‖v‖∞; 0 for an empty vector and NaN if any entry is NaN."""
    return float(np.abs(v).max()) if v.size else 0.0


def scatter(slots: Indices, contributions: Vector, size: int) -> Vector:
    """The sum of the contributions to each slot. `np.bincount` alone gives integers if there are none."""
    return np.bincount(slots, contributions, size).astype(float, copy=False)
