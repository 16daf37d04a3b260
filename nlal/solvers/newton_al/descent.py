"""The iterations from one starting point."""

from collections.abc import Iterator

from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.newton_al import log
from nlal.solvers.newton_al.finish import Finish
from nlal.solvers.newton_al.form import Form
from nlal.solvers.newton_al.iteration import Iteration, begin_compiled, run_compiled
from nlal.solvers.newton_al.newton import Newton
from nlal.solvers.newton_al.options import Options
from nlal.solvers.newton_al.penalty import Stuck
from nlal.solvers.newton_al.state import State
from nlal.solvers.newton_al.unbounded import Divergence
from nlal.solvers.run import Final, Run, Stop

LOOSEST = 1e-4  # of the tolerances on the violation that the method works to


class Descent:
    """With `feasibility_only` the objective is ignored, and the iterates end at the first feasible one."""

    def __init__(
        self, problem: Problem, x0: Vector, system: KKTSystem, options: Options, run: Run,
        feasibility_only: bool = False, y0: Vector | None = None,
    ) -> None:  # fmt: skip
        self.run, self.system, self.tolerance = run, system, min(run.rule.feasibility_tolerance, LOOSEST)
        form = Form(problem, x0, options, level=feasibility_only)
        self.state = s = State(form, 0.0 if feasibility_only else form.weight)
        self.iteration = Iteration(Newton(s, system, run), options, self.tolerance)
        begin, self._run = (Iteration.begin, Iteration.run) if log.is_on() else (begin_compiled, run_compiled)
        self.is_defined = begin(self.iteration, y0 is None and form.m > 0 and s.weight > 0)
        if self.is_defined and y0 is not None:
            self.iteration.multipliers.adopt(y0, options.mu)
        self.finish = Finish(self.iteration.newton)

    def iterates(self) -> Iterator[Iterate]:
        """Raises Stuck if it cannot reach a feasible point."""
        s, finish = self.state, self.finish
        divergence = Divergence(s, self.run.rule.feasibility_tolerance)
        yield finish.offer(0)
        try:
            while s.weight or not finish.is_feasible:
                self._run(self.iteration, finish.least_mu(), self.tolerance * finish.strictness)
                yield finish.offer(1)
                if s.weight:
                    divergence.check(finish.was_feasible)
                if finish.has_stalled():
                    raise Stop(Status.STALLED, "the iterates have stopped moving")
        except (Stop, Stuck) as reason:
            if isinstance(reason, Final) or (isinstance(reason, Stop) and reason.status is Status.UNBOUNDED):
                raise
            yield from finish.last_passed()
            failed = isinstance(reason, Stuck) or reason.status in (Status.STALLED, Status.NUMERICAL_ERROR)
            if failed and not finish.is_feasible:
                raise Stuck from None
            if isinstance(reason, Stuck):
                raise Stop(Status.STALLED, "no multipliers were found at a feasible point") from None
            raise

    def is_saddle(self) -> bool:
        return self.iteration.newton.is_saddle(self.iteration.penalty.sigma)
