"""`nlal init`."""

from pathlib import Path

import click

from nlal.inputs.errors import InputError

FILES = ("config.yaml", "my_solver.py")


@click.command("init")
@click.argument("folder", metavar="[DIR]", default=".", type=Path)
def command(folder: Path) -> None:
    """Write a starter config and a solver to edit."""
    for name in FILES:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists already, and is left as it is. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name in FILES:
        (folder / name).write_bytes((Path(__file__).parent / "starter" / name).read_bytes())
        click.echo(f"Wrote {folder / name}")
    click.echo(f"Next: nlal run {folder / FILES[0]}")
