"""BLALM: LALM on one random block of x at a time, with a multiplier update after every block.

Algorithm 2 of Xu's paper; lalm.py states the problem and defines F and w. With n blocks,
each with its own η_i, an epoch is n updates of this form:

    draw i,    x_i ← prox_{h_i/η_i}(x_i − ∇_iF(x)/η_i),    y ← y + (ρ/β)(w − y).

`GeneralBlocks` does this for any problem. On quadratic or least-squares data the compiled classes of
caches.py take the same steps from cached residuals, so that an epoch costs one gradient.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from nlal.inputs.settings import Count
from nlal.model.arrays import Indices, Vector
from nlal.model.blocks import OffersBlockGradients, partition, restrict
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.solvers.method import Method
from nlal.solvers.published.shared.step_test import Step, backtrack
from nlal.solvers.published.xu.caches import CachedBlocks, caches_for, load_kernels
from nlal.solvers.published.xu.lalm import ASSUMES, AugmentedLagrangian, SharedOptions, shrunk
from nlal.solvers.run import Run

BLOCK_SIZE = 10  # as in both of the paper's experiments
GENERAL_BLOCKS = 10  # without caches every block costs an evaluation of f and c, so there are few


@dataclass(frozen=True)
class Options(SharedOptions):
    #: The number of blocks. If unset, one per 10 variables, and at most 10 unless the compiled code applies.
    blocks: Count | None = None
    compiled: bool = True  # use the compiled block updates on quadratic and least-squares data


class GeneralBlocks:
    """Block updates from the problem's functions, with its block gradients if it offers them."""

    path = "general"

    def __init__(self, problem: Problem, blocks: list[slice], options: SharedOptions, run: Run) -> None:
        self.problem, self.blocks, self.options, self.run = problem, blocks, options, run
        self.F = AugmentedLagrangian(problem, options, len(blocks))
        self.terms = [restrict(problem.h, block) for block in blocks]
        self.block_gradient = problem.block_gradient if isinstance(problem, OffersBlockGradients) else None
        self.x, self.y = problem.h.project(problem.x0), self.F.y
        self.eta = np.full(len(blocks), options.eta)
        self.lag = np.zeros(problem.n)

    def epoch(self, order: Indices, done: int) -> None:
        """Update the blocks in `order`, after `done` earlier updates."""
        for t, i in enumerate(order, done):
            self.run.check_time()
            block = self.blocks[i]
            step = self._search(i)
            d = step.x - self.x[block]
            self.eta[i] = shrunk(step.eta, self.options) if d.any() else step.eta
            self.lag[block] += t * d
            self.x = self._with(block, step.x)
            self.F.update_multipliers(self.x)
        self.y = self.F.y

    def may_have_converged(self) -> bool:
        return True

    def _with(self, block: slice, x_i: Vector) -> Vector:
        x = self.x.copy()
        x[block] = x_i
        return x

    def _search(self, i: int) -> Step:
        block, F = self.blocks[i], self.F

        def value(x_i: Vector) -> float:
            return F.value(self._with(block, x_i))

        def gradient(x_i: Vector) -> Vector:
            x = self._with(block, x_i)
            if self.block_gradient is None:
                return F.gradient(x)[block]
            self.run.counts["block_gradients"] += 1
            return self.block_gradient(x, F.weights(x), block)

        start = Step(self.x[block], F.value(self.x), self.eta[i])
        prox, growth = self.terms[i].prox, self.options.growth
        return backtrack(value, gradient, prox, start, gradient(start.x), growth, self.run)


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    state = _state(problem, options, run)
    n, done = state.eta.size, 0
    run.details.update(path=state.path, blocks=n)
    while True:
        order = run.rng.integers(n, size=n)
        if run.steps is None:
            state.epoch(order, done)
        else:
            _traced_epoch(state, order, done, run)
        done += n
        x, y = state.x.copy(), state.y.copy()
        average = partial(_ergodic_point, x, state.lag.copy(), n + done - 1)
        if options.point == "ergodic":
            yield Iterate(average(), y, average=average)
        else:
            yield Iterate(x, y, ready=state.may_have_converged(), average=average)


def _traced_epoch(state: GeneralBlocks | CachedBlocks, order: Indices, done: int, run: Run) -> None:
    """The same updates one at a time, for a protocol that checks each of them."""
    for t, i in enumerate(order):
        state.epoch(order[t : t + 1], done + t)
        x = state.x.copy()
        average = _ergodic_point(x, state.lag, order.size + done + t)
        run.trace(i=i, blocks=state.blocks, x=x, y=state.y.copy(), eta=state.eta.copy(), average=average)


def _state(problem: Problem, options: Options, run: Run) -> GeneralBlocks | CachedBlocks:
    cached = caches_for(problem) if options.compiled else None
    count = math.ceil(problem.n / BLOCK_SIZE)
    blocks = partition(problem.h, options.blocks or (count if cached else min(count, GENERAL_BLOCKS)))
    return (cached or GeneralBlocks)(problem, blocks, options, run)


def _ergodic_point(x: Vector, lag: Vector, divisor: int) -> Vector:
    """x̄ = (x^{k+1} + Σ_{t=1..k} x^t/n) / (1 + k/n). Theorem 4.2 omits the 1/n in the numerator.

    Summing by parts gives x̄ = x^{k+1} − lag/(n + k) with lag = Σ_t t(x^{t+1} − x^t), of which an update
    changes only its own block.
    """
    return x - lag / divisor


BLALM = Method(
    "blalm", "LALM with random block updates", "Xu", Options, iterate,
    assumes=ASSUMES, warm_up=load_kernels, unit="epochs",
)  # fmt: skip
