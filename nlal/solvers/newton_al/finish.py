"""When an iterate is offered to the stopping rule, and when a solve ends without it."""

import math
from collections.abc import Iterator
from dataclasses import replace

from nlal.model.result import Iterate, Status
from nlal.solvers.inner.active_set import snap_to_active_set
from nlal.solvers.newton_al.newton import Newton
from nlal.solvers.run import Final

# Once the residuals pass: the iterations without a GAIN in accuracy, and the same while f is FALLING.
PATIENCE, LONG_PATIENCE, GAIN, FALLING = 3, 100, 0.5, 1e-5
LEAVING = 1e-8  # a fall of f that counts where the curvature is negative, as on leaving a saddle
FIRST_SLOPE = 0.01  # the share of f's slope at the start that stationarity is always measured against
TIGHTENING, STRICTEST = 10.0, 1e-8  # of the tolerances, when the residuals pass but the rule does not
LOOSEST, LEAST_MU, FEW_BOUNDS = 1e-6, 1e-3, 100  # μ goes down to this share of the tolerance, less if many
LOOSE_GAP, LOOSE_PATIENCE = 1e-3, 10  # the duality gap that is awaited under a rule that needs none
MODERATE = 1e100
WINDOW, STILL, TINY = 30, 1e-7, 1e-12  # x stands still if it moves by no more, in this many iterations


class Finish:
    """The KKT check alone is weak where f is flat or there are many bounds. So the method goes on while
    it gains, until stationarity is small against f's own slope and the duality gap against f."""

    def __init__(self, newton: Newton) -> None:
        self.newton, self.state, self.run, self.rule = newton, newton.state, newton.run, newton.run.rule
        self.was_feasible = False
        #: A factor on the tolerances. It falls whenever a point that is within them fails the rule.
        self.strictness, self._in_noise = 1.0, 0
        self._passed: Iterate | None = None
        self._best, self._waited, self._steps = math.inf, 0.0, 0
        self._earlier = self.state.point.x, math.inf
        self._last_f = self.state.point.f
        form = self.state.form
        self._least_flatness = min(1.0, max(form.slope, form.flat))
        self._least_mu = (
            LEAST_MU * min(self.rule.stationarity_tolerance, LOOSEST) / max(1.0, form.count / FEW_BOUNDS)
        )

    @property
    def is_feasible(self) -> bool:
        return self.state.feasibility <= self.rule.feasibility_tolerance

    def least_mu(self) -> float:
        """A μ that is small enough for `offer`."""
        s = self.state
        unit = min(1.0, s.weight * max(self._least_flatness, s.slope)) if s.weight else 1.0
        return self._least_mu * self.strictness * unit

    def current(self, count: int = 0) -> Iterate:
        s = self.state
        y = s.y * s.form.scale if s.weight else s.no_y
        if s.weight and s.weight != 1.0:
            y /= s.weight
        is_moderate = s.point.x_size < MODERATE and s.y_size < MODERATE * s.weight
        return Iterate(
            s.point.x, y, count, False, standing=(s.feasibility, s.point.f), is_moderate=is_moderate
        )

    def offer(self, count: int) -> Iterate:
        """The current iterate, marked ready if the rule is worth testing on it."""
        s, iterate, tolerance = self.state, self.current(count), self.rule.stationarity_tolerance
        is_feasible = self.is_feasible
        self.was_feasible |= is_feasible
        if not s.weight:
            return iterate
        if self.rule.bounds_residuals:
            return self._refined(iterate, tolerance, is_feasible)
        if not self.rule.needs_active_set:
            return replace(iterate, ready=count > 0)
        if is_feasible and s.stationarity * max(1.0, s.slope) <= tolerance:
            # From a far start this rule is loose, so wait a little for the objective to settle too.
            self._waited += 1
            if self._gap() > LOOSE_GAP and self._waited <= LOOSE_PATIENCE:
                return iterate
            snapped = Iterate(*snap_to_active_set(s.form.problem, iterate.x, iterate.y), count)
            if self.rule(snapped):
                return snapped
        return iterate

    def _gap(self) -> float:
        """The duality gap, relative to f."""
        s = self.state
        return (s.products + s.yC) / s.weight / max(self._least_flatness, min(1.0, s.slope), abs(s.point.f))

    def _refined(self, iterate: Iterate, tolerance: float, is_feasible: bool) -> Iterate:
        s, form = self.state, self.state.form
        last_f, self._last_f = self._last_f, s.point.f
        if not (is_feasible or self._passed):
            return iterate
        is_falling, is_done = (
            s.point.f < last_f - (LEAVING if self.newton.delta else FALLING) * abs(last_f),
            False,
        )
        if self._passed:
            self._waited += PATIENCE / LONG_PATIENCE if is_falling else 1
        if is_feasible and s.stationarity <= tolerance:
            error = max(
                s.stationarity / min(1.0, max(s.slope, FIRST_SLOPE * form.slope, form.flat)), self._gap()
            )
            if error < GAIN * self._best:
                self._best, self._waited = error, 0
            self._passed, is_done = iterate, error <= tolerance and not (is_falling and self.newton.delta)
        elif is_feasible and not s.slope:  # as where there is no objective: then y = 0 passes
            self._passed = replace(iterate, y=s.no_y)
        elif is_feasible and form.problem.uses_differences and self._ask(iterate):  # it allows for noise
            self._passed, is_done = iterate, True
        if self._passed and (is_done or self._waited > PATIENCE or self.run.must_settle):
            candidate, self._passed = self._passed, None
            if self._ask(candidate):
                return Iterate(
                    candidate.x,
                    candidate.y,
                    iterate.count,
                    standing=candidate.standing,
                    is_moderate=candidate.is_moderate,
                )
            self.strictness = max(self.strictness / TIGHTENING, STRICTEST)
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
        x, error = self.state.point.x, max(self.state.feasibility, self.state.stationarity)
        (earlier_x, earlier_error), self._earlier = self._earlier, (x, error)
        return error > GAIN * earlier_error and bool((abs(x - earlier_x) <= STILL * abs(x) + TINY).all())
