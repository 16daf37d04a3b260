"""The residuals that BLALM keeps up to date on quadratic and least-squares data."""

from abc import abstractmethod
from functools import cache
from types import ModuleType

import numpy as np

from nlal.model.arrays import Indices, Vector
from nlal.model.blocks import LeastSquares, coordinate_terms, is_coordinatewise
from nlal.model.problem import Problem
from nlal.model.quadratic import Quadratics
from nlal.model.result import Iterate
from nlal.model.terms import Box
from nlal.solvers.published.shared.step_test import stalled
from nlal.solvers.published.xu.lalm import SharedOptions, relaxation
from nlal.solvers.published.xu.state import State
from nlal.solvers.run import Run
from nlal.verify.protocol import Rule

REFRESH_EPOCHS = 100  # the caches gather round-off, so they are recomputed this often


@cache
def load_kernels() -> ModuleType:
    from nlal.solvers.published.xu import kernels

    return kernels


class CachedBlocks(Problem):
    """Compiled block updates.

    As a Problem it answers from the caches, for the current x only. The KKT check can thus be tried on it
    at little cost, whereas on the real problem it would cost as much as the epoch.
    """

    path: str

    def __init__(self, problem: Problem, blocks: list[slice], options: SharedOptions, run: Run) -> None:
        super().__init__(problem.h.project(problem.x0), problem.h, problem.C)
        self.problem, self.blocks, self.run, self.epochs = problem, blocks, run, 0
        self.x, self.y, self.c = self.x0, np.zeros(self.m), np.zeros(self.m)
        self.eta, self.lag = np.full(len(blocks), options.eta), np.zeros(self.n)
        self.state = State(
            self.x, self.y, self.c, self.eta, self.lag, relaxation(problem, options, len(blocks)),
            np.array([0, *(block.stop for block in blocks)], dtype=np.int64),
            coordinate_terms(self.h), coordinate_terms(self.C), options.beta, options.growth, options.shrink,
        )  # fmt: skip
        self._screen = Rule(self, run.rule.feasibility_tolerance) if run.rule.bounds_residuals else None

    @abstractmethod
    def _refresh(self) -> None:
        """Compute the caches from x."""

    @abstractmethod
    def _kernel(self, order: Indices, done: int) -> int: ...

    def epoch(self, order: Indices, done: int) -> None:
        """Update the blocks in `order`, after `done` earlier updates."""
        if self.epochs % REFRESH_EPOCHS == 0:
            self._refresh()
        self.epochs += 1
        rejected = self._kernel(order, done)
        if rejected < 0:
            raise stalled()
        self.run.counts["rejected_steps"] += rejected

    def may_have_converged(self) -> bool:
        return self._screen is None or self._screen(Iterate(self.x, self.y))

    def objective(self, x: Vector) -> float:
        return self.problem.objective(x)

    def constraints(self, x: Vector) -> Vector:
        return self.c


class QuadraticBlocks(CachedBlocks):
    """Keeps the value of every row and G, the gradients of the objective and of every row."""

    path = "quadratic"

    def _refresh(self) -> None:
        data = self.problem.quadratics
        assert data is not None
        self.Q = np.ascontiguousarray(data.Q, dtype=float)
        values, gradients = data.evaluate(self.x)
        self.G = np.ascontiguousarray(np.concatenate([gradients, data.A]))
        self.c[:] = np.concatenate([values[1:], data.A @ self.x - data.b])

    def _kernel(self, order: Indices, done: int) -> int:
        return load_kernels().quadratic_epoch(self.state, order, done, self.Q, self.G)

    def gradient(self, x: Vector) -> Vector:
        return self.G[0]

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return y @ self.G[1:]


class LeastSquaresBlocks(CachedBlocks):
    """Keeps Mx − b."""

    path = "least squares"

    def _refresh(self) -> None:
        data: LeastSquares = self.problem.least_squares  # type: ignore[attr-defined]
        self.columns = np.ascontiguousarray(data.columns, dtype=float)
        self.residual = self.x @ self.columns - data.b
        self.c[0] = self.residual @ self.residual - data.delta

    def _kernel(self, order: Indices, done: int) -> int:
        return load_kernels().least_squares_epoch(self.state, order, done, self.columns, self.residual)

    def gradient(self, x: Vector) -> Vector:
        return np.zeros(self.n)

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return self.columns @ (2 * y[0] * self.residual)


def caches_for(problem: Problem) -> type[CachedBlocks] | None:
    """The class whose kernel fits the problem, if there is one."""
    if not (isinstance(problem.C, Box) and is_coordinatewise(problem.h)):
        return None
    if isinstance(getattr(problem, "least_squares", None), LeastSquares):
        return LeastSquaresBlocks
    return QuadraticBlocks if isinstance(problem.quadratics, Quadratics) else None
