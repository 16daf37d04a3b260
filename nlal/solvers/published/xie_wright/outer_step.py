"""One outer iteration of Xie and Wright's three methods: minimise ψ by Newton-CG, and yield the iterates."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Literal

from nlal.inputs.settings import Count, NonNegative
from nlal.model.arrays import Vector, max_norm, norm
from nlal.model.result import Iterate, Status
from nlal.solvers import needs
from nlal.solvers.published.shared.equality_lagrangian import EqualityLagrangian
from nlal.solvers.published.xie_wright.newton_cg import (
    NOISE,
    Accuracy,
    End,
    NewtonOptions,
    Outcome,
    is_far,
    newton_cg,
)
from nlal.solvers.published.xie_wright.phase_one import phase_one, reduce_violation, violation_is_stationary
from nlal.solvers.run import Run, Stop
from nlal.verify.protocol import Rule

NEEDS = (needs.equalities, needs.free_or_fixed_variables, needs.hessian_products)
LARGEST_RHO = 1e20
PROBE_EVERY = 100  # subproblems
PATIENCE = 10  # subproblems in which Newton-CG may stall


@dataclass(frozen=True)
class OuterOptions(NewtonOptions):
    order: Literal[1, 2] = 1  # 2 also asks for curvature of at least −ε along the constraints
    #: When the eigenvalue oracle runs: in every subproblem, or if lazy, only to confirm a second-order point.
    oracle: Literal["lazy", "always"] = "lazy"
    #: A subproblem may end once its gradient is at most this times ‖c‖. With 0, each is solved in full.
    inexact: NonNegative = 0.1
    max_outer: Count = 10_000  # the limit on outer iterations


def epsilon(run: Run) -> float:
    """The paper's ε, which lies in (0, 1]."""
    return min(1.0, run.rule.feasibility_tolerance, run.rule.stationarity_tolerance)


def outer_step(
    psi: EqualityLagrangian, eps_g: float, options: OuterOptions, run: Run
) -> Generator[Iterate, None, Outcome]:
    """Newton-CG from the centre x_k, whose descent gives the decrease of ψ that the theory asks for."""
    if run.counts["outer_iterations"] >= options.max_outer:
        raise Stop(Status.ITERATION_LIMIT, f"stopped at max_outer = {options.max_outer} subproblems")
    run.counts["outer_iterations"] += 1
    run.details["rho"] = psi.rho
    x, end = yield from _minimise(psi, eps_g, options, run)
    if end is End.DIVERGED:
        yield from _stop_if_unbounded(psi, x, options, run)
        return Outcome(x, end)
    yield Iterate(x, psi.w(x), count=0, ready=options.order == 1 or end is End.CERTIFIED)

    x = yield from _stop_if_infeasible(psi, x, options, run)
    run.counts["stalled_subproblems"] += end is End.STALLED
    if run.counts["stalled_subproblems"] >= PATIENCE:
        raise Stop(Status.STALLED, f"Newton-CG found no decrease in {PATIENCE} subproblems")
    return Outcome(x, end)


def _minimise(
    psi: EqualityLagrangian, eps_g: float, options: OuterOptions, run: Run
) -> Generator[Iterate, None, Outcome]:
    eps, k = epsilon(run), run.counts["outer_iterations"]
    eps_H = eps / 2 if options.order == 2 else eps**0.5 / 2
    kkt = Rule(psi.problem, eps)

    def show(x: Vector) -> Iterate:
        feasible = max_norm(psi.c(x)) <= run.rule.feasibility_tolerance
        return Iterate(x, psi.w(x), ready=options.order == 1 and feasible)

    def enough(x: Vector, size: float) -> bool:
        # A residual below what the violation and the proximal term leave anyway is not worth its cost.
        slack = max(options.inexact * norm(psi.c(x)), psi.beta * norm(x - psi.centre))
        return options.inexact > 0 and size <= min(1 / k, slack)

    def first_order(x: Vector) -> bool:
        return kkt(Iterate(x, psi.w(x)))

    if options.oracle == "always":
        return (
            yield from newton_cg(psi, psi.centre, Accuracy(eps_g, eps_H, oracle=True), options, run, show)
        )
    outcome = yield from newton_cg(psi, psi.centre, Accuracy(eps_g, eps_H, enough=enough), options, run, show)
    if options.order == 1 or not first_order(outcome.x):
        return outcome
    confirm = Accuracy(eps / 2, eps_H, True, lambda x, size: enough(x, size) and not first_order(x))
    return (yield from newton_cg(psi, outcome.x, confirm, options, run, show))


def _stop_if_infeasible(
    psi: EqualityLagrangian, x: Vector, options: OuterOptions, run: Run
) -> Generator[Iterate, None, Vector]:
    """Where the violation has stopped falling, Phase I decides whether it can. Returns the next centre."""
    violation, k = max_norm(psi.c(x)), run.counts["outer_iterations"]
    if violation <= run.rule.feasibility_tolerance:
        return x
    if violation_is_stationary(psi.problem, x):  # no multiplier or penalty can move x from here
        return (yield from phase_one(psi.problem, x, violation / 2, options, run))
    if k % PROBE_EVERY == 0 and violation > 0.99 * max_norm(psi.c(psi.centre)):
        yield from phase_one(psi.problem, x, violation / 2, options, run)
    return x


def _stop_if_unbounded(
    psi: EqualityLagrangian, x: Vector, options: OuterOptions, run: Run
) -> Iterator[Iterate]:
    """End the run as `unbounded` if f is still that low at a feasible point.

    That ψ is unbounded below does not prove it, since the cause may only be a small ρ.
    """
    problem, tolerance = psi.problem, run.rule.feasibility_tolerance
    if max_norm(psi.c(x)) > 1e-3 * max_norm(x):
        return
    target = max(tolerance, NOISE * max_norm(x))
    near, _ = yield from reduce_violation(problem, x, target, options, run)
    halfway = (problem.objective(x) + problem.objective(psi.centre)) / 2
    if norm(psi.c(near)) <= target and is_far(problem, 2 * near) and problem.objective(near) < halfway:
        raise Stop(
            Status.UNBOUNDED, "the objective keeps falling along feasible points that grow without bound"
        )
