"""Proximal augmented Lagrangian for  min f(x)  s.t.  c(x) = 0,  with Newton-CG inside.

Algorithm 2 of Xie and Wright, "Complexity of proximal augmented Lagrangian for nonconvex optimization
with nonlinear equality constraints". With a fixed penalty ρ and the proximal weight β = ε^η/2:

    x_{k+1} ≈ argmin L_ρ(x, λ_k) + (β/2)‖x − x_k‖²,        λ_{k+1} = λ_k + ρc(x_{k+1}).

It needs O(ε^(η−2)) outer iterations if ρ ≥ const·ε^−η and ‖c(x₀)‖² ≤ min(C₀/ρ, 1) (Theorem 2).
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Annotated, Literal

import numpy as np
from annotated_types import Le

from nlal.inputs.errors import SettingError
from nlal.inputs.settings import NonNegative, Positive
from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.method import Method
from nlal.solvers.published.shared.equality_lagrangian import EqualityLagrangian
from nlal.solvers.published.xie_wright.newton_cg import End
from nlal.solvers.published.xie_wright.outer_step import NEEDS, OuterOptions, epsilon, outer_step
from nlal.solvers.published.xie_wright.phase_one import phase_one
from nlal.solvers.run import Run, Stop

DEFAULT_RHO = 10.0


@dataclass(frozen=True)
class ProximalOptions(OuterOptions):
    eta: Annotated[NonNegative, Le(2)] = 1.0  # the exponent η in the proximal weight β = ε^η/2
    beta: NonNegative | None = None  # the proximal weight, in place of ε^η/2
    C0: Positive = 1.0  # Phase I ends at ‖c‖² ≤ min(C₀/ρ, 1)

    def __post_init__(self) -> None:
        if self.order == 2 and self.eta < 1:
            cause = "should be at least 1 with order 2, or the proximal term can hide a saddle."
            raise SettingError("eta", f"{self.eta:g} {cause}")
        if self.order == 2 and self.beta:
            raise SettingError("beta", "cannot go with order 2, as the proximal term could hide a saddle.")

    def start_violation(self, rho: float) -> float:
        return min((self.C0 / rho) ** 0.5, 1.0)


@dataclass(frozen=True)
class Options(ProximalOptions):
    rho: Positive | Literal["theory"] = DEFAULT_RHO  # the penalty; theory is Theorem 2's max(10, ε^−η)
    phase_one: bool = True  # first find a nearly feasible point; false starts from x₀ as it is


def proximal_iterations(
    problem: Problem, x: Vector, rho: float, limit: int | None, options: ProximalOptions, run: Run
) -> Generator[Iterate, None, Vector | None]:
    """Algorithm 2 from (x, 0). Returns the point after `limit` iterations, or None on divergence."""
    eps, multipliers = epsilon(run), np.zeros(problem.m)
    run.details["beta"] = beta = eps**options.eta / 2 if options.beta is None else options.beta
    for k in count(1) if limit is None else range(1, limit + 1):
        run.trace(x=x, lam=multipliers, rho=rho)
        psi = EqualityLagrangian(problem, x, multipliers, rho, beta)
        x, end = yield from outer_step(psi, min(1 / k, eps / 2), options, run)
        if end is End.DIVERGED:
            return None
        multipliers = psi.w(x)
    return x


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    run.order = options.order
    rho = max(DEFAULT_RHO, epsilon(run) ** -options.eta) if options.rho == "theory" else options.rho
    x = problem.h.project(problem.x0)
    if options.phase_one:
        x = yield from phase_one(problem, x, options.start_violation(rho), options, run)
    yield from proximal_iterations(problem, x, rho, None, options, run)
    raise Stop(
        Status.STALLED, f"the subproblem is unbounded below at rho = {rho:g}; raise it, or use prox-al-trial"
    )


PROX_AL = Method(
    "prox-al", "proximal augmented Lagrangian with a fixed penalty, by Newton-CG", "Xie and Wright",
    Options, iterate, needs=NEEDS, unit="Newton steps",
)  # fmt: skip
