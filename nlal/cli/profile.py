"""`nlal profile`"""

from pathlib import Path

import click

from nlal.cli import figures, reporting


@click.command("profile")
@reporting.folders
@click.option(
    "--by",
    metavar="QUANTITY",
    multiple=True,
    help=f"What to compare: {reporting.QUANTITY}; may be repeated.  [default: time]",
)
@click.option(
    "--kind",
    type=click.Choice(["performance", "data"], case_sensitive=False),
    default="performance",
    show_default=True,
    help="Costs relative to the best solver's, or against an absolute budget.",
)
@click.option(
    "--tau", metavar="[LOW:]HIGH", help="The range of τ, or of a data profile's budget.  [default: all steps]"
)
@figures.options
@reporting.selection
@reporting.tuning
@reporting.replicates
def command(
    paths: tuple[Path, ...],
    by: tuple[str, ...],
    kind: str,
    tau: str | None,
    output: figures.Output,
    selection: reporting.Selection,
) -> None:
    """Draw performance or data profiles.

    Each experiment below DIR gets its own figure. DIR may also be a CSV file or perprof-py files.
    """
    from nlal.report.caveats import replicate_notes
    from nlal.report.plotting import profile_plots
    from nlal.report.render.terminal import print_warnings

    plots = profile_plots(paths, selection, print_warnings, by, kind, tau)
    for grid, _ in plots:
        print_warnings(grid.experiment.name, replicate_notes(grid), "Note")
    figures.save(output, plots, paths)
