"""Performance and data profiles of an experiment, as data to draw."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nlal.model.arrays import Matrix
from nlal.report import statistics
from nlal.report.caveats import some, unequal_limits
from nlal.report.exhibits import Plot
from nlal.report.grid import EVALUATIONS, ITERATIONS, TIME, Cost, Grid, attempted, unit
from nlal.report.plots import Line, Profile

#: Where the x axis starts and ends. None leaves that to the data.
Span = tuple[float | None, float | None]


def performance_profile(grid: Grid, cost: Cost, span: Span = (None, None)) -> Plot:
    """For each τ, the share of problems solved within τ times the best solver's cost."""

    def panel(part: Grid) -> Profile:
        ratios = statistics.performance_ratios(part.compared.costs(cost))
        largest = ratios[np.isfinite(ratios)].max(initial=2.0)
        axis = f"{cost.name.capitalize()} as a multiple of the best solver's"
        return _panel(
            "Performance", part, axis, "tau", _steps(part.compared, ratios, (1.0, largest**1.06), span)
        )

    return _plot(f"profile-{cost.name}", grid, panel)


def data_profile(grid: Grid, cost: Cost, span: Span = (None, None)) -> Plot:
    """For each budget, the share of problems solved within it. Evaluations count in units of n + 1."""

    def panel(part: Grid) -> Profile:
        rows = part.compared
        costs, axis = rows.costs(cost), f"Budget in {cost.heading}"
        sizes = np.fmax.reduce(rows.values(lambda record: record.n), axis=1, keepdims=True, initial=np.nan)
        if cost == EVALUATIONS and not np.isnan(sizes[rows.solved.any(axis=1)]).any():
            costs, axis = costs / (np.nan_to_num(sizes) + 1), f"{axis} / (n + 1)"
        costs = statistics.positive(costs)
        finite = costs[np.isfinite(costs)] if np.isfinite(costs).any() else np.ones(1)
        margin = max(1.5, (finite.max() / finite.min()) ** 0.05)
        lines = _steps(rows, costs, (finite.min() / margin, finite.max() * margin), span)
        return _panel("Data", part, axis, "budget", lines)

    return _plot(f"data-profile-{cost.name}", grid, panel)


def _plot(name: str, grid: Grid, panel: Callable[[Grid], Profile]) -> Plot:
    """A grid of tolerances gets a panel for each. They share a legend, which so cannot hold counts."""
    if len(grid.parts) == 1:
        return Plot(name, grid.heading, [panel(grid)])
    panels = []
    for part in grid.parts:
        one = panel(part)
        lines = [replace(line, label=line.solver) for line in one.series if isinstance(line, Line)]
        title, keys = f"Tolerance {part.tolerance}", {"tolerance": part.tolerance}
        panels.append(replace(one, title=title, series=lines, keys=keys))
    return Plot(name, f"{grid.heading} ({grid.facts})", panels)


def _panel(kind: str, grid: Grid, axis: str, x_name: str, lines: list[Line]) -> Profile:
    """The y axis says what is counted, so that a figure without its title does too."""
    share = f"Share of {grid.compared.row_noun}s solved" + " to the best objective" * grid.asked.best_only
    if grid.replicated:
        share += " (median of replicates)" if grid.by_median else " (each replicate counts)"
    title, warning = f"{kind} profile: {grid.facts}", " ".join(unequal_limits(grid.rows))
    return Profile(title, axis, share, lines, True, False, warning, names=(x_name, "share"))


def _steps(grid: Grid, values: Matrix, natural: tuple[float, float], span: Span) -> list[Line]:
    start = span[0] or min(natural[0], (span[1] or np.inf) / 1.001)
    end = span[1] or max(natural[1], 2 * start)
    lines = []
    for column, solver in enumerate(grid.solvers):
        steps, shares = statistics.distribution(values[:, column])
        inside = (steps > start) & (steps <= end)
        x = [float(start), *steps[inside].tolist()]
        y = [float(shares[steps <= start].max(initial=0.0)), *shares[inside].tolist()]
        if x[-1] < end:
            x, y = [*x, float(end)], [*y, y[-1]]
        label = _label(grid, column, int(np.isfinite(values[:, column]).sum()))
        lines.append(Line(label, x, y, solver=solver, identity=grid.identity(solver)))
    return lines


def _label(grid: Grid, column: int, solved: int) -> str:
    solver, tried, rows = grid.solvers[column], int(grid.attempted[:, column].sum()), len(grid.rows)
    if not tried:
        return f"{solver} ({grid.excuse(column)})"
    return f"{solver} ({solved}/{rows}{f', ran {tried}' if tried < rows else ''})"


def cost_notes(grid: Grid, cost: Cost) -> list[str]:
    """What limits a comparison by this cost."""
    notes = []
    unknown = np.flatnonzero((grid.solved & np.isinf(grid.costs(cost))).any(axis=0))
    if unknown.size:
        solvers = some([grid.solvers[column] for column in unknown])
        what = "time" if cost == TIME else f"count of {cost.name}"
        notes.append(f"Solved runs of {solvers} have no {what}, and count as failures in that profile.")
    units = sorted({unit(record) for record in grid.records if attempted(record) and record.iterations})
    if cost == ITERATIONS and len(units) > 1:
        notes.append(f"The solvers count in different units: {', '.join(units)}.")
    if cost == EVALUATIONS and any(record.migrated_from and record.evaluations for record in grid.records):
        notes.append("In runs of format 1, the evaluations include those of nlal's stopping test.")
    return notes
