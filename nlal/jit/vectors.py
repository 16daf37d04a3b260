"""What `out[:] = v` does, which numba is slow to compile and cannot do without counting references."""

import numpy as np
from numpy.typing import NDArray

from nlal.jit import loop


@loop
def copy(v: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    """The first entries of v, which must be at least as long as `out`."""
    for i in range(out.size):
        out[i] = v[i]
