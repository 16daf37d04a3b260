"""Consensus optimisation: agents on a connected graph each have their own data, and must agree on one model.

    minimise Σ_i f_i(x_i)   subject to   x_i − x_j = 0 for each edge (i, j).

f_i is the mean of ρ(aᵀx_i − b) over the samples (a, b) of agent i. The loss ρ(t) = t²/(1 + t²) is Geman and
McClure's for robust regression. It is smooth and not convex.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from nlal.inputs.settings import Count, Seed
from nlal.model.arrays import Indices, Matrix, Vector
from nlal.model.memo import LastPoints
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.structure import Constants
from nlal.model.terms import Box
from nlal.problems.family import Family

NOISE, OUTLIER_NOISE, OUTLIERS = 0.1, 10.0, 0.1  # two standard deviations, and the share of the second
LEAST_CURVATURE, MOST_CURVATURE = -0.5, 2.0  # of ρ, at t = ±1 and t = 0


@dataclass(frozen=True)
class Parameters:
    agents: Count = 10  # the vertices of the graph
    features: Count = 5  # the length of each x_i
    samples: Count = 20  # the number of samples of each agent
    #: `tree` is a random tree, and `random` adds up to one more edge for each agent. A graph with a cycle has
    #: linearly dependent constraints.
    graph: Literal["tree", "path", "ring", "random", "complete"] = "tree"
    seed: Seed = 0  # the seed of the data and the graph


class Consensus(Problem):
    """x holds x_1, x_2, … in turn, and c holds x_i − x_j for each edge in turn."""

    affine_constraints = True

    def __init__(self, parameters: Parameters) -> None:
        agents, d, rng = parameters.agents, parameters.features, np.random.default_rng(parameters.seed)
        self.A = A = rng.standard_normal((agents, parameters.samples, d))
        self.truth = rng.standard_normal(d) / math.sqrt(d)
        spread = np.where(rng.random(A.shape[:2]) < OUTLIERS, OUTLIER_NOISE, NOISE)
        self.b = b = A @ self.truth + spread * rng.standard_normal(spread.shape)
        self.edges = _edges(parameters.graph, agents, rng)
        n, m = agents * d, len(self.edges) * d
        super().__init__(np.zeros(n), Box.free(n), Box.zero(m), "consensus")
        columns = (d * self.edges[:, None, :] + np.arange(d)[:, None]).ravel()
        self.jacobian_pattern = Pattern((m, n), (np.repeat(np.arange(m), 2), columns))
        self._signs = np.tile([1.0, -1.0], m)
        self._first, self._second = columns[::2].copy(), columns[1::2].copy()
        self._triangle = np.tril_indices(d)
        rows, cols = ((d * np.arange(agents)[:, None] + index).ravel() for index in self._triangle)
        self.hessian_pattern = Pattern((n, n), (rows, cols), symmetric=True)
        self._residuals = LastPoints(lambda x: _each_times(A, x) - b, depth=2)

    def objective(self, x: Vector) -> float:
        squares = self._residuals(x) ** 2
        return float((squares / (1 + squares)).sum()) / self.b.shape[1]

    def gradient(self, x: Vector) -> Vector:
        t = self._residuals(x)
        return self._mean_of_samples(2 * t / (1 + t * t) ** 2)

    def constraints(self, x: Vector) -> Vector:
        return x[self._first] - x[self._second]

    def jacobian_values(self, x: Vector) -> Vector:
        return self._signs

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        weighted = self.A * (weight / self.b.shape[1] * self._curvatures(x))[:, :, None]
        return (weighted.transpose(0, 2, 1) @ self.A)[:, *self._triangle].ravel()

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        curvatures = weight * self._curvatures(x)
        return lambda v: self._mean_of_samples(curvatures * _each_times(self.A, v))

    def _curvatures(self, x: Vector) -> Matrix:
        squares = self._residuals(x) ** 2
        return (2 - 6 * squares) / (1 + squares) ** 3

    def _mean_of_samples(self, weights: Matrix) -> Vector:
        """For each agent, the mean of its vectors a times their weights."""
        return (weights[:, None, :] @ self.A).ravel() / self.b.shape[1]

    @cached_property
    def constants(self) -> Constants:  # type: ignore[override]
        """‖J‖² is the largest eigenvalue of the graph's Laplacian, at most the degrees of an edge's ends.

        B0 only ever multiplies L_g = 0, so it is left at 0.
        """
        spread = float(np.linalg.norm(self.A, 2, axis=(1, 2)).max()) ** 2 / self.b.shape[1]
        B1 = math.sqrt(np.bincount(self.edges.ravel())[self.edges].sum(axis=1).max(initial=0))
        rows = np.full(self.m, math.sqrt(2)), np.zeros(self.m)
        return Constants(-LEAST_CURVATURE * spread, MOST_CURVATURE * spread, 0.0, 0.0, B1, *rows)


def _each_times(A: Matrix, x: Vector) -> Matrix:
    """A_i x_i for each agent i."""
    return (A @ x.reshape(len(A), -1, 1))[:, :, 0]


def _edges(graph: str, agents: int, rng: np.random.Generator) -> Indices:
    """The pairs i < j, each once."""
    later = np.arange(1, agents)
    if graph == "complete":
        return np.column_stack(np.triu_indices(agents, 1))
    pairs = np.column_stack([later - 1 if graph in ("path", "ring") else rng.integers(later), later])
    if graph == "ring":
        pairs = np.vstack([pairs, [0, agents - 1]])
    elif graph == "random":
        pairs = np.vstack([pairs, np.sort(rng.integers(agents, size=(agents, 2)))])
    return np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0)


def _memory(p: Parameters) -> float:
    edges = p.agents / 2 if p.graph == "complete" else 2  # for each agent
    return 8.0 * p.agents * p.features * (3 * p.samples + 4 * p.features + 12 * edges)


CONSENSUS = Family(
    "consensus", "robust regression by agents on a graph, who must agree", Parameters, Consensus, _memory
)
