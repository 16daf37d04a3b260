"""A straight-line program for values, first derivatives and second derivatives, in three stages.

All numbers live in one array, and a vector is known by its *places* there. A later stage reuses what an
earlier one computed, and costs nothing until it is asked for. `machine` runs the instructions.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from nlal.inputs.errors import InputError
from nlal.model.arrays import Indices, Vector
from nlal.problems.cutest.expression import Graph, Node
from nlal.problems.cutest.machine import Op, execute
from nlal.problems.cutest.structure import Entries

VALUES, FIRST, SECOND = range(3)  # the stages
ONE = 0  # the place of the number 1
_SYMBOLS = {
    "+": Op.ADD, "-": Op.SUBTRACT, "*": Op.MULTIPLY, "/": Op.DIVIDE,
    "<": Op.LESS, "<=": Op.AT_MOST, "==": Op.EQUAL, "!=": Op.UNEQUAL,
}  # fmt: skip

#: A step that the machine has no instruction for. It reads and writes the array.
Interlude = Callable[[Vector], None]
Operand = tuple[int, int]  # a start and a stride


@dataclass(frozen=True)
class Program:
    stages: list[list[tuple[Indices, Interlude | None]]]
    pool: Indices
    coefficients: Vector
    size: int
    constants: tuple[Indices, Vector]

    def new_array(self) -> Vector:
        v = np.zeros(self.size)
        v[self.constants[0]] = self.constants[1]
        return v

    def bound(self, stage: int, v: Vector) -> Callable[[], None]:
        """A function that runs this stage on v. It is one compiled call if the stage has no interlude."""
        (code, interlude), *_ = self.stages[stage]
        return (
            partial(self.run, stage, v)
            if interlude
            else partial(execute, code, self.pool, self.coefficients, v)
        )

    def run(self, stage: int, v: Vector) -> None:
        for code, interlude in self.stages[stage]:
            execute(code, self.pool, self.coefficients, v)
            if interlude:
                with np.errstate(all="ignore"):
                    interlude(v)


class Outputs:
    """The nodes that a stage computes, in a row: the number 1, the single numbers, then the vectors."""

    def __init__(self, nodes: list[Node]) -> None:
        distinct = {node.number: node for node in nodes}.values()
        self.nodes = sorted(distinct, key=lambda node: node.length > 0)
        self.start, self.size = {}, 1
        for node in self.nodes:
            self.start[node.number] = self.size
            self.size += max(node.length, 1)

    def positions(self, node: Node | None, members: Indices) -> Indices:
        """Where the node's entries for these members of its batch lie in that row. None stands for 1."""
        if node is None:
            return np.zeros_like(members)
        return self.start[node.number] + members * (node.length > 0)


class Writer:
    """Each method that adds to a stage returns the places of its result, which are consecutive."""

    def __init__(self) -> None:
        self._stages: list[list[Any]] = [[], [], []]
        self._pool: list[Indices] = [np.zeros(0, np.uint32)]
        self._coefficients, self._constants = [np.zeros(0)], [(np.array([ONE]), np.ones(1))]
        self._size, self._pooled, self._terms = 1, 0, 0

    def reserve(self, length: int) -> Indices:
        return self._start_of_new(length) + np.arange(length)

    def _start_of_new(self, length: int) -> int:
        self._size += length
        return self._size - length

    def constant(self, values: Vector) -> Indices:
        self._constants.append((self.reserve(values.size), values))
        return self._constants[-1][0]

    def _listed(self, entries: Indices) -> Operand:
        self._pool.append(entries.astype(np.uint32))
        self._pooled += entries.size
        return self._pooled - entries.size, 0

    def _emit(self, stage: int, op: int, length: int, out: int, *operands: Operand) -> None:
        self._stages[stage].append((op, length, out, *sum(operands, ()), *(0, 0) * (3 - len(operands))))

    def _result(self, stage: int, op: int, length: int, *operands: Operand) -> Indices:
        self._emit(stage, op, length, self._size, *operands)
        return self.reserve(length)

    def products(self, stage: int, a: Indices, b: Indices) -> Indices:
        return self._result(stage, Op.PRODUCTS, a.size, self._listed(a), self._listed(b))

    def linear(self, stage: int, entries: Entries, size: int, vector: Indices) -> Indices:
        """A matrix with `size` rows, times the vector. One row's NaN stays out of the others."""
        M = sparse.csr_array((entries.values, (entries.rows, entries.cols)), shape=(size, vector.size))
        self._coefficients.append(M.data)
        self._terms += M.data.size
        operands = self._listed(M.indptr), self._listed(vector[M.indices]), (self._terms - M.data.size, 0)
        return self._result(stage, Op.SUMS, size, *operands)

    def sums(self, stage: int, slots: Indices, terms: Indices, size: int) -> Indices:
        """The sum of the terms in each slot."""
        return self.linear(stage, Entries(slots, np.arange(slots.size), np.ones(slots.size)), size, terms)

    def interlude(self, stage: int, function: Callable[..., Any], size: int, *vectors: Indices) -> Indices:
        """Add a call of a Python function of some vectors, between the stage's compiled instructions."""
        out = self.reserve(size)
        self._stages[stage].append(partial(_call, function, out, vectors))
        return out

    def graph(self, graph: Graph, outputs: list[Outputs], inputs: Indices) -> list[Indices]:
        """Write the instructions for a graph. Returns, for each stage, the places of its outputs."""
        stage_of = {node.number: k for k in (SECOND, FIRST, VALUES) for node in outputs[k].nodes}
        kept, uses = set(stage_of), Counter[int]()
        for node in reversed(graph.nodes):
            for operand in node.operands if node.number in stage_of else ():
                uses[operand.number] += 1
                if stage_of.setdefault(operand.number, stage_of[node.number]) != stage_of[node.number]:
                    kept.add(operand.number)
                    stage_of[operand.number] = min(stage_of[operand.number], stage_of[node.number])
        at: dict[int, Operand] = {}
        for stage in (VALUES, FIRST, SECOND):
            vacant: dict[int, list[int]] = defaultdict(list)  # by length. Reuse keeps long vectors in cache
            for node in (node for node in graph.nodes if stage_of.get(node.number) == stage):
                at[node.number] = self._node(stage, node, at, inputs, vacant[node.length])
                for operand in node.operands:
                    uses[operand.number] -= 1
                    if (
                        operand.operands
                        and operand.length
                        and not (uses[operand.number] or operand.number in kept)
                    ):
                        vacant[operand.length].append(at[operand.number][0])

        def places(node: Node) -> Indices:
            return at[node.number][0] + at[node.number][1] * np.arange(max(node.length, 1))

        return [np.concatenate([[ONE], *map(places, row.nodes)]) for row in outputs]

    def _node(
        self, stage: int, node: Node, at: dict[int, Operand], inputs: Indices, vacant: list[int]
    ) -> Operand:
        operands, stride = [at[operand.number] for operand in node.operands], int(node.length > 0)
        if node.is_constant:
            return int(self.constant(np.atleast_1d(node.data))[0]), stride
        if node.operation == "input":
            places = np.atleast_1d(inputs[node.data])
            steps = np.unique(np.diff(places))
            if not steps.size or (steps.size == 1 and steps[0] > 0):
                return int(places[0]), int(steps.sum())
            return int(self._result(stage, Op.GATHER, node.length, self._listed(places))[0]), 1
        if node.operation == "call":
            k, arguments = len(operands), np.array([start for start, _ in operands])
            return int(self.interlude(stage, partial(_spread, node.data), 1 + k + k * k, arguments)[0]), 0
        if node.operation == "entry":
            return operands[0][0] + node.data, 0
        out = vacant.pop() if vacant else self._start_of_new(max(node.length, 1))
        op = _SYMBOLS.get(node.operation) or Op[node.operation.upper()]
        self._emit(stage, op, max(node.length, 1), out, *operands)
        return out, stride

    def program(self) -> Program:
        if max(self._size, self._pooled) >= 2**32:
            raise InputError("this problem has too many terms for nlal's evaluator.")
        places, values = map(np.concatenate, zip(*self._constants, strict=True))
        pool, coefficients = np.concatenate(self._pool), np.concatenate(self._coefficients)
        return Program(
            [_segments(steps) for steps in self._stages], pool, coefficients, self._size, (places, values)
        )


def _segments(steps: list[Any]) -> list[tuple[Indices, Interlude | None]]:
    segments: list[tuple[Indices, Interlude | None]] = []
    rows = []
    for step in [*steps, None]:
        if isinstance(step, tuple):
            rows.append(step)
        else:
            segments.append((np.array(rows, np.uint32).reshape(-1, 9), step))
            rows = []
    return segments


def _call(function: Callable[..., Any], out: Indices, vectors: tuple[Indices, ...], v: Vector) -> None:
    v[out] = function(*(v[places] for places in vectors))


def _spread(function: Callable[..., Any], arguments: Vector) -> Any:
    return function(*arguments)
