"""Reading a rate of convergence from a measured curve."""

import numpy as np
from numpy.typing import ArrayLike

from nlal.model.arrays import Vector


def worst_from_here(errors: Vector) -> Vector:
    """The largest error from each point on. A curve that dips through zero gains nothing."""
    return np.maximum.accumulate(errors[::-1])[::-1]


def fitted_slope(x: ArrayLike, y: ArrayLike) -> float:
    """The slope of the least-squares line."""
    return float(np.polyfit(np.asarray(x, dtype=float), np.asarray(y, dtype=float), 1)[0])
