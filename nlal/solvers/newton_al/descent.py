"""The iteration, from one starting point."""

import math
from collections.abc import Iterator

from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.newton_al import log
from nlal.solvers.newton_al.barrier import Barrier
from nlal.solvers.newton_al.finish import Finish
from nlal.solvers.newton_al.form import Form, Point
from nlal.solvers.newton_al.newton import RISE, Newton
from nlal.solvers.newton_al.options import Options
from nlal.solvers.newton_al.penalty import Penalty, Regime, Stuck
from nlal.solvers.newton_al.progress import Progress
from nlal.solvers.newton_al.search import LineSearch
from nlal.solvers.newton_al.state import State, Step
from nlal.solvers.newton_al.unbounded import Divergence
from nlal.solvers.run import Final, Run, Stop

LOOSEST = 1e-4  # of the tolerances on the violation that the method works to
FIRST_MULTIPLIER = 1e3  # the largest least-squares estimate that is taken at the start
UNRELIABLE, STABLE_DELTA = 1e-4, 1e-10  # a step with a larger residual is taken again with at least this δ
FLAT, STEEP = 1e-3, 1e4  # outside this range of slopes the objective is scaled anew,
MODEST_Y, MOST_GROWTH = 100.0, 1e3  # upwards only if y is no larger, and by no more than this
DAMPS_FROM = 6
CURVED_STEPS = 3
SHRINKS_BELOW = 1e-3


class Descent:
    """With `feasibility_only` the objective is ignored, and the iterates end at the first feasible one."""

    def __init__(
        self, problem: Problem, x0: Vector, system: KKTSystem, options: Options, run: Run,
        feasibility_only: bool = False, y0: Vector | None = None,
    ) -> None:  # fmt: skip
        self.options, self.run, self.tolerance = options, run, min(run.rule.feasibility_tolerance, LOOSEST)
        form = Form(problem, x0, options, self.tolerance, level=feasibility_only)
        self.state = s = State(form, 0.0 if feasibility_only else form.weight)
        self.newton, self.barrier, self.penalty = (
            Newton(s, system, run),
            Barrier(s, options),
            Penalty(s, options.sigma),
        )
        self.is_defined = s.measure() and form.start.is_finite
        if self.is_defined and y0 is not None:
            s.adopt_multipliers(y0, options.mu)
        elif self.is_defined and form.m and s.weight and FIRST_MULTIPLIER:
            self.newton.estimate_multipliers(FIRST_MULTIPLIER)
        self.search = LineSearch(self.newton, self.barrier, self.penalty, self.tolerance)
        self.progress, self.finish = Progress(s, self.tolerance), Finish(self.newton)
        self._damping, self._curved, self._shrink_below = 0.0, 0, SHRINKS_BELOW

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
                    log.step(
                        self.run.iterations + 1, self.penalty.regime.name.lower(), *parameters, step.size
                    )
                self.search.take(step, defect, correction)
                yield finish.offer(1)
                if s.weight:
                    divergence.check(before, finish.was_feasible)
                if finish.has_stalled():
                    raise Stop(Status.STALLED, "the iterates have stopped moving")
                self._update_damping(before, step)
                self._update_penalty(before, step)
                self._keep_objective_scaled()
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
        defect, least, sets_mu = (
            penalty.defect(),
            self.finish.least_mu(),
            penalty.regime is not Regime.RESTORING,
        )
        if sets_mu:
            barrier.lower_if_solved(least, defect, self.search.is_stuck)
        newton.update_hessian()
        newton.factor(penalty.sigma, self._damping)
        correction = barrier.predict(least, defect, newton) if sets_mu else self.state.no_w
        if not newton.system.residual < UNRELIABLE:
            newton.factor(penalty.sigma, newton.delta)  # a failed solve may have spoilt the factors
        while True:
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
        if penalty.regime is Regime.RESTORING:
            penalty.restore(self.barrier.mu, search.is_stuck, progress)
        elif jam := progress.jam(before, step, search.alpha, penalty.sigma):
            log.event(f"restoring feasibility, since {jam}")
            self.run.counts["restorations"] += 1
            penalty.begin_restoring(progress)
            self.barrier.begin_restoring()
            self.newton.forget_delta()
            progress.restart()
        elif penalty.regime is Regime.HOLDING:
            penalty.hold(needed)
        else:
            self._deflate_multipliers()
            penalty.follow(before, step, search.alpha, self.newton.delta > 0, needed)

    def _deflate_multipliers(self) -> None:
        s, newton = self.state, self.newton
        # A needlessly large y makes H indefinite, and the δ that this calls for keeps y large.
        self._curved = self._curved + 1 if newton.delta and s.y_size > 1e4 else 0
        if self._curved >= CURVED_STEPS:
            self._curved = 0
            newton.estimate_multipliers(0.1 * s.y_size)
        elif s.point.violation < self._shrink_below and s.y_size > 1e3 * max(1.0, s.weight * s.slope):
            # Dependent rows leave y a large part that Jᵀ cancels, and that magnifies any error in J.
            self._shrink_below = s.point.violation / 100
            newton.estimate_multipliers(0.01 * s.y_size, max(10 * s.dual_error, math.sqrt(s.point.violation)))

    def _update_damping(self, before: Point, step: Step) -> None:
        """After a far too long step, begin the next with the δ that would have given the accepted length."""
        s, search = self.state, self.search
        length = step.size * search.alpha * 2.0**search.halvings
        if search.halvings >= DAMPS_FROM and length > max(1.0, before.x_size):
            dx = step.dz[: s.form.n]
            self._damping = max(
                4 * self.newton.delta, abs(step.slope) / float(max(search.alpha, 1e-8) * (dx @ dx))
            )
        else:
            self._damping = self._damping / 10 if self._damping > 1e-10 and search.halvings else 0.0

    def _keep_objective_scaled(self) -> None:
        s = self.state
        slope = s.weight * s.slope
        is_too_flat = 0 < slope < FLAT and s.weight < 1 and s.y_size < MODEST_Y
        if (slope > STEEP or is_too_flat) and self.penalty.regime is Regime.FOLLOWING:
            factor = min(self.options.steepest / slope, MOST_GROWTH, max(1.0, 1 / s.weight))
            log.event(f"the objective is multiplied by {factor:.1e}")
            for part in (s, self.barrier, self.newton):
                part.rescale(factor)
