"""Expressions as a graph of linear combinations and a few nonlinear operations, with equal parts shared."""

from array import array
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np

from nlal.model.arrays import Indices

#: A linear combination of nodes, as weights by node. The key ONE holds the constant.
#: Operations may change the forms that they are given, so each is used once.
Form: TypeAlias = dict[int, float]
ONE = -1
LONG = 100  # terms

#: The kernels are compiled with these numbers, and their cache sees only edits of their own file.
Op = IntEnum(  # type: ignore[misc]
    "Op",
    "LINEAR PRODUCT SQUARE QUOTIENT POWER WHOLE_POWER GENERAL_POWER SQRT EXP LOG SIN COS TAN ASIN ACOS ATAN "
    "SINH COSH TANH ASINH ACOSH ATANH ATAN2 ABS FLOOR LESS EQUAL IF "
    "LOGISTIC SIGNED_POWER REMAINDER ROUND TRUNC PRECISION",
    start=0,
)


class Graph:
    """Nodes 0 to n − 1 are the variables. Every other node comes after its operands."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.operations = array("B", bytes(n))
        self.numbers = array("d", bytes(8 * n))  # a linear node's constant, or a power's exponent
        self.starts = array("q", bytes(8 * (n + 1)))  # of each node's edges
        self.operands, self.weights = array("q"), array("d")  # by edge
        self._known: dict[tuple, int] = {}

    def with_variables(self, numbers: Indices, n: int) -> "Graph":
        """Give the variables their final numbers, in a Graph(0) that was built before they were known.

        Such a graph refers to the k-th variable that it met as `unnumbered(k)`. In the returned graph of n
        variables, that variable is numbers[k], and node i is n + i.
        """
        graph, operands = Graph(n), np.array(self.operands)
        is_variable = operands < 0
        operands[is_variable] = numbers[unnumbered(operands[is_variable])] - n
        graph.operands.frombytes((operands + n).tobytes())
        graph.operations += self.operations
        graph.numbers += self.numbers
        graph.starts += self.starts[1:]
        graph.weights += self.weights
        return graph

    def _append(self, operation: int, number: float) -> int:
        self.operations.append(operation)
        self.numbers.append(number)
        self.starts.append(len(self.operands))
        return len(self.numbers) - 1

    def output(self, form: Form) -> int:
        """Append a linear node for the form, even if an equal node exists."""
        constant = form.pop(ONE, 0.0)
        if not all(form.values()):
            form = {node: weight for node, weight in form.items() if weight}
        self.operands.extend(form)
        self.weights.extend(form.values())
        return self._append(Op.LINEAR, constant)

    def node(self, form: Form) -> int:
        """A node with the form's value: an existing one if possible, else a new one."""
        if len(form) == 1:
            ((node, weight),) = form.items()
            if weight == 1 and node != ONE:
                return node
        key = (None, *form, *form.values())
        if (found := self._known.get(key)) is None:
            found = self._known[key] = self.output(form)
        return found

    def operate(self, operation: int, *operands: int, number: float = 0.0) -> int:
        key = (operation, number, *operands)
        if (found := self._known.get(key)) is None:
            self.operands.extend(operands)
            self.weights.extend([0.0] * len(operands))
            found = self._known[key] = self._append(operation, number)
        return found

    def apply(self, operation: int, *forms: Form) -> Form:
        return {self.operate(operation, *map(self.node, forms)): 1.0}

    def shared(self, form: Form) -> Form:
        """An equal form with a single term, which is cheap to copy."""
        return form if len(form) == 1 else {self.node(form): 1.0}

    def scaled(self, form: Form, factor: float) -> Form:
        """factor × form. A long form becomes a node first, or nested multiples would cost quadratic time."""
        return scaled(self.shared(form) if len(form) > LONG else form, factor)

    def _factor(self, form: Form) -> tuple[int, float]:
        return form.popitem() if len(form) == 1 else (self.node(form), 1.0)

    def product(self, a: Form, b: Form) -> Form:
        if is_constant(a):
            return self.scaled(b, a[ONE])
        if is_constant(b):
            return self.scaled(a, b[ONE])
        (i, u), (j, v) = self._factor(a), self._factor(b)
        if i == j:
            return {self.operate(Op.SQUARE, i): u * v}
        return {self.operate(Op.PRODUCT, i, j) if i < j else self.operate(Op.PRODUCT, j, i): u * v}

    def quotient(self, a: Form, b: Form) -> Form:
        if is_constant(b) and b[ONE]:
            return {
                node: weight / b[ONE] for node, weight in (self.shared(a) if len(a) > LONG else a).items()
            }
        return self.apply(Op.QUOTIENT, a, b)

    def power(self, a: Form, b: Form) -> Form:
        if not is_constant(b):
            return self.apply(Op.GENERAL_POWER, a, b)
        if (p := b[ONE]) in (0, 1):
            return a if p else {ONE: 1.0}
        if p in (2, 0.5):
            return self.apply(Op.SQUARE if p == 2 else Op.SQRT, a)
        operation = Op.WHOLE_POWER if 2 < p <= 16 and p == int(p) else Op.POWER
        return {self.operate(operation, self.node(a), number=p): 1.0}


def unnumbered(k: Any) -> Any:
    """The placeholder node of the k-th variable met. It is its own inverse, and k may be an array."""
    return ONE - 1 - k


def is_constant(form: Form) -> bool:
    return len(form) == 1 and ONE in form


def scaled(form: Form, factor: float) -> Form:
    for node in form:
        form[node] *= factor
    return form


def total(*forms: Form) -> Form:
    """The sum of the forms. It is made in place in the longest, so a chain of sums takes linear time."""
    longest = forms[0]
    for form in forms:
        if len(form) > len(longest):
            longest = form
    for form in forms:
        if form is not longest:
            for node, weight in form.items():
                longest[node] = longest.get(node, 0.0) + weight
    return longest
