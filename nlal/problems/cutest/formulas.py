"""A CUTEst problem's f and c as formulas, for writing it as an .nl file.

The element and group functions are traced as for the evaluator, and their values are then spelt out for
each member. S2MPJ's derivatives are left behind: the reader of the file differentiates for itself.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from nlal.inputs.errors import Unsupported
from nlal.model.problem import Problem
from nlal.problems.cutest import family, optctrl3, s2mpj, sizes
from nlal.problems.cutest.expression import OPERATIONS, Graph, Node, Untraceable
from nlal.problems.cutest.structure import Batch, Functions, Sums
from nlal.problems.cutest.tracing import Tracer
from nlal.reformulations.nl.expressions import CODES, Expressions, Operation, Sum

_AMPL_NAMES = {"fabs": "abs", "where": "if"}


def build(parameters: family.Parameters) -> Problem:
    """The family's problem, which offers its formulas unless it is compiled Fortran."""
    problem: Any = family.build(parameters)
    if parameters.backend == "s2mpj":
        problem.expressions = partial(expressions, parameters.name, parameters.size)
    return problem


def expressions(name: str, size: int | str | None) -> Expressions:
    """The formulas of f and c in the free variables, with the names of the SIF file."""
    arguments = tuple((sizes.defaults(name) | sizes.given(name, size)).values())
    original = None if name == optctrl3.NAME else s2mpj.instantiate(name, arguments, quick=True)
    s = optctrl3.structure(int(arguments[0])) if original is None else s2mpj.structure_of(name, original)
    free = s.lower != s.upper
    graph = Expressions(int(free.sum()))
    places = np.cumsum(free) - 1
    graph.outputs = [int(places[j]) if free[j] else graph.number(s.lower[j]) for j in range(free.size)]
    with np.errstate(all="ignore"):
        for sums in filter(None, (s.inner, s.outer)):
            graph.outputs = _rows(graph, sums, s.functions, graph.outputs)
    if len(variables := getattr(original, "xnames", ())) == free.size:
        graph.variable_names = [str(variables[j]) for j in np.flatnonzero(free)]
    if len(rows := getattr(original, "cnames", ())) == s.c_lower.size:
        graph.row_names = [str(row) for row in rows]
    return graph


def _rows(graph: Expressions, sums: Sums, functions: Functions, inputs: list[int]) -> list[int]:
    """The nodes of the rows of `sums`, given those of its inputs."""
    tracer = Tracer(functions, Graph())
    terms: list[list[tuple[int, float]]] = [[] for _ in sums.constant]
    parts = [(batch.uses, list(_members(graph, tracer, batch, inputs))) for batch in sums.batches]
    for entries, nodes in [(sums.linear, inputs), *parts]:
        columns = (entries.rows.tolist(), entries.cols.tolist(), entries.values.tolist())
        for row, column, weight in zip(*columns, strict=True):
            terms[row].append((nodes[column], weight))
    return list(map(graph.sum, terms, sums.constant.tolist()))


def _members(graph: Expressions, tracer: Tracer, batch: Batch, inputs: list[int]) -> Iterator[int]:
    """The node of each member's value. One trace serves all, unless the parameters steer the code."""
    arguments = [tracer.graph.node("input", data=k) for k in range(batch.arguments.shape[1])]
    common = None
    with suppress(Untraceable):
        common = _steps(tracer.trace(batch, arguments, batch.parameters.T)[0])
    for member, own in enumerate(batch.arguments.tolist()):
        try:
            steps = common or _steps(tracer.trace(batch, arguments, batch.parameters[member])[0])
        except Untraceable:
            cause = f"the function {batch.function} is a program whose steps depend on x"
            raise Unsupported(f"an .nl file needs formulas, and {cause}") from None
        at: dict[int, int] = {}
        for node in steps:
            if node.operation == "input":
                found = inputs[own[node.data]]
            elif node.is_constant:
                found = graph.number(node.data[member] if node.length else node.data)
            else:
                found = _apply(graph, node.operation, *(at[operand.number] for operand in node.operands))
            at[node.number] = found
        yield found


def _steps(value: Node) -> list[Node]:
    """The nodes that a value needs, each after its operands."""
    found, waiting = {value.number: value}, [value]
    while waiting:
        new = {node.number: node for node in waiting.pop().operands if node.number not in found}
        found |= new
        waiting += new.values()
    return [found[number] for number in sorted(found)]


def _apply(graph: Expressions, operation: str, *operands: int) -> int:
    """One of `OPERATIONS` in AMPL's terms."""
    apply, number, values = graph.apply, graph.number, list(map(graph.value, operands))
    if None not in values:
        return number(OPERATIONS[operation](*values))
    a, b = operands[0], operands[-1]
    match operation:
        case "+" | "-":
            return graph.sum([(a, 1.0), (b, 1.0 if operation == "+" else -1.0)])
        case "*":  # x²·x^0.85 becomes x^2.85, or a reader would find no derivative at 0
            (u, base, p), (v, other, q) = _as_power(graph, a), _as_power(graph, b)
            if base == other and (p % 1 or q % 1):
                return graph.sum([(apply("pow", base, number(p + q)), u * v)])
        case "maximum":
            return apply("if", apply("<", a, b), b, a)
        case "minimum":
            return apply("if", apply("<", b, a), b, a)
        case "sign":
            return graph.sum([(apply("<", number(0), a), 1.0), (apply("<", a, number(0)), -1.0)])
        case "mod":
            return graph.sum([(a, 1.0), (apply("*", b, apply("floor", apply("/", a, b))), -1.0)])
        case "where" if values[0] is None and values[2] is not None and math.isnan(values[2]):
            return operands[1]  # the target had no value before, and a later `if` covers that case
    if (operator := _AMPL_NAMES.get(operation, operation)) not in CODES:
        raise Unsupported(f"an .nl file has no operator for the function {operation}")
    return apply(operator, *operands)


def _as_power(graph: Expressions, k: int) -> tuple[float, int, float]:
    """Node k as factor·base^exponent."""
    node = graph.nodes[k]
    if isinstance(node, Sum) and len(node.operands) == 1 and not node.constant:
        factor, base, exponent = _as_power(graph, node.operands[0])
        return node.weights[0] * factor, base, exponent
    if isinstance(node, Operation) and node.operator == "pow" and (p := graph.value(node.operands[1])):
        return 1.0, node.operands[0], p
    return 1.0, k, 1.0
