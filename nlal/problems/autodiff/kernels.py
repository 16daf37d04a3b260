"""The loops over a tape, compiled once for all models. Importing this module imports numba.

Node i has the edges starts[i] to starts[i + 1], and edge e leads to the node operands[e]. Indices are
unsigned, which spares the test for a negative one.
"""

import math

import numpy as np

from nlal.jit import kernel, loop
from nlal.model.arrays import Indices, Mask, Vector
from nlal.problems.autodiff.decimals import rounded, significant, truncated
from nlal.problems.autodiff.graph import Op

NONLINEAR = 3  # stands for every degree above 2


@loop
def values(
    x: Vector, kinds: Indices, starts: Indices, operands: Indices, numbers: Vector, d: Vector, v: Vector
) -> None:
    """The forward sweep: fill v with each node's value at x. `d` holds the linear nodes' weights."""
    for i in range(x.size):
        v[i] = x[i]
    for i in range(x.size, v.size):
        kind, e = kinds[i], starts[i]
        if kind == Op.LINEAR:
            r = 0.0
            for k in range(e, starts[i + 1]):
                r += d[k] * v[operands[k]]
            v[i] = r + numbers[i]
            continue
        a = v[operands[e]]
        if kind == Op.SQUARE:
            r = a * a
        elif kind == Op.PRODUCT:
            r = a * v[operands[e + 1]]
        elif kind == Op.QUOTIENT:
            r = a / v[operands[e + 1]]
        elif kind == Op.WHOLE_POWER:
            r = a
            for _ in range(int(numbers[i]) - 1):
                r *= a
        elif kind == Op.POWER:
            r = a ** numbers[i]
        elif kind == Op.GENERAL_POWER:
            r = a ** v[operands[e + 1]]
        elif kind == Op.SQRT:
            r = math.sqrt(a)
        elif kind == Op.EXP:
            r = math.exp(a)
        elif kind == Op.LOG:
            r = math.log(a)
        elif kind == Op.SIN:
            r = math.sin(a)
        elif kind == Op.COS:
            r = math.cos(a)
        elif kind == Op.TAN:
            r = math.tan(a)
        elif kind == Op.ASIN:
            r = math.asin(a)
        elif kind == Op.ACOS:
            r = math.acos(a)
        elif kind == Op.ATAN:
            r = math.atan(a)
        elif kind == Op.SINH:
            r = math.sinh(a)
        elif kind == Op.COSH:
            r = math.cosh(a)
        elif kind == Op.TANH:
            r = math.tanh(a)
        elif kind == Op.ASINH:
            r = math.asinh(a)
        elif kind == Op.ACOSH:
            r = math.acosh(a)
        elif kind == Op.ATANH:
            r = math.atanh(a)
        elif kind == Op.ABS:
            r = abs(a)
        elif kind == Op.FLOOR:
            r = np.floor(a)
        elif kind == Op.LOGISTIC:
            t = math.exp(-abs(a))
            r = (t if a < 0 else 1.0) / (1 + t)
        else:
            b = v[operands[e + 1]]
            if kind == Op.ATAN2:
                r = math.atan2(a, b)
            elif kind == Op.IF:
                r = a if a != a else b if a else v[operands[e + 2]]
            elif a != a or b != b:
                r = math.nan
            elif kind == Op.SIGNED_POWER:
                r = -((-a) ** b) if a < 0 else abs(a) ** b
            elif kind == Op.REMAINDER:
                r = np.fmod(a, b)
            elif kind == Op.ROUND:
                r = rounded(a, b)
            elif kind == Op.TRUNC:
                r = truncated(a, b)
            elif kind == Op.PRECISION:
                r = significant(a, b)
            else:
                r = 1.0 if (a < b if kind == Op.LESS else a == b) else 0.0
        v[i] = r


@loop
def partials(nodes: Indices, operands: Indices, numbers: Vector, v: Vector, d: Vector, s: Vector) -> None:
    """The local derivatives of each nonlinear node by its operands a and b.

    A row of `nodes` is (node, kind, first edge). The first derivatives go into d, by edge. The second ones,
    by aa, ab and bb, go into three consecutive entries of s.
    """
    for k in range(len(nodes)):
        i, kind, e = nodes[k, 0], nodes[k, 1], nodes[k, 2]
        a, r = v[operands[e]], v[i]
        first = second = 0.0
        if kind == Op.SQUARE:
            first, second = 2 * a, 2.0
        elif kind == Op.PRODUCT:
            first, d[e + 1], s[3 * k + 1] = v[operands[e + 1]], a, 1.0
        elif kind == Op.QUOTIENT:
            first = 1 / v[operands[e + 1]]
            d[e + 1], s[3 * k + 1], s[3 * k + 2] = -r * first, -first * first, 2 * r * first * first
        elif kind == Op.WHOLE_POWER:
            p, t = numbers[i], a
            for _ in range(int(p) - 3):
                t *= a
            first, second = p * t * a, p * (p - 1) * t
        elif kind == Op.POWER or kind == Op.GENERAL_POWER or kind == Op.SIGNED_POWER:
            p = numbers[i] if kind == Op.POWER else v[operands[e + 1]]
            base = abs(a) if kind == Op.SIGNED_POWER else a
            if 1e-100 < abs(r) < 1e100:
                t, u = r / a, r / a / a
            else:
                t, u = base ** (p - 1), (1 if base == a else -1) * base ** (p - 2)
            first, second = p * t if p else 0.0, p * (p - 1) * u if p * (p - 1) else 0.0
            if kind != Op.POWER:
                log = math.log(base)
                d[e + 1], s[3 * k + 2] = (r * log, r * log * log) if r else (0.0, 0.0)
                s[3 * k + 1] = t * (1 + p * log) if t else 0.0
        elif kind == Op.SQRT:
            first, second = 0.5 / r, -0.25 / (r * a)
        elif kind == Op.EXP:
            first = second = r
        elif kind == Op.LOG:
            first, second = 1 / a, -1 / (a * a)
        elif kind == Op.SIN:
            first, second = math.cos(a), -r
        elif kind == Op.COS:
            first, second = -math.sin(a), -r
        elif kind == Op.TAN:
            first = 1 + r * r
            second = 2 * r * first
        elif kind == Op.ASIN or kind == Op.ACOS:
            first = (1 if kind == Op.ASIN else -1) / math.sqrt((1 - a) * (1 + a))
            second = a * first * first * first
        elif kind == Op.ATAN:
            first = 1 / (1 + a * a)
            second = -2 * a * first * first
        elif kind == Op.SINH:
            first, second = math.cosh(a), r
        elif kind == Op.COSH:
            first, second = math.sinh(a), r
        elif kind == Op.TANH:
            t = 1 / math.cosh(a)
            first, second = t * t, -2 * r * t * t
        elif kind == Op.ASINH or kind == Op.ACOSH:
            first = 1 / math.sqrt(a * a + 1 if kind == Op.ASINH else (a - 1) * (a + 1))
            second = -a * first * first * first
        elif kind == Op.ATANH:
            first = 1 / ((1 - a) * (1 + a))
            second = 2 * a * first * first
        elif kind == Op.LOGISTIC:
            t = math.exp(-abs(a))
            first = t / ((1 + t) * (1 + t))
            second = -first * math.tanh(a / 2)
        elif kind == Op.REMAINDER:
            first, d[e + 1] = 1.0, np.rint((r - a) / v[operands[e + 1]])
        elif kind == Op.ABS:
            first = 1.0 if a > 0 else -1.0 if a < 0 else a
        elif kind == Op.ATAN2:
            b = v[operands[e + 1]]
            t = 1 / (a * a + b * b)
            first, second, d[e + 1] = b * t, -2 * a * b * t * t, -a * t
            s[3 * k + 1], s[3 * k + 2] = (a - b) * (a + b) * t * t, -second
        elif kind == Op.IF:
            d[e + 1], d[e + 2] = (1.0, 0.0) if a else (0.0, 1.0)
        d[e], s[3 * k] = first, second


@loop
def adjoints(n: int, outputs: int, starts: Indices, operands: Indices, d: Vector, bar: Vector) -> None:
    """The reverse sweep: fill `bar` with the adjoint of each node, for a weighted sum of the outputs.

    The outputs are the last nodes, and on entry `bar` holds their weights.
    """
    for i in range(bar.size - outputs):
        bar[i] = 0.0
    for i in range(bar.size - 1, n - 1, -1):
        t = bar[i]
        for e in range(starts[i], starts[i + 1]):
            bar[operands[e]] += t * d[e]


@loop
def chain(steps: Indices, d: Vector, g: Vector) -> None:
    """The chain rule on g, the nodes' sparse gradients. A step is (entry, edge, the operand's entry)."""
    for k in range(len(steps)):
        g[steps[k, 0]] += d[steps[k, 1]] * g[steps[k, 2]]


@loop
def add_hessian(
    strips: Indices, columns: Indices, g: Vector, s: Vector, bar: Vector, row_starts: Indices,
    row_columns: Indices, work: Vector, out: Vector,
) -> None:  # fmt: skip
    """Add Σ bar·s·∇a∇bᵀ over the nodes and their operands a and b to a lower triangle, row by row.

    A strip is (row, node, place in s, the row's entry of ∇a, first and last + 1 entries of ∇b).
    `work` has a zero for each variable, before and after.
    """
    for k in range(len(strips)):
        t = bar[strips[k, 1]] * s[strips[k, 2]] * g[strips[k, 3]]
        for q in range(strips[k, 4], strips[k, 5]):
            work[columns[q]] += t * g[q]
        row = strips[k, 0]
        if k + 1 == len(strips) or strips[k + 1, 0] != row:
            for q in range(row_starts[row], row_starts[row + 1]):
                out[q] += work[row_columns[q]]
                work[row_columns[q]] = 0.0


@loop
def differs(x: Vector, v: Vector) -> bool:
    """Whether x differs from the point stored at the start of v. 0.0 and −0.0 count as different."""
    same = True
    for i in range(x.size):
        same &= x[i] == v[i] and math.copysign(1.0, x[i]) == math.copysign(1.0, v[i])
    return not same


@kernel
def reach(starts: Indices, operands: Indices, passable: Mask, marked: Mask) -> None:
    """Mark all that the marked nodes depend on through passable edges."""
    for i in range(marked.size - 1, -1, -1):
        if marked[i]:
            for e in range(starts[i], starts[i + 1]):
                if passable[e]:
                    marked[operands[e]] = True


@kernel
def degrees(n: int, kinds: Indices, starts: Indices, operands: Indices, found: Indices) -> None:
    """Each node's degree as a polynomial, up to NONLINEAR."""
    for i in range(found.size):
        most = both = last = 0
        for e in range(starts[i], starts[i + 1]):
            last = found[operands[e]]
            most, both = max(most, last), both + last
        if kinds[i] == Op.LINEAR or (kinds[i] == Op.QUOTIENT and not last):
            found[i] = 1 if i < n else most
        elif kinds[i] == Op.PRODUCT or kinds[i] == Op.SQUARE:
            found[i] = min(NONLINEAR, both if kinds[i] == Op.PRODUCT else 2 * most)
        else:
            found[i] = NONLINEAR if most else 0


@kernel
def supports(
    n: int, starts: Indices, operands: Indices, used: Mask, firsts: Indices, columns: Indices
) -> bool:
    """The sparsity of each node's gradient, along the used edges. False if `columns` is too short."""
    seen, count = np.zeros(n), 0
    for i in range(firsts.size - 1):
        if count + n > columns.size:
            return False
        if i < n:
            columns[count] = i
            count += 1
        for e in range(starts[i], starts[i + 1]):
            if used[e]:
                for q in range(firsts[operands[e]], firsts[operands[e] + 1]):
                    if seen[columns[q]] != i:
                        seen[columns[q]], columns[count] = i, columns[q]
                        count += 1
        firsts[i + 1] = count
    return True
