"""The classic augmented Lagrangian method for  min f(x)  s.t.  c(x) = 0,  with Newton-CG inside.

Algorithm 1 of Xie and Wright, "Complexity of proximal augmented Lagrangian for nonconvex optimization
with nonlinear equality constraints". It minimises L_ρ(x, λ) = f + λᵀc + (ρ/2)‖c‖² ever more accurately,
and raises ρ whenever the violation has not fallen by the factor τ.

The paper's step 3 has no floor. Ours keeps ρ once ‖c‖∞ ≤ ε: a violation that is down to the subproblems'
accuracy cannot go on falling by τ, and ρ would grow without end while stationarity is still being sought.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from nlal.inputs.settings import Fraction, Growth, Positive
from nlal.model.arrays import max_norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.method import Method
from nlal.solvers.published.shared.equality_lagrangian import EqualityLagrangian
from nlal.solvers.published.xie_wright.newton_cg import End
from nlal.solvers.published.xie_wright.outer_step import LARGEST_RHO, NEEDS, OuterOptions, epsilon, outer_step
from nlal.solvers.published.xie_wright.phase_one import phase_one
from nlal.solvers.run import Run, Stop


@dataclass(frozen=True)
class Options(OuterOptions):
    rho: Positive = 10.0  # the first penalty ρ₀
    #: ρ is kept if an outer iteration reduces ‖c‖∞ to this share.
    tau: Fraction = 0.5
    gamma: Growth = 10.0  # the factor on ρ when an outer iteration does not reduce ‖c‖∞ to the share tau
    max_multiplier: Positive = 1e8  # λ is clipped to ± this
    phase_one: bool = False  # start from a point with ‖c‖² ≤ min(1/ρ₀, 1)


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    run.order, eps = options.order, epsilon(run)
    x, multipliers, rho = problem.h.project(problem.x0), np.zeros(problem.m), options.rho
    if options.phase_one:
        x = yield from phase_one(problem, x, min(rho**-0.5, 1.0), options, run)
    violation = math.inf
    for k in count():
        L = EqualityLagrangian(problem, x, multipliers, rho)
        point, end = yield from outer_step(L, max(eps / 2, 0.1 ** (k + 1)), options, run)
        if end is End.DIVERGED:  # L_ρ is unbounded below: try again from x_k
            rho *= options.gamma
        else:
            x, multipliers = point, L.w(point).clip(-options.max_multiplier, options.max_multiplier)
            violation, before = max_norm(L.c(x)), violation
            if violation > max(options.tau * before, eps):
                rho *= options.gamma
        if rho > LARGEST_RHO:
            raise Stop(Status.STALLED, f"the penalty passed {LARGEST_RHO:g} without meeting the constraints")


CLASSIC_AL = Method(
    "classic-al", "augmented Lagrangian with a growing penalty, by Newton-CG", "Xie and Wright",
    Options, iterate, needs=NEEDS, unit="Newton steps",
)  # fmt: skip
