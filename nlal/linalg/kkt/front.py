"""Dense LDLᵀ of one front, with 1×1 and 2×2 threshold pivots, in blocks so that BLAS does the work.

A front is a symmetric matrix of order f, whose entry (i, j), i ≥ j, is F[j·f + i]. Its leading columns are
complete, and only they may be pivots. An eliminated column of F holds LD, and L has the same layout.
"""

from typing import NamedTuple

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from nlal.jit import is_compiled, part, signed, unsigned
from nlal.linalg.kkt.arrays import Indices, Mask, Vector

PANEL = 8  # columns that each pivot updates at once
BLOCK = 64  # columns that each panel updates at once
STRIP = 96  # columns of one matrix product
WORTH_A_CALL = 600  # multiplications from which BLAS beats a loop
FORCED = 1e-10  # the least size of a forced pivot, relative to its column

# SciPy's dgemm is linked by name, since a kernel that holds an address cannot be cached.
binding.add_symbol("nlal_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))
dgemm = types.ExternalFunction("nlal_dgemm", types.void(*[types.voidptr] * 13))
PLAIN, TRANSPOSED = np.frombuffer(b"N", np.uint8), np.frombuffer(b"T", np.uint8)
ONE, MINUS_ONE = np.ones(1), -np.ones(1)


class Front(NamedTuple):
    F: Vector
    L: Vector
    labels: Indices  # the node of each row
    inverse: Vector  # for each pivot, its diagonal and subdiagonal entry of D⁻¹
    sizes: Indices  # room for the four integers of a call of dgemm


@part
def eliminate(front: Front, complete: int, may_fail: int, threshold: float, is_dual: Mask) -> tuple[int, int]:
    """Eliminate all but at most `may_fail` complete columns. Returns the numbers of pivots and positive ones.

    The columns before `end` have had every update, those before `outer` all but the current panel's, the
    other complete ones those of the first `applied` pivots, and the rest none.
    """
    F, f = front.F, front.labels.size
    k = end = outer = applied = positive = signed(0)
    while end < complete:
        first, candidate, end = k, k, min(complete, end + PANEL)
        if end > outer:
            _update(front, applied, k, outer, complete)
            applied, outer = k, min(complete, outer + BLOCK)
        while k < end:
            width, candidate = _choose_pivot(front, k, end, max(k, candidate), threshold)
            if width == 0 and (complete - k <= may_fail or end < complete):
                break
            if width == 0 or (width == 1 and F[k * f + k] == 0.0):
                width = 1
                F[k * f + k] = _forced_pivot(F, f, k, is_dual[front.labels[k]])
            positive += _divide(front, k, width)
            _update_by_loops(front, k, k + width, k + width, end)
            k += width
        _update(front, first, k, end, outer)
    _update(front, signed(0), k, complete, f)
    return k, positive


@part
def _largest(F: Vector, f: int, k: int, end: int, c: int, skip: int) -> tuple[float, int]:
    """The largest magnitude in column c from row k on, but for rows c and `skip`; and its largest row
    before `end`, or −1."""
    largest, row = 0.0, signed(-1)
    for i in range(k, end):
        entry = abs(F[unsigned(min(i, c) * f + max(i, c))])
        if entry > largest and i != c and i != skip:
            largest, row = entry, i
    for q in range(unsigned(c * f + end), unsigned(c * f + f)):
        if abs(F[q]) > largest:
            largest = abs(F[q])
    return largest, row


@part
def _choose_pivot(front: Front, k: int, end: int, start: int, threshold: float) -> tuple[int, int]:
    """Move a stable pivot among the columns k to `end` to position k, searching round from `start`.

    Returns its order, 0 if there is none, and where to search next.
    """
    F, f = front.F, front.labels.size
    for turn in range(start, start + end - k):
        c = turn if turn < end else turn - (end - k)
        largest, r = _largest(F, f, k, end, c, c)
        a = F[c * f + c]
        if abs(a) >= threshold * largest:
            if c != k:
                _swap(front, k, k, c)
            return 1, c + 1
        if r < 0:
            continue
        b, d = F[min(r, c) * f + max(r, c)], F[r * f + r]
        in_c, in_r = _largest(F, f, k, end, c, r)[0], _largest(F, f, k, end, r, c)[0]
        growth = max(abs(d) * in_c + abs(b) * in_r, abs(b) * in_c + abs(a) * in_r)
        if abs(a * d - b * b) > max(threshold * growth, 0.5 * b * b):
            _swap(front, k, k, min(r, c))
            _swap(front, k, k + 1, max(r, c))
            return 2, c + 1
    return 0, k


@part
def _forced_pivot(F: Vector, f: int, k: int, is_dual: bool) -> float:
    """What stands in for an unstable pivot that cannot wait. Refinement makes up the difference."""
    a, largest = F[k * f + k], _largest(F, f, k, k + 1, k, k)[0]
    if largest == 0.0:  # a singular matrix: the wrong sign reports it
        return 1e-20 if is_dual else -1e-20
    negative = a < 0.0 or (a == 0.0 and is_dual)
    return max(abs(a), FORCED * largest) * (-1.0 if negative else 1.0)


@part
def _swap(front: Front, k: int, a: int, b: int) -> None:
    """Exchange the rows and columns a ≤ b, after k pivots."""
    F, L, labels, f = front.F, front.L, front.labels, front.labels.size
    labels[a], labels[b] = labels[b], labels[a]
    F[a * f + a], F[b * f + b] = F[b * f + b], F[a * f + a]
    for j in range(k):
        p, q = unsigned(j * f + a), unsigned(j * f + b)
        L[p], L[q] = L[q], L[p]
    for i in range(k, f):
        if i != a and i != b:
            p, q = unsigned(min(i, a) * f + max(i, a)), unsigned(min(i, b) * f + max(i, b))
            F[p], F[q] = F[q], F[p]


@part
def _divide(front: Front, k: int, width: int) -> int:
    """Write the pivot's columns of L and its block of D⁻¹. Returns its number of positive eigenvalues."""
    F, L, inverse, f = front.F, front.L, front.inverse, front.labels.size
    a = F[k * f + k]
    if width == 1:
        inverse[2 * k], inverse[2 * k + 1] = 1.0 / a, 0.0
        for q in range(unsigned(k * f + k + 1), unsigned(k * f + f)):
            L[q] = F[q] * (1.0 / a)
        return 1 if a > 0.0 else 0
    b, d = F[k * f + k + 1], F[(k + 1) * f + k + 1]
    det = a * d - b * b
    a, b, d = d / det, -b / det, a / det
    inverse[2 * k], inverse[2 * k + 1], inverse[2 * k + 2], inverse[2 * k + 3] = a, b, d, 0.0
    L[k * f + k + 1] = 0.0
    for q in range(unsigned(k * f + k + 2), unsigned(k * f + f)):
        u, v = F[q], F[q + unsigned(f)]
        L[q], L[q + unsigned(f)] = a * u + b * v, b * u + d * v
    return 1 if det < 0.0 else 2 if a > 0.0 else 0


@part
def _update(front: Front, first: int, last: int, left: int, right: int) -> None:
    """Apply the pivots `first` to `last` to the columns `left` to `right`: F ← F − L(LD)ᵀ."""
    F, L, sizes, f = front.F, front.L, front.sizes, front.labels.size
    if (last - first) * (right - left) * (f - left) < WORTH_A_CALL or not is_compiled():
        _update_by_loops(front, first, last, left, right)
        return
    for j in range(left, right, STRIP):
        sizes[0], sizes[1], sizes[2], sizes[3] = f - j, min(STRIP, right - j), last - first, f
        stride = sizes[3:].ctypes
        dgemm(
            PLAIN.ctypes, TRANSPOSED.ctypes, sizes.ctypes, sizes[1:].ctypes, sizes[2:].ctypes,
            MINUS_ONE.ctypes, L[first * f + j :].ctypes, stride, F[first * f + j :].ctypes, stride,
            ONE.ctypes, F[j * f + j :].ctypes, stride,
        )  # fmt: skip


@part
def _update_by_loops(front: Front, first: int, last: int, left: int, right: int) -> None:
    F, L, f = front.F, front.L, front.labels.size
    for j in range(left, right):
        for s in range(first, last):
            target, source = unsigned(j * f + j), unsigned(s * f + j)
            entry = F[source]
            if entry != 0.0:
                for q in range(unsigned(f - j)):
                    F[target + q] -= entry * L[source + q]
