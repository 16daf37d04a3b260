"""Checking a problem at the start of each solve, before compiled code sees any of its arrays."""

from nlal.inputs.errors import InputError
from nlal.model.problem import Problem


def admitted(problem: Problem) -> Problem:
    """The problem as methods and the check may use it. Raises InputError if its parts do not fit."""
    n, m = problem.n, problem.m
    for name, shape in (("jacobian_pattern", (m, n)), ("hessian_pattern", (n, n))):
        if shape[0] and (pattern := getattr(problem, name)) and tuple(pattern.shape) != shape:
            raise InputError(
                f"{problem.name}: {name} has the shape {pattern.shape}, but it should be {shape}."
            )
    return problem
