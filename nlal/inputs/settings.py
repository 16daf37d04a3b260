"""Options and parameters are frozen dataclasses. This module fills and checks them from mappings.

Ranges are part of a field's type. A check across fields raises SettingError in `__post_init__`.
Each field has a comment above or beside it, which `nlal list` shows to users.
"""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, cast, get_args, get_origin, get_type_hints

from annotated_types import Ge, Gt, Lt
from pydantic import AllowInfNan, BeforeValidator, TypeAdapter, ValidationError

from nlal.inputs.errors import SettingError, did_you_mean, suggestion

T = TypeVar("T")


def _not_a_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


_NUMBER = BeforeValidator(_not_a_truth_value)
Positive = Annotated[float, Gt(0), AllowInfNan(False), _NUMBER]
NonNegative = Annotated[float, Ge(0), AllowInfNan(False), _NUMBER]
Fraction = Annotated[float, Gt(0), Lt(1), _NUMBER]
Growth = Annotated[float, Gt(1), AllowInfNan(False), _NUMBER]  # a factor by which something grows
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
def _adapter(cls: type, name: str) -> TypeAdapter[Any]:
    return TypeAdapter(field_types(cls)[name])


def _words(annotation: Any) -> list[str]:
    """The text choices among a field's values."""
    if get_origin(annotation) is Literal:
        return [choice for choice in get_args(annotation) if isinstance(choice, str)]
    return [word for inner in get_args(annotation) for word in _words(inner)]


def _value(cls: type, name: str, value: Any) -> Any:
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
