"""What the adapters of outside solvers share: their options, stopping them, and checking their answers."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from nlal.inputs.errors import SettingError
from nlal.model.active_set import snap_to_active_set
from nlal.model.arrays import Vector
from nlal.model.multipliers import least_squares_multipliers
from nlal.model.problem import Problem
from nlal.model.result import Evidence, Iterate, Status
from nlal.solvers import needs
from nlal.solvers.clock import CLOCKS
from nlal.solvers.run import Run, Stop
from nlal.verify import kkt
from nlal.verify.check import Check
from nlal.verify.divergence import check_unbounded
from nlal.verify.protocol import Rule

#: Factors on a solver's own tolerances. The next is used if the solver stops before nlal's rule holds.
TIGHTENINGS = (1.0, 1e-2, 1e-4, 1e-6, 1e-8)
LARGEST_COUNT = 2**31 - 1  # iteration limits are C integers
#: The loosest accuracy asked of a solver. Beyond it, a barrier is too large to tell which bounds are active.
LOOSEST = 1e-4
#: Each solver scales its residuals in its own way. nlal tests an iterate once they are within this multiple
#: of the tolerance.
NEAR = 1e3
#: What the solvers of smooth nonlinear programs need.
SMOOTH = (needs.box, needs.intervals, needs.jacobian)


def _as_text(value: Any) -> Any:
    return " ".join(f"{k}={v}" for k, v in value.items()) if isinstance(value, Mapping) else value


@dataclass(frozen=True)
class OutsideOptions:
    #: The solver's own options, as "name=value name=value" or a mapping. They override nlal's choices.
    native: Annotated[str, BeforeValidator(_as_text)] = ""

    def __post_init__(self) -> None:
        self.native_options()

    def native_options(self) -> dict[str, int | float | str]:
        options = {}
        for word in self.native.replace(",", " ").split():
            name, _, value = word.partition("=")
            if not name or not value:
                raise SettingError("native", f"{word!r:.80} should have the form name=value.")
            options[name] = _typed(value)
        return options


@dataclass(frozen=True)
class TunedOptions(OutsideOptions):
    #: Keep the solver's own settings and its own stopping test. Only the limits are the run's.
    stock: bool = False


def _typed(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def start(problem: Problem, run: Run) -> Iterate:
    """The start within its bounds, with the multipliers of a warm start if there is one."""
    return Iterate(problem.h.project(problem.x0), np.zeros(problem.m) if run.y0 is None else run.y0.copy())


def passing(problem: Problem, answer: Iterate, run: Run) -> Iterate | None:
    """The answer if it meets the stopping rule, as it is or once moved onto its active set; else None.

    The time of this test counts as the solver's.
    """
    if run.rule(answer):
        return answer
    x, y = snap_to_active_set(run.rule.problem, answer.x, answer.y)
    snapped = replace(answer, x=x, y=y)
    return snapped if run.rule(snapped) else None


def status_of_divergence(x: Vector, run: Run) -> Status:
    """For a solver that reports only that its iterates diverge, which they may do on a bounded problem.

    That is no claim that could be false, so the status is `unbounded` only if nlal can confirm it.
    """
    with run.untimed():
        finding = check_unbounded(Check(run.rule.problem, run.rule.feasibility_tolerance), x, None)
    return Status.UNBOUNDED if finding.evidence is Evidence.CONFIRMED else Status.STALLED


def until_accepted(
    problem: Problem, attempt: Callable[[float], Iterate], run: Run, stock: bool = False
) -> Iterator[Iterate]:
    """Yield an outside solver's final answer. With `stock`, that is its first one as it stands.

    `attempt(factor)` runs the solver on from where it last stopped, with its tolerances times the
    factor. A solver measures accuracy in its own scaling, so no fixed tolerance suits every problem.
    """
    if stock:
        yield attempt(1.0)
        return
    claim = None
    for factor in TIGHTENINGS:
        answer = attempt(factor)
        if answer.status in (Status.TIME_LIMIT, Status.ITERATION_LIMIT):
            break
        if accepted := passing(problem, answer, run):
            answer = accepted
            break
        if answer.status is not Status.CONVERGED:
            answer = claim or answer
            break
        claim = answer
        run.counts["claims_short_of_rule"] += 1
    yield answer


def _within_tolerances(point: Iterate, rule: Rule) -> Iterate | None:
    """The point if both KKT residuals are within the tolerances. Multipliers that are NaN are estimated."""
    problem, x, y = rule.problem, point.x, point.y
    if not kkt.feasibility(problem, x) <= rule.feasibility_tolerance:
        return None
    if np.isnan(y).any():
        estimate = least_squares_multipliers(problem, x, rule.feasibility_tolerance, quickly=True)
        y = y if estimate is None else estimate
    return Iterate(x, y) if kkt.stationarity(problem, x, y) <= rule.stationarity_tolerance else None


class Progress:
    """Counts an outside solver's iterations, and keeps the reason why nlal asked it to stop.

    With `stops_early`, one reason is an iterate that meets the run's rule. That does not apply under a
    fixed budget, nor to a rule that compares each iterate with the one before.
    """

    def __init__(self, run: Run, stops_early: bool = False) -> None:
        self.run, self.before = run, run.iterations
        self.stop: Stop | None = None
        judges_points = run.rule.bounds_residuals or run.rule.needs_active_set
        self.stops_early = stops_early and judges_points and not run.budget.fixed

    def goes_on(self, iterations: int, current: Callable[[], Iterate], may_pass: bool = True) -> bool:
        """To be called from the solver's callback, with its own count. `may_pass` false skips the rule."""
        if self.stop:
            return False
        is_new = self.before + iterations > self.run.iterations
        self.run.iterations = self.before + iterations
        try:
            if is_new:
                self.run.observe(current)
            if not (may_pass and self.ends_at(current)):
                self.run.check_limits()
        except Stop as stop:
            self.stop = stop
        return self.stop is None

    def is_near(self, violation: float = 0.0, optimality: float = 0.0) -> bool:
        """Whether an iterate with these residuals, in the solver's own terms, may pass."""
        rule = self.run.rule
        return (
            violation <= NEAR * rule.feasibility_tolerance
            and optimality <= NEAR * rule.stationarity_tolerance
        )

    def ends_at(self, current: Callable[[], Iterate]) -> bool:
        """Whether the solver is to stop because this iterate meets the rule.

        nlal's methods know their residuals, and pay for the rule only where those are small. So the
        residuals are found off the clock here, and only the rule is charged. Call this after the solver
        has evaluated the problem at the point, or it would get those values from a cache for free.
        """
        if not self.stops_early:
            return False
        run, now = self.run, CLOCKS[self.run.budget.clock]
        run.clock.pause()
        began = now()
        try:
            point = _within_tolerances(current(), run.rule)
        finally:
            if not run.budget.rule_timed:  # all of the stopping test is then counted apart
                run.clock.rule_seconds += now() - began
            run.clock.resume(excused=not run.budget.rule_timed)
        if point and (accepted := passing(run.rule.problem, point, run)):
            self.stop = Stop(Status.CONVERGED, "the stopping rule holds", accepted)
            return True
        return False

    def outcome(self, point: Iterate, status: Status, message: str) -> Iterate:
        """The last point with the solver's verdict, or with nlal's if that ended the run."""
        if self.stop:
            point, status, message = self.stop.point or point, self.stop.status, self.stop.message
        return replace(point, count=0, status=status, message=message)

    def unwatched_outcome(self, count: int, point: Iterate, status: Status, message: str) -> Iterate:
        """The final iterate of a solver that has no callback, after `count` iterations.

        The solver's own status is kept. Only if it stalled does a limit of the run take precedence.
        """
        self.goes_on(count, lambda: point)
        if status is Status.STALLED:
            return self.outcome(point, status, message)
        return replace(point, status=status, message=message)
