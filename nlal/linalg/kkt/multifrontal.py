"""Multifrontal LDLᵀ with threshold pivoting (Duff and Reid, ACM Trans. Math. Software 9, 1983).

Each node of the assembly tree adds its own columns and its children's leftovers into a dense front, and
eliminates the columns that give a stable pivot. The rest of the front goes on a stack for its parent.
"""

from typing import NamedTuple

import numpy as np

from nlal.jit import loop, part, signed, summing_loop, unsigned
from nlal.linalg.kkt.arrays import Arrays, Indices, Mask, Vector
from nlal.linalg.kkt.front import Front, eliminate
from nlal.linalg.kkt.matrix import Ordered
from nlal.linalg.kkt.refinement import refining
from nlal.linalg.kkt.tree import Tree, assembly_tree

MOST_DELAYED = 24  # failed columns that a front takes from its children, beyond its planned order
NO_ROOM = -1
# The columns of the table of fronts.
ORDER, PIVOTS, FAILED, FIRST_LABEL = range(4)
DELAYED = 4  # the failed columns of its children


class Blocks(NamedTuple):
    """The factors, front after front, each laid out as in `Front`."""

    fronts: Indices
    labels: Indices
    L: Vector
    inverse: Vector


class Work(NamedTuple):
    F: Vector
    stack: Vector  # each leftover is its lower triangle and then its front's number
    place: Indices  # of each node in the current front
    local: Indices  # of each row of a leftover in the current front
    sizes: Indices


class Multifrontal:
    def __init__(self, matrix: Ordered, is_dual: Mask) -> None:
        self._tree, self._values, self._is_dual = assembly_tree(matrix), matrix.upper.values, is_dual
        self._matrix, self._room = matrix, 2
        self._vectors = np.empty(is_dual.size), np.empty(is_dual.size), np.empty(is_dual.size)
        self._reserve()

    def _reserve(self) -> None:
        """Memory that is never touched costs nothing, so the estimates are generous."""
        tree, size = self._tree, self._is_dual.size
        largest, stored = _extent(tree.starts, tree.own)
        area = self._room * (largest + MOST_DELAYED) ** 2
        entries, labels = self._room * stored + area, np.empty(self._room * tree.nodes.size, np.uint32)
        place, local = np.empty(size, np.uint32), np.empty(size, np.uint32)
        # Plain tuples, which numba takes several times faster.
        self._blocks = np.empty((tree.own.size, 5), np.int64), labels, np.empty(entries), np.empty(2 * size)
        self._work = np.empty(area), np.empty(entries + area), place, local, np.empty(4, np.int32)

    def factor(self, diagonal: Vector, threshold: float) -> int:
        """It stops early, with too low a number, once there are more negative pivots than dual nodes."""
        while True:
            self._blocks[0].fill(0)
            positive = _factor(
                tuple(self._tree), self._values, diagonal, self._is_dual, threshold, self._blocks, self._work
            )
            if positive != NO_ROOM:
                return positive
            self._room *= 2
            self._reserve()

    def solve(self, b: Vector, accuracy: float, solution: Vector) -> float:
        matrix, factors = self._matrix, (self._blocks, self._work[0])
        return _solve(matrix.arrays, factors, matrix.order, b, accuracy, self._vectors, solution)


@loop
def _extent(starts: Indices, own: Indices) -> tuple[int, int]:
    """The largest order of a front, and the entries of L, if no pivot is delayed."""
    largest = stored = signed(0)
    for t in range(own.size):
        order = starts[t + 1] - starts[t]
        largest, stored = max(largest, order), stored + order * own[t]
    return largest, stored


@loop
def _factor(
    plan: Arrays,
    values: Vector,
    diagonal: Vector,
    is_dual: Mask,
    threshold: float,
    factors: Arrays,
    room: Arrays,
) -> int:
    tree, blocks, work = Tree(*plan), Blocks(*factors), Work(*room)
    fronts, F, stack = blocks.fronts, work.F, work.stack
    top = done = positive = duals = listed = stored = signed(0)
    for v in range(is_dual.size):
        duals += is_dual[v]
    for t in range(tree.parent.size):
        own, delayed, up = tree.own[t], fronts[t, DELAYED], tree.parent[t]
        complete, f = own + delayed, tree.starts[t + 1] - tree.starts[t] + delayed
        if f * f > F.size or top + f * f + 1 > stack.size:
            return NO_ROOM
        if stored + complete * f > blocks.L.size or listed + f > blocks.labels.size:
            return NO_ROOM
        labels = blocks.labels[listed : listed + f]
        for k in range(f - delayed):
            at, node = k if k < own else k + delayed, tree.nodes[unsigned(tree.starts[t] + k)]
            labels[unsigned(at)], work.place[node] = node, at
        for j in range(f):
            for q in range(unsigned(j * f + j), unsigned(j * f + f)):
                F[q] = 0.0
        for k in range(own):
            node = labels[k]
            F[unsigned(k * f + k)] = diagonal[node]
            for p in range(unsigned(tree.lower_starts[node]), unsigned(tree.lower_starts[node + 1])):
                F[unsigned(k * f + work.place[tree.lower_rows[p]])] = values[tree.lower_slots[p]]
        while top > 0 and tree.parent[signed(stack[top - 1])] == t:
            top, own = _add_leftover(blocks, work, labels, top, own)
        may_fail = 0 if up < 0 else MOST_DELAYED + tree.starts[up + 1] - tree.starts[up] - fronts[up, DELAYED]
        front = Front(F, blocks.L[stored:], labels, blocks.inverse[2 * done :], work.sizes)
        k, found = eliminate(front, complete, may_fail, threshold, is_dual)
        fronts[t, ORDER], fronts[t, PIVOTS], fronts[t, FAILED], fronts[t, FIRST_LABEL] = (
            f,
            k,
            complete - k,
            listed,
        )
        done, positive, listed, stored = done + k, positive + found, listed + f, stored + k * f
        if done - positive > duals:
            break
        if up >= 0:
            fronts[up, DELAYED] += complete - k
            for j in range(k, f):
                for q in range(unsigned(f - j)):
                    stack[unsigned(top) + q] = F[unsigned(j * f + j) + q]
                top += f - j
            stack[top] = t
            top += 1
    return positive


@part
def _add_leftover(blocks: Blocks, work: Work, labels: Indices, top: int, free: int) -> tuple[int, int]:
    """Pop a child's leftover and add it in, with its failed columns from `free` on. Returns both anew."""
    F, stack, local, f = work.F, work.stack, work.local, labels.size
    child = blocks.fronts[signed(stack[top - 1])]
    order, failed = child[ORDER] - child[PIVOTS], child[FAILED]
    for k in range(order):
        node = blocks.labels[unsigned(child[FIRST_LABEL] + child[PIVOTS] + k)]
        if k < failed:
            labels[free], work.place[node] = node, free
            free += 1
        local[k] = work.place[node]
    top -= 1 + order * (order + 1) // 2
    p = top
    for j in range(order):
        b, shift = signed(local[j]), unsigned(p - j)
        if j < failed:
            for i in range(unsigned(j), unsigned(order)):
                a = signed(local[i])
                F[unsigned(min(a, b) * f + max(a, b))] += stack[shift + i]
        else:  # these rows keep their order
            for i in range(unsigned(j), unsigned(order)):
                F[unsigned(b * f) + local[i]] += stack[shift + i]
        p += order - j
    return top, free


@summing_loop
def _substitute(blocks: Arrays, v: Vector, x: Vector) -> None:
    """Each front's part of v is gathered in x."""
    fronts, labels, L, inverse = blocks
    stored = done = signed(0)
    for t in range(len(fronts)):
        f, k, first = fronts[t, ORDER], fronts[t, PIVOTS], unsigned(fronts[t, FIRST_LABEL])
        for i in range(unsigned(f)):
            x[i] = v[labels[first + i]]
        carried = 0.0
        for j in range(k):
            entry, column = x[j], unsigned(stored + j * f)
            for i in range(unsigned(j + 1), unsigned(f)):
                x[i] -= L[column + i] * entry
            beside = inverse[unsigned(2 * (done + j) + 1)]
            x[j], carried = inverse[unsigned(2 * (done + j))] * entry + carried, beside * entry
            if beside != 0.0:
                x[j] += beside * x[j + 1]
        for i in range(unsigned(f)):
            v[labels[first + i]] = x[i]
        stored, done = stored + k * f, done + k
    for t in range(len(fronts) - 1, -1, -1):
        f, k, first = fronts[t, ORDER], fronts[t, PIVOTS], unsigned(fronts[t, FIRST_LABEL])
        stored -= k * f
        for i in range(unsigned(f)):
            x[i] = v[labels[first + i]]
        for j in range(k - 1, -1, -1):
            entry, column = x[unsigned(j)], unsigned(stored + j * f)
            for i in range(unsigned(j + 1), unsigned(f)):
                entry -= L[column + i] * x[i]
            x[unsigned(j)] = v[labels[first + unsigned(j)]] = entry


@part
def _substitute_with_room(factors: Arrays, v: Vector) -> None:
    _substitute(factors[0], v, factors[1])


_solve = refining(_substitute_with_room)
