"""An experiment's tables: a row per run, per problem, or per problem and solver."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from nlal.model.arrays import Mask
from nlal.model.record import Record
from nlal.report import statistics
from nlal.report.caveats import clock_notes
from nlal.report.exhibits import Best, Table
from nlal.report.grid import MEASURES, SETTING, Grid, attempted, outcome
from nlal.report.quantities import EVALUATIONS, OBJECTIVE, TIME, Quantity

Entry = str | Best
BLANK = "-"
SPREAD_NOTE = "The median and the range are those of the solved replicates."


def figure(value: float) -> str:
    """Three significant digits, and all the digits before the point."""
    return f"{value:.0f}" if 99.95 <= abs(value) < 1e12 or value == 0 else f"{value:#.3g}"


def every_digit(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def cost_text(cost: Quantity, value: float) -> str:
    return f"{value:.0f}" if cost != TIME and value == int(value) else figure(value)


@dataclass(frozen=True)
class _Column:
    heading: str
    read: Callable[[Record], float]
    show: Callable[[float], str]
    best: Mask | None = None

    def entry(self, record: Record, cell: tuple[int, int]) -> Entry:
        value = self.read(record)
        if math.isnan(value) or not attempted(record):
            return BLANK
        text = self.show(value) if math.isfinite(value) else str(value)
        return Best(text) if self.best is not None and self.best[cell] else text


def _cost_column(grid: Grid, cost: Quantity) -> _Column:
    best = statistics.cheapest(grid.costs(cost)) & grid.contested
    return _Column(cost.heading, cost.of, lambda value: cost_text(cost, value), best)


def _objective_column(grid: Grid) -> _Column:
    best = statistics.best_objective(grid) & grid.contested
    return _Column("objective", OBJECTIVE.of, "{:.7g}".format, best)


def _measure_column(name: str, heading: str) -> _Column:
    return _Column(heading, lambda record: record.measures.get(name, math.nan), "{:.1e}".format)


def _exactly(column: _Column) -> _Column:
    return replace(column, show=every_digit)


def _main_costs(grid: Grid) -> list[Quantity]:
    return [cost for cost in reversed(grid.known_costs) if cost != EVALUATIONS] or [EVALUATIONS]


def _with_values(grid: Grid, columns: list[_Column]) -> list[_Column]:
    return [column for column in columns if not all(math.isnan(column.read(run)) for run in grid.records)]


def _is_tuned(grid: Grid) -> bool:
    return any(record.details.get(SETTING) for record in grid.records)


def _setting(runs: Sequence[Record]) -> str:
    return str(runs[0].details.get(SETTING) or BLANK) if runs else BLANK


def _note(grid: Grid, columns: Sequence[_Column], *own: str) -> str:
    shows_time = any(column.heading == TIME.heading for column in columns)
    return "\n".join([*grid.notes, *(clock_notes(grid) if shows_time else ()), *own])


def main_table(grid: Grid, exact: bool = False) -> Table:
    """A row per problem and solver."""
    return replicates_table(grid, exact) if grid.replicated else runs_table(grid, exact)


def runs_table(grid: Grid, exact: bool = False) -> Table:
    """A row per run. `exact` keeps every digit, for files that programs read."""
    columns = [
        *(_cost_column(grid, cost) for cost in _main_costs(grid)),
        _objective_column(grid),
        _Column("feasibility" if exact else "feas.", lambda record: record.feasibility, "{:.1e}".format),
        _Column("stationarity" if exact else "stat.", lambda record: record.stationarity, "{:.1e}".format),
        *(_measure_column(name, name if exact else short) for name, short in MEASURES.items()),
    ]
    columns = [_exactly(column) if exact else column for column in _with_values(grid, columns)]
    sense = exact and any(record.maximise for record in grid.records)
    tuned = _is_tuned(grid)
    rows = [
        [
            record.problem,
            record.solver,
            *[_setting([record])] * tuned,
            *[grid.row_labels[i][1]] * grid.replicated,
            outcome(record),
            *(column.entry(record, (i, j)) for column in columns),
            *[str(record.maximise).lower()] * sense,
        ]
        for i, row in enumerate(grid.rows)
        for j, record in enumerate(row)
        if record
    ]
    names = ["problem", "solver", *["setting"] * tuned, *["replicate"] * grid.replicated, "outcome"]
    header = [*names, *(column.heading for column in columns), *["maximise"] * sense]
    return Table("table", f"{grid.heading} ({grid.facts})", header, rows, note=_note(grid, columns))


def wide_table(grid: Grid, quantities: Sequence[Quantity], exact: bool = False) -> Table:
    """A row per problem, with the given costs or measures under each solver."""
    columns = [_objective_column(grid) if q == OBJECTIVE else _cost_column(grid, q) for q in quantities]
    if grid.replicated:
        return _wide_replicates(grid, columns, exact)
    columns = [_exactly(column) if exact else column for column in columns]
    rows = []
    for i, row in enumerate(grid.rows):
        entries: list[Entry] = [grid.problems[i]]
        for j, record in enumerate(row):
            if record and record.solved:
                entries += [column.entry(record, (i, j)) for column in columns]
            else:
                entries += [outcome(record), *[BLANK] * (len(columns) - 1)]
        rows.append(entries)
    headings = [column.heading for column in columns]
    title = f"{grid.heading} ({grid.facts})"
    if len(columns) == 1:
        return Table(
            "table", f"{title}: {headings[0]}", ["problem", *grid.solvers], rows, note=_note(grid, columns)
        )
    groups = [("", 1), *((solver, len(columns)) for solver in grid.solvers)]
    return Table(
        "table", title, ["problem", *headings * len(grid.solvers)], rows, groups, _note(grid, columns)
    )


def replicates_table(grid: Grid, exact: bool = False) -> Table:
    """A row per problem and solver, with the success rate, and the median and range of the solved runs."""
    columns = [*(_cost_column(grid, cost) for cost in _main_costs(grid)), _objective_column(grid)]
    spreads, tuned = _Spreads(grid, _with_values(grid, columns), exact), _is_tuned(grid)
    rows = [
        [problem, solver, *[_setting(grid.cells.get((problem, solver), []))] * tuned, *entries]
        for problem in grid.problems
        for solver, entries in zip(grid.solvers, spreads.entries(problem), strict=True)
        if spreads.planned[problem, solver]
    ]
    header = [
        "problem",
        "solver",
        *["setting"] * tuned,
        *spreads.counts,
        *spreads.parts * len(spreads.columns),
    ]
    groups = [
        ("", 2 + tuned + len(spreads.counts)),
        *((c.heading, len(spreads.parts)) for c in spreads.columns),
    ]
    return Table(
        "table", f"{grid.heading} ({grid.facts})", header, rows, groups, _note(grid, columns, SPREAD_NOTE)
    )


def _wide_replicates(grid: Grid, columns: list[_Column], exact: bool) -> Table:
    spreads = _Spreads(grid, columns, exact)
    rows = [[problem, *chain.from_iterable(spreads.entries(problem))] for problem in grid.problems]
    title, several = f"{grid.heading} ({grid.facts})", exact or len(columns) > 1
    own = [
        *spreads.counts,
        *(f"{c.heading} {part}" if several else part for c in columns for part in spreads.parts),
    ]
    groups = [("", 1), *((solver, len(own)) for solver in grid.solvers)]
    title += "" if several else f": {columns[0].heading}"
    return Table(
        "table", title, ["problem", *own * len(grid.solvers)], rows, groups, _note(grid, columns, SPREAD_NOTE)
    )


class _Spreads:
    def __init__(self, grid: Grid, columns: list[_Column], exact: bool) -> None:
        self.grid, self.exact, self.planned = grid, exact, Counter(grid.experiment.pairs)
        self.columns = [_exactly(column) if exact else column for column in columns]
        self.counts = ["solved", "out of"] if exact else ["solved"]
        self.parts = ["median", "min", "max"] if exact else ["median", "range"]

    def entries(self, problem: str) -> list[list[Entry]]:
        """For each solver. A median can be the best only among the solvers with the best success rate."""
        cells = self.grid.runs_of(problem)
        solved = [[run for run in runs if run.solved] for runs in cells]
        skipped = [sum(not attempted(run) for run in runs) for runs in cells]
        due = [self.planned[problem, s] - count for s, count in zip(self.grid.solvers, skipped, strict=True)]
        rates = np.array(list(map(len, solved))) / np.maximum(due, 1)
        rivals = (rates == rates.max()) & (np.count_nonzero(due) > 1)
        rows: list[list[Entry]] = [
            [str(len(good)), str(total)]
            if self.exact
            else [f"{len(good)}/{total}" if total else outcome(next(iter(runs), None))]
            for runs, good, total in zip(cells, solved, due, strict=True)
        ]
        for column in self.columns:
            values = [[v for run in good if math.isfinite(v := column.read(run))] for good in solved]
            medians = np.array([np.median(found) if found else np.nan for found in values])
            is_objective = column.heading == "objective"
            sign = -1 if is_objective and any(run.maximise for runs in cells for run in runs) else 1
            scores = np.where(rivals & np.isfinite(medians), sign * medians, np.inf)
            tie = statistics.OBJECTIVE_TIE * max(1, abs(scores.min())) if is_objective else 0
            for row, found, median, score in zip(rows, values, medians, scores, strict=True):
                row += self._spread(
                    column, found, median, math.isfinite(score) and score <= scores.min() + tie
                )
        return rows

    def _spread(self, column: _Column, values: list[float], median: float, best: bool) -> list[Entry]:
        if not values:
            return [BLANK] * len(self.parts)
        middle, low, high = map(column.show, (median, min(values), max(values)))
        ends = [low, high] if self.exact else [low if low == high else f"{low} to {high}"]
        return [Best(middle) if best else middle, *ends]
