"""`nlal curves`"""

from pathlib import Path

import click

from nlal.cli import figures, reporting


@click.command("curves")
@reporting.folders
@click.option(
    "--y",
    metavar="MEASURE",
    multiple=True,
    help="kkt, objective for its error, violation, or any measure in the histories, such as stationarity; "
    "may be repeated.  [default: kkt]",
)
@click.option(
    "--x",
    metavar="COST",
    default="iterations",
    show_default=True,
    help="iterations, seconds, evaluations, or one kind of them such as gradient. Iterations and epochs both "
    "mean each method's own count, which the axis names.",
)
@click.option(
    "--log-x/--linear-x", default=None, help="[default: logarithmic if the runs' lengths differ widely]"
)
@click.option("--only", metavar="TEXT", default="", help="Only the problems whose label holds this text.")
@figures.max_problems
@figures.options
@reporting.selection
@reporting.tuning
def command(
    paths: tuple[Path, ...],
    y: tuple[str, ...],
    x: str,
    log_x: bool | None,
    only: str,
    max_problems: int,
    output: figures.Output,
    selection: reporting.Selection,
) -> None:
    """Draw convergence curves.

    Each experiment below DIR gets a figure with a panel per problem, and a second panel for ergodic averages.
    """
    from nlal.report.plotting import curve_plots
    from nlal.report.render.terminal import print_warnings

    figures.save(
        output, curve_plots(paths, selection, print_warnings, x, y, log_x, only, max_problems), paths
    )
