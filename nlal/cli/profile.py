"""`nlal profile`"""

from pathlib import Path

import click

from nlal.cli import reporting
from nlal.cli.figures import Figures, figure_options
from nlal.inputs.errors import InputError


@click.command("profile")
@reporting.folders
@click.option(
    "--by",
    type=click.Choice(reporting.COST_NAMES, case_sensitive=False),
    multiple=True,
    help="The cost to compare; may be repeated.  [default: time]",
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
@figure_options
@reporting.selection
@reporting.replicates
def command(
    paths: tuple[Path, ...],
    by: tuple[str, ...],
    kind: str,
    tau: str | None,
    figures: Figures,
    selection: reporting.Selection,
) -> None:
    """Draw performance or data profiles.

    Each experiment below DIR gets its own figure. DIR may also be a CSV file or perprof-py files.
    """
    from nlal.report.caveats import build_notes, replicate_notes, unequal_terms
    from nlal.report.profiles import cost_notes, data_profile, performance_profile
    from nlal.report.render.terminal import print_warnings

    span = _span(tau, least=0 if kind == "data" else 1)
    profile = data_profile if kind == "data" else performance_profile
    plots = []
    for grid in selection.grids(paths):
        costs = [reporting.find_cost(grid, name) for name in dict.fromkeys(by)] or grid.known_costs[:1]
        plots.append((grid, [profile(grid, cost, span) for cost in costs]))
        notes = unequal_terms(grid) + replicate_notes(grid) + build_notes(grid.records)
        notes += [note for cost in costs for note in cost_notes(grid, cost)]
        print_warnings(grid.experiment.name, notes, "Note")
    figures.save(plots, paths)


def _span(text: str | None, least: float) -> tuple[float | None, float | None]:
    if text is None:
        return None, None
    try:
        low, high = (
            float(end) if end.strip() else None for end in text.replace(",", ":").rpartition(":")[::2]
        )
    except ValueError:
        low = high = None
    start = least if low is None else low
    if (
        (low is None and high is None)
        or low == 0
        or not least <= start < (1e99 if high is None else high) < 1e100
    ):
        raise InputError(
            f"--tau {text}: expected HIGH or LOW:HIGH, with {least} {'≤' if least else '<'} LOW < HIGH."
        )
    return low, high
