"""Feasibility restoration for panoc-al: minimising the constraint violation alone.

It either leaves a point at which the method has stalled, or shows that the problem is locally infeasible.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from nlal.model.arrays import Vector, norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.solvers.native.panoc_al.panoc import Panoc
from nlal.solvers.native.panoc_al.scaling import nearby
from nlal.solvers.published.shared.conic_lagrangian import Lagrangian
from nlal.solvers.run import Run

#: The distances of the random starts from x, relative to max(1, ‖x‖∞).
DISTANCES = (1e-3, 0.1, 1.0, 1.0, 10.0)
MAX_STEPS = 1000  # from each start
#: A search stops once the squared violation is ENOUGH times that at x. It has succeeded from BETTER times.
ENOUGH, BETTER = 0.02, 0.5
#: Bounds on the relative change in the squared violation per relative change in x: the first triggers
#: restoration, and the second marks a local minimum.
NEARLY_STATIONARY, STATIONARY = 1e-2, 1e-8


class Restored(NamedTuple):
    x: Vector
    is_better: bool
    is_minimum: bool = False


class ConstraintsOnly(Problem):
    """Find x in dom h with c(x) ∈ C. With y = 0, its augmented Lagrangian is (ρ/2)·dist(c(x), C)²."""

    def __init__(self, original: Problem) -> None:
        super().__init__(original.x0, original.h.domain(), original.C)
        self.original = original

    def objective(self, x: Vector) -> float:
        return 0.0

    def gradient(self, x: Vector) -> Vector:
        return np.zeros(self.n)

    def constraints(self, x: Vector) -> Vector:
        return self.original.constraints(x)

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return self.original.jtprod(x, y)


def is_infeasible_stationary(original: Problem, x: Vector) -> bool:
    """Whether x is roughly stationary for the violation."""
    problem = ConstraintsOnly(original)
    e = problem.C.excess(problem.constraints(x))
    slope = norm(problem.h.normal_residual(x, -problem.jtprod(x, e)))
    return 2 * slope * max(1.0, norm(x)) <= NEARLY_STATIONARY * float(e @ e)


def restore(original: Problem, x: Vector, memory: int, run: Run) -> Restored:
    """Search from random points around x, and return the first result with a clearly lower violation.

    If there is none, return the result of the search that began nearest to x. The starts are random so that a
    saddle of the violation is not taken for a minimum.
    """
    problem = ConstraintsOnly(original)
    squared = norm(problem.C.excess(problem.constraints(x))) ** 2
    psi = Lagrangian(problem, 2 / squared, np.zeros(problem.m))  # 1 at x
    ends = []
    for distance in DISTANCES:
        start = problem.h.project(nearby(problem, x, run.rng.normal(size=x.size), distance))
        if not np.isfinite(problem.jtprod(start, problem.constraints(start))).all():
            continue
        panoc = Panoc(problem.h, memory, run)
        state, is_minimum = panoc.start(psi, start, squared), False
        for _ in range(MAX_STEPS):
            is_minimum = norm(state.residual) * max(1.0, norm(state.image)) <= STATIONARY
            if is_minimum or state.ahead.value <= ENOUGH or panoc.is_idle:
                break
            run.tick()
            state = panoc.step(state)
            run.observe(partial(Iterate, state.image, np.zeros(problem.m)))
        end = state.ahead
        if end.value <= BETTER:
            return Restored(end.z, is_better=True)
        ends.append(Restored(end.z, False, is_minimum))
    return ends[0] if ends else Restored(x, is_better=False)
