"""Performance and data profiles of an experiment, as data to draw."""

from dataclasses import dataclass

import numpy as np

from nlal.model.arrays import Matrix
from nlal.papers.comparison import Panel, Plot, Series
from nlal.report import statistics
from nlal.report.caveats import some, unequal_limits
from nlal.report.grid import EVALUATIONS, ITERATIONS, TIME, Cost, Grid, attempted, unit


@dataclass(frozen=True)
class Profile(Panel):
    """A panel of step functions from 0 to 1, which all start and end at the same x."""


def performance_profile(grid: Grid, cost: Cost) -> Plot:
    """For each τ, the share of problems solved within τ times the best solver's cost."""
    ratios = statistics.performance_ratios(grid.costs(cost))
    largest = ratios[np.isfinite(ratios)].max(initial=2.0)
    series = _steps(grid, ratios, 1.0, largest**1.06)
    axis = f"{cost.name.capitalize()} as a multiple of the best solver's"
    panel = _panel("Performance", grid, axis, series)
    return Plot(f"profile-{cost.name}", grid.heading, [panel])


def data_profile(grid: Grid, cost: Cost) -> Plot:
    """For each budget, the share of problems solved within it. Evaluations count in units of n + 1."""
    costs, axis = grid.costs(cost), f"Budget in {cost.heading}"
    sizes = np.fmax.reduce(grid.values(lambda record: record.n), axis=1, keepdims=True, initial=np.nan)
    if cost == EVALUATIONS and not np.isnan(sizes[grid.solved.any(axis=1)]).any():
        costs, axis = costs / (np.nan_to_num(sizes) + 1), f"{axis} / (n + 1)"
    costs = statistics.positive(costs)
    finite = costs[np.isfinite(costs)] if np.isfinite(costs).any() else np.ones(1)
    margin = max(1.5, (finite.max() / finite.min()) ** 0.05)
    series = _steps(grid, costs, finite.min() / margin, finite.max() * margin)
    return Plot(f"data-profile-{cost.name}", grid.heading, [_panel("Data", grid, axis, series)])


def _panel(kind: str, grid: Grid, axis: str, series: list[Series]) -> Profile:
    title, warning = f"{kind} profile: {grid.facts}", " ".join(unequal_limits(grid.rows))
    return Profile(title, axis, "Share of problems solved", series, True, False, warning)


def _steps(grid: Grid, values: Matrix, start: float, end: float) -> list[Series]:
    series = []
    for column in range(len(grid.solvers)):
        x, y = (part.tolist() for part in statistics.distribution(values[:, column]))
        if not x or x[0] > start:
            x, y = [start, *x], [0.0, *y]
        label = _label(grid, column, int(np.isfinite(values[:, column]).sum()))
        series.append(Series(label, [*x, end], [*y, y[-1]]))
    return series


def _label(grid: Grid, column: int, solved: int) -> str:
    solver, tried = grid.solvers[column], int(grid.attempted[:, column].sum())
    if not tried:
        return f"{solver} ({grid.excuse(column)})"
    return f"{solver} ({solved}/{len(grid.problems)}{f', ran {tried}' if tried < len(grid.problems) else ''})"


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
