"""`nlal run`."""

from pathlib import Path
from typing import Any

import click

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
@click.option("--dry-run", is_flag=True, help="List the runs and which are unsupported, and solve nothing.")
@click.option("--force", is_flag=True, help="Do stored runs again.")
def command(config: str, dry_run: bool, **options: Any) -> None:
    """Run the experiment in CONFIG, a file or a bundled config's name.

    Each run is stored as it ends, and the same command later does only what is missing.
    """
    from nlal.cli.progress import storage_errors_as_messages
    from nlal.harness import running

    request = running.Request(**options)
    if dry_run:
        running.dry_run(config, request)
        return
    with storage_errors_as_messages():
        folder = running.carry_out(config, request, progress=True)

    from nlal.report.render.terminal import print_experiment

    print_experiment(folder.experiment())
    click.echo(f"Results are in {folder.path}. Next: nlal profile {folder.path}")
