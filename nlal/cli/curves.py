"""`nlal curves`"""

from pathlib import Path

import click

from nlal.cli import reporting
from nlal.model.errors import InputError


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
    type=click.Choice(["iterations", "epochs", "seconds"], case_sensitive=False),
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
@reporting.image_kinds
@reporting.image_out
def command(
    paths: tuple[Path, ...],
    quantities: tuple[str, ...],
    against: str,
    log_x: bool | None,
    only: str,
    max_problems: int,
    kinds: tuple[str, ...],
    out: Path | None,
) -> None:
    """Draw convergence curves.

    Each experiment below DIR gets a figure with a panel per problem, and a second panel for ergodic averages.
    """
    from nlal.report.curves import curves, with_history
    from nlal.report.render.terminal import print_warnings

    chosen = []
    for grid in reporting.load_grids(paths):
        recorded = with_history(grid)
        if not recorded:
            print_warnings(grid.experiment.name, ["No run has a history."], "Note")
        elif rows := [i for i in recorded if only.casefold() in grid.problems[i].casefold()]:
            chosen.append((grid, rows))
    if not chosen:
        raise InputError(f"No problem{f' with {only!r} in its label' if only else ''} has a history to draw.")
    places, formats = reporting.image_places([grid for grid, _ in chosen], out, kinds, len(set(quantities)))
    for (grid, rows), place in zip(chosen, places, strict=True):
        for quantity in dict.fromkeys(quantities or ["kkt"]):
            reporting.save_plot(curves(grid, rows[:max_problems], quantity, against, log_x), place, formats)
        if len(rows) > max_problems:
            note = (
                f"The first {max_problems} of {len(rows)} problems are drawn. See --only and --max-problems."
            )
            print_warnings(grid.experiment.name, [note], "Note")
