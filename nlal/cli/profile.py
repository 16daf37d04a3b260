"""`nlal profile`"""

from pathlib import Path

import click

from nlal.cli import reporting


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
@reporting.image_kinds
@reporting.image_out
@reporting.decimal_mark
def command(
    paths: tuple[Path, ...],
    by: tuple[str, ...],
    kind: str,
    kinds: tuple[str, ...],
    out: Path | None,
    decimal: str | None,
) -> None:
    """Draw performance or data profiles.

    Each experiment below DIR gets its own figure. DIR may also be a CSV file or perprof-py files.
    """
    from nlal.report.caveats import build_notes, unequal_terms
    from nlal.report.profiles import cost_notes, data_profile, performance_profile
    from nlal.report.render.terminal import print_warnings

    grids = reporting.load_grids(paths, decimal)
    names = list(dict.fromkeys(by))
    costs = [[reporting.find_cost(grid, name) for name in names] or grid.known_costs[:1] for grid in grids]
    places, formats = reporting.image_places(grids, out, kinds, len(names))
    profile = data_profile if kind == "data" else performance_profile
    for grid, place, asked in zip(grids, places, costs, strict=True):
        notes = unequal_terms(grid) + build_notes(grid.records)
        for cost in asked:
            reporting.save_plot(profile(grid, cost), place, formats)
            notes += cost_notes(grid, cost)
        print_warnings(grid.experiment.name, notes, "Note")
