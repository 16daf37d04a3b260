"""Formulas in the prefix notation of .nl files, where each line is an operator, a number or a variable.

A row is split into its linear part, which the file lists apart, and the rest. A large formula that occurs
more than once is written once, as a defined variable, so that the file grows only as the graph does.

The ASL, which most solvers read .nl files with, crashes on some valid formulas, and silently gets the
derivatives of others wrong. Each step here says which of those it avoids.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from nlal.inputs.errors import Unsupported
from nlal.reformulations.nl.expressions import CODES, Expressions, Node, Operation, Products, Sum

LONGEST_REPEATED = 12  # lines. A formula up to this length is written out wherever it occurs
LONGEST_GUARDED = 10_000  # the same for a formula that only the branches of an `if` use
DEEPEST = 200  # levels of operators, as readers recurse
MOST_CROWDED = 50  # variables. Larger formulas are not searched by `_crowded_forms`
COMPARISONS = ("<", "<=", "==", "!=")
PLUS, TIMES, POWER, ABS, MINUS, IF, SUM = (f"o{code}\n" for code in (0, 2, 5, 15, 16, 35, 54))


class Row(NamedTuple):
    linear: dict[int, float]  # coefficients by variable
    constant: float
    is_nonlinear: bool
    variables: set[int]  # those that the nonlinear terms depend on
    defined: set[int]  # the defined variables that they depend on


class Formulas:
    """`rows` holds sign·f, and then c."""

    def __init__(self, graph: Expressions, sign: float) -> None:
        self.n, self.nodes = graph.n, graph.nodes.copy()
        self._stand_ins: dict[int, int | None] = {}
        uses, _ = self._count(graph.outputs)
        parts = [self._split(node, 1.0 if row else sign, uses) for row, node in enumerate(graph.outputs)]
        self._roots = range(len(self.nodes), len(self.nodes) + len(parts))
        self.nodes += [rest for _, rest in parts]
        self._defined = self._choose_defined()
        self._tidy_sums()
        self._disguised = self._crowded_forms()
        self.rows = []
        for linear, rest in parts:
            below = self._reach(rest.operands)
            variables = {k for k in below if k < self.n}
            self.rows.append(Row(linear, rest.constant, bool(below), variables, below & self._defined))
        self._text: dict[int, str] = {}

    def _count(self, roots: Iterable[int]) -> tuple[list[int], set[int]]:
        """How often the roots use each node, and the nodes that they need whichever way each `if` goes."""
        uses, always = [0] * len(self.nodes), set()
        for k in roots:
            uses[k] += 1
            always.add(k)
        for k in reversed(range(self.n, len(self.nodes))):
            node = self.nodes[k]
            for operand in node.operands if uses[k] else ():
                uses[operand] += 1
            if k in always:
                always.update(node.operands[:1] if _is_if(node) else node.operands)
        return uses, always

    def _split(self, output: int, factor: float, uses: list[int]) -> tuple[dict[int, float], Sum]:
        """The linear part and the rest, with the sums at the top multiplied out.

        None of these sums may become a defined variable: the ASL would take it apart, and lose terms of
        the gradient if it holds another.
        """
        weights, constant = {output: factor}, 0.0
        waiting = [-output] if output >= self.n else []  # users first, so that a node's weight is complete
        while waiting:
            if not isinstance(node := self.nodes[k := -heapq.heappop(waiting)], Sum):
                continue
            weight = weights.pop(k)
            if uses[k] > 1 and (stand_in := self._stand_in(k)):
                weights[stand_in] = weight
                continue
            constant += weight * node.constant
            for operand, own in zip(node.operands, node.weights, strict=True):
                if operand >= self.n and operand not in weights:
                    heapq.heappush(waiting, -operand)
                weights[operand] = weights.get(operand, 0.0) + weight * own
        linear = {k: weight for k, weight in weights.items() if weight and k < self.n}
        rest = {k: weight for k, weight in weights.items() if weight and k >= self.n}
        return linear, Sum(tuple(rest), tuple(rest.values()), constant)

    def _stand_in(self, k: int) -> int | None:
        """The node of sum/1, which the ASL leaves whole, for a sum of many terms in few variables.

        Any other sum takes about as much room in a row as its entries in the Jacobian do anyway.
        """
        if k not in self._stand_ins:
            self._stand_ins[k] = None
            surplus = (
                sum(not isinstance(self.nodes[j], Sum) for j in self.nodes[k].operands) - LONGEST_REPEATED
            )
            if surplus > 0 and surplus > 2 * sum(j < self.n for j in self._reach([k])):
                self.nodes += [Sum((), (), 1.0), Operation((k, len(self.nodes)), "/")]
                self._stand_ins[k] = len(self.nodes) - 1
        return self._stand_ins[k]

    def _choose_defined(self) -> set[int]:
        """Readers evaluate every defined variable, so a logarithm that an `if` guards is left where it is."""
        uses, always = self._count(self._roots)
        defined, lines, depth = set(), [1] * len(self.nodes), [0] * len(self.nodes)
        for k in range(self.n, self._roots.start):
            if not uses[k] or not (node := self.nodes[k]).operands:
                continue
            own = 5 * node.weights.size if isinstance(node, Products) else 0
            own += 2 * sum(weight != 1 for weight in node.weights) if isinstance(node, Sum) else 0
            lines[k] = 1 + own + sum(lines[operand] for operand in node.operands)
            depth[k] = 1 + max(depth[operand] for operand in node.operands)
            longest = LONGEST_REPEATED if k in always else LONGEST_GUARDED
            if depth[k] > DEEPEST or (uses[k] > 1 and lines[k] > longest):
                defined.add(k)
                lines[k], depth[k] = 1, 0
        return defined | self._choices_in_conditions(uses, defined)

    def _choices_in_conditions(self, uses: list[int], defined: set[int]) -> set[int]:
        """The parts of conditions that hold an `if`. The ASL crashes on them unless they are defined."""
        found, with_if = set(), set[int]()
        for k, node in enumerate(self.nodes):
            if not uses[k]:
                continue
            if self._is_comparison(k):
                found |= with_if.intersection(node.operands)
            elif _is_if(node) and not self._is_comparison(node.operands[0]):
                found |= with_if.intersection(node.operands[:1])
            if k not in defined and (_is_if(node) or self._is_comparison(k) or with_if & set(node.operands)):
                with_if.add(k)
        return found

    def _is_comparison(self, k: int) -> bool:
        return isinstance(node := self.nodes[k], Operation) and node.operator in COMPARISONS

    def _tidy_sums(self) -> None:
        """Multiplies out inner sums, and moves the terms that hold a defined variable to the front.

        The ASL merges terms in the same variables, and its Hessian is wrong if only a later one holds a
        defined variable outside a condition.
        """
        uses, holds = self._count(self._roots)[0], self._defined.copy()
        for k in range(self.n, len(self.nodes)):
            if uses[k] and isinstance(node := self.nodes[k], Sum):
                weights, constant = defaultdict[int, float](float), node.constant
                for j, weight in zip(node.operands, node.weights, strict=True):
                    if isinstance(inner := self.nodes[j], Sum) and j not in self._defined:
                        constant += weight * inner.constant
                        for i, own in zip(inner.operands, inner.weights, strict=True):
                            weights[i] += weight * own
                    else:
                        weights[j] += weight
                order = sorted(filter(weights.get, weights), key=lambda j: j not in holds)
                self.nodes[k] = Sum(order, [weights[j] for j in order], constant)
            node = self.nodes[k]
            differentiated = () if self._is_comparison(k) else node.operands[int(_is_if(node)) :]
            if not holds.isdisjoint(differentiated):
                holds.add(k)

    def _crowded_forms(self) -> set[int]:
        """The sums of several variables within any formula that has as many linear arguments as variables.

        The ASL can lose such a sum from its hash table as that grows, and then drops it from the gradient
        of a second formula like the first. They are written so that it does not take them for linear.
        """
        uses, found = self._count(self._roots)[0], set[int]()
        small: dict[int, tuple[set[int], set[int]]] = {}  # the arguments and the variables of a formula
        for k in range(self.n, self._roots.start):
            node = self.nodes[k]
            inner = [j for j in node.operands if j >= self.n]
            if not uses[k] or not all(j in small for j in inner):
                continue
            variables = {j for j in node.operands if j < self.n}
            arguments = {k} if isinstance(node, Sum) and len(variables) > 1 else variables.copy()
            for j in inner:
                arguments |= small[j][0]
                variables |= small[j][1]
            if len(arguments) >= len(variables):
                found |= {j for j in arguments if j >= self.n}
            if len(variables) <= MOST_CROWDED:
                small[k] = arguments, variables
        return found

    def _reach(self, roots: Sequence[int]) -> set[int]:
        seen, waiting = set(roots), list(roots)
        while waiting:
            for operand in self.nodes[waiting.pop()].operands:
                if operand not in seen:
                    seen.add(operand)
                    waiting.append(operand)
        return seen

    def write(self, variables: Sequence[int], defined: Sequence[int]) -> tuple[list[str], list[str]]:
        """The formulas of the defined variables, and of the rows' nonlinear parts.

        The file numbers the variables, and then the defined variables, in the orders given.
        """
        self._text = {k: f"v{place}\n" for place, k in enumerate([*variables, *defined])}
        left, definitions = self._count(self._roots)[0], dict[int, str]()
        for k in range(self.n, len(self.nodes)):
            if left[k]:
                (definitions if k in self._defined else self._text)[k] = self._formula(k)
                for operand in self.nodes[k].operands:
                    left[operand] -= 1
                    if not left[operand] and operand >= self.n:
                        del self._text[operand]
        return [definitions[k] for k in defined], [self._text[k] for k in self._roots]

    def _formula(self, k: int) -> str:
        node, text = self.nodes[k], self._text
        if isinstance(node, Sum):
            times = _hidden if k in self._disguised else _times
            pairs = zip(node.operands, node.weights, strict=True)
            terms = [(times if j < self.n else _times)(weight, text[j]) for j, weight in pairs]
            return _total([*terms, f"n{number(node.constant)}\n"] if node.constant or not terms else terms)
        if isinstance(node, Products):
            triples = zip(node.i.tolist(), node.j.tolist(), node.weights.tolist(), strict=True)
            return _total(
                [
                    _times(w, f"{POWER}{text[i]}n2\n" if i == j else TIMES + text[i] + text[j])
                    for i, j, w in triples
                ]
            )
        if node.operator == "if":
            condition, first, second = node.operands
            is_step = not any(j < self.n or self.nodes[j].operands for j in (first, second))
            branch = self._with_slope(text[first], condition) if is_step else self._branch(first)
            return IF + self._condition(condition) + branch + self._branch(second)
        formula = f"o{CODES[node.operator]}\n{''.join(text[j] for j in node.operands)}"
        return IF + formula + self._one_or_zero(k) if self._is_comparison(k) else formula

    def _condition(self, k: int) -> str:
        """AMPL keeps truth values apart from numbers, and strict readers insist on it."""
        text = self._text[k]
        if self._is_comparison(k) and k not in self._defined:
            return text.removeprefix(IF).removesuffix(self._one_or_zero(k))
        return f"o{CODES['!=']}\n{text}n0\n"

    def _one_or_zero(self, k: int) -> str:
        return self._with_slope("n1\n", k) + "n0\n"

    def _with_slope(self, constant: str, k: int) -> str:
        """constant + |0|·x for a variable of node k. The ASL's Hessians go wrong on an `if` without any."""
        while k >= self.n and (operands := self.nodes[k].operands):
            k = next((j for j in operands if j < self.n or self.nodes[j].operands), operands[0])
        return PLUS + constant + _hidden(0.0, self._text[k]) if k < self.n else constant

    def _branch(self, k: int) -> str:
        """A linear branch is multiplied by |1|, or the ASL may drop other terms from its Hessian."""
        node, text = self.nodes[k], self._text[k]
        parts = node.operands if isinstance(node, Sum) and k not in self._defined else [k]
        is_linear = parts and all(j < self.n or j in self._defined for j in parts)
        return _hidden(1.0, text) if is_linear else text


def number(value: float) -> str:
    """The shortest text that reads back as the same number."""
    if not math.isfinite(value):
        raise Unsupported(f"an .nl file needs finite numbers, and the problem holds {value}")
    return repr(float(value) + 0.0).removesuffix(".0")


def _is_if(node: Node) -> bool:
    return isinstance(node, Operation) and node.operator == "if"


def _times(weight: float, formula: str) -> str:
    if abs(weight) == 1:
        return formula if weight > 0 else MINUS + formula
    return f"{TIMES}n{number(weight)}\n{formula}"


def _hidden(weight: float, formula: str) -> str:
    """The same product as ±|weight|·formula, which the ASL does not recognise as linear."""
    return f"{MINUS * int(weight < 0)}{TIMES}{ABS}n{number(abs(weight))}\n{formula}"


def _total(terms: list[str]) -> str:
    """The operator for long sums takes no fewer than three terms."""
    return "".join([("", PLUS, f"{SUM}{len(terms)}\n")[min(len(terms), 3) - 1], *terms])
