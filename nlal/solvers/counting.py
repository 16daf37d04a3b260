"""Counting a solver's calls of the problem's functions."""

from collections.abc import Callable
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
OF_X_ALONE = ("objective", "gradient", "constraints", "jacobian_values")


def counted(problem: Problem, counts: dict[str, int]) -> Problem:
    """A view of the problem that adds each call to `counts`. A defaultdict is quicker than a Counter."""

    def hessian_operator(*arguments: Any, **keywords: Any) -> Function:
        return _counting(problem.hessian_operator(*arguments, **keywords), counts, "hessian_products")

    view = view_of(problem, hessian_operator=hessian_operator)
    methods = vars(view)
    for name, kind, wrap in _WRAPPERS:
        methods[name] = wrap(getattr(problem, name), counts, kind)
    if hasattr(view, "objective_samples") and isinstance(view, FiniteSums):
        methods |= counting_passes(view, counts)
    if problem.uses_differences:
        methods["rough"] = lambda: counted(problem.rough(), counts)
    return view


def _counting(function: Function, counts: dict[str, int], kind: str) -> Function:
    def call(*arguments: Any, **keywords: Any) -> Any:
        counts[kind] += 1
        return function(*arguments, **keywords)

    return call


def _counting_at(function: Function, counts: dict[str, int], kind: str) -> Function:
    """The same for a function of x alone, and quicker."""

    def call(x: Any) -> Any:
        counts[kind] += 1
        return function(x)

    return call


_WRAPPERS = [
    (name, kind, _counting_at if name in OF_X_ALONE else _counting) for name, kind in EVALUATIONS.items()
]
