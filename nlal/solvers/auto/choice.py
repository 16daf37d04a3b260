"""Which methods `auto` tries on a problem, and in which order.

The lists are generators, so that nothing is prepared for a fallback that is never needed.
"""

import math
from collections.abc import Iterator

import numpy as np

from nlal.cold_start import deferred, once
from nlal.inputs.settings import NoSettings
from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import max_norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.model.terms import Box
from nlal.solvers.auto.portfolio import Entry
from nlal.solvers.native import convex_qp, newton_al
from nlal.solvers.native.convex_qp import CONVEX_QP
from nlal.solvers.native.convex_qp.convexity import ROUNDING, is_qp
from nlal.solvers.native.newton_al import NEWTON_AL, Options
from nlal.solvers.native.newton_al.warm import warm_start
from nlal.solvers.run import Run

#: Operations of one factorisation from which panoc-al goes first, and from which it goes alone.
COSTLY, UNBEARABLE = 2e10, 1e12
FIRST_ORDER = 4  # iterations of panoc-al that count as one of newton-al
LAST_CHANCE = 2  # rounds that panoc-al gets as a fallback
#: The largest n and m/2 for SLSQP, whose work is cubic: as a fallback, and where it saves second differences.
SQP_AS_FALLBACK, SQP_FIRST = 100, 300
#: n + m from which a QP counts as large. newton-al is quicker up to about 200, but less sure if it is badly
#: scaled.
LARGE = 100
SETTINGS = {
    "default": Options(),
    "cautious": Options(barrier="monotone", sigma=1e-3, steepest=10.0),
    "central": Options(barrier="monotone", mu=10.0, push=0.2, sigma=1e-6),
}
#: What most solves do without. A command starts sooner if it imports them only on demand.
FIRST_ORDER_MODULE, SQP_MODULE, SDP_MODULE = (
    f"nlal.solvers.auto.{name}" for name in ("first_order", "sqp", "semidefinite")
)


@once
def warm_up() -> None:
    for module in (FIRST_ORDER_MODULE, SQP_MODULE, SDP_MODULE):
        deferred(module)


def is_large_qp(problem: Problem) -> bool:
    """A linear program with rows counts at any size, since presolve and certificates pay there too."""
    if not is_qp(problem):
        return False
    H = problem.hessian_pattern
    return problem.n + problem.m >= LARGE or bool(problem.m and H is not None and not H.size)


def warm_up_for(problem: Problem) -> None:
    if is_large_qp(problem) and not NEWTON_AL.obstacle(problem):
        convex_qp.warm_up()


def specialists(problem: Problem, run: Run) -> Iterator[Entry]:
    """For a semidefinite program, or a large convex QP that does not start near its solution."""
    if problem.factored:
        yield from deferred(SDP_MODULE).methods(problem, run)
    elif run.rule.bounds_residuals and not (warm_start(problem, run) or CONVEX_QP.obstacle(problem)):
        run.details["reason"] = "the problem is a convex QP"
        yield Entry("convex-qp", lambda p, r: convex_qp.iterate(p, NoSettings(), r, COSTLY), math.inf)


def general_methods(problem: Problem, run: Run) -> Iterator[Entry]:
    obstacle = NEWTON_AL.obstacle(problem)
    system = None if obstacle else newton_al.newton_system(problem, run)
    operations = system.operations if system else math.inf
    run.details["reason"] = obstacle or f"a Newton step takes about {operations:.0e} operations"
    if sqp_leads := problem.uses_differences and _suits_sqp(problem, run, SQP_FIRST):
        run.details["reason"] = "first derivatives come from differences"
        yield Entry("slsqp", _sqp, math.inf)

    def newton(setting: str, is_first: bool = False) -> Entry:
        def solver(problem: Problem, run: Run) -> Iterator[Iterate]:
            return newton_al.iterate(problem, SETTINGS[setting], run, system, is_first)

        return Entry("newton-al", solver, 1, setting, len(SETTINGS) if is_first else 1, resumes=is_first)

    settings = list(SETTINGS)
    if system and operations <= COSTLY:
        if _has_many_minima(problem, system) and not warm_start(problem, run):
            settings.sort(key=lambda setting: setting != "central")
        yield newton(settings[0], is_first=True)
    else:
        yield Entry("panoc-al", _panoc, 10 * FIRST_ORDER if system else 1, resumes=True)
    if not sqp_leads and _suits_sqp(problem, run, SQP_AS_FALLBACK):
        yield Entry("slsqp", _sqp, math.inf)
    if operations <= COSTLY:
        yield from map(newton, settings[1:])
        yield Entry("panoc-al", _panoc, FIRST_ORDER, rounds=LAST_CHANCE)
    elif operations <= UNBEARABLE:
        yield newton("default")


def _panoc(problem: Problem, run: Run) -> Iterator[Iterate]:
    return deferred(FIRST_ORDER_MODULE).iterates(problem, run)


def _sqp(problem: Problem, run: Run) -> Iterator[Iterate]:
    return deferred(SQP_MODULE).iterates(problem, run)


def _suits_sqp(problem: Problem, run: Run, largest: int) -> bool:
    is_small = max(problem.n, problem.m / 2) <= largest
    return is_small and run.rule.bounds_residuals and not deferred(SQP_MODULE).obstacle(problem)


def _has_many_minima(problem: Problem, system: KKTSystem) -> bool:
    """A nonconvex quadratic on a large box. A barrier that falls slowly leads to a lower minimum there."""
    h = problem.h
    if not (problem.quadratic_objective and problem.n >= LARGE and isinstance(h, Box)):
        return False
    if not np.isfinite(h.upper - h.lower).all():
        return False
    H = problem.hessian_values(h.project(problem.x0), np.zeros(problem.m))
    J = np.zeros(problem.jacobian_pattern.size) if problem.m and problem.jacobian_pattern else None
    return bool(H.any()) and not system.factor(H, ROUNDING * max_norm(H), J, 1.0)
