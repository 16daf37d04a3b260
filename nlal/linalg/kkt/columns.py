"""Sparse LDLᵀ in a fixed order, and solves with any LDLᵀ that is stored by columns.

The matrix is its `diagonal` and its strict upper triangle by columns, (starts, rows, values). The k-th
pivot is the node pivots[k], and its column of L is (L_starts, L_rows, L_values). D⁻¹ is block diagonal,
with diagonal inverse[0] and subdiagonal inverse[1].
"""

import numpy as np

from nlal.jit import kernel, signed, unsigned
from nlal.linalg.kkt.arrays import Indices, Matrix, Vector

REFINEMENTS = 8
ROUNDING = 1e-8  # a residual is relative to ‖b‖∞ plus this much of the largest product in the rows


@kernel
def arrange(order: Indices, i: Indices, j: Indices, starts: Indices, rows: Indices, slots: Indices) -> None:
    """Lay out the entries (i, j) in the new order. A diagonal entry of node v gets the slot −1 − v."""
    position = np.empty(order.size, dtype=np.int64)
    for k in range(order.size):
        position[order[k]] = k
    for k in range(i.size):
        if i[k] != j[k]:
            starts[max(position[i[k]], position[j[k]])] += 1
    for k in range(order.size):
        starts[k + 1] += starts[k]
    for k in range(i.size):
        a, b = position[i[k]], position[j[k]]
        if a == b:
            slots[k] = -1 - a
        else:
            starts[max(a, b)] -= 1
            slots[k] = starts[max(a, b)]
            rows[slots[k]] = min(a, b)


@kernel
def elimination_tree(starts: Indices, rows: Indices, parent: Indices, counts: Indices) -> tuple[int, float]:
    """Each column's parent, and its entries in L. Returns the sum of those counts and of their squares."""
    visited = np.empty(parent.size, dtype=np.int64)
    for k in range(parent.size):
        parent[k], counts[k], visited[k] = -1, 0, k
        for p in range(starts[k], starts[k + 1]):
            v = signed(rows[p])
            while visited[v] != k:
                if parent[v] < 0:
                    parent[v] = k
                counts[v] += 1
                visited[v] = k
                v = parent[v]
    entries, operations = 0, 0.0
    for k in range(parent.size):
        entries += counts[k]
        operations += float(counts[k]) * counts[k]
    return entries, operations


@kernel
def assemble(
    H: Vector, d: Vector, J: Vector, sigma: Vector, order: Indices, slots: Indices,
    values: Vector, diagonal: Vector,
) -> bool:  # fmt: skip
    """Write the numbers into the layout. False if one is not finite."""
    check = 0.0
    for k in range(order.size):
        diagonal[k] = d[order[k]] if order[k] < d.size else -sigma[order[k] - d.size]
        check += 0.0 * diagonal[k]
    for k in range(H.size):
        check += 0.0 * H[k]
        if slots[k] < 0:
            diagonal[-1 - slots[k]] += H[k]
        else:
            values[slots[k]] = H[k]
    for k in range(J.size):
        check += 0.0 * J[k]
        values[slots[H.size + k]] = J[k]
    return check == 0.0


@kernel
def factor_in_order(
    starts: Indices, rows: Indices, values: Vector, diagonal: Vector, parent: Indices, counts: Indices,
    threshold: float, pivots: Indices, L_starts: Indices, L_rows: Indices, L_values: Vector, inverse: Matrix,
) -> int:  # fmt: skip
    """LDLᵀ row by row. Returns the number of positive pivots, or −1 if an entry of L exceeds 1/threshold."""
    size = parent.size
    row, ends = np.empty(size), np.empty(size, dtype=np.int64)
    visited, path = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int64)
    positive = L_starts[0] = 0
    for k in range(size):
        L_starts[k + 1], ends[k] = L_starts[k] + counts[k], L_starts[k]
        pivots[k], visited[k], row[k] = k, k, 0.0
        # Row k of L lies on the paths from the entries of column k up the tree; list them children first.
        top = size
        for p in range(starts[k], starts[k + 1]):
            v, length = signed(rows[p]), 0
            row[v] = values[p]
            while visited[v] != k:
                path[length], visited[v] = v, k
                length += 1
                v = parent[v]
            for q in range(length):
                path[top - 1 - q] = path[length - 1 - q]
            top -= length
        pivot = diagonal[k]
        for q in range(top, size):
            v = path[q]
            entry, row[v] = row[v], 0.0
            for t in range(unsigned(L_starts[v]), unsigned(ends[v])):
                row[L_rows[t]] -= L_values[t] * entry
            multiplier = entry * inverse[0, v]
            if not abs(multiplier) * threshold <= 1.0:
                return -1
            pivot -= multiplier * entry
            L_rows[ends[v]], L_values[ends[v]] = k, multiplier
            ends[v] += 1
        if pivot == 0.0:
            return -1
        inverse[0, k], inverse[1, k] = 1.0 / pivot, 0.0
        positive += pivot > 0.0
    return positive


@kernel
def _substitute(
    pivots: Indices, L_starts: Indices, L_rows: Indices, L_values: Vector, inverse: Matrix, v: Vector
) -> None:
    """v ← (LDLᵀ)⁻¹v."""
    for k in range(v.size):
        entry = v[pivots[k]]
        for p in range(unsigned(L_starts[k]), unsigned(L_starts[k + 1])):
            v[L_rows[p]] -= L_values[p] * entry
    carried = 0.0
    for k in range(v.size):
        entry = v[pivots[k]]
        v[pivots[k]], carried = inverse[0, k] * entry + carried, inverse[1, k] * entry
        if inverse[1, k] != 0.0:
            v[pivots[k]] += inverse[1, k] * v[pivots[k + 1]]
    for k in range(v.size - 1, -1, -1):
        entry = v[pivots[k]]
        for p in range(unsigned(L_starts[k]), unsigned(L_starts[k + 1])):
            entry -= L_values[p] * v[L_rows[p]]
        v[pivots[k]] = entry


@kernel
def solve(
    starts: Indices, rows: Indices, values: Vector, diagonal: Vector, order: Indices,
    pivots: Indices, L_starts: Indices, L_rows: Indices, L_values: Vector, inverse: Matrix,
    b: Vector, accuracy: float, solution: Vector,
) -> float:  # fmt: skip
    """Solve, and refine until the relative residual reaches `accuracy` or stops falling. Returns it."""
    size = b.size
    v, r = np.empty(size), np.empty(size)
    scale, best = 1e-300, np.inf
    for k in range(size):
        v[k], r[k], solution[k] = 0.0, b[order[k]], np.nan
        scale = max(scale, abs(r[k]))
    for _ in range(REFINEMENTS):
        _substitute(pivots, L_starts, L_rows, L_values, inverse, r)
        term = 0.0
        for k in range(size):
            v[k] += r[k]
            entry = b[order[k]] - diagonal[k] * v[k]
            term = max(term, abs(diagonal[k] * v[k]))
            for p in range(unsigned(starts[k]), unsigned(starts[k + 1])):
                entry -= values[p] * v[rows[p]]
                r[rows[p]] -= values[p] * v[k]
                term = max(term, max(abs(values[p] * v[k]), abs(values[p] * v[rows[p]])))
            r[k] = entry
        residual = check = 0.0
        for k in range(size):
            residual, check = max(residual, abs(r[k])), check + 0.0 * r[k]
        residual = residual / (scale + min(ROUNDING * term, 1e4 * scale)) + check
        if not residual < best:
            break
        for k in range(size):
            solution[order[k]] = v[k]
        best, previous = residual, best
        if best <= accuracy or best > 0.5 * previous:
            break
    return best
