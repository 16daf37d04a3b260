"""CPLEX's LP format, as CPLEX, Gurobi, HiGHS, Pyomo, JuMP and PuLP write it."""

import io
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nlal.inputs.text import MAX_DATA_BYTES, read_text
from nlal.problems.readers.lines import LineError
from nlal.problems.readers.outline import Outline, QuadraticProgram, matrix, refusal

_COMMENT = re.compile(r"\\\*[^\\]*\*\\|\\[^\n]*")
_SENSE = re.compile(r"\s*(?:(?P<min>min)|(?P<max>max))(?:imi[sz]e|imum)?(?=\s|$)", re.IGNORECASE)
# A word that is followed by an operator is a name, whatever its spelling.
_SECTION = re.compile(
    r"""\s*(?: (?P<rows>(?:subject\s+to|such\s+that|lazy\s+constraints):?|s\.t\.|st\.?) | (?P<bounds>bounds?)
    | (?P<general>general\s+constraints) | (?P<integer>gen(?:erals?)?|integers?|bin(?:ary|aries)?)
    | (?P<semi>semi(?:s|-continuous)?) | (?P<sos>sos) | (?P<piecewise>pwlobj) | (?P<end>end)
    )(?=\s*$|\s+(?![\s:<>=+*^-]|free\b))""",
    re.IGNORECASE | re.VERBOSE,
)
_WORD = r"[^\s\d.:<>=+*^/\[\]-](?:[^\s:<>=+*^\[\]-]|\[[^\s\]]*\])*"
_TOKEN = re.compile(
    rf"""(?P<label>[^\s:<>=+*^]+)\s*:
    | (?P<number>(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?(?![^\s<>=]))
    | (?P<name>{_WORD}) | (?P<relation>[<>]=?|=[<>=]?) | ->|\S""",
    re.IGNORECASE | re.VERBOSE,
)
REFUSED = {
    "integer": "integer variables", "semi": "semi-continuous variables", "sos": "special ordered sets",
    "general": "general constraints", "piecewise": "a piecewise-linear objective",
}  # fmt: skip
SECTIONS = ("rows", "bounds", "end", *REFUSED)


class _Token(NamedTuple):
    kind: str  # a group of the patterns above, or the character itself
    text: str
    line: int


def read_lp(path: Path) -> QuadraticProgram:
    return _Reader(path).read()


def _tokens(path: Path) -> Iterator[_Token]:
    text = read_text(path, MAX_DATA_BYTES, fallback="cp1252")
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    heading, number = _SENSE, 1
    for number, line in enumerate(io.StringIO(text), start=1):
        if head := heading.match(line):
            heading = _SECTION
            yield _Token(str(head.lastgroup), head[0].strip(), number)
        for found in _TOKEN.finditer(line, head.end() if head else 0):
            yield _Token(found.lastgroup or found[0], found[found.lastgroup or 0], number)
    raise LineError(path, number, "the file ends without the word End. It may be cut short")


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path, self.tokens = path, _tokens(path)
        self.next, self.line = next(self.tokens), 0  # the line is that of the token before
        self.columns: dict[str, int] = {}
        self.entries: dict[tuple[int, int], float] = {}
        self.products: dict[tuple[int, int], float] = defaultdict(float)
        self.names: list[str] = []
        self.limits: list[list[float]] = []
        self.bounds: dict[int, list[float]] = defaultdict(lambda: [0.0, math.inf])

    def read(self) -> QuadraticProgram:
        maximise = self._accept("max") is not None
        if not maximise:
            self._expect("min", "Minimize or Maximize, with which a file in CPLEX's LP format starts")
        self._accept("label")
        costs, constant = self._sum(None)
        while (section := self.next.kind) != "end":
            self._expect(section if section in SECTIONS else "", "+, − or a section such as Subject To")
            while self.next.kind not in SECTIONS:
                if section in REFUSED:
                    raise self._refusal(REFUSED[section])
                self._row() if section == "rows" else self._bound()
        n = len(self.columns)
        bounds, names = np.array([self.bounds[j] for j in range(n)]), list(self.columns)
        outline = Outline(self.path, bounds, np.array(self.limits), maximise, names, self.names)
        P, q = matrix(self.products, (n, n)), np.array([costs.get(j, 0.0) for j in range(n)])
        return QuadraticProgram(outline, P + P.T, q, constant, matrix(self.entries, (len(self.names), n)))

    def _error(self, cause: str) -> LineError:
        return LineError(self.path, self.next.line, cause)

    def _refusal(self, what: str) -> LineError:
        line, names = self.next.line, [self._expect(self.next.kind, "")]
        while name := self._accept("name"):
            names.append(name)
        return LineError(self.path, line, refusal(what, names))

    def _accept(self, kind: str) -> str | None:
        if self.next.kind != kind:
            return None
        (_, text, self.line), self.next = self.next, next(self.tokens)
        return text

    def _expect(self, kind: str, what: str) -> str:
        text = self._accept(kind)
        if text is None:
            raise self._error(f"expected {what}, but found {self.next.text[:40]!r}")
        return text

    def _sign(self) -> float:
        sign = 1.0
        while symbol := self._accept("+") or self._accept("-"):
            sign = -sign if symbol == "-" else sign
        return sign

    def _number(self) -> float:
        return self._sign() * float(self._expect("number", "a number"))

    def _variable(self) -> int:
        return self.columns.setdefault(self._expect("name", "a variable"), len(self.columns))

    def _terms(self) -> Iterator[tuple[float, bool]]:
        """Each term's coefficient, and whether it was written. The caller reads the rest of the term."""
        starts: tuple[str, ...] = ("+", "-", "number", "name", "[")
        while self.next.kind in starts:
            sign, word, starts = self._sign(), self._accept("number"), ("+", "-")
            value = sign * float(word or 1)
            if math.isinf(value) and self.next.kind != "relation":
                raise self._error(f"the coefficient {word} is not finite")
            yield value, word is not None

    def _sum(self, row: str | None) -> tuple[dict[int, float], float]:
        """The linear terms and the constant of a row, or of the objective."""
        linear: dict[int, float] = defaultdict(float)
        constant = 0.0
        for value, written in self._terms():
            if self._accept("["):
                if row is not None:
                    raise self._error(refusal("quadratic constraints", [row]))
                self._bracket(value)
            elif written and self.next.kind != "name":
                constant += value
            else:
                linear[self._variable()] += value
        return linear, constant

    def _bracket(self, factor: float) -> None:
        found = []
        for value, _ in self._terms():
            i = j = self._variable()
            if not self._accept("^"):
                self._expect("*", "^ 2 or a product")
                j = self._variable()
            elif self._number() != 2:
                raise self._error("the only power allowed is 2")
            found.append((i, j, value))
        self._expect("]", "]")
        if self._accept("/"):
            if self._number() != 2:
                raise self._error("a bracket may be divided only by 2")
            factor /= 2
        for i, j, value in found:
            self.products[i, j] += factor * value

    def _relation(self) -> str:
        text = self._expect("relation", "<=, >= or =")
        return "<" if "<" in text else ">" if ">" in text else "="

    def _limit(self, ends: list[float], relation: str, value: float, mirrored: bool = False) -> None:
        for end in (0, 1) if relation == "=" else (int((relation == "<") != mirrored),):
            ends[end] = value

    def _row(self) -> None:
        name, ends = self._accept("label") or f"c{len(self.names) + 1}", [-math.inf, math.inf]
        linear, constant = self._sum(name)
        relation = self._relation()
        if linear:
            self._limit(ends, relation, self._number() - constant)
        else:  # the limit comes first, as in −1 <= x + y <= 1, or the row is empty
            first, (linear, constant) = constant, self._sum(name)
            if not linear:
                self._limit(ends, relation, constant - first)
            else:
                self._limit(ends, relation, first - constant, mirrored=True)
                if self.next.kind == "relation":
                    if self._relation() != relation or relation == "=":
                        raise self._error("the two relations of a row should point the same way")
                    self._limit(ends, relation, self._number() - constant)
        if self.next.kind == "->":
            raise self._error(refusal("indicator constraints", [name]))
        if self.next.line == self.line and self.next.kind != "label":
            raise self._error(f"a row ends with a single number, but {self.next.text[:40]!r} follows it")
        self.entries |= {(len(self.names), j): value for j, value in linear.items()}
        self.names.append(name)
        self.limits.append(ends)

    def _bound(self) -> None:
        first = None if self.next.kind == "name" else (self._number(), self._relation())
        ends = self.bounds[self._variable()]
        if first:
            self._limit(ends, first[1], first[0], mirrored=True)
        elif self.next.text.lower() == "free" and self._accept("name"):
            ends[:] = -math.inf, math.inf
            return
        if not first or self.next.kind == "relation":
            self._limit(ends, self._relation(), self._number())
