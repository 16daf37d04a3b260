"""What a run's own process does: build the problem, solve it, check the answer."""

import math
import os
import random
import statistics
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from nlal.harness.config.inputs import digest
from nlal.harness.config.task import Part, Task
from nlal.harness.storage.formats import plain_data
from nlal.inputs.errors import InputError, Unavailable, Unsupported
from nlal.inputs.settings import parse
from nlal.inputs.user_code import load_source, print_traceback
from nlal.model.problem import Problem
from nlal.model.result import Result, Status
from nlal.papers import PROTOCOLS
from nlal.problems import FAMILIES
from nlal.solvers import METHODS
from nlal.solvers.driver import drive
from nlal.solvers.method import Method
from nlal.solvers.plugin import as_method
from nlal.solvers.run import Budget

#: Hears each phase ("build", "solve", "check", "reference", "done") with the record's fields so far.
Tell = Callable[[str, dict[str, Any]], object]

_EXPECTED = {Unavailable: Status.UNAVAILABLE, Unsupported: Status.UNSUPPORTED, InputError: Status.CRASHED}
_TELLING = {MemoryError: Status.OUT_OF_MEMORY, ModuleNotFoundError: Status.UNAVAILABLE}


def preload(task: Task) -> None:
    """Import and compile nlal's own code for a task, once for all the processes forked afterwards."""
    with suppress(Exception):  # the run will meet the same error, and record it
        PROTOCOLS[task.settings.protocol].warm_up()
        if task.problem.name in FAMILIES.builtin:
            FAMILIES[task.problem.name].warm_up()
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
        tell("build", {"n": problem.n, "m": problem.m, "maximise": problem.maximise})
        if task.only_checks:
            tell("done", {"status": Status.CONVERGED, "message": "", "warning": _doubt(task, problem)})
            return
        method = _method(task.solver)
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


def _doubt(task: Task, problem: Problem) -> str:
    """What is wrong with the problem's derivatives, near the start of its runs."""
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
    """The record is filed under the digests of the plan, so even a crash must not come from other content."""
    for path, planned in task.files.items():
        with suppress(OSError):
            if digest(path) == planned:
                continue
        return Unavailable(f"{path.name} has changed since the experiment started. Run it again")
    return None


def _solve(task: Task, problem: Problem, method: Method, tell: Tell) -> dict[str, Any]:
    settings = task.settings
    options: Any = parse(method.options, task.solver.keys, method.name)
    budget = Budget(task.limits.time, task.limits.iterations, settings.clock, settings.fixed_budget)
    x0 = task.start.point(problem, settings.seed)

    def once(history: bool) -> Result:
        _seed_global_generators(settings.seed)
        return drive(
            problem, method, options, PROTOCOLS[settings.protocol], task.tolerance, budget,
            seed=settings.seed, history=history, on_phase=lambda phase: tell(phase, {}),
            x0=x0, warm=False, consult_optimum=False,
        )  # fmt: skip

    result = once(settings.history)
    if math.isnan(result.seconds):
        return {"status": result.status, "message": result.message, "seconds": math.nan}
    repeats = 1 if result.status is Status.TIME_LIMIT else settings.repeats
    timings = [result.seconds, *(once(history=False).seconds for _ in range(repeats - 1))]
    fields = {name: value for name, value in vars(result).items() if name != "order"}
    uncounted = method.origin == "plug-in" and not result.iterations  # zero would win every profile
    return fields | {
        "iterations": None if uncounted else result.iterations,
        "objective": float(result.objective),
        "evidence": str(result.evidence or ""),
        "details": plain_data({str(name): value for name, value in result.details.items()}),
        "measures": {str(name): _number(name, value) for name, value in result.measures.items()},
        "x": result.x.tolist(),
        "y": result.y.tolist(),
        "seconds": statistics.median(timings),
        "timings": timings,
    }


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
    protocol, objective = PROTOCOLS[task.settings.protocol], solved["objective"]
    failure = solved["verified"] and protocol.contradiction(problem, objective, task.tolerance, known)
    return {"optimum": float(known.value)} | ({"verified": False, "failure": failure} if failure else {})


def _failure(error: BaseException, context: str) -> dict[str, Any]:
    for kind, status in _EXPECTED.items():
        if isinstance(error, kind):
            return {"status": status, "message": f"{context}{error}"}
    print_traceback(error)
    status = next((s for kind, s in _TELLING.items() if isinstance(error, kind)), Status.CRASHED)
    return {"status": status, "message": f"{context}{type(error).__name__}: {error}"[:2000]}
