"""auto, nlal's default: chooses a method from the problem's structure, and tries others if it falters.

The choice is newton-al where h and C are boxes and the Newton system can be factored at a bearable cost,
else panoc-al. If it fails, or has not finished after its first turn, it takes turns with its rivals, and
keeps half of the iterations. Turns count iterations and not seconds, so a solve can be repeated exactly.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial

from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.settings import NoSettings
from nlal.solvers import newton_al
from nlal.solvers.method import Method
from nlal.solvers.newton_al import NEWTON_AL, Options
from nlal.solvers.panoc_al import PANOC_AL
from nlal.solvers.run import Run, Stop
from nlal.verify import kkt

#: Operations of one factorisation from which panoc-al goes first, and from which it goes alone.
COSTLY, UNBEARABLE = 2e10, 1e12
TURN = 250  # Newton iterations in a rival's first turn; each round doubles it
FIRST_ORDER = 4  # iterations of panoc-al that count as one of newton-al
LAST_CHANCE = 2  # rounds that panoc-al gets as a rival
RIVALS = {
    "cautious": Options(barrier="monotone", sigma=1e-3, steepest=10.0),
    "central": Options(barrier="monotone", mu=10.0, push=0.2, sigma=1e-6),
    "level": Options(sigma=1e-5, steepest=1.0, push=0.1),
}
LIMITS = (Status.TIME_LIMIT, Status.ITERATION_LIMIT)


@dataclass
class Contender:
    method: str
    setting: str
    begin: Callable[[], Iterator[Iterate]]
    pace: float = 1.0  # its iterations per iteration of a turn
    rounds: float = float("inf")
    iterates: Iterator[Iterate] | None = None
    last: Iterate | None = None
    end: Stop | None = None


def iterate(problem: Problem, options: NoSettings, run: Run) -> Iterator[Iterate]:
    first_order = Contender("panoc-al", "default", lambda: PANOC_AL.iterate(problem, PANOC_AL.options(), run))
    if obstacle := NEWTON_AL.obstacle(problem):
        run.details |= {"chosen": "panoc-al", "reason": obstacle}
        return first_order.begin()
    system = newton_al.newton_system(problem)
    run.details["reason"] = f"a Newton step takes about {system.operations:.0e} operations"
    if system.operations > UNBEARABLE:
        run.details["chosen"] = "panoc-al"
        return first_order.begin()
    newton = [
        Contender("newton-al", name, partial(newton_al.iterate, problem, setting, run, system))
        for name, setting in {"default": Options(), **RIVALS}.items()
    ]
    if system.operations > COSTLY:
        first_order.pace = 10 * FIRST_ORDER
        return Contest(problem, [first_order, newton[0]], run).iterates()
    newton[0].pace, first_order.pace, first_order.rounds = len(newton), FIRST_ORDER, LAST_CHANCE
    return Contest(problem, [*newton, first_order], run).iterates()


class Contest:
    def __init__(self, problem: Problem, contenders: list[Contender], run: Run) -> None:
        self.problem, self.contenders, self.run = problem, contenders, run

    def iterates(self) -> Iterator[Iterate]:
        leader, rounds = self.contenders[0], 0
        while active := [one for one in self.contenders if one.end is None and rounds < one.rounds]:
            for one in active:
                pace = 1 if one is leader and not rounds and one.method == "newton-al" else one.pace
                limit = yield from self._turn(one, pace * TURN * 2**rounds)
                if limit or self._is_settled(one):
                    yield from self._conclusion(limit)
                    return
            rounds += 1
        yield from self._conclusion(None)

    def _turn(self, one: Contender, length: float) -> Generator[Iterate, None, Stop | None]:
        """Let one contender go on. Returns the run's limit if that is what ended the turn."""
        run, end = self.run, self.run.iterations + length
        run.details["chosen"], run.details["setting"] = one.method, one.setting
        one.iterates = one.iterates or one.begin()
        try:
            for iterate in one.iterates:
                one.last = iterate
                if iterate.status is not None:
                    run.iterations += iterate.count
                    raise Stop(iterate.status, iterate.message)
                is_last = run.iterations_left <= iterate.count or run.seconds_left <= 0
                if is_last and self.contenders[1].last and not (iterate.ready and run.rule(iterate)):
                    # The driver would end the run at this point, which need not be the best.
                    run.iterations += iterate.count
                    run.check_limits()
                yield iterate
                if run.iterations >= end:
                    return None
            one.end = Stop(Status.STALLED, "the method ended before the stopping rule held")
        except Stop as stop:
            if stop.status in LIMITS:
                return stop
            one.end = stop
        return None

    def _is_settled(self, one: Contender) -> bool:
        """`unbounded` is final. `infeasible` needs a second opinion unless the rows are affine."""
        if one.end is not None and one.end.status is Status.UNBOUNDED:
            return True
        return len(self._infeasible()) >= (1 if self.problem.affine_constraints else 2)

    def _infeasible(self) -> list[Contender]:
        """Those that have said `infeasible`, unless another's point refutes them."""
        claims = [one for one in self.contenders if one.end and one.end.status is Status.INFEASIBLE]
        refuted = claims and any(self._errors(one)[0] == 0 for one in self.contenders if one.last)
        return [] if refuted else claims

    def _errors(self, one: Contender) -> tuple[float, float]:
        """The violation beyond the tolerance, and then stationarity."""
        assert one.last is not None
        excess = kkt.feasibility(self.problem, one.last.x) - self.run.rule.feasibility_tolerance
        errors = max(excess, 0.0), kkt.stationarity(self.problem, one.last.x, one.last.y)
        return errors if sum(errors) < float("inf") else (float("inf"), float("inf"))

    def _conclusion(self, limit: Stop | None) -> Iterator[Iterate]:
        """The best point of all, with the reason why it is no solution."""
        started = [one for one in self.contenders if one.last is not None]
        if not started:
            raise limit or self.contenders[0].end or Stop(Status.STALLED, "no method gave a point")
        unbounded = [one for one in started if one.end and one.end.status is Status.UNBOUNDED]
        proved = unbounded or self._infeasible()
        best = proved[0] if proved else min(started, key=self._errors)
        stop = best.end if proved else limit or best.end
        if stop is None or (not proved and stop.status is Status.INFEASIBLE):
            stop = Stop(Status.STALLED, "no method found a stationary point")
        self.run.details["chosen"], self.run.details["setting"] = best.method, best.setting
        assert best.last is not None
        yield replace(best.last, count=0, status=stop.status, message=stop.message)


AUTO = Method(
    "auto",
    "chooses newton-al or panoc-al by structure, and tries other settings if that fails",
    "nlal",
    NoSettings,
    iterate,
    warm_up=NEWTON_AL.warm_up,
)
