"""A start near a solution: it stays near its bounds, and μ begins at the size of its KKT error."""

from dataclasses import replace

from nlal.linalg.kkt import KKTSystem
from nlal.model.multipliers import least_squares_multipliers
from nlal.model.problem import Problem
from nlal.solvers.native.newton_al.descent import Descent
from nlal.solvers.native.newton_al.options import Options
from nlal.solvers.run import Run
from nlal.verify import kkt

NEAR = 1e-3  # the error up to which a start without multipliers counts as warm
ACTIVE = 1e-4  # a row or bound this near may have a multiplier in the estimate
LARGEST = 1e6  # n·m up to which multipliers are estimated
SHARE, LEAST = 0.1, 1e-11  # μ and the distance from the bounds, as a share of the error and at least


def warm_descent(problem: Problem, system: KKTSystem, options: Options, run: Run) -> Descent | None:
    """None if the start is better treated as any other."""
    x, y = problem.h.project(problem.x0), run.y0
    error = kkt.feasibility(problem, x)
    if y is None and error <= NEAR and problem.n * problem.m <= LARGEST:
        y = least_squares_multipliers(problem, x, ACTIVE, quickly=True)
    if y is None:
        return None
    error = max(error, kkt.stationarity(problem, x, y))
    if not error <= NEAR and run.y0 is None:
        return None
    small = max(LEAST, SHARE * error)
    close = replace(options, mu=min(options.mu, small), push=min(options.push, small))
    descent = Descent(problem, x, system, close, run, y0=y)
    return descent if descent.is_defined else None
