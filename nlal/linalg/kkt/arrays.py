"""The types and the memory layout that the factorisations share."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]
Narrow = NDArray[np.uint32]
Arrays = tuple[Any, ...]


def plain(values: Vector) -> Vector:
    """The values in the one memory layout that the kernels are compiled for."""
    return values if values.flags.carray and values.dtype == np.float64 else np.array(values, dtype=float)


class Positions(Protocol):
    """Distinct positions of entries: all in row-major order if dense, else one triangle if symmetric."""

    is_dense: bool
    size: int

    @property
    def rows(self) -> Indices: ...

    @property
    def cols(self) -> Indices: ...
