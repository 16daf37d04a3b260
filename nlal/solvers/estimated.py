"""Running a method on estimated curvature constants, which are raised when its steps contradict them.

The method then starts again from its last iterate, since it has derived its step sizes from the constants.
No paper has this step: it is nlal's.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from nlal.model.arrays import Vector, norm
from nlal.model.problem import Problem, view_of
from nlal.model.result import Iterate, Status
from nlal.model.structure import Constants
from nlal.reformulations.constants import DIFFERENCE, NAMES, estimate, raised
from nlal.solvers.reformulated import Solver
from nlal.solvers.run import Run, Stop

STRIDE = 15  # the constants are tested at one in so many gradients, which keeps the cost small
GREATEST_RISE = 10.0  # at one time. Steps that are too long reach points whose curvature does not matter
AFTER_FAILURE = 4.0  # the factor on every constant when the method breaks down
MOST_FAILURES = 30
#: Stands for the constants until the run begins.
TO_BE_ESTIMATED = Constants(math.nan, math.nan, math.nan, math.nan, math.nan)


class _Contradicted(Exception):
    def __init__(self, better: Constants) -> None:
        self.better = better


def iterates_with_estimates(solver: Solver, problem: Problem, run: Run) -> Iterator[Iterate]:
    """The solver's iterates on the problem, with estimates as its `constants`."""
    constants, x, failures = estimate(problem), problem.x0, 0
    run.counts["constants_raised"] = 0
    while True:
        watched = view_of(problem, x0=x, constants=constants, jtprod=_Watch(problem, constants).jtprod)
        try:
            for iterate in solver(watched, run):
                if not iterate.is_finite and iterate.status is None:
                    raise Stop(Status.NUMERICAL_ERROR, "the solver produced a point that is not finite")
                x = iterate.x
                yield iterate
            return
        except _Contradicted as found:
            constants = found.better
        except Stop as stop:
            failures += 1
            if stop.status is not Status.NUMERICAL_ERROR or failures > MOST_FAILURES:
                raise
            x = watched.x0  # the iterates since then may have run away
            constants = replace(constants, **{k: AFTER_FAILURE * getattr(constants, k) for k in NAMES})
        run.counts["constants_raised"] += 1
        run.check_limits()


class _Watch:
    """Compares the constants with the change of the derivatives between points that the method visits."""

    def __init__(self, problem: Problem, constants: Constants) -> None:
        self.problem, self.constants, self.calls = problem, constants, 0
        self.last: tuple[Vector, Vector, Vector] | None = None  # x, ∇f(x) and c(x)

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        if self.calls % STRIDE == 0:
            self._test(x, y)
        self.calls += 1
        return self.problem.jtprod(x, y)

    def _test(self, x: Vector, y: Vector) -> None:
        problem, last = self.problem, self.last
        if last and not norm(x - last[0]) > DIFFERENCE * max(1.0, norm(x)):
            return  # round-off would decide
        self.last = _, gradient, c = x.copy(), problem.gradient(x).copy(), problem.constraints(x).copy()
        if last is None:
            return
        step = x - last[0]
        length, of_f, of_rows = norm(step), gradient - last[1], 0 * step
        if y.any() and not problem.affine_constraints:
            of_rows = -problem.jtprod(last[0], y) + problem.jtprod(x, y)
        seen = Constants(
            # Convex rows only add curvature. For others, m_f must make up for theirs too.
            m_f=-float((of_f + of_rows) @ step) / length**2,
            L_f=norm(of_f) / length,
            L_g=norm(of_rows) / (length * (norm(y) or 1.0)),
            B0=norm(problem.C.excess(c)) if self.constants.L_g else 0.0,
            B1=norm(c - last[2]) / length,
        )
        is_finite = math.isfinite(sum(getattr(seen, name) for name in NAMES))
        if is_finite and (better := raised(self.constants, seen, GREATEST_RISE)) != self.constants:
            raise _Contradicted(better)
