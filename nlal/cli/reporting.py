"""What the commands that read results have in common."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from nlal.model.errors import InputError

if TYPE_CHECKING:
    from nlal.papers.comparison import Plot
    from nlal.report.grid import Cost, Grid
    from nlal.report.render.places import Place

COST_NAMES = ("time", "iterations", "evaluations")
IMAGE_KINDS = ("png", "pdf", "svg")
PATH = click.Path(path_type=Path)

folders = click.argument("paths", metavar="DIR...", nargs=-1, required=True, type=PATH)
image_kinds = click.option(
    "--format",
    "kinds",
    type=click.Choice(IMAGE_KINDS, case_sensitive=False),
    multiple=True,
    help="The kind of file; may be repeated.  [default: png]",
)
image_out = click.option(
    "--out", type=PATH, help="A folder, or a .png, .pdf or .svg file.  [default: the experiment's folder]"
)


def load_grids(paths: Sequence[Path], decimal: str | None = None) -> list["Grid"]:
    """The experiments that have runs, with their warnings printed."""
    from nlal.report.caveats import warnings
    from nlal.report.grid import Grid
    from nlal.report.render.terminal import print_warnings
    from nlal.report.sources import load_results

    experiments = load_results(paths, decimal)
    names = Counter(experiment.name for experiment in experiments)
    for experiment in experiments:
        if names[experiment.name] > 1:
            experiment.title = f"{experiment.title} [in {experiment.folder}]".strip()
        print_warnings(experiment.name, warnings(experiment))
    grids = [Grid(experiment) for experiment in experiments if experiment.records]
    if not grids:
        raise InputError(f"{', '.join(map(str, paths))}: no run has been recorded yet.")
    return grids


decimal_mark = click.option(
    "--decimal",
    type=click.Choice(["point", "comma"]),
    help="The decimal mark of a CSV file in which a number such as 1,234 could be read both ways.",
)


def find_cost(grid: "Grid", name: str) -> "Cost":
    cost = grid.cost(name)
    if cost is None:
        known = " and ".join(known.name for known in grid.known_costs)
        raise InputError(f"{grid.experiment.name}: the results hold no {name}, only {known}.")
    return cost


def image_places(
    grids: Sequence["Grid"], out: Path | None, kinds: Sequence[str], plots_each: int = 1
) -> tuple[list["Place"], list[str]]:
    """Where each experiment's figures go, and in which formats."""
    from nlal.report.render.places import places

    named = out.suffix[1:].lower() if out and not out.is_dir() else ""
    if named in ("jpg", "jpeg", "eps", "gif", "tif", "tiff"):
        raise InputError(f"--out {out}: figures are written as .png, .pdf or .svg.")
    is_file = named in IMAGE_KINDS
    if is_file and (plots_each > 1 or set(kinds) - {named}):
        raise InputError(f"--out {out} is one {named} file, but the options ask for others. Give a folder.")
    found = places([grid.experiment for grid in grids], out, is_file)
    return found, [named] if is_file else list(dict.fromkeys(kinds)) or ["png"]


def save_plot(plot: "Plot", place: "Place", kinds: Sequence[str]) -> None:
    from nlal.report.render.drawing import image
    from nlal.report.render.places import write

    for kind in kinds:
        click.echo(write(place.path(f"{plot.name}.{kind}"), image(plot, kind)))
