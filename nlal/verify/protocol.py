"""A protocol pairs the rule that solvers stop on with the verdict on their answers."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from nlal.model.arrays import Vector, is_own, norm
from nlal.model.problem import Problem
from nlal.model.result import Conflict, Evidence, Iterate, Result, Status
from nlal.model.structure import Optimum
from nlal.model.terms import Term
from nlal.verify import kkt
from nlal.verify.check import Check, Failure
from nlal.verify.divergence import check_unbounded, has_no_minimum
from nlal.verify.evidence import Finding
from nlal.verify.infeasibility import check_infeasible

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
    #: What the last point failed, if the rule can say.
    failure: Failure | None = None
    #: The whole check, if the rule applies it.
    check: Check | None = None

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


class CheckRule(Rule):
    """Stops when the whole check passes. The tolerances are those of its two residuals, so a method that
    has met them may have to go further."""

    check: Check

    def __init__(self, problem: Problem, tolerance: float) -> None:
        super().__init__(problem, tolerance)
        self.check = Check(problem, tolerance)

    def __call__(self, iterate: Iterate) -> bool:
        self.failure = self.check.failure(iterate.x, iterate.y)
        return self.failure is None


class Protocol:
    """The protocol `kkt-residuals`. Others override what they do differently."""

    name = "kkt-residuals"
    summary = "both KKT residuals are within the tolerance, in the problem's own units"
    audits_up_to = -1  # variables; on so few it wants what a method gives to `Run.trace`
    refuses_infima = False  # it refuses a point from which the objective keeps falling, as 1/x does

    def warm_up(self) -> None:
        """Load the check's compiled code, so that no clock and no forked run pays for that."""
        kkt.loops().warm_up()

    def prepare(self, problem: Problem) -> Problem:
        """The problem as solvers see it. The verdict is always on the original."""
        return problem

    def default_options(self, method: str) -> dict[str, Any]:
        """Options that this protocol gives a method unless the user sets them."""
        return {}

    def complete(self, problem: Problem, method: str, options: Any) -> Any:
        """The options with those that this protocol sets by the problem, where the user left them unset."""
        return options

    def audit(
        self, problem: Problem, method: str, options: Any, tolerance: float, steps: Sequence[Any]
    ) -> dict[str, float]:
        """Measures of the traced iterations. They have no part in the verdict."""
        return {}

    def rule(self, problem: Problem, tolerance: float) -> Rule:
        return Rule(problem, tolerance)

    def measures(self, problem: Problem, result: Result, tolerance: float) -> dict[str, float]:
        """The protocol's own residuals. They are in `result.measures` when `failure` is called."""
        return {}

    def failure(self, check: Check, result: Result) -> str:
        """Why the answer is not good, or "" if it is."""
        return str(check.residual_failure(result.x, result.y) or "")

    def judge(
        self, problem: Problem, result: Result, tolerance: float, ray: Vector | None = None,
        check: Check | None = None,
    ) -> None:  # fmt: skip
        """Compute the result's objective, residuals and verdict from its x and y.

        The statuses `infeasible` and `unbounded` are checked too, the second with the solver's `ray`.
        A `check` of this problem and tolerance need not evaluate again a point that it has just seen.
        """
        x, y, check = result.x, result.y, check or Check(problem, tolerance)
        at = check.residuals(x, y).differentiated()
        result.feasibility, result.stationarity = at.feasibility, at.stationarity
        result.objective = problem.value(x)
        result.measures = (
            check.measures(x, y) | problem.measures(x, y) | self.measures(problem, result, tolerance)
        )
        is_finite = math.isfinite(result.objective)
        result.failure = self.failure(check, result) if is_finite else "the objective is not finite"
        if result.order == 2 and result.status is Status.CONVERGED:
            from nlal.verify.curvature import least_tangent_curvature

            result.measures["curvature"] = curvature = least_tangent_curvature(problem, x, y)
            if not result.failure and not curvature >= -tolerance:
                result.failure = f"the curvature along the constraints is {curvature:.1e}"
        if result.status is Status.INFEASIBLE:
            _record(finding := check_infeasible(check, x, y), result)
            if finding.weights is not None:
                _record_conflicts(check, finding.weights, result)
        elif result.status is Status.UNBOUNDED:
            _record(check_unbounded(check, x, ray), result)
        elif not result.failure and self.refuses_infima and has_no_minimum(check, x, y):
            result.failure = "the slopes are within the tolerance, but the objective is better further out"
            if result.status is Status.CONVERGED:  # the stopping rule held, so that was no false claim
                best = "maximum" if problem.maximise else "minimum"
                result.status, result.message = Status.STALLED, f"the objective seems to have no {best}"
        result.verified = not result.failure

    def contradiction(
        self, problem: Problem, objective: float, tolerance: float, optimum: Optimum | None = None
    ) -> str:
        """Why a verified answer is wrong after all. It is apart from `judge` because it may be slow."""
        return ""


def _record(finding: Finding, result: Result) -> None:
    result.evidence = finding.evidence
    if finding.evidence is Evidence.CONFIRMED:
        result.failure = result.failure or finding.reason
    elif result.failure:
        result.failure = f"the claim `{result.status}` is {finding.evidence}: {finding.reason}"


def _record_conflicts(check: Check, weights: Vector, result: Result) -> None:
    """The most violated row may be a correct one, so the failure names none."""
    result.failure = f"the constraints are in conflict, and the violation is {result.feasibility:.1e}"
    problem, explanation = (
        check.problem,
        partial(_explanation, check, result.x.copy(), weights, result.message),
    )
    # On an LP, finding the fewest rows takes longer than the solve. It can wait if the rows cannot change.
    if (
        problem.affine_constraints
        and is_own(type(problem))
        and problem.p is None
        and not problem.implements("noise")
    ):
        result.explain_later(explanation)
    else:
        result.message, result.conflicts = explanation()


def _explanation(check: Check, x: Vector, weights: Vector, message: str) -> tuple[str, list[Conflict]]:
    from nlal.verify.conflicts import conflicts, in_words

    with np.errstate(all="ignore"):
        found = conflicts(check, x, weights)
    return f"{message.rstrip('. ')}. In conflict: {in_words(found)}".lstrip(". "), found


class FullCheck(Protocol):
    name = "kkt"
    summary = "both KKT residuals are within the tolerance, and two measures that are free of units"
    refuses_infima = True

    def rule(self, problem: Problem, tolerance: float) -> Rule:
        return CheckRule(problem, tolerance)

    def failure(self, check: Check, result: Result) -> str:
        if failure := check.failure(result.x, result.y):
            return str(failure)
        return check.beyond_bound(result.objective, result.measures.get("dual_bound", math.nan))

    def contradiction(
        self, problem: Problem, objective: float, tolerance: float, optimum: Optimum | None = None
    ) -> str:
        optimum = (optimum or problem.optimum()) if problem.certified_optimum else None
        return Check(problem, tolerance).beside_optimum(objective, optimum) if optimum else ""


KKT, KKT_RESIDUALS = FullCheck(), Protocol()
