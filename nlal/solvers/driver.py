"""The one loop around every method: limits, the stopping rule, non-finite checks, history and the Result."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nlal.inputs.errors import Unavailable, Unsupported
from nlal.model.admission import admitted, state_of
from nlal.model.arrays import Vector, is_own
from nlal.model.gathering import NewEntries
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Result, Status
from nlal.solvers import needs
from nlal.solvers.best import Best
from nlal.solvers.counting import counted
from nlal.solvers.first_passes import FirstPasses
from nlal.solvers.history import History
from nlal.solvers.method import Method
from nlal.solvers.run import Budget, Callback, Run, Stop
from nlal.solvers.workspace import Workspace
from nlal.verify.protocol import Protocol
from nlal.verify.undefined import what_is_undefined

#: Statuses that speak of the last point, so that no other may take its place.
CONCLUSIVE = (Status.CONVERGED, Status.INFEASIBLE, Status.UNBOUNDED)
FEW_STEPS = 8  # within which a warm start is likely to succeed


class _Outgrown(Stop):
    """A sparse derivative has an entry outside its pattern. The method goes on with a larger pattern."""


def drive(
    problem: Problem,
    method: Method,
    options: Any,
    protocol: Protocol,
    tolerance: float,
    budget: Budget,
    *,
    seed: int = 0,
    history: bool = False,
    callback: Callback | None = None,
    on_phase: Callable[[str], object] = lambda phase: None,
    x0: Vector | None = None,
    y0: Vector | None = None,
    consult_optimum: bool = True,
    first_passes: bool = False,
    twin: Problem | None = None,
    on_excused: Callable[[float], object] | None = None,
    workspace: Workspace | None = None,
) -> Result:
    """Run the method and judge its answer. `on_phase` hears "solve" and then "check", around the clock.

    `x0` and `y0` are where the method starts. The verdict does not depend on them.
    `twin` is a second instance of the problem, for the stopping rule. A rule that is off the clock needs
    one, or the method would find the rule's evaluations in the problem's caches and have them for free.
    `on_excused` hears of seconds that the time limit does not count: those of recording, and of such a rule.
    A `workspace` holds what the method has kept from earlier solves of this problem.
    """
    kept = workspace or Workspace()
    problem = kept.kept("admitted", workspace and state_of(problem), partial(admitted, problem))
    twin = twin and admitted(twin)
    instances = [problem] if twin is None else [problem, twin]
    for instance in instances:
        instance.prepare_for(tolerance)
    start = Iterate(
        problem.h.project(problem.x0 if x0 is None else x0), np.zeros(problem.m) if y0 is None else y0
    )
    with np.errstate(all="ignore"):
        try:
            prepared = protocol.prepare(problem)
            options = protocol.complete(problem, method.name, options)
            seen, evaluations = _counted(prepared, kept, "for the method")
            seen = seen if x0 is None else seen.starting_at(x0)
            seen = seen.with_hessian_model() if needs.hessian in method.needs else seen
            _get_ready(method, seen)
            protocol.warm_up()
            tested = prepared if twin is None else protocol.prepare(twin)
            for_rule, rule_evaluations = _counted(tested, kept, "for the rule")
            rule = protocol.rule(for_rule, tolerance)
            passes = FirstPasses(problem, protocol, tolerance, evaluations) if first_passes else None
            recorder = History(problem, protocol, tolerance, evaluations, start) if history else None
            on_phase("solve")
            run = Run(rule, budget, seed, recorder, callback, passes, on_excused)
            run.workspace = kept
            run.clock.time_calls(rule, budget.rule_timed)
            run.steps = [] if problem.n <= protocol.audits_up_to else None
            run.is_warm, run.y0 = problem.is_warm or x0 is not None or y0 is not None, y0
            run.unwatched_until = 0 if recorder or passes or callback else budget.iterations
            if method.keeps_best:
                run.best = Best(seen, rule.feasibility_tolerance, start, 0 if y0 is None else FEW_STEPS)
            last, stop = _follow(lambda: method.iterate(seen, options, run), start, run)
            while isinstance(stop, _Outgrown):
                for instance in instances:
                    instance.prepare_for(tolerance)
                run.rule, run.is_warm, run.y0, resumed = rule, True, None, seen.starting_at(last.x)
                last, stop = _follow(partial(method.iterate, resumed, options, run), last, run)
            ended_at = last.x
            if run.best is not None and stop.status not in CONCLUSIVE:
                last = run.best.answer()
            seconds, run.rule = run.clock.stop(), rule  # a method's own rule may refer back to the run
        except (Unsupported, Unavailable) as reason:
            from nlal.solvers.remedies import advice

            status = Status.UNSUPPORTED if isinstance(reason, Unsupported) else Status.UNAVAILABLE
            hint = advice(method, problem, options) if status is Status.UNSUPPORTED else ""
            return Result(start.x, start.y, status, f"{reason}{hint}", iterations=0, seconds=math.nan)
        on_phase("check")
        if stop.status is Status.CONVERGED and seconds > budget.seconds:
            stop = Stop(Status.TIME_LIMIT, f"finished only after the limit of {budget.seconds:g} s")
        result = Result(last.x.copy(), last.y.copy(), stop.status, stop.message, run.iterations, seconds)
        result.order, result.evaluations = run.order, dict(evaluations)
        result.rule_evaluations, result.rule_seconds = dict(rule_evaluations), run.clock.rule_seconds
        result.details = {**run.counts, **run.details, **method.remarks(problem)}
        if method.unit != "iterations":
            result.details["unit"] = method.unit
        # A user's own functions may be random, so the verdict takes none of their values from the rule.
        is_repeatable = tested is problem and is_own(type(problem)) and not problem.implements("noise")
        protocol.judge(problem, result, tolerance, last.ray, rule.check if is_repeatable else None)
        if result.status in (Status.NUMERICAL_ERROR, Status.STALLED) and not result.verified:
            others = [(ended_at, "at the last iterate")] * (not np.array_equal(ended_at, result.x))
            if culprit := what_is_undefined(problem, result.x, result.y, others):
                result.message = f"{result.message.rstrip('.')}: {culprit}"
        if run.steps:
            result.measures |= protocol.audit(problem, method.name, options, tolerance, run.steps)
        if consult_optimum and result.verified:
            result.failure = protocol.contradiction(problem, result.objective, tolerance)
            result.verified = not result.failure
        if recorder:
            recorder.add(last, run.iterations, seconds, run.clock)
            result.history = recorder.columns(run.clock)
        if passes:
            result.first_passes = [
                p for p in passes.finish(result, run.clock) if _is_within(p, budget, result)
            ]
    return result


def _counted(problem: Problem, workspace: Workspace, name: str) -> tuple[Problem, dict[str, int]]:
    """A view that counts the calls of the problem's functions, and its counts, which start at none."""
    fresh = defaultdict[str, int](int)
    view, counts = workspace.kept(name, problem, lambda: (counted(problem, fresh), fresh))
    counts.clear()
    return view, counts


def _is_within(cost: dict[str, Any], budget: Budget, result: Result) -> bool:
    """Whether a run that had stopped at this cost would have kept to its limits."""
    is_late = result.status is Status.ITERATION_LIMIT and cost["iterations"] > budget.iterations
    return cost["seconds"] <= budget.seconds and not is_late


def _get_ready(method: Method, problem: Problem) -> None:
    if missing := method.missing():
        raise Unavailable(missing)
    if obstacle := method.obstacle(problem):
        raise Unsupported(obstacle)
    if method.warm_up:
        method.warm_up()
    if method.warm_up_for:
        method.warm_up_for(problem)


def _follow(begin: Callable[[], Iterator[Iterate]], last: Iterate, run: Run) -> tuple[Iterate, Stop]:
    """The last finite iterate, and why the run ended."""
    try:
        for iterate in begin() if run.budget.iterations else [replace(last, count=0)]:
            run.iterations += iterate.count
            if not iterate.is_finite:
                if iterate.status not in (None, Status.CONVERGED):
                    raise Stop(iterate.status, iterate.message)
                raise Stop(Status.NUMERICAL_ERROR, "the solver produced a point that is not finite")
            last = iterate
            if iterate.status is not None:
                if run.best is not None:
                    run.best.add(iterate)
                raise Stop(iterate.status, iterate.message)
            finished = iterate.ready and not run.budget.fixed and run.rule(iterate)
            run.observe(lambda: last)  # noqa: B023
            if finished:
                raise Stop(Status.CONVERGED, "the stopping rule holds")
            run.check_limits()
    except Stop as stop:
        return stop.point or last, stop.with_traceback(None)  # which would keep the solve's frames alive
    except NewEntries as reason:
        return run.best_iterate() if run.best else last, _Outgrown(Status.STALLED, str(reason))
    return last, Stop(Status.STALLED, "the method ended before the stopping rule held")
