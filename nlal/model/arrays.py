"""Array types and the few operations on them that are used everywhere."""

import math
import operator
from contextlib import suppress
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
        values = floats(values, name)
    if values.size != size:
        raise InputError(f"{name} has the shape {values.shape}, but it should be ({size},).")
    return values if values.ndim == 1 else values.ravel()


def floats(values: Any, name: str) -> Vector:
    """A new array of the same shape, from real numbers of any type."""
    if type(values) is np.ndarray and values.dtype is FLOAT:
        return values.copy()
    with suppress(TypeError, ValueError, OverflowError):
        if values is not None and (array := np.asarray(values)).dtype.kind in "biufO":
            return np.array(array, dtype=float, order="C")
    raise InputError(f"{name} should be real numbers, not {values!r:.60}.")


def spread(values: Any, size: int, name: str) -> Vector:
    """A new vector, from one number for all its entries or from one for each."""
    array = floats(values, name)
    return np.full(size, array.item()) if array.size == 1 else checked(array, size, name)


def number(value: Any, name: str) -> float:
    if isinstance(value, float):
        return float(value)
    if (array := floats(value, name)).size != 1:
        raise InputError(f"{name} should be one number, but has the shape {array.shape}.")
    return float(array.item())


def is_own(cls: type) -> bool:
    """Whether the class is one of nlal's, whose arrays need no checks."""
    return cls.__module__.startswith("nlal.")


def thaw(thing: Any, seen: set[int] | None = None) -> Any:
    """The thing, with writable copies in place of the read-only arrays that it holds, as joblib passes them.

    numba would compile each kernel again for such an array. It follows lists, tuples and nlal's own objects.
    """
    seen = set() if seen is None else seen
    if isinstance(thing, np.ndarray):
        return thing if thing.flags.writeable else np.array(thing)
    if type(thing) in (list, tuple):
        items = [thaw(item, seen) for item in thing]
        return thing if all(map(operator.is_, items, thing)) else type(thing)(items)
    if is_own(type(thing)) and id(thing) not in seen:
        seen.add(id(thing))
        members = getattr(thing, "__dict__", {})
        members.update({name: thaw(member, seen) for name, member in members.items()})
    return thing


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
