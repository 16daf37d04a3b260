"""Counting a solver's calls of the problem's functions."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from nlal.model.arrays import Vector
from nlal.model.problem import Problem, view_of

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


def counted(problem: Problem, counts: Counter[str]) -> Problem:
    """A view of the problem that adds each call to `counts`."""

    def counting(function: Callable[..., Any], kind: str, name: str = "") -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            counts[kind] += 1
            return function(*arguments, **keywords)

        def call_at(x: Vector) -> Any:  # the same, and quicker
            counts[kind] += 1
            return function(x)

        return call_at if name in OF_X_ALONE else call

    def hessian_operator(*arguments: Any, **keywords: Any) -> Callable[..., Any]:
        return counting(problem.hessian_operator(*arguments, **keywords), "hessian_products")

    methods = {name: counting(getattr(problem, name), kind, name) for name, kind in EVALUATIONS.items()}
    if problem.uses_differences:
        methods["rough"] = lambda: counted(problem.rough(), counts)
    return view_of(problem, hessian_operator=hessian_operator, **methods)
