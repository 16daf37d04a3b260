"""Whether a problem is a convex quadratic program."""

import numpy as np

from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import Vector, scatter
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.solvers import needs

ROUNDING = 1e-6  # P may lack this share of its diagonal, since files give their data to few digits


def is_qp(problem: Problem) -> bool:
    return problem.quadratic_objective and (problem.affine_constraints or not problem.m)


def convex_qp(problem: Problem, rounding: float = ROUNDING) -> str | None:
    """A need: what is lacking, or None."""
    if not is_qp(problem):
        return "a quadratic objective with linear constraints"
    if (pattern := problem.hessian_pattern) is None:
        return needs.hessian(problem)
    if not pattern.size:  # an LP
        return None
    values = problem.hessian_values(problem.x0, np.zeros(problem.m))
    return None if is_semidefinite(pattern, values, rounding) else "a convex objective"


def is_semidefinite(pattern: Pattern, values: Vector, rounding: float = ROUNDING) -> bool:
    """By diagonal dominance where that decides, and otherwise by the signs of the pivots."""
    n, rows, cols = pattern.shape[0], pattern.rows[pattern.triangle], pattern.cols[pattern.triangle]
    entries, is_diagonal = values[pattern.triangle], rows == cols
    diagonal = scatter(rows[is_diagonal], entries[is_diagonal], n)
    sizes, shifted = np.where(is_diagonal, 0.0, np.abs(entries)), (1 + rounding) * diagonal
    if not np.isfinite(entries).all() or (diagonal < 0).any():
        return False
    if (scatter(rows, sizes, n) + scatter(cols, sizes, n) <= shifted).all():
        return True
    roots = np.sqrt(shifted)
    if (sizes > roots[rows] * roots[cols]).any():  # a 2×2 minor is negative
        return False
    roots[roots == 0] = 1.0
    unit = values / roots[pattern.rows] / roots[pattern.cols]
    return KKTSystem(n, 0, pattern, None).factor(unit, rounding, None, 0.0)
