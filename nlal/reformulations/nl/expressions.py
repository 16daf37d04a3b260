"""A problem's functions as formulas in the operators of AMPL."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from nlal.model.arrays import Indices, Vector

#: The operators' numbers in .nl files. A comparison is 1 or 0, and to `if` any number but 0 is true.
CODES = {
    "*": 2, "/": 3, "pow": 5, "floor": 13, "abs": 15, "<": 22, "<=": 23, "==": 24, "!=": 30, "if": 35,
    "tanh": 37, "tan": 38, "sqrt": 39, "sinh": 40, "sin": 41, "log10": 42, "log": 43, "exp": 44, "cosh": 45,
    "cos": 46, "atanh": 47, "atan2": 48, "atan": 49, "asinh": 50, "asin": 51, "acosh": 52, "acos": 53,
    "fmod": 4, "precision": 56, "round": 57, "trunc": 58,
}  # fmt: skip
_BY_DIGITS = ("precision", "round", "trunc")  # NumPy has no equivalents
_IN_NUMPY = {
    "*": "multiply",
    "/": "divide",
    "<": "less",
    "<=": "less_equal",
    "==": "equal",
    "!=": "not_equal",
}


class Sum(NamedTuple):
    """constant + Σ weights[k]·operands[k]. Without operands it is a number."""

    operands: Sequence[int]
    weights: Sequence[float]
    constant: float


class Operation(NamedTuple):
    operands: Sequence[int]
    operator: str  # one of CODES


class Products(NamedTuple):
    """Σ weights[k]·x[i[k]]·x[j[k]], in arrays, since a dense quadratic form has millions of terms."""

    operands: Sequence[int]  # the distinct variables
    i: Indices
    j: Indices
    weights: Vector


Node = Sum | Operation | Products


class Expressions:
    """A graph of numbered nodes. Nodes 0 to n − 1 are the variables, and the others follow their operands.

    `outputs` lists the nodes of f, which is minimised, and of c_1, …, c_m. For f = x₀·sin x₁ − 2:

        graph = Expressions(2)
        graph.outputs = [graph.sum([(graph.apply("*", 0, graph.apply("sin", 1)), 1.0)], -2.0)]
    """

    def __init__(self, n: int) -> None:
        self.n = n
        self.nodes: list[Node] = [Operation((), "variable")] * n
        self.outputs: list[int] = []
        #: Names for the file, where the problem itself has none.
        self.variable_names: Sequence[str] | None = None
        self.row_names: Sequence[str] | None = None

    def add(self, node: Node) -> int:
        self.nodes.append(node)
        return len(self.nodes) - 1

    def number(self, value: float) -> int:
        return self.add(Sum((), (), float(value)))

    def value(self, node: int) -> float | None:
        """The number that the node is, if it is one."""
        found = self.nodes[node]
        return found.constant if isinstance(found, Sum) and not found.operands else None

    def sum(self, terms: Iterable[tuple[int, float]], constant: float = 0.0) -> int:
        """The node of constant + Σ weight·node, for the pairs (node, weight) in `terms`."""
        weights: dict[int, float] = {}
        for node, weight in terms:
            if (value := self.value(node)) is None:
                weights[node] = weights.get(node, 0.0) + weight
            elif weight:
                constant += weight * value
        weights = {node: weight for node, weight in weights.items() if weight}
        if not constant and list(weights.values()) == [1.0]:
            return next(iter(weights))
        return self.add(Sum(tuple(weights), tuple(weights.values()), float(constant)))

    def apply(self, operator: str, *operands: int) -> int:
        """The node of an operation. What is linear becomes a sum, so that linear rows are seen to be."""
        values = list(map(self.value, operands))
        first, last = values[0], values[-1]
        if operator == "if" and first is not None:
            return operands[1] if first else operands[2]
        if None not in values and operator not in _BY_DIGITS:
            with np.errstate(all="ignore"):
                return self.number(getattr(np, _IN_NUMPY.get(operator, operator))(*values))
        if operator == "*" and first is not None:
            return self.sum([(operands[1], first)])
        if operator in ("*", "/") and last is not None and (last or operator == "*"):
            return self.sum([(operands[0], last if operator == "*" else 1 / last)])
        if operator == "*" and operands[0] == operands[1]:  # readers look for squares
            return self.apply("pow", operands[0], self.number(2))
        if operator == "pow" and last in (0, 1):
            return operands[0] if last else self.number(1)
        return self.add(Operation(operands, operator))
