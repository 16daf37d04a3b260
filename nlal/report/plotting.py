"""From results and options to plots, for the commands and the Python functions alike."""

from collections.abc import Sequence

from nlal.inputs.errors import InputError
from nlal.report.caveats import cost_notes, unequal_terms
from nlal.report.curves import curves, history_column, history_notes, with_history
from nlal.report.exhibits import Table
from nlal.report.output import Plots
from nlal.report.profiles import data_profile, parse_span, performance_profile
from nlal.report.selection import Selection, Sources, Tell
from nlal.report.sweep_axes import find_axis, size_notes
from nlal.report.sweeps import Layout, Sweeping


def profile_plots(
    sources: Sources, selection: Selection, tell: Tell, by: Sequence[str], kind: str, tau: str | None
) -> Plots:
    span = parse_span(tau, least=0 if kind == "data" else 1)
    profile = data_profile if kind == "data" else performance_profile
    plots = []
    for grid in selection.grids(sources, tell, next(iter(by), None)):
        costs = list(dict.fromkeys(map(grid.compared_by, by))) or [grid.compared_by(None)]
        plots.append((grid, [profile(grid, cost, span) for cost in costs]))
        notes = grid.notes + unequal_terms(grid)
        tell(grid.experiment.name, notes + [n for cost in costs for n in cost_notes(grid, cost)], "Note")
    return plots


def curve_plots(
    sources: Sources,
    selection: Selection,
    tell: Tell,
    x: str,
    y: Sequence[str],
    log_x: bool | None,
    only: str,
    max_problems: int,
) -> Plots:
    plots = []
    for grid in selection.grids(sources, tell, "iterations" if x.casefold() == "epochs" else x):
        if not with_history(grid):
            tell(grid.experiment.name, ["No run has a history."], "Note")
            continue
        against = history_column(grid, "--x", x)
        notes = grid.notes + history_notes(grid, against)
        rows = [i for i in with_history(grid, against) if only.casefold() in grid.problems[i].casefold()]
        if len(rows) > max_problems:
            notes.append(
                f"The first {max_problems} of {len(rows)} problems are drawn. "
                "See --problem and --max-problems."
            )
        tell(grid.experiment.name, notes, "Note")
        if rows:
            asked = dict.fromkeys(history_column(grid, "--y", name) for name in y or ["kkt"])
            plots.append((grid, [curves(grid, rows[:max_problems], one, against, log_x) for one in asked]))
    if not plots:
        raise InputError(f"No problem{f' with {only!r} in its label' if only else ''} has a history to draw.")
    return plots


def sweep_plots(
    sources: Sources, selection: Selection, tell: Tell, x: Sequence[str], y: Sequence[str], layout: Layout
) -> tuple[Plots, list[Table]]:
    """With the tables of the fitted slopes."""
    if len(x) not in (1, 2):
        raise InputError("--x: give one key for lines, or two for a heat map.")
    plots, slopes = [], []
    for grid in selection.grids(sources, tell, next(iter(y), None), swept=x):
        axes = [find_axis(grid.records, name, grid.experiment.name) for name in x]
        if len({(axis.key, axis.kind) for axis in axes}) < len(axes):
            raise InputError("--x: a heat map needs two different keys.")
        quantities = dict.fromkeys(map(grid.quantity, y)) or [grid.compared_by(None)]
        sweeps = [Sweeping(grid, axes, quantity, layout) for quantity in quantities]
        plots.append((grid, [sweep.plot() for sweep in sweeps]))
        slopes += [sweep.slopes() for sweep in sweeps if layout.fit]
        notes = [note for sweep in sweeps for note in sweep.notes] + size_notes(grid.records, axes)
        notes += unequal_terms(grid)
        tell(grid.experiment.name, list(dict.fromkeys(notes)), "Note")
    return plots, slopes
