"""What `nlal list` says of each key of a method or family: its meaning, default and range.

The meaning is the comment above or beside the dataclass's field, and the range is in the field's type.
"""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

from nlal.harness.config.labels import value_text
from nlal.inputs.settings import field_types

_FIELD = re.compile(r"((?:^ +#.*\n)*)^ +(\w+): .*?(?:  # (.*))?$", re.M)
_KINDS = {int: "an integer", float: "a number", bool: "true or false", str: "text", Path: "a file"}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
#: A bound this large only keeps an integer within a machine word, and is not shown.
_WORD = 2**32


def keys(settings: type) -> Iterator[tuple[str, str]]:
    """Each key with its help."""
    described = meanings(settings)
    for field in dataclasses.fields(settings):
        required = field.default is field.default_factory is dataclasses.MISSING
        unset = field.default in (None, "", dataclasses.MISSING)
        default = "required" if required else "optional" if unset else f"default {value_text(field.default)}"
        meaning = described.get(field.name, "")
        meaning += "." if meaning and not meaning.endswith(".") else ""
        facts = "; ".join(filter(None, [default, allowed(field_types(settings)[field.name])]))
        yield field.name, f"{meaning} [{facts}]".strip()


def meanings(settings: type) -> dict[str, str]:
    """A field that is declared again without a comment keeps that of its base class."""
    found = {}
    for owner in reversed(settings.__mro__[:-1]):
        try:
            declarations = inspect.getsource(owner).split("\n    def ")[0]
        except (OSError, TypeError):  # a class without a source file
            continue
        for above, name, beside in _FIELD.findall(declarations):
            if text := " ".join([*re.sub(r"(?m)^ +#:?", "", above).split(), *beside.split()]):
                found[name] = text
    return found


def allowed(kind: Any) -> str:
    """The values of a type in words, such as "a number > 0, or theory"."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        bounds = {
            sign: bound
            for note in parts[1:]
            for name, sign in _BOUNDS.items()
            if (bound := getattr(note, name, _WORD)) < _WORD
        }
        limits = " and ".join(f"{sign} {value_text(bound)}" for sign, bound in bounds.items())
        return f"{allowed(parts[0])} {limits}".strip()
    if origin is Literal:
        return " | ".join(map(value_text, parts))
    if parts and origin not in (list, tuple, dict):
        return ", or ".join(filter(None, (allowed(part) for part in parts if part is not NoneType)))
    return _KINDS.get(kind, "")
