"""`nlal archive`."""

from pathlib import Path

import click


@click.command("archive")
@click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=Path)
@click.option(
    "--out", "-o", type=Path, required=True, metavar="DIR", help="Each experiment gets a folder in it."
)
@click.option("--history/--no-history", default=True, show_default=True, help="Keep the convergence curves.")
def command(folders: tuple[Path, ...], out: Path, history: bool) -> None:
    """Copy results compactly, without solution vectors.

    The copy is small enough to commit, and every report command reads it.
    """
    from nlal.harness.storage.archive import write_archive
    from nlal.harness.storage.store import load_experiments
    from nlal.inputs.errors import InputError

    experiments = load_experiments(folders)
    names = [experiment.folder.resolve().name for experiment in experiments]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"several experiments would go into {out / name}. Archive them one at a time.")
    for name, experiment in zip(names, experiments, strict=True):
        write_archive(experiment, out / name, history)
        click.echo(out / name)
