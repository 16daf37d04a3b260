"""NL-IAPIAL, an inner accelerated proximal inexact augmented Lagrangian method, for

    min f(z) + h(z)   s.t.   c(z) ∈ −K,

with f weakly convex and c convex in the order of the cone K. Each iteration solves one proximal
subproblem by ACG, refines its answer, and takes a full multiplier step. The penalty doubles when
the augmented Lagrangian has stopped falling. `ipl` takes constant ACG steps and `ipl-a` adaptive ones.

Reference: Kong, Melo and Monteiro, Math. Oper. Res. (2022), Algorithm 1 and Section 4.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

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
    # as run for the paper's tables, as printed in Algorithm 1, or as described in Section 4
    variant: Literal["tables", "printed", "section-4"] = "tables"
    sigma: Fraction | None = None  # inexactness of the subproblems; √0.3 unless the protocol has its own
    beta: Positive | None = None  # first penalty; max(1, L_f/B1²) by default
    slack: NonNegative = 0.0  # absolute slack in ACG's tests


def iterate(problem: Problem, options: Options, run: Run, adaptive: bool) -> Iterator[Iterate]:
    constants, variant = constants_of(problem, options), options.variant
    sigma = options.sigma or SIGMA
    lam = 1 / (2 * constants.m_f)
    nu = sigma if variant == "printed" else math.sqrt(sigma * (lam * constants.L_f + 1))
    # (35): the mean decrease in a cycle below which the penalty doubles.
    threshold = lam * (1 - sigma**2) * run.rule.stationarity_tolerance**2 / (1 + 2 * nu) ** 2
    threshold /= 2 if variant == "tables" else 4

    # Step 0: p₀ = 0, and the first cycle begins.
    beta = options.beta or first_penalty(constants)
    centre = Point(Lagrangian(problem, beta, np.zeros(problem.m)), problem.h.project(problem.x0))
    L: float | None = None
    cycle_length, first_value = 0, 0.0
    while True:
        run.counts["outer_iterations"] += 1
        run.details["penalty"] = beta

        # Step 1: ACG solves the proximal subproblem at z_{k−1} to the inexactness σ_k.
        p = centre.lagrangian.p
        M = lam * upper_curvature(constants, beta, norm(p)) + 1
        if variant == "tables":
            sigma_k, L_start = sigma, lowered(L or first_estimate(constants, lam))
        else:
            sigma_k, L_start = min(nu / math.sqrt(M), sigma), ((L or M) + 1) / 2
        subproblem = Subproblem(
            centre,
            lam,
            constants.L_f,
            M,
            L_start if adaptive else None,
            options.slack,
            closed_form=variant != "tables",
        )
        solution = subproblem.solve(run, sigma_k)

        # Step 2: refine z_k to (ẑ, p̂) with the residuals ŵ and q̂. The driver stops if they are small.
        refined, w_norm, _ = subproblem.refine(solution)
        run.trace(
            start=centre.z, z=solution.point.z, v=solution.u, z_hat=refined.z, p=p, beta=beta,
            iterations=run.iterations, sigma=sigma, constants=constants,
        )  # fmt: skip
        q_norm = norm(p - refined.multiplier) / beta
        yield Iterate(refined.z, refined.multiplier, count=0, certificate=(w_norm, q_norm))

        # The multiplier step that ends step 1: p_k = Π*(p_{k−1} + βc(z_k)).
        centre, z, L = solution.point, solution.point.z, solution.L
        if not np.array_equal(centre.multiplier, p):  # else L_β(·, p) is known at z already
            p = centre.multiplier
            centre = Point(Lagrangian(problem, beta, p), z)

        # Step 3: if L_β has fallen too little since the cycle began, double β and begin another.
        value = centre.value + problem.h.value(z)
        if cycle_length == 0:
            first_value = value if variant == "tables" else solution.point.value + problem.h.value(z)
        elif (first_value - value - centre.lagrangian.offset) / cycle_length <= threshold:
            beta, cycle_length = 2 * beta, 0
            run.counts["penalty_doublings"] += 1
            centre = Point(Lagrangian(problem, beta, p), z)
            continue
        cycle_length += 1


ORIGIN = "Kong, Melo and Monteiro"
IPL = Method(
    "ipl",
    "NL-IAPIAL: proximal augmented Lagrangian for cone constraints, with constant ACG steps",
    ORIGIN,
    Options,
    partial(iterate, adaptive=False),
    needs_for=needs_constants,
    assumes=(theory.convex_constraints, theory.bounded_domain),
    warm_up=warm_up,
    unit="ACG iterations",
)
IPL_A = replace(
    IPL,
    name="ipl-a",
    summary="NL-IAPIAL with a line search in ACG",
    iterate=partial(iterate, adaptive=True),
)
