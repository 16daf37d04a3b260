"""Executing runs with a progress bar, and an estimate of the time left."""

import time
from collections.abc import Callable

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from nlal.harness.config.task import Task
from nlal.harness.execution.execute import execute
from nlal.harness.storage.folder import Folder
from nlal.model.record import Record


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def execute_with_progress(
    work: list[tuple[Folder, Task]],
    jobs: int,
    scheduler: str | None = None,
    expected: Callable[[Task], float] | None = None,
) -> None:
    """A bar on a terminal, else a line for each run. `expected` gives a run's likely seconds."""
    cost = expected or (lambda task: 1.0)
    total, began = sum(cost(task) for _, task in work), time.monotonic()
    done, done_cost = 0, 0.0
    # Expected seconds count as a minute's evidence, so that the first few runs do not decide the estimate.
    prior = 60.0 if expected else 0.0
    console = Console(stderr=True)
    columns = BarColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        line = bar.add_task(f"0/{len(work)}", total=total)

        def show(task: Task, record: Record) -> None:
            nonlocal done, done_cost
            done, done_cost = done + 1, done_cost + cost(task)
            pace = (time.monotonic() - began + prior) / (done_cost + prior * jobs)
            left = duration_text(max(0.0, total - done_cost) * pace)
            outcome = f"{', '.join(task.names)}: {record.status}"
            text = f"{done}/{len(work)}, about {left} left | {' '.join(outcome.split())}"
            bar.update(line, completed=done_cost, description=text)
            if not console.is_terminal:
                click.echo(text, err=True)
            if record.contradicts_expectation:
                console.out(f"Warning: {', '.join(task.names)}: {record.failure}.", highlight=False)

        def warn(task: Task, check: Record) -> None:
            if check.warning:
                console.out(f"Warning: {check.problem}: {check.warning}", highlight=False)
            elif check.message and check.n is not None:  # of a problem that cannot be built, its runs tell
                console.out(f"Note: {check.problem}: derivatives unchecked: {check.message}", highlight=False)

        try:
            execute(work, jobs, scheduler, show, warn)
        except KeyboardInterrupt:
            click.echo("Finished runs are stored. Give the same command to resume.", err=True)
            raise
