"""`nlal table`"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from nlal.cli import reporting
from nlal.inputs.errors import InputError

if TYPE_CHECKING:
    from nlal.report.exhibits import Table
    from nlal.report.grid import Grid
    from nlal.report.quantities import Quantity


@click.command("table")
@reporting.folders
@click.option(
    "--format",
    "style",
    type=click.Choice(["text", "markdown", "latex", "csv"], case_sensitive=False),
    help="[default: text, or what the suffix of --out says]",
)
@click.option("--out", type=reporting.PATH, help="A file, or a folder.  [default: standard output]")
@click.option("--summary", is_flag=True, help="Only the summary, with a row per solver.")
@click.option("--runs", is_flag=True, help="A row for each replicate, in place of their median and range.")
@click.option(
    "--wide",
    metavar="QUANTITY",
    multiple=True,
    help="A row per problem, with this under each solver: the objective, or as for --by; may be repeated.",
)
@click.option(
    "--against",
    metavar="SOLVER",
    help="Only each solver's paired ratios to this one, with a confidence interval and a test.",
)
@click.option(
    "--by",
    metavar="QUANTITY",
    help=f"What the summary and --against compare: {reporting.QUANTITY}.  [default: time]",
)
@click.option(
    "--shift",
    type=click.FloatRange(1e-9, 1e9),
    metavar="SECONDS",
    help="The shift of the geometric means of time.  [default: 1]",
)
@click.option("--caption", metavar="TEXT", help="Replaces the title of the first table.")
@reporting.maths
@reporting.selection
@reporting.tuning
@reporting.replicates
def command(
    paths: tuple[Path, ...],
    style: str | None,
    out: Path | None,
    summary: bool,
    runs: bool,
    wide: tuple[str, ...],
    against: str | None,
    by: str | None,
    shift: float | None,
    caption: str | None,
    math: bool,
    selection: reporting.Selection,
) -> None:
    """Show the runs and a summary per solver.

    Each experiment below DIR gets its own tables. DIR may also be a CSV file or perprof-py files.
    """
    from nlal.harness.storage.csv_text import csv_text
    from nlal.report.caveats import blind_spots
    from nlal.report.render.formats import FORMATS
    from nlal.report.render.latex import latex_table
    from nlal.report.render.places import distinct_slugs, places, refuse_to_overwrite, write
    from nlal.report.render.terminal import print_reasons, print_table, print_warnings
    from nlal.report.summary import summary_table

    if runs and (wide or summary):
        raise InputError("--runs cannot go with --wide or --summary.")
    if against is not None and (runs or wide or summary):
        raise InputError("--against cannot go with --runs, --wide or --summary. --by names its cost.")
    if out and not out.is_dir() and out.suffix.lower() in (".pdf", ".png", ".html", ".xlsx", ".json"):
        raise InputError(f"--out {out}: tables are written as .txt, .md, .tex or .csv.")
    grids = selection.grids(paths, print_warnings, by or next(iter(wide), None))
    by_suffix = {known.suffix: name for name, known in FORMATS.items()}
    named = by_suffix.get(out.suffix.lower()) if out and not out.is_dir() else None
    style = style or named or "text"
    chosen, is_csv = FORMATS[style], style == "csv"
    targets = places([grid.experiment for grid in grids], out, named is not None)
    refuse_to_overwrite(out, paths)
    stems = distinct_slugs(grid.experiment.name for grid in grids)
    for grid, place, stem in zip(grids, targets, stems, strict=True):
        cost = grid.compared_by(by)
        if against is not None:
            tables = [_against(grid, against, cost)]
        else:
            tables = [] if summary else [_runs(grid, wide, runs, exact=is_csv)]
            # One CSV stream holds one table.
            if summary or not is_csv or (out and not named):
                tables.append(summary_table(grid, shift, cost=cost))
        if is_csv:  # which has no place for notes
            print_warnings(grid.experiment.name, grid.notes + blind_spots(grid, cost), "Note")
        if caption is not None:
            tables[0] = replace(tables[0], title=caption)
        labels = [out.stem, f"{out.stem}-summary"] if out and named else [f"{stem}-{t.name}" for t in tables]
        texts = [
            latex_table(table, label, math) if style == "latex" else chosen.render(table)
            for table, label in zip(tables, labels, strict=False)
        ]
        if out and not named:
            for table, text in zip(tables, texts, strict=True):
                click.echo(write(place.path(table.name + chosen.suffix), text))
        elif out:
            click.echo(write(out, "\n".join(texts)))
        elif style == "text":
            for table in tables:
                print_table(table)
            print_reasons(grid.experiment)
        else:
            title = csv_text([[tables[0].title]]) if is_csv and len(grids) > 1 else ""
            click.echo(title + "\n".join(texts), nl=len(grids) > 1)


def _runs(grid: "Grid", wide: tuple[str, ...], each: bool, exact: bool) -> "Table":
    from nlal.report.tables import main_table, runs_table, wide_table

    if not wide:
        return (runs_table if each else main_table)(grid, exact)
    return wide_table(grid, list(dict.fromkeys(map(grid.quantity, wide))), exact)


def _against(grid: "Grid", reference: str, cost: "Quantity") -> "Table":
    from nlal.report.paired import against_table

    return against_table(grid, reference, cost)
