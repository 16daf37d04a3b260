"""Array types and the two norms used everywhere."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]


def norm(v: Vector) -> float:
    """‖v‖₂ of a flat vector."""
    return math.sqrt(v @ v)


def max_norm(v: Vector) -> float:
    """‖v‖∞; 0 for an empty vector and NaN if any entry is NaN."""
    return float(np.abs(v).max()) if v.size else 0.0
