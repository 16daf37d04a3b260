"""Theorems 3.1 and 3.3 of Xu's paper, checked at every iteration of LALM on a planted solution.

ρ_y = ρ_z = β are taken from the paper's experiments, whatever the run itself used.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nlal.model.arrays import norm
from nlal.model.problem import Problem
from nlal.model.record import Record
from nlal.model.terms import Box
from nlal.papers.audit import inequality, worst
from nlal.papers.comparison import Claim

NO_DUAL_STEP = ("control-no-dual-step", "the multiplier step is left out")


def audit(problem: Problem, options: Any, tolerance: float, steps: Sequence[Any]) -> dict[str, float]:
    solution = getattr(problem, "solution", None)
    if solution is None or not isinstance(problem.C, Box):
        return {}
    (x_star, w_star), equal = solution, problem.C.equal
    optimum, x0 = problem.value(x_star), problem.h.project(problem.x0)
    rho = options.beta
    x, w = np.array([x0, *(step.x for step in steps)]), np.array([0 * w_star, *(step.y for step in steps)])
    eta, k = np.array([step.eta for step in steps]), np.arange(1, len(steps) + 1)

    # (22) at the solution, without the terms on its left that are not negative.
    Phi = np.array([problem.value(z) - optimum + w_star @ problem.constraints(z) for z in x[1:]])
    primal, dual = np.sum((x - x_star) ** 2, axis=1) / 2, np.sum((w - w_star) ** 2 / rho, axis=1) / 2
    progress = -eta * np.diff(primal) - np.diff(dual)

    # (34a) and (34b), with the last η for its limit.
    means, rate = [step.average() for step in steps], eta[-1] / (eta[0] * k)
    excess = [problem.C.excess(problem.constraints(z)) for z in means]
    sizes = np.array([norm(w_star[equal]), *w_star[~equal]])
    gap_bound = rate * (eta[0] * primal[0] + np.sum(2 * sizes**2 / rho))
    violation_bound = rate * (eta[0] * primal[0] + np.sum((1 + sizes) ** 2 / (2 * rho)))
    return {
        "theorem_3_1": worst(np.maximum(Phi, 0), progress, optimum),
        "theorem_3_3": max(
            worst([abs(problem.value(z) - optimum) for z in means], gap_bound),
            worst([norm(e[equal]) + e[~equal].sum() for e in excess], violation_bound),
        ),
    }


def claims(records: Sequence[Record]) -> list[Claim]:
    topic, records = "LALM's two main inequalities", [r for r in records if r.method == "lalm"]
    return [
        inequality(
            "Theorem 3.1: each iteration of LALM comes closer to the KKT point by at least Φ(x_{k+1}; w*).",
            topic, records, "theorem_3_1", NO_DUAL_STEP,
        ),
        inequality(
            "Theorem 3.3: the ergodic point's error and violation are within the bounds (34).",
            topic, records, "theorem_3_3", NO_DUAL_STEP,
        ),
    ]  # fmt: skip
