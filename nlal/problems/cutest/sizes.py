"""The key `size`: a problem's SIF parameters, in order or by name."""

import math
import re
from functools import cache

from nlal.inputs.errors import SettingError
from nlal.inputs.settings import spelled_as
from nlal.problems.cutest import optctrl3, s2mpj

_DECLARATION = re.compile(r"if nargin<\d+:\s+v_\['([^']+)'\] = (int|float)\(([^)]+)\)")


@cache
def defaults(name: str) -> dict[str, float]:
    """The parameters in order. The default of one that must be whole is an int."""
    if name == optctrl3.NAME:
        return {"T": optctrl3.DEFAULT_T}
    found = _DECLARATION.findall(s2mpj.source(name))
    return {key: int(float(text)) if kind == "int" else float(text) for key, kind, text in found}


def split(size: int | str | None) -> list[tuple[str | None, float]]:
    """The values in 100, "10,20", "10x20" or "NX=10,NY=20", each with its name if it has one."""
    if size is None:
        return []
    text, values = str(size), []
    for part in re.split("," if "=" in text else "[,xX×]", text):
        key, _, number = part.rpartition("=")
        try:
            value = float(number)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise SettingError("size", f"{size!r:.80} should be a number, or text such as '10,20' or 'N=10'.")
        values.append((key.strip() or None, int(value) if value.is_integer() else value))
    return values


def spelled(values: dict[str, float]) -> str | None:
    """The `size` that sets these parameters."""
    return ",".join(f"{key}={value}" for key, value in values.items()) or None


def given(name: str, size: int | str | None, known: dict[str, float] | None = None) -> dict[str, float]:
    """The parameters that `size` sets, by name. `known` takes the place of S2MPJ's."""
    known, values = defaults(name) if known is None else known, split(size)
    if values and not known:
        raise SettingError("size", f"{name} has one fixed size, so leave this key out.")
    if len(values) > len(known):
        raise SettingError("size", f"{size!r:.80} has too many values: {name} takes {', '.join(known)}.")
    chosen: dict[str, float] = {}
    for position, (word, value) in zip(known, values, strict=False):
        key = position if word is None else spelled_as(word, known)
        if key is None:
            raise SettingError("size", f"{name} has no parameter {word!r:.40}. It takes {', '.join(known)}.")
        if key in chosen:
            raise SettingError("size", f"{key} is given twice.")
        least = min(known[key], 1) if key == next(iter(known)) else min(known[key], 0)
        if isinstance(known[key], int) and not (isinstance(value, int) and value >= least):
            raise SettingError("size", f"{key} of {name} should be a whole number from {least}, not {value}.")
        chosen[key] = value
    return chosen
