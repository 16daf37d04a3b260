"""Counting a solver's passes over the data, on a problem whose functions are finite sums.

A sample counts once each time that it enters a value, a gradient, a Hessian or a product with one. A pass is
as many as the problem has samples, so whole evaluations and batches share one unit.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from nlal.model.batches import PASSES, FiniteSums

Function = Callable[..., Any]
OF_OBJECTIVE = ("objective", "gradient")
OF_CONSTRAINTS = ("constraints", "constraints_above", "jacobian_values", "jprod", "jtprod")
OF_BATCHES = ("batch_objective", "batch_gradient", "batch_constraints", "batch_jtprod")


def counting_passes(problem: FiniteSums, counts: Any) -> dict[str, Function]:
    """The problem's methods by name, each made to add to `counts`."""
    total = problem.objective_samples + problem.constraint_samples

    def add(samples: int) -> None:
        counts[PASSES] = (round(counts[PASSES] * total) + samples) / total  # so that no rounding builds up

    def whole(function: Function, samples: int) -> Function:
        def call(*arguments: Any, **keywords: Any) -> Any:
            add(samples)
            return function(*arguments, **keywords)

        return call

    def batched(function: Function) -> Function:
        def call(*arguments: Any, **keywords: Any) -> Any:
            counts["batch"] += 1
            add(np.size(keywords["batch"] if "batch" in keywords else arguments[-1]))
            return function(*arguments, **keywords)

        return call

    sizes = dict.fromkeys(OF_OBJECTIVE, problem.objective_samples) | {"hessian_values": total}
    sizes |= dict.fromkeys(OF_CONSTRAINTS, problem.constraint_samples)
    methods = {name: whole(getattr(problem, name), samples) for name, samples in sizes.items()}
    operator = problem.hessian_operator  # type: ignore[attr-defined]
    methods["hessian_operator"] = lambda *given, **named: whole(operator(*given, **named), total)
    return methods | {name: batched(getattr(problem, name)) for name in OF_BATCHES}
