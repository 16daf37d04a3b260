"""The choice of a fill-reducing order: minimum degree, or METIS's nested dissection where fill is heavy."""

from functools import cache
from types import ModuleType

import numpy as np
from scipy import sparse

from nlal.linalg.kkt.arrays import Indices
from nlal.linalg.kkt.matrix import Ordered
from nlal.linalg.kkt.minimum_degree import dense_limit, minimum_degree

#: Operations of one factorisation per entry of the matrix. From here on METIS repays its time in a few.
WORTH_DISSECTING = 15_000


@cache
def metis() -> ModuleType | None:
    """It is installed only on platforms for which it has wheels."""
    try:
        import pymetis
    except ImportError:
        return None
    return pymetis


def ordered(size: int, i: Indices, j: Indices) -> Ordered:
    """The matrix with these distinct entries, in the better order."""
    matrix = Ordered(minimum_degree(size, i, j), i, j)
    if matrix.operations > WORTH_DISSECTING * i.size and metis():
        dissected = Ordered(nested_dissection(size, i, j), i, j)
        if dissected.operations < matrix.operations:
            return dissected
    return matrix


def with_zeros_postponed(matrix: Ordered) -> Ordered | None:
    """An order in which each pivot that is 0, and that no earlier column changes, follows its parent.

    A variable that enters linearly is such a pivot. None if there is none, or if two share a parent: the
    second would still be 0.
    """
    K = matrix.upper
    zeros = np.flatnonzero((K.diagonal == 0) & (K.starts[1:] == K.starts[:-1]))
    parents = matrix.parent[zeros]
    if not zeros.size or parents.min() < 0 or np.bincount(parents).max() > 1:
        return None
    places = np.arange(matrix.order.size, dtype=float)
    places[zeros] = parents + 0.5
    return Ordered(matrix.order[np.argsort(places, kind="stable")], matrix.i, matrix.j)


def nested_dissection(size: int, i: Indices, j: Indices) -> Indices:
    """Dense nodes go last, as in `minimum_degree`. They would be in every separator."""
    library = metis()
    assert library is not None
    degrees = np.bincount(i, minlength=size) + np.bincount(j, minlength=size)
    is_dense = degrees > dense_limit(degrees, i.size)
    kept = (i != j) & ~is_dense[i] & ~is_dense[j]
    half = sparse.csr_array((np.ones(kept.sum(), dtype=bool), (i[kept], j[kept])), shape=(size, size))
    graph = half + half.T
    order = np.array(
        library.nested_dissection(library.CSRAdjacency(graph.indptr, graph.indices))[0], np.int64
    )
    return order[np.argsort(is_dense[order], kind="stable")]
