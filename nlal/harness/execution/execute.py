"""Doing the missing runs of one or more experiments, and storing each as it ends."""

import signal
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import takewhile

from nlal.harness.config.task import Task
from nlal.harness.execution.cluster import run_on_cluster
from nlal.harness.execution.local import run_locally
from nlal.harness.storage.folder import Folder, StorageError
from nlal.model.record import Record

INTERRUPTS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def execute(
    work: list[tuple[Folder, Task]],
    jobs: int = 1,
    scheduler: str | None = None,
    on_record: Callable[[Task, Record], object] = lambda task, record: None,
    on_check: Callable[[Task, Record], object] = lambda task, record: None,
) -> None:
    """Do the runs, and store each record as it arrives.

    In the main thread, a signal raises KeyboardInterrupt, but never while a record is being stored. When a
    record cannot be stored, no further run starts. Those under way finish, and then StorageError is raised.
    """
    if not work:
        return
    jobs, work = min(jobs, len(work)), _with_checks(work)
    folders = {id(task): folder for folder, task in work}
    failures: list[StorageError] = []
    tasks = takewhile(lambda _: not failures, (task for _, task in work))
    runs = run_each(tasks, jobs, scheduler)
    with _handling(signal.default_int_handler), closing(runs):
        for task, record in runs:
            caught: list[int] = []
            with _handling(lambda number, _: caught.append(number)):  # noqa: B023
                try:
                    if task.only_checks:
                        folders[id(task)].add_warning(task.problem, record.warning)
                    else:
                        folders[id(task)].save(record)
                except StorageError as failure:
                    failures.append(failure)
            if caught:
                raise KeyboardInterrupt
            (on_check if task.only_checks else on_record)(task, record)
    if failures:
        raise failures[0]


def run_each(
    tasks: Iterator[Task], jobs: int, scheduler: str | None
) -> Generator[tuple[Task, Record], None, None]:
    """Yield each task as it ends, here or on a cluster. Closing the generator ends those under way."""
    return run_on_cluster(tasks, scheduler) if scheduler else run_locally(tasks, jobs)


def _with_checks(work: list[tuple[Folder, Task]]) -> list[tuple[Folder, Task]]:
    """The derivatives of the user's own problems are checked first, once for each problem."""
    checks: dict[tuple[int, str], tuple[Folder, Task]] = {}
    for folder, task in work:
        problem = id(folder), task.problem.identity
        if task.problem.source and task.settings.check_derivatives and problem not in checks:
            checks[problem] = folder, replace(task, only_checks=True)
    return [*checks.values(), *work]


@contextmanager
def _handling(handler: Callable[..., object]) -> Iterator[None]:
    """A hang-up that is ignored, as under nohup, stays ignored.

    Only the main thread has signals, and a handler that was not set from Python could not be put back.
    """
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [n for n in INTERRUPTS if is_main and signal.getsignal(n) is not None]
    if signal.SIGHUP in numbers and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        numbers.remove(signal.SIGHUP)
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)
