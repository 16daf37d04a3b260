"""CPLEX's LP format, and the dialects in which other programs write it."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nlal.inputs.text import MAX_DATA_BYTES, read_text
from nlal.problems.readers.dialect import Dialect
from nlal.problems.readers.lines import LineError, is_number
from nlal.problems.readers.lp_tokens import SENSE, SPACING_WRITERS, tokens
from nlal.problems.readers.outline import (
    SEVERAL_OBJECTIVES,
    Outline,
    QuadraticProgram,
    RowProducts,
    matrix,
    refusal,
)

REFUSED = {
    "integer": "integer variables", "semi": "semi-continuous variables", "sos": "special ordered sets",
    "general": "general constraints", "piecewise": "a piecewise-linear objective", "cuts": "user cuts",
    "scenario": "several scenarios",
}  # fmt: skip
SECTIONS = ("rows", "bounds", "end", *REFUSED)
INFINITY = ("inf", "infinity")  # where a limit can stand. Elsewhere these are names

_RANKED_OBJECTIVE = re.compile(
    r"^[ \t]*m(?:in|ax)\w*[ \t]+multi-objective|^[^\\\n:]*:\s*Priority=\S+ +Weight=",
    re.IGNORECASE | re.MULTILINE,
)
_GLPK_CONSTANT = re.compile(r"^\\\* constant term = (\S+) \*\\", re.MULTILINE)


def read_lp(path: Path) -> QuadraticProgram:
    return _Reader(path).read()


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path, self.text = path, read_text(path, MAX_DATA_BYTES, fallback="cp1252")
        self.dialect = Dialect(self.text)
        self.is_spaced = self.dialect.writer in SPACING_WRITERS
        self.tokens = tokens(path, self.text, self.dialect)
        self.next, self.line = next(self.tokens), 0  # the line is that of the token before
        self.columns: dict[str, int] = {}
        self.entries: dict[tuple[int, int], float] = {}
        self.products: dict[tuple[int, int], float] = defaultdict(float)
        self.row_products: dict[tuple[int, int, int], float] = defaultdict(float)
        self.names: list[str] = []
        self.limits: list[list[float]] = []
        self.bounds: dict[int, list[float]] = defaultdict(lambda: [0.0, math.inf])

    def read(self) -> QuadraticProgram:
        maximise = self._accept("max") is not None
        if not maximise:
            self._expect("min", "Minimize or Maximize, with which a file in CPLEX's LP format starts")
        costs, constant = self._objective()
        while (section := self.next.kind) != "end":
            self._expect(section if section in SECTIONS else "", "+, − or a section such as Subject To")
            while self.next.kind not in SECTIONS:
                if section in REFUSED:
                    raise self._refusal(REFUSED[section])
                self._row() if section == "rows" else self._bound()
        n = len(self.columns)
        bounds, names = np.array([self.bounds[j] for j in range(n)]), list(self.columns)
        limits = np.array(self.limits)
        outline = Outline(self.path, bounds, limits, maximise, names, self.names, self.dialect.doubts)
        P, q = matrix(self.products, (n, n)), np.array([costs.get(j, 0.0) for j in range(n)])
        A = matrix(self.entries, (len(self.names), n))
        return QuadraticProgram(outline, P + P.T, q, constant, A, RowProducts.of(self.row_products))

    def _objective(self) -> tuple[dict[int, float], float]:
        if ranked := _RANKED_OBJECTIVE.search(self.text):
            raise LineError(self.path, self._line_of(ranked), refusal(SEVERAL_OBJECTIVES))
        self._accept("label")
        costs, constant = self._sum(None)
        if self.next.kind == "label":
            raise self._error(f"{refusal(SEVERAL_OBJECTIVES)}, or else Subject To is missing here")
        if SENSE.fullmatch(self.next.text):
            raise self._error(refusal(SEVERAL_OBJECTIVES))
        if (remark := _GLPK_CONSTANT.search(self.text)) and is_number(remark[1]):
            constant += float(remark[1])
            cause = f"the constant {remark[1]} in GLPK's comment is added to the objective"
            self.dialect.doubt("remark", self._line_of(remark), f"{cause}, though other programs omit it")
        return costs, constant

    def _line_of(self, found: re.Match[str]) -> int:
        return self.text.count("\n", 0, found.start()) + 1

    def _error(self, cause: str) -> LineError:
        return LineError(self.path, self.next.line, cause)

    def _refusal(self, what: str) -> LineError:
        line, is_row = self.next.line, self.next.kind == "label"
        names = [self._expect(self.next.kind, "")]
        while not is_row and (name := self._accept("name")):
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
            is_misplaced = self.next.kind == "number" and self.next.line == self.line
            hint = ". A name cannot be a number, or in CPLEX's format start with one" if is_misplaced else ""
            raise self._error(f"expected {what}, but found {self.next.text[:40]!r}{hint}")
        return text

    def _sign(self) -> float:
        sign = 1.0
        while symbol := self._accept("+") or self._accept("-"):
            sign = -sign if symbol == "-" else sign
            if self.is_spaced:  # a second sign would be a variable's name
                break
        return sign

    def _number(self) -> float:
        sign = self._sign()
        return sign * float(self._expect("name" if self._at_infinity() else "number", "a number"))

    def _at_infinity(self) -> bool:
        return self.next.kind == "name" and self.next.text.lower() in INFINITY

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
        """The linear terms and the constant of a row, or of the objective. Products are stored at once."""
        linear: dict[int, float] = defaultdict(float)
        constant = 0.0
        for value, written in self._terms():
            if self._accept("["):
                for i, j, weight in self._bracket(value, is_objective=row is None):
                    if row is None:
                        self.products[i, j] += weight
                    else:
                        self.row_products[len(self.names), i, j] += weight
                        linear[i] += 0.0  # so that the row counts as one with variables
            elif written and self.next.kind != "name":
                constant += value
            elif (
                row and not (linear or written) and self._at_infinity() and self.next.text not in self.columns
            ):
                name = self._expect("name", "")
                if self.next.kind == "relation":  # as in -inf <= x + y <= 1
                    return linear, value * math.inf
                linear[self.columns.setdefault(name, len(self.columns))] += value
            else:
                linear[self._variable()] += value
        return linear, constant

    def _bracket(self, factor: float, is_objective: bool) -> list[tuple[int, int, float]]:
        found = []
        for value, _ in self._terms():
            if self.is_spaced and self.next.kind == "name" and self.next.text.endswith("^2"):  # from SCIP
                i = self.columns.setdefault(self._expect("name", "")[:-2], len(self.columns))
                found.append((i, i, value))
                continue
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
        elif is_objective:
            cause = "the bracket has no / 2, and is taken as it stands, as Gurobi does. CPLEX would halve it"
            self.dialect.doubt("bracket", self.line, cause)
        return [(i, j, factor * value) for i, j, value in found]

    def _relation(self) -> str:
        text = self._expect("relation", "<=, >= or =")
        return "<" if "<" in text else ">" if ">" in text else "="

    def _limit(self, ends: list[float], relation: str, value: float, mirrored: bool = False) -> None:
        for end in (0, 1) if relation == "=" else (int((relation == "<") != mirrored),):
            ends[end] = value

    def _row(self) -> None:
        name, ends = self._accept("label") or f"c{len(self.names) + 1}", [-math.inf, math.inf]
        is_empty = self.next.kind == "relation"
        linear, constant = self._sum(name)
        relation = self._relation()
        if linear or is_empty:
            self._limit(ends, relation, self._number() - constant)
        else:  # the limit comes first, as in −1 <= x + y <= 1, or the row holds only numbers
            first, (linear, constant) = constant, self._sum(name)
            if not linear:
                self._limit(ends, relation, constant - first)
                constant = first
            else:
                self._limit(ends, relation, first - constant, mirrored=True)
                if self.next.kind == "relation":
                    if self._relation() != relation or relation == "=":
                        raise self._error("the two relations of a row should point the same way")
                    self._limit(ends, relation, self._number() - constant)
        if constant:
            self._doubt_constant(name, constant)
        if self.next.kind == "->":
            raise self._error(refusal("indicator constraints", [name]))
        if self.next.line == self.line and self.next.kind != "label":
            raise self._error(f"a row ends with a single number, but {self.next.text[:40]!r} follows it")
        self.entries |= {(len(self.names), j): value for j, value in linear.items()}
        self.names.append(name)
        self.limits.append(ends)

    def _doubt_constant(self, row: str, constant: float) -> None:
        cause = f"the row {row[:40]!r} has a number among its terms"
        if self.is_spaced or math.isinf(constant):
            raise LineError(self.path, self.line, f"{cause}, which may be the name of a variable")
        reading = "It is moved to the right-hand side, though some programs drop it or take it for a name"
        self.dialect.doubt("constant", self.line, f"{cause}. {reading}")

    def _bound(self) -> None:
        is_name = self.next.kind == "name" and (self.next.text in self.columns or not self._at_infinity())
        first = None if is_name else (self._number(), self._relation())
        name = self.next.text
        ends = self.bounds[self._variable()]
        if first:
            self._limit(ends, first[1], first[0], mirrored=True)
        elif self.next.text.lower() == "free" and self._accept("name"):
            ends[0] = -math.inf
            if ends[1] < math.inf and self.dialect.writer != "CBC":
                cause = f"{name[:40]!r} is free, but keeps its upper bound, as in Gurobi. CPLEX would drop it"
                self.dialect.doubt("free", self.line, cause)
            return
        elif self.dialect.writer == "OR-Tools" and "<" in self.next.text:
            ends[0] = -math.inf  # it writes every finite bound, even a lower one of 0
        if not first or self.next.kind == "relation":
            self._limit(ends, self._relation(), self._number())
