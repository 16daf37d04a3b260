"""The types that the factorisations share."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]


class Positions(Protocol):
    """Distinct positions of entries: all in row-major order if dense, else one triangle if symmetric."""

    is_dense: bool
    size: int

    @property
    def rows(self) -> Indices: ...

    @property
    def cols(self) -> Indices: ...
