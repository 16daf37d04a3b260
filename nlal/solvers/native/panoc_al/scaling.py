"""Automatic scaling for panoc-al: estimates of the constraints' gradients, and of the curvature of f."""

import math
from collections.abc import Callable

import numpy as np

from nlal.model.arrays import Vector, max_norm, norm
from nlal.model.problem import Problem
from nlal.model.terms import Box
from nlal.reformulations.scaling import Rescaled

PROBES = 4  # random directions that size the rows
POWER_STEPS = 2
LEVEL = 1e-8  # a curvature of f below this tells nothing, and is taken for 1
PROBE_LENGTH = 1e-6  # of a difference step, relative to max(1, ‖x‖∞)


def nearby(problem: Problem, x: Vector, direction: Vector, length: float = PROBE_LENGTH) -> Vector:
    """A point near x along the direction, within the bounds on x. A step out of them is mirrored."""
    step = direction * (length * max(1.0, max_norm(x)) / (max_norm(direction) or 1.0))
    z = x + step
    for i, part in problem.h.parts():
        if isinstance(part, Box):
            z[i] = part.project(np.where(part.excess(z[i]) == 0, z[i], x[i] - step[i]))
    return z


def row_norms(problem: Problem, x: Vector, rng: np.random.Generator) -> Vector:
    """‖∇c_i(x)‖, estimated from random differences if there is no Jacobian matrix."""
    if (J := problem.jacobian_pattern) is not None:
        return np.sqrt(J.dot(problem.jacobian_values(x) ** 2, np.ones(problem.n)))
    c, points = problem.constraints(x), [nearby(problem, x, rng.normal(size=x.size)) for _ in range(PROBES)]
    slopes = [(problem.constraints(z) - c) / (norm(z - x) or 1.0) for z in points]
    return np.sqrt(problem.n * np.mean(np.square(slopes), axis=0))


def balanced(problem: Problem, x: Vector, rng: np.random.Generator) -> Rescaled:
    """The problem with every row whose gradient at x is longer than 1 scaled down to that."""
    norms = np.ones(problem.m)
    if problem.m and any(isinstance(part, Box) for _, part in problem.C.parts()):
        norms = np.nan_to_num(row_norms(problem, x, rng), posinf=0.0)
    return Rescaled(problem, 1 / np.maximum(norms, 1.0))


def curvatures(problem: Problem, x: Vector, rng: np.random.Generator) -> tuple[float, float]:
    """Rough sizes of ∇²f and of JᵀJ. An f that is nearly linear gets its slope over the size of x."""
    g, c = problem.gradient(x), problem.constraints(x)

    def largest(change: Callable[[Vector], Vector]) -> float:
        """The power method on differences."""
        v, size = rng.normal(size=x.size), 0.0
        for _ in range(POWER_STEPS):
            z = nearby(problem, x, v)
            v = change(z)
            size = norm(v) / (norm(z - x) or 1.0)
            if not math.isfinite(size):
                return 0.0
        return size

    of_f = max(largest(lambda z: problem.gradient(z) - g), max_norm(g) / max(1.0, max_norm(x)))
    of_c = largest(lambda z: problem.jtprod(x, problem.constraints(z) - c)) if problem.m else 0.0
    return (of_f if LEVEL < of_f < math.inf else 1.0), of_c
