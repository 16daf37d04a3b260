"""Left-looking supernodal LDLᵀ without pivoting (Ng and Peyton, SIAM J. Sci. Comput. 14, 1993).

It is for a quasi-definite matrix, whose pivots have known signs in any order. Consecutive columns with one
structure form a *panel*, which is stored whole by columns, and takes its updates from earlier panels.
"""

from typing import NamedTuple

import numpy as np

from nlal.jit import is_compiled, loop, part, signed, summing_loop, unsigned
from nlal.linalg.kkt.arrays import Arrays, Indices, Narrow, Vector
from nlal.linalg.kkt.front import MINUS_ONE, PLAIN, TRANSPOSED, dgemm
from nlal.linalg.kkt.matrix import Ordered
from nlal.linalg.kkt.tree import Tree, assembly_tree

WIDTH = 32  # of a panel, at most
WORTH_A_CALL = 1500  # multiplications from which BLAS beats a loop
LOST = 1e-15  # a pivot below this share of its entry in the matrix is rounding, as where rows are dependent
STAND_IN = 1e-8  # and is replaced by this share
ZERO = np.zeros(1)


class Panels(NamedTuple):
    """Panel s has the columns firsts[s]:firsts[s + 1], and rows[starts[s]:ends[s]], its own first."""

    firsts: Indices
    starts: Indices
    ends: Indices
    offsets: Indices  # of its entries in L
    rows: Narrow
    owner: Narrow  # the panel of each column


class Work(NamedTuple):
    head: Indices  # the first earlier panel that is waiting to update this one
    link: Indices  # the next that waits for the same panel
    cursor: Indices  # a panel's first row that has not yet been used in an update
    local: Narrow  # the place of each such row in the panel that is updated
    product: Vector
    sizes: Indices  # the integers of a call of dgemm


def panels_of(matrix: Ordered, position: Narrow) -> tuple[Arrays, Arrays, int]:
    """`Panels`, `Work`, and the entries of L. Fills in the position of each node of the matrix."""
    tree, size = assembly_tree(matrix), matrix.order.size
    table, rows, owner = np.empty((7, size + 1), np.int64), tree.nodes, np.empty(size, np.uint32)
    count, height = _split(tuple(tree), matrix.order, position, table, owner)
    firsts, starts, ends, offsets, head, link, cursor = table[:, : count + 1]
    work = (
        head,
        link,
        cursor,
        np.empty(size, np.uint32),
        np.empty(WIDTH * (height + WIDTH)),
        np.empty(4, np.int32),
    )
    return (firsts, starts, ends, offsets, rows, owner), work, offsets.item(count)


@loop
def _split(plan: Arrays, order: Indices, position: Narrow, table: Indices, owner: Narrow) -> tuple[int, int]:
    """Number the columns front by front, and cut the fronts into panels. Returns their count and height."""
    tree, renamed = Tree(*plan), table[4]
    count = column = offset = height = signed(0)
    for t in range(tree.own.size):
        start, end, own = tree.starts[t], tree.starts[t + 1], tree.own[t]
        height = max(height, end - start)
        for k in range(own):
            if k % WIDTH == 0:
                table[0, count], table[1, count], table[2, count] = column, start + k, end
                table[3, count] = offset
                count += 1
            node = tree.nodes[start + k]
            renamed[node], position[order[node]], owner[column] = column, column, count - 1
            column, offset = column + 1, offset + end - table[1, count - 1]
    table[0, count], table[3, count] = column, offset
    for p in range(tree.nodes.size):
        tree.nodes[p] = renamed[tree.nodes[p]]
    return count, height


@summing_loop
def factor(plan: Arrays, room: Arrays, L: Vector, pivots: Vector, place: Narrow) -> None:
    """L comes with the matrix's lower triangle, and `pivots` with its diagonal, which gives the signs."""
    panels, work = Panels(*plan), Work(*room)
    for s in range(work.head.size):
        work.head[s] = -1
    for s in range(work.head.size - 1):
        start, first, offset = panels.starts[s], panels.firsts[s], panels.offsets[s]
        height, width, source = panels.ends[s] - start, panels.firsts[s + 1] - first, work.head[s]
        if source >= 0:
            for k in range(height):
                place[panels.rows[unsigned(start + k)]] = k
        while source >= 0:
            following = work.link[unsigned(source)]
            _enqueue(panels, work, source, _update(panels, work, L, pivots, place, source, s))
            source = following
        for j in range(width):
            _finish_column(L, pivots, offset + j, height, first, signed(j))
        _enqueue(panels, work, signed(s), start + width)


@part
def _enqueue(panels: Panels, work: Work, s: int, cursor: int) -> None:
    at = unsigned(s)
    if cursor < panels.ends[at]:
        target = panels.owner[panels.rows[unsigned(cursor)]]
        work.cursor[at], work.link[at], work.head[target] = cursor, work.head[target], s


@part
def _update(panels: Panels, work: Work, L: Vector, pivots: Vector, place: Narrow, source: int, s: int) -> int:
    """Subtract the source's part of LDLᵀ from panel s. Returns the source's first row beyond that panel."""
    rows, local, at = panels.rows, work.local, unsigned(source)
    cursor, end, first = work.cursor[at], panels.ends[at], panels.firsts[at]
    stride, width = end - panels.starts[at], panels.firsts[unsigned(source + 1)] - first
    top, length, count = panels.offsets[at] + cursor - panels.starts[at], end - cursor, signed(0)
    offset, height, columns = panels.offsets[s], panels.ends[s] - panels.starts[s], panels.firsts[s + 1]
    for i in range(unsigned(length)):
        row = rows[unsigned(cursor) + i]
        local[i] = place[row]
        count += row < columns
    uses_blas = width > 3 and count * width * length >= WORTH_A_CALL and is_compiled()
    if uses_blas:
        _multiply(work, L[top:], pivots[first:], stride, length, count, width)
    for t in range(count):
        target, low, high = (
            unsigned(offset + signed(local[unsigned(t)]) * height),
            unsigned(t),
            unsigned(length),
        )
        if uses_blas:
            for i in range(low, high):
                L[target + local[i]] += work.product[unsigned(WIDTH * WIDTH + t * length) + i]
            continue
        for k in range(0, width - 1, 4):
            (a, b, c, d), (p, q, r, u) = _four(L, pivots, top, stride, first, k, width, t)
            for i in range(low, high):
                L[target + local[i]] -= (p * L[a + i] + q * L[b + i]) + (r * L[c + i] + u * L[d + i])
        if width % 4 == 1:
            a = unsigned(top + (width - 1) * stride)
            p = L[a + low] * pivots[unsigned(first + width - 1)]
            for i in range(low, high):
                L[target + local[i]] -= p * L[a + i]
    return cursor + count


@part
def _four(
    L: Vector, pivots: Vector, top: int, stride: int, first: int, k: int, width: int, t: int
) -> tuple[tuple[int, int, int, int], tuple[float, float, float, float]]:
    """Where the columns k to k + 3 begin, and their entries of LD in row t. Any beyond the width add 0."""
    l, m, n = min(k + 1, width - 1), min(k + 2, width - 1), min(k + 3, width - 1)  # noqa: E741
    a, b = unsigned(top + k * stride), unsigned(top + l * stride)
    c, d, row = unsigned(top + m * stride), unsigned(top + n * stride), unsigned(t)
    p, q = L[a + row] * pivots[unsigned(first + k)], L[b + row] * pivots[unsigned(first + l)] * (l > k)
    r, u = L[c + row] * pivots[unsigned(first + m)], L[d + row] * pivots[unsigned(first + n)]
    return (a, b, c, d), (p, q, r * (m > l), u * (n > m))


@part
def _multiply(
    work: Work, L: Vector, pivots: Vector, stride: int, length: int, count: int, width: int
) -> None:
    """−L(LD)ᵀ, for the first `count` rows of LD. Those are kept ahead of it in `product`."""
    sizes, product = work.sizes, work.product
    for k in range(width):
        for t in range(unsigned(count)):
            product[unsigned(k * count) + t] = L[unsigned(k * stride) + t] * pivots[unsigned(k)]
    sizes[0], sizes[1], sizes[2], sizes[3] = length, count, width, stride
    dgemm(
        PLAIN.ctypes, TRANSPOSED.ctypes, sizes.ctypes, sizes[1:].ctypes, sizes[2:].ctypes,
        MINUS_ONE.ctypes, L.ctypes, sizes[3:].ctypes, product.ctypes, sizes[1:].ctypes,
        ZERO.ctypes, product[WIDTH * WIDTH :].ctypes, sizes.ctypes,
    )  # fmt: skip


@part
def _finish_column(L: Vector, pivots: Vector, top: int, height: int, first: int, j: int) -> None:
    """Update column j of a panel by those before it, and divide it by its pivot. Row j begins at `top`."""
    own, length, entry = unsigned(top + j * height), unsigned(height - j), pivots[unsigned(first + j)]
    for k in range(0, j, 4):
        (a, b, c, d), (p, q, r, u) = _four(L, pivots, top, height, first, k, j, signed(0))
        for i in range(length):
            L[own + i] -= (p * L[a + i] + q * L[b + i]) + (r * L[c + i] + u * L[d + i])
    pivot = L[own] if L[own] / entry > LOST else max(STAND_IN, -L[own] / entry) * entry
    pivots[unsigned(first + j)], inverse = pivot, 1.0 / pivot
    for i in range(length):
        L[own + i] *= inverse
    L[own] = inverse


@summing_loop
def substitute(plan: Arrays, L: Vector, v: Vector, x: Vector) -> None:
    """Apply the inverse to v in place. A wide panel's part of v is gathered in x."""
    firsts, starts, ends, offsets, rows, _ = plan
    for s in range(firsts.size - 1):
        first, start, column = unsigned(firsts[s]), unsigned(starts[s]), unsigned(offsets[s])
        width, height = unsigned(firsts[s + 1] - firsts[s]), unsigned(ends[s] - starts[s])
        if width * height < 100 or width < 3:
            for j in range(width):
                entry = v[first + j]
                v[first + j] = entry * L[column + j]
                for i in range(j + unsigned(1), height):
                    v[rows[start + i]] -= L[column + i] * entry
                column += height
            continue
        for i in range(height):
            x[i] = v[rows[start + i]]
        for j in range(width):
            entry = x[j]
            x[j] = entry * L[column + j]
            for i in range(j + unsigned(1), height):
                x[i] -= L[column + i] * entry
            column += height
        for i in range(height):
            v[rows[start + i]] = x[i]
    for back in range(firsts.size - 1):
        s, after = unsigned(firsts.size - 2 - back), unsigned(firsts.size - 1 - back)
        first, start, column = unsigned(firsts[s]), unsigned(starts[s]), unsigned(offsets[after])
        width, height = unsigned(firsts[after] - firsts[s]), unsigned(ends[s] - starts[s])
        is_gathered = width * height >= 100 and width >= 3
        for i in range(height if is_gathered else unsigned(0)):
            x[i] = v[rows[start + i]]
        for done in range(width):
            j, column = width - done - unsigned(1), column - height
            entry = v[first + j]
            if is_gathered:
                for i in range(j + unsigned(1), height):
                    entry -= L[column + i] * x[i]
            else:
                for i in range(j + unsigned(1), height):
                    entry -= L[column + i] * v[rows[start + i]]
            v[first + j] = x[j] = entry
