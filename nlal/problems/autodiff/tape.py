"""Values and exact sparse derivatives of some outputs of a graph.

Gradients of weighted sums come from a reverse sweep. A Jacobian comes from carrying the nodes' sparse
gradients forward. A Hessian is the sum, over the nonlinear nodes and each pair a, b of their operands, of
adjoint × second derivative × ∇a∇bᵀ. All the places are worked out once, so a call only does arithmetic.
"""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nlal.jit.struct import entry, in_python, struct
from nlal.jit.vectors import copy
from nlal.model.arrays import Indices, Mask, Narrow, Vector, checked
from nlal.model.pattern import Pattern
from nlal.problems.autodiff import kernels
from nlal.problems.autodiff.graph import Graph, Op
from nlal.problems.family import require_memory

BYTES_PER_STEP = 100  # while the steps are worked out
FEW_PRODUCTS = 10_000  # terms of a Hessian that are listed sooner than SciPy's matrices are built
STEPS = (Op.FLOOR, Op.LESS, Op.EQUAL, Op.ROUND, Op.TRUNC, Op.PRECISION)  # piecewise constant
BINARY = (Op.PRODUCT, Op.QUOTIENT, Op.GENERAL_POWER, Op.SIGNED_POWER, Op.ATAN2)
STRAIGHT = (Op.LINEAR, Op.ABS, Op.IF, Op.REMAINDER, *STEPS)  # without second derivatives
VALUES, GRADIENT, JACOBIAN, HESSIAN = range(4)  # what a run of the tape is asked for
NOTHING = np.zeros(0)

Table = Annotated[Narrow, 2]


def _runs(firsts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """Concatenate the ranges from `firsts` of lengths `counts`. Also return the range of each entry."""
    owners = np.repeat(np.arange(counts.size), counts)
    return np.arange(owners.size) + (firsts - np.cumsum(counts) + counts)[owners], owners


def _table(*columns: Indices) -> Table:
    return np.ascontiguousarray(np.stack(columns, axis=1, dtype=np.uint32, casting="unsafe"))


@struct
class Tape:
    """The part of a graph that some outputs need, renumbered. It caches the results at the last point."""

    n: int
    outputs: int
    kinds: NDArray[np.uint8]  # by node
    numbers: Vector
    starts: Narrow
    v: Vector  # the values
    operands: Narrow  # by edge
    d: Vector  # the derivatives
    s: Vector  # three second derivatives for each of `_nodes`
    _nodes: Table  # the nonlinear ones
    _bar: Vector  # the adjoints
    _g: Vector  # the nodes' sparse gradients, and their constant part
    _g0: Vector
    _columns: Narrow
    _steps: Table
    _first_output: int
    _strips: Table
    _row_starts: Narrow
    _row_columns: Narrow
    _work: Vector
    _has_dead_parts: bool
    _order: int  # of what is known at this point: −1 nothing, 0 values, 1 partial derivatives, 2 gradients

    def __init__(self, graph: Graph, outputs: slice, name: str, jacobian: bool) -> None:
        self.n, self.name, self.outputs = graph.n, name, outputs.stop - outputs.start
        self._extract(graph, outputs)
        kinds, size = self.kinds, self.kinds.size
        found = np.zeros(size, dtype=np.int64)
        kernels.degrees(self.n, kinds, self.starts, self.operands, found)
        self.degree = int(found[size - self.outputs :].max(initial=0))

        owners = np.repeat(np.arange(size), np.diff(self.starts))  # of the edges
        self._smooth = ~np.isin(kinds[owners], STEPS) & (found[self.operands] > 0)
        self._smooth[self.starts[:-1][kinds == Op.IF]] = False
        self._branches = np.flatnonzero(kinds[owners] == Op.IF)
        self._has_dead_parts = bool(np.isin(kinds, (Op.IF, *STEPS)).any())
        self._nonlinear_edges = np.flatnonzero(kinds[owners] != Op.LINEAR)
        self._owners = owners[self._nonlinear_edges]
        nonlinear = np.flatnonzero(kinds != Op.LINEAR)
        self._nodes = _table(nonlinear, kinds[nonlinear], self.starts[nonlinear])
        self.v, self.s = np.zeros(size), np.zeros(3 * nonlinear.size)
        self._bar, self._work, self._tail = np.zeros(size), np.zeros(self.n), slice(size - self.outputs, None)

        self._find_curvature(nonlinear, found)
        wanted = np.zeros(size, dtype=bool)
        wanted[self._a], wanted[size - self.outputs :] = True, jacobian
        kernels.reach(self.starts, self.operands, self._smooth, wanted)
        self._plan_gradients(owners, self._smooth & wanted[owners])
        self._g, self._order = self._g0.copy(), -1

    def _extract(self, graph: Graph, outputs: slice) -> None:
        starts, operands = np.array(graph.starts, np.uint32), np.array(graph.operands, np.uint32)
        needed = np.zeros(starts.size - 1, dtype=bool)
        needed[: self.n] = needed[outputs] = True
        kernels.reach(starts, operands, np.ones(operands.size, dtype=bool), needed)
        counts = np.diff(starts)
        edges = np.repeat(needed, counts)
        self.kinds, self.numbers = np.asarray(graph.operations)[needed], np.asarray(graph.numbers)[needed]
        self.starts = np.r_[0, np.cumsum(counts[needed], dtype=np.int64)].astype(np.uint32)
        self.operands = (np.cumsum(needed) - 1).astype(np.uint32)[operands[edges]]
        self.d = np.asarray(graph.weights)[edges]

    def _find_curvature(self, nonlinear: Indices, degrees: Indices) -> None:
        """List the second derivatives that can be nonzero: their places in s, and the operands a and b."""
        kinds, edge = self.kinds[nonlinear], self.starts[nonlinear].astype(np.int64)
        binary = np.isin(kinds, BINARY)
        twice_first = ~np.isin(kinds, (*STRAIGHT, Op.PRODUCT, Op.QUOTIENT))
        pairs = {(0, 0): twice_first, (0, 1): binary, (1, 0): binary, (1, 1): binary & (kinds != Op.PRODUCT)}
        places, a, b = np.hstack(
            [
                np.array([3 * np.flatnonzero(has) + i + j, edge[has] + i, edge[has] + j])
                for (i, j), has in pairs.items()
            ]
        )
        a, b = self.operands[a].astype(np.int64), self.operands[b].astype(np.int64)
        varying = (degrees[a] > 0) & (degrees[b] > 0)
        self._places, self._a, self._b = places[varying], a[varying], b[varying]

    def _plan_gradients(self, owners: Indices, used: Mask) -> None:
        n, size, room = self.n, self.kinds.size, 2 * self.n + 8 * self.operands.size
        firsts, what = np.zeros(size + 1, dtype=np.int64), f"differentiating {self.name}"
        while not kernels.supports(
            n, self.starts, self.operands, used, firsts, columns := np.empty(room, int)
        ):
            require_memory(BYTES_PER_STEP * (room := 2 * room) / 2, what)
        #: Row i has an entry for each variable that node i depends on, if its gradient is needed.
        self.support = sparse.csr_array((np.ones(firsts[-1], bool), columns[: firsts[-1]], firsts), (size, n))
        self.support.sort_indices()
        self._firsts, self._counts = firsts, np.diff(firsts)
        self._columns = self.support.indices.astype(np.uint32)

        edges = np.flatnonzero(used)
        operands = self.operands[edges]
        require_memory(BYTES_PER_STEP * self._counts[operands].sum(), what)
        sources, which = _runs(firsts[operands], self._counts[operands])
        edges = edges[which]
        steps = _table(self._entry(owners[edges], self._columns[sources]), edges, sources)
        constant = (sources < n) & (self.kinds[owners[edges]] == Op.LINEAR)
        self._g0 = np.r_[np.ones(n), np.zeros(firsts[-1] - n)]
        kernels.chain(steps[constant], self.d, self._g0)
        self._steps, self._first_output = steps[~constant], int(firsts[size - self.outputs])

    def _entry(self, nodes: Indices, columns: Indices) -> Indices:
        """Where each node's gradient has, or would have, its entry for the column."""
        keys = np.repeat(np.arange(self._counts.size) * self.n, self._counts) + self._columns
        return np.searchsorted(keys, nodes * self.n + columns)

    def jacobian_pattern(self) -> Pattern:
        counts = self._counts[self._counts.size - self.outputs :]
        entries = np.repeat(np.arange(self.outputs), counts), self._columns[self._first_output :].astype(int)
        return Pattern((self.outputs, self.n), entries)

    def hessian_bound(self) -> float:
        """An upper bound on the entries of the whole Hessian, and on its strips."""
        reached = np.bincount(self._a, self._counts[self._b], self._counts.size) @ self.support
        return float(max(np.minimum(reached, np.count_nonzero(reached)).sum(), self._counts[self._a].sum()))

    def hessian_entries(self) -> Indices:
        """The rows and the columns of the lower triangle's entries. Some may be repeated."""
        a, b, counts = self._a, self._b, self._counts
        if counts[a] @ counts[b] <= FEW_PRODUCTS:
            left, which = _runs(self._firsts[a], counts[a])
            right, repeats = _runs(self._firsts[b[which]], counts[b[which]])
            entries = self._columns[np.stack([left[repeats], right])]
        else:
            pairs = sparse.csr_array((np.ones(a.size, bool), (a, b)), (counts.size, counts.size))
            entries = np.stack((self.support.T @ (pairs @ self.support)).nonzero())
        return entries[:, entries[0] >= entries[1]].astype(np.int64)

    def plan_hessian(self, pattern: Pattern) -> None:
        """Precompute where each term of the Hessian goes in `pattern`, which must hold `hessian_entries`."""
        entries, which = _runs(self._firsts[self._a], self._counts[self._a])
        rows, b, places = self._columns[entries].astype(np.int64), self._b[which], self._places[which]
        strips = _table(
            rows, self._nodes[places // 3, 0], places, entries, self._firsts[b], self._entry(b, rows + 1)
        )
        strips = strips[strips[:, 4] < strips[:, 5]]
        self._strips = strips[np.argsort(strips[:, 0], kind="stable")]
        self._row_starts = np.searchsorted(pattern.rows, np.arange(self.n + 1)).astype(np.uint32)
        self._row_columns = pattern.cols.astype(np.uint32)

    def value(self, x: Vector) -> float:
        """The value of the last output."""
        return _run(self, VALUES, checked(x, self.n, "x"), NOTHING, NOTHING)

    def values(self, x: Vector) -> Vector:
        out = np.empty(self.outputs)
        _run(self, VALUES, checked(x, self.n, "x"), NOTHING, out)
        return out

    def gradient(self, x: Vector, weights: Vector) -> Vector:
        """The gradient of Σ weights·outputs."""
        out = np.empty(self.n)
        _run(self, GRADIENT, checked(x, self.n, "x"), checked(weights, self.outputs, "y"), out)
        return out

    def jacobian(self, x: Vector) -> Vector:
        out = np.empty(self._g.size - self._first_output)
        _run(self, JACOBIAN, checked(x, self.n, "x"), NOTHING, out)
        return out

    def add_hessian(self, x: Vector, weights: Vector, out: Vector) -> None:
        _run(self, HESSIAN, checked(x, self.n, "x"), checked(weights, self.outputs, "y"), out)

    def run(self, wanted: int, x: Vector, weights: Vector, out: Vector) -> float:
        v, first = self.v, self.v.size - self.outputs
        if self._order < 0 or kernels.differs(x, v):
            kernels.values(x, self.kinds, self.starts, self.operands, self.numbers, self.d, v)
            self._order = 0
        if wanted >= GRADIENT and self._order < 1:
            kernels.partials(self._nodes, self.operands, self.numbers, v, self.d, self.s)
            if self._has_dead_parts:
                self._silence_dead_parts()
            self._order = 1
        if wanted >= JACOBIAN and self._order < 2:
            copy(self._g0, self._g)
            kernels.chain(self._steps, self.d, self._g)
            self._order = 2
        if wanted in (GRADIENT, HESSIAN):
            copy(weights, self._bar[first:])
            kernels.adjoints(self.n, self.outputs, self.starts, self.operands, self.d, self._bar)
        if wanted == HESSIAN:
            kernels.add_hessian(
                self._strips, self._columns, self._g, self.s, self._bar, self._row_starts, self._row_columns,
                self._work, out,
            )  # fmt: skip
        elif wanted == JACOBIAN:
            copy(self._g[self._first_output :], out)
        else:
            copy(self._bar if wanted == GRADIENT else v[first:], out)
        return v[-1]

    @in_python
    def _silence_dead_parts(self) -> None:
        """Zero the derivatives in branches that are not taken, where they may be NaN."""
        passable, live = self._smooth.copy(), np.zeros(self.v.size, dtype=bool)
        passable[self._branches] &= self.d[self._branches] != 0
        live[self._tail] = True
        kernels.reach(self.starts, self.operands, passable, live)
        self.d[self._nonlinear_edges[~live[self._owners]]] = 0.0
        self.s.reshape(-1, 3)[~live[self._nodes[:, 0]]] = 0.0

    def hessian_operator(self, x: Vector, weights: Vector) -> Callable[[Vector], Vector]:
        """The product v ↦ Hv, for a Hessian that is too dense to store."""
        self.gradient(x, weights)
        self.jacobian(x)
        second = self._bar[self._nodes[self._places // 3, 0]] * self.s[self._places]
        G = sparse.csr_array((self._g.copy(), self.support.indices, self.support.indptr), self.support.shape)
        W, transposed = sparse.csr_array((second, (self._a, self._b)), (self.v.size,) * 2), G.T
        return lambda v: transposed @ (W @ (G @ v))


_run = entry(Tape, Tape.run)
