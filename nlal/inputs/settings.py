"""Options and parameters are frozen dataclasses. This module fills and checks them from mappings.

Ranges are part of a field's type. A check across fields raises SettingError in `__post_init__`.
Each field has a comment above or beside it, which `nlal list` shows to users.
"""

import dataclasses
import math
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from annotated_types import Ge, GroupedMetadata, Gt, Le, Lt

from nlal.inputs.errors import SettingError, did_you_mean, suggestion

T = TypeVar("T")


def _not_a_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


@dataclasses.dataclass(frozen=True)
class _Number(GroupedMetadata):
    """A number that is no truth value. pydantic is slow to import, so that waits until it asks."""

    def __iter__(self) -> Iterator[object]:
        from pydantic import BeforeValidator

        yield BeforeValidator(_not_a_truth_value)


class _Finite(_Number):
    def __iter__(self) -> Iterator[object]:
        from pydantic import AllowInfNan

        yield AllowInfNan(False)
        yield from super().__iter__()


_NUMBER, _FINITE = _Number(), _Finite()
_BOUNDS = {Gt: "gt", Ge: "ge", Lt: "lt", Le: "le"}
Positive = Annotated[float, Gt(0), _FINITE]
NonNegative = Annotated[float, Ge(0), _FINITE]
Fraction = Annotated[float, Gt(0), Lt(1), _NUMBER]
Growth = Annotated[float, Gt(1), _FINITE]  # a factor by which something grows
Count = Annotated[int, Ge(1), Lt(2**62), _NUMBER]
Natural = Annotated[int, Ge(0), Lt(2**62), _NUMBER]
Seed = Annotated[int, Ge(0), Lt(2**32), _NUMBER]
#: A file to read. The harness finds it relative to the config, fingerprints it and sends it to workers.
InputFile = Path


@dataclasses.dataclass(frozen=True)
class NoSettings:
    """For a method or family that takes none."""


def spelled_as(word: str, known: Iterable[str]) -> str | None:
    """The known name that `word` is, apart from letter case and '-' for '_'."""
    names = list(known)
    if word in names:
        return word
    folded = word.strip().lower().replace("-", "_")
    return next((name for name in names if name.lower().replace("-", "_") == folded), None)


@cache
def field_types(cls: type) -> dict[str, Any]:
    hints = get_type_hints(cls, include_extras=True)
    return {f.name: hints[f.name] for f in dataclasses.fields(cls)}


@cache
def _adapter(cls: type, name: str) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(field_types(cls)[name])


@cache
def _plain_test(cls: type, name: str) -> Callable[[Any], bool]:
    return _test_for(field_types(cls)[name])


def _test_for(annotation: Any) -> Callable[[Any], bool]:
    """A test for values that pydantic would plainly leave as they are. It may miss some."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if annotation in (bool, NoneType):
        return lambda value: type(value) is annotation
    if origin is Literal:
        return lambda value: type(value) is str and value in parts
    if origin in (Union, UnionType) and len(parts) == 2 and parts[1] is NoneType:
        test = _test_for(parts[0])
        return lambda value: value is None or test(value)
    if origin is Annotated and parts[0] in (int, float):
        rules = [rule for rule in parts[1:] if not isinstance(rule, _Number)]
        if all(names := [_BOUNDS.get(type(rule), "") for rule in rules]):
            bounds = [(getattr(operator, n), getattr(rule, n)) for n, rule in zip(names, rules, strict=True)]
            return lambda value: (
                type(value) is parts[0]
                and abs(value) < math.inf
                and all(holds(value, bound) for holds, bound in bounds)
            )
    return lambda value: False


def _words(annotation: Any) -> list[str]:
    """The text choices among a field's values."""
    if get_origin(annotation) is Literal:
        return [choice for choice in get_args(annotation) if isinstance(choice, str)]
    return [word for inner in get_args(annotation) for word in _words(inner)]


def _value(cls: type, name: str, value: Any) -> Any:
    if _plain_test(cls, name)(value):
        return value
    from pydantic import ValidationError

    words = _words(field_types(cls)[name]) if isinstance(value, str) else []
    try:
        return _adapter(cls, name).validate_python((spelled_as(value, words) or value) if words else value)
    except ValidationError as error:
        causes = dict.fromkeys(
            e["msg"].removeprefix("Input ").removeprefix("Value error, ").split(", unable")[0]
            for e in error.errors()
        )
        given = "the value is missing, and" if value is None else f"{value!r:.80}"
        raise SettingError(name, f"{given} {', or '.join(causes)}.{_hint(value, words)}") from None


def _hint(value: Any, words: list[str]) -> str:
    if not isinstance(value, str):
        return ""
    if re.match(r"[-+]?\d+,\d", value):
        return " Write numbers with a decimal point, not a decimal comma, and without thousands separators."
    return did_you_mean(value, words)


def parse(cls: type[T], given: Mapping[str, Any], owner: str) -> T:
    """An instance of the dataclass `cls`. `owner` names whose settings these are, for messages."""
    if cls is dict:  # a user's function, whose keywords are its own business
        return cls(given)  # type: ignore[call-arg]
    known = field_types(cast(type, cls))
    values: dict[str, Any] = {}
    for key, value in given.items():
        name = spelled_as(str(key), known)
        if name is None:
            raise SettingError(str(key), f"{owner} has no such key.{suggestion(str(key), known)}")
        if name in values:
            raise SettingError(str(key), f"'{name}' is given twice.")
        values[name] = _value(cls, name, value)
    for f in dataclasses.fields(cls):  # type: ignore[arg-type]
        if f.name not in values and f.default is f.default_factory is dataclasses.MISSING:
            raise SettingError(f.name, f"{owner} needs this key.")
    return cls(**values)


def as_dict(settings: Any) -> dict[str, Any]:
    """The fields of a settings dataclass."""
    if isinstance(settings, dict):
        return settings
    return {f.name: getattr(settings, f.name) for f in dataclasses.fields(settings)}
