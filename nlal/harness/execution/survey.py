"""Checks before any run starts: whether each x0 has the right length, and whether each method applies.

Both need the problems to be built, which happens in processes of their own.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace

from nlal.harness.config.task import Survey, Task
from nlal.harness.execution.execute import run_each
from nlal.model.result import Status
from nlal.solvers import METHODS

PATIENCE = 10.0  # seconds that a dry run gives to building one problem

#: Why a run will not take place, as its record would say.
Obstacle = tuple[Status, str]


def check_starts(tasks: Iterable[Task], jobs: int, scheduler: str | None) -> None:
    """Raise InputError if a config's `x0` has the wrong length for its problem."""
    for _ in _survey([task for task in tasks if task.start.has_length], jobs, scheduler):
        pass


def find_obstacles(tasks: list[Task], jobs: int) -> tuple[dict[str, Obstacle], int]:
    """The runs that will not take place, by their keys, and the number of runs that remain in doubt.

    It also checks the starts. It runs no `source`, and waits for no problem that is slow to build.
    """
    obstacles: dict[str, Obstacle] = {}
    doubtful = []
    for task in tasks:
        method = None if task.solver.source else METHODS[task.solver.name]
        if method and (missing := method.missing()):
            obstacles[task.key] = Status.UNAVAILABLE, missing
        elif (method and method.needs) or task.start.has_length:
            doubtful.append(task)
    settled = 0
    for task, reason in _survey([t for t in doubtful if not t.problem.source], jobs, None, PATIENCE):
        settled += 1
        if reason:
            obstacles[task.key] = Status.UNSUPPORTED, reason
    return obstacles, len(doubtful) - settled


def _survey(
    tasks: list[Task], jobs: int, scheduler: str | None, patience: float = float("inf")
) -> Iterator[tuple[Task, str]]:
    """Each task whose problem could be built, with the reason why its method does not apply, or ""."""
    by_problem: dict[str, list[Task]] = defaultdict(list)
    for task in tasks:
        by_problem[task.problem.identity].append(task)
    if not by_problem:
        return
    questions = (_question(group, patience) for group in by_problem.values())
    with closing(run_each(questions, jobs, scheduler)) as answers:
        for question, answer in answers:
            assert question.survey is not None
            for start, misfit in zip(question.survey.starts, answer.details.get("misfits", ()), strict=False):
                if misfit and start.place:
                    raise start.place.error(misfit)
            reasons = dict(zip(question.survey.methods, answer.details.get("obstacles", ()), strict=False))
            for task in by_problem[question.problem.identity] if answer.details else ():
                yield task, "" if task.solver.source else reasons[task.solver.name, task.solver.reformulate]


def _question(tasks: list[Task], patience: float) -> Task:
    """One task that asks about all these, which share their problem."""
    starts = dict.fromkeys(task.start for task in tasks if task.start.has_length)
    methods = dict.fromkeys((t.solver.name, t.solver.reformulate) for t in tasks if not t.solver.source)
    limits = replace(tasks[0].limits, setup=min(patience, tasks[0].limits.setup_seconds))
    return replace(tasks[0], survey=Survey(tuple(starts), tuple(methods)), limits=limits)
