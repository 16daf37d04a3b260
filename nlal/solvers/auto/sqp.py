"""SciPy's SLSQP as a method in `auto`'s portfolio.

Its BFGS model needs no second differences, and it copes with nonsmooth points, at which Newton's method
stalls. It is given cheap differences until the point is nearly stationary, and accurate ones from
there. It ends as soon as the run's stopping rule holds.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import cycle

import numpy as np

from nlal.model.arrays import Vector, max_norm
from nlal.model.multipliers import least_squares_multipliers
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.terms import Box
from nlal.solvers.auto.nonsmooth import NEARBY, nonsmooth_function
from nlal.solvers.outside.scipy_methods import SLSQP, run_slsqp
from nlal.solvers.run import Final, Run, Stop
from nlal.verify import kkt
from nlal.verify.divergence import Trend, is_far, trend

INSIDE = 1e-12  # the bounds are narrowed by this, since users' functions may be undefined on them
SHORT = 1e-7  # a step, relative to max(1, |x|), that the error of the cheap differences could explain
PATIENCE = 15  # iterations, and one for each variable, in which the point must improve
GAIN = 1e-10  # the relative fall of f that counts as an improvement
MOST_ITERATIONS = 100, 20  # for any problem, and for each variable
PROMISING = 1e-3  # at a nonsmooth point, the last iterate is checked only if it is this stationary
RESTARTS = (0.0, 1e-3, 1e-2, 1e-1)  # distances from a nonsmooth point, relative to max(1, |x|)
RESTART_ITERATIONS = 700  # iterations after which no restart begins
RESTART_VALUES = 40_000  # function values spent on differences, after which none begins either
IDLE_RESTARTS, SAME = 3, 1e-7  # so many restarts that change f by at most this share end the search
AT_THE_END = 1e-2  # a nonsmooth point this near the incumbent explains why that fails the check
SYMMETRIC_UP_TO = 6  # the n up to which two equal variables suggest a saddle

obstacle = SLSQP.obstacle


class _End(Exception):
    """Leaves SciPy's loop."""


class _Attempt(Problem):
    """The problem as one run of SLSQP sees it. Each point at which it asks for derivatives is an iterate."""

    def __init__(self, problem: Problem, x: Vector, run: Run, nonsmooth: str | None = None) -> None:
        h = problem.h
        assert isinstance(h, Box)
        margin = np.minimum(INSIDE * np.maximum(1.0, np.abs(h.project(0 * x))), (h.upper - h.lower) / 4)
        inside = Box(h.lower + margin, h.upper - margin).settled()
        super().__init__(x, inside, problem.C)
        self.problem, self.run, self.jacobian_pattern = problem, run, problem.jacobian_pattern
        self.source = self.rough_problem = problem.rough()
        self.last: Iterate | None = None
        self.has_passed, self.was_short, self.waited = False, False, 0
        #: The function that was found nonsmooth. Accurate differences are then wasted on short steps.
        self.nonsmooth, self.first_slope = nonsmooth, 0.0
        self.record = (math.inf, math.inf, math.inf)

    def objective(self, x: Vector) -> float:
        """SLSQP backs away from an infinite value, but not from NaN."""
        self.run.check_time()
        f = self.problem.objective(x)
        return f if math.isfinite(f + self.problem.constraints(x).sum()) else math.inf

    def constraints(self, x: Vector) -> Vector:
        c = self.problem.constraints(x)
        return c if math.isfinite(c.sum()) else np.where(np.isfinite(c), c, 0.0)

    def gradient(self, x: Vector) -> Vector:
        self.visit(x)
        return self.source.gradient(x)

    def jacobian_values(self, x: Vector) -> Vector:
        self.visit(x)
        return self.source.jacobian_values(x)

    def visit(self, x: Vector) -> None:
        """Count x as an iterate, and leave SLSQP if it passes the rule or progress has ended."""
        before, run = self.last, self.run
        if before is not None and (before.x == x).all():
            return
        if not math.isfinite(self.objective(x)):
            raise _End
        tolerance = run.rule.feasibility_tolerance
        if before and is_far(self, x) and trend(self.problem, x, x - before.x) is Trend.UNBOUNDED:
            raise _End  # newton-al, which comes next, gathers the evidence
        self.source = self.rough_problem
        violation = kkt.feasibility(self.problem, x)
        error = self._measure(x)
        is_short = before is not None and max_norm((x - before.x) / np.maximum(1.0, np.abs(x))) <= SHORT
        if is_short and not (self.nonsmooth or self.was_short):
            self.nonsmooth = nonsmooth_function(self.problem, x, run.rng)
        self.was_short = is_short
        slope = max_norm(self.source.gradient(x))
        self.first_slope = self.first_slope or slope
        # Where f is flat, the error should be small beside its slope too.
        aim = run.rule.stationarity_tolerance * min(1.0, max(slope, self.first_slope / 10))
        if violation <= tolerance and (error <= aim or (is_short and not self.nonsmooth)):
            if self.problem.uses_differences:
                self.source = self.problem
                error = self._measure(x)
            assert self.last is not None
            self.has_passed = run.rule(self.last)
        if before is not None:
            run.iterations += 1
        run.observe(lambda: replace(self.last, ready=False))  # type: ignore[type-var, return-value, arg-type]
        if self.has_passed or not self._gains(violation, self.problem.objective(x), error):
            raise _End
        run.check_limits()

    def _measure(self, x: Vector) -> float:
        """Sets `last` with estimated multipliers, and returns its stationarity."""
        y = least_squares_multipliers(self.source, x, 10 * self.run.rule.feasibility_tolerance, quickly=True)
        if y is None:
            raise _End
        self.last = Iterate(x, y, count=0)
        return kkt.stationarity(self.source, x, y)

    def _gains(self, violation: float, f: float, error: float) -> bool:
        """Whether the violation, f or the stationarity has set a record in the last iterations."""
        least_violation, least_f, least_error = self.record
        violation = max(violation, self.run.rule.feasibility_tolerance)
        is_lower = f < least_f - GAIN * abs(f) and violation <= 1e3 * least_violation
        is_nearer = violation < 0.9 * least_violation
        if is_lower or is_nearer or error < 0.5 * least_error:
            self.record = (
                min(violation, least_violation),
                f if is_lower or is_nearer else least_f,
                min(error, least_error),
            )
            self.waited = 0
        self.waited += 1
        return self.waited <= PATIENCE + self.n * (3 if self.nonsmooth else 1)

    def solve(self) -> Iterate | None:
        """The last iterate. `has_passed` tells whether it meets the rule."""
        # SLSQP's own limit also counts the iterations that do not move, which `visit` never sees.
        most = min(MOST_ITERATIONS[0] + MOST_ITERATIONS[1] * self.n, self.run.iterations_left + 1)
        with suppress(_End):
            self.visit(self.h.project(run_slsqp(self, self.x0, {"ftol": 1e-16, "maxiter": most})[0]))
        if self.last is not None and not self.has_passed and self.source is self.rough_problem:
            with suppress(_End):
                if not self.nonsmooth or self._measure(self.last.x) <= PROMISING:
                    self.source = self.problem
                    self._measure(self.last.x)
                    self.has_passed = self.run.rule(self.last)
        return self.last


def iterates(problem: Problem, run: Run) -> Iterator[Iterate]:
    """Yields an answer if it finds one. A nonsmooth optimum ends the whole run: no fallback does better."""
    start = problem.h.project(problem.x0)
    attempt = _Attempt(problem, start, run)
    last = attempt.solve()
    if last is None:
        raise Stop(Status.NUMERICAL_ERROR, "a function or a derivative is not finite at the start")
    if attempt.has_passed:
        yield replace(last, ready=not _may_be_saddle(problem, start, last))
    elif nonsmooth := attempt.nonsmooth or _nonsmooth_nearby(problem, last.x, run):
        run.details["kink"] = nonsmooth
        yield from _restarts(problem, last, nonsmooth, run)
        x = run.best_iterate().x
        is_feasible = run.best is not None and not run.best.standing[0]
        if is_feasible and (nonsmooth := nonsmooth_function(problem, x, run.rng, AT_THE_END)):
            raise Final(
                Status.STALLED,
                f"{nonsmooth} has a nonsmooth point (a kink) here, as from abs or max, so the KKT conditions "
                "cannot be checked. The point is feasible and the best that was found, but it is not "
                "verified to be optimal",
            )
    yield replace(last, ready=False, status=Status.STALLED, message="SLSQP made no more progress")


def _nonsmooth_nearby(problem: Problem, x: Vector, run: Run) -> str | None:
    return nonsmooth_function(problem, x, run.rng) or nonsmooth_function(problem, x, run.rng, NEARBY)


def _restarts(problem: Problem, last: Iterate, nonsmooth: str, run: Run) -> Iterator[Iterate]:
    """A nonsmooth point spoils the BFGS model. So restart from the incumbent, and from points near it."""
    level, idle, end = math.inf, 0, run.iterations + RESTART_ITERATIONS
    for distance in cycle(RESTARTS):
        yield replace(last, ready=False)
        x = run.best_iterate().x
        level, before = problem.objective(x), level
        idle = idle + 1 if abs(before - level) <= SAME * abs(level) else 0
        is_costly = problem.uses_differences and run.iterations * problem.n >= RESTART_VALUES
        if idle >= IDLE_RESTARTS or run.iterations >= end or is_costly:
            return
        shift = distance * np.maximum(max_norm(x) / 10, np.abs(x)) * run.rng.uniform(-1, 1, x.size)
        attempt = _Attempt(problem, problem.h.project(x + shift), run, nonsmooth)
        last = attempt.solve() or last
        if attempt.has_passed and problem.objective(last.x) <= level:
            yield last
        end -= 1  # even if it took no step


def _may_be_saddle(problem: Problem, start: Vector, answer: Iterate) -> bool:
    """Steps keep any symmetry of the start. Where there are signs of one, newton-al, which comes next if
    derivatives are differences, gets the answer to test its curvature."""
    h, x = problem.h, answer.x
    assert isinstance(h, Box)
    if not problem.uses_differences or problem.hessian_pattern is None:
        return False
    gradient = problem.gradient(x)
    pushes = np.abs(gradient + problem.jtprod(x, answer.y)) > 1e-6 * max(1.0, max_norm(gradient))
    is_free = ~h.equal & ~(pushes & (np.minimum(x - h.lower, h.upper - x) <= 1e-6))
    has_rested = (np.abs(x - start) <= 1e-6)[is_free].any()
    return bool(
        has_rested or (x.size <= SYMMETRIC_UP_TO and (np.diff(np.sort(np.abs(x[is_free]))) <= 1e-6).any())
    )
