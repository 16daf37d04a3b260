"""The keys that a sweep can vary: the tolerance, the size, a family's keys and a method's options."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

from nlal.harness.config.labels import value_text
from nlal.inputs.errors import InputError, suggestion
from nlal.inputs.settings import spelled_as
from nlal.model.record import Record
from nlal.report.labels import keys_of, without

TOLERANCE, SIZE, PARAMETER, OPTION = "tolerance", "size", "parameter", "option"
_SIZES = {"n": "Variables n", "m": "Constraints m"}

#: A number, or else the text of a value such as `true` or `theory`.
Value = float | str
#: A value for each axis. It is None for a solver that lacks the option.
Place = tuple[Value | None, ...]


@dataclass(frozen=True)
class Axis:
    key: str
    kind: str
    #: By problem and solver. A run that was killed does not know its size, but others on its problem do.
    values: Mapping[tuple[str, str], Value]

    def of(self, record: Record) -> Value | None:
        return self.values.get((record.problem, record.solver))

    @cached_property
    def levels(self) -> list[Value]:
        """The distinct values: numbers in rising order, tolerances in falling order, and then texts."""
        distinct = list(dict.fromkeys(self.values.values()))
        numbers = sorted((v for v in distinct if isinstance(v, float)), reverse=self.kind == TOLERANCE)
        return [*numbers, *(v for v in distinct if isinstance(v, str))]

    @property
    def is_numeric(self) -> bool:
        return all(isinstance(value, float) for value in self.levels)

    @property
    def title(self) -> str:
        return {TOLERANCE: "Tolerance ε", SIZE: _SIZES.get(self.key, "")}.get(self.kind, self.key)

    def text(self, value: Value) -> str:
        return f"{value:.0f}" if self.kind == SIZE else value_text(value)


def find_axis(records: Sequence[Record], name: str, experiment: str) -> Axis:
    """The axis that the user means by `name`. parameter.KEY and option.KEY say whose key is meant."""
    cells = {(record.problem, record.solver): record for record in records}
    prefix, dot, rest = name.partition(".")
    kinds, wanted = ([prefix], rest) if dot and prefix in (PARAMETER, OPTION) else ([PARAMETER, OPTION], name)
    found, known = [], dict.fromkeys([TOLERANCE, *_SIZES])
    if name.casefold() == TOLERANCE:
        found.append(_axis(TOLERANCE, TOLERANCE, {cell: r.tolerance for cell, r in cells.items()}))
    elif name in _SIZES:
        sizes = {r.problem: size for r in records if (size := getattr(r, name)) is not None}
        found.append(_axis(name, SIZE, {cell: sizes.get(cell[0]) for cell in cells}))
    if not any(axis.values for axis in found):
        for kind in kinds:
            keys = {cell: _keys(record, kind) for cell, record in cells.items()}
            names = dict.fromkeys(key for own in keys.values() for key in own if key != "sha256")
            known |= names
            if key := spelled_as(wanted, names):
                found.append(_axis(key, kind, {cell: own.get(key) for cell, own in keys.items()}))
    varying = [axis for axis in found if len(axis.levels) > 1]
    if len(varying) > 1:
        raise InputError(
            f"--x {name}: in {experiment}, both a family's key and an option of this name vary. "
            f"Give {PARAMETER}.{name} or {OPTION}.{name}."
        )
    if varying:
        return varying[0]
    if constant := next((axis for axis in found if axis.levels), None):
        advice = "Give it a list of values in the config, or give several experiments with --merge."
        if constant.kind == TOLERANCE:
            advice = f"They did not record their cost at looser tolerances. {advice}"
        value = constant.text(constant.levels[0])
        raise InputError(f"--x {name}: the runs of {experiment} have only the value {value}. {advice}")
    known.pop(name, None)
    raise InputError(f"--x {name}: no run of {experiment} has this key.{suggestion(wanted, known)}")


def _keys(record: Record, kind: str) -> dict[str, Any]:
    """Results from a file have only their labels to tell."""
    if kind == PARAMETER:
        return record.parameters or keys_of(record.problem)
    return record.options or keys_of(record.solver)


def _axis(key: str, kind: str, given: Mapping[tuple[str, str], Any]) -> Axis:
    values = {cell: _value(value) for cell, value in given.items() if value is not None and value == value}
    return Axis(key, kind, values)


def _value(given: Any) -> Value:
    try:
        if not isinstance(given, bool) and math.isfinite(number := float(given)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    return value_text(given)


def followers(places: Mapping[str, Collection[Place]]) -> list[str]:
    """The keys in these labels that change only along with the swept one, as `size` does with n.

    `places` says where in the sweep each label occurs. Labels that differ only in such keys lie on one line.
    """
    seen: dict[tuple[str, str], dict[Place, set[str]]] = defaultdict(lambda: defaultdict(set))
    for label, own in places.items():
        keys = keys_of(label)
        for (key, value), place in product(keys.items(), own):
            seen[without(label, keys), key][place].add(value)
    free = {key for (_, key), found in seen.items() if any(len(values) > 1 for values in found.values())}
    moving = [key for (_, key), found in seen.items() if len(set.union(*found.values())) > 1]
    return [key for key in dict.fromkeys(moving) if key not in free]


def size_notes(records: Sequence[Record], axes: Sequence[Axis]) -> list[str]:
    """A family's own n may be the order of a matrix, which would halve or double a slope."""
    return [
        f"{axis.key} is the number of {_SIZES[axis.key].split()[0].lower()}. For the family's key of that "
        f"name, which differs, give --x {PARAMETER}.{axis.key}."
        for axis in axes
        if axis.kind == SIZE and any(r.parameters.get(axis.key, axis.of(r)) != axis.of(r) for r in records)
    ]
