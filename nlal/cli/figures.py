"""The options of the commands that draw."""

from collections.abc import Sequence
from pathlib import Path

import click

from nlal.cli import reporting
from nlal.report.output import KINDS, Output, Plots


def save(output: Output, plots: Plots, paths: Sequence[Path]) -> None:
    from nlal.report.caveats import build_notes
    from nlal.report.render.terminal import print_warnings

    for grid, _ in plots:
        print_warnings(grid.experiment.name, build_notes(grid.records), "Note")
    for path in output.save(plots, paths):
        click.echo(path)


max_problems = click.option(
    "--max-problems",
    type=click.IntRange(1, 60),
    default=12,
    show_default=True,
    help="The most problems to draw in one figure.",
)
options = reporting.gathered(
    Output,
    "output",
    click.option(
        "--format",
        type=click.Choice(KINDS, case_sensitive=False),
        multiple=True,
        help="tex is a pgfplots picture, and csv the coordinates; may be repeated.  [default: png]",
    ),
    click.option(
        "--out",
        type=reporting.PATH,
        help="A folder, or a file with the suffix of a format.  [default: the experiment's folder]",
    ),
    click.option("--no-title", is_flag=True, help="Leave out the title, for a figure that gets a caption."),
    click.option("--size", metavar="WxH", help="The size of the whole figure: 3.3x2.5 in inches, or 8x6cm."),
    click.option("--style", metavar="FILE", help="A Matplotlib style file, or the name of a built-in one."),
    click.option(
        "--colour",
        "--color",
        "colour",
        multiple=True,
        metavar="LABEL=COLOUR",
        help="Replace a solver's colour; may be repeated.",
    ),
    reporting.maths,
)
