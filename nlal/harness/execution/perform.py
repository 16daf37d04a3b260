"""What a run's own process does: build the problem, solve it, check the answer."""

import math
import os
import random
import statistics
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nlal.harness.config.inputs import digest
from nlal.harness.config.task import Part, Task
from nlal.harness.storage.formats import plain_data
from nlal.inputs.errors import InputError, Unavailable, Unsupported
from nlal.inputs.settings import as_dict, parse
from nlal.inputs.user_code import load_source, print_traceback
from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.result import Result, Status
from nlal.papers import PROTOCOLS
from nlal.problems import FAMILIES
from nlal.solvers import METHODS
from nlal.solvers.driver import drive
from nlal.solvers.method import Method
from nlal.solvers.plugin import as_method
from nlal.solvers.remedies import obstacle, reformulating
from nlal.solvers.run import Budget

#: Hears each phase ("build", "warm-up", "solve", "check", "reference", "done") with the record's fields so
#: far. It also hears "excused", with the `seconds` that the present phase's limit is not to count.
Tell = Callable[[str, dict[str, Any]], object]

MOST_CONFLICTS = 100  # that a record keeps
TWIN_STEP = 0.1  # from the start, where random data often has no effect, to where two instances are compared
_EXPECTED = {Unavailable: Status.UNAVAILABLE, Unsupported: Status.UNSUPPORTED, InputError: Status.CRASHED}
_TELLING = {MemoryError: Status.OUT_OF_MEMORY, ModuleNotFoundError: Status.UNAVAILABLE}


def preload(task: Task) -> None:
    """Import and compile nlal's own code for a task, once for all the processes forked afterwards."""
    with suppress(Exception):  # the run will meet the same error, and record it
        if task.problem.name in FAMILIES.builtin:
            FAMILIES[task.problem.name].warm_up()
        if task.survey:
            return
        PROTOCOLS[task.settings.protocol].warm_up()
        if task.solver.name in METHODS.builtin and not task.solver.source:
            method = METHODS[task.solver.name]
            if method.warm_up and not method.missing():
                method.warm_up()


def perform(task: Task, tell: Tell) -> None:
    context = "the problem could not be built: "
    try:
        os.chdir(task.folder)
        _seed_global_generators(task.settings.seed)
        problem = _build(task.problem)
        context = ""
        warning = problem.warning
        tell("build", {"n": problem.n, "m": problem.m, "maximise": problem.maximise, "warning": warning})
        if task.survey:
            tell("done", {"status": Status.CONVERGED, "message": "", "details": _answers(task, problem)})
            return
        if task.only_checks:
            warning = f"{warning} {_doubt(task, problem)}".strip()
            tell("done", {"status": Status.CONVERGED, "message": "", "warning": warning})
            return
        method = _method(task.solver)
        method = reformulating(method) if task.solver.reformulate else method
        if changed := _changed_file(task):
            raise changed
        fields = _solve(task, problem, method, tell)
        tell("reference", fields)
        if not math.isnan(fields["seconds"]):
            fields = _reference(task, problem, fields)
    except BaseException as error:
        fields = _failure(_changed_file(task) or error, context)
    tell("done", fields)


def _seed_global_generators(seed: int) -> None:
    """For users' code that draws from them."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002


def _build(part: Part) -> Problem:
    family = FAMILIES[part.name]
    source = {"source": f"{part.source[0]}:{part.source[1]}"} if part.source else {}
    return family.make(family.parameters(**part.keys, **source))


def _answers(task: Task, problem: Problem) -> dict[str, Any]:
    """To the task's survey. Where nothing stands in the way, the answer is empty."""
    assert task.survey is not None
    seen = PROTOCOLS[task.settings.protocol].prepare(problem)
    return {
        "misfits": [start.misfit(problem) for start in task.survey.starts],
        "obstacles": [
            obstacle(METHODS[name], seen, reformulate) for name, reformulate in task.survey.methods
        ],
    }


def _doubt(task: Task, problem: Problem) -> str:
    """A warning if the problem's derivatives disagree with finite differences near the start."""
    from nlal.problems.functions.derivative_check import NothingToCheck, check_derivatives

    x0 = task.start.point(problem, task.settings.seed)
    try:
        wrong = check_derivatives(problem if x0 is None else problem.starting_at(x0)).mismatches
    except NothingToCheck:
        return ""
    if not wrong:
        return ""
    first = {mismatch.what: mismatch for mismatch in reversed(wrong)}
    listed = "; ".join(map(str, list(reversed(first.values()))[:3]))
    return f"a derivative seems wrong, and answers are checked with the derivatives as given: {listed}."


def _method(part: Part) -> Method:
    if part.source:
        return as_method(part.name, load_source(f"{part.source[0]}:{part.source[1]}"))
    return METHODS[part.name]


def _changed_file(task: Task) -> Unavailable | None:
    """Detects an input file that has changed since the runs were planned.

    A record is stored under the planned files' hashes, so no outcome, not even a crash, may come from other
    content.
    """
    for path, planned in task.files.items():
        with suppress(OSError):
            if digest(path) == planned:
                continue
        return Unavailable(f"{path.name} has changed since the experiment started. Run it again")
    return None


def _solve(task: Task, problem: Problem, method: Method, tell: Tell) -> dict[str, Any]:
    settings = task.settings
    options: Any = parse(method.options, task.solver.keys, method.name)
    budget = Budget(
        task.limits.time,
        task.limits.iterations,
        settings.clock,
        settings.fixed_budget,
        settings.time_stopping_test,
    )
    x0 = task.start.point(problem, settings.seed)
    twin = None if settings.time_stopping_test else _twin(task, problem)

    def once(history: bool, budget: Budget = budget, phase: str = "") -> Result:
        _seed_global_generators(settings.seed)
        return drive(
            problem, method, options, PROTOCOLS[settings.protocol], task.tolerance, budget,
            seed=settings.seed, history=history, first_passes=history, twin=twin,
            on_phase=lambda reached: tell(phase or reached, {}),
            on_excused=lambda seconds: tell("excused", {"seconds": seconds}),
            x0=x0, consult_optimum=False,
        )  # fmt: skip

    if settings.warm_up:  # compiling may take longer than a solve is allowed
        once(
            False,
            replace(budget, iterations=settings.warm_up, seconds=task.limits.setup_seconds / 2),
            "warm-up",
        )
    result = once(settings.history)
    if math.isnan(result.seconds):
        return {"status": result.status, "message": result.message, "seconds": math.nan}
    repeats = 1 if result.status is Status.TIME_LIMIT else settings.repeats
    timings, rule_timings = [result.seconds], [result.rule_seconds]
    for again in (once(history=False) for _ in range(repeats - 1)):
        timings.append(again.seconds)
        rule_timings.append(again.rule_seconds)
    fields = {name: value for name, value in as_dict(result).items() if name != "order"}
    uncounted = method.origin == "plug-in" and not result.iterations  # zero would win every profile
    if task.expect and result.verified:
        fields["failure"] = f"the answer is a verified optimum, which contradicts `expect: {task.expect}`"
    return fields | {
        "iterations": None if uncounted else result.iterations,
        "objective": float(result.objective),
        "evidence": str(result.evidence or ""),
        "conflicts": result.conflicts[:MOST_CONFLICTS],
        "details": plain_data({str(name): value for name, value in result.details.items()}),
        "measures": {str(name): _number(name, value) for name, value in result.measures.items()},
        "x": result.x.tolist(),
        "y": result.y.tolist(),
        "seconds": statistics.median(timings),
        "timings": timings,
        "rule_seconds": statistics.median(rule_timings),
        "first_passes": plain_data(
            [one | {"iterations": None} if uncounted else one for one in result.first_passes]
        ),
        "first_passes_recorded": settings.history,
    }


def _twin(task: Task, problem: Problem) -> Problem:
    """A second instance, which shares no cached evaluation with the first."""
    _seed_global_generators(task.settings.seed)
    twin, x = _build(task.problem), problem.h.project(problem.x0)
    if twin is not problem and (twin.n, twin.m) == (problem.n, problem.m):
        x = problem.h.project(x + np.random.default_rng(0).uniform(0, TWIN_STEP, x.size))
        if np.allclose(_values(twin, x), _values(problem, x), equal_nan=True):
            return twin
    raise InputError(
        "time_stopping_test: false gives the stopping test an instance of its own, so each call of the "
        "problem's function must build the same problem anew."
    )


def _values(problem: Problem, x: Vector) -> Vector:
    _seed_global_generators(0)  # for a function with noise
    with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
        return np.append(problem.objective(x), problem.constraints(x))
    return np.full(1, math.nan)


def _number(name: str, measure: Any) -> float:
    try:
        return float(measure)
    except (TypeError, ValueError):
        print(f"The measure {name} is not a number: {measure!r:.200}")
        return math.nan


def _reference(task: Task, problem: Problem, solved: dict[str, Any]) -> dict[str, Any]:
    """The family's optimum, which may refute the answer. If it cannot be computed, the log says so."""
    try:
        known = problem.optimum()
    except Exception as error:
        print_traceback(error)
        known = None
    if known is None:
        return {"optimum": math.nan}
    contradiction = partial(PROTOCOLS[task.settings.protocol].contradiction, problem, optimum=known)
    passes = [one for one in solved["first_passes"] if not contradiction(one["objective"], one["tolerance"])]
    failure = solved["verified"] and contradiction(solved["objective"], task.tolerance)
    fields = {"optimum": float(known.value), "first_passes": passes}
    return fields | ({"verified": False, "failure": failure} if failure else {})


def _failure(error: BaseException, context: str) -> dict[str, Any]:
    for kind, status in _EXPECTED.items():
        if isinstance(error, kind):
            return {"status": status, "message": f"{context}{error}"}
    print_traceback(error)
    status = next((s for kind, s in _TELLING.items() if isinstance(error, kind)), Status.CRASHED)
    return {"status": status, "message": f"{context}{type(error).__name__}: {error}"[:2000]}
