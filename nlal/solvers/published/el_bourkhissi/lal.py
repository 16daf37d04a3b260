"""Linearized AL, for   minimise f(x)  subject to  F(x) = 0,   with f weakly convex.

Only the constraints are linearised in the augmented Lagrangian L_ρ = f + ψ, ψ = ⟨λ, F⟩ + (ρ/2)‖F‖²:

    x⁺ = argmin f(z) + ⟨λ, F + J(z − x)⟩ + (ρ/2)‖F + J(z − x)‖² + (β/2)‖z − x‖²
    λ⁺ = λ + ρ(F + J(x⁺ − x))

L. El Bourkhissi and I. Necoara, "Complexity of linearized augmented Lagrangian for optimization with
nonlinear equality constraints", Algorithm 1. The `model` rule for β and the automatic ρ are ours.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nlal.inputs.settings import Fraction, Positive
from nlal.linalg.kkt import warm_up
from nlal.model.arrays import Vector, max_norm, norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.method import Method
from nlal.solvers.published.el_bourkhissi.subproblem import (
    LARGEST_RHO,
    NEEDS,
    Point,
    Standstill,
    Step,
    Subproblem,
)
from nlal.solvers.run import Run, Stop

FIRST_BETA, FIRST_RHO = 1.0, 1e3  # the values of the paper's experiments
SMALLEST_BETA = 1e-10
MAX_STALLS = 100  # in a row
SHORT = 1e-5  # below this relative step length, F(x⁺) − F − Jd is mostly round-off


@dataclass(frozen=True)
class Options:
    #: The penalty. Left out, it starts at 1e3 and rises whenever feasibility stalls.
    rho: Positive | None = None
    #: A number is a constant β, and `constant` is β = 1. `paper` backtracks on inequality (3), and
    #: `model` on the error of the linearisation.
    beta: Positive | Literal["model", "paper", "constant"] = "model"
    #: α of inequality (3), for `paper`.
    alpha: Fraction = 0.5


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    subproblem, standstill = Subproblem(problem, run), Standstill()
    point, lam = subproblem.start(), np.zeros(problem.m)
    rho, stalls = options.rho or FIRST_RHO, 0
    beta = FIRST_BETA if isinstance(options.beta, str) else options.beta
    run.trace(x=point.x, lam=lam, beta=beta, rho=rho)
    while True:
        # Steps 5 and 6: the subproblem gives both x⁺ and λ⁺.
        if options.beta in ("model", "paper"):
            following, step, beta = _backtrack(subproblem, point, lam, rho, beta, options)
        else:
            following, step = subproblem.advance(point, lam, rho, beta)
        run.details.update(rho=rho, beta=beta)
        run.trace(x=following.x, lam=step.lam, beta=beta, rho=rho)
        yield Iterate(following.x, step.lam)
        standstill.check(following.x, step.d)
        if options.rho is None and _feasibility_stalls(point.F, (step.lam - lam) / rho, run):
            rho, stalls = min(10 * rho, LARGEST_RHO), stalls + 1
            if stalls > MAX_STALLS and norm(following.F) > 0.999 * norm(point.F):
                raise Stop(Status.STALLED, "the violation does not fall at the largest ρ")
        else:
            stalls = 0
        point, lam = following, step.lam


def _feasibility_stalls(F: Vector, linearised: Vector, run: Run) -> bool:
    """The step did not even halve the linearised violation ‖F + Jd‖, which only a larger ρ can mend."""
    return norm(linearised) > max(norm(F) / 2, run.rule.feasibility_tolerance / 10)


def _backtrack(
    subproblem: Subproblem, at: Point, lam: Vector, rho: float, beta: float, options: Options
) -> tuple[Point, Step, float]:
    """The step for the first of β/4, β/2, β, 2β, … that passes the rule's test."""
    beta = max(beta / 4, SMALLEST_BETA)
    while True:
        step = subproblem.solve(at, lam, rho, beta)
        if step and (following := _if_accepted(subproblem, at, step, rho, beta, options)):
            return following, step, beta
        subproblem.run.counts["rejected_steps"] += 1
        beta *= 2


def _if_accepted(
    subproblem: Subproblem, at: Point, step: Step, rho: float, beta: float, options: Options
) -> Point | None:
    d, x, J = step.d, at.x + step.d, subproblem.jacobian
    F, Jd = subproblem.residual(x), J.dot(at.J, d)
    e, following = F - at.F - Jd, None
    if max_norm(d) <= SHORT * max(1.0, max_norm(x)) and (following := subproblem.linearize(x, F)):
        e = J.dot(following.J - at.J, d) / 2  # the trapezoidal rule
    # L_ρ(x⁺, λ) − L̄_ρ(x⁺, λ; x), the error of the subproblem's model.
    error, allowed = step.lam.dot(e) + rho / 2 * e.dot(e), beta / 2 * d.dot(d)
    if options.beta == "paper":
        # The left side of (3), ψ(x⁺) − ψ(x) − ⟨∇ψ(x), d⟩, is that error plus (ρ/2)‖Jd‖².
        error, allowed = error + rho / 2 * (Jd @ Jd), (1 - options.alpha) * allowed
    return (following or subproblem.linearize(x, F)) if error <= allowed else None


LAL = Method(
    "lal",
    "augmented Lagrangian with linearised constraints",
    "El Bourkhissi and Necoara",
    Options,
    iterate,
    needs=NEEDS,
    warm_up=warm_up,
)
