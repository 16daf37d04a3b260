"""MPS and QPS files, in free or fixed form."""

import io
import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import sparse

from nlal.inputs.errors import InputError, did_you_mean
from nlal.inputs.text import MAX_DATA_BYTES, read_text
from nlal.problems.readers.dialect import Dialect
from nlal.problems.readers.lines import LineError, is_number, number
from nlal.problems.readers.outline import (
    SEVERAL_OBJECTIVES,
    Outline,
    QuadraticProgram,
    RowProducts,
    matrix,
    refusal,
)

FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))  # of the fixed form
REFUSED = {
    "CSECTION": "conic constraints", "SOS": "special ordered sets",
    "SETS": "special ordered sets", "INDICATORS": "indicator constraints", "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise-linear objective", "PWLCON": "piecewise-linear constraints",
    "USERCUTS": "user cuts", "MODELCUTS": "user cuts", "SCENARIOS": "several scenarios",
}  # fmt: skip
QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
WHOLE = ("QMATRIX", "QCMATRIX")  # these list both triangles
WITH_ARGUMENT = ("NAME", "OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION", "LAZYCONS", "SCENARIOS")
OBJECTIVE, IGNORED = -1, -2  # in place of a row's number


def read_mps(path: Path) -> QuadraticProgram:
    """Names may hold spaces only in the fixed form, which is tried if the free form does not fit."""
    text, errors = read_text(path, MAX_DATA_BYTES, fallback="cp1252"), []
    splits: list[Callable[[str], list[str]]] = [str.split, _fixed_fields, _ascii_fields]
    for split in splits[:2] if text.isascii() else splits:
        try:
            return _Reader(path, Dialect(text)).read(text, split)
        except LineError as error:
            errors.append(error)
    raise max(errors, key=lambda error: error.line)


def _fixed_fields(line: str) -> list[str]:
    gaps = (line[end:start] for (_, end), (start, _) in zip(((0, 0), *FIELDS), FIELDS, strict=False))
    if any(gap.strip() for gap in gaps) or line[61:62].strip():
        return line.split()
    return [field for start, end in FIELDS if (field := line[start:end].strip())]


def _ascii_fields(line: str) -> list[str]:
    """For names that hold a no-break space, or another that ASCII lacks."""
    return re.findall(r"\S+", line, re.ASCII)


class _Reader:
    def __init__(self, path: Path, dialect: Dialect) -> None:
        self.path, self.dialect, self.line, self.section = path, dialect, 1, ""
        self.maximise: bool | None = None
        self.objective = ""
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.columns: dict[str, int] = {}
        self.undeclared: dict[str, int] = {}  # columns that only BOUNDS has named, with the line
        self.linear: dict[tuple[int, int], float] = {}
        self.quadratic: dict[tuple[int, int, int], float] = {}  # entries (row, i, j) of each Q in ½xᵀQx
        self.owner, self.factor = OBJECTIVE, 1.0  # this section's row, and what turns its entries into Q's
        self.sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.ends: tuple[dict[int, float], dict[int, float]] = {}, {}
        self.negative: dict[int, int] = {}  # columns with a negative upper bound, with the line
        self.sets: dict[str, str] = {}  # the first of each section, which is the one that counts
        self.integers: dict[str, None] = {}
        self.in_integers = self.has_ended = False

    def read(self, text: str, split: Callable[[str], list[str]]) -> QuadraticProgram:
        sections: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._stray, "OBJSENSE": self._sense, "OBJNAME": self._objective, "ROWS": self._row,
            "LAZYCONS": self._row, "DELAYEDROWS": self._row, "COLUMNS": self._column, "RHS": self._side,
            "RANGES": self._side, "BOUNDS": self._bound, "ENDATA": lambda words: None,
            **dict.fromkeys(QUADRATIC, self._product), **dict.fromkeys(REFUSED, self._refuse),
        }  # fmt: skip
        take = sections["NAME"]
        for self.line, line in enumerate(io.StringIO(text), start=1):
            if line.startswith("*SENSE:Max"):  # PuLP states the sense nowhere else
                self.maximise = True
            if line.lstrip()[:1] in ("", "*") and not self._is_starred_data(line):
                continue
            if not line[0].isspace() or not self.section:
                head, *rest = line.split()
                if (head := head.upper()) in sections and (not rest or self._heads(head, rest)):
                    if self.has_ended and not self._goes_on(head):
                        return self._program()
                    self.section, take = head, sections[head]
                    self.has_ended |= head == "ENDATA"
                    self._argument(rest, take)
                    continue
                if not rest and self.section not in ("OBJSENSE", "OBJNAME", "ENDATA"):
                    close = did_you_mean(head, sections.keys() - REFUSED.keys())
                    hint = close.removesuffix("?") or " The file may be cut short"
                    raise self.error(f"{head[:40]!r} is no section of an MPS file.{hint}")
            try:
                take(split(line))
            except LineError as error:
                if line.lstrip()[0] != "*":
                    raise
                raise self.error(f"{error.args[2]}. Only a * in column 1 starts a comment") from None
        if self.section != "ENDATA":
            raise self.error("the file ends without ENDATA. It may be cut short")
        return self._program()

    def error(self, cause: str) -> LineError:
        return LineError(self.path, self.line, cause)

    def _doubt(self, form: str, reading: str, line: int | None = None) -> None:
        self.dialect.doubt(form, line or self.line, reading)

    def _is_starred_data(self, line: str) -> bool:
        """A name may start with *. An indented line that cannot be data is still taken for a comment."""
        words = line.split()
        if line[0] == "*" or not words or self.section in ("", "NAME", "ROWS", "BOUNDS"):
            return False
        names_something = any(word in self.rows or word in self.columns for word in words[:2])
        return names_something or self.section == "OBJNAME" or "MARKER" in line or any(map(is_number, words))

    def _goes_on(self, head: str) -> bool:
        """Whether a section after ENDATA is read. Some QPS files append their quadratic part there."""
        if head in QUADRATIC:
            cause = f"{head} after ENDATA is read as part of the model, as some QPS files intend"
            self._doubt("appended", f"{cause}. CPLEX, Gurobi, HiGHS and SCIP leave it out")
        elif head not in ("NAME", "ENDATA", *REFUSED):
            self._doubt("left out", f"{head} comes after ENDATA, and is left out with all that follows")
            return False
        return True

    def _heads(self, head: str, rest: list[str]) -> bool:
        """Whether a line of several words starts a section. In free form it may be data."""
        names_row = head in QUADRATIC and head not in self.columns and " ".join(rest) in self.rows
        return head in WITH_ARGUMENT and (len(rest) == 1 or head == "CSECTION" or not self.rows or names_row)

    def _argument(self, words: list[str], take: Callable[[list[str]], None]) -> None:
        if self.section in QUADRATIC:
            self.owner, self.factor = self._row_number(" ".join(words)) if words else OBJECTIVE, 1.0
        if self.section == "QCMATRIX":
            if self.owner == OBJECTIVE:
                raise self.error("QCMATRIX should name a constraint. The objective's goes under QMATRIX")
            if self.dialect.writer == "MOSEK":
                cause = "QCMATRIX is read as ½xᵀQx, which is how MOSEK 11.2 writes it"
                self._doubt("halved", f"{cause}. Other programs, and MOSEK itself, would read xᵀQx")
            else:
                self.factor = 2.0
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
        if len(words) == 6 and words[0].upper() == "N" and all(map(is_number, words[2:])):
            raise self.error(refusal(SEVERAL_OBJECTIVES))  # each with a priority, a weight and tolerances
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
            earlier = self.linear.get((i, j))
            # SCIP adds an entry of 0 for each product in which the column stands.
            if earlier is not None and (self.dialect.writer != "SCIP" or (earlier and value)):
                raise self.error(f"the column {name!r} has a second entry in the row {row!r}")
            if i != IGNORED:
                self.linear[i, j] = earlier or value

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
            names = self._fields(words, (2, 3, 4), "a type, a set and a column")[1:]
            if len(names) == 3 or (names[0] in self.columns and names[-1] not in self.columns):
                self._number(names.pop(), infinite=True)  # a value, which these types do not use
        else:
            raise self.error(f"a bound's type should be LO, UP, FX, FR, MI or PL, not {kind[:40]!r}")
        if kind in ("SC", "SI"):
            raise self.error(refusal("semi-continuous variables", names[-1:]))
        if not self._counts(names[0] if len(names) == 2 else ""):
            return
        if (name := names[-1]) not in self.columns:
            self.undeclared[name] = self.line
        j, (lower, upper) = self.columns.setdefault(name, len(self.columns)), self.ends
        if kind in ("BV", "LI", "UI"):
            self.integers[name] = None
        if kind in ("LO", "FX", "FR", "MI"):
            self._set_bound(lower, name, -math.inf if kind in ("FR", "MI") else value)
        if kind in ("UP", "FX", "FR", "PL"):
            self._set_bound(upper, name, math.inf if kind in ("FR", "PL") else value)
            if upper[j] < 0:
                self.negative[j] = self.line

    def _set_bound(self, ends: dict[int, float], name: str, value: float) -> None:
        j = self.columns[name]
        if ends.get(j, value) != value:
            cause = f"a bound of {name[:40]!r} is given twice. The last counts, as in SCIP, and not the first"
            self._doubt("twice", f"{cause}, as in Gurobi and HiGHS")
        ends[j] = value

    def _product(self, words: list[str]) -> None:
        first, *pairs = self._fields(words, (3, 5), "two columns and a value")
        for second, word in zip(pairs[::2], pairs[1::2], strict=True):
            for name in (first, second):
                self.undeclared.pop(name, None)
            i, j = (self.columns.setdefault(name, len(self.columns)) for name in (first, second))
            value, entry, mirror = self.factor * self._number(word), (self.owner, i, j), (self.owner, j, i)
            if self.owner == IGNORED:
                continue
            # Pyomo 6.9 writes both triangles under QUADOBJ, and means each entry once.
            is_mirror = self.dialect.writer == "Pyomo" and i != j and self.quadratic.get(mirror) == value
            if entry in self.quadratic and not is_mirror:
                hint = "" if self.section in WHOLE else ". Only QMATRIX and QCMATRIX hold both triangles"
                raise self.error(f"the product of {first!r} and {second!r} is given twice{hint}")
            self.quadratic[entry] = value
            if self.section not in WHOLE:
                self.quadratic[mirror] = value

    def _counts(self, name: str) -> bool:
        if not name or (first := self.sets.setdefault(self.section, name)) == name:
            return True
        cause = f"only the first set of {self.section}, {first[:40]!r}, counts, as in CPLEX"
        self._doubt(self.section, f"{cause}. Gurobi and HiGHS would take {name[:40]!r} too")
        return False

    def _fields(self, words: list[str], counts: tuple[int, ...], what: str) -> list[str]:
        """A field from the third on that starts with $, and names nothing, starts a comment."""
        is_column_third = self.section == "BOUNDS" and len(words) > 2 and words[1] not in self.columns
        for k in range(3 if is_column_third else 2, len(words)):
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
        writer = self.dialect.writer or ("CBC" if self.objective == "OBJROW" else "")  # its only mark
        for name, line in self.undeclared.items() if writer != "OR-Tools" else ():
            cause = f"only BOUNDS names {name[:40]!r}. It is read as an unused variable, but may be misspelt"
            self._doubt("undeclared", cause, line)
        if writer in ("GLPK", "CBC") and self.maximise is None:
            cause = f"{writer} does not write the objective's sense, so it is minimised"
            self._doubt("sense", f"{cause}. To settle it, add OBJSENSE MIN or OBJSENSE MAX before ROWS", 1)
        if self.objective and self.rows.get(self.objective) != OBJECTIVE:
            raise InputError(f"{self.path}: OBJNAME names {self.objective!r}, which is no row of type N.")
        names, n, m = list(self.columns), len(self.columns), len(self.kinds)
        rows = [name for name, i in self.rows.items() if i >= 0]
        P, products = self._quadratic_parts(names, rows)
        bounds, limits = np.array(self._bounds(names)), np.array([self._limits(i) for i in range(m)])
        outline = Outline(self.path, bounds, limits, bool(self.maximise), names, rows, self.dialect.doubts)
        q = np.array([self.linear.pop((OBJECTIVE, j), 0.0) for j in range(n)])
        side = self.sides["RHS"].get(OBJECTIVE, 0.0)
        r = side if writer == "GLPK" else 0.0 - side
        return QuadraticProgram(outline, P, q, r, matrix(self.linear, (m, n)), products)

    def _quadratic_parts(
        self, names: list[str], rows: list[str]
    ) -> tuple[sparse.csr_array, RowProducts | None]:
        """Those of the objective and of the rows."""
        for (row, i, j), value in self.quadratic.items():
            if not math.isclose(value, self.quadratic.get((row, j, i), 0.0), rel_tol=1e-9):
                section, hint = "QMATRIX", "A single triangle goes under QUADOBJ"
                if row != OBJECTIVE:
                    section, hint = (
                        f"QCMATRIX {rows[row]}",
                        "List both triangles, since programs differ on one",
                    )
                raise InputError(
                    f"{self.path}: {section} is not symmetric in {names[i]!r} and {names[j]!r}. {hint}."
                )
        entries = self.quadratic.items()
        P = matrix(
            {key[1:]: value for key, value in entries if key[0] == OBJECTIVE}, (len(names), len(names))
        )
        return (P + P.T) / 2, RowProducts.of(
            {key: value / 2 for key, value in entries if key[0] != OBJECTIVE}
        )

    def _bounds(self, names: list[str]) -> list[tuple[float, float]]:
        """By the format's custom, a negative upper bound lifts the default lower bound of 0."""
        (lower, upper), writer = self.ends, self.dialect.writer
        for j, line in self.negative.items() if writer not in ("GLPK", "SCIP", "Xpress") else ():
            if j not in lower and upper[j] < 0:
                lower[j] = -math.inf
                cause = f"{names[j][:40]!r} has a negative upper bound, so its lower bound is taken as -inf"
                self._doubt("negative", f"{cause}, as in CPLEX and Gurobi. HiGHS and SCIP keep it at 0", line)
        return [(lower.get(j, 0.0), upper.get(j, math.inf)) for j in range(len(names))]

    def _limits(self, i: int) -> tuple[float, float]:
        kind, side = self.kinds[i], self.sides["RHS"].get(i, 0.0)
        width = self.sides["RANGES"].get(i, 0.0 if kind == "E" else math.inf)
        if kind == "L" or (kind == "E" and width < 0):
            return -math.inf if math.isinf(width) else side - abs(width), side
        return side, math.inf if math.isinf(width) else side + abs(width)
