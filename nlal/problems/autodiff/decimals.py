"""Rounding to decimal places as the AMPL Solver Library does it, for use in kernels.

It rounds the exact value of a double, and a true tie goes to the even digit. The results here are the same
for up to 22 places on either side of the point, as far as a power of ten is a double. Beyond, the scaling
is rounded too.
"""

import math

import numpy as np

from nlal.jit import part

SPLITTER = 2.0**27 + 1  # splits a double into two halves, whose products are exact
WHOLE = 2.0**53  # from here on, doubles have no fraction to round


@part
def _product_error(a: float, b: float) -> float:
    """The exact product minus the rounded one (Dekker, 1971)."""
    a1, b1 = SPLITTER * a - (SPLITTER * a - a), SPLITTER * b - (SPLITTER * b - b)
    a2, b2 = a - a1, b - b1
    return a1 * b1 - a * b + a1 * b2 + a2 * b1 + a2 * b2


@part
def rounded(x: float, places: float) -> float:
    """A negative number of places rounds to tens, hundreds and so on."""
    places = np.trunc(places)
    scale = 10.0 ** min(abs(places), 308.0)
    y = x * scale if places >= 0 else x / scale
    if not abs(y) < WHOLE or places > 308:
        return x
    whole = np.rint(y)
    if abs(y - whole) == 0.5:  # the tie may have come from the scaling's own rounding
        error = _product_error(x, scale) if places >= 0 else x - y * scale - _product_error(y, scale)
        if abs(error) > 0:
            whole = y + math.copysign(0.5, error)
    return whole / scale if places >= 0 else whole * scale


@part
def truncated(x: float, places: float) -> float:
    """x cut towards 0. The double nearest to 0.29 lies below it, but still gives 0.29 at two places."""
    if places == 0:
        return np.trunc(x)
    if rounded(x, places) == x:
        return x
    return rounded(x - math.copysign(0.5 * 10.0 ** -np.trunc(places), x), places)


@part
def significant(x: float, digits: float) -> float:
    """x with that many significant digits. A count of 0 keeps them all."""
    if x == 0 or abs(digits) < 1 or abs(x) == math.inf:
        return x
    exponent = np.floor(math.log10(abs(x)))
    if 10.0**exponent > abs(x):
        exponent -= 1
    return rounded(x, max(np.trunc(digits), 1.0) - 1 - exponent)
