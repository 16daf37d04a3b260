"""Proximal augmented Lagrangian with trial values of the penalty, whose threshold cannot be computed.

Algorithm 3 and Theorem 5 of Xie and Wright, "Complexity of proximal augmented Lagrangian for nonconvex
optimization with nonlinear equality constraints". Trial τ runs T_τ iterations of Algorithm 2 with ρ_τ.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Annotated

from annotated_types import Le

from nlal.inputs.settings import Count, Growth
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.method import Method
from nlal.solvers.published.xie_wright.outer_step import LARGEST_RHO, NEEDS, epsilon
from nlal.solvers.published.xie_wright.phase_one import phase_one
from nlal.solvers.published.xie_wright.prox_al import ProximalOptions, proximal_iterations
from nlal.solvers.run import Run, Stop


@dataclass(frozen=True)
class Options(ProximalOptions):
    #: The factor by which the penalty and the number of iterations grow from trial to trial.
    q: Annotated[Growth, Le(1e6)] = 2.0
    T0: Count = 1  # scales the length of every trial


def schedule(tau: int, eps: float, options: Options) -> tuple[float, int]:
    """(ρ_τ, T_τ) of Theorem 5."""
    eta, T0, growth = options.eta, options.T0, options.q**tau
    if eta < 1:
        return max(growth * eps ** (2 - 2 * eta), 1.0), math.ceil(T0 * growth) + 1
    return growth, max(math.ceil(T0 * growth * eps ** (2 * eta - 2)) + 1, T0)


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    run.order, z = options.order, problem.h.project(problem.x0)
    for tau in count(1):
        rho, T = schedule(tau, epsilon(run), options)
        if rho > LARGEST_RHO:
            raise Stop(Status.STALLED, f"no trial penalty up to {LARGEST_RHO:g} was enough")
        run.counts["trials"] = tau
        z = yield from phase_one(problem, z, options.start_violation(rho), options, run)
        last = yield from proximal_iterations(problem, z, rho, T, options, run)
        if last is not None:  # after divergence, the next trial starts where this one did
            z = last


PROX_AL_TRIAL = Method(
    "prox-al-trial", "proximal augmented Lagrangian that tries growing penalties", "Xie and Wright",
    Options, iterate, needs=NEEDS, unit="Newton steps",
)  # fmt: skip
