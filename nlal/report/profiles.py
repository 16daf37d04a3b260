"""Performance and data profiles of an experiment, as data to draw."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nlal.inputs.errors import InputError
from nlal.model.arrays import Matrix
from nlal.report import statistics
from nlal.report.caveats import cost_notes, unequal_limits
from nlal.report.exhibits import Plot
from nlal.report.grid import Grid
from nlal.report.plots import Line, Profile
from nlal.report.quantities import EVALUATIONS, TIME, Quantity

#: Where the x axis starts and ends. None leaves that to the data.
Span = tuple[float | None, float | None]


def parse_span(text: str | None, least: float) -> Span:
    """The value of --tau."""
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


def performance_profile(grid: Grid, cost: Quantity, span: Span = (None, None)) -> Plot:
    """For each τ, the share of problems solved within τ times the best solver's cost."""

    def panel(part: Grid) -> Profile:
        ratios = statistics.performance_ratios(part.compared.costs(cost))
        largest = ratios[np.isfinite(ratios)].max(initial=2.0)
        what = cost.name if cost.name == TIME.name else cost.heading
        axis = f"{what[0].upper()}{what[1:]} as a multiple of the best solver's"
        return _panel(
            "Performance", part, axis, "tau", _steps(part.compared, ratios, (1.0, largest**1.06), span)
        )

    return _plot(f"profile-{cost.name}", grid, cost, panel)


def data_profile(grid: Grid, cost: Quantity, span: Span = (None, None)) -> Plot:
    """For each budget, the share of problems solved within it. Evaluations count in units of n + 1."""

    def panel(part: Grid) -> Profile:
        rows = part.compared
        costs, axis = rows.costs(cost), f"{'Budget in' if cost.is_cost else 'Bound on'} {cost.heading}"
        sizes = np.fmax.reduce(rows.values(lambda record: record.n), axis=1, keepdims=True, initial=np.nan)
        if cost == EVALUATIONS and not np.isnan(sizes[rows.solved.any(axis=1)]).any():
            costs, axis = costs / (np.nan_to_num(sizes) + 1), f"{axis} / (n + 1)"
        costs = statistics.positive(costs)
        finite = costs[np.isfinite(costs)] if np.isfinite(costs).any() else np.ones(1)
        margin = max(1.5, (finite.max() / finite.min()) ** 0.05)
        lines = _steps(rows, costs, (finite.min() / margin, finite.max() * margin), span)
        return _panel("Data", part, axis, "budget", lines)

    return _plot(f"data-profile-{cost.name}", grid, cost, panel)


def _plot(name: str, grid: Grid, cost: Quantity, panel: Callable[[Grid], Profile]) -> Plot:
    """A grid of tolerances gets a panel for each. They share a legend, which so cannot hold counts."""
    note = " ".join(grid.notes + cost_notes(grid, cost))
    if len(grid.parts) == 1:
        return Plot(name, grid.heading, [panel(grid)], note)
    panels = []
    for part in grid.parts:
        one = panel(part)
        lines = [replace(line, label=line.solver) for line in one.series if isinstance(line, Line)]
        title, keys = f"Tolerance {part.tolerance}", {"tolerance": part.tolerance}
        panels.append(replace(one, title=title, series=lines, keys=keys))
    return Plot(name, f"{grid.heading} ({grid.facts})", panels, note)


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
    if not solved and grid.solved[:, column].any():
        return f"{solver} (not counted)"
    return f"{solver} ({solved}/{rows}{f', ran {tried}' if tried < rows else ''})"
