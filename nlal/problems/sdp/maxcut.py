"""The max-cut relaxation of Goemans and Williamson, J. ACM 42 (1995), in Burer-Monteiro form:

maximise ⟨L, UUᵀ⟩/4   subject to   ‖u_i‖² = 1 for each row,        L the graph's Laplacian.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nlal.inputs.settings import Count, InputFile, Positive, Seed
from nlal.model.arrays import Vector
from nlal.model.semidefinite import Program
from nlal.problems.family import Family, check_one_source, require_memory
from nlal.problems.readers.graphs import read_graph
from nlal.problems.readers.gset import Graph
from nlal.problems.sdp import bounds
from nlal.problems.sdp.burer_monteiro import WORK_VECTORS, BurerMonteiro, default_rank, unit_rows

VERTICES, DEGREE = 100, 10.0  # of a generated graph, by default
HYPERPLANES = 100
BYTES_PER_EDGE = 500


@dataclass(frozen=True)
class Parameters:
    file: InputFile | None = None  # a Gset or Matrix Market graph; without it, a random one with unit weights
    n: Count | None = None  # the vertices of the random graph; 100 if unset
    degree: Positive | None = None  # the mean degree of the random graph; 10 if unset
    rank: Count | None = None  # columns of U; by default ⌈√(2n)⌉, and fewer for very large n
    seed: Seed = 0  # the seed of the graph, the starting point and the rounding

    def __post_init__(self) -> None:
        check_one_source(self, ("n", "degree"))


class MaxCut(BurerMonteiro):
    """Values are those of U with its rows normalised, because an infeasible U can beat the optimum."""

    def __init__(self, graph: Graph, rank: int | None, seed: int, name: str) -> None:
        n, proper = graph.vertices, graph.tails != graph.heads
        edges = sparse.csr_array((graph.weights[proper], (graph.tails[proper], graph.heads[proper])), (n, n))
        self.adjacency, self.seed = (edges + edges.T).tocsr(), seed
        self.degrees = self.adjacency.sum(axis=1)
        F0, rows = sparse.tril(sparse.diags_array(self.degrees) - self.adjacency).tocoo(), np.arange(n)
        k, values = np.r_[np.zeros(F0.nnz, dtype=int), rows + 1], np.r_[F0.data / 4, np.ones(n)]
        program = Program((n,), np.ones(n), k, np.r_[F0.row, rows], np.r_[F0.col, rows], values)
        super().__init__(program, rank, seed, name)

    def _row_values(self, x: Vector) -> Vector:
        """⟨u_i, (LU)_i⟩/4. They add up to the value, and at a solution they are the multipliers."""
        U = unit_rows(x.reshape(self.m, -1))
        return (self.degrees - np.vecdot(U, self.adjacency @ U)) / 4

    def value(self, x: Vector) -> float:
        return float(self._row_values(x).sum())

    def measures(self, x: Vector, y: Vector) -> dict[str, float]:
        # Any multipliers give a bound, as tr Y = n. Take the better of the solver's and those that U implies.
        dual = min(
            float(z.sum()) + self.m * bounds.eigenvalue_deficit(self.program, z)
            for z in (self._row_values(x), self.multipliers(y))
        )
        value = self.value(x)
        return bounds.gaps(value, value, dual) | {"cut": self.cut_weight(self.cut(x))}

    def cut_weight(self, sides: Vector) -> float:
        return float(self.degrees.sum() - sides @ (self.adjacency @ sides)) / 4

    def cut(self, x: Vector) -> Vector:
        """Each vertex's side, ±1: the best of 100 random hyperplanes, improved by moving single vertices."""
        U, A = x.reshape(self.m, -1), self.adjacency
        normals = np.random.default_rng(self.seed).standard_normal((HYPERPLANES, U.shape[1]))
        sides = max((np.where(U @ normal >= 0, 1.0, -1.0) for normal in normals), key=self.cut_weight)
        negligible = 1e-12 * np.abs(A.data).max(initial=0.0)
        while (movable := np.flatnonzero(sides * (A @ sides) > negligible)).size:
            for i in movable:
                edges = slice(A.indptr[i], A.indptr[i + 1])
                if sides[i] * (A.data[edges] @ sides[A.indices[edges]]) > negligible / 2:
                    sides[i] = -sides[i]
        return sides


def random_graph(n: int, degree: float, seed: int) -> Graph:
    """n·degree/2 distinct edges, or all of them, drawn uniformly."""
    pairs = n * (n - 1) // 2
    chosen = np.random.default_rng(seed).choice(pairs, round(min(pairs, n * degree / 2)), replace=False)
    # Pair number t is (i, j) with t = i(i − 1)/2 + j and j < i.
    firsts = np.arange(n) * (np.arange(n) - 1) // 2
    i = np.searchsorted(firsts, chosen, side="right") - 1
    return Graph(n, i, chosen - firsts[i], np.ones(chosen.size))


def _bytes(n: int, edges: float, rank: int | None) -> float:
    return 8.0 * WORK_VECTORS * n * min(n, rank or default_rank(n, n)) + BYTES_PER_EDGE * edges


def memory(p: Parameters) -> float:
    n = p.n or VERTICES
    return 0.0 if p.file else _bytes(n, n * min(n, p.degree or DEGREE) / 2, p.rank)


def build(p: Parameters) -> MaxCut:
    if p.file is None:
        return MaxCut(random_graph(p.n or VERTICES, p.degree or DEGREE, p.seed), p.rank, p.seed, "maxcut")
    graph = read_graph(p.file)
    require_memory(_bytes(graph.vertices, graph.weights.size, p.rank), f"the graph in {p.file}")
    return MaxCut(graph, p.rank, p.seed, p.file.name)


MAXCUT = Family(
    "maxcut",
    "the max-cut SDP of a random graph or one from a file, in low-rank form",
    Parameters,
    build,
    memory,
)
