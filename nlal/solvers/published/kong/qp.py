"""QP-AIPP, a quadratic penalty method. Each stage minimises f + h + (c/2)·dist(c(z), C)² by inexact
proximal steps, which ACG solves, and then doubles the penalty c. `qp-a` uses adaptive ACG.

Reference: the methods QP and QP(A) in Section 4 of Kong, Melo and Monteiro (2022).
They are run there on linear equalities; the same steps serve any convex cone constraint.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nlal.inputs.settings import Fraction, NonNegative, Positive
from nlal.model.arrays import norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.solvers import theory
from nlal.solvers.method import Method
from nlal.solvers.published.kong.acg import SIGMA, Subproblem, lowered, warm_up
from nlal.solvers.published.kong.constants import (
    ConstantOptions,
    constants_of,
    first_estimate,
    first_penalty,
    needs_constants,
    upper_curvature,
)
from nlal.solvers.published.shared.conic_lagrangian import Lagrangian, Point
from nlal.solvers.run import Run


@dataclass(frozen=True)
class Options(ConstantOptions):
    sigma: Fraction = SIGMA  # inexactness of the subproblems
    beta: Positive | None = None  # first penalty; max(1, L_f/B1²) by default
    slack: NonNegative = 0.0  # absolute slack in ACG's tests


def iterate(problem: Problem, options: Options, run: Run, adaptive: bool) -> Iterator[Iterate]:
    constants, rho = constants_of(problem, options), run.rule.stationarity_tolerance
    lam = 1 / (2 * constants.m_f)
    c, z = options.beta or first_penalty(constants), problem.h.project(problem.x0)
    while True:
        run.counts["stages"] += 1
        run.details["penalty"] = c
        centre = Point(Lagrangian(problem, c, np.zeros(problem.m)), z)
        M, L = upper_curvature(constants, c, 0.0), first_estimate(constants, lam)
        while True:  # AIPP: refined proximal steps, until ‖ŵ‖ ≤ ρ
            L_start = lowered(L) if adaptive else None
            subproblem = Subproblem(centre, lam, constants.L_f, lam * M + 1, L_start, options.slack)
            solution = subproblem.solve(run, options.sigma)
            refined, w_norm, r_norm = subproblem.refine(solution)
            yield _report(refined, w_norm)
            if w_norm <= rho:
                break
            if r_norm <= lam * rho / 5:
                # The centre is nearly stationary, and only ε keeps ŵ large: solve again, accurately.
                run.counts["accurate_solves"] += 1
                epsilon = lam * rho * rho / (32 * (M + 2 * constants.m_f))
                refined, w_norm, _ = subproblem.refine(subproblem.solve(run, options.sigma, epsilon))
                yield _report(refined, w_norm)
                break
            centre, L = solution.point, solution.L
        c, z = 2 * c, refined.z


def _report(point: Point, w_norm: float) -> Iterate:
    violation = norm(point.multiplier) / point.lagrangian.beta
    return Iterate(point.z, point.multiplier, count=0, certificate=(w_norm, violation))


ORIGIN = "Kong, Melo and Monteiro"
QP = Method(
    "qp",
    "quadratic penalty with accelerated inexact proximal steps (QP-AIPP)",
    ORIGIN,
    Options,
    partial(iterate, adaptive=False),
    needs_for=needs_constants,
    assumes=(theory.convex_constraints,),
    warm_up=warm_up,
    unit="ACG iterations",
)
QP_A = replace(
    QP,
    name="qp-a",
    summary="QP-AIPP with a line search in ACG",
    iterate=partial(iterate, adaptive=True),
)
