"""`nlal run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from nlal.harness.config.task import Task
    from nlal.harness.storage.folder import Folder

scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this address or scheduler file."
)


@click.command("run")
@click.argument("config")
@click.option(
    "--out", "-o", type=Path, metavar="DIR", help="Where results go.  [default: results/<config name>]"
)
@click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1, 4096),
    default=1,
    metavar="N",
    help="Runs at a time on this machine.  [default: 1]",
)
@scheduler_option
@click.option(
    "--only",
    multiple=True,
    metavar="TEXT",
    help='Only runs whose "problem solver" contains TEXT. Repeatable.',
)
@click.option(
    "--scale",
    type=click.Choice(["small", "full"], False),
    default="full",
    help="small leaves out entries marked `scale: full`.",
)
@click.option("--clock", type=click.Choice(["wall", "cpu"], False), help="Overrides the config's clock.")
@click.option("--dry-run", is_flag=True, help="List the runs, and do nothing.")
@click.option("--force", is_flag=True, help="Do stored runs again.")
def command(
    config: str,
    out: Path | None,
    jobs: int,
    scheduler: str | None,
    only: tuple[str, ...],
    scale: Any,
    clock: Any,
    dry_run: bool,
    force: bool,
) -> None:
    """Run the experiment in CONFIG, a file or a bundled config's name.

    Each run is stored as it ends, and the same command later does only what is missing.
    """
    from dataclasses import replace

    from nlal.cli.progress import execute_with_progress
    from nlal.harness.config import find_config, read_config
    from nlal.harness.config.plan import make_plan
    from nlal.harness.storage.folder import Folder, default_folder

    read = read_config(find_config(config))
    if clock:
        read = replace(read, settings=replace(read.settings, clock=clock))
    plan = make_plan(read, scale, check_memory=scheduler is None)
    chosen = plan.matching(only)
    folder = Folder(out, plan) if out else default_folder(plan)
    if dry_run:
        folder.read()
        missing = {task.key for task in _announce(folder, chosen, force)}
        for task in chosen:
            click.echo(f"{'to do ' if task.key in missing else 'stored'}  {'  '.join(task.names)}")
        return
    with folder:
        execute_with_progress([(folder, task) for task in _announce(folder, chosen, force)], jobs, scheduler)

    from nlal.report.render.terminal import print_experiment

    print_experiment(folder.experiment())
    click.echo(f"Results are in {folder.path}. Next: nlal profile {folder.path}")


def _announce(folder: "Folder", chosen: list["Task"], force: bool) -> list["Task"]:
    missing = folder.missing(chosen, force)
    for note in folder.notes:
        click.echo(f"Note: {note}", err=True)
    keys = {task.key for task in chosen}  # one run may stand under several labels
    stored = [folder.records[key] for key in keys if key in folder.records and not force]
    if crashed := sum(record.status == "crashed" for record in stored):
        click.echo(f"Note: {crashed} stored runs crashed. --force with --only tries them again.", err=True)
    click.echo(f"{folder.plan.name}: {len(keys)} runs, {len(missing)} to do.")
    return missing
