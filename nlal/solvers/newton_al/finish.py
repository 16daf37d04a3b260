"""When an iterate is offered to the stopping rule, and when a solve ends without it."""

import math
from collections.abc import Iterator
from dataclasses import replace

from nlal.model.result import Iterate, Status
from nlal.solvers.inner.active_set import snap_to_active_set
from nlal.solvers.newton_al import arithmetic
from nlal.solvers.newton_al.state import State
from nlal.solvers.run import Final, Run

# Iterations without a gain in accuracy once the KKT check passes, and the same while f is still falling.
PATIENCE, LONG_PATIENCE = 3, 100
WINDOW = 30  # iterations over which progress is judged
LOOSE_GAP = 1e-3
STRICTEST = 1e-8
FALLING = 1e-5  # relative to f, in one step


def must_settle(run: Run) -> bool:
    """Whether seeking a better point would risk losing, to a limit, one that already passes."""
    return run.iterations_left <= 1 or run.seconds_left < run.budget.seconds / 4


class Finish:
    """The KKT check alone is weak where f is flat or there are many bounds. So the method goes on while
    it gains, until stationarity is small against f's own slope and the duality gap against f."""

    def __init__(self, state: State) -> None:
        self.state, self.rule = state, state.run.rule
        self.was_feasible = False
        #: A factor on the tolerances. It falls whenever a point that is within them fails the rule.
        self.strictness, self._in_noise = 1.0, 0
        self._passed: Iterate | None = None
        self._best, self._waited, self._steps = math.inf, 0.0, 0
        self._earlier = state.point.x, math.inf
        self._last_f = state.point.f
        self.measure()

    def measure(self) -> None:
        """The residuals of the original problem, as the KKT check computes them."""
        s, form = self.state, self.state.form
        self.feasibility, self.stationarity = arithmetic.original_errors(
            form.lower, form.upper, form.scale, s.point.z, s.point.c, s.r, s.weight * max(1.0, s.slope)
        )
        self.is_feasible = self.feasibility <= self.rule.feasibility_tolerance
        self.was_feasible |= self.is_feasible
        self._flatness = min(1.0, max(s.slope, form.slope, form.flat))

    @property
    def least_mu(self) -> float:
        """A μ that is small enough for `offer`."""
        s, tolerance = self.state, min(self.rule.stationarity_tolerance, 1e-6)
        unit = min(1.0, s.weight * max(self._flatness, s.slope)) if s.weight else 1.0
        return 1e-3 * self.strictness * tolerance * unit / max(1.0, s.form.count / 100)

    def current(self, count: int = 0) -> Iterate:
        s = self.state
        y = s.y * s.form.scale / s.weight if s.weight else s.no_y
        return Iterate(s.point.x, y, count, ready=False, standing=(self.feasibility, s.point.f))

    def offer(self, count: int) -> Iterate:
        """The current iterate, marked ready if the rule is worth testing on it."""
        s, iterate, tolerance = self.state, self.current(count), self.rule.stationarity_tolerance
        if not s.weight:
            return iterate
        if self.rule.bounds_residuals:
            return self._refined(iterate, tolerance)
        if not self.rule.needs_active_set:
            return replace(iterate, ready=count > 0)
        if self.is_feasible and self.stationarity * max(1.0, s.slope) <= tolerance:
            # From a far start this rule is loose, so wait a little for the objective to settle too.
            self._waited += 1
            if self._gap() > LOOSE_GAP and self._waited <= WINDOW // 3:
                return iterate
            snapped = Iterate(*snap_to_active_set(s.form.problem, iterate.x, iterate.y), count)
            if self.rule(snapped):
                return snapped
        return iterate

    def _gap(self) -> float:
        """The duality gap, relative to f."""
        s = self.state
        return (s.products + s.yC) / s.weight / max(self._flatness, abs(s.point.f))

    def _refined(self, iterate: Iterate, tolerance: float) -> Iterate:
        s = self.state
        is_falling, is_done = s.point.f < self._last_f - FALLING * abs(self._last_f), False
        self._last_f = s.point.f
        if self._passed:
            self._waited += PATIENCE / LONG_PATIENCE if is_falling else 1
        if self.is_feasible and self.stationarity <= tolerance:
            error = max(
                self.stationarity / min(1.0, max(s.slope, s.form.slope / 100, s.form.flat)), self._gap()
            )
            if error < 0.5 * self._best:
                self._best, self._waited = error, 0
            self._passed, is_done = iterate, error <= tolerance and not (is_falling and s.delta)
        elif self.is_feasible and not s.slope:  # as where there is no objective: then y = 0 passes
            self._passed = replace(iterate, y=s.no_y)
        elif (
            s.form.problem.uses_differences and self.is_feasible and self._ask(iterate)
        ):  # it allows for noise
            self._passed, is_done = iterate, True
        if self._passed and (is_done or self._waited > PATIENCE or must_settle(s.run)):
            candidate, self._passed = self._passed, None
            if self._ask(candidate):
                return replace(candidate, count=iterate.count, ready=True)
            self.strictness = max(self.strictness / 10, STRICTEST)
        return iterate

    def _ask(self, iterate: Iterate) -> bool:
        if self.rule(iterate):
            return True
        if (failure := self.rule.failure) and failure.is_noise:
            self._in_noise += 1
            if self._in_noise > PATIENCE:
                raise Final(Status.STALLED, "the gradient is lost in the noise of the function's values")
        return False

    def last_passed(self) -> Iterator[Iterate]:
        """The last point that passed the check, for when going on from it has failed."""
        if self._passed:
            yield replace(self._passed, count=0, ready=True)

    def has_stalled(self) -> bool:
        """Whether, over the last window, x has stood still and the error has not halved."""
        self._steps += 1
        if self._steps % WINDOW:
            return False
        x, error = self.state.point.x, max(self.feasibility, self.stationarity)
        (earlier_x, earlier_error), self._earlier = self._earlier, (x, error)
        return error > 0.5 * earlier_error and bool((abs(x - earlier_x) <= 1e-7 * abs(x) + 1e-12).all())
