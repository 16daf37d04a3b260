"""Going on from an answer that passes the check, where its user would still call it wrong.

The check is of first order, and where |f| < 1 it measures errors against f's spread at the start. So it
passes three kinds of point that are worth more work:

a small f that is still falling   The method is asked to go on, as if the point had failed.
a degenerate point                The slopes of f or of the active rows vanish, as at 0 for a product of
                                  variables. The method starts again nearby, and keeps the lower answer.
a plateau                         A variable has grown and lost its effect. The method starts again from a
                                  lower point on the way back.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from nlal.model.arrays import Vector, max_norm
from nlal.model.multipliers import least_squares_multipliers
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.terms import Box
from nlal.solvers.auto.portfolio import TOO_NOISY
from nlal.solvers.reformulated import Solver
from nlal.solvers.run import LIMITS, Final, Run, Stop
from nlal.solvers.workspace import Workspace
from nlal.verify import kkt
from nlal.verify.check import Check
from nlal.verify.divergence import SHARE, has_no_minimum, value_at
from nlal.verify.protocol import DEFAULT_TOLERANCE, Rule

SMALL = 1e-2  # |f|. Above it, the check's own limit is a small share of f
AT_ZERO = 1e-3  # a move, relative to the sizes, within which a slope that takes f to 0 shows that it is there
INSIDE = 0.1  # the room, relative to its size, of a variable that no bound holds
UNRESOLVED = 1e-12  # a fall of f, relative to its spread, that is not worth going on for
PATIENCE = 300  # iterations that refining a small f may take
IN_NOISE = 3  # points that fail the check only for noise and are no lower, after which the run ends
LEVEL = 1e-9  # a slope, relative to f, that counts as none
HUGE = 1e4  # a multiplier, by itself and beside the slope of f
GROWN, VERY_FAR = 10.0, 1e3  # a variable beside its start: with no slope, and with any
RETREATS, LOWER = (*4.0 ** -np.arange(1, 13), 0.0), 1e-4  # shares of the way from the start, and of f
ALONE = 20  # variables that are moved one by one


def refined(solver: Solver, problem: Problem, run: Run) -> Iterator[Iterate]:
    """The solver's iterates. Only the answer that needs no more work is offered to the driver."""
    if not run.rule.bounds_residuals or run.budget.fixed:
        yield from solver(problem, run)
        return
    rule = run.rule = _Demanding(run.rule, run)
    answer = yield from _until_passing(solver, problem, run, rule)
    start, on_a_plateau = _other_start(rule, answer, run)
    if start is not None and run.iterations_left > answer.count + 1 and not run.must_settle:
        yield replace(answer, ready=False)
        run.phase("refinement: the answer passes, but a lower point nearby is a new start")
        yield Iterate(start, answer.y, count=0, ready=False)
        # The first answer remains to fall back on, unless it only looks like a stationary point.
        first = rule.held = None if on_a_plateau else answer
        rule.until, run.is_warm, run.y0 = math.inf, False, None
        run.workspace = Workspace()  # the scaling of this start is not for later solves
        answer = yield from _until_passing(solver, problem.starting_at(start), run, rule)
        if not value_at(problem, answer.x) <= value_at(problem, first.x if first else start):
            yield replace(answer, ready=False)
            if not first:
                raise Stop(Status.STALLED, "the method overshoots onto a plateau, and another start may help")
            answer = replace(first, count=0)
    rule.is_finished = True
    yield answer


def _other_start(rule: "_Demanding", answer: Iterate, run: Run) -> tuple[Vector | None, bool]:
    """A point from which to solve again, if there is reason to, and whether the answer is on a plateau."""
    problem, x = rule.problem, answer.x
    # f was still falling, and the method may have met lower points that failed the check. But a warm start
    # is itself such a point, so there it counts only if f has not stopped falling.
    if rule.held and (run.y0 is None or rule.held.x is x):
        best, f = run.best_iterate().x, value_at(problem, x)
        return best if value_at(problem, best) < f - SHARE * abs(f) else None, False
    if (start := _off_a_degenerate_point(rule.check, answer, run)) is not None:
        return start, False
    return None if problem.quadratic_objective else _below_a_plateau(rule.check, answer), True


def _until_passing(
    solver: Solver, problem: Problem, run: Run, rule: "_Demanding"
) -> Generator[Iterate, None, Iterate]:
    """Returns the first iterate that meets the demand, or if none does, the best that passes the check."""
    try:
        for iterate in solver(problem, run):
            if iterate.status is not None and (not rule.held or iterate.status is Status.UNBOUNDED):
                yield iterate
            passes = iterate.ready and iterate.status is None and iterate.is_finite and rule(iterate)
            if passes:
                return iterate
            is_last = run.iterations + iterate.count >= min(rule.until, run.budget.iterations)
            if rule.held and (is_last or run.must_settle or iterate.status is not None):
                return replace(rule.held, count=iterate.count, ready=True)
            yield replace(iterate, ready=False) if iterate.ready else iterate
        raise Stop(Status.STALLED, "the method ended before the stopping rule held")
    except Stop as stop:
        if not rule.held or stop.status is Status.UNBOUNDED or (stop.status in LIMITS and stop.point):
            raise
        return replace(rule.held, count=0, ready=True)


class _Demanding(Rule):
    """The run's rule, except that a small f must have stopped falling. `held` is the best refused point."""

    check: Check

    def __init__(self, rule: Rule, run: Run) -> None:
        super().__init__(rule.problem, rule.stationarity_tolerance)
        self.check = rule.check or Check(rule.problem, DEFAULT_TOLERANCE)
        self.rule, self.run, self.feasibility_tolerance = rule, run, rule.feasibility_tolerance
        self.is_finished = rule.stationarity_tolerance > DEFAULT_TOLERANCE
        self.held: Iterate | None = None
        self._met: Iterate | None = None
        self.until, self._lowest, self._in_noise = math.inf, math.inf, 0

    def __call__(self, iterate: Iterate) -> bool:
        """A method, this module and the driver each ask about the answer, but it is tested once."""
        if self._met and self._met.x is iterate.x and self._met.y is iterate.y:
            return True
        self._met = iterate if self._meets_demand(iterate) else None
        return self._met is not None

    def _meets_demand(self, iterate: Iterate) -> bool:
        passes, self.failure = self.rule(iterate), self.rule.failure
        if not passes and self.problem.uses_differences and self.problem.m and not self.held:
            self._refit(iterate)
        if not passes and self.failure and self.failure.is_noise:
            self._end_in_noise(value_at(self.problem, iterate.x))
        if not passes or self.is_finished or self.run.iterations >= self.until:
            return passes
        f = self.check.answer(iterate.x, iterate.y).f
        if not 0 < abs(f) < SMALL or not _still_falls(self.check, iterate, f):
            return True
        if self.until == math.inf:
            self.run.phase("refinement: the answer passes, but the objective is small and still falling")
            self.until, self.run.unwatched_until = self.run.iterations + iterate.count + PATIENCE, 0
        if self.held is None or f < value_at(self.problem, self.held.x):
            self.held = iterate
        return False

    def _end_in_noise(self, f: float) -> None:
        """No point here can pass. The method may still go on while it lowers f."""
        self._lowest, self._in_noise = min(f, self._lowest), 0 if f < self._lowest else self._in_noise + 1
        if self._in_noise >= IN_NOISE:
            raise Final(Status.STALLED, TOO_NOISY)

    def _refit(self, iterate: Iterate) -> None:
        """Dependent rows leave y a large part that Jᵀ cancels, and that magnifies any error in J."""
        y = least_squares_multipliers(self.problem, iterate.x, self.feasibility_tolerance, quickly=True)
        if y is not None and max_norm(y) < max_norm(iterate.y) / 2 and self.rule(Iterate(iterate.x, y)):
            self.held, self.until = Iterate(iterate.x, y), 0


def _still_falls(check: Check, at: Iterate, f: float) -> bool:
    """Whether the free variables' slopes, or the gaps to the limits, are a fair share of |f|."""
    problem, x, y, size = check.problem, at.x, at.y, abs(f)
    h, C = problem.h, problem.C
    if not (isinstance(h, Box) and isinstance(C, Box)):
        return False
    error, answer = check.measures(x, y)["objective_error"], check.answer(x, y)
    if error <= UNRESOLVED or error * answer.scale <= SHARE * size:
        return False
    r, t, c = answer.r, answer.t, answer.c
    room = np.minimum(kkt.room(h, x, r), t)
    gains, is_free = np.abs(r) * room, room > INSIDE * t
    slopes = gains @ is_free
    if slopes >= size / AT_ZERO:
        return False
    to_limits, gained = kkt.room(C, c, -y), y @ C.excess(c)  # f has gained this from violating the rows
    gaps = gains @ ~is_free + np.abs(y) @ np.where(to_limits < np.inf, to_limits, 0.0)
    # Where the gaps make up all of f, closing them would only confirm that the optimum is 0. But SLSQP, which
    # works with differences, may stop short of a row and give that row's multiplier to the bounds behind it.
    is_short = problem.uses_differences and problem.m and (room * (gains > SHARE * size) > LEVEL * t).any()
    if abs(f + gained) - gaps <= (-SHARE if is_short else SHARE) * size:
        return False
    return bool(max(slopes, gaps, abs(gained)) > SHARE * size) and not has_no_minimum(check, x, y)


def _off_a_degenerate_point(check: Check, at: Iterate, run: Run) -> Vector | None:
    """A lower point beside a start at which f has no slope, or beside an answer with huge multipliers."""
    problem, x = check.problem, at.x
    h, largest = problem.h, 0.0 if problem.affine_constraints else max_norm(at.y)
    if (run.iterations + at.count > 1 and largest < HUGE) or not isinstance(h, Box):
        return None
    sizes = np.maximum(np.abs(x), 1.0 if problem.sizes is None else problem.sizes)
    f, gradient = (answer := check.answer(x, at.y)).f, answer.gradient
    if (slope := np.abs(gradient) @ sizes) <= LEVEL * max(1.0, abs(f)):
        move = run.rng.uniform(0.25, 0.5, x.size) * sizes
        points = (h.project(x + move), h.project(x - move))
        return next((z for z in points if value_at(problem, z) < f - slope / AT_ZERO), None)
    # Where the rows' slopes vanish, as that of x₁x₂ at 0, one variable at a time may be free to move.
    z, is_huge = x, largest > HUGE * answer.at.slope
    for j in np.argsort(-np.abs(gradient) * sizes)[:ALONE] if is_huge else ():
        trial = h.project(z - np.sign(gradient) * sizes / 4 * (np.arange(x.size) == j))
        is_lower = value_at(problem, trial) < value_at(problem, z) - LOWER * slope
        z = trial if is_lower and kkt.feasibility(problem, trial) <= run.rule.feasibility_tolerance else z
    return None if z is x else z


def _below_a_plateau(check: Check, at: Iterate) -> Vector | None:
    """A lower point on the way back, for variables that have overshot, as the rate k in exp(−kt) may."""
    problem, x, answer = check.problem, at.x, check.answer(at.x, at.y)
    if answer.growth <= GROWN:
        return None
    growth, f, x0 = np.abs(x) / answer.start.least_size, answer.f, problem.x0
    is_free = answer.r == answer.gradient
    is_dead = (growth > GROWN) & (np.abs(answer.gradient * x) <= LEVEL * abs(f)) & is_free
    is_very_far = (growth > VERY_FAR) & is_free
    # A variable at its best value has no slope either, and would hide the gain. So try each alone too.
    alone = [np.arange(x.size) == j for j in np.flatnonzero(is_dead | is_very_far)[:ALONE]]
    for back in (is_dead, is_very_far, *alone):
        for share in RETREATS if back.any() else ():
            z = problem.h.project(np.where(back, x0 + share * (x - x0), x))
            change = value_at(problem, z) - f
            if change < -LOWER * abs(f) and kkt.feasibility(problem, z) <= answer.at.feasibility:
                return z
            if change > LOWER * abs(f) and back.sum() == 1:
                break
    return None
