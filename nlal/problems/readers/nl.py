"""AMPL's .nl files, after D. M. Gay, "Writing .nl Files" (2005)."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from nlal.inputs.errors import InputError
from nlal.inputs.text import MAX_DATA_BYTES, read_text
from nlal.model.arrays import Matrix, Vector
from nlal.problems.autodiff.graph import ONE, Form, Graph, scaled, total
from nlal.problems.readers import nl_operators
from nlal.problems.readers.lines import LineError
from nlal.problems.readers.nl_source import CUT_SHORT, open_nl
from nlal.problems.readers.outline import Outline, refusal


@dataclass(frozen=True)
class Model:
    outline: Outline
    options: list[str]  # of the first line, for the .sol file
    x0: Vector
    y0: Vector  # the file's starting duals, as multipliers of the problem that is minimised
    graph: Graph
    objective: int  # the node to minimise. The rows' nodes follow it in order, and end the graph
    #: If the file has the suffix scaling_factor: the factors of the variables, the rows and the objectives.
    scaling: list[Vector] = field(default_factory=list)
    takes_suffixes: bool = True  # in the .sol file


def read_nl(path: Path) -> Model:
    """Of several objectives the first is taken, as AMPL's solvers do."""
    return _Reader(path).read()


def _names(path: Path, ending: str, count: int) -> list[str] | None:
    """From the file beside the model, unless it is missing or belongs to a model of another size."""
    stub = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    for file in (stub.with_suffix(ending), stub.with_suffix(f"{ending}.gz")):
        if file.is_file():
            names = read_text(file, MAX_DATA_BYTES, fallback="cp1252").strip().split("\n")
            return [name.strip() for name in names] if len(names) == count else None
    return None


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path, self.source = path, open_nl(path)
        header = self.header = self.source.header
        self.n, self.m, self.objectives = n, m, objectives = header[2][:3]
        if (announced := n + m + objectives + sum(header[8]) + sum(header[10])) > self.source.size:
            cause = f"the header announces {announced:,} variables, rows and nonzeros"
            raise LineError(path, 2, f"{cause}, more than the file has bytes. It is damaged or cut short")
        self.variable_names = _names(path, ".col", n)
        self.row_names = (_names(path, ".row", m + header[2][5] + objectives) or [])[:m] or None
        self._refuse_by_header()
        self.graph, self.x0, self.duals, self.maximise = Graph(n), np.zeros(n), np.zeros(m), False
        self.operators = nl_operators.operators(self.graph)
        self.defined: dict[int, Form] = {}
        self.forms: dict[str, dict[int, Form]] = {letter: {} for letter in "COJG"}
        self.ends: dict[str, Matrix] = {}
        self.scaling: list[Vector] = []

    def _refuse_by_header(self) -> None:
        """Integer variables end each of the groups in which the format orders the variables."""
        (in_rows, in_objectives, in_both), counts = self.header[5][:3], self.header[7]
        ends = (in_both, in_rows, max(in_rows, in_objectives), self.n)
        sizes = (*counts[2:5], counts[0] + counts[1])
        if any(sizes):
            spans = (
                range(max(end - size, 0), min(end, self.n)) for end, size in zip(ends, sizes, strict=True)
            )
            names = self._named("v", (j for span in spans for j in span))
            raise InputError(f"{self.path}: {refusal('integer variables', names)}.")
        if self.header[2][5]:
            raise InputError(f"{self.path}: {refusal('logical constraints')}.")

    def _named(self, kind: str, indices: Iterable[int]) -> list[str]:
        names = self.variable_names if kind == "v" else self.row_names
        return [names[i] if names else f"{kind}{i}" for i in indices]

    def read(self) -> Model:
        segments: dict[str, Callable[[str], None]] = {
            "C": self._body, "O": self._body, "J": self._linear, "G": self._linear, "V": self._definition,
            "b": self._ranges, "r": self._ranges, "x": self._start, "d": self._start,
            "k": self._column_counts, "S": self._suffix, "F": self._functions,
        }  # fmt: skip
        while letter := self.source.letter():
            if letter not in segments:
                raise self.source.error(f"no segment of an .nl file starts with {letter!r}")
            segments[letter](letter)
        self._require_everything()
        graph, sign = self.graph, -1.0 if self.maximise else 1.0
        objective = graph.output(scaled(self._whole("O", "G", 0), sign))
        for i in range(self.m):
            graph.output(self._whole("C", "J", i))
        if (
            not (np.isfinite(graph.weights).all() and np.isfinite(self.x0).all())
            or np.isnan(graph.numbers).any()
        ):
            raise InputError(f"{self.path}: a coefficient or a starting value is not finite.")
        bounds, limits = (self.ends.get(letter, np.zeros((0, 2))) for letter in "br")
        names = self.variable_names, self.row_names
        doubts = [f"line 2: only the first of the {self.objectives} objectives is taken."]
        outline = Outline(
            self.path, bounds, limits, self.maximise, *names, doubts if self.objectives > 1 else ()
        )
        return Model(
            outline, self.source.options, self.x0, -sign * self.duals, graph, objective, self.scaling,
            takes_suffixes=bool(self.header[6][3] & 1),
        )  # fmt: skip

    def _whole(self, nonlinear: str, linear: str, i: int) -> Form:
        return total(self.forms[linear].pop(i, {}), self.forms[nonlinear].pop(i, {}))

    def _require_everything(self) -> None:
        forms, (in_rows, in_objectives) = self.forms, self.header[8][:2]
        for what, found, announced in (
            ("rows", len(forms["C"]), self.m),
            ("objectives", len(forms["O"]), self.objectives),
            ("variables' bounds", len(self.ends.get("b", ())), self.n),
            ("rows' limits", len(self.ends.get("r", ())), self.m),
            ("entries of the Jacobian", sum(map(len, forms["J"].values())), in_rows),
            ("entries of the gradient", sum(map(len, forms["G"].values())), in_objectives),
        ):
            if found < announced:
                cause = f"the file ends after {found:,} of its {announced:,} {what}. It may be cut short"
                raise self.source.error(cause)

    def _index(self, i: int, count: int, what: str) -> int:
        if not 0 <= i < count:
            raise self.source.error(f"there is no {what} {i}, as the header announces {count:,}")
        return i

    def _place(self, letter: str, i: int) -> int:
        self._index(i, *((self.m, "row") if letter in "CJ" else (self.objectives, "objective")))
        if i in self.forms[letter]:
            raise self.source.error(f"the segment {letter}{i} is given twice")
        return i

    def _pairs(self, count: int, size: int, what: str, layout: str = "id") -> Iterator[tuple[int, float]]:
        for _ in range(count):
            i, value = self.source.record(layout)
            yield i if 0 <= i < size else self._index(i, size, what), value

    def _body(self, letter: str) -> None:
        i, *sense = self.source.rest("i" if letter == "C" else "ii")
        if sense and not i:
            self.maximise = bool(sense[0])
        self._place(letter, i)
        self.forms[letter][i] = self._expression()

    def _linear(self, letter: str) -> None:
        i, count = self.source.rest("ii")
        self._place(letter, i)
        self.forms[letter][i] = dict(self._pairs(count, self.n, "variable"))

    def _definition(self, letter: str) -> None:
        i, count, _ = self.source.rest("iii")
        size = self.n + sum(self.header[10])
        if self._index(i, size, "variable") < self.n or i in self.defined:
            raise self.source.error(f"the variable {i} is defined already")
        terms = [scaled(self._variable(j), weight) for j, weight in self._pairs(count, size, "variable")]
        self.defined[i] = self.graph.shared(total(*terms, self._expression()))

    def _variable(self, j: int) -> Form:
        if 0 <= j < self.n:
            return {j: 1.0}
        if j not in self.defined:
            raise self.source.error(
                f"the variable {j} is neither among the model's {self.n:,} nor defined before"
            )
        return dict(self.defined[j])

    def _ranges(self, letter: str) -> None:
        source, ends, paired = self.source, [], []
        for i in range(self.n if letter == "b" else self.m):
            match kind := source.letter():
                case "0":
                    ends.append(tuple(source.rest("dd")))
                case "1" | "2" | "4":
                    (end,) = source.rest("d")
                    ends.append((-math.inf if kind == "1" else end, math.inf if kind == "2" else end))
                case "3":
                    ends.append((-math.inf, math.inf))
                case "5" if letter == "r":
                    source.rest("ii")
                    paired.append(i)
                case _:
                    raise source.error(
                        f"a range's kind should be 0 to 4, not {kind!r}" if kind else CUT_SHORT
                    )
        if paired:
            raise InputError(
                f"{self.path}: {refusal('complementarity constraints', self._named('c', paired))}."
            )
        self.ends[letter] = np.array(ends).reshape(-1, 2)

    def _start(self, letter: str) -> None:
        start, what = (self.x0, "variable") if letter == "x" else (self.duals, "row")
        for i, value in self._pairs(self.source.rest("i")[0], start.size, what):
            start[i] = value

    def _column_counts(self, letter: str) -> None:
        for _ in range(self.source.rest("i")[0]):
            self.source.record("i")

    def _suffix(self, letter: str) -> None:
        kind, count, name = self.source.rest("iis")
        size = (self.n, self.m, self.objectives, 1)[kind & 3]
        values = dict(self._pairs(count, size, "entry", "id" if kind & 4 else "ii"))
        marked = [i for i, value in values.items() if value]
        if name == "scaling_factor" and kind & 3 < 3:
            self.scaling = self.scaling or [np.ones(k) for k in (self.n, self.m, max(self.objectives, 1))]
            for i, value in values.items():
                self.scaling[kind & 3][i] = abs(value) if 0 < abs(value) < math.inf else 1.0
        if name in ("sos", "sosno") and marked and not kind & 3:
            raise InputError(f"{self.path}: {refusal('special ordered sets', self._named('v', marked))}.")

    def _functions(self, letter: str) -> None:
        names = [self.source.rest("iiis")[3]]
        while self.source.letter() == "F":
            names.append(self.source.rest("iiis")[3])
        raise InputError(f"{self.path}: {refusal('external functions', names)}.")

    def _expression(self) -> Form:
        """From prefix notation, with a stack of its own, since a long sum may nest as deep as it is long."""
        token, operators = self.source.token, self.operators
        waiting: list[tuple[int, Any, list[Form]]] = []
        while True:
            letter, number = token()
            if letter == "o":
                count, function = operators.get(number) or self._unknown(number)
                waiting.append((count if count > 0 else self._operand_count(count), function, []))
                continue
            if number is None:
                raise self.source.error(
                    f"expected an operator or operand, not {letter!r}" if letter else CUT_SHORT
                )
            form = self._variable(number) if letter == "v" else {ONE: float(number)}
            while waiting:
                count, function, operands = waiting[-1]
                operands.append(form)
                if len(operands) < count:
                    break
                form = function(*waiting.pop()[2])
            else:
                return form

    def _operand_count(self, kind: int) -> int:
        (count,) = self.source.record("i")
        if not 0 < count < self.source.size:
            raise self.source.error(f"an operator cannot have {count:,} operands in this file")
        return 2 * count if kind == nl_operators.PIECEWISE else count

    def _unknown(self, code: int) -> NoReturn:
        name = nl_operators.REFUSED.get(code)
        raise self.source.error(refusal(f"the operator '{name}'") if name else f"there is no operator {code}")
