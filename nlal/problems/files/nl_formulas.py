"""The formulas of a model that was read from an .nl file, for writing it again."""

from nlal.problems.autodiff.graph import Op
from nlal.problems.autodiff.tape import Tape
from nlal.reformulations.nl.expressions import Expressions

#: The other operations have AMPL's names.
_OPERATORS = {
    Op.PRODUCT: "*", Op.QUOTIENT: "/", Op.GENERAL_POWER: "pow", Op.LESS: "<", Op.EQUAL: "==",
    Op.REMAINDER: "fmod",
}  # fmt: skip


def expressions(objective: Tape, rows: Tape) -> Expressions:
    graph = Expressions(objective.n)
    for tape in (objective, rows):
        starts, operands, weights = tape.starts.tolist(), tape.operands.tolist(), tape.d.tolist()
        nodes = list(range(tape.n))
        for k in range(tape.n, tape.kinds.size):
            edges, kind, number = slice(starts[k], starts[k + 1]), Op(tape.kinds[k]), float(tape.numbers[k])
            own = [nodes[j] for j in operands[edges]]
            if kind == Op.LINEAR:
                nodes.append(graph.sum(zip(own, weights[edges], strict=True), number))
            else:
                nodes.append(_apply(graph, kind, own, number))
        graph.outputs += nodes[len(nodes) - tape.outputs :]
    return graph


def _apply(graph: Expressions, kind: Op, operands: list[int], exponent: float) -> int:
    """logistic and signpow are spelt out, since only recent readers know them."""
    apply, number, a = graph.apply, graph.number, operands[0]
    if kind in (Op.SQUARE, Op.POWER, Op.WHOLE_POWER):
        return apply("pow", a, number(2 if kind == Op.SQUARE else exponent))
    if kind not in (Op.LOGISTIC, Op.SIGNED_POWER):
        return apply(_OPERATORS.get(kind, kind.name.lower()), *operands)
    opposite = graph.sum([(a, -1.0)])
    if kind == Op.LOGISTIC:  # neither branch overflows
        below = apply("/", apply("exp", a), graph.sum([(apply("exp", a), 1.0)], 1.0))
        above = apply("/", number(1), graph.sum([(apply("exp", opposite), 1.0)], 1.0))
    else:
        below, above = graph.sum([(apply("pow", opposite, operands[1]), -1.0)]), apply("pow", *operands)
    return apply("if", apply("<", a, number(0)), below, above)
