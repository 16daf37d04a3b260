"""Printing to the terminal. A pipe gets whole lines and no styling."""

import os
import shutil
import sys
from collections.abc import Iterable, Sequence

import click

from nlal.model.record import Experiment
from nlal.papers.comparison import Match
from nlal.report import league
from nlal.report.caveats import reasons, warnings
from nlal.report.exhibits import Table
from nlal.report.grid import Grid
from nlal.report.render.text import paragraph, text_table
from nlal.report.scorecard import NOTHING_TO_COMPARE, REMATCH_INTRODUCTION, Reproduction, Scorecard, score
from nlal.report.summary import SUMMARY_LEGEND, summary_table
from nlal.report.tables import main_table

FEW_RUNS = 60
FEW_REASONS = 10


def _width() -> int | None:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() or "COLUMNS" in os.environ else None


def _bold(text: str) -> str:
    return click.style(text, bold=True)


def print_table(table: Table) -> None:
    styled = sys.stdout.isatty() and not os.environ.get("NO_COLOR")
    click.echo(text_table(table, _width(), _bold if styled else None))


def print_text(text: str, first: str = "", bold: bool = False) -> None:
    lines = paragraph(text, min(_width() or 100, 100), first)
    click.echo(_bold(lines) if bold else lines)


def print_warnings(about: str, messages: Iterable[str], kind: str = "Warning") -> None:
    """On standard error, so that a table can be redirected to a file without them."""
    for message in messages:
        text = f"{kind}: {about}: {message}" if about else f"{kind}: {message}"
        click.echo(paragraph(text, _width() or 10_000, rest="  "), err=True)


def print_reasons(experiment: Experiment) -> None:
    found = reasons(experiment.records)
    if len(found) > FEW_REASONS:
        found[FEW_REASONS:] = [
            f"{len(found) - FEW_REASONS} more reasons are in results.csv and `nlal report`."
        ]
    for reason in found:
        click.echo(paragraph(reason, _width() or 10_000, rest="  "))
    if found:
        click.echo()


def print_experiment(experiment: Experiment) -> None:
    """The closing table of a run: every run if they are few, the summary, and any warnings."""
    grid = Grid(experiment)
    if 0 < len(grid.cells) <= FEW_RUNS:
        print_table(main_table(grid))
    if grid.records:
        print_table(summary_table(grid))
    print_reasons(experiment)
    print_warnings(experiment.name, warnings(experiment))


def print_scorecard(experiments: Sequence[Experiment]) -> None:
    """The counts and claims of each paper, and the rematch."""
    print_card(score(experiments))


def print_cells(card: Scorecard, matches: Sequence[Match]) -> None:
    for reproduction in card.reproductions:
        if tables := reproduction.cell_tables(matches):
            print_text(reproduction.paper.title, bold=True)
            click.echo()
        for table in tables:
            print_table(table)


def _print_claims(reproduction: Reproduction) -> None:
    print_text(reproduction.paper.title, bold=True)
    print_text(reproduction.tally)
    print_text(reproduction.basis)
    for note in reproduction.comparison.notes:
        print_text(note, "Note: ")
    click.echo()
    for claim in reproduction.comparison.claims:
        print_text(f"{claim.verdict.capitalize()}: {claim.statement}", bold=True)
        if claim.remarks:
            print_text(claim.remarks)
        click.echo()
        if claim.evidence:
            print_table(claim.evidence)


def print_card(card: Scorecard, full: bool = False) -> None:
    """The short form says only what reproduces. The full one goes on to each claim and its evidence."""
    print_warnings("", card.warnings)
    for reproduction in card.reproductions:
        print_text(reproduction.paper.title, bold=True)
        for heading, text in reproduction.in_plain_words:
            print_text(text, f"  {heading + ':':<12}")
        click.echo()
    if card.reproductions:
        print_table(card.overview)
    for reproduction in card.reproductions if full else ():
        _print_claims(reproduction)
    for note in card.notes if card.experiments else [*card.notes, NOTHING_TO_COMPARE]:
        print_text(note)
    if card.rematch:
        if card.notes:
            click.echo()
        print_text("The fair rematch", bold=True)
        print_text(f"{REMATCH_INTRODUCTION} {SUMMARY_LEGEND}")
        click.echo()
    for table in card.rematch_tables:
        print_table(table)
    for each in card.leagues:
        print_text("The league", bold=True)
        print_text(league.INTRODUCTION)
        click.echo()
        for table in [*(each.details if full else ()), *each.leaders]:
            print_table(table)
