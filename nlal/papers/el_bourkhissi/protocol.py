"""The stopping rule of the paper's Section 5:  |f(x⁺) − f(x)| < 1e-3  and  ‖F(x⁺)‖₂ < 1e-5.

It does not test stationarity, so a method with short steps passes it far from a solution.
"""

from typing import Any

from nlal.model.arrays import Vector, norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Result, Status
from nlal.verify.check import Check
from nlal.verify.protocol import Protocol, Rule

OBJECTIVE_CHANGE, VIOLATION = 1e-3, 1e-5  # ε₁ and ε₂


def violation(problem: Problem, x: Vector) -> float:
    """‖F(x)‖₂; in general the distance from c(x) to C and from x to dom h."""
    return float(
        (norm(problem.C.excess(problem.constraints(x))) ** 2 + norm(problem.h.excess(x)) ** 2) ** 0.5
    )


class ObjectiveChange(Rule):
    bounds_residuals = False

    def __init__(self, problem: Problem, tolerance: float) -> None:
        super().__init__(problem, tolerance)
        # Methods bound the largest entry of F, and this rule its Euclidean norm.
        self.feasibility_tolerance = min(tolerance, VIOLATION / max(1, problem.m) ** 0.5)
        self.value = problem.value(problem.x0)

    def __call__(self, iterate: Iterate) -> bool:
        if iterate.status is Status.CONVERGED:  # an outside solver, which has met its own test
            return violation(self.problem, iterate.x) < VIOLATION
        before, self.value = self.value, self.problem.value(iterate.x)
        return abs(self.value - before) < OBJECTIVE_CHANGE and violation(self.problem, iterate.x) < VIOLATION


class ElBourkhissi(Protocol):
    name = "el-bourkhissi"
    summary = "f changes by less than 1e-3 and ‖F‖ < 1e-5; stationarity is not tested"

    def default_options(self, method: str) -> dict[str, Any]:
        return {"rho": 1e3, "beta": 1.0} if method == "lal" else {}

    def rule(self, problem: Problem, tolerance: float) -> Rule:
        return ObjectiveChange(problem, tolerance)

    def measures(self, problem: Problem, result: Result, tolerance: float) -> dict[str, float]:
        return {"violation": violation(problem, result.x)}

    def failure(self, check: Check, result: Result) -> str:
        if not (size := result.measures["violation"]) < VIOLATION:
            return f"‖F‖ is {size:.1e}, not below {VIOLATION:.0e}"
        return "" if result.status is Status.CONVERGED else "the paper's stopping rule was never met"


EL_BOURKHISSI = ElBourkhissi()
