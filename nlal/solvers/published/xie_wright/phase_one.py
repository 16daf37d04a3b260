"""Phase I of Xie and Wright (Remark 2): Newton-CG on ‖c(x)‖², until ‖c‖ is small or cannot fall further."""

from collections.abc import Generator

import numpy as np

from nlal.model.arrays import Vector, norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.published.shared.equality_lagrangian import EqualityLagrangian, residual
from nlal.solvers.published.xie_wright.newton_cg import Accuracy, End, NewtonOptions, Outcome, newton_cg
from nlal.solvers.run import Run, Stop

FLAT = 1e-6  # the violation counts as stationary where ‖∇‖c‖‖ is below this


def phase_one(
    problem: Problem, x: Vector, target: float, options: NewtonOptions, run: Run
) -> Generator[Iterate, None, Vector]:
    """A point with ‖c‖ ≤ target. If there is none nearby, the run ends as `infeasible`."""
    target = max(target, run.rule.feasibility_tolerance)
    x, end = yield from reduce_violation(problem, x, target, options, run)
    size = norm(residual(problem, x))
    if size <= target:
        return x
    if end is End.CERTIFIED or (end is End.STALLED and violation_is_stationary(problem, x)):
        raise Stop(Status.INFEASIBLE, f"‖c‖ has a local minimum of {size:.3g}: the problem may be infeasible")
    raise Stop(Status.STALLED, f"Phase I could not bring ‖c‖ from {size:.3g} to {target:.3g}")


def reduce_violation(
    problem: Problem, x: Vector, target: float, options: NewtonOptions, run: Run
) -> Generator[Iterate, None, Outcome]:
    """Minimise ‖c‖² with the eigenvalue oracle on, so as not to stop at a saddle of the violation.

    A saddle, such as the centre of a sphere, would not show that the problem is infeasible.
    """
    violation, y = _violation(problem, x), np.zeros(problem.m)

    def show(x: Vector) -> Iterate:
        run.counts["phase_one_steps"] += 1
        return Iterate(x, y, ready=False)

    # ∇‖c‖² shrinks with c, so its tolerance must too, or a point just short of the target looks stationary.
    eps_g = FLAT * target
    accuracy = Accuracy(eps_g, eps_g**0.5, oracle=True, enough=lambda x, _: norm(violation.c(x)) <= target)
    return (yield from newton_cg(violation, x, accuracy, options, run, show))


def violation_is_stationary(problem: Problem, x: Vector) -> bool:
    violation = _violation(problem, x)
    return norm(violation.gradient(x)) <= 2 * FLAT * norm(violation.c(x))


def _violation(problem: Problem, x: Vector) -> EqualityLagrangian:
    return EqualityLagrangian(problem, x, np.zeros(problem.m), rho=2.0, weight=0.0)
