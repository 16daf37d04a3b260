"""A group partially separable problem as plain arrays:  (f, c)(x) = outer(inner(x)).

Row 0 of `inner` is the objective and rows 1..m are the constraints, apart from their groups that
have a group function. The arguments of those groups are further rows, and `outer` adds their functions.
"""

from dataclasses import dataclass, field

import numpy as np

from nlal.model.arrays import Indices, Matrix, Vector

#: Element functions of our own, in S2MPJ's calling convention: x·y and (x − p)².
COMMON_ELEMENTS = """
def product(self, nargout, v, index):
    return v[0, 0] * v[1, 0], [v[1, 0], v[0, 0]], [[0.0, 1.0], [1.0, 0.0]]

def square(self, nargout, v, index):
    d = v[0, 0] - self.elpar[index][0]
    return d * d, [2.0 * d], [[2.0]]
"""


@dataclass(frozen=True)
class Entries:
    """A sparse matrix by coordinates. Repeated positions add up."""

    rows: Indices
    cols: Indices
    values: Vector

    @classmethod
    def join(cls, parts: list["Entries"]) -> "Entries":
        none = np.zeros(0, dtype=np.int64)
        return cls(
            np.concatenate([none, *(part.rows for part in parts)]),
            np.concatenate([none, *(part.cols for part in parts)]),
            np.concatenate([none, *(part.values for part in parts)], dtype=float),
        )


@dataclass(frozen=True)
class Batch:
    """All the elements, or all the groups, that share one function."""

    function: str
    arguments: Indices  # (members, arity): which inputs each member takes
    parameters: Matrix  # (members, parameters)
    uses: Entries  # the weight of each member (column) in each row
    is_group: bool = False


@dataclass(frozen=True)
class Sums:
    """The map u ↦ constant + linear·u + Σ uses·function(u[arguments]) over the batches."""

    constant: Vector
    linear: Entries
    batches: list[Batch]


@dataclass(frozen=True)
class Functions:
    """The Python text of the element and group functions, and the global parameters that it reads."""

    source: str = ""
    globals: dict[str, list[float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Structure:
    x0: Vector
    lower: Vector
    upper: Vector
    c_lower: Vector
    c_upper: Vector
    inner: Sums
    outer: Sums | None  # None if no group has a function
    functions: Functions
