"""Running several methods on one problem, in rounds, until one of them ends the run.

In each round, every method that has not ended gets a budget of iterations, and the budgets double from round
to round. They count iterations and not seconds, so a solve can be repeated. The run's best point, the
incumbent, shows whether a round has gained anything.

`infeasible` ends the run at once if the feasible set is convex, or if it comes from newton-al, which has then
sought a feasible point from several starts. Any other such claim waits until all methods have given up.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.reformulated import Solver
from nlal.solvers.run import LIMITS, Final, Run, Stop
from nlal.verify.divergence import is_far

BUDGET = 250  # Newton iterations in the first round
SHORT_BUDGET = 40  # the same where derivatives come from differences or are noisy
POLISH = 8  # the same after SLSQP, where the values are noisy
IDLE = 2  # short budgets of newton-al without a gain, after which the portfolio gives up
GAIN = 1e-6  # the relative improvement of the incumbent without which a round is the last
TOO_NOISY = "noise or rounding in the functions forbids a verdict"


@dataclass(slots=True)
class Entry:
    """A method in the portfolio. With an infinite `share` it runs until it ends by itself."""

    method: str
    solver: Solver
    share: float = 1.0  # its iterations for each one of the round's budget
    setting: str = "default"
    lead: float = 1.0  # a factor on its share after the first round, by which the first choice stays ahead
    rounds: float = math.inf  # the most that it takes part in
    resumes: bool = False  # it starts from the incumbent, if an earlier method has found a feasible point
    iterates: Iterator[Iterate] | None = None
    last: Iterate | None = None
    end: Stop | None = None


class Portfolio:
    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run, self._unwatched_until = problem, run, run.unwatched_until
        self.entries: list[Entry] = []

    def iterates(self, entries: Iterable[Entry], is_last: bool = True) -> Iterator[Iterate]:
        """The methods' iterates. If all give up, it raises Stop, or returns if another portfolio follows."""
        problem, idle, rounds = self.problem, 0, 0
        is_inexact = problem.uses_differences or problem.is_noisy
        is_convex = problem.affine_constraints or bool(problem.factored)
        while entries:
            before = self._standing() if rounds else None
            for entry in entries:
                # Noise defeats line searches. So after SLSQP, the next method is brief, and is the last.
                polishes = problem.is_noisy and any(e.method == "slsqp" and e.last for e in self.entries)
                self.entries += [] if rounds else [entry]
                budget = entry.share * (POLISH if polishes else SHORT_BUDGET if is_inexact else BUDGET)
                if rounds:
                    budget *= math.inf if len(self.entries) == 1 else entry.lead * 2**rounds
                earlier = self._standing() if is_inexact else None
                yield from self._advance(entry, budget)
                yield from self._verdict(trusts_infeasible=is_convex or entry.method == "newton-al")
                if earlier and entry.method == "newton-al":
                    idle = 0 if self._has_gained(earlier) else idle + 1
                if polishes or (idle >= IDLE and self._is_feasible):
                    is_futile = True
                    break
            else:
                is_idle = bool(before and not self._has_gained(before))
                # Iterates that run away are not followed where each costs many function values.
                is_futile = len(self.entries) > 1 and (is_idle or (is_inexact and self._runs_away))
            rounds += 1
            entries = [] if is_futile else [e for e in self.entries if e.end is None and rounds < e.rounds]
        yield from self._verdict(trusts_infeasible=True)
        if is_last:
            raise self._failure()

    def _failure(self) -> Stop:
        """Why the portfolio has given up."""
        ends = [entry.end for entry in self.entries if entry.end]
        if ends and (len(self.entries) == 1 or not any(entry.last for entry in self.entries)):
            return ends[0]
        if self.problem.is_noisy:
            return Stop(Status.STALLED, TOO_NOISY)
        if self._runs_away:
            return Stop(Status.STALLED, "the iterates grow without converging, so there may be no optimum")
        return Stop(Status.STALLED, "no method makes further progress")

    def _advance(self, entry: Entry, budget: float) -> Iterator[Iterate]:
        """Run the method for a budget of iterations. Short of a limit, whatever stops it ends only it."""
        run, end = self.run, self.run.iterations + budget
        run.details["chosen"], run.details["setting"] = entry.method, entry.setting
        if run.on_phase:
            role = "going on with " if entry.iterates else "fallback to " if len(self.entries) > 1 else ""
            run.phase(role + entry.method + f", with {entry.setting} settings" * (entry.setting != "default"))
        run.unwatched_until = min(end, self._unwatched_until)
        problem = self.problem
        if entry.resumes and not entry.iterates and len(self.entries) > 1 and self._is_feasible:
            problem, run.is_warm = problem.starting_at(run.best_iterate().x), True
        try:
            entry.iterates = entry.iterates or entry.solver(problem, run)
            for iterate in entry.iterates:
                if iterate.status is None and not iterate.is_finite:
                    raise Stop(Status.NUMERICAL_ERROR, "the solver produced a point that is not finite")
                entry.last = iterate
                if iterate.status is not None:
                    yield replace(iterate, status=None, ready=False)
                    raise Stop(iterate.status, iterate.message)
                yield iterate
                if run.iterations >= end and not run.is_concluding:
                    return
            raise Stop(Status.STALLED, "the method ended before the stopping rule held")
        except Stop as stop:
            if stop.status in LIMITS or isinstance(stop, Final):
                raise
            entry.end = stop
            run.details.setdefault(entry.method, stop.message)
        finally:
            run.unwatched_until = self._unwatched_until

    def _verdict(self, trusts_infeasible: bool) -> Iterator[Iterate]:
        """Ends the run as `unbounded` or `infeasible`, if a method has shown that."""
        for status in (Status.UNBOUNDED, Status.INFEASIBLE):
            for entry in self.entries:
                if entry.last and entry.end and entry.end.status is status:
                    if status is Status.INFEASIBLE and (self._is_feasible or not trusts_infeasible):
                        return
                    self.run.details["chosen"], self.run.details["setting"] = entry.method, entry.setting
                    yield replace(entry.last, count=0, status=status, message=entry.end.message)

    @property
    def _is_feasible(self) -> bool:
        return not self._standing()[0]

    @property
    def _runs_away(self) -> bool:
        return self._is_feasible and is_far(self.problem, self.run.best_iterate().x)

    def _standing(self) -> tuple[float, float]:
        """The incumbent's violation, which is 0 if it is feasible, and its objective."""
        assert self.run.best is not None
        return self.run.best.standing

    def _has_gained(self, before: tuple[float, float]) -> bool:
        """The objective counts only once the incumbent is feasible."""
        new, old = (standing[not before[0]] for standing in (self._standing(), before))
        return new < old - GAIN * abs(new)
