"""An experiment's tables: a row per run, a row per problem, and the summary per solver."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nlal.model.arrays import Mask, Vector
from nlal.model.record import Record
from nlal.papers.comparison import Best, Table
from nlal.report import statistics
from nlal.report.caveats import build_notes, unequal_terms
from nlal.report.grid import EVALUATIONS, ITERATIONS, TIME, Cost, Grid, attempted, outcome

Entry = str | Best
BLANK = "-"
#: The measures that get a column where runs have them, with their short headings.
MEASURES = {"relative_violation": "rel. viol.", "objective_error": "obj. err.", "gap": "gap"}


def figure(value: float) -> str:
    """Three significant digits, and all the digits before the point."""
    return f"{value:.0f}" if 99.95 <= abs(value) < 1e12 or value == 0 else f"{value:#.3g}"


def cost_text(cost: Cost, value: float) -> str:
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


def _cost_column(grid: Grid, cost: Cost) -> _Column:
    best = statistics.cheapest(grid.costs(cost)) & grid.contested
    return _Column(cost.heading, cost.of, lambda value: cost_text(cost, value), best)


def _objective_column(grid: Grid) -> _Column:
    best = statistics.best_objective(grid) & grid.contested
    return _Column("objective", lambda record: record.objective, "{:.7g}".format, best)


def _measure_column(name: str, heading: str) -> _Column:
    return _Column(heading, lambda record: record.measures.get(name, math.nan), "{:.1e}".format)


def _exactly(column: _Column) -> _Column:
    return replace(column, show=lambda value: repr(float(value)).removesuffix(".0"))


def runs_table(grid: Grid, exact: bool = False) -> Table:
    """A row per run. `exact` keeps every digit, for files that programs read."""
    costs = [cost for cost in reversed(grid.known_costs) if cost != EVALUATIONS] or [EVALUATIONS]
    columns = [
        *(_cost_column(grid, cost) for cost in costs),
        _objective_column(grid),
        _Column("feasibility" if exact else "feas.", lambda record: record.feasibility, "{:.1e}".format),
        _Column("stationarity" if exact else "stat.", lambda record: record.stationarity, "{:.1e}".format),
        *(_measure_column(name, name if exact else short) for name, short in MEASURES.items()),
    ]
    columns = [column for column in columns if not all(math.isnan(column.read(run)) for run in grid.records)]
    columns = [_exactly(column) if exact else column for column in columns]
    rows = [
        [
            record.problem,
            record.solver,
            outcome(record),
            *(column.entry(record, (i, j)) for column in columns),
        ]
        for i, row in enumerate(grid.rows)
        for j, record in enumerate(row)
        if record
    ]
    header = ["problem", "solver", "outcome", *(column.heading for column in columns)]
    if exact and any(record.maximise for record in grid.records):
        senses = [str(record.maximise).lower() for row in grid.rows for record in row if record]
        header, rows = [*header, "maximise"], [[*row, sense] for row, sense in zip(rows, senses, strict=True)]
    return Table("table", f"{grid.heading} ({grid.facts})", header, rows)


def wide_table(grid: Grid, measures: Sequence[Cost | None], exact: bool = False) -> Table:
    """A row per problem, with the given costs under each solver. None stands for the objective."""
    columns = [_cost_column(grid, cost) if cost else _objective_column(grid) for cost in measures]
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
        return Table("table", f"{title}: {headings[0]}", ["problem", *grid.solvers], rows)
    groups = [("", 1), *((solver, len(columns)) for solver in grid.solvers)]
    return Table("table", title, ["problem", *headings * len(grid.solvers)], rows, groups)


def summary_table(grid: Grid, shift: float | None = None, explain: bool = True) -> Table:
    """A row per solver. `shift` replaces that of the main cost; `explain` adds how failures count."""
    cost = grid.known_costs[0]
    shift = shift or cost.shift
    tried, solved = grid.attempted.sum(axis=0), grid.solved.sum(axis=0)
    columns: dict[str, list[Entry]] = {
        "solved": _marked([f"{done}/{total}" for done, total in zip(solved, tried, strict=True)], -solved),
        "false": [str(count) for count in grid.where(lambda record: record.false_claim).sum(axis=0)],
    }
    if grid.contested.any():
        cheapest = statistics.cheapest(grid.costs(cost))
        columns["fastest" if cost == TIME else "cheapest"] = _wins(cheapest & grid.contested)
        if any(math.isfinite(record.objective) for record in grid.records):
            columns["best obj."] = _wins(statistics.best_objective(grid) & grid.contested)
    columns[f"mean {_short(cost)}"] = _overall_means(grid, cost, shift)
    shared = statistics.solved_by_all(grid)
    if shared.any():
        if not grid.solved[grid.attempted].all() or not shared.all():
            columns[f"shared {_short(cost)}"] = _shared_means(grid, cost, shift, shared)
        if cost != ITERATIONS and ITERATIONS in grid.known_costs:
            columns["shared it."] = _shared_means(grid, ITERATIONS, ITERATIONS.shift, shared)
    rows = []
    for j, solver in enumerate(grid.solvers):
        entries = [column[j] for column in columns.values()]
        rows.append([solver, *(entries if tried[j] else [grid.excuse(j), *[BLANK] * (len(entries) - 1)])])
    limited = cost == TIME and any(record.limits.get("time") for record in grid.records)
    notes = unequal_terms(grid)
    if any(name.startswith("shared") for name in columns) and not shared.all():
        notes.append(f"Shared problems: {shared.sum()} of {len(shared)}.")
    notes += build_notes(grid.records)
    if explain:
        notes.append(_legend(cost, shift, _LIMIT_CHARGE if limited else "twice the largest cost"))
    title = f"Summary of {grid.heading} ({grid.facts})"
    return Table("summary", title, ["solver", *columns], rows, note="\n".join(notes))


def _short(cost: Cost) -> str:
    return {TIME: "s", ITERATIONS: "it.", EVALUATIONS: "ev."}.get(cost, cost.heading)


def _marked(texts: Sequence[str], scores: np.ndarray) -> list[Entry]:
    """Bold for the lowest finite score, unless all are equal."""
    scores = np.where(np.isfinite(scores), scores, np.inf)
    best = (scores == scores.min(initial=np.inf)) & (len(set(scores.tolist())) > 1)
    return [Best(text) if mark else text for text, mark in zip(texts, best, strict=True)]


def _wins(winners: Mask) -> list[Entry]:
    counts = winners.sum(axis=0)
    return _marked([str(count) for count in counts], -counts)


def _mean_texts(means: Vector) -> list[str]:
    return [figure(mean) if math.isfinite(mean) else BLANK for mean in means]


def _overall_means(grid: Grid, cost: Cost, shift: float) -> list[Entry]:
    """A mean over only some of the problems is bracketed, and does not compete."""
    charged, tried = statistics.charged_costs(grid, cost).T, grid.attempted.T
    means = np.array(
        [statistics.shifted_geometric_mean(c[t], shift) for c, t in zip(charged, tried, strict=True)]
    )
    whole = _tried_all(grid)
    texts = [text if all_ else f"({text})" for text, all_ in zip(_mean_texts(means), whole, strict=True)]
    return _marked(texts, np.where(whole & (whole.sum() > 1), means, np.inf))


def _tried_all(grid: Grid) -> Mask:
    return np.asarray(grid.attempted[grid.attempted.any(axis=1)].all(axis=0))


def _shared_means(grid: Grid, cost: Cost, shift: float, shared: Mask) -> list[Entry]:
    means = np.array(
        [statistics.shifted_geometric_mean(costs, shift) for costs in grid.costs(cost)[shared].T]
    )
    return _marked(_mean_texts(means), means)


def _legend(cost: Cost, shift: float, charge: str) -> str:
    return (
        "solved: of the problems attempted. false: claims of success that failed the check. "
        "Only solved runs win, and ties count for each. "
        f"mean: shifted geometric mean of {cost.heading} (shift {shift:g}), a failure charged {charge}; "
        "in brackets if over only some problems. "
        "shared: the same over the problems solved by every solver that solved any."
    )


_LIMIT_CHARGE = "the problem's longest time limit"
SUMMARY_LEGEND = _legend(TIME, TIME.shift, _LIMIT_CHARGE)
