"""The text of an .nl file, after D. M. Gay, "Writing .nl Files" (2005).

Readers take the header's counts on trust, and these mean something only in the order that the format
demands. Nonlinear rows come first. So do the variables that are nonlinear in both f and c, followed by
those that are so in c alone, and then in f alone. Defined variables are ordered in the same way.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.terms import Box, Term
from nlal.reformulations.nl.expressions import Expressions
from nlal.reformulations.nl.formulas import Formulas, Row, number

OPTIONS = "g3 1 1 0"  # the text form, and the options that AMPL and Pyomo give


class NlFile:
    """`text` is the .nl file, and `col` and `row` are the files of names that go with it.

    The file's variable k is the problem's `variables[k]`, and its row k is the problem's `rows[k]`.
    The constant of a linear row is moved to its limits. A problem that maximises is written as such.
    """

    def __init__(self, problem: Problem, graph: Expressions) -> None:
        self._sign = -1.0 if problem.maximise else 1.0
        formulas = Formulas(graph, self._sign)
        f, *c = formulas.rows
        both, in_c, in_f = _by_use(f.variables, set().union(*(row.variables for row in c)))
        shared = _by_use(f.defined, set().union(*(row.defined for row in c)))
        nonlinear = both + in_c + in_f
        self.variables = np.array(nonlinear + sorted(set(range(problem.n)) - set(nonlinear)), dtype=np.int64)
        self.rows = np.argsort([not row.is_nonlinear for row in c], kind="stable")
        definitions, bodies = formulas.write(self.variables.tolist(), [k for part in shared for k in part])
        curved = sum(row.is_nonlinear for row in c)

        shift = np.array([0.0 if row.is_nonlinear else row.constant for row in c])
        for constant in shift:
            number(constant)  # or an infinite one would pass for a missing limit
        limits, bounds = (_ends(problem.C) - shift).T[self.rows], _ends(problem.h).T[self.variables]
        place = np.argsort(self.variables).tolist()
        gradient, jacobian = _entries(f, place), [_entries(c[i], place) for i in self.rows]
        by_column = np.bincount([j for entries in jacobian for j, _ in entries], minlength=problem.n)

        columns = _names(problem.variable_names or graph.variable_names, "x", self.variables)
        rows = [*_names(problem.row_names or graph.row_names, "c", self.rows), "objective"]
        self.col, self.row = ("".join(f"{name}\n" for name in names) for names in (columns, rows))

        equal = limits[:, 0] == limits[:, 1]
        ranges = (np.isfinite(limits).all(axis=1) & ~equal).sum()
        header = {
            "variables, constraints, objectives, ranges, equalities": (
                problem.n, problem.m, 1, ranges, equal.sum(),
            ),
            "nonlinear constraints, objectives": (curved, int(f.is_nonlinear)),
            "network constraints: nonlinear, linear": (0, 0),
            # The second count is of all the variables up to the last that is nonlinear in f.
            "nonlinear variables in constraints, objectives, both": (
                len(both + in_c), len(nonlinear if in_f else both), len(both),
            ),
            # The last flag asks for solve_result_num in the answer.
            "linear network variables, functions, arithmetic, flags": (0, 0, 0, 1),
            "discrete variables": (0, 0, 0, 0, 0),
            "nonzeros in the Jacobian, gradient": (by_column.sum(), len(gradient)),
            "longest names of rows, variables": (_longest(rows), _longest(columns)),
            "defined variables in both, constraints, objectives": (*map(len, shared), 0, 0),
        }  # fmt: skip

        def parts() -> Iterator[str]:
            yield f"{OPTIONS}\t# problem {ascii(problem.name)[1:-1][:60]}\n"
            yield from (f" {' '.join(map(str, counts))}\t# {what}\n" for what, counts in header.items())
            for k, formula in enumerate(definitions, problem.n):
                yield from (f"V{k} 0 0\n", formula)
            for k, i in enumerate(self.rows):
                yield from (f"C{k}\n", bodies[1 + i] if k < curved else "n0\n")
            yield from (f"O0 {int(problem.maximise)}\n", bodies[0])
            yield _segment("x", list(enumerate(problem.x0[self.variables].tolist())))
            for letter, ends in (("r", limits), ("b", bounds)):
                yield from (f"{letter}\n", *map(_range, *ends.T.tolist())) if ends.size else ()
            yield from (f"k{problem.n - 1}\n", *(f"{total}\n" for total in np.cumsum(by_column)[:-1]))
            yield from (_segment(f"J{k} ", entries) for k, entries in enumerate(jacobian))
            yield _segment("G0 ", gradient)

        self.text = "".join(parts())

    def starting_duals(self, y: Vector) -> str:
        """A segment to append to `text`, for a warm start from nlal's multipliers y."""
        return _segment("d", list(enumerate((-self._sign * y[self.rows]).tolist())))

    def point(self, values: Vector) -> Vector:
        """The problem's x, from the values of the file's variables."""
        return values[np.argsort(self.variables)]

    def multipliers(self, duals: Vector) -> Vector:
        """nlal's y, from AMPL's duals: the derivatives of the file's optimal objective by the limits."""
        return 0.0 - self._sign * duals[np.argsort(self.rows)]


def _by_use(in_f: set[int], in_c: set[int]) -> tuple[list[int], list[int], list[int]]:
    return sorted(in_f & in_c), sorted(in_c - in_f), sorted(in_f - in_c)


def _ends(term: Term) -> np.ndarray:
    """The lower ends and the upper ends of a box, which may come in blocks."""
    return np.hstack([[part.lower, part.upper] for _, part in term.parts() if isinstance(part, Box)])


def _entries(row: Row, place: list[int]) -> list[tuple[int, float]]:
    """Every variable of the row with its linear coefficient, which is 0 if it is only nonlinear."""
    return sorted((place[j], row.linear.get(j, 0.0)) for j in row.variables.union(row.linear))


def _segment(head: str, entries: list[tuple[int, float]]) -> str:
    """Readers refuse a segment without entries."""
    return f"{head}{len(entries)}\n" + "".join(f"{k} {number(v)}\n" for k, v in entries) if entries else ""


def _range(lower: float, upper: float) -> str:
    if lower == upper:
        return f"4 {number(lower)}\n"
    if lower == -np.inf:
        return "3\n" if upper == np.inf else f"1 {number(upper)}\n"
    return f"2 {number(lower)}\n" if upper == np.inf else f"0 {number(lower)} {number(upper)}\n"


def _longest(names: list[str]) -> int:
    return max(len(name.encode()) for name in names)


def _names(given: Sequence[str] | None, letter: str, order: np.ndarray) -> list[str]:
    """One line each. What has no name is called by its place in the problem, as in x[0]."""
    return [(" ".join(given[k].split()) if given else "") or f"{letter}[{k}]" for k in order.tolist()]
