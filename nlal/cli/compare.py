"""`nlal compare`"""

from pathlib import Path

import click

from nlal.cli import reporting


@click.command("compare")
@reporting.folders
@click.option(
    "--cells",
    type=click.Choice(["measured", "all", "inexact", "none"], case_sensitive=False),
    default="measured",
    show_default=True,
    help="Which published cells to list before the scorecard.",
)
@click.option(
    "--out", type=reporting.PATH, help="Write scorecard.md, the tables and the figures into this folder."
)
@reporting.selection
def command(paths: tuple[Path, ...], cells: str, out: Path | None, selection: reporting.Selection) -> None:
    """Set measured figures beside the published ones.

    Ends with the scorecard of each paper's cells and claims, the fair rematch and the league.
    """
    from nlal.papers.comparison import Match
    from nlal.report.render.places import common_folder
    from nlal.report.render.terminal import print_card, print_cells
    from nlal.report.scorecard import score, write_documents, write_figures

    card = score(selection.choice.apply(selection.read(paths, scored=True, by_part=True)))
    inexact = [Match.CLOSE, Match.DIFFERS]
    print_cells(
        card, {"measured": [Match.EXACT, *inexact], "all": list(Match), "inexact": inexact, "none": []}[cells]
    )
    print_card(card, full=True)
    if card.experiments and out:
        *others, page = write_documents(card, out)
        click.echo(f"Wrote {page}, with {len(others)} files of tables and figures.")
    elif card.experiments:
        for path in write_figures(card, common_folder(paths, card.experiments)):
            click.echo(path)
