"""The iteration, from one starting point."""

from collections.abc import Iterator

from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.newton_al import log
from nlal.solvers.newton_al.barrier import Barrier
from nlal.solvers.newton_al.finish import Finish
from nlal.solvers.newton_al.form import Form, Point
from nlal.solvers.newton_al.multipliers import Multipliers
from nlal.solvers.newton_al.newton import RISE, Newton
from nlal.solvers.newton_al.options import Options
from nlal.solvers.newton_al.penalty import Penalty, Stuck
from nlal.solvers.newton_al.progress import Progress
from nlal.solvers.newton_al.search import LineSearch
from nlal.solvers.newton_al.state import State, Step
from nlal.solvers.newton_al.unbounded import Divergence
from nlal.solvers.run import Final, Run, Stop

LOOSEST = 1e-4  # of the tolerances on the violation that the method works to
UNRELIABLE, STABLE_DELTA = 1e-4, 1e-10  # a step with a larger residual is taken again with at least this δ
ABSURD = 1e13  # a step this many times as long as x comes from a pivot that is zero but for rounding


class Descent:
    """With `feasibility_only` the objective is ignored, and the iterates end at the first feasible one."""

    def __init__(
        self, problem: Problem, x0: Vector, system: KKTSystem, options: Options, run: Run,
        feasibility_only: bool = False, y0: Vector | None = None,
    ) -> None:  # fmt: skip
        self.run, self.tolerance = run, min(run.rule.feasibility_tolerance, LOOSEST)
        form = Form(problem, x0, options, level=feasibility_only)
        self.state = s = State(form, 0.0 if feasibility_only else form.weight)
        self.newton = Newton(s, system, run)
        self.barrier, self.penalty = Barrier(s, options), Penalty(s, options.sigma)
        self.multipliers = Multipliers(self.newton)
        self.is_defined = s.measure() and form.start.is_finite
        if self.is_defined and y0 is not None:
            self.multipliers.adopt(y0, options.mu)
        elif self.is_defined and form.m and s.weight:
            self.multipliers.begin()
        self.search = LineSearch(self.newton, self.barrier, self.penalty, self.tolerance)
        self.progress, self.finish = Progress(s, self.tolerance), Finish(self.newton)

    def iterates(self) -> Iterator[Iterate]:
        """Raises Stuck if it cannot reach a feasible point."""
        s, finish, is_logged = self.state, self.finish, log.is_on()
        divergence = Divergence(s, self.run.rule.feasibility_tolerance)
        yield finish.offer(0)
        try:
            while s.weight or not finish.is_feasible:
                before = s.point
                step, defect, correction = self._direction()
                if is_logged:
                    parameters = self.barrier.mu, self.penalty.sigma, self.newton.delta
                    log.step(self.run.iterations + 1, self.penalty.regime, *parameters, step.size)
                self.search.take(step, defect, correction)
                yield finish.offer(1)
                if s.weight:
                    divergence.check(before, finish.was_feasible)
                if finish.has_stalled():
                    raise Stop(Status.STALLED, "the iterates have stopped moving")
                self._update_penalty(before, step)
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
        return self.newton.is_saddle(self.penalty.sigma)

    def _direction(self) -> tuple[Step, Vector, Vector]:
        """Set μ, and return the Newton step with the defect and the correction that it was solved for."""
        newton, barrier, penalty = self.newton, self.barrier, self.penalty
        defect, least, sets_mu = penalty.defect(), self.finish.least_mu(), not penalty.is_restoring
        if sets_mu:
            barrier.lower_if_solved(least, defect, self.search.is_stuck)
        newton.update_hessian()
        newton.factor(penalty.sigma)
        correction = barrier.predict(least, defect, newton) if sets_mu else self.state.no_w
        if not newton.system.residual < UNRELIABLE:
            newton.factor(penalty.sigma, newton.delta)  # a failed solve may have spoilt the factors
        while True:
            step = newton.solve(barrier.mu, defect, correction)
            if not newton.delta and step.size > ABSURD * max(1.0, self.state.point.x_size):
                newton.factor(penalty.sigma, newton.next_delta())
                step = newton.solve(barrier.mu, defect, correction)
            if newton.system.residual < UNRELIABLE:
                return step, defect, correction
            self.run.check_time()
            penalty.stabilise()
            newton.factor(penalty.sigma, max(RISE * newton.delta, STABLE_DELTA))
            defect = penalty.defect()

    def _update_penalty(self, before: Point, step: Step) -> None:
        penalty, progress, search = self.penalty, self.progress, self.search
        needed = self.tolerance * self.finish.strictness
        progress.update()
        if penalty.is_restoring:
            penalty.restore(self.barrier.mu, search.is_stuck, progress)
        elif jam := progress.jam(before, step, search.alpha, penalty.sigma):
            log.event(f"restoring feasibility, since {jam}")
            self.run.counts["restorations"] += 1
            penalty.begin_restoring(progress)
            self.barrier.begin_restoring()
            self.newton.forget_delta()
            progress.restart()
        elif not penalty.is_following:
            penalty.hold(needed)
        else:
            self.multipliers.deflate()
            penalty.follow(before, step, search.alpha, self.newton.delta > 0, needed)
