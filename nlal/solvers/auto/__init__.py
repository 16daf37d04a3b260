"""auto, nlal's default: chooses a method from the problem's structure, and tries others if it falters.

A convex QP goes to convex-qp. Any other problem, and one on which that fails, is put in ordinary units.
The choice is then newton-al where h and C are boxes and the Newton system can be factored at a bearable
cost, else panoc-al. Where derivatives come from differences, SLSQP goes first.

If the choice fails, or has not finished after its first turn, it takes turns with its
rivals and keeps half of the iterations. Turns count iterations and not seconds, so a solve can be repeated.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nlal.inputs.settings import NoSettings
from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import max_norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.terms import Box
from nlal.solvers.auto import sqp_turn, units
from nlal.solvers.auto.kinks import kinked_function
from nlal.solvers.method import Method
from nlal.solvers.native import newton_al, semidefinite
from nlal.solvers.native.convex_qp import turn as qp_turn
from nlal.solvers.native.convex_qp.convexity import ROUNDING
from nlal.solvers.native.newton_al import NEWTON_AL, Options
from nlal.solvers.native.panoc_al import PANOC_AL
from nlal.solvers.outside.scipy_methods import SLSQP
from nlal.solvers.run import Final, Run, Stop

#: Operations of one factorisation from which panoc-al goes first, and from which it goes alone.
COSTLY, UNBEARABLE = 2e10, 1e12
TURN = 250  # Newton iterations in a rival's first turn; each round doubles it
SHORT_TURN = 40  # the same where derivatives come from differences, or a function has a kink
IDLE_TURNS = 2  # that end a contest without derivatives
FIRST_ORDER = 4  # iterations of panoc-al that count as one of newton-al
LAST_CHANCE = 2  # rounds that panoc-al gets as a rival
#: The largest n and m/2 for SLSQP, whose work is cubic: as a rival, and where it saves second differences.
SQP_AS_RIVAL, SQP_FIRST = 100, 300
GAIN = 1e-6  # the relative improvement of the best point without which a round is the last
FAR = 1e5  # relative to the start. A round that ends beyond it is the last
LARGE_BOX = 100  # variables
DEFAULT = Options()
RIVALS = {
    "cautious": Options(barrier="monotone", sigma=1e-3, steepest=10.0),
    "central": Options(barrier="monotone", mu=10.0, push=0.2, sigma=1e-6),
    "level": Options(sigma=1e-5, steepest=1.0, push=0.1),
}
LIMITS = (Status.TIME_LIMIT, Status.ITERATION_LIMIT)

Solver = Callable[[Problem, Run], Iterator[Iterate]]


@dataclass(slots=True)
class Contender:
    method: str
    setting: str
    solver: Solver
    pace: float = 1.0  # its iterations per iteration of a turn
    rounds: float = math.inf
    iterates: Iterator[Iterate] | None = None
    last: Iterate | None = None
    end: Stop | None = None


def iterate(problem: Problem, options: NoSettings, run: Run) -> Iterator[Iterate]:
    if problem.factored:
        yield from semidefinite.attempts(problem, run, partial(_general, problem, run))
    yield from qp_turn.first(problem, run, COSTLY)
    yield from _general(problem, run)


def _general(problem: Problem, run: Run) -> Iterator[Iterate]:
    return units.iterate_in_ordinary_units(
        lambda p, contenders, r: Contest(p, contenders, r).iterates(), problem, _contenders(problem, run), run
    )


def _contenders(problem: Problem, run: Run) -> list[Contender]:
    """In the order of their turns."""
    first_order = Contender("panoc-al", "default", lambda p, r: PANOC_AL.iterate(p, PANOC_AL.options(), r))
    if obstacle := NEWTON_AL.obstacle(problem):
        run.details["reason"] = obstacle
        return _with_sqp(problem, [first_order], run)
    system = newton_al.newton_system(problem)
    operations = system.operations
    run.details["reason"] = f"a Newton step takes about {operations:.0e} operations"
    if operations > UNBEARABLE:
        return [first_order]

    def newton(options: Options, warm: bool, problem: Problem, run: Run) -> Iterator[Iterate]:
        return newton_al.iterate(problem, options, run, system, warm)

    leader = Contender("newton-al", "default", partial(newton, DEFAULT, True))
    specialist = [Contender("convex-qp", "default", qp_turn.as_rival)] if qp_turn.is_qp(problem) else []
    if operations > COSTLY:
        first_order.pace = 10 * FIRST_ORDER
        return [first_order, *specialist, leader]
    rivals = [
        Contender("newton-al", name, partial(newton, setting, False)) for name, setting in RIVALS.items()
    ]
    if not run.is_warm and _has_many_minima(problem, system):
        central = list(RIVALS).index("central")
        leader, rivals[central] = rivals[central], leader
    leader.pace, first_order.pace, first_order.rounds = 1 + len(rivals), FIRST_ORDER, LAST_CHANCE
    return _with_sqp(problem, [leader, *specialist, *rivals, first_order], run)


def _has_many_minima(problem: Problem, system: KKTSystem) -> bool:
    """A nonconvex quadratic on a large box. A barrier that falls slowly leads to a lower minimum there."""
    h = problem.h
    if not (problem.quadratic_objective and problem.n >= LARGE_BOX and isinstance(h, Box)):
        return False
    if not np.isfinite(h.upper - h.lower).all():
        return False
    H = problem.hessian_values(h.project(problem.x0), np.zeros(problem.m))
    J = np.zeros(problem.jacobian_pattern.size) if problem.m and problem.jacobian_pattern else None
    return bool(H.any()) and not system.factor(H, ROUNDING * max_norm(H), J, 1.0)


def _with_sqp(problem: Problem, others: list[Contender], run: Run) -> list[Contender]:
    size, leader = max(problem.n, problem.m / 2), others[0]
    if size > SQP_FIRST or not run.rule.bounds_residuals or SLSQP.obstacle(problem):
        return others
    sqp = Contender("slsqp", "default", sqp_turn.iterates, pace=math.inf)  # it limits itself
    if problem.uses_differences:
        run.details["reason"] = "first derivatives come from differences"
        leader.solver = partial(_from_the_best, leader.solver)
        return [sqp, *others]
    return [leader, sqp, *others[1:]] if size <= SQP_AS_RIVAL else others


def _from_the_best(solver: Solver, problem: Problem, run: Run) -> Iterator[Iterate]:
    """Finishes what SLSQP has begun, if that has got as far as a feasible point."""
    assert run.best is not None
    x = problem.x0 if run.best.excess else run.best_iterate().x
    return solver(problem.starting_at(x), run)


class Contest:
    def __init__(self, problem: Problem, contenders: list[Contender], run: Run) -> None:
        self.problem, self.contenders, self.run = problem, contenders, run
        self._unwatched_until = run.unwatched_until
        self.idle = 0  # Newton turns in a row that have not improved the best point

    def iterates(self) -> Iterator[Iterate]:
        rounds = 0
        while active := [one for one in self.contenders if one.end is None and rounds < one.rounds]:
            before = self._standing()
            for one in active:
                earlier = self._standing()
                yield from self._turn(one, self._length(one, rounds) if len(active) > 1 else math.inf)
                if proved := self._proved():
                    assert proved.last and proved.end
                    self.run.details["chosen"], self.run.details["setting"] = proved.method, proved.setting
                    yield replace(proved.last, count=0, status=proved.end.status, message=proved.end.message)
                self._end_if_hopeless(one, self._has_gained(earlier))
            self._end_if_far()
            if rounds and not self._has_gained(before):
                break
            rounds += 1
        ends = [one.end for one in self.contenders if one.end]
        if len(self.contenders) == 1 or (ends and not any(one.last for one in self.contenders)):
            raise ends[-1]
        raise Stop(Status.STALLED, "no method makes further progress")

    def _length(self, one: Contender, rounds: int) -> float:
        turn = SHORT_TURN if self.problem.uses_differences or "kink" in self.run.details else TURN
        return (1 if not rounds and one.method == "newton-al" else one.pace) * turn * 2.0**rounds

    def _end_if_hopeless(self, one: Contender, has_gained: bool) -> None:
        """After this contender's turn. Newton's steps are dear without derivatives, and useless at a kink."""
        run, best = self.run, self.run.best_iterate()
        if not self.problem.uses_differences or one.method != "newton-al":
            return
        self.idle = 0 if has_gained else self.idle + 1
        if kink := run.details.get("kink") or (self.idle and kinked_function(self.problem, best.x, run.rng)):
            raise Stop(Status.STALLED, f"no method makes further progress, and {kink} has a kink nearby")
        if self.idle >= IDLE_TURNS and not self._standing()[0]:
            self._end_if_far()
            raise Stop(Status.STALLED, "no method makes further progress")

    def _has_gained(self, before: tuple[float, float]) -> bool:
        return any(new < old - GAIN * abs(new) for new, old in zip(self._standing(), before, strict=True))

    def _end_if_far(self) -> None:
        is_far = max_norm(self.run.best_iterate().x) > FAR * max(1.0, max_norm(self.problem.x0))
        if is_far and not self._standing()[0]:
            raise Stop(
                Status.STALLED, "the iterates run away as the objective falls, so it may have no minimum"
            )

    def _standing(self) -> tuple[float, float]:
        assert self.run.best is not None
        return self.run.best.excess, self.run.best.merit

    def _turn(self, one: Contender, length: float) -> Generator[Iterate, None, None]:
        run, end = self.run, self.run.iterations + length
        run.details["chosen"], run.details["setting"] = one.method, one.setting
        run.unwatched_until = min(end, self._unwatched_until)
        try:
            one.iterates = one.iterates or one.solver(self.problem, run)
            for iterate in one.iterates:
                if iterate.status is None and not iterate.is_finite:
                    raise Stop(Status.NUMERICAL_ERROR, "the solver produced a point that is not finite")
                one.last = iterate
                yield iterate if iterate.status is None else replace(iterate, status=None, ready=False)
                if iterate.status is not None:
                    raise Stop(iterate.status, iterate.message)
                if run.iterations >= end:
                    return
            one.end = Stop(Status.STALLED, "the method ended before the stopping rule held")
        except Stop as stop:
            if stop.status in LIMITS or isinstance(stop, Final):
                raise
            one.end = stop

    def _proved(self) -> Contender | None:
        """`unbounded` is final. `infeasible` needs a second opinion unless the rows are affine."""
        ended = [(one, one.end.status) for one in self.contenders if one.end and one.last]
        unbounded = [one for one, status in ended if status is Status.UNBOUNDED]
        infeasible = [one for one, status in ended if status is Status.INFEASIBLE and self._standing()[0]]
        is_sole = self.problem.affine_constraints or all(one.end for one in self.contenders)
        return next(iter(unbounded or (infeasible if is_sole or len(infeasible) > 1 else ())), None)


def warm_up() -> None:
    from nlal.solvers.auto import ordinary

    ordinary.warm_up()
    newton_al.warm_up()


AUTO = Method(
    "auto",
    "chooses a method by structure, in units of its own, and tries others if that fails",
    "nlal",
    NoSettings,
    iterate,
    warm_up=warm_up,
    warm_up_for=qp_turn.warm_up_for,
    keeps_best=True,
)
