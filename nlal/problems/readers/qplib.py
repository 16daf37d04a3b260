"""QPLIB's format (Furini et al., Mathematical Programming Computation 11, 2019).

The parts come in a fixed order, and the three letters of the problem's type tell which are left out. They
stand for the objective, the variables and the constraints. An entry (i, j, v) of a quadratic form adds
½·v·x_i·x_j, and is not mirrored.
"""

import io
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nlal.inputs.errors import InputError
from nlal.model.arrays import Vector
from nlal.problems.family import require_memory
from nlal.problems.readers.lines import MAX_ORDER, Lines, is_number, number
from nlal.problems.readers.outline import Outline, QuadraticProgram, RowProducts, matrix, refusal

BYTES_EACH = 200  # for a variable or a row, in the problem that is built from the file


def read_qplib(path: Path) -> QuadraticProgram:
    file = _Reader(path)
    file.expect("the problem's name")
    kind = file.word("the problem's type").upper()
    if not re.fullmatch("[LDCQ][CBMIG][NBLDCQ]", kind):
        raise file.error(f"the problem's type should be three letters such as QCL, not {kind[:40]!r}")
    sense = file.word("the objective's sense").lower()
    if not re.fullmatch("(min|max)imi[sz]e", sense):
        raise file.error(f"the sense should be minimize or maximize, not {sense[:40]!r}")
    objective, variables, constraints = list(kind)
    has_rows = constraints not in "NB"
    n = file.count("variables", MAX_ORDER)
    m = file.count("constraints", MAX_ORDER) if has_rows else 0
    require_memory(BYTES_EACH * (n + m), str(path))

    Q = file.entries("quadratic terms of the objective", n, n) if objective != "L" else {}
    q = file.vector("linear coefficients of the objective", n)
    r = file.value(file.word("the objective's constant"), "the objective's constant")
    products = file.entries("quadratic terms of the constraints", m, n, n) if constraints in "DCQ" else {}
    A = file.entries("linear terms of the constraints", m, n) if has_rows else {}

    infinity = file.value(file.word("the value for infinity"), "the value for infinity", infinite=True)
    if infinity <= 0:
        raise file.error(f"the value for infinity should be positive, not {infinity:g}")
    limits = file.ends("left-hand sides", "right-hand sides", m, infinity) if has_rows else np.zeros((0, 2))
    bounds = file.ends("lower bounds", "upper bounds", n, infinity) if variables != "B" else np.zeros((n, 2))
    types = file.vector("variable types", n) if variables in "MG" else np.full(n, variables != "C")

    x0 = file.vector("starting values", n)
    if has_rows:
        file.vector("starting multipliers of the constraints", m)
    file.vector("starting multipliers of the bounds", n)
    variable_names, row_names = file.names("variable names", n, "x"), file.names("constraint names", m, "c")
    if extra := next(iter(file), None):
        raise file.error(f"the model has ended, but {extra[0][:40]!r} follows it")
    if types.any():
        discrete = [variable_names[j] if variable_names else f"x{j + 1}" for j in np.flatnonzero(types)]
        raise InputError(f"{path}: {refusal('integer variables', discrete)}.")

    outline = Outline(path, bounds, limits, sense.startswith("max"), variable_names, row_names)
    P, halves = matrix(Q, (n, n)), RowProducts.of({key: value / 2 for key, value in products.items()})
    return QuadraticProgram(outline, (P + P.T) / 2, q, r, matrix(A, (m, n)), halves, x0)


class _Reader(Lines):
    """Lines that start with !, % or # are comments, and so is any text after a line's fields."""

    def _split(self, text: str) -> Iterator[list[str]]:
        for count, line in enumerate(io.StringIO(text), start=1):
            if (words := line.replace("−", "-").split()) and words[0][0] not in "!%#":
                self.line = count
                yield words

    def fields(self, count: int, what: str) -> list[str]:
        words = self.expect(what)
        if len(words) < count or any(map(is_number, words[count : count + 1])):
            raise self.error(f"expected {what}, in {count} field{'s' * (count > 1)}")
        return [*words[: count - 1], re.split("(?<=.)#", words[count - 1])[0]]

    def word(self, what: str) -> str:
        return self.fields(1, what)[0]

    def count(self, what: str, most: int = 2**40) -> int:
        what = f"the number of {what}"
        return self.integer(self.word(what), what, 0, most)

    def value(self, word: str, what: str, infinite: bool = False) -> float:
        return value if infinite and not math.isnan(value := number(word)) else self.real(word, what)

    def _listed(self, what: str, *sizes: int) -> Iterator[tuple[tuple[int, ...], str]]:
        """A count, and then so many lines with an index up to each size and one more field."""
        count, seen = self.count(what), set()
        for k in range(count):
            *words, last = self.fields(len(sizes) + 1, f"entry {k + 1:,} of the {count:,} {what}")
            key = tuple(
                self.integer(w, "an index", 1, size) - 1 for w, size in zip(words, sizes, strict=True)
            )
            if key in seen:
                raise self.error(f"the entry ({', '.join(words)}) of the {what} is given twice")
            seen.add(key)
            yield key, last

    def entries(self, what: str, *sizes: int) -> dict[tuple[int, ...], float]:
        return {key: self.real(word, "a coefficient") for key, word in self._listed(what, *sizes)}

    def vector(self, what: str, size: int, infinite: bool = False) -> Vector:
        """A default, and then the entries that differ from it."""
        default = f"the default of the {what}"
        vector = np.full(size, self.value(self.word(default), default, infinite))
        for index, word in self._listed(f"non-default {what}", size):
            vector[index] = self.value(word, f"one of the {what}", infinite)
        return vector

    def ends(self, lower: str, upper: str, size: int, infinity: float) -> Vector:
        ends = np.column_stack([self.vector(what, size, infinite=True) for what in (lower, upper)])
        return np.where(np.abs(ends) >= infinity, np.copysign(np.inf, ends), ends)

    def names(self, what: str, size: int, prefix: str) -> list[str] | None:
        given = dict(self._listed(what, size))
        return [given.get((k,), f"{prefix}{k + 1}") for k in range(size)] if given else None
