"""`nlal report`"""

from pathlib import Path

import click

from nlal.cli import reporting


@click.command("report")
@reporting.folders
@click.option(
    "--out",
    type=reporting.PATH,
    help="An .html file, or a folder.  "
    "[default: DIR/report.html; for an archive or several DIRs, results/figures/]",
)
@reporting.selection
@reporting.tuning
@reporting.replicates
def command(paths: tuple[Path, ...], out: Path | None, selection: reporting.Selection) -> None:
    """Write one HTML file that works offline.

    It holds the scorecard, sortable tables, profiles, curves, every failure and the provenance.
    """
    from nlal.report.render.html import write_report
    from nlal.report.render.places import common_folder

    experiments = selection.chosen(paths, scored=True)
    out = out or common_folder(paths, experiments)
    is_file = out.suffix.lower() in (".html", ".htm") and not out.is_dir()
    click.echo(write_report(experiments, out if is_file else out / "report.html"))
