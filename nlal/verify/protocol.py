"""A protocol pairs the rule that solvers stop on with the verdict on their answers."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

from nlal.model.arrays import Vector, norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Result, Status
from nlal.model.terms import Term
from nlal.verify import kkt

DEFAULT_TOLERANCE = 1e-6


class Rule:
    """The stopping rule of one run. This default stops when both KKT residuals are within tolerance.

    Methods read the two tolerances to set their inner accuracy, and outside solvers their own tests.
    What else a method may assume of a rule is declared below; no method tests a rule's type.
    """

    #: It holds only where both KKT residuals are within the tolerances, and has no memory. A method may
    #: then skip points that it knows to fail, and go on from one that passes in search of a better one.
    bounds_residuals = True
    #: The tolerances bound Euclidean norms, and not largest entries relative to ∇f.
    euclidean = False
    #: It passes only points that lie exactly on their active set, which no barrier method's do.
    needs_active_set = False
    #: The inexactness σ that goes with this rule on this problem, by method, where one is prescribed.
    sigma: Mapping[str, float] = MappingProxyType({})

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.problem = problem
        self.feasibility_tolerance = self.stationarity_tolerance = tolerance

    def __call__(self, iterate: Iterate) -> bool:
        return (
            kkt.feasibility(self.problem, iterate.x) <= self.feasibility_tolerance
            and kkt.stationarity(self.problem, iterate.x, iterate.y) <= self.stationarity_tolerance
        )

    @cached_property
    def joint_tolerance(self) -> float:
        """For a method that has one tolerance for both residuals."""
        return min(self.stationarity_tolerance, self.feasibility_tolerance)

    def subproblem_solved(self, h: Term, x: Vector, s: Vector, tolerance: float) -> bool:
        """Whether dist(s, ∂h(x)) is within the tolerance. Here x may have slacks after the variables."""
        return norm(h.normal_residual(x, s)) <= tolerance


class Protocol:
    """The default protocol, `kkt`. Others override what they do differently."""

    name = "kkt"
    summary = "both KKT residuals are within the tolerance"

    def prepare(self, problem: Problem) -> Problem:
        """The problem as solvers see it. The verdict is always on the original."""
        return problem

    def default_options(self, method: str) -> dict[str, Any]:
        """Options that this protocol gives a method unless the user sets them."""
        return {}

    def rule(self, problem: Problem, tolerance: float) -> Rule:
        return Rule(problem, tolerance)

    def measures(self, problem: Problem, result: Result, tolerance: float) -> dict[str, float]:
        """The protocol's own residuals. They are in `result.measures` when `accepts` is called."""
        return {}

    def accepts(self, problem: Problem, result: Result, tolerance: float) -> bool:
        """Whether the answer is good, given its recomputed residuals."""
        return result.feasibility <= tolerance and result.stationarity <= tolerance

    def judge(self, problem: Problem, result: Result, tolerance: float) -> None:
        """Recompute the result's objective, residuals and verdict from its x and y."""
        x, y = result.x, result.y
        result.objective = problem.value(x)
        result.feasibility = kkt.feasibility(problem, x)
        result.stationarity = kkt.stationarity(problem, x, y)
        result.measures = problem.measures(x, y) | self.measures(problem, result, tolerance)
        result.verified = bool(
            abs(result.objective) < float("inf") and self.accepts(problem, result, tolerance)
        )
        if result.order == 2 and result.status is Status.CONVERGED:
            from nlal.verify.curvature import least_tangent_curvature

            result.measures["curvature"] = curvature = least_tangent_curvature(problem, x, y)
            result.verified = result.verified and curvature >= -tolerance


class Residuals(Protocol):
    name = "kkt-residuals"


KKT, KKT_RESIDUALS = Protocol(), Residuals()
