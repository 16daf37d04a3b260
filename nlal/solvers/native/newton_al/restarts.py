"""A whole solve: one descent, and the restarts that follow if it ends at a saddle or finds no feasible point.

Newton's steps keep a symmetry of the start, and so may end at a saddle. The method then descends again from
a random point nearby, and keeps the lower of the two.

A stationary point of the violation may be a saddle, or a local minimum beside which there are feasible
points. So the method searches for one without the objective, and goes on from the first that it finds.

affine rows         A Farkas certificate is a proof, and needs no search.
a convex conflict   If the weighted sum of the violated rows is a convex quadratic, its local minimum is
                    global. One search from nearby, with flat rows scaled up, shows that it has been reached.
any other           A multistart follows, from random points around the start and around the stationary point.

`infeasible` is said only if no iterate was ever feasible, and the check confirms the claim.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from nlal.inputs.errors import InputError
from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import Vector, max_norm, norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.reformulations.defined_rows import DefinedRows
from nlal.solvers.native.newton_al.arithmetic import FIXED
from nlal.solvers.native.newton_al.descent import Descent
from nlal.solvers.native.newton_al.options import Options
from nlal.solvers.native.newton_al.penalty import RestorationFailed
from nlal.solvers.native.newton_al.unbounded import Diverges
from nlal.solvers.native.newton_al.warm import WarmStart
from nlal.solvers.run import Run, Stop
from nlal.verify.check import Check
from nlal.verify.divergence import FAR, unbounded_from
from nlal.verify.infeasibility import infeasible_at

# Distances of random starts are relative to max(1, |x_j|).
NEARBY = 1e-2
NUDGES = (0.0, 1e-6, NEARBY)  # tried in turn, until all functions and derivatives are finite
DISTANCES = (NEARBY, 3.0, 1.0, 0.3, 3.0, 1.0, 3.0, 3.0, 1.0, 0.3, 3.0, 3.0)  # of the multistart
SEARCH_ITERATIONS = 100  # for one search
# No search begins after this many iterations of the multistart, or once they times n + m reach this work.
MULTISTART_ITERATIONS, MULTISTART_WORK = 300, 5e4
MODEL_AT, MISMATCH = (1.0, 3.0, 10.0), 1e-6  # where a conflict is compared with its model, and how closely
NEGLIGIBLE, CONCAVITY = 1e-4, 1e-3  # a row's weight beside the largest; a curvature beside the violation
SAME, AS_LOW = 1.01, 2.0  # violations, as factors on the least: no worse, and good enough to return
CLOSER = 100.0  # the factor on μ and on the push off the bounds, for a start that should not be lost
ESCAPES, ESCAPE_ITERATIONS = 3, 50  # descents from a saddle; what each gets beyond the iterations so far


def iterates(
    problem: Problem, system: KKTSystem, options: Options, run: Run, warm: WarmStart | None
) -> Iterator[Iterate]:
    first = warm and Descent(problem, warm.x, system, warm.adapted(options), run, y0=warm.y)
    if not (first and first.is_defined):
        first = yield from _defined_start(problem, system, options, run)
    check = Check(problem, run.rule.feasibility_tolerance)
    yield from _to_the_end(first, options, check)
    run.is_concluding = True
    try:
        found = yield from _multistart(first, options, check)
    finally:
        run.is_concluding = False
    if found.status is None:
        run.phase("restart from that feasible point, with the objective")
        second = Descent(problem, found.x, system, _close(options), run)
        if second.is_defined:
            yield from _to_the_end(second, options, check, found.x)
        message = "a feasible point was found, but no stationary one"
        found = replace(found, status=Status.STALLED, message=message)
    yield found


def _multistart(first: Descent, options: Options, check: Check) -> Generator[Iterate, None, Iterate]:
    """Returns a feasible point, or else a point with the status that ends the solve."""
    problem, run, start = check.problem, first.run, first.state.form.first_x
    # Where x has run far, rounding hides the violation.
    is_far = max_norm(first.state.point.x) > FAR * first.state.form.size
    ends, centre = ([], start) if is_far else ([first], first.state.point.x)
    if problem.affine_constraints and (claim := _infeasible(ends, check)):
        return claim
    limit = run.iterations + min(MULTISTART_ITERATIONS, MULTISTART_WORK / (problem.n + problem.m))
    for k, distance in enumerate((0.0,) if problem.affine_constraints else DISTANCES):
        run.counts["restarts"] += 1
        run.phase(f"restart {run.counts['restarts']}: seeking a feasible point, without the objective")
        x = _within(problem, start if k % 2 else centre, distance, run)
        try:
            search = Descent(problem, x, first.system, options, run, True)
            if search.is_defined and (yield from _until_failure(search, SEARCH_ITERATIONS)):
                return search.finish.current()
            ends += [search] if search.is_defined else []
            if not k and (claim := _infeasible(ends, check)) and _is_convex_quadratic(claim, first):
                return claim
        except (ArithmeticError, ValueError) as error:  # a random point may be outside a function's domain
            if isinstance(error, InputError):
                raise
        if run.iterations >= limit:
            break
    lowest = min(ends or [first], key=_violation).finish.current()
    stalled = replace(lowest, status=Status.STALLED, message="the violation stopped falling")
    return _infeasible(ends or [first], check) or stalled


def _within(problem: Problem, x: Vector, distance: float, run: Run) -> Vector:
    """A random point within the bounds, and within this distance of x, relative to max(1, |x_j|)."""
    reach = distance * np.maximum(1.0, np.abs(x))
    lowest, highest = problem.h.project(x - reach), problem.h.project(x + reach)
    return lowest + run.rng.random(x.size) * (highest - lowest)


def _is_convex_quadratic(claim: Iterate, descent: Descent) -> bool:
    """Whether the weighted sum of the rows in conflict is its own quadratic model at x, and that is convex.

    Samples of the curvature alone could miss a ridge between two valleys.
    """
    form, x = descent.state.form, claim.x
    problem, forces = form.problem, np.abs(claim.y) / form.scale
    assert problem.hessian_pattern is not None
    y, c = np.where(forces > NEGLIGIBLE * forces.max(), claim.y, 0.0), problem.constraints(x).copy()
    slope, H = problem.jtprod(x, y).copy(), problem.hessian_values(x, y, 0.0).copy()
    for distance in MODEL_AT:
        move = _within(problem, x, distance, descent.run) - x
        modelled = move @ (slope + problem.hessian_pattern.dot(H, move) / 2)
        change = problem.constraints(x + move) - c
        if not abs(y @ change - modelled) <= MISMATCH * (np.abs(y) @ np.abs(change)) < np.inf:
            return False
    shift = CONCAVITY * (y @ problem.C.excess(c)) / np.maximum(1.0, np.abs(x)) ** 2
    return descent.system.factor(
        H, np.where(form.free[: x.size], shift, FIXED), np.zeros(form.rows.size), 1.0
    )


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
        search = Descent(rows, rows.x0, system, options, run, True)
        for iterate in _until_failure(search, SEARCH_ITERATIONS) if search.is_defined else ():
            yield Iterate(iterate.x, iterate.y, iterate.count, ready=False)
        x, before = search.state.point.x, rows.count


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
    except RestorationFailed:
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
        descent = Descent(problem, _near(best.x, NEARBY, run), found_by.system, _close(options), run)
        try:
            for iterate in islice(_until_failure(descent), most if descent.is_defined else 0):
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


def _until_failure(descent: Descent, most: int | None = None) -> Generator[Iterate, None, bool]:
    """The descent's iterates, `most` at most. Returns whether it ended at a feasible point."""
    try:
        for count, iterate in enumerate(descent.iterates(may_skip=False)):
            yield iterate
            if count == most:
                break
    except RestorationFailed:
        pass
    return descent.finish.is_feasible


def _violation(end: Descent) -> float:
    return norm(end.state.form.problem.C.excess(end.state.point.c))


def _infeasible(ends: list[Descent], check: Check) -> Iterate | None:
    """The claim at the least violation that the check confirms. Of equals, the earliest is taken."""
    if not ends or any(end.finish.was_feasible for end in ends):
        return None
    least = min(map(_violation, ends))
    for end in sorted(ends, key=lambda end: max(_violation(end), SAME * least)):
        s = end.state
        # The multipliers of the least-squares violation, in the descent's own scaling of the rows.
        weights = s.form.scale**2 * check.problem.C.excess(s.point.c), s.form.scale * s.y
        for y in weights if _violation(end) <= AS_LOW * least else ():
            if claim := infeasible_at(check, s.point.x, y):
                return claim
    return None
