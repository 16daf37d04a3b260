"""`nlal reproduce`, which `make reproduce-tables` calls."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nlal.cli.run import scheduler_option

if TYPE_CHECKING:
    from nlal.harness.config.task import Task
    from nlal.harness.storage.folder import Folder


@click.command("reproduce")
@click.option(
    "--scale",
    type=click.Choice(["small", "full"], False),
    default="small",
    show_default=True,
    help="small runs each table and figure at its smallest size.",
)
@click.option(
    "--out", "-o", type=Path, metavar="DIR", help="Where results go.  [default: results/reproduce-<scale>]"
)
@click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1, 4096),
    metavar="N",
    help="Runs at a time.  [default: the physical cores, at most 4]",
)
@click.option(
    "--only",
    multiple=True,
    metavar="CONFIG",
    help="Run only this config, or those that match, such as 'xu-*'.",
)
@scheduler_option
@click.option("--dry-run", is_flag=True, help="Say what is left to do and how long it will take.")
def command(
    scale: Any,
    out: Path | None,
    jobs: int | None,
    only: tuple[str, ...],
    scheduler: str | None,
    dry_run: bool,
) -> None:
    """Rerun all five papers, the rematch and the league, and score them.

    The same command resumes after an interruption.
    """
    import psutil

    from nlal.cli.progress import duration_text, execute_with_progress
    from nlal.harness.reproduction import Forecast, left_out, reproduction_plans
    from nlal.harness.storage.folder import Folder
    from nlal.report.choice import matching
    from nlal.report.grid import counted

    root = out or Path("results") / f"reproduce-{scale}"
    jobs = jobs or min(4, psutil.cpu_count(logical=False) or 1)
    plans = reproduction_plans(scale)
    wanted = matching("--only", only, [plan.name for plan in plans])
    folders = [Folder(root / plan.name, plan) for plan in plans if plan.name in wanted]
    if others := left_out(plans, wanted):
        click.echo(f"Note: --only leaves out {', '.join(others)}, which some claims need.", err=True)
    with ExitStack() as stack:
        for folder in folders:
            folder.read() if dry_run else stack.enter_context(folder)
            for note in folder.notes:
                click.echo(f"Note: {note}", err=True)
        stages = {folder: _stages(folder) for folder in folders}
        work = [(folder, task) for folder, (first, _) in stages.items() for task in folder.missing(first)]
        later = [task for folder, (_, second) in stages.items() for task in folder.missing(second)]
        forecast = Forecast()
        wait = duration_text(forecast.total([*(task for _, task in work), *later], jobs))
        basis = "going by the reference run" if forecast.informed else "as a rough guess"
        runs = sum(len({task.key for task in first + second}) for first, second in stages.values())
        experiments = counted(len(folders), "experiment")
        click.echo(f"{experiments} at the {scale} scale: {runs} runs, {len(work) + len(later)} to do.")
        click.echo(f"With --jobs {jobs} that takes about {wait}, {basis}.")
        if dry_run:
            return
        execute_with_progress(work, jobs, scheduler, forecast)
    for folder in folders:
        tuning, judged = _stages(folder)
        if judged:  # the folder's plan now leaves out the settings that were not chosen
            with Folder(folder.path, replace(folder.plan, tasks=tuning + judged)) as final:
                execute_with_progress([(final, t) for t in final.missing(judged)], jobs, scheduler, forecast)
    _conclude([folder.path for folder in folders], root)


def _stages(folder: "Folder") -> tuple[list["Task"], list["Task"]]:
    """The runs to do first, and then a league's judged runs, at the settings that do best so far."""
    from nlal.report.league import LEAGUE, is_tuning, judged_pairs

    tasks = folder.plan.tasks
    if folder.plan.config.settings.reproduces != LEAGUE:
        return tasks, []
    judged = judged_pairs(folder.experiment())
    return (
        [task for task in tasks if is_tuning(task.problem.label)],
        [task for task in tasks if (task.problem.label, task.solver.label) in judged],
    )


def _conclude(folders: list[Path], root: Path) -> None:
    from nlal.harness.storage.store import load_experiments
    from nlal.report.render.html import write_report
    from nlal.report.render.terminal import print_scorecard
    from nlal.report.scorecard import write_scorecard

    click.echo("Drawing the figures and writing the report ...", err=True)
    experiments = load_experiments(folders)
    write_scorecard(experiments, root / "scorecard")
    write_report(experiments, root / "report.html")
    print_scorecard(experiments)
    click.echo(f"Tables and figures: {root / 'scorecard'}\nReport: {root / 'report.html'}")
