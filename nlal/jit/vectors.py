"""Vector operations for compiled code. numba's `out[:] = v` is slow to compile and counts references."""

import numpy as np
from numpy.typing import NDArray

from nlal.jit import loop


@loop
def copy(v: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    """Fill `out` with the first entries of v, which must be at least as long."""
    for i in range(out.size):
        out[i] = v[i]
