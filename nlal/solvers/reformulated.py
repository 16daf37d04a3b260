"""Running a method on a reformulation, under the limits and the stopping rule of the original problem."""

from collections.abc import Callable, Iterator
from typing import Any

from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.reformulations.reformulation import Reformulation
from nlal.solvers.run import Run
from nlal.verify.protocol import Rule

#: A method whose options have been chosen.
Solver = Callable[[Problem, Run], Iterator[Iterate]]


def iterates_on(reformulation: Reformulation, solver: Solver, run: Run) -> Iterator[Iterate]:
    """The solver's iterates on the reformulation, as points of the original problem."""
    run.unwatched_until = 0  # the solver cannot tell which of its points is best in the original
    return map(reformulation.in_original, solver(reformulation, _MappedRun(run, reformulation)))


class _MappedRule(Rule):
    """Maps a point back, and asks the original rule."""

    def __init__(self, rule: Rule, problem: Reformulation) -> None:
        super().__init__(problem, rule.stationarity_tolerance)
        self.rule, self.convert = rule, problem.in_original
        self.feasibility_tolerance, self.euclidean = rule.feasibility_tolerance, rule.euclidean
        self.bounds_residuals, self.needs_active_set = rule.bounds_residuals, rule.needs_active_set

    def __call__(self, iterate: Iterate) -> bool:
        passes = self.rule(self.convert(iterate))
        self.failure = self.rule.failure
        return passes


class _MappedRun(Run):
    """The same run, with every point that passes between it and the solver mapped."""

    def __init__(self, run: Run, problem: Reformulation) -> None:
        y0 = None if run.y0 is None else problem.from_original(Iterate(problem.original.x0, run.y0)).y
        vars(self).update(run=run, problem=problem, rule=_MappedRule(run.rule, problem), y0=y0)
        vars(self).update(check_time=run.check_time, tick=run.tick, counts=run.counts)  # for inner loops

    def __getattr__(self, name: str) -> Any:
        return getattr(self.run, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self.run, name, value)

    def observe(self, iterate: Callable[[], Iterate]) -> None:
        self.run.observe(lambda: self.problem.in_original(iterate()))

    def best_iterate(self) -> Iterate:
        return self.problem.from_original(self.run.best_iterate())
