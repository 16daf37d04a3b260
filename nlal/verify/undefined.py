"""Naming the function that is not finite at a point."""

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.problem import Problem


def undefined_function(problem: Problem, x: Vector) -> str:
    """Such as "the row balance is nan". Values come before derivatives, and "" means that all is finite."""
    if not np.isfinite(f := problem.objective(x)):
        return f"the objective is {problem.value(x) if problem.maximise else f}"
    c = problem.constraints(x)
    for i in np.flatnonzero(~np.isfinite(c)).tolist():
        return f"{problem.name_row(i)} is {c[i]}"
    for j in np.flatnonzero(~np.isfinite(problem.gradient(x))).tolist():
        return f"the objective has no finite slope in {problem.name_variable(j)}"
    if problem.m and (J := problem.jacobian_pattern) is not None:
        for k in np.flatnonzero(~np.isfinite(problem.jacobian_values(x))):
            return f"{problem.name_row(J.rows[k])} has no finite slope in {problem.name_variable(J.cols[k])}"
    return ""
