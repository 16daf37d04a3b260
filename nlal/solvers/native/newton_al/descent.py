"""The iterations from one starting point.

They run as one piece of compiled code, which calls the problem's functions in Python. Where nobody watches,
it goes on by itself until an iterate may end the solve.
"""

from collections.abc import Iterator

from nlal.jit.struct import entry, struct
from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import Vector, checked
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers import best
from nlal.solvers.native.newton_al import log
from nlal.solvers.native.newton_al.finish import Finish
from nlal.solvers.native.newton_al.form import Form
from nlal.solvers.native.newton_al.incumbent import Incumbent
from nlal.solvers.native.newton_al.iteration import Iteration
from nlal.solvers.native.newton_al.newton import Newton
from nlal.solvers.native.newton_al.options import Options
from nlal.solvers.native.newton_al.penalty import RestorationFailed
from nlal.solvers.native.newton_al.state import State
from nlal.solvers.native.newton_al.unbounded import Divergence
from nlal.solvers.run import Final, Run, Stop

LOOSEST = 1e-4  # of the tolerances on the violation that the method works to


@struct
class Descent:
    """With `feasibility_only` the objective is ignored, and the iterates end at the first feasible one."""

    iteration: Iteration
    finish: Finish
    divergence: Divergence
    incumbent: Incumbent
    tolerance: float
    _unreported: int  # iterations since the last yield

    def __init__(
        self, problem: Problem, x0: Vector, system: KKTSystem, options: Options, run: Run,
        feasibility_only: bool = False, y0: Vector | None = None,
    ) -> None:  # fmt: skip
        self.run, self.system, self.tolerance = run, system, min(run.rule.feasibility_tolerance, LOOSEST)
        form = Form(problem, x0, options, level=feasibility_only)
        self.state = s = State(form, 0.0 if feasibility_only else form.weight)
        self.iteration = Iteration(Newton(s, system, run), options, self.tolerance)
        begin, y = (
            Descent.begin if log.is_on() else begin_compiled,
            s.y if y0 is None else checked(y0, form.m, "y0"),
        )
        self.is_defined = begin(self, y, y0 is not None, float(options.mu))
        self.finish, self.incumbent, self._unreported = (
            Finish(self.iteration.newton),
            Incumbent(s, run.best),
            0,
        )
        self.divergence = Divergence(s)

    def begin(self, y: Vector, is_warm: bool, mu: float) -> bool:
        """Returns whether the functions and their derivatives are finite at the start."""
        s = self.iteration.state
        is_defined = self.iteration.begin(not is_warm and s.form.m > 0 and s.weight > 0)
        if is_defined and is_warm:
            self.iteration.multipliers.adopt(y, mu)
        return is_defined

    def advance(self, most_to_skip: int) -> None:
        finish = self.finish
        while True:
            self.iteration.run(finish.least_mu(), self.tolerance * finish.strictness)
            self._unreported += 1
            if self._unreported > most_to_skip or self.divergence.is_suspected or not finish.skips():
                return
            self.incumbent.consider()
            self.iteration.newton.check_time()

    def _report(self) -> int:
        count, self._unreported = self._unreported, 0
        self.incumbent.hand_over()
        self.iteration.newton.report()
        return count

    def iterates(self, may_skip: bool) -> Iterator[Iterate]:
        """Raises RestorationFailed if it reaches no feasible point, and Diverges on an endless ray."""
        s, finish, run = self.state, self.finish, self.run
        advance, may_skip = (Descent.advance, False) if log.is_on() else (advance_compiled, may_skip)
        first, is_restoring = finish.offer(0), False
        if may_skip and not first.ready and run.best and run.unwatched_until > run.iterations:
            run.best.add(first)
        else:
            yield first
        try:
            while s.weight or not finish.is_feasible:
                unwatched = run.unwatched_until - run.iterations - 1 if may_skip else 0
                advance(self, int(min(unwatched, finish.most_to_skip())))
                if run.on_phase and self.iteration.penalty.is_restoring != is_restoring:
                    is_restoring = not is_restoring
                    run.phase("feasibility restoration" if is_restoring else "end of feasibility restoration")
                yield finish.offer(self._report())
                if s.weight:
                    self.divergence.check()
                if finish.has_stalled():
                    raise Stop(Status.STALLED, "the iterates have stopped moving")
        except (Stop, RestorationFailed) as reason:
            if count := self._report():
                yield finish.current(count)
            if isinstance(reason, Final):
                raise
            yield from finish.last_passed()
            failed = isinstance(reason, RestorationFailed) or reason.status in (
                Status.STALLED,
                Status.NUMERICAL_ERROR,
            )
            if failed and not finish.is_feasible:
                raise RestorationFailed from None
            if isinstance(reason, RestorationFailed):
                raise Stop(Status.STALLED, "no multipliers were found at a feasible point") from None
            raise

    def is_saddle(self) -> bool:
        return self.iteration.newton.is_saddle(self.iteration.penalty.sigma)


begin_compiled, advance_compiled = entry(Descent, Descent.begin), entry(Descent, Descent.advance, best)
