"""A whole solve: one descent, and what is done when it ends at a saddle or finds no feasible point.

Newton's steps keep a symmetry of the start, and so may end at a saddle. The method then descends again from
a random point nearby, and keeps the lower of the two.

A stationary point of the violation may be a saddle, or a trap that the objective led into. So the method
looks for a feasible point without the objective, from random points nearby and further off, and goes on
from the first that it finds. It says `infeasible` only if none is found, no iterate was ever feasible, and
the point that it returns passes the check of that claim.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import Vector, max_norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.reformulations.defined_rows import DefinedRows
from nlal.solvers.native.newton_al.descent import Descent
from nlal.solvers.native.newton_al.options import Options
from nlal.solvers.native.newton_al.penalty import Stuck
from nlal.solvers.native.newton_al.unbounded import Diverges
from nlal.solvers.native.newton_al.warm import WarmStart
from nlal.solvers.run import Run, Stop
from nlal.verify.check import Check
from nlal.verify.divergence import FAR, unbounded_from
from nlal.verify.infeasibility import infeasible_at

DISTANCES = (1e-2, 1.0, 1.0)  # of the random starts, relative to max(1, |x_i|)
NUDGES = (0.0, 1e-6, 1e-2)  # likewise, of the starts that are tried until all is finite
CLOSER = 100.0  # the factor on μ and on the push off the bounds, for a start that should not be lost
AS_LOW = 2.0  # a violation within this factor of the least
PROBE_ITERATIONS = 100
ESCAPES, ESCAPE_ITERATIONS = 3, 50  # descents from a saddle; what each gets beyond the iterations so far


def iterates(
    problem: Problem, system: KKTSystem, options: Options, run: Run, warm: WarmStart | None
) -> Iterator[Iterate]:
    first = warm and Descent(problem, warm.x, system, warm.adapted(options), run, y0=warm.y)
    if not (first and first.is_defined):
        first = yield from _defined_start(problem, system, options, run)
    check = Check(problem, run.rule.feasibility_tolerance)
    yield from _to_the_end(first, options, check)
    # Where x has run far, rounding hides the violation.
    is_far = max_norm(first.state.point.x) > FAR * first.state.form.size
    ends, centre = ([], first.state.form.first_x) if is_far else ([first], first.state.point.x)
    # With affine rows the violation is convex, and one search with better scaled rows settles it.
    for distance in (0.0,) if problem.affine_constraints else DISTANCES:
        run.counts["restarts"] += 1
        run.phase(f"restart {run.counts['restarts']}: seeking a feasible point, without the objective")
        probe = Descent(problem, _near(centre, distance, run), system, options, run, True)
        if probe.is_defined and (yield from _until_stuck(probe, PROBE_ITERATIONS)):
            run.phase("restart from that feasible point, with the objective")
            second = Descent(problem, probe.state.point.x, system, _close(options), run)
            if second.is_defined:
                yield from _to_the_end(second, options, check, probe.state.point.x)
            message = "a feasible point was found, but no stationary one"
            yield replace(probe.finish.current(), status=Status.STALLED, message=message)
            return
        ends += [probe] if probe.is_defined else []
    yield _verdict(ends or [first], check)


def _defined_start(
    problem: Problem, system: KKTSystem, options: Options, run: Run
) -> Generator[Iterate, None, Descent]:
    """A derivative may be undefined at the start alone, as that of ‖x‖ at 0; then begin close by. A function
    may be defined only where some rows hold, as √(x − 3) where x ≥ 3.5; then satisfy the other rows first."""
    x, before = problem.x0, 0
    while True:
        for distance in NUDGES:
            descent = Descent(problem, _near(x, distance, run), system, options, run)
            if descent.is_defined:
                return descent
        rows = DefinedRows(problem, descent.state.form.first_x)
        if rows.count <= before:
            raise Stop(Status.NUMERICAL_ERROR, "a function or a derivative is not finite at the start")
        run.phase("some function is not finite at the start: meeting the other rows first")
        probe = Descent(rows, rows.x0, system, options, run, True)
        for iterate in _until_stuck(probe, PROBE_ITERATIONS) if probe.is_defined else ():
            yield Iterate(iterate.x, iterate.y, iterate.count, ready=False)
        x, before = probe.state.point.x, rows.count


def _near(x: Vector, distance: float, run: Run) -> Vector:
    return x + distance * np.maximum(1.0, np.abs(x)) * run.rng.uniform(-1, 1, x.size) if distance else x


def _close(options: Options) -> Options:
    return replace(options, push=options.push / CLOSER, mu=options.mu / CLOSER)


def _to_the_end(descent: Descent, options: Options, check: Check, *known: Vector) -> Iterator[Iterate]:
    """Returns if the descent finds no feasible point, or a ray but no feasible point that it starts from."""
    run = descent.run
    try:
        for iterate in descent.iterates(may_skip=True):
            may_go_on = iterate.ready and run.rule.bounds_residuals and not run.must_settle
            if may_go_on and descent.is_saddle() and run.rule(iterate):
                yield replace(iterate, ready=False)
                iterate = replace((yield from _lower_than(iterate, descent, options)), count=0, ready=True)
            yield iterate
    except Stuck:
        pass
    except Diverges as found:
        for x in (descent.state.point.x, descent.state.before.x, *known):
            if claim := unbounded_from(check, x.copy(), found.ray):
                yield claim


def _lower_than(saddle: Iterate, found_by: Descent, options: Options) -> Generator[Iterate, None, Iterate]:
    """Returns the lowest point found that passes the rule, which may be the saddle itself."""
    s, best = found_by.state, saddle
    problem, run = s.form.problem, found_by.run
    most = ESCAPE_ITERATIONS + run.iterations
    for _ in range(ESCAPES):
        run.counts["restarts"] += 1
        run.phase(f"restart {run.counts['restarts']}: the answer is a saddle, so starting again near it")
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
        except Stop:
            return best
        f = problem.objective(best.x)
        if not problem.objective(iterate.x) < f - run.rule.stationarity_tolerance * max(1 / s.weight, abs(f)):
            return best
        best = iterate
        if not descent.is_saddle():
            break
    return best


def _until_stuck(descent: Descent, most: int | None = None) -> Generator[Iterate, None, bool]:
    """The descent's iterates, `most` at most. Returns whether it ended at a feasible point."""
    try:
        for count, iterate in enumerate(descent.iterates(may_skip=False)):
            yield iterate
            if count == most:
                break
    except Stuck:
        pass
    return descent.finish.is_feasible


def _verdict(ends: list[Descent], check: Check) -> Iterate:
    lowest = min(ends, key=lambda end: end.state.feasibility)
    for end in () if any(end.finish.was_feasible for end in ends) else ends:
        if end.state.feasibility <= AS_LOW * lowest.state.feasibility:
            s = end.state
            # The multipliers of the least-squares violation, in the descent's own scaling of the rows.
            for y in (s.form.scale**2 * check.problem.C.excess(s.point.c), s.form.scale * s.y):
                if claim := infeasible_at(check, s.point.x, y):
                    return claim
    return replace(lowest.finish.current(), status=Status.STALLED, message="the violation stopped falling")
