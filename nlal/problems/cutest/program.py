"""Straight-line Python for the outputs of an expression graph.

The code is a generator with a stage for values, one for first and one for second derivatives, so a
later stage reuses what an earlier one computed and costs nothing until it is asked for. Vector nodes
become NumPy calls. Single numbers become Python floats, whose arithmetic is some twenty times cheaper.
"""

import marshal
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from nlal.model.arrays import Indices, Vector
from nlal.problems.cutest.expression import OPERATIONS, Graph, Node

LONGEST_INLINED = 200  # characters; keeps expressions within the compiler's limit on nesting
_INFIX = ("+", "-", "*", "/", "<", "<=", "==", "!=")
_ON_FLOATS = {
    "where": "({1} if {0} else {2})",
    "maximum": "max({0}, {1})",
    "minimum": "min({0}, {1})",
    "erf": "math.erf({0})",
}


class Stage:
    """The layout of one stage's result: the number 1, the single numbers, then the vectors."""

    def __init__(self, outputs: list[Node]) -> None:
        distinct = {node.number: node for node in outputs}.values()
        self.outputs = sorted(distinct, key=lambda node: node.length > 0)
        self.start, self.size = {}, 1
        for node in self.outputs:
            self.start[node.number] = self.size
            self.size += max(node.length, 1)

    def positions(self, node: Node | None, members: Indices) -> Indices:
        """Where the node's entries for these members of its batch lie. None stands for 1."""
        if node is None:
            return np.zeros_like(members)
        return self.start[node.number] + members * (node.length > 0)


class Program:
    """Compiled stages. The inputs are x followed by `fixed`, and the first stage's result ends with x."""

    def __init__(self, graph: Graph, stages: list[Stage], free: int, fixed: Vector) -> None:
        writer = _Writer(graph, stages, free, fixed)
        self.source = writer.source
        self.data = writer.data
        self.has_branches = writer.has_branches
        self.bytecode = marshal.dumps(compile(self.source, "<cutest>", "exec"))
        self._link()

    def _link(self) -> None:
        names = {"np": np, "math": math, "inf": math.inf, "nan": math.nan, "erf": OPERATIONS["erf"]}
        names |= self.data
        exec(marshal.loads(self.bytecode), names)
        self.stages: Any = names["stages"]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "stages"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._link()


class Evaluation:
    """A program's results at one point, computed on demand."""

    __slots__ = ("careful", "pending", "program", "results", "x")

    def __init__(self, program: Program, x: Vector) -> None:
        self.program, self.x = program, x
        self.pending: Iterator[Vector] = program.stages(x, math, np.ndarray.tolist)
        self.results: list[Vector] = []
        self.careful = program.has_branches  # `where` computes both branches, and one may be undefined

    def stage(self, order: int) -> Vector:
        results = self.results
        try:
            while len(results) <= order:
                results.append(_quiet_next(self.pending) if self.careful else next(self.pending))
        except (ArithmeticError, ValueError, StopIteration):
            # Python's floats raise where IEEE arithmetic gives inf or NaN, so start again with NumPy's.
            # StopIteration means that an interrupt has ended the generator.
            self.pending, self.careful = self.program.stages(self.x, np, list), True
            results[:] = [_quiet_next(self.pending) for _ in range(order + 1)]
        return results[order]


def _quiet_next(pending: Iterator[Vector]) -> Vector:
    with np.errstate(all="ignore"):
        return next(pending)


class _Writer:
    """Writes `stages(x, lib, numbers)`. `numbers` makes single numbers, and `lib` has their functions."""

    def __init__(self, graph: Graph, stages: list[Stage], free: int, fixed: Vector) -> None:
        self.data: dict[str, Any] = {}
        self.text: dict[int, str] = {}
        self.lines: list[str] = []
        self.uses = Counter(node.number for stage in stages for node in stage.outputs)
        first = {node.number: i for i, stage in reversed(list(enumerate(stages))) for node in stage.outputs}
        for node in reversed(graph.nodes):
            for operand in node.operands if node.number in first else ():
                self.uses[operand.number] += 1
                first[operand.number] = min(first.get(operand.number, len(stages)), first[node.number])
        needed = [node for node in graph.nodes if node.number in first]
        self.has_branches = any(node.operation == "where" and node.length for node in needed)

        self._read_inputs([node for node in needed if node.operation == "input"], free, fixed)
        for i, stage in enumerate(stages):
            for node in needed:
                if first[node.number] == i and node.number not in self.text:
                    self._define(node)
            self._yield(stage, ["x"] if i == 0 else [])
        self.source = "\n    ".join(["def stages(x, lib, numbers):", *self.lines])

    def _stored(self, value: Any) -> str:
        name = f"k{len(self.data)}"
        self.data[name] = value
        return name

    def _read_inputs(self, inputs: list[Node], free: int, fixed: Vector) -> None:
        reads_fixed = any(node.length and node.data.max() >= free for node in inputs)
        self.lines.append(f"z = np.concatenate((x, {self._stored(fixed)}))" if reads_fixed else "z = x")
        single = sorted((node for node in inputs if not node.length), key=lambda node: node.data)
        if single:
            self.text |= {node.number: f"x{node.data}" for node in single}
            chosen = "x" if len(single) == free else self._gather(np.array([node.data for node in single]))
            self.lines.append(f"{', '.join(self.text.values())}, = numbers({chosen})")

    def _gather(self, indices: Indices) -> str:
        steps = np.unique(np.diff(indices))
        if steps.size == 1 and steps[0] > 0:
            return f"z[{indices[0]}:{indices[-1] + 1}:{steps[0]}]"
        return f"z[{self._stored(indices)}]"

    def _define(self, node: Node) -> None:
        if node.is_constant:
            self.text[node.number] = self._stored(node.data) if node.length else f"({node.data!r})"
            return
        formula = self._formula(node, [self.text[operand.number] for operand in node.operands])
        if self.uses[node.number] > 1 or len(formula) > LONGEST_INLINED:
            self.lines.append(f"v{node.number} = {formula}")
            formula = f"v{node.number}"
        self.text[node.number] = formula

    def _formula(self, node: Node, operands: list[str]) -> str:
        operation, listed = node.operation, ", ".join(operands)
        if operation == "input":
            return self._gather(node.data)
        if operation == "call":
            return f"{self._stored(node.data)}({listed})"
        if operation == "entry":
            return f"{listed}[{node.data}]"
        if operation in _INFIX:
            return f"({operands[0]} {operation} {operands[1]})"
        if node.length:
            return f"erf({listed})" if operation == "erf" else f"np.{operation}({listed})"
        if operation in _ON_FLOATS:
            return _ON_FLOATS[operation].format(*operands)
        return f"{'lib' if hasattr(math, operation) else 'np'}.{operation}({listed})"

    def _yield(self, stage: Stage, extra: list[str]) -> None:
        numbers = ", ".join(["1.0", *(self.text[node.number] for node in stage.outputs if not node.length)])
        vectors = [self.text[node.number] for node in stage.outputs if node.length] + extra
        head = self._stored(np.ones(1)) if numbers == "1.0" else f"np.array(({numbers}))"
        self.lines.append(
            f"yield np.concatenate(({head}, {', '.join(vectors)}))" if vectors else f"yield {head}"
        )
