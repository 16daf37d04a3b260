"""What the readers of model files return, and the errors and warnings that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nlal.inputs.errors import InputError
from nlal.model.arrays import Indices, Matrix, Vector
from nlal.model.terms import Box

INFINITE = 1e20 * (1 - 1e-9)  # ±1e20 means no limit, and some collections store it after rounding
SEVERAL_OBJECTIVES = "several objectives"


class FileWarning(UserWarning):
    """Warns that programs disagree on what some part of a model file means, and says which reading nlal took.

    `load` issues it, and `problem.warning` keeps the text. To refuse such files, call
    `warnings.simplefilter("error", nlal.FileWarning)` before loading them.

    Example:
        >>> import pathlib, warnings
        >>> lines = ["ROWS", " N cost", "COLUMNS", " x cost -1", "BOUNDS", " UP bound x -2", "ENDATA"]
        >>> _ = pathlib.Path("negative.mps").write_text("\\n".join(lines))  # is x ≥ 0 still meant?
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     problem = nlal.load("sparse-qp", file="negative.mps")
        >>> caught[0].category is nlal.FileWarning
        True
    """


class EmptyRange(InputError):
    """A lower limit lies above its upper one, so the model is infeasible as it stands."""


@dataclass(frozen=True)
class Outline:
    """A model apart from its functions."""

    path: Path
    bounds: Matrix  # (n, 2): lower and upper
    limits: Matrix  # (m, 2): the same for the rows
    maximise: bool = False
    variable_names: Sequence[str] | None = None
    row_names: Sequence[str] | None = None
    doubts: Sequence[str] = ()  # sentences that start with "line 7: ", on forms that can be read otherwise

    def boxes(self) -> tuple[Box, Box]:
        """h and C."""
        if not len(self.bounds):
            raise InputError(f"{self.path}: the model has no variables.")
        variables = self._box("variable", self.bounds, self.variable_names)
        return variables, self._box("row", self.limits, self.row_names)

    def _box(self, kind: str, ends: Matrix, names: Sequence[str] | None) -> Box:
        lower, upper = np.where(np.abs(ends) >= INFINITE, np.copysign(np.inf, ends), ends).reshape(-1, 2).T
        for i in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
            which = repr(names[i]) if names else i
            raise EmptyRange(f"{self.path}: {kind} {which} has the empty range [{lower[i]:g}, {upper[i]:g}].")
        return Box(lower, upper, len(lower))


class RowProducts(NamedTuple):
    """Term k adds weights[k]·x[i[k]]·x[j[k]] to the row rows[k]. They are sorted by row, and i ≥ j."""

    rows: Indices
    i: Indices
    j: Indices
    weights: Vector

    @classmethod
    def of(cls, terms: Mapping[Any, float]) -> "RowProducts | None":
        """From the weight of each (row, i, j). None if they all cancel or are 0."""
        rows, i, j = np.array(list(terms), dtype=np.int64).reshape(-1, 3).T
        keys, slots = np.unique([rows, np.maximum(i, j), np.minimum(i, j)], axis=1, return_inverse=True)
        weights = np.bincount(slots.ravel(), np.fromiter(terms.values(), float))
        rows, i, j = keys[:, weights != 0]
        return cls(rows, i, j, weights[weights != 0]) if rows.size else None


@dataclass(frozen=True)
class QuadraticProgram:
    """The objective ½xᵀPx + qᵀx + r, with P symmetric, and the rows Ax plus their products."""

    outline: Outline
    P: sparse.csr_array
    q: Vector
    r: float
    A: sparse.csr_array
    products: RowProducts | None = None
    x0: Vector | None = None

    @property
    def start(self) -> Vector:
        return np.zeros(self.q.size) if self.x0 is None else self.x0


def matrix(entries: Mapping[Any, float], shape: tuple[int, int]) -> sparse.csr_array:
    rows, cols = np.array(list(entries), dtype=np.int64).reshape(-1, 2).T
    return sparse.csr_array((np.fromiter(entries.values(), float), (rows, cols)), shape)


def refusal(what: str, names: Sequence[str] = ()) -> str:
    """The cause to give for a feature that nlal's problem form lacks."""
    return f"the model has {what}{listed(names)}, which nlal does not handle"


def listed(names: Sequence[str]) -> str:
    """The first few, in brackets after a space."""
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return f" ({', '.join(name[:60] for name in names[:5])}{more})" if names else ""
