"""A sparse matrix from which presolve can take rows and columns, and to which it can add entries.

Rows and columns are both *lines*: the n columns come first, and row i is line n + i. Entry e is the node 2e
in its column's doubly linked list, and the node 2e + 1 in its row's. A line that is removed leaves the lists
of the lines that cross it, but keeps its own. So it stays as it was at that moment, as postsolve needs it.
"""

import numpy as np

from nlal.jit import signed, unsigned
from nlal.jit.struct import struct
from nlal.model.arrays import Indices, Narrow, Vector

END = 0  # of a list. So entry 0 is not used


@struct
class LinkedMatrix:
    head: Narrow  # of each line
    length: Indices
    _crossing: Narrow
    after: Narrow
    before: Narrow
    values: Vector  # of each entry
    used: Indices  # the number of entries, in an array because compiled code sets that faster

    def __init__(self, lines: int, capacity: int) -> None:
        self.head, self.length = np.zeros(lines, np.uint32), np.zeros(lines, np.int64)
        self._crossing, self.after, self.before = np.empty((3, 2 * capacity), np.uint32)
        self.values, self.used = np.empty(capacity), np.ones(1, np.int64)

    def add(self, column: int, row: int, value: float) -> None:
        entry, head, after, before = self.used[0], self.head, self.after, self.before
        self.values[entry], self.used[0] = value, entry + 1
        for node, line, other in ((2 * entry, column, row), (2 * entry + 1, row, column)):
            self._crossing[node], after[node], before[node] = other, head[line], END
            if head[line] != END:
                before[head[line]] = node
            head[line] = node
            self.length[line] += 1

    def first(self, line: int) -> int:
        return signed(self.head[unsigned(line)])

    def next(self, node: int) -> int:
        return signed(self.after[unsigned(node)])

    def crossing(self, node: int) -> int:
        """The other line in which the node's entry lies."""
        return signed(self._crossing[unsigned(node)])

    def entry(self, node: int) -> float:
        return self.values[unsigned(node >> 1)]

    def unlink(self, node: int) -> None:
        """Take the node out of its own line's list."""
        line, after, before = self._crossing[node ^ 1], self.after[node], self.before[node]
        if before == END:
            self.head[line] = after
        else:
            self.after[before] = after
        if after != END:
            self.before[after] = before
        self.length[line] -= 1

    def find(self, column: int, row: int) -> int:
        """A node of the entry there, or END."""
        line, other = (column, row) if self.length[column] < self.length[row] else (row, column)
        node = self.first(line)
        while node != END and self.crossing(node) != other:
            node = self.next(node)
        return node

    def dot(self, line: int, v: Vector) -> float:
        """The line times v, which has an entry for every line."""
        node, total = self.first(line), 0.0
        while node != END:
            total += self.entry(node) * v[self.crossing(node)]
            node = self.next(node)
        return total

    def add_to(self, line: int, factor: float, v: Vector) -> None:
        """Add this multiple of the line to v."""
        node = self.first(line) if factor != 0.0 else signed(END)
        while node != END:
            v[self.crossing(node)] += factor * self.entry(node)
            node = self.next(node)
