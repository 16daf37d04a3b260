"""Choosing many problems by class in one config entry."""

import fnmatch
import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

from nlal.inputs.errors import SettingError, Unavailable
from nlal.inputs.settings import Natural, field_types, parse, spelled_as
from nlal.problems.cutest import catalogue, installed, sif, sizes
from nlal.problems.cutest.catalogue import Entry

_STATED_CLASSES = ("all", "constrained", "feasibility")  # which a SIF file's classification settles


@dataclass(frozen=True)
class Selection:
    #: constrained: general constraints and an objective. feasibility: constraints and no objective.
    select: Literal["all", "constrained", "feasibility", "bound-constrained", "unconstrained"] = "all"
    #: The general constraints: equalities only, inequalities only, both, either, or none.
    constraints: Literal["equality", "inequality", "mixed", "any", "none"] | None = None
    nonlinear_constraints: bool | None = None  # only problems with, or without, a nonlinear constraint
    has_objective: bool | None = None  # only problems with, or without, an objective
    has_bounds: bool | None = None  # only problems with, or without, bounds; a fixed variable has them
    min_n: Natural = 0  # the fewest variables
    max_n: Natural | None = None  # the most variables
    min_m: Natural = 0  # the fewest general constraints
    max_m: Natural | None = None  # the most general constraints
    match: str = "*"  # names or patterns such as HS*, separated by commas or spaces
    exclude: str = ""  # names or patterns to leave out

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


def _named(wanted: Selection, known: Iterable[str], resolve: Callable[[str, str], str]) -> list[str]:
    chosen: dict[str, set[str]] = {"match": set(), "exclude": set()}
    for key, names in chosen.items():
        for word in re.findall(r"[^\s,]+", getattr(wanted, key)):
            found = {name for name in known if fnmatch.fnmatchcase(name.upper(), word.upper())}
            names |= found or {resolve(word, key)}
    return sorted((chosen["match"] - chosen["exclude"]).intersection(known))


def _from_s2mpj(wanted: Selection, sized: bool) -> Iterator[tuple[str, str | None]]:
    table = catalogue.table()
    for name in _named(wanted, table, catalogue.resolve):
        if wanted.admits(table[name]):
            yield name, sizes.spelled(sizes.defaults(name)) if sized else None


def _from_sif(wanted: Selection, files: installed.Collection) -> Iterator[tuple[str, str | None]]:
    """The selected problems of an installed CUTEst.

    Decoding a large SIF file takes seconds, so it is done only where the name and the class do not decide.
    """
    by_class = Selection(wanted.select, has_objective=wanted.has_objective)
    only_class = replace(wanted, match="*", exclude="") == by_class and wanted.select in _STATED_CLASSES

    def resolve(word: str, key: str) -> str:
        return catalogue.find(word) or files.resolve(word, key)

    for name in _named(wanted, files.files, resolve):
        if listed := catalogue.table().get(name):
            if wanted.admits(listed):
                size = files.listed_size(name)
                any_n = not wanted.min_n and wanted.max_n is None
                if any_n or wanted.admits(replace(listed, n=files.count(name, size).n)):
                    yield name, size
            continue
        stated = sif.classification(files.files[name])
        if stated:
            objective, constrained = stated
            guesses = (Entry(name, 0, constrained, 0, objective, bounds, False) for bounds in (False, True))
            if not any(map(by_class.admits, guesses)):
                continue
        if (stated and only_class) or wanted.admits(files.count(name, None)):
            yield name, None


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
    compiled = any(spelled_as(str(backend), ["pycutest"]) for backend in passed.values())
    found = _from_s2mpj(wanted, sized=compiled)
    with suppress(Unavailable):  # the machine that plans the runs need not have CUTEst
        found = _from_sif(wanted, installed.collection()) if compiled else found
    chosen = [{"name": name} | ({"size": size} if size else {}) | passed for name, size in found]
    if not chosen:
        raise SettingError(criteria[0], "no CUTEst problem meets all of these conditions.")
    return chosen


def _spelled(key: str, value: Any) -> Any:
    """A name in S2MPJ's spelling, so that a problem has one label however its name is written."""
    return (catalogue.find(value) or value) if key == "name" and isinstance(value, str) else value
