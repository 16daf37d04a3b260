"""What the adapters of outside solvers share: native options, and the last steps to an answer."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from nlal.inputs.errors import SettingError
from nlal.model.active_set import snap_to_active_set
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers import needs
from nlal.solvers.run import Run, Stop

#: Factors on a solver's own tolerances. A later one is used only if it stopped short of the rule.
TIGHTENINGS = (1.0, 1e-2, 1e-4, 1e-6, 1e-8)
LARGEST_COUNT = 2**31 - 1  # iteration limits are C integers
#: The loosest accuracy asked of a solver. Beyond it, a barrier is too large to tell which bounds are active.
LOOSEST = 1e-4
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
    """The answer if it meets the run's rule, else its clean-up if that does. This is on the clock."""
    if run.rule(answer):
        return answer
    x, y = snap_to_active_set(run.rule.problem, answer.x, answer.y)
    snapped = replace(answer, x=x, y=y)
    return snapped if run.rule(snapped) else None


def until_accepted(problem: Problem, attempt: Callable[[float], Iterate], run: Run) -> Iterator[Iterate]:
    """Yield an outside solver's final answer.

    `attempt(factor)` runs the solver on from where it last stopped, with its tolerances times the
    factor. A solver measures accuracy in its own scaling, so no fixed tolerance suits every problem.
    """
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


class Progress:
    """Counts an outside solver's iterations, and keeps the reason why nlal asked it to stop."""

    def __init__(self, run: Run) -> None:
        self.run, self.before = run, run.iterations
        self.stop: Stop | None = None

    def goes_on(self, iterations: int, current: Callable[[], Iterate]) -> bool:
        """To be called from the solver's callback, with its own count."""
        is_new = self.before + iterations > self.run.iterations
        self.run.iterations = self.before + iterations
        try:
            if is_new:
                self.run.observe(current)
            self.run.check_limits()
        except Stop as stop:
            self.stop = stop
        return self.stop is None

    def outcome(self, point: Iterate, status: Status, message: str) -> Iterate:
        """The last point with the solver's verdict, or with nlal's if that ended the run."""
        if self.stop:
            status, message = self.stop.status, self.stop.message
        return replace(point, count=0, status=status, message=message)
