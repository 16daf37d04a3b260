"""The simplex and the second-order cone. Each serves as h, as C, or as a block of either."""

import numpy as np

from nlal.inputs.errors import InputError
from nlal.model.arrays import Vector, norm
from nlal.model.terms import LARGEST, Term


class Simplex(Term):
    """The simplex {x : x ≥ 0, Σ xᵢ = total}. With the default total, these are the probability vectors.

    As a problem's h it keeps every iterate in the set, and no constraint row is needed for the sum.
    A projection costs one sort.

    Args:
        size: ≥ 1, the number of variables.
        total: ≥ 0, their sum. It may be edited between solves.

    Example:
        >>> nlal.Simplex(3).project(np.array([0.9, 0.5, -2.0]))
        array([0.7, 0.3, 0. ])
    """

    def __init__(self, size: int, total: float = 1.0) -> None:
        self.size, self.total = size, total

    def project(self, v: Vector) -> Vector:
        """The projection max(v − τ, 0), with τ = max_k (the sum of v's k largest entries − total)/k."""
        v = v - v.max()  # which leaves the answer as it is, and keeps a large v from drowning the total
        sums = np.sort(v)[::-1].cumsum()
        return np.maximum(v - ((sums - self.total) / np.arange(1, v.size + 1)).max(), 0.0)

    def settled(self) -> "Simplex":
        return _not_empty(self)._with_numbers("total", most=LARGEST)


class SecondOrderCone(Term):
    """The second-order cone {(t, u) : ‖u‖₂ ≤ t}.

    As a problem's C, with c(x) = (dᵀx + e, Ax + b), it states ‖Ax + b‖₂ ≤ dᵀx + e. The rows' multipliers
    then lie in the negative of the cone. For several cones, or cones beside other rows, use `Blocks`.

    Args:
        size: ≥ 1, the number of entries, of which t is the first.

    Example:
        >>> nlal.SecondOrderCone(3).project(np.array([0.0, 6.0, 8.0]))
        array([5., 3., 4.])
    """

    def __init__(self, size: int) -> None:
        self.size = size

    def project(self, v: Vector) -> Vector:
        t, length = v[0], norm(v[1:])
        if length <= abs(t):  # in the cone, or in its negative
            return v if t >= 0 else np.zeros(v.size)
        height = (t + length) / 2
        return np.append(height, v[1:] * (height / length))

    def settled(self) -> "SecondOrderCone":
        return _not_empty(self)._with_numbers()


def _not_empty(term: Term) -> Term:
    if term.size == 0:
        raise InputError(f"a {type(term).__name__} needs at least one variable.")
    return term
