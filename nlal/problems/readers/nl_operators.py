"""AMPL's operators by their codes in .nl files, in terms of the graph's few."""

import math
from collections.abc import Callable
from functools import partial, reduce

from nlal.problems.autodiff.graph import ONE, Form, Graph, Op, scaled, total

COUNTED, PIECEWISE = 0, -1  # in place of a number of operands: the file gives it next
Operator = tuple[int, Callable[..., Form]]

FUNCTIONS = {
    13: Op.FLOOR, 15: Op.ABS, 37: Op.TANH, 38: Op.TAN, 39: Op.SQRT, 40: Op.SINH, 41: Op.SIN, 43: Op.LOG,
    44: Op.EXP, 45: Op.COSH, 46: Op.COS, 47: Op.ATANH, 49: Op.ATAN, 50: Op.ASINH, 51: Op.ASIN, 52: Op.ACOSH,
    53: Op.ACOS, 79: Op.LOGISTIC,
}  # fmt: skip
BINARY_FUNCTIONS = {
    4: Op.REMAINDER, 48: Op.ATAN2, 56: Op.PRECISION, 57: Op.ROUND, 58: Op.TRUNC, 80: Op.SIGNED_POWER,
}  # fmt: skip
REFUSED = {
    59: "count", 60: "numberof", 61: "numberof", 62: "atleast", 63: "atmost",
    65: "if with strings", 66: "exactly", 67: "!atleast", 68: "!atmost", 69: "!exactly", 74: "alldiff",
    75: "!alldiff",
}  # fmt: skip


def operators(graph: Graph) -> dict[int, Operator]:
    """Each code's number of operands, and its function of their forms. True is 1 and false is 0."""
    less, equal, choice, floor = (partial(graph.apply, op) for op in (Op.LESS, Op.EQUAL, Op.IF, Op.FLOOR))

    def minus(a: Form, b: Form) -> Form:
        return total(a, graph.scaled(b, -1.0))

    def negation(a: Form) -> Form:
        return minus({ONE: 1.0}, a)

    def both(a: Form, b: Form) -> Form:
        return choice(a, b, {ONE: 0.0})

    def either(a: Form, b: Form) -> Form:
        return choice(a, {ONE: 1.0}, b)

    def least(a: Form, b: Form) -> Form:
        return choice(less(dict(b), dict(a)), b, a)

    def greatest(a: Form, b: Form) -> Form:
        return choice(less(dict(a), dict(b)), b, a)

    def ceiling(a: Form) -> Form:
        return scaled(floor(scaled(a, -1.0)), -1.0)

    def whole_quotient(a: Form, b: Form) -> Form:
        return graph.apply(Op.TRUNC, graph.apply(Op.QUOTIENT, a, b), {ONE: 0.0})

    def piecewise(*forms: Form) -> Form:
        """Slopes and breakpoints in turn, then the argument. The function is 0 at 0."""
        numbers, x = [form.get(ONE, math.nan) for form in forms[:-1]], graph.shared(forms[-1])
        terms = [scaled(dict(x), numbers[0])]
        for before, point, after in zip(numbers[::2], numbers[1::2], numbers[2::2], strict=False):
            beyond = total(greatest(dict(x), {ONE: point}), {ONE: -max(point, 0.0)})
            terms.append(scaled(beyond, after - before))
        return total(*terms)

    return {
        **{code: (1, partial(graph.apply, op)) for code, op in FUNCTIONS.items()},
        **{code: (2, partial(graph.apply, op)) for code, op in BINARY_FUNCTIONS.items()},
        0: (2, total),
        1: (2, minus),
        2: (2, graph.product),
        3: (2, graph.quotient),
        5: (2, graph.power),
        6: (2, lambda a, b: greatest(minus(a, b), {ONE: 0.0})),
        11: (COUNTED, lambda *forms: reduce(least, forms)),
        12: (COUNTED, lambda *forms: reduce(greatest, forms)),
        14: (1, ceiling),
        16: (1, lambda a: graph.scaled(a, -1.0)),
        20: (2, either),
        21: (2, both),
        22: (2, less),
        23: (2, lambda a, b: negation(less(b, a))),
        24: (2, equal),
        28: (2, lambda a, b: negation(less(a, b))),
        29: (2, lambda a, b: less(b, a)),
        30: (2, lambda a, b: negation(equal(a, b))),
        34: (1, lambda a: equal(a, {ONE: 0.0})),
        35: (3, choice),
        42: (1, lambda a: scaled(graph.apply(Op.LOG, a), 1 / math.log(10))),
        54: (COUNTED, total),
        55: (2, whole_quotient),
        64: (PIECEWISE, piecewise),
        70: (COUNTED, lambda *forms: reduce(both, forms)),
        71: (COUNTED, lambda *forms: reduce(either, forms)),
        72: (3, choice),
        73: (2, equal),
    }
