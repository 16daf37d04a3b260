"""`nlal diff`"""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from nlal.cli import reporting
from nlal.inputs.errors import InputError

EXIT_REGRESSION = 1


def _threshold(name: str, least: float, default: float, text: str) -> Callable[[Any], Any]:
    def refuse_nan(context: click.Context, parameter: click.Parameter, value: float) -> float:
        if math.isnan(value):
            raise click.BadParameter("this is not a number.")
        return value

    kind = click.FloatRange(min=least)
    return click.option(
        name, type=kind, metavar="X", default=default, show_default=True, help=text, callback=refuse_nan
    )


@click.command("diff")
@click.argument("old", type=reporting.PATH)
@click.argument("new", type=reporting.PATH)
@_threshold("--objective", 0, 1e-5, "Report a change of objective above this, relative to max(1, |old|).")
@_threshold("--count-factor", 1, 1.1, "Report counts that change by more than this factor.")
@_threshold("--time-factor", 1, 1.5, "Likewise for times; inf ignores them.")
@_threshold("--min-seconds", 0, 0.1, "Ignore changes of time below this many seconds.")
@click.option("--allow-missing", is_flag=True, help="Ignore the runs that NEW lacks.")
@reporting.selection
def command(old: Path, new: Path, selection: reporting.Selection, **thresholds: Any) -> None:
    """Show the runs that changed verdict, objective or cost.

    Exits with status 1 if any got worse.
    """
    from nlal.report.diff import Kind, Thresholds, differences
    from nlal.report.grid import counted
    from nlal.report.render.terminal import print_table, print_text, print_warnings

    before, after = selection.sides(old, new)
    found = differences(before, after, Thresholds(**thresholds))
    for difference in found:
        print_warnings(difference.name, difference.warnings)
        print_warnings(difference.name, difference.notes, "Note")
        if difference.changes:
            print_table(difference.table)
    kinds = [change.kind for difference in found for change in difference.changes]
    added = sum(difference.added for difference in found)
    nouns = {Kind.WORSE: "regression", Kind.BETTER: "improvement", Kind.CHANGED: "other change"}
    tally = ", ".join(counted(kinds.count(kind), noun) for kind, noun in nouns.items())
    compared = counted(sum(difference.compared for difference in found), "run")
    if any(difference.compared for difference in found):
        print_text(
            f"{compared} compared: {tally}." + (f" Only in NEW: {counted(added, 'run')}." if added else "")
        )
    if refusals := [difference.refusal for difference in found if difference.refusal]:
        raise InputError("\n".join(refusals))
    if Kind.WORSE in kinds:
        raise click.exceptions.Exit(EXIT_REGRESSION)
