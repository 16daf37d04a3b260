"""A whole solve: one descent, and what is done when it ends at a saddle or finds no feasible point.

Newton's steps keep a symmetry of the start, and so may end at a saddle. The method then descends again from
a random point nearby, and keeps the lower of the two.

A stationary point of the violation may be a saddle, or a trap that the objective led into. So the method
looks for a feasible point without the objective, from random points nearby and further off, and goes on
from the first that it finds. It says `infeasible` only if none is found, no iterate was ever feasible, and
the violation is stationary at the point that it returns.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import Vector, max_norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.native.newton_al.descent import Descent
from nlal.solvers.native.newton_al.options import Options
from nlal.solvers.native.newton_al.penalty import Stuck
from nlal.solvers.native.newton_al.unbounded import FAR
from nlal.solvers.native.newton_al.warm import warm_descent
from nlal.solvers.run import Run, Stop

DISTANCES = (1e-2, 1.0, 1.0)  # of the random starts, relative to max(1, |x_i|)
NUDGES = (0.0, 1e-6, 1e-2)  # likewise, of the starts that are tried until all is finite
CLOSER = 100.0  # the factor on μ and on the push off the bounds, for a start that should not be lost
AS_LOW = 2.0  # a violation within this factor of the least
PROBE_ITERATIONS = 100
ESCAPES, ESCAPE_ITERATIONS = 3, 50  # descents from a saddle; what each gets beyond the iterations so far
STATIONARY = 1e-5  # see `State.violation_slope`


def iterates(
    problem: Problem, system: KKTSystem, options: Options, run: Run, warm: bool
) -> Iterator[Iterate]:
    first = (warm and warm_descent(problem, system, options, run)) or _defined_start(
        problem, system, options, run
    )
    yield from _past_saddles(first, options)
    # Where x has run far, rounding hides the violation.
    is_far = max_norm(first.state.point.x) > FAR * first.state.form.size
    ends, centre = ([], first.state.form.first_x) if is_far else ([first], first.state.point.x)
    # With affine rows the violation is convex, and one search with better scaled rows settles it.
    for distance in (0.0,) if problem.affine_constraints else DISTANCES:
        run.counts["restarts"] += 1
        probe = Descent(problem, _near(centre, distance, run), system, options, run, True)
        if probe.is_defined and (yield from _until_stuck(probe, PROBE_ITERATIONS)):
            second = Descent(problem, probe.state.point.x, system, _close(options), run)
            if second.is_defined:
                yield from _past_saddles(second, options)
            message = "a feasible point was found, but no stationary one"
            yield replace(probe.finish.current(), status=Status.STALLED, message=message)
            return
        ends += [probe] if probe.is_defined else []
    yield _verdict(ends or [first])


def _defined_start(problem: Problem, system: KKTSystem, options: Options, run: Run) -> Descent:
    """A derivative may be undefined at the start alone, as that of ‖x‖ at 0; then begin close by."""
    for distance in NUDGES:
        descent = Descent(problem, _near(problem.x0, distance, run), system, options, run)
        if descent.is_defined:
            return descent
    raise Stop(Status.NUMERICAL_ERROR, "the functions or their derivatives are not finite at the start")


def _near(x: Vector, distance: float, run: Run) -> Vector:
    return x + distance * np.maximum(1.0, np.abs(x)) * run.rng.uniform(-1, 1, x.size) if distance else x


def _close(options: Options) -> Options:
    return replace(options, push=options.push / CLOSER, mu=options.mu / CLOSER)


def _past_saddles(descent: Descent, options: Options) -> Iterator[Iterate]:
    run = descent.run
    for iterate in _until_stuck(descent, may_skip=True):
        may_go_on = iterate.ready and run.rule.bounds_residuals and not run.must_settle
        if may_go_on and descent.is_saddle() and run.rule(iterate):
            yield replace(iterate, ready=False)
            yield replace((yield from _lower_than(iterate, descent, options)), count=0, ready=True)
        else:
            yield iterate


def _lower_than(saddle: Iterate, found_by: Descent, options: Options) -> Generator[Iterate, None, Iterate]:
    """Returns the lowest point found that passes the rule, which may be the saddle itself."""
    s, best = found_by.state, saddle
    problem, run = s.form.problem, found_by.run
    most = ESCAPE_ITERATIONS + run.iterations
    for _ in range(ESCAPES):
        run.counts["restarts"] += 1
        descent = Descent(problem, _near(best.x, DISTANCES[0], run), found_by.system, _close(options), run)
        try:
            for iterate in islice(_until_stuck(descent), most if descent.is_defined else 0):
                if run.must_settle:
                    return best
                yield replace(iterate, ready=False)
                if iterate.ready and run.rule(iterate):
                    break
            else:
                return best
        except Stop as stop:
            if stop.status is Status.UNBOUNDED:
                raise
            return best
        f = problem.objective(best.x)
        if not problem.objective(iterate.x) < f - run.rule.stationarity_tolerance * max(1 / s.weight, abs(f)):
            return best
        best = iterate
        if not descent.is_saddle():
            break
    return best


def _until_stuck(
    descent: Descent, most: int | None = None, may_skip: bool = False
) -> Generator[Iterate, None, bool]:
    """The descent's iterates, `most` at most. Returns whether it ended at a feasible point."""
    try:
        for count, iterate in enumerate(descent.iterates(may_skip)):
            yield iterate
            if count == most:
                break
    except Stuck:
        pass
    return descent.finish.is_feasible


def _verdict(ends: list[Descent]) -> Iterate:
    lowest = min(ends, key=lambda end: end.state.feasibility)
    if not any(end.finish.was_feasible for end in ends):
        for end in ends:
            is_low = end.state.feasibility <= AS_LOW * lowest.state.feasibility
            if is_low and end.state.violation_slope() <= STATIONARY:
                message = "the violation is stationary, and searches from other points found no feasible one"
                return replace(end.finish.current(), status=Status.INFEASIBLE, message=message)
    return replace(lowest.finish.current(), status=Status.STALLED, message="the violation stopped falling")
