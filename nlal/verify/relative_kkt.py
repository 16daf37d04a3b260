"""The relative KKT rule (66) of Kong, Melo and Monteiro (2022). In Euclidean norms,

    dist(−∇f(x) − Jᵀy, ∂h(x)) ≤ ρ = ρ̂(1 + ‖∇f(x₀)‖),
    dist(c(x), N_{K*}(y))     ≤ η = η̂(1 + dist(c(x₀), C)),        where C = −K.

N_{K*}(y) is the face of C that y exposes, so the second distance covers complementarity too.
Both distances jump at the boundary, so an interior-point answer must be put on its active set first.

Where x is a symmetric matrix and the data are not symmetric, the paper allows two readings of ∇f(x₀). Its
authors take it as the data give it, and so does this rule. Its symmetric part would give a smaller ρ.
"""

import math
from collections.abc import Mapping

import numpy as np

from nlal.model.arrays import Vector, norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Result
from nlal.model.spectral_box import SpectralBox
from nlal.model.terms import Box, Term, slack_limit
from nlal.verify.check import Check
from nlal.verify.protocol import Protocol, Rule

CONE_ROUNDING = 1e-10  # the relative distance from K* at which a matrix multiplier still belongs to it
#: The measure that holds the first residual under the other reading, on problems that allow two.
SYMMETRIC_READING = "relative_stationarity_symmetric"


def gradient_scales(problem: Problem) -> tuple[float, float]:
    """1 + ‖∇f(x₀)‖ as the authors read it, and with the gradient that solvers are given.

    The two differ only for a problem that has the method `unsymmetrised_gradient(x)`.
    """
    x0 = problem.h.project(problem.x0)
    given = 1 + norm(problem.gradient(x0))
    unsymmetrised = getattr(problem, "unsymmetrised_gradient", None)
    return 1 + norm(unsymmetrised(x0)) if unsymmetrised else given, given


def stationarity_distance(problem: Problem, x: Vector, y: Vector) -> float:
    """The first distance of (66)."""
    return norm(problem.h.normal_residual(x, -(problem.gradient(x) + problem.jtprod(x, y))))


def violation(problem: Problem, x: Vector) -> float:
    """dist(c(x), C)."""
    return norm(problem.C.excess(problem.constraints_above(x, slack_limit(problem.C))))


def face_distance(problem: Problem, x: Vector, y: Vector) -> float:
    """The second distance of (66), with that from x to dom h. It is infinite if y is outside K*."""
    c = problem.constraints(x)
    distances = [_face_distance(part, c[i], y[i]) for i, part in problem.C.parts()]
    return math.hypot(*distances, norm(problem.h.excess(x)))


def _face_distance(C: Term, c: Vector, y: Vector) -> float:
    if isinstance(C, Box):
        return norm(c - np.where(y > 0, C.upper, np.where(y < 0, C.lower, C.project(c))))
    if isinstance(C, SpectralBox) and (C.lower, C.upper) in ((-np.inf, 0.0), (0.0, np.inf)):
        dual = SpectralBox(C.order, -C.upper, -C.lower)
        if norm(dual.excess(y)) > CONE_ROUNDING * max(1.0, norm(y)):
            return math.inf
        return norm(dual.normal_residual(y, c))
    return norm(c - C.project(c + y))  # not a cone: this vanishes on the same face


class RelativeRule(Rule):
    """Rule (66) at the problem's own (ρ̂, η̂), or with the run's tolerance for both if it has none."""

    bounds_residuals, euclidean, needs_active_set = False, True, True

    def __init__(self, problem: Problem, tolerance: float) -> None:
        super().__init__(problem, tolerance)
        self.rho_hat, self.eta_hat = problem.relative_tolerances or (tolerance, tolerance)
        self.stationarity_scale, self.symmetric_scale = gradient_scales(problem)
        self.feasibility_scale = 1 + violation(problem, problem.h.project(problem.x0))
        self.stationarity_tolerance = self.rho_hat * self.stationarity_scale
        self.feasibility_tolerance = self.eta_hat * self.feasibility_scale
        # Fixed now, so that it stays that of (66) where a subclass changes one of the two.
        self.joint_tolerance = min(self.stationarity_tolerance, self.feasibility_tolerance)

    def __call__(self, iterate: Iterate) -> bool:
        problem, x, y = self.problem, iterate.x, iterate.y
        # The second distance is at least dist(c, C), which is the cheapest of the three.
        return (
            violation(problem, x) <= self.feasibility_tolerance
            and stationarity_distance(problem, x, y) <= self.stationarity_tolerance
            and face_distance(problem, x, y) <= self.feasibility_tolerance
        )

    def residuals(self, x: Vector, y: Vector) -> tuple[float, float]:
        """The two distances, each divided by its scale. The larger is the residual (67)."""
        return (
            stationarity_distance(self.problem, x, y) / self.stationarity_scale,
            face_distance(self.problem, x, y) / self.feasibility_scale,
        )


class RelativeKKT(Protocol):
    name = "relative-kkt"
    summary = "rule (66) of Kong, Melo and Monteiro holds, at the family's relative tolerances"

    def rule(self, problem: Problem, tolerance: float) -> Rule:
        return RelativeRule(problem, tolerance)

    def measures(self, problem: Problem, result: Result, tolerance: float) -> dict[str, float]:
        rule = RelativeRule(problem, tolerance)
        first, second = rule.residuals(result.x, result.y)
        measures = {"relative_stationarity": first, "relative_feasibility": second}
        if hasattr(problem, "unsymmetrised_gradient"):
            measures[SYMMETRIC_READING] = first * rule.stationarity_scale / rule.symmetric_scale
        return measures

    def failure(self, check: Check, result: Result) -> str:
        limits = check.problem.relative_tolerances or (check.tolerance, check.tolerance)
        return excess(result.measures, limits)


def excess(measures: Mapping[str, float], limits: tuple[float, float]) -> str:
    """Which of the two relative residuals is above its limit in (ρ̂, η̂), or "" if neither is."""
    for name, limit in zip(("stationarity", "feasibility"), limits, strict=True):
        if not (value := measures[f"relative_{name}"]) <= limit:
            return f"the relative {name} of rule (66) is {value:.1e}, above {limit:.1e}"
    return ""


RELATIVE_KKT = RelativeKKT()
