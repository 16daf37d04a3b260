"""Expression graphs that record arithmetic, fold constants and share equal subexpressions.

A node stands for one number, or for a vector with an entry for each member of a batch.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nlal.model.arrays import Indices, Vector

LARGEST_EXPANDED_POWER = 8  # up to here, products are faster than pow

#: What each operation does to constants.
OPERATIONS: dict[str, Any] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide,
    "<": np.less, "<=": np.less_equal, "==": np.equal, "!=": np.not_equal,
    "erf": np.vectorize(math.erf),
} | {
    name: getattr(np, name)
    for name in (
        "pow", "exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh",
        "cosh", "tanh", "fabs", "sign", "mod", "maximum", "minimum", "where",
    )
}  # fmt: skip


class Untraceable(Exception):
    """The code's path depends on a value that is not known yet."""


def _operator(operation: str, swap: bool = False) -> Callable[["Node", Any], Any]:
    def method(self: "Node", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return self.graph.apply(operation, *((other, self) if swap else (self, other)))

    return method


class Node:
    """`operation` applied to `operands`. A "constant" holds its value in `data`, an "input" its indices."""

    def __init__(self, graph: "Graph", operation: str, operands: tuple["Node", ...], data: Any) -> None:
        self.graph, self.operation, self.operands, self.data = graph, operation, operands, data
        self.number = len(graph.nodes)
        self.is_constant = operation == "constant"
        own = data.size if isinstance(data, np.ndarray) else 0
        self.length: int = max([own, *(operand.length for operand in operands)])  # 0 for one number
        self.degree: float = self._degree()

    def _degree(self) -> float:
        """The degree as a polynomial in the inputs; infinite if it is none."""
        degrees = [operand.degree for operand in self.operands]
        if self.operation in ("+", "-"):
            return max(degrees)
        if self.operation == "*" or (self.operation == "/" and degrees[1] == 0):
            return sum(degrees)
        return {"constant": 0, "input": 1}.get(self.operation, math.inf)

    def equals(self, number: float) -> bool:
        return self.is_constant and not self.length and self.data == number

    def factored(self) -> tuple[Any, "Node | None"]:
        """Split this node into a constant factor and the remaining node, which is None if it is 1."""
        if self.is_constant:
            return self.data, None
        if self.operation == "*" and self.operands[0].is_constant:
            factor, rest = self.operands[1].factored()
            return self.operands[0].data * factor, rest
        return 1.0, self

    __add__, __radd__ = _operator("+"), _operator("+", swap=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", swap=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", swap=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", swap=True)
    __pow__, __rpow__ = _operator("pow"), _operator("pow", swap=True)
    __lt__, __gt__ = _operator("<"), _operator("<", swap=True)
    __le__, __ge__ = _operator("<="), _operator("<=", swap=True)
    __eq__, __ne__ = _operator("=="), _operator("!=")  # type: ignore[assignment]

    def __neg__(self) -> "Node":
        return self.graph.apply("*", -1.0, self)

    def __pos__(self) -> "Node":
        return self

    def item(self) -> "Node":
        return self

    def __float__(self) -> float:
        if self.length or not self.is_constant:
            raise Untraceable
        return float(self.data)

    def __int__(self) -> int:
        return int(float(self))

    def __bool__(self) -> bool:
        return bool(float(self))


class Graph:
    """The distinct nodes, each after its operands."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[Any, Node] = {}

    def node(self, operation: str, operands: tuple[Node, ...] = (), data: Any = None) -> Node:
        label = data.tobytes() if isinstance(data, np.ndarray) else data
        key = (operation, label, *(operand.number for operand in operands))
        if key not in self._known:
            self._known[key] = Node(self, operation, operands, data)
            self.nodes.append(self._known[key])
        return self._known[key]

    def lift(self, value: Any) -> Node:
        """Turn a number or a vector of numbers into a constant node. A node is returned unchanged."""
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, Node):
            return value
        if isinstance(value, np.ndarray):
            if (value != value[0]).any():
                return self.node("constant", data=value.astype(float))
            value = value[0]
        return self.node("constant", data=float(value))

    def input(self, indices: Indices, free: int, fixed: Vector) -> Node:
        """The inputs at these indices. Those from `free` on have the values `fixed`."""
        if (indices >= free).all():
            return self.lift(fixed[indices - free])
        same = (indices == indices[0]).all()
        return self.node("input", data=int(indices[0]) if same else indices.astype(np.intp))

    def apply(self, operation: str, *values: Any) -> Node:
        operands = tuple(map(self.lift, values))
        if all(operand.is_constant for operand in operands):
            return self.lift(OPERATIONS[operation](*(operand.data for operand in operands)))
        if operation in ("+", "*"):  # one order for both, with a constant first
            operands = tuple(sorted(operands, key=lambda node: (not node.is_constant, node.number)))
        simpler = self._simplified(operation, *operands) if len(operands) == 2 else None
        return self.node(operation, operands) if simpler is None else simpler

    def _simplified(self, operation: str, a: Node, b: Node) -> Node | None:
        if (operation == "+" and a.equals(0)) or (operation == "*" and a.equals(1)):
            return b
        if (operation in ("*", "/") and a.equals(0)) or (operation == "-" and b.equals(0)):
            return a
        if operation in ("/", "pow") and b.equals(1):
            return a
        if operation == "+" and a is b:
            return self.apply("*", 2.0, a)
        if operation == "-" and a.equals(0):
            return -b
        if operation == "pow" and b.equals(0):
            return self.lift(1.0)
        if operation == "pow" and any(map(b.equals, range(2, LARGEST_EXPANDED_POWER + 1))):
            half = int(b) // 2
            return self.apply("*", self.apply("pow", a, half), self.apply("pow", a, int(b) - half))
        return None
