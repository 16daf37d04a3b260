"""The method of multipliers with L-BFGS-B inside, as a start for your own solver."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, minimize

from nlal import Box, Problem, Unsupported


def solve(problem: Problem, rho: float = 10.0) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield (x, y) after each iteration. nlal stops the loop and checks the answer."""
    if not isinstance(problem.h, Box):
        raise Unsupported("this solver handles bounds, but no other prox term")
    x, y = problem.x0, np.zeros(problem.m)

    def multiplier(x: np.ndarray) -> np.ndarray:
        return rho * problem.C.excess(problem.constraints(x) + y / rho)  # y + ρc(x) for c(x) = 0

    def augmented(x: np.ndarray) -> tuple[float, np.ndarray]:
        w = multiplier(x)
        return problem.objective(x) + (w @ w - y @ y) / (2 * rho), problem.gradient(x) + problem.jtprod(x, w)

    bounds = Bounds(problem.h.lower, problem.h.upper)
    while True:
        x = minimize(augmented, x, jac=True, bounds=bounds, options={"gtol": 1e-8, "ftol": 0}).x
        y = multiplier(x)
        yield x, y
