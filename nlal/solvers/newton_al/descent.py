"""The iteration, from one starting point."""

from collections.abc import Iterator

from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.newton_al import arithmetic
from nlal.solvers.newton_al.barrier import Barrier
from nlal.solvers.newton_al.finish import Finish
from nlal.solvers.newton_al.form import Form, Point
from nlal.solvers.newton_al.options import Options
from nlal.solvers.newton_al.penalty import Penalty, Regime, Stuck
from nlal.solvers.newton_al.search import LineSearch
from nlal.solvers.newton_al.state import State, Step
from nlal.solvers.newton_al.unbounded import Divergence
from nlal.solvers.run import Final, Run, Stop

UNRELIABLE = 1e-4  # a step with a larger relative residual is computed again with a larger δ
FLAT, STEEP = 1e-3, 1e4  # outside this range of slopes the objective is scaled anew


class Descent:
    """With `feasibility_only` the objective is ignored, and the iterates end at the first feasible one."""

    def __init__(
        self, problem: Problem, x0: Vector, system: KKTSystem, options: Options, run: Run,
        feasibility_only: bool = False, y0: Vector | None = None,
    ) -> None:  # fmt: skip
        self.options, self.tolerance = options, min(run.rule.feasibility_tolerance, 1e-4)
        form = Form(problem, x0, options, 1e-5 * min(self.tolerance, 1e-6), level=feasibility_only)
        self.state = s = State(form, system, options, run, 0.0 if feasibility_only else form.weight)
        self.is_defined = s.measure() and form.start.is_finite
        if self.is_defined and y0 is not None:
            s.adopt_multipliers(y0)
        elif self.is_defined and form.m and s.weight:
            s.estimate_multipliers(1e3)
        self.barrier, self.penalty = Barrier(s, options.barrier == "adaptive"), Penalty(s, self.tolerance)
        self.search, self.finish = LineSearch(s, self.tolerance), Finish(s)
        self._damping = 0.0

    def iterates(self) -> Iterator[Iterate]:
        """Raises Stuck if it cannot reach a feasible point."""
        s, finish, divergence = self.state, self.finish, Divergence(self.state)
        yield finish.offer(0)
        try:
            while s.weight or not finish.is_feasible:
                before = s.point
                step, correction = self._direction()
                self.search.take(step, correction, use_filter=self.penalty.regime is Regime.FOLLOWING)
                finish.measure()
                yield finish.offer(1)
                if s.weight:
                    divergence.check(before, finish.was_feasible)
                if finish.has_stalled():
                    raise Stop(Status.STALLED, "the iterates have stopped moving")
                self._update_damping(before, step)
                self.penalty.aim = self.tolerance * finish.strictness
                self.penalty.update(before, step, self.search, finish.feasibility / self.penalty.aim)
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

    def _direction(self) -> tuple[Step, Vector]:
        """Set μ, and return the Newton step with the correction that it used."""
        s, sets_mu = self.state, self.penalty.regime is not Regime.RESTORING
        least = self.finish.least_mu
        if sets_mu:
            self.barrier.lower_if_solved(least, self.search.is_stuck)
        s.update_hessian()
        s.factor(self._damping)
        s.penalty()
        correction = self.barrier.predict(least) if sets_mu else s.no_w
        if not s.system.residual < UNRELIABLE:
            s.factor(s.delta)  # a failed solve may have spoilt the factors
        while True:
            step = s.solve(s.mu, s.rho, correction)
            if s.system.residual < UNRELIABLE:
                return step, correction
            s.run.check_time()
            s.sigma = max(s.sigma, min(10 * s.sigma, 1e-8)) if sets_mu else s.sigma
            s.factor(max(8 * s.delta, 1e-10))
            s.penalty()

    def _update_damping(self, before: Point, step: Step) -> None:
        """After a far too long step, begin the next with the δ that would have given the accepted length."""
        s, search = self.state, self.search
        length = step.size * search.alpha * 2.0**search.halvings
        if search.halvings >= 6 and length > max(1.0, arithmetic.largest(before.x)):
            dx = step.dz[: s.form.n]
            self._damping = max(4 * s.delta, abs(step.slope) / float(max(search.alpha, 1e-8) * (dx @ dx)))
        else:
            self._damping = self._damping / 10 if self._damping > 1e-10 and search.halvings else 0.0

    def _keep_objective_scaled(self) -> None:
        s = self.state
        slope = s.weight * s.slope
        too_flat = 0 < slope < FLAT and s.weight < 1 and s.y_size < 100
        if (slope > STEEP or too_flat) and self.penalty.regime is Regime.FOLLOWING:
            s.rescale(min(self.options.steepest / slope, 1e3, max(1.0, 1 / s.weight)))
            self.barrier.errors.clear()
