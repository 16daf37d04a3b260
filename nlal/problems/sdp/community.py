"""Community detection in a stochastic block model with two equal communities, in Burer-Monteiro form:

maximise Σ_{i<j} (d − A_ij)(1 − ⟨u_i, u_j⟩)/2   subject to   ‖u_i‖² = 1,

where A is the adjacency matrix and d the graph's density. It is max-cut with the weights d − A_ij.
"""

from dataclasses import dataclass

import numpy as np

from nlal.inputs.errors import SettingError
from nlal.inputs.settings import Count, Fraction, Seed
from nlal.model.arrays import Vector
from nlal.problems.family import Family
from nlal.problems.readers.gset import Graph
from nlal.problems.sdp.maxcut import BYTES_PER_EDGE, MaxCut


@dataclass(frozen=True)
class Parameters:
    n: Count = 60  # vertices
    inside: Fraction = 0.6  # the probability of an edge within a community
    across: Fraction = 0.1  # the probability of an edge between the two communities
    rank: Count | None = None  # columns of U; by default ⌈√(2n)⌉
    seed: Seed = 0  # the seed of the graph and the starting point

    def __post_init__(self) -> None:
        if self.n < 2:
            raise SettingError("n", "should be at least 2 for two communities.")


class Community(MaxCut):
    def __init__(self, p: Parameters) -> None:
        self.planted = np.where(np.arange(p.n) < p.n // 2, 1.0, -1.0)
        i, j = np.tril_indices(p.n, -1)
        chance = np.where(self.planted[i] == self.planted[j], p.inside, p.across)
        edges = np.random.default_rng([p.seed, 1]).random(i.size) < chance
        super().__init__(Graph(p.n, i, j, edges.mean() - edges), p.rank, p.seed, "community")

    def measures(self, x: Vector, y: Vector) -> dict[str, float]:
        """`recovered` is the share of vertices that U's leading singular vector sides as planted."""
        U = np.nan_to_num(x.reshape(self.m, -1))
        agreement = np.mean(np.sign(np.linalg.svd(U, full_matrices=False)[0][:, 0]) == self.planted)
        return super().measures(x, y) | {"recovered": float(max(agreement, 1 - agreement))}


COMMUNITY = Family(
    "community", "two planted communities in a random graph, in low-rank form",
    Parameters, Community, lambda p: BYTES_PER_EDGE * p.n**2 / 2,
)  # fmt: skip
