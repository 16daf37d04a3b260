"""The record of presolve's steps, and postsolve, which undoes them from the last to the first.

Postsolve keeps two numbers for each line. A column has its value x and its reduced cost z = wc + Aᵀy, and a
row its value Ax and its multiplier y. With the weight w = 1 on the costs that maps a solution back. With
w = 0 it maps a Farkas certificate, since every step is linear in (c, y) once the signs are known.
"""

from typing import Annotated

import numpy as np

from nlal.jit.struct import struct
from nlal.model.arrays import Indices, Matrix, Vector
from nlal.reformulations.presolve.matrix import END, LinkedMatrix

# The kinds of step. Each has a line, perhaps another, and up to three numbers.
DROPPED = 0  # a row that cannot bind is removed
FORCED = 1  # a row whose columns must all be at their bounds is removed. Number: the sign of y
BOUNDED = 2  # a row tightens a column's bound. Numbers: the entry, and the sign of z at that bound
FIXED = 3  # a column is removed at its lower bound
SLACKED = (
    4  # a column's only row takes over its bounds and its cost. Numbers: the entry, the row's old limits
)
ADDED = 5  # a row gets a multiple of an equation. Number: the multiple


@struct
class Trail:
    A: LinkedMatrix
    lower: Vector  # of each line. Like its cost, they stay as they are once the line is removed
    upper: Vector
    cost: Vector
    steps: Annotated[Indices, 2]
    numbers: Annotated[Matrix, 2]
    count: Indices

    def __init__(self, A: LinkedMatrix, lower: Vector, upper: Vector, cost: Vector, capacity: int) -> None:
        self.A, self.lower, self.upper, self.cost = A, lower, upper, cost
        self.steps, self.numbers = np.empty((capacity, 3), np.int64), np.empty((capacity, 3))
        self.count = np.zeros(1, np.int64)

    def note(self, step: tuple[int, int, int], numbers: tuple[float, float, float]) -> None:
        k = self.count[0]
        self.steps[k, 0], self.steps[k, 1], self.steps[k, 2] = step
        self.numbers[k, 0], self.numbers[k, 1], self.numbers[k, 2] = numbers
        self.count[0] = k + 1

    def undo(self, weight: float, value: Vector, dual: Vector) -> None:
        """Both vectors come filled in for the lines that are left.

        For a removed column, `dual` comes with any part of the gradient beyond its cost. Else it is 0.
        """
        A = self.A
        for k in range(self.count[0] - 1, -1, -1):
            kind, line, other, a = self.steps[k, 0], self.steps[k, 1], self.steps[k, 2], self.numbers[k, 0]
            if kind == FIXED:
                value[line] = self.lower[line]
                dual[line] += weight * self.cost[line] + A.dot(line, dual)
                A.add_to(line, value[line], value)
            elif kind == SLACKED:
                ends = (self.numbers[k, 1] - value[other]) / a, (self.numbers[k, 2] - value[other]) / a
                fitting = min(max(0.0, min(ends)), max(ends))
                value[line], dual[line] = (
                    min(max(fitting, self.lower[line]), self.upper[line]),
                    a * dual[other],
                )
                value[other] += a * value[line]
                dual[other] -= weight * self.cost[line] / a
            elif kind == ADDED:
                value[line] -= a * value[other]
                dual[other] += a * dual[line]
            elif kind == BOUNDED:
                if dual[other] * self.numbers[k, 1] > 0:
                    change = -dual[other] / a
                    A.add_to(line, change, dual)
                    dual[line], dual[other] = dual[line] + change, 0.0
            else:
                value[line] = A.dot(line, value)
                if kind == FORCED:
                    least = a * self._least_multiplier(line, a, dual)
                    A.add_to(line, least, dual)
                    dual[line] += least

    def _least_multiplier(self, row: int, sign: float, dual: Vector) -> float:
        """The least size of a forcing row's y that gives every z the sign of its column's bound."""
        A, node, size = self.A, self.A.first(row), 0.0
        while node != END:
            size = max(size, -sign * dual[A.crossing(node)] / A.entry(node))
            node = A.next(node)
        return size
