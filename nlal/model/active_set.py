"""Moving an interior-point answer onto its active set.

Rule (66) of Kong et al. counts a bound as active only within 1e-12, and needs a multiplier of exactly zero on
every inactive constraint. A barrier method leaves distance × multiplier ≈ μ at each bound instead.
"""

import numpy as np

from nlal.model.arrays import Vector, max_norm
from nlal.model.problem import Problem
from nlal.model.terms import Box


def snap_to_active_set(problem: Problem, x: Vector, y: Vector) -> tuple[Vector, Vector]:
    """Set the smaller of each distance and its multiplier to zero. Other h or C than boxes are left alone.

    Multipliers are measured relative to max(1, ‖∇f‖∞), as in the KKT check.
    """
    h, C = problem.h, problem.C
    if not (isinstance(h, Box) and isinstance(C, Box)) or (h.is_free and C.is_point):
        return x, y
    gradient = problem.gradient(x)
    s = max(1.0, max_norm(gradient))
    r = (gradient + problem.jtprod(x, y)) / s
    if not C.is_point:
        c = problem.constraints(x)
        room = np.where(y > 0, C.upper - c, c - C.lower)
        y = np.where(C.equal | (room <= np.abs(y) / s), y, 0.0)
    bound = np.where(r > 0, h.lower, h.upper)
    return h.project(np.where(np.abs(x - bound) <= np.abs(r), bound, x)), y
