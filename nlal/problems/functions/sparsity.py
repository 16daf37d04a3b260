"""Detecting a matrix's sparsity pattern from its products with vectors, and colouring its columns."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from nlal.model.arrays import Indices, Vector

#: Given which columns to move, returns the change in each row. Unaffected rows are exactly 0.
Response = Callable[[np.ndarray], Vector]

CANDIDATES_PER_COLUMN = 400  # beyond this the matrix is not sparse enough to be worth it


def detect(responses: Sequence[Response], n: int, rng: np.random.Generator) -> sparse.csr_array | None:
    """A pattern that covers what the responses show, from 4√n calls of each. None if it is nearly dense.

    The columns are split into about √n classes in four ways. Entry (i, j) can be nonzero only if row i
    responds to the class of j in all four. The first two classes, j // p and j % p, identify j.
    """
    p, j = math.isqrt(n - 1) + 1, np.arange(n)
    budget = min(CANDIDATES_PER_COLUMN * n, n * n // 2)

    def responding(classes: Indices) -> sparse.csr_array | None:
        found, total = [], 0
        for k in range(p):
            moved = np.logical_or.reduce([respond(classes == k) != 0 for respond in responses])
            found.append(np.flatnonzero(moved))
            total += found[-1].size
            if total > budget or (
                k == 3 and total > 3.6 * moved.size > 10 * p
            ):  # nearly all rows, four times
                return None
        starts = np.cumsum([0, *map(len, found)])
        return sparse.csc_array(
            (np.ones(total, bool), np.concatenate(found), starts), (moved.size, p)
        ).tocsr()

    if (high := responding(j // p)) is None or (low := responding(j % p)) is None:
        return None
    rows, blocks = high.nonzero()
    counts = np.diff(low.indptr)[rows]
    if counts.sum() > budget:
        return None
    rows, cols = np.repeat(rows, counts), np.repeat(blocks, counts) * p + low[rows].indices
    rows, cols = rows[cols < n], cols[cols < n]
    for _ in range(2):
        classes = rng.permutation(n) % p
        if rows.size and (seen := responding(classes)) is not None:
            kept = seen[rows, classes[cols]]
            rows, cols = rows[kept], cols[kept]
    return sparse.csr_array((np.ones(rows.size, bool), (rows, cols)), shape=(high.shape[0], n))


def colour(pattern: sparse.sparray) -> Indices:
    """A group for each column, such that the columns of a group share no row (Curtis, Powell and Reid)."""
    columns = sparse.csc_array(pattern)
    starts, rows = columns.indptr.tolist(), columns.indices.tolist()
    taken = [0] * columns.shape[0]  # bit k is set if the row has an entry in group k
    groups = []
    for j in range(columns.shape[1]):
        own, used = rows[starts[j] : starts[j + 1]], 0
        for i in own:
            used |= taken[i]
        lowest_free = ~used & (used + 1)
        for i in own:
            taken[i] |= lowest_free
        groups.append(lowest_free.bit_length() - 1)
    return np.array(groups, dtype=np.int64)
