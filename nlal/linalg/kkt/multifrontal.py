"""Multifrontal LDLᵀ with threshold pivoting (Duff and Reid, ACM Trans. Math. Software 9, 1983).

A front is a dense symmetric matrix of order f, whose entry (i, j), i ≥ j, is F[j·f + i]. Its leading
columns are complete. Those that give a stable 1×1 or 2×2 pivot are eliminated, and the rest of the front
goes on a stack for its parent. The factors are stored as `columns` describes.
"""

import numpy as np

from nlal.jit import kernel, signed, unsigned
from nlal.linalg.kkt.arrays import Indices, Mask, Matrix, Vector

PANEL = 32  # pivots whose updates are applied together, by one matrix product
SMALL = 48  # in fronts up to this order every update is applied at once
MOST_DELAYED = 24  # failed columns that a front takes from its children, beyond its planned order
NO_ROOM = -1


@kernel
def factor(
    parent: Indices, own: Indices, starts: Indices, nodes: Indices,
    lower_starts: Indices, lower_rows: Indices, lower_slots: Indices,
    values: Vector, diagonal: Vector, is_dual: Mask, threshold: float, F: Vector, stack: Vector,
    pivots: Indices, L_starts: Indices, L_rows: Indices, L_values: Vector, inverse: Matrix,
) -> int:  # fmt: skip
    """Returns the number of positive pivots, or NO_ROOM if F, the stack or L is too small.

    It stops early, with too low a number, once there are more negative pivots than dual nodes.
    """
    size = diagonal.size
    labels, place = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int64)
    delayed, local = np.empty(parent.size + 1, dtype=np.int64), np.empty(size, dtype=np.int64)
    multipliers = np.empty((PANEL + 2) * (int(np.sqrt(F.size)) + 1))
    for t in range(delayed.size):
        delayed[t] = 0
    top = done = positive = duals = L_starts[0] = 0
    for v in range(size):
        duals += is_dual[v]
    for t in range(parent.size):
        complete, f = own[t] + delayed[t], starts[t + 1] - starts[t] + delayed[t]
        if f * f > F.size or L_starts[done] + complete * f > L_rows.size or top + f * f + 4 > stack.size:
            return NO_ROOM
        for k in range(f - delayed[t]):
            at = k if k < own[t] else k + delayed[t]
            labels[at], place[nodes[starts[t] + k]] = nodes[starts[t] + k], at
        for q in range(unsigned(f * f)):
            F[q] = 0.0
        for k in range(own[t]):
            v = labels[k]
            F[k * f + k] = diagonal[v]
            for p in range(lower_starts[v], lower_starts[v + 1]):
                F[k * f + place[lower_rows[p]]] = values[lower_slots[p]]
        top = _add_children(F, f, t, own[t], labels, place, local, stack, top)
        up = parent[t]
        may_fail = 0 if up < 0 else MOST_DELAYED + starts[up + 1] - starts[up] - delayed[up]
        k, found = _eliminate(
            F, f, complete, labels, is_dual, threshold, may_fail, multipliers,
            done, pivots, L_starts, L_rows, L_values, inverse,
        )  # fmt: skip
        done, positive = done + k, positive + found
        if done - positive > duals:
            break
        if up >= 0:
            delayed[up] += complete - k
            # A block on the stack is its triangle, its labels, and (failed columns, order, parent).
            for j in range(k, f):
                for q in range(unsigned(f - j)):
                    stack[unsigned(top) + q] = F[unsigned(j * f + j) + q]
                top += f - j
            for j in range(k, f):
                stack[top + j - k] = labels[j]
            top += f - k + 3
            stack[top - 3], stack[top - 2], stack[top - 1] = complete - k, f - k, up
    return positive


@kernel
def _add_children(
    F: Vector, f: int, t: int, free: int, labels: Indices, place: Indices, local: Indices,
    stack: Vector, top: int,
) -> int:  # fmt: skip
    """Pop the blocks of front t's children and add them in. Their failed columns go from `free` on."""
    while top > 0 and stack[top - 1] == t:
        failed, order = int(stack[top - 3]), int(stack[top - 2])
        top -= order + 3
        for k in range(order):
            v = int(stack[top + k])
            if k < failed:
                labels[free], place[v] = v, free
                free += 1
            local[k] = place[v]
        top -= order * (order + 1) // 2
        p = top
        for j in range(order):
            b = local[j]
            for i in range(j, order):
                a = local[unsigned(i)]
                F[unsigned(min(a, b) * f + max(a, b))] += stack[unsigned(p)]
                p += 1
    return top


@kernel
def _eliminate(
    F: Vector, f: int, complete: int, labels: Indices, is_dual: Mask, threshold: float, may_fail: int,
    M: Vector, done: int,
    pivots: Indices, L_starts: Indices, L_rows: Indices, L_values: Vector, inverse: Matrix,
) -> tuple[int, int]:  # fmt: skip
    """Eliminate what can be, panel by panel. Returns the numbers of pivots and of positive ones."""
    k = end = positive = signed(0)
    while k < complete:
        first, end = k, min(complete, max(k + PANEL, end + PANEL // 4))
        reach = f if f <= SMALL else end
        candidate = k
        while k < end and k - first < PANEL:
            width, candidate = _choose_pivot(F, f, k, end, max(k, candidate), labels, threshold)
            if width == 0 and (complete - k <= may_fail or end < complete):
                break
            if width == 0 or (width == 1 and F[k * f + k] == 0.0):
                width = 1
                F[k * f + k] = _forced_pivot(F, f, k, is_dual[labels[k]])
            positive += _pivot(F, f, k, width, reach, M, (k - first) * f, inverse, done + k)
            for j in range(k, k + width):
                p = L_starts[done + j]
                for i in range(k + width, f):
                    L_rows[unsigned(p)] = labels[unsigned(i)]
                    L_values[unsigned(p)] = entry = M[unsigned((j - first) * f + i)]
                    p += entry != 0.0
                pivots[done + j], L_starts[done + j + 1] = labels[j], p
            k += width
        if reach < f and k > first:
            _update_rest(F, f, first, k, reach, M)
        if end == complete and k - first < PANEL:
            break
    return k, positive


@kernel
def _largest(F: Vector, f: int, k: int, end: int, c: int, skip: int) -> tuple[float, int]:
    """The largest magnitude in column c from row k on, but for rows c and `skip`; and its largest row
    before `end`, or −1."""
    largest, row = 0.0, -1
    for i in range(k, end):
        entry = abs(F[unsigned(min(i, c) * f + max(i, c))])
        if entry > largest and i != c and i != skip:
            largest, row = entry, i
    for q in range(unsigned(c * f + end), unsigned(c * f + f)):
        largest = max(largest, abs(F[q]))
    return largest, row


@kernel
def _choose_pivot(
    F: Vector, f: int, k: int, end: int, start: int, labels: Indices, threshold: float
) -> tuple[int, int]:
    """Move a stable pivot among the columns k to `end` to position k, searching round from `start`.

    Returns its order, 0 if there is none, and where to search next.
    """
    for turn in range(start, start + end - k):
        c = turn if turn < end else turn - (end - k)
        largest, r = _largest(F, f, k, end, c, c)
        a = F[c * f + c]
        if abs(a) >= threshold * largest:
            _swap(F, f, k, k, c, labels)
            return 1, c + 1
        if r < 0:
            continue
        b, d = F[min(r, c) * f + max(r, c)], F[r * f + r]
        in_c, in_r = _largest(F, f, k, end, c, r)[0], _largest(F, f, k, end, r, c)[0]
        growth = max(abs(d) * in_c + abs(b) * in_r, abs(b) * in_c + abs(a) * in_r)
        if abs(a * d - b * b) > max(threshold * growth, 0.5 * b * b):
            _swap(F, f, k, k, min(r, c), labels)
            _swap(F, f, k, k + 1, max(r, c), labels)
            return 2, c + 1
    return 0, k


@kernel
def _forced_pivot(F: Vector, f: int, k: int, is_dual: bool) -> float:
    """What stands in for an unstable pivot that cannot wait. Refinement makes up the difference."""
    a, largest = F[k * f + k], _largest(F, f, k, k + 1, k, k)[0]
    if largest == 0.0:  # a singular matrix: the wrong sign reports it
        return 1e-20 if is_dual else -1e-20
    negative = a < 0.0 or (a == 0.0 and is_dual)
    return max(abs(a), 1e-10 * largest) * (-1.0 if negative else 1.0)


@kernel
def _swap(F: Vector, f: int, k: int, a: int, b: int, labels: Indices) -> None:
    """Exchange the rows and columns a ≤ b of the part from k on."""
    if a == b:
        return
    labels[a], labels[b] = labels[b], labels[a]
    F[a * f + a], F[b * f + b] = F[b * f + b], F[a * f + a]
    for i in range(k, f):
        if i != a and i != b:
            p, q = unsigned(min(i, a) * f + max(i, a)), unsigned(min(i, b) * f + max(i, b))
            F[p], F[q] = F[q], F[p]


@kernel
def _pivot(
    F: Vector, f: int, k: int, width: int, reach: int, M: Vector, at: int, inverse: Matrix, slot: int
) -> int:
    """Write the pivot's columns of L to M[at:] and update the columns before `reach`.

    Returns its number of positive eigenvalues.
    """
    a = F[k * f + k]
    if width == 1:
        inverse[0, slot], inverse[1, slot], positive = 1.0 / a, 0.0, int(a > 0.0)
        for i in range(k + 1, f):
            M[unsigned(at + i)] = F[unsigned(k * f + i)] * (1.0 / a)
    else:
        b, d = F[k * f + k + 1], F[(k + 1) * f + k + 1]
        det = a * d - b * b
        positive = 1 if det < 0.0 else 2 * int(a > 0.0)
        a, b, d = d / det, -b / det, a / det
        inverse[0, slot], inverse[1, slot], inverse[0, slot + 1], inverse[1, slot + 1] = a, b, d, 0.0
        for i in range(k + 2, f):
            u, v = F[unsigned(k * f + i)], F[unsigned(k * f + f + i)]
            M[unsigned(at + i)], M[unsigned(at + f + i)] = a * u + b * v, b * u + d * v
    for s in range(width):
        for j in range(k + width, reach):
            entry = F[unsigned((k + s) * f + j)]
            if entry != 0.0:
                target, source = unsigned(j * f + j), unsigned(at + s * f + j)
                for q in range(unsigned(f - j)):
                    F[target + q] -= entry * M[source + q]
    return positive


@kernel
def _update_rest(F: Vector, f: int, first: int, last: int, reach: int, M: Vector) -> None:
    """Apply the pivots `first` to `last` to the columns from `reach` on."""
    rest = f - reach
    L, LD = np.empty((rest, last - first)), np.empty((rest, last - first))
    for i in range(rest):
        for s in range(last - first):
            L[i, s], LD[i, s] = M[s * f + reach + i], F[(first + s) * f + reach + i]
    for start in range(0, rest, 2 * PANEL):
        block = np.dot(LD[start : start + 2 * PANEL], L[start:].T)
        for j in range(block.shape[0]):
            target = unsigned((reach + start + j) * f + reach + start)
            for q in range(unsigned(j), unsigned(rest - start)):
                F[target + q] -= block[j, q]
