"""Lines of numbers, with errors that name the file and the line."""

import io
import math
import re
from collections.abc import Iterator
from pathlib import Path

from nlal.inputs.errors import InputError
from nlal.inputs.text import MAX_DATA_BYTES, read_text

MAX_ORDER = 10_000_000  # vertices, rows of all blocks together, or constraints
LARGEST = 1e100  # squares and sums of the data must stay finite

_COMMENT = re.compile(r'["*#%]|//')
_PUNCTUATION = str.maketrans("{}(),;=−", "       -")
# Fortran writes 1.5D+03, and drops the letter from a three-digit exponent: 1.5-100.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eEdDqQ]([+-]?\d+)|([+-]\d{3}))?", re.ASCII)


class LineError(InputError):
    """What is wrong on one line of a file."""

    def __init__(self, path: Path, line: int, cause: str) -> None:
        super().__init__(path, line, cause)
        self.line = line

    def __str__(self) -> str:
        return "{}, line {}: {}.".format(*self.args)


class Lines:
    """The words of each line that has any. Comments are dropped, and braces and commas separate words."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.line = 1  # the last one that was handed out
        text = read_text(path, MAX_DATA_BYTES, fallback="cp1252")
        self.first = text[:1000].lstrip().partition("\n")[0]  # whole, though it may be a comment
        self._rows = self._split(text)

    def _split(self, text: str) -> Iterator[list[str]]:
        for count, line in enumerate(io.StringIO(text), start=1):
            if words := _COMMENT.split(line, maxsplit=1)[0].translate(_PUNCTUATION).split():
                self.line = count
                yield words

    def __iter__(self) -> Iterator[list[str]]:
        return self._rows

    def error(self, cause: str, line: int | None = None) -> InputError:
        return LineError(self.path, line or self.line, cause)

    def expect(self, what: str) -> list[str]:
        words = next(self._rows, None)
        if words is None:
            raise self.error(f"the file ends before {what}")
        return words

    def real(self, word: str, what: str) -> float:
        if not is_number(word):
            raise self.error(f"{what} should be a number, not {word[:40]!r}")
        value = number(word)
        if abs(value) > LARGEST:
            raise self.error(f"{what} is {word[:40]}, beyond the limit of {LARGEST:g}")
        return value

    def integer(self, word: str, what: str, low: int, high: int) -> int:
        value = int(word) if len(word) < 16 and word.isascii() and word.isdigit() else self.real(word, what)
        if value != int(value):
            raise self.error(f"{what} should be a whole number, not {word[:40]}")
        if not low <= value <= high:
            raise self.error(f"{what} is {word[:40]}, outside the range {low:,} to {high:,}")
        return int(value)


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def number(word: str) -> float:
    """The value in Python's or Fortran's spelling, or NaN if the word is no number."""
    try:
        return float(word)
    except ValueError:
        match = _NUMBER.fullmatch(word)
        return float(f"{match[1]}e{match[2] or match[3]}") if match else math.nan
