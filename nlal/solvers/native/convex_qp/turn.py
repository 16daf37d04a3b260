"""convex-qp's part in auto: first on a convex QP, unless that is small or starts near a solution."""

from collections.abc import Iterator

from nlal.inputs.settings import NoSettings
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.native.convex_qp import CONVEX_QP, iterate, warm_up
from nlal.solvers.native.convex_qp.convexity import is_qp
from nlal.solvers.native.newton_al import NEWTON_AL, newton_system
from nlal.solvers.run import Final, Run, Stop
from nlal.verify import kkt

#: n + m below which the general method goes first, and no more need be compiled. That is quicker up to about
#: 200, but less sure on badly scaled programs.
SMALL = 100
NEAR = 1e-3  # the violation up to which a given start is worth keeping
FAILURES = (Status.STALLED, Status.NUMERICAL_ERROR)


def warm_up_for(problem: Problem) -> None:
    if is_qp(problem) and problem.n + problem.m >= SMALL and not NEWTON_AL.obstacle(problem):
        warm_up()


def first(problem: Problem, run: Run, most_operations: float) -> Iterator[Iterate]:
    """Ends the run, or returns if other methods should have their turn."""
    if not is_qp(problem) or problem.n + problem.m < SMALL or not run.rule.bounds_residuals:
        return
    if run.is_warm and (run.y0 is not None or kkt.feasibility(problem, problem.x0) <= NEAR):
        return
    if CONVEX_QP.obstacle(problem) or (system := newton_system(problem)).operations > most_operations:
        return
    run.details.update(chosen="convex-qp", setting="default", reason="the problem is a convex QP")
    try:
        yield from iterate(problem, NoSettings(), run, system)
    except Stop as stop:
        if stop.status not in FAILURES or isinstance(stop, Final):
            raise
        run.details["convex-qp"] = stop.message


def as_rival(problem: Problem, run: Run) -> Iterator[Iterate]:
    if "convex-qp" not in run.details and not CONVEX_QP.obstacle(problem):
        with run.untimed():
            warm_up()
        yield from iterate(problem, NoSettings(), run)
