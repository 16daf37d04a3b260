"""newton-al: nlal's own primal-dual augmented Lagrangian method with a barrier for bounds."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from nlal.linalg import kkt
from nlal.model.arrays import Vector
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.protocol import DEFAULT_TOLERANCE, Rule
from nlal.model.result import Iterate
from nlal.model.terms import Box
from nlal.solvers import needs
from nlal.solvers.method import Method
from nlal.solvers.run import Budget, Run


@dataclass(frozen=True)
class Options:
    pass


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    from nlal.solvers.newton_al.loop import iterates  # imports numba

    return iterates(problem, options, run)


class _Disc(Problem):
    """min x₁ + x₂ subject to ‖x‖² ≤ 1 and x ≥ −2."""

    jacobian_pattern, hessian_pattern = Pattern((1, 2)), Pattern((2, 2), symmetric=True)

    def __init__(self) -> None:
        super().__init__([1.0, 0.5], Box(-2.0, np.inf, 2), Box(-np.inf, 1.0, 1))

    def objective(self, x: Vector) -> float:
        return float(x.sum())

    def gradient(self, x: Vector) -> Vector:
        return np.ones(2)

    def constraints(self, x: Vector) -> Vector:
        return np.array([x @ x])

    def jacobian_values(self, x: Vector) -> Vector:
        return 2 * x

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return 2 * y[0] * np.eye(2).ravel()


@cache
def warm_up() -> None:
    """Compile or load every kernel, by solving a small problem."""
    kkt.warm_up()
    problem = _Disc()
    run = Run(Rule(problem, DEFAULT_TOLERANCE), Budget())
    next(point for point in iterate(problem, Options(), run) if point.ready)


NEWTON_AL = Method(
    "newton-al",
    "primal-dual Newton steps on an augmented Lagrangian with a barrier",
    "nlal",
    Options,
    iterate,
    needs=(needs.box, needs.intervals, needs.jacobian, needs.hessian),
    warm_up=warm_up,
)
