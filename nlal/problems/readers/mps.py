"""MPS and QPS files, in free or fixed form."""

import io
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from nlal.inputs.errors import InputError, did_you_mean
from nlal.inputs.text import MAX_DATA_BYTES, read_text
from nlal.problems.readers.lines import LineError, number
from nlal.problems.readers.outline import Outline, QuadraticProgram, matrix, refusal

FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))  # of the fixed form
REFUSED = {
    "QCMATRIX": "quadratic constraints", "CSECTION": "conic constraints", "SOS": "special ordered sets",
    "SETS": "special ordered sets", "INDICATORS": "indicator constraints", "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise-linear objective",
}  # fmt: skip
WITH_ARGUMENT = ("NAME", "OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION")
OBJECTIVE, IGNORED = -1, -2  # in place of a row's number


def read_mps(path: Path) -> QuadraticProgram:
    """Names may hold spaces only in the fixed form, which is tried if the free form does not fit."""
    text, errors = read_text(path, MAX_DATA_BYTES, fallback="cp1252"), []
    for split in (str.split, _fixed_fields):
        try:
            return _Reader(path).read(text, split)
        except LineError as error:
            errors.append(error)
    raise max(errors, key=lambda error: error.line)


def _fixed_fields(line: str) -> list[str]:
    gaps = (line[end:start] for (_, end), (start, _) in zip(((0, 0), *FIELDS), FIELDS, strict=False))
    if any(gap.strip() for gap in gaps) or line[61:62].strip():
        return line.split()
    return [field for start, end in FIELDS if (field := line[start:end].strip())]


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path, self.line, self.section = path, 1, ""
        self.maximise, self.objective = False, ""
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.columns: dict[str, int] = {}
        self.undeclared: dict[str, int] = {}  # columns that only BOUNDS has named, with the line
        self.linear: dict[tuple[int, int], float] = {}
        self.quadratic: dict[tuple[int, int], float] = {}
        self.sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.ends: tuple[dict[int, float], dict[int, float]] = {}, {}
        self.sets: dict[str, str] = {}  # the first of each section, which is the one that counts
        self.integers: dict[str, None] = {}
        self.in_integers = self.by_pyomo = False

    def read(self, text: str, split: Callable[[str], list[str]]) -> QuadraticProgram:
        sections: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._stray, "OBJSENSE": self._sense, "OBJNAME": self._objective, "ROWS": self._row,
            "LAZYCONS": self._row, "COLUMNS": self._column, "RHS": self._side, "RANGES": self._side,
            "BOUNDS": self._bound, "QUADOBJ": self._product, "QMATRIX": self._product,
            "QSECTION": self._product, "ENDATA": lambda words: None,
            **dict.fromkeys(REFUSED, self._refuse),
        }  # fmt: skip
        take = sections["NAME"]
        for self.line, line in enumerate(io.StringIO(text), start=1):
            if line.lstrip()[:1] in ("", "*"):
                self.maximise |= line.startswith("*SENSE:Max")  # PuLP states the sense nowhere else
                self.by_pyomo |= "Pyomo MPS Writer" in line
                continue
            if not line[0].isspace() or not self.section:
                head, *rest = line.split()
                if (head := head.upper()) in sections and (not rest or self._heads(head, rest)):
                    self.section, take = head, sections[head]
                    self._argument(rest, take)
                    continue
                if not rest and self.section not in ("OBJSENSE", "OBJNAME", "ENDATA"):
                    close = did_you_mean(head, sections.keys() - REFUSED.keys())
                    hint = close.removesuffix("?") or " The file may be cut short"
                    raise self.error(f"{head[:40]!r} is no section of an MPS file.{hint}")
            take(split(line))
        if self.section != "ENDATA":
            raise self.error("the file ends without ENDATA. It may be cut short")
        return self._program()

    def error(self, cause: str) -> LineError:
        return LineError(self.path, self.line, cause)

    def _heads(self, head: str, rest: list[str]) -> bool:
        """Whether a line of several words starts a section. In free form it may be data."""
        return head in WITH_ARGUMENT and (len(rest) == 1 or head == "CSECTION" or not self.rows)

    def _argument(self, words: list[str], take: Callable[[list[str]], None]) -> None:
        if words and self.section == "QSECTION" and self._row_number(" ".join(words)) != OBJECTIVE:
            raise self.error(refusal("quadratic constraints", words))
        if words and self.section in ("OBJSENSE", "OBJNAME", *REFUSED):
            take(words)

    def _stray(self, words: list[str]) -> None:
        raise self.error(f"expected a section of an MPS file, such as ROWS, but found {words[0][:40]!r}")

    def _refuse(self, words: list[str]) -> None:
        raise self.error(refusal(REFUSED[self.section], [" ".join(words)]))

    def _sense(self, words: list[str]) -> None:
        if words[0][:3].upper() not in ("MIN", "MAX"):
            raise self.error(f"the sense should be MIN or MAX, not {words[0][:40]!r}")
        self.maximise = words[0][:3].upper() == "MAX"

    def _objective(self, words: list[str]) -> None:
        self.objective = " ".join(words)

    def _row(self, words: list[str]) -> None:
        kind, name = self._fields(words, (2,), "a type and a name")
        if name in self.rows:
            raise self.error(f"the row {name!r} is declared twice")
        if (kind := kind.upper()) == "N":
            self.objective = self.objective or name
            self.rows[name] = OBJECTIVE if name == self.objective else IGNORED
        elif kind in ("E", "L", "G"):
            self.rows[name] = len(self.kinds)
            self.kinds.append(kind)
        else:
            raise self.error(f"a row's type should be N, E, L or G, not {kind[:40]!r}")

    def _column(self, words: list[str]) -> None:
        if len(words) == 3 and words[1].strip("'\"").upper() == "MARKER" and words[1] not in self.rows:
            if (marker := words[2].strip("'\"").upper()) not in ("INTORG", "INTEND"):
                raise self.error(refusal("special ordered sets", [marker]))
            self.in_integers = marker == "INTORG"
            return
        name, *pairs = self._fields(words, (3, 5), "a column and one or two pairs of a row and a value")
        j = self.columns.setdefault(name, len(self.columns))
        if self.in_integers:
            self.integers[name] = None
        for row, word in zip(pairs[::2], pairs[1::2], strict=True):
            i, value = self._row_number(row), self._number(word)
            if (i, j) in self.linear:
                raise self.error(f"the column {name!r} has a second entry in the row {row!r}")
            if i != IGNORED:
                self.linear[i, j] = value

    def _side(self, words: list[str]) -> None:
        """The count of fields tells whether the set is named, since a set may be named like a row."""
        words = self._fields(words, (2, 3, 4, 5), "a set and one or two pairs of a row and a value")
        name, values = words.pop(0) if len(words) % 2 else "", self.sides[self.section]
        for row, word in zip(words[::2], words[1::2], strict=True):
            i = self._row_number(row)
            value = self._number(word, infinite=i != OBJECTIVE)
            if i != IGNORED and self._counts(name) and values.setdefault(i, value) != value:
                raise self.error(f"the row {row!r} has a second value in {self.section}")

    def _bound(self, words: list[str]) -> None:
        kind, value = words[0].upper(), 0.0
        if kind in ("LO", "UP", "FX", "LI", "UI"):
            *names, word = self._fields(words, (3, 4), "a type, a set, a column and a value")[1:]
            value = self._number(word, infinite=True)
        elif kind in ("FR", "MI", "PL", "BV", "SC", "SI"):
            names = self._fields(words, (2, 3, 4), "a type, a set and a column")[1:3]
        else:
            raise self.error(f"a bound's type should be LO, UP, FX, FR, MI or PL, not {kind[:40]!r}")
        if kind in ("SC", "SI"):
            raise self.error(refusal("semi-continuous variables", names[-1:]))
        if not self._counts(names[0] if len(names) == 2 else ""):
            return
        if names[-1] not in self.columns:
            self.undeclared[names[-1]] = self.line
        j, (lower, upper) = self.columns.setdefault(names[-1], len(self.columns)), self.ends
        if kind in ("BV", "LI", "UI"):
            self.integers[names[-1]] = None
        if kind in ("LO", "FX", "FR", "MI"):
            lower[j] = -math.inf if kind in ("FR", "MI") else value
        if kind in ("UP", "FX", "FR", "PL"):
            upper[j] = math.inf if kind in ("FR", "PL") else value

    def _product(self, words: list[str]) -> None:
        first, *pairs = self._fields(words, (3, 5), "two columns and a value")
        for second, word in zip(pairs[::2], pairs[1::2], strict=True):
            for name in (first, second):
                self.undeclared.pop(name, None)
            i, j = (self.columns.setdefault(name, len(self.columns)) for name in (first, second))
            value = self._number(word)
            # Pyomo 6.9 writes both triangles under QUADOBJ, and means each entry once.
            is_mirror = self.by_pyomo and i != j and self.quadratic.get((j, i)) == value
            if (i, j) in self.quadratic and not is_mirror:
                hint = "" if self.section == "QMATRIX" else ". Only QMATRIX holds both triangles"
                raise self.error(f"the product of {first!r} and {second!r} is given twice{hint}")
            self.quadratic[i, j] = value
            if self.section != "QMATRIX":
                self.quadratic[j, i] = self.quadratic[i, j]

    def _counts(self, name: str) -> bool:
        return not name or self.sets.setdefault(self.section, name) == name

    def _fields(self, words: list[str], counts: tuple[int, ...], what: str) -> list[str]:
        """A field from the third on that starts with $, and names nothing, starts a comment."""
        for k in range(2, len(words)):
            if words[k][0] == "$" and words[k] not in self.rows and words[k] not in self.columns:
                words = words[:k]
                break
        if len(words) not in counts:
            raise self.error(f"a line of {self.section} should hold {what}, but has {len(words)} fields")
        return words

    def _row_number(self, name: str) -> int:
        if name not in self.rows:
            raise self.error(f"ROWS declares no row {name[:60]!r}")
        return self.rows[name]

    def _number(self, word: str, infinite: bool = False) -> float:
        value = number(word)
        if math.isnan(value) or (math.isinf(value) and not infinite):
            raise self.error(f"expected a {'' if infinite else 'finite '}number, but found {word[:40]!r}")
        return value

    def _program(self) -> QuadraticProgram:
        if self.integers:
            raise InputError(f"{self.path}: {refusal('integer variables', list(self.integers))}.")
        for name, line in self.undeclared.items():
            raise LineError(self.path, line, f"COLUMNS declares no column {name[:60]!r}")
        if self.objective and self.rows.get(self.objective) != OBJECTIVE:
            raise InputError(f"{self.path}: OBJNAME names {self.objective!r}, which is no row of type N.")
        names, n, m = list(self.columns), len(self.columns), len(self.kinds)
        for (i, j), value in self.quadratic.items():
            if not math.isclose(value, self.quadratic.get((j, i), 0.0), rel_tol=1e-9):
                raise InputError(
                    f"{self.path}: QMATRIX is not symmetric in {names[i]!r} and {names[j]!r}. "
                    "A single triangle goes under QUADOBJ."
                )
        (lower, upper), P = self.ends, matrix(self.quadratic, (n, n))
        # By the format's custom, a negative upper bound lifts the default lower bound of 0.
        bounds = [
            (lower.get(j, -math.inf if upper.get(j, 0) < 0 else 0.0), upper.get(j, math.inf))
            for j in range(n)
        ]
        limits = [self._limits(i) for i in range(m)]
        rows = [name for name, i in self.rows.items() if i >= 0]
        outline = Outline(self.path, np.array(bounds), np.array(limits), self.maximise, names, rows)
        q = np.array([self.linear.pop((OBJECTIVE, j), 0.0) for j in range(n)])
        r = 0.0 - self.sides["RHS"].get(OBJECTIVE, 0.0)
        return QuadraticProgram(outline, (P + P.T) / 2, q, r, matrix(self.linear, (m, n)))

    def _limits(self, i: int) -> tuple[float, float]:
        kind, side = self.kinds[i], self.sides["RHS"].get(i, 0.0)
        width = self.sides["RANGES"].get(i, 0.0 if kind == "E" else math.inf)
        if kind == "L" or (kind == "E" and width < 0):
            return -math.inf if math.isinf(width) else side - abs(width), side
        return side, math.inf if math.isinf(width) else side + abs(width)
