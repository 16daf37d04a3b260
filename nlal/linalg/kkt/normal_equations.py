"""The KKT system with a positive diagonal D in place of H, as in a linear program, by its normal equations.

The variables are eliminated first, which needs no pivoting. Dense columns B would fill the matrix, and stay:

    [ A D⁻¹ Aᵀ + σ   −B   ] [ dy   ]   [ A D⁻¹ rx − ry ]
    [ −Bᵀ            −D_B ] [ dx_B ] = [ −rx_B         ].
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nlal.jit import loop, signed, unsigned
from nlal.jit.struct import entry, struct
from nlal.jit.vectors import copy
from nlal.linalg.kkt import supernodal
from nlal.linalg.kkt.arrays import Arrays, Indices, Narrow, Vector
from nlal.linalg.kkt.interface import REFINEMENTS
from nlal.linalg.kkt.ordering import ordered
from nlal.linalg.kkt.supernodal import Panels

DENSE = 40  # entries that a dense column exceeds, at least


class Rows(NamedTuple):
    """A sparse matrix by rows."""

    starts: Narrow
    cols: Narrow
    values: Vector


class Columns(NamedTuple):
    """The same by columns, each in the order of elimination."""

    starts: Narrow
    positions: Narrow
    values: Vector
    slots: Narrow  # of each entry of the rows


class Nodes(NamedTuple):
    """The unknowns that stay: the rows, and then the dense columns."""

    dense: Indices  # those columns
    of_column: Indices  # or 0
    position: Narrow  # in the order of elimination
    order: Narrow


@struct
class NormalEquations:
    """Made from the pattern of A by rows. It is given A's values once, and then factored for any D and σ."""

    _rows: tuple[Narrow, Narrow, Vector]
    _columns: tuple[Narrow, Narrow, Vector, Narrow]
    _nodes: tuple[Indices, Indices, Narrow, Narrow]
    _panels: tuple[Indices, Indices, Indices, Indices, Narrow, Narrow]
    _work: tuple[Indices, Indices, Indices, Narrow, Vector, NDArray[np.int32]]
    _L: Vector
    _place: Narrow
    _inverse: Vector  # D⁻¹, with 0 for the dense columns
    _vectors: tuple[Vector, Vector, Vector, Vector, Vector, Vector]

    def __init__(self, n: int, starts: Narrow, cols: Narrow) -> None:
        m, counts = starts.size - 1, np.bincount(cols, minlength=n)
        dense, of_column = _dense_columns(counts), np.zeros(n, np.int64)
        size = m + dense.size
        of_column[dense] = np.arange(m, size)
        position, order, self._place = np.empty((3, size), np.uint32)
        self._nodes, self._rows = (dense, of_column, position, order), (starts, cols, np.empty(0))
        positions, slots = np.empty((2, cols.size), np.uint32)
        self._columns = np.empty(n + 2, np.uint32), positions, np.empty(cols.size), slots
        counts[dense] = 0
        i, j = np.empty((2, min(int(counts @ counts), m * m) // 2 + cols.size + 1), np.int64)
        position[:] = np.arange(size)
        _transpose(self._rows, self._nodes, self._columns)
        edges = _list_edges(self._rows, self._nodes, self._columns, self._place, i, j)
        matrix = ordered(size, i[:edges], j[:edges])
        #: Roughly the floating-point operations of one factorisation, and the entries that a solve reads.
        self.operations, self.entries = matrix.operations + float(counts @ counts), matrix.entries + cols.size
        self._panels, self._work, stored = supernodal.panels_of(matrix, position)
        _transpose(self._rows, self._nodes, self._columns)
        self._L, self._inverse = np.empty(stored), np.empty(n)
        (pivots, v, work), (products, added) = np.empty((3, size)), np.empty((2, n))
        self._vectors = pivots, v, work, products, added, np.empty(n + m)

    def set_values(self, values: Vector) -> None:
        self._rows = *self._rows[:2], values
        self._columns[2][self._columns[3]] = values

    def factor(self, diagonal: Vector) -> None:
        """`diagonal` is (D, σ), and must not change until the last solve."""
        L, pivots, place = self._L, self._vectors[0], self._place
        _assemble(
            self._rows, self._columns, self._nodes, self._panels, diagonal, self._inverse, L, pivots, place
        )
        supernodal.factor(self._panels, self._work, L, pivots, place)

    def solve(self, diagonal: Vector, b: Vector, allowed: float, solution: Vector) -> float:
        """Refines until the residual is within `allowed` or stops falling, and returns its largest entry.

        If `allowed` is infinite it is not measured, and 0 is returned.
        """
        _, v, work, products, added, kept = self._vectors
        n, inverse, best = self._inverse.size, self._inverse, np.inf
        for j in range(n):
            solution[j], products[j] = inverse[j] * b[j], 0.0
        for j in range(unsigned(n), unsigned(b.size)):
            solution[j] = 0.0
        for attempt in range(REFINEMENTS + 1):
            size = _residual(self._rows, self._nodes, diagonal, b, solution, products, v)
            if attempt > 1 and not size < best:
                copy(kept, solution)
                break
            if attempt:
                previous, best = best, size
                if not allowed < size <= 0.5 * previous or attempt == REFINEMENTS:
                    break
                copy(solution, kept)
            supernodal.substitute(self._panels, self._L, v, work)
            _correct(self._rows, self._nodes, inverse, v, solution, products, added)
            if allowed == np.inf:
                return 0.0
        return best


def _dense_columns(counts: Indices) -> Indices:
    """k columns of c entries cost about kc² if they are eliminated first, and ck² if they stay."""
    limit = DENSE
    while (dense := (counts > limit).nonzero()[0]).size > 2 * limit:
        limit += limit // 2
    return dense


@loop
def _transpose(rows: Arrays, unknowns: Arrays, columns: Arrays) -> None:
    """Fill in `order` and the columns' pattern, for the present positions."""
    A, nodes, At = Rows(*rows), Nodes(*unknowns), Columns(*columns)
    for node in range(nodes.order.size):
        nodes.order[nodes.position[node]] = node
    for j in range(At.starts.size):
        At.starts[j] = 0
    for p in range(A.cols.size):
        At.starts[A.cols[p] + 2] += 1
    for j in range(2, At.starts.size):
        At.starts[j] += At.starts[j - 1]
    for k in range(nodes.order.size):
        i = nodes.order[k]
        if i < A.starts.size - 1:
            for p in range(A.starts[i], A.starts[i + 1]):
                slot = At.starts[A.cols[p] + 1]
                At.slots[p], At.positions[slot], At.starts[A.cols[p] + 1] = slot, k, slot + 1


@loop
def _list_edges(rows: Arrays, unknowns: Arrays, columns: Arrays, seen: Narrow, i: Indices, j: Indices) -> int:
    """The entries of one triangle of the matrix, without its diagonal. Returns their number."""
    A, nodes, At, count = Rows(*rows), Nodes(*unknowns), Columns(*columns), unsigned(0)
    for row in range(A.starts.size - 1):
        seen[row] = row
        for p in range(A.starts[row], A.starts[row + 1]):
            if nodes.of_column[A.cols[p]]:
                i[count], j[count] = row, nodes.of_column[A.cols[p]]
                count += unsigned(1)
                continue
            for q in range(At.starts[A.cols[p]], At.slots[p]):
                other = At.positions[q]
                i[count], j[count] = row, other
                count += unsigned(seen[other] != row)
                seen[other] = row
    return signed(count)


@loop
def _assemble(
    rows: Arrays, columns: Arrays, unknowns: Arrays, plan: Arrays, diagonal: Vector, inverse: Vector,
    L: Vector, pivots: Vector, place: Narrow,
) -> None:  # fmt: skip
    """Write D⁻¹, the lower triangle into L, and the diagonal into `pivots`."""
    A, At, nodes, panels = Rows(*rows), Columns(*columns), Nodes(*unknowns), Panels(*plan)
    n, m = inverse.size, A.starts.size - 1
    for j in range(n):
        inverse[j] = 1.0 / diagonal[j]
    for p in range(L.size):
        L[p] = 0.0
    for k in range(nodes.dense.size):
        inverse[nodes.dense[k]] = 0.0
    for s in range(panels.firsts.size - 1):
        start, column = unsigned(panels.starts[s]), unsigned(panels.offsets[s])
        height = unsigned(panels.ends[s] - panels.starts[s])
        for i in range(height):
            place[panels.rows[start + i]] = i
        for k in range(unsigned(panels.firsts[s]), unsigned(panels.firsts[s + 1])):
            node = nodes.order[k]
            if node >= m:
                j = nodes.dense[node - m]
                term = -diagonal[j]
                for q in range(At.starts[j], At.starts[j + 1]):
                    if At.positions[q] > k:
                        L[column + place[At.positions[q]]] = -At.values[q]
            else:
                term = diagonal[unsigned(n + signed(node))]
                for p in range(A.starts[node], A.starts[node + 1]):
                    col = A.cols[p]
                    weight = A.values[p] * inverse[col]
                    if weight != 0.0:
                        term += weight * A.values[p]
                        for q in range(unsigned(At.slots[p] + 1), unsigned(At.starts[col + 1])):
                            L[column + place[At.positions[q]]] += weight * At.values[q]
                    elif nodes.of_column[col] and nodes.position[nodes.of_column[col]] > k:
                        L[column + place[nodes.position[nodes.of_column[col]]]] = -A.values[p]
            L[column + place[k]] = pivots[k] = term
            column += height


@loop
def _residual(
    rows: Arrays, unknowns: Arrays, diagonal: Vector, b: Vector, solution: Vector, products: Vector, v: Vector
) -> float:
    """Of the equations that stay, in v. `products` is Aᵀdy. Returns the largest entry, or NaN."""
    A, nodes, n, largest, total = Rows(*rows), Nodes(*unknowns), products.size, 0.0, 0.0
    m = A.starts.size - 1
    for i in range(m):
        at = unsigned(n + i)
        term = -b[at] - diagonal[at] * solution[at]
        for p in range(A.starts[i], A.starts[i + 1]):
            term += A.values[p] * solution[A.cols[p]]
        v[nodes.position[i]], largest, total = term, max(largest, abs(term)), total + term
    for k in range(nodes.dense.size):
        j = nodes.dense[k]
        v[nodes.position[m + k]] = term = products[j] + diagonal[j] * solution[j] - b[j]
        largest, total = max(largest, abs(term)), total + term
    return largest + 0.0 * total


@loop
def _correct(
    rows: Arrays,
    unknowns: Arrays,
    inverse: Vector,
    v: Vector,
    solution: Vector,
    products: Vector,
    work: Vector,
) -> None:
    """Add the correction v of the unknowns that stay, and what follows for the others."""
    A, nodes, n, m = Rows(*rows), Nodes(*unknowns), inverse.size, rows[0].size - 1
    for j in range(n):
        work[j] = 0.0
    for i in range(m):
        term = v[nodes.position[i]]
        solution[unsigned(n + i)] += term
        for p in range(A.starts[i], A.starts[i + 1]):
            work[A.cols[p]] += A.values[p] * term
    for j in range(n):
        solution[j] -= inverse[j] * work[j]
        products[j] += work[j]
    for k in range(nodes.dense.size):
        solution[nodes.dense[k]] += v[nodes.position[m + k]]


#: Compiled code reaches these through Python, or each caller would compile all of the factorisation again.
factor, solve = entry(NormalEquations, NormalEquations.factor), entry(NormalEquations, NormalEquations.solve)
