"""The records of an AMPL .nl file, which are the same in its text and its binary form.

A layout names the fields of a record: "i" for an integer, "d" for a real number and "s" for a name.
"""

import io
import math
import struct
from pathlib import Path
from typing import Any

from nlal.inputs.errors import InputError
from nlal.inputs.text import MAX_DATA_BYTES, decode, read_bytes
from nlal.problems.readers.lines import LineError, number

#: The fewest numbers on the header's lines 2 to 10. Later versions of the format have added more.
HEADER = (3, 2, 2, 2, 2, 2, 2, 2, 5)
CUT_SHORT = "the file ends too early. It may be cut short"
_LEAVES = {"o": "i", "v": "i", "n": "d", "s": "d", "l": "d"}


class Text:
    """One record on each line. A record may start with a letter, and a comment may follow it."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.size, self.line = path, len(text), 0
        self._lines, self._rest = io.StringIO(text), ""
        self._tokens: dict[str, tuple[str, Any]] = {}
        if self.letter() not in ("g", "b"):
            raise self.error("this is no .nl file, whose first letter is g, or b if it is binary")
        self.options = self._rest.split()  # AMPL wants them back with the answer
        #: The numbers on each line, filled up with zeros. They are indexed by the line's number.
        self.header = {line: self._counts(fewest) for line, fewest in enumerate(HEADER, start=2)}

    def _counts(self, fewest: int) -> list[int]:
        words = self._next().partition("#")[0].split()
        if len(words) < fewest or not all(word.isdecimal() and len(word) < 20 for word in words):
            raise self.error(f"this line of the header should hold at least {fewest} counts")
        return [*map(int, words), *[0] * (6 - len(words))]

    def error(self, cause: str) -> InputError:
        return LineError(self.path, max(self.line, 1), cause)

    def _cut(self, line: str) -> InputError:
        """Without its end, a line may lack some digits."""
        self.line -= not line
        return self.error("the last line has no line end. The file may be cut short" if line else CUT_SHORT)

    def _next(self) -> str:
        line = self._lines.readline()
        self.line += 1
        if line[-1:] != "\n":
            raise self._cut(line)
        return line

    def letter(self) -> str:
        """That of the next record, or "" at the end of the file. `rest` reads what follows it."""
        for line in self._lines:
            self.line += 1
            if record := line.partition("#")[0].strip():
                if line[-1] != "\n":
                    raise self._cut(line)
                self._rest = record[1:]
                return record[0]
        return ""

    def rest(self, layout: str) -> Any:
        words = self._rest.split()
        try:  # the commonest layouts, quickly. The general way then explains a failure
            if layout == "i":
                return (int(words[0]),)
            if layout == "ii":
                return int(words[0]), int(words[1])
            if layout == "id" and (value := float(words[1])) == value:
                return int(words[0]), value
        except (ValueError, IndexError):
            pass
        if len(words) < len(layout):
            raise self.error(f"expected {len(layout)} fields, but found {self._rest.strip()[:40]!r}")
        return [self._field(kind, word) for kind, word in zip(layout, words, strict=False)]

    def _field(self, kind: str, word: str) -> Any:
        if kind == "s":
            return word
        value = number(word)
        if math.isnan(value) or (kind == "i" and not value.is_integer()):
            raise self.error(f"expected a {'whole ' * (kind == 'i')}number, but found {word[:40]!r}")
        return int(value) if kind == "i" else value

    def record(self, layout: str) -> Any:
        """A record without a letter."""
        self._rest = self._next().partition("#")[0]
        return self.rest(layout)

    def token(self) -> tuple[str, Any]:
        """The letter and number of the next part of an expression."""
        line = self._lines.readline()
        self.line += 1
        if (known := self._tokens.get(line)) is None:
            record = line.partition("#")[0].strip()
            letter, self._rest = record[:1], record[1:]
            if line[-1:] != "\n":
                raise self._cut(line)
            known = letter, self.rest(_LEAVES[letter])[0] if letter in _LEAVES else None
            if len(self._tokens) < 50_000:
                self._tokens[line] = known
        return known


class Binary:
    """The header is text. Then a letter takes a byte, an integer four and a real number eight."""

    def __init__(self, path: Path, data: bytes) -> None:
        self.path, self.size, self._data = path, len(data), data
        stream = io.BytesIO(data)
        head = Text(path, b"".join(stream.readline(10_000) for _ in range(10)).decode("latin-1"))
        self.options, self.header, self._at = head.options, head.header, stream.tell()
        if (arithmetic := self.header[6][2]) > 2:
            raise LineError(
                path, 6, f"the numbers are of kind {arithmetic}, not IEEE. Write the file as text"
            )
        self._order = "=<>"[arithmetic]
        self._leaves = _LEAVES | {"s": "h", "l": "i"}
        self._layouts: dict[str, struct.Struct] = {}

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, byte {min(self._at, self.size):,}: {cause}.")

    def letter(self) -> str:
        self._at += 1
        return chr(self._data[self._at - 1]) if self._at <= self.size else ""

    def record(self, layout: str) -> Any:
        if (fields := self._layouts.get(layout)) is None:
            if layout.endswith("s"):
                *numbers, length = self.record(layout[:-1] + "I")
                self._at += length
                return *numbers, self._data[self._at - length : self._at].decode(errors="replace")
            fields = self._layouts[layout] = struct.Struct(self._order + layout)
        at = self._at
        self._at += fields.size
        if self._at > self.size:
            raise self.error(CUT_SHORT)
        return fields.unpack_from(self._data, at)

    rest = record

    def token(self) -> tuple[str, Any]:
        letter = self.letter()
        return letter, self.record(self._leaves[letter])[0] if letter in _LEAVES else None


def open_nl(path: Path) -> Text | Binary:
    data = read_bytes(path, MAX_DATA_BYTES)
    if data[:1] == b"b":
        return Binary(path, data)
    return Text(path, decode(path, data, fallback="cp1252"))
