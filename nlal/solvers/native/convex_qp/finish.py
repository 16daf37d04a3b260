"""When an iterate is offered to the stopping rule, and how a solve ends without it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from nlal.linalg.kkt import KKTSystem
from nlal.model.active_set import snap_to_active_set
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.native.convex_qp.diagnosis import diagnose, rows_hold
from nlal.solvers.native.convex_qp.newton import Breakdown
from nlal.solvers.native.convex_qp.path import Path
from nlal.solvers.native.convex_qp.program import Program
from nlal.solvers.run import Final, Run, Stop

SMALL_OBJECTIVE = 0.01  # the duality gap is relative to |f|, or to this if that is more
AIM = 1e-3  # the least tᵀw that a step aims at, as a share of the gap that is allowed
NEAR = 10.0  # tolerances, for the dual residual, and for a gap that has stopped falling
STRICTEST = 1e-12  # see `Finish.strictness`
#: Iterations without a gain before a diagnosis, or the end if the gap has been closed; and before giving up.
PATIENCE, HOPELESS = 10, 40
RUNAWAY = 1e8  # the growth of x or w that brings on a diagnosis


def iterates(problem: Problem, program: Program, system: KKTSystem, run: Run) -> Iterator[Iterate]:
    finish, diagnosis, found = Finish(problem, run), cache(lambda: diagnose(problem, program, run)), None
    stop = Stop(Status.STALLED, "the errors have stopped falling")
    try:
        path = Path(program, system)
        while not found:
            yield finish.offer(path)
            if path.waited > (PATIENCE if finish.closest else HOPELESS) or finish.strictness < STRICTEST:
                break
            path.step(AIM * finish.strictness * finish.allowed_gap)
            # Far out, rounding can make any point look optimal, so this comes before the next offer.
            if path.growth > RUNAWAY or (path.waited > PATIENCE and not finish.closest):
                found = diagnosis()
    except Breakdown as reason:
        stop = Stop(Status.NUMERICAL_ERROR, str(reason))
    if found := found or (None if finish.closest else diagnosis()):
        yield found
    yield from finish.within_rounding(program)
    raise stop


class Finish:
    """The rule may pass a point that is still some way from the optimum, so the gap must be closed too."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run, self.rule = problem, run, run.rule
        #: A factor on the gap that steps aim at. It falls whenever the rule is asked.
        self.strictness, self.allowed_gap = 1.0, 0.0
        #: The least infeasible point that has had the gap closed and a small dual residual.
        self.closest: Iterate | None = None
        self._violation = math.inf

    def offer(self, path: Path) -> Iterate:
        """The current iterate, marked ready if the driver should ask the rule."""
        iterate, rule, errors, weight = path.iterate(), self.rule, path.errors, path.program.weight
        assert iterate.standing
        violation, f = iterate.standing
        self.allowed_gap = rule.joint_tolerance * weight * max(abs(f), SMALL_OBJECTIVE)
        if not rule.bounds_residuals and not rule.needs_active_set:
            return replace(iterate, ready=True)
        if errors.own_dual > NEAR * rule.stationarity_tolerance * max(weight, errors.own_slope):
            return iterate
        if path.gap > self.allowed_gap * (NEAR if path.waited >= PATIENCE else 1.0):
            return iterate
        if violation <= self._violation:
            self.closest, self._violation = iterate, violation
        if violation <= rule.feasibility_tolerance:
            if rule.needs_active_set:
                iterate = Iterate(*snap_to_active_set(self.problem, iterate.x, iterate.y))
            iterate.ready = rule(iterate)
            self.strictness /= 10
        return iterate

    def within_rounding(self, program: Program) -> Iterator[Iterate]:
        """Ends the run if only the rounding of the rows keeps the closest point from passing."""
        closest, tolerance = self.closest, self.rule.feasibility_tolerance
        if closest and self._violation > tolerance and rows_hold(self.problem, program, closest.x, tolerance):
            self.run.best = None  # it would prefer any point that rounding happened to favour
            yield replace(closest, count=0)
            message = "the point is optimal, but some rows are too large to be computed within the tolerance"
            raise Final(Status.STALLED, message)
