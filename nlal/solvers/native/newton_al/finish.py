"""When an iterate is offered to the stopping rule, and when a solve ends without it."""

import math
from collections.abc import Iterator
from dataclasses import replace

from nlal.jit.struct import struct
from nlal.model.active_set import snap_to_active_set
from nlal.model.result import Iterate
from nlal.solvers.native.newton_al.newton import Newton
from nlal.solvers.native.newton_al.state import State

# Once the residuals pass: the iterations without a GAIN in accuracy, and the same while f is FALLING.
PATIENCE, LONG_PATIENCE, GAIN, FALLING = 3, 100, 0.5, 1e-5
LEAVING = 1e-8  # a fall of f that counts where the curvature is negative, as on leaving a saddle
FIRST_SLOPE = 0.01  # the share of f's slope at the start that stationarity is always measured against
TIGHTENING, STRICTEST = 10.0, 1e-8  # of the tolerances, when the residuals pass but the rule does not
LOOSEST, LEAST_MU, FEW_BOUNDS = 1e-6, 1e-3, 100  # μ goes down to this share of the tolerance, less if many
LOOSE_GAP, LOOSE_PATIENCE = 1e-3, 10  # the duality gap that is awaited under a rule that needs none
MODERATE = 1e100
WINDOW, STILL, TINY = 30, 1e-7, 1e-12  # x stands still if it moves by no more, in this many iterations


@struct
class Finish:
    """The KKT check alone is weak where f is flat or there are many bounds. So the method goes on while
    it gains, until stationarity is small against f's own slope and the duality gap against f."""

    state: State
    was_feasible: bool
    strictness: float  # a factor on the tolerances. It falls whenever a point within them fails the rule
    _feasibility_tolerance: float
    _stationarity_tolerance: float
    _least_flatness: float
    _least_mu: float
    _last_f: float
    _steps: int

    def __init__(self, newton: Newton) -> None:
        self.newton, self.state, self.run, self.rule = newton, newton.state, newton.run, newton.run.rule
        self._feasibility_tolerance = self.rule.feasibility_tolerance
        self._stationarity_tolerance = self.rule.stationarity_tolerance
        self.was_feasible, self.strictness = False, 1.0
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
        return self.state.feasibility <= self._feasibility_tolerance

    def least_mu(self) -> float:
        """A μ that is small enough for `offer`."""
        s = self.state
        unit = min(1.0, s.weight * max(self._least_flatness, s.slope)) if s.weight else 1.0
        return self._least_mu * self.strictness * unit

    def most_to_skip(self) -> int:
        """How many iterations from now on may be put to `skips`."""
        if self._passed or not self.rule.bounds_residuals or self.state.form.problem.uses_differences:
            return 0
        return WINDOW - 1 - self._steps % WINDOW

    def skips(self) -> bool:
        """If `offer` and `has_stalled` would only take note of the current iterate, do just that."""
        s = self.state
        if not self._is_moderate or (
            self.is_feasible and (s.stationarity <= self._stationarity_tolerance or not s.slope)
        ):
            return False
        self.was_feasible |= self.is_feasible
        self._last_f, self._steps = s.point.f, self._steps + 1
        return True

    @property
    def _is_moderate(self) -> bool:
        s = self.state
        return s.point.x_size < MODERATE and s.y_size < MODERATE * s.weight

    def current(self, count: int = 0) -> Iterate:
        s = self.state
        y = s.y * s.form.scale if s.weight else s.no_y
        if s.weight and s.weight != 1.0:
            y /= s.weight
        return Iterate(
            s.point.x, y, count, False, standing=(s.feasibility, s.point.f), is_moderate=self._is_moderate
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
        fall = (LEAVING if self.newton.delta else FALLING) * abs(last_f)
        is_falling, is_done = s.point.f < last_f - fall, False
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
        elif is_feasible and form.problem.uses_differences and self.rule(iterate):  # it allows for noise
            self._passed, is_done = iterate, True
        if self._passed and (is_done or self._waited > PATIENCE or self.run.must_settle):
            candidate, self._passed = self._passed, None
            if self.rule(candidate):
                return Iterate(
                    candidate.x,
                    candidate.y,
                    iterate.count,
                    standing=candidate.standing,
                    is_moderate=candidate.is_moderate,
                )
            self.strictness = max(self.strictness / TIGHTENING, STRICTEST)
        return iterate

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
