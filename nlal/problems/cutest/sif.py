"""The little that nlal reads of a SIF file: its class and its parameters."""

import re
from collections.abc import Collection
from pathlib import Path

from nlal.inputs.errors import SettingError

_CLASS = re.compile(r"\*\s*classification\s+([A-Z])([A-Z])", re.IGNORECASE)
#: The fields have fixed columns. A star comments the line out, as the sizes on offer are.
_ASSIGNMENT = re.compile(r"^([ *])([IR])E (.{10}).{10}(.{1,12})(.*)$", re.MULTILINE)
_MARK = "$-PARAMETER"
ENCODING = "latin-1"  # keeps every byte


def classification(path: Path) -> tuple[bool, bool] | None:
    """Whether the file's classification states an objective, and whether it states general constraints."""
    with path.open(encoding=ENCODING) as lines:
        found = next(filter(None, map(_CLASS.match, lines)), None)
    return (found[1].upper() not in "NC", found[2].upper() not in "UXB") if found else None


class Sif:
    def __init__(self, path: Path, unmarked: Collection[str] = ()) -> None:
        """`unmarked` names further parameters, which the file may set without marking them."""
        self.text = path.read_text(ENCODING)
        lines: dict[str, list[re.Match[str]]] = {}
        for line in _ASSIGNMENT.finditer(self.text):
            lines.setdefault(line[3].strip(), []).append(line)
        #: For each parameter, the lines that give it its value.
        self._settings: dict[str, list[re.Match[str]]] = {}
        for key, all_ in lines.items():
            marked, active = [m for m in all_ if _MARK in m[0]], [m for m in all_ if m[1] == " "]
            if active and (marked or key in unmarked):
                self._settings[key] = [m for m in active if _MARK in m[0]] or active[:1]

    @property
    def defaults(self) -> dict[str, float]:
        """The parameters in order. The default of one that must be whole is an int."""
        found: dict[str, float] = {}
        for key, (*_, line) in self._settings.items():
            try:
                value = float(line[4].partition("$")[0].replace(" ", "").upper().replace("D", "E"))
            except ValueError:
                continue  # the decoder will say what is wrong with it
            found[key] = int(value) if line[2] == "I" else value
        return found

    def with_values(self, values: dict[str, float]) -> str:
        """The text with other defaults.

        The decoder's own option for this drops every line between a parameter's first and last mention.
        """
        edits = {
            line.start(): f" {line[2]}E {key:20}{_field(key, value, line[2] == 'I')}"
            for key, value in values.items()
            for line in self._settings[key]
        }
        return _ASSIGNMENT.sub(lambda line: edits.get(line.start(), line[0]), self.text)


def _field(key: str, value: float, whole: bool) -> str:
    for text in [str(value)] if whole else [repr(float(value)).removeprefix("0"), f"{value:#.6e}"]:
        if len(text) <= 12 and float(text) == value:
            return text.upper()
    raise SettingError("size", f"{key}={value} does not fit in the 12 characters that SIF gives a number.")
