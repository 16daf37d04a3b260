"""`nlal sweep`"""

from pathlib import Path
from typing import Any

import click

from nlal.cli import figures, reporting


@click.command("sweep")
@reporting.folders
@click.option(
    "--x",
    multiple=True,
    required=True,
    metavar="KEY",
    help="tolerance, n, m, or any key of a family or option of a method. Given twice, it draws a heat map.",
)
@click.option(
    "--y",
    multiple=True,
    metavar="QUANTITY",
    help=f"{reporting.QUANTITY}; may be repeated.  [default: time]",
)
@click.option("--fit", is_flag=True, help="Fit a slope on logarithmic axes, with its 95% interval.")
@click.option("--pool", is_flag=True, help="Draw all problems in one panel, as if they were replicates.")
@click.option("--log-x/--linear-x", default=None, help="[default: by the values]")
@click.option(
    "--log-y/--linear-y", default=None, help="In a heat map, the colours.  [default: by the values]"
)
@figures.max_problems
@figures.options
@reporting.selection
@reporting.tuning
def command(
    paths: tuple[Path, ...],
    x: tuple[str, ...],
    y: tuple[str, ...],
    output: figures.Output,
    selection: reporting.Selection,
    **layout: Any,
) -> None:
    """Draw a cost or measure against the tolerance, size or a key.

    Each experiment below DIR gets a figure with a panel per problem. The tolerances are those of a grid in
    the config, of several experiments under --merge, or else the powers of ten that each run passed.
    """
    from nlal.report.plotting import sweep_plots
    from nlal.report.render.terminal import print_table, print_warnings
    from nlal.report.sweeps import Layout

    plots, slopes = sweep_plots(paths, selection, print_warnings, x, y, Layout(**layout))
    for table in slopes:
        print_table(table)
    figures.save(output, plots, paths)
