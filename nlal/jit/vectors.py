"""What `out[:] = v` does, which numba is slow to compile and cannot do without counting references."""

import numpy as np
from numpy.typing import NDArray

from nlal.jit import loop


@loop
def copy(v: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    """As much of v as fits."""
    for i in range(out.size):
        out[i] = v[i]
