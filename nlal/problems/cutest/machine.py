"""The compiled loop that runs a `program.Program`. Importing this module imports numba."""

import math
from enum import IntEnum

import numpy as np

from nlal.jit import loop, part, unsigned
from nlal.model.arrays import Indices, Vector

#: The last three read `pool`, and the others act on entry after entry.
Op = IntEnum(  # type: ignore[misc]
    "Op",
    "ADD SUBTRACT MULTIPLY DIVIDE LESS AT_MOST EQUAL UNEQUAL POW MOD ATAN2 MAXIMUM MINIMUM EXP LOG LOG10 "
    "SQRT SIN COS TAN ASIN ACOS ATAN SINH COSH TANH ERF FABS SIGN WHERE GATHER PRODUCTS SUMS",
)


@loop
def execute(code: Indices, pool: Indices, coefficients: Vector, v: Vector) -> None:
    """Run the instructions in `code` on the array v.

    A row of `code` holds an operation, a length, the start of its result in v, and three operands. An operand
    is either a start in v and a stride, or a start in `pool`, which lists indices into v.
    """
    for row in range(len(code)):
        op, length, out = code[row, 0], unsigned(code[row, 1]), unsigned(code[row, 2])
        a, b, c = unsigned(code[row, 3]), unsigned(code[row, 5]), unsigned(code[row, 7])
        da, db, dc = unsigned(code[row, 4]), unsigned(code[row, 6]), unsigned(code[row, 8])
        if op == Op.MULTIPLY:
            for k in range(length):
                v[out + k] = v[a + k * da] * v[b + k * db]
        elif op == Op.ADD:
            for k in range(length):
                v[out + k] = v[a + k * da] + v[b + k * db]
        elif op == Op.SUBTRACT:
            for k in range(length):
                v[out + k] = v[a + k * da] - v[b + k * db]
        elif op == Op.SUMS:  # a sparse matrix by rows: their starts, the places, the coefficients
            for k in range(length):
                total = 0.0
                for p in range(unsigned(pool[a + k]), unsigned(pool[a + k + unsigned(1)])):
                    total += coefficients[c + p] * v[pool[b + p]]
                v[out + k] = total
        elif op == Op.PRODUCTS:
            for k in range(length):
                v[out + k] = v[pool[a + k]] * v[pool[b + k]]
        elif op == Op.GATHER:
            for k in range(length):
                v[out + k] = v[pool[a + k]]
        elif op == Op.WHERE:
            for k in range(length):
                v[out + k] = v[b + k * db] if v[a + k * da] else v[c + k * dc]
        elif op <= Op.MINIMUM:
            for k in range(length):
                v[out + k] = _binary(op, v[a + k * da], v[b + k * db])
        else:
            for k in range(length):
                v[out + k] = _unary(op, v[a + k * da])


@part
def _binary(op: int, a: float, b: float) -> float:
    if op == Op.DIVIDE:
        return a / b
    if op == Op.POW:
        return a**b
    if op == Op.LESS:
        return 1.0 if a < b else 0.0
    if op == Op.AT_MOST:
        return 1.0 if a <= b else 0.0
    if op == Op.EQUAL:
        return 1.0 if a == b else 0.0
    if op == Op.UNEQUAL:
        return 1.0 if a != b else 0.0
    if op == Op.MOD:
        return np.mod(a, b)
    if op == Op.ATAN2:
        return np.arctan2(a, b)
    return np.maximum(a, b) if op == Op.MAXIMUM else np.minimum(a, b)


@part
def _unary(op: int, a: float) -> float:
    if op == Op.EXP:
        return np.exp(a)
    if op == Op.SIN:
        return np.sin(a)
    if op == Op.COS:
        return np.cos(a)
    if op == Op.SQRT:
        return np.sqrt(a)
    if op == Op.LOG:
        return np.log(a)
    if op == Op.LOG10:
        return np.log10(a)
    if op == Op.TAN:
        return np.tan(a)
    if op == Op.ASIN:
        return np.arcsin(a)
    if op == Op.ACOS:
        return np.arccos(a)
    if op == Op.ATAN:
        return np.arctan(a)
    if op == Op.SINH:
        return np.sinh(a)
    if op == Op.COSH:
        return np.cosh(a)
    if op == Op.TANH:
        return np.tanh(a)
    if op == Op.ERF:
        return math.erf(a)
    return abs(a) if op == Op.FABS else np.sign(a)


def warm_up() -> None:
    execute(np.zeros((0, 9), np.uint32), np.zeros(0, np.uint32), np.zeros(0), np.zeros(0))
