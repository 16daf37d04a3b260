"""A start near a solution: it stays near its bounds, and μ begins at the size of its KKT error."""

from dataclasses import replace
from typing import NamedTuple

from nlal.model.arrays import Vector
from nlal.model.multipliers import LARGEST, least_squares_multipliers
from nlal.model.problem import Problem
from nlal.solvers.native.newton_al.options import Options
from nlal.solvers.run import Run
from nlal.verify import kkt
from nlal.verify.measures import Residuals

NEAR = 1e-3  # the error up to which a start without multipliers counts as warm
ACTIVE = 1e-4  # a row or bound this near may have a multiplier in the estimate
SHARE, LEAST = 0.1, 1e-11  # μ and the distance from the bounds, as a share of the error and at least


class WarmStart(NamedTuple):
    x: Vector
    y: Vector
    error: float

    def adapted(self, options: Options) -> Options:
        small = max(LEAST, SHARE * self.error)
        return replace(options, mu=min(options.mu, small), push=min(options.push, small))


def warm_start(problem: Problem, run: Run, y0: Vector | None = None) -> WarmStart | None:
    """None if the start is better treated as any other."""
    if y0 is None and not run.is_warm:
        return None
    x, given = problem.h.project(problem.x0), run.y0 if y0 is None else y0
    y = given
    if y is None and problem.n * problem.m <= LARGEST and kkt.feasibility(problem, x) <= NEAR:
        y = least_squares_multipliers(problem, x, ACTIVE, quickly=True)
    if y is None:
        return None
    at = Residuals(problem, kkt.Sets(problem), x, y).differentiated()
    error = max(at.feasibility, at.stationarity)
    return WarmStart(x, y, error) if error <= NEAR or given is not None else None
