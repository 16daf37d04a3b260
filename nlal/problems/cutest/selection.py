"""Choosing many problems by class in one config entry."""

import fnmatch
import math
import re
from dataclasses import dataclass
from typing import Any, Literal

from nlal.model.errors import SettingError
from nlal.model.settings import Natural, field_types, parse, spelled_as
from nlal.problems.cutest import catalogue
from nlal.problems.cutest.catalogue import Entry


@dataclass(frozen=True)
class Selection:
    #: constrained: general constraints and an objective. feasibility: constraints and no objective.
    select: Literal["all", "constrained", "feasibility", "bound-constrained", "unconstrained"] = "all"
    #: The general constraints: equalities only, inequalities only, both, either, or none.
    constraints: Literal["equality", "inequality", "mixed", "any", "none"] | None = None
    nonlinear_constraints: bool | None = None
    has_objective: bool | None = None
    has_bounds: bool | None = None  # a fixed variable counts as bounded
    min_n: Natural = 0
    max_n: Natural | None = None
    min_m: Natural = 0
    max_m: Natural | None = None
    match: str = "*"  # names or patterns such as HS*, separated by commas or spaces
    exclude: str = ""  # the same, to leave out

    def admits(self, entry: Entry) -> bool:
        flags = ("nonlinear_constraints", "has_objective", "has_bounds")
        return (
            self.select in ("all", _class_of(entry))
            and self.constraints in (None, entry.constraints, "any" if entry.m else "none")
            and all(getattr(self, flag) in (None, getattr(entry, flag)) for flag in flags)
            and self.min_n <= entry.n <= (math.inf if self.max_n is None else self.max_n)
            and self.min_m <= entry.m <= (math.inf if self.max_m is None else self.max_m)
        )


def _class_of(entry: Entry) -> str:
    if entry.m:
        return "constrained" if entry.has_objective else "feasibility"
    return "bound-constrained" if entry.has_bounds else "unconstrained"


def _named(patterns: str, key: str) -> set[str]:
    names = set()
    for word in re.findall(r"[^\s,]+", patterns):
        found = {name for name in catalogue.table() if fnmatch.fnmatchcase(name.upper(), word.upper())}
        names |= found or {catalogue.resolve(word, key)}
    return names


def select(keys: dict[str, Any]) -> list[dict[str, Any]]:
    """The keys of each instance that a config entry stands for."""
    criteria = [key for key in keys if spelled_as(str(key), field_types(Selection))]
    named = [key for key in keys if spelled_as(str(key), ["name", "size"])]
    if criteria and named:
        raise SettingError(named[0], f"'{criteria[0]}' selects problems by class, at their default sizes.")
    if named:
        return [{key: _spelled(key, value) for key, value in keys.items()}]
    passed = {key: value for key, value in keys.items() if spelled_as(str(key), ["backend"])}
    wanted = parse(Selection, {key: keys[key] for key in keys if key not in passed}, "a cutest selection")
    if not criteria:
        raise SettingError(
            "name", "the family cutest needs this key, or a class such as 'select: constrained'."
        )
    names = _named(wanted.match, "match") - _named(wanted.exclude, "exclude")
    chosen = [entry for entry in catalogue.table().values() if entry.name in names and wanted.admits(entry)]
    if not chosen:
        raise SettingError(criteria[0], "no CUTEst problem meets all of these conditions.")
    return [{"name": name} | passed for name in sorted(entry.name for entry in chosen)]


def _spelled(key: str, value: Any) -> Any:
    """A problem has one label, however its name is written."""
    return (catalogue.find(value) or value) if key == "name" and isinstance(value, str) else value
