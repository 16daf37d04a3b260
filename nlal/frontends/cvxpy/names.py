"""The names of a standard form's variables and rows, from those of the CVXPY problem behind it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np


class _Entries(Sequence[str]):
    """A name for each entry of some arrays, by columns. Most solves never ask, so they are made on demand."""

    def __init__(self, arrays: list[tuple[str, tuple[int, ...]]]) -> None:
        self.arrays = arrays

    @cached_property
    def _names(self) -> list[str]:
        return [
            f"{name}{list(at[::-1]) or ''}" for name, shape in self.arrays for at in np.ndindex(shape[::-1])
        ]

    def __getitem__(self, index: Any) -> Any:
        return self._names[index]

    def __len__(self) -> int:
        return len(self._names)


def names(model: Any, variables: Sequence[Any], rows: Sequence[Any]) -> tuple[Sequence[str], Sequence[str]]:
    """A row has its constraint's label, or its place in the model's list. CVXPY's reductions keep the ids."""
    given = {variable.id: variable.name() for variable in model.variables()}
    labels = {c.id: getattr(c, "label", None) or f"constraints[{k}]" for k, c in enumerate(model.constraints)}
    return (
        _Entries([(given.get(one.id, one.name()), one.shape) for one in variables]),
        _Entries([(labels.get(one.id, f"added{one.id}"), one.shape) for one in rows]),
    )
