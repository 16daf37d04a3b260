"""Counting a solver's calls of the problem's functions."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nlal.model.batches import FiniteSums
from nlal.model.problem import Problem, view_of
from nlal.solvers.passes import counting_passes

Function = Callable[..., Any]
EVALUATIONS = {
    "objective": "objective",
    "gradient": "gradient",
    "constraints": "constraints",
    "constraints_above": "constraints",
    "jacobian_values": "jacobian",
    "hessian_values": "hessian",
    "jprod": "jacobian_products",
    "jtprod": "jacobian_products",
}


def counted(problem: Problem, counts: dict[str, int]) -> Problem:
    """A view of the problem that adds each call to `counts`. A defaultdict is quicker than a Counter."""
    view = view_of(problem, hessian_operator=partial(_counting_products, problem, counts))
    methods = vars(view)
    for name, kind in EVALUATIONS.items():
        methods[name] = partial(_counting, counts, kind, getattr(problem, name))
    if hasattr(view, "objective_samples") and isinstance(view, FiniteSums):
        methods |= counting_passes(view, counts)
    if problem.uses_differences:
        methods["rough"] = lambda: counted(problem.rough(), counts)
    return view


def _counting(counts: dict[str, int], kind: str, function: Function, /, *given: Any, **named: Any) -> Any:
    counts[kind] += 1
    return function(*given, **named)


def _counting_products(problem: Problem, counts: dict[str, int], /, *given: Any, **named: Any) -> Function:
    return partial(_counting, counts, "hessian_products", problem.hessian_operator(*given, **named))
