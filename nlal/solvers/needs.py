"""What methods require of a problem. A need is a function that returns what is missing, or None.

The needs in `BY_NAME` are those that a user's solver can name, and that `remedies` may meet by reformulating.
A method may have others of its own.
"""

from collections.abc import Callable, Iterable

import numpy as np

from nlal.inputs.errors import InputError, suggestion
from nlal.model.problem import Problem
from nlal.model.terms import Box

#: Returns None if the problem will do, else what the method needs: "equality constraints only".
Need = Callable[[Problem], str | None]


def equalities(problem: Problem) -> str | None:
    return None if problem.C.is_point else "equality constraints only"


def inequalities(problem: Problem) -> str | None:
    return None if isinstance(problem.C, Box) and not problem.C.equal.any() else "inequality constraints only"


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


def projection(problem: Problem) -> str | None:
    return None if problem.h.is_set else "a smooth objective over a set"


def jacobian(problem: Problem) -> str | None:
    return None if problem.jacobian_pattern is not None or not problem.m else "a Jacobian matrix"


def hessian(problem: Problem) -> str | None:
    return None if problem.hessian_pattern is not None else "a Hessian matrix"


def hessian_products(problem: Problem) -> str | None:
    has_hessian = problem.hessian_pattern is not None or problem.implements("hessian_operator")
    has_jprod = jacobian(problem) is None or problem.implements("jprod")
    return None if has_hessian and has_jprod else "Hessian-vector and Jacobian-vector products"


def curvature_constants(problem: Problem) -> str | None:
    return None if problem.constants is not None else "curvature constants"


def semidefinite(problem: Problem) -> str | None:
    return None if problem.factored else "a semidefinite program in low-rank form"


BY_NAME: dict[str, Need] = {
    need.__name__: need
    for need in (
        equalities, inequalities, intervals, free_variables, free_or_fixed_variables, box, projection,
        jacobian, hessian, hessian_products, curvature_constants,
    )
}  # fmt: skip


def declared(needs: object, solver: str) -> tuple[Need, ...]:
    """The needs that a solver lists, each by its name or as a function."""
    found = []
    for need in needs if isinstance(needs, Iterable) and not isinstance(needs, str) else [needs]:
        if isinstance(need, str) and need not in BY_NAME:
            raise InputError(
                f"{solver}: needs: {need!r:.80} is not a known requirement.{suggestion(need, BY_NAME)}"
            )
        if not isinstance(need, str) and not callable(need):
            raise InputError(f"{solver}: needs: expected a name or a function, not {need!r:.80}.")
        found.append(BY_NAME[need] if isinstance(need, str) else need)
    return tuple(found)
