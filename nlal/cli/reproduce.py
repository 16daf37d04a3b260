"""`nlal reproduce`, which `make reproduce-tables` calls."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from nlal.cli.run import scheduler_option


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
@scheduler_option
@click.option("--dry-run", is_flag=True, help="Say what is left to do and how long it will take.")
def command(scale: Any, out: Path | None, jobs: int | None, scheduler: str | None, dry_run: bool) -> None:
    """Rerun all five papers and the rematch, and score them.

    The same command resumes after an interruption.
    """
    import psutil

    from nlal.cli.progress import duration_text, execute_with_progress
    from nlal.harness.reproduction import Forecast, reproduction_plans
    from nlal.harness.storage.folder import Folder

    root = out or Path("results") / f"reproduce-{scale}"
    jobs = jobs or min(4, psutil.cpu_count(logical=False) or 1)
    folders = [Folder(root / plan.name, plan) for plan in reproduction_plans(scale)]
    with ExitStack() as stack:
        for folder in folders:
            folder.read() if dry_run else stack.enter_context(folder)
            for note in folder.notes:
                click.echo(f"Note: {note}", err=True)
        work = [(folder, task) for folder in folders for task in folder.missing(folder.plan.tasks)]
        forecast = Forecast()
        wait = duration_text(forecast.total((task for _, task in work), jobs))
        basis = "going by the reference run" if forecast.informed else "as a rough guess"
        runs = sum(len({task.key for task in folder.plan.tasks}) for folder in folders)
        click.echo(f"{len(folders)} experiments at the {scale} scale: {runs} runs, {len(work)} to do.")
        click.echo(f"With --jobs {jobs} that takes about {wait}, {basis}.")
        if dry_run:
            return
        execute_with_progress(work, jobs, scheduler, forecast)
    _conclude([folder.path for folder in folders], root)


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
