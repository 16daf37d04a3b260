"""`nlal curves`"""

from pathlib import Path

import click

from nlal.cli import reporting
from nlal.cli.figures import Figures, figure_options
from nlal.inputs.errors import InputError


@click.command("curves")
@reporting.folders
@click.option(
    "--y",
    "quantities",
    type=click.Choice(["kkt", "objective", "violation"], case_sensitive=False),
    multiple=True,
    help="The KKT residual, objective error or constraint violation; may be repeated.  [default: kkt]",
)
@click.option(
    "--x",
    "against",
    type=click.Choice(["iterations", "epochs", "evaluations", "seconds"], case_sensitive=False),
    default="iterations",
    show_default=True,
    help="Iterations and epochs both mean each method's own count, which the axis names.",
)
@click.option(
    "--log-x/--linear-x", default=None, help="[default: logarithmic if the runs' lengths differ widely]"
)
@click.option("--only", metavar="TEXT", default="", help="Only the problems whose label holds this text.")
@click.option(
    "--max-problems",
    type=click.IntRange(1, 60),
    default=12,
    show_default=True,
    help="The most to draw in one figure.",
)
@figure_options
@reporting.selection
def command(
    paths: tuple[Path, ...],
    quantities: tuple[str, ...],
    against: str,
    log_x: bool | None,
    only: str,
    max_problems: int,
    figures: Figures,
    selection: reporting.Selection,
) -> None:
    """Draw convergence curves.

    Each experiment below DIR gets a figure with a panel per problem, and a second panel for ergodic averages.
    """
    from nlal.report.caveats import some
    from nlal.report.curves import curves, history_column, with_history
    from nlal.report.render.terminal import print_warnings

    plots = []
    for grid in selection.grids(paths):
        notes = [] if with_history(grid) else ["No run has a history."]
        uncounted = [r.solver for r in grid.records if r.history and history_column(against) not in r.history]
        if uncounted:
            notes.append(
                f"Histories of {some(list(dict.fromkeys(uncounted)))} hold no {against}, and are left out. "
                "`nlal run --force` records them."
            )
        rows = [i for i in with_history(grid, against) if only.casefold() in grid.problems[i].casefold()]
        if len(rows) > max_problems:
            notes.append(
                f"The first {max_problems} of {len(rows)} problems are drawn. "
                "See --problem and --max-problems."
            )
        print_warnings(grid.experiment.name, notes, "Note")
        if rows:
            asked = dict.fromkeys(quantities or ["kkt"])
            plots.append((grid, [curves(grid, rows[:max_problems], y, against, log_x) for y in asked]))
    if not plots:
        raise InputError(f"No problem{f' with {only!r} in its label' if only else ''} has a history to draw.")
    figures.save(plots, paths)
