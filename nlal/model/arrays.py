"""Array types and the few operations on them that are used everywhere."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlal.inputs.errors import InputError

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Narrow = NDArray[np.uint32]
Mask = NDArray[np.bool_]
FLOAT = np.dtype(float)


def checked(values: Vector, size: int, name: str) -> Vector:
    """A vector from outside, in the length and the memory layout that compiled code takes on trust."""
    if type(values) is not np.ndarray or values.dtype is not FLOAT or not values.flags.carray:
        values = np.array(values, dtype=float, order="C")
    if values.size != size:
        raise InputError(f"{name} has the shape {values.shape}, but it should be ({size},).")
    return values if values.ndim == 1 else values.ravel()


def norm(v: Vector) -> float:
    """‖v‖₂ of a flat vector."""
    return math.sqrt(v @ v)


def max_norm(v: Vector) -> float:
    """‖v‖∞; 0 for an empty vector and NaN if any entry is NaN."""
    size = np.abs(v)
    return float(size.item(size.argmax())) if v.size else 0.0  # on a short vector, much quicker than `max`


def scatter(slots: Indices, contributions: Vector, size: int) -> Vector:
    """The sum of the contributions to each slot. `np.bincount` alone gives integers if there are none."""
    return np.bincount(slots, contributions, size).astype(float, copy=False)
