"""Requirements that several methods share. Each returns what is lacking, or None."""

import numpy as np

from nlal.model.problem import Problem
from nlal.model.terms import Box


def equalities(problem: Problem) -> str | None:
    return None if problem.C.is_point else "equality constraints only"


def intervals(problem: Problem) -> str | None:
    return None if isinstance(problem.C, Box) else "equalities and inequalities, not a semidefinite cone"


def free_variables(problem: Problem) -> str | None:
    return None if isinstance(problem.h, Box) and problem.h.is_free else "free variables (no bounds or h)"


def free_or_fixed_variables(problem: Problem) -> str | None:
    h = problem.h
    if isinstance(h, Box) and (h.equal | (np.isinf(h.lower) & np.isinf(h.upper))).all():
        return None
    return "free or fixed variables (no bounds or h)"


def box(problem: Problem) -> str | None:
    return None if isinstance(problem.h, Box) else "a smooth objective with at most bounds on x"


def jacobian(problem: Problem) -> str | None:
    return None if problem.jacobian_pattern is not None or not problem.m else "a Jacobian matrix"


def hessian(problem: Problem) -> str | None:
    return None if problem.hessian_pattern is not None else "a Hessian matrix"


def hessian_products(problem: Problem) -> str | None:
    has_hessian = problem.hessian_pattern is not None or problem.implements("hessian_operator")
    has_jprod = jacobian(problem) is None or problem.implements("jprod")
    return None if has_hessian and has_jprod else "Hessian-vector and Jacobian-vector products"


def semidefinite(problem: Problem) -> str | None:
    return None if problem.factored else "a semidefinite program in low-rank form"
