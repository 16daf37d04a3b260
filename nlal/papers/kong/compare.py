"""Measured runs beside Tables 3-6 of Kong, Melo and Monteiro (2022), and the paper's conclusions."""

import math
from collections.abc import Sequence
from statistics import median, pstdev

from nlal.model.record import Experiment, Record
from nlal.model.result import Status
from nlal.papers.comparison import Best, Cell, Claim, Comparison, Match, Paper, Table
from nlal.papers.kong.published import SOLVER_NAMES, SOURCES, Entry, Row, entries, matching_runs

CLOSE = 0.05
DASH = "–"
NO_RUNS = "no runs to compare"
LIMITS = (Status.TIME_LIMIT, Status.ITERATION_LIMIT)

Runs = dict[Entry, Record]
Counts = dict[tuple[int, Row], dict[str, int]]  # by table and row, the solvers that stopped on their test


def compare(experiments: Sequence[Experiment]) -> Comparison:
    runs = matching_runs(experiments)
    tables = [table for table in SOURCES if any(entry.table == table for entry in runs)]
    counts: Counts = {}
    for entry, record in runs.items():
        if (count := _count(record)) is not None:
            counts.setdefault((entry.table, entry.row), {})[entry.solver] = count
    return Comparison(
        cells=[
            _cell(e, runs.get(e)) for table in SOURCES for e in entries(table) if e.iterations is not None
        ],
        claims=[
            _most_efficient(runs, counts),
            _adaptive_is_better("ipl", counts),
            _adaptive_is_better("qp", counts),
            _fluctuation(counts),
            _answers_pass(runs),
        ],
        tables=[_table(table, runs) for table in tables],
        notes=_dash_notes(runs),
    )


def _count(record: Record | None) -> int | None:
    """The paper counts up to its own stopping test, whether or not the answer passes the correct one."""
    return record.iterations if record is not None and record.status is Status.CONVERGED else None


def _as_printed(count: int, digits: int | None) -> int:
    unit = 10 ** max(0, len(str(count)) - digits) if digits else 1
    return (count + unit // 2) // unit * unit


def _cell(entry: Entry, record: Record | None) -> Cell:
    assert entry.iterations is not None
    place = (f"Table {entry.table}", str(entry.row), SOLVER_NAMES[entry.solver], f"{entry.iterations:,}")
    if record is None:
        return Cell(*place, "", Match.NOT_RUN)
    if (count := _count(record)) is None:
        return Cell(*place, str(record.status), Match.DIFFERS, record.message)
    notes = [] if record.verified else ["the answer fails the correct rule (66)"]
    if _as_printed(count, SOURCES[entry.table].digits) == entry.iterations:
        match = Match.EXACT
    else:
        change = count / entry.iterations - 1
        match = Match.CLOSE if abs(change) <= CLOSE else Match.DIFFERS
        notes.insert(0, f"{change:+.2%}")
    return Cell(*place, f"{count:,}", match, "; ".join(notes))


def _most_efficient(runs: Runs, counts: Counts) -> Claim:
    statement = "Overall, the NL-IAPIAL variants are the most efficient methods (read as: on most rows)."
    unfinished = {(e.table, e.row) for table in SOURCES for e in entries(table) if e not in runs}
    rows = [row for key, row in counts.items() if key not in unfinished]
    if not rows:
        return Claim(statement, "no row has been run with all its solvers", None)
    wins = sum(min(row.values()) in (row.get("ipl"), row.get("ipl-a")) for row in rows)
    measured = f"IPL or IPL(A) has the fewest iterations on {wins} of {len(rows)} rows"
    return Claim(statement, measured, 2 * wins > len(rows))


def _adaptive_is_better(constant: str, counts: Counts) -> Claim:
    adaptive = f"{constant}-a"
    statement = (
        f"{SOLVER_NAMES[adaptive]} is substantially more efficient than {SOLVER_NAMES[constant]} "
        "(read as: by a median factor of 1.5 or more)."
    )
    ratios = [row[constant] / row[adaptive] for row in counts.values() if {constant, adaptive} <= row.keys()]
    if not ratios:
        return Claim(statement, NO_RUNS, None)
    measured = (
        f"fewer iterations on {sum(ratio > 1 for ratio in ratios)} of {len(ratios)} rows, "
        f"by a median factor of {median(ratios):.1f}"
    )
    return Claim(statement, measured, median(ratios) >= 1.5)


def _fluctuation(counts: Counts) -> Claim:
    statement = "On QC-QP the counts of the IPL variants fluctuate less than those of HiAPeM."
    solvers = ("ipl", "ipl-a", "hiapem")
    rows = [row for (table, _), row in counts.items() if table == 5 and row.keys() >= set(solvers)]
    if len(rows) < 2:
        return Claim(statement, NO_RUNS, None)
    spread = {solver: pstdev(row[solver] for row in rows) for solver in solvers}
    figures = ", ".join(f"{SOLVER_NAMES[solver]} {value:,.0f}" for solver, value in spread.items())
    holds = max(spread["ipl"], spread["ipl-a"]) < spread["hiapem"]
    return Claim(statement, f"standard deviation over {len(rows)} rows: {figures}", holds)


def _answers_pass(runs: Runs) -> Claim:
    statement = "The counts are those needed to reach a pair that satisfies (66)."
    verdicts: dict[int, list[bool]] = {}
    for entry, record in runs.items():
        if entry.iterations is not None and _count(record) is not None:
            verdicts.setdefault(entry.table, []).append(record.verified)
    if not verdicts:
        return Claim(statement, NO_RUNS, None)
    figures = ", ".join(f"{sum(v)} of {len(v)} in Table {table}" for table, v in verdicts.items())
    return Claim(statement, f"answers that satisfy it: {figures}", all(map(all, verdicts.values())))


def _dash_notes(runs: Runs) -> list[str]:
    dashes = {entry: record for entry, record in runs.items() if entry.iterations is None}
    if not dashes:
        return []
    stopped = sum(record.status in LIMITS for record in dashes.values())
    notes = [
        f"Of {len(dashes)} runs for which the paper has a dash, {stopped} reached their limit here. "
        "That limit is far shorter than the paper's, so they neither confirm nor contradict the dash."
    ]
    notes += [
        f"Table {entry.table}, {entry.row}, {SOLVER_NAMES[entry.solver]}: the paper has a dash, and this run "
        f"ended as {record.status} after {record.iterations or 0:,} iterations."
        for entry, record in dashes.items()
        if record.status not in LIMITS
    ]
    return notes


def _table(table: int, runs: Runs) -> Table:
    """The measured figures in the paper's layout. Table 5 has no times, and Table 6 has residuals."""
    by_row: dict[Row, list[Record | None]] = {}
    for entry in entries(table):
        by_row.setdefault(entry.row, []).append(runs.get(entry))
    solvers = [SOLVER_NAMES[solver] for solver in dict.fromkeys(entry.solver for entry in entries(table))]
    groups = [("Parameters", 4), ("Iteration count", len(solvers))]
    if table != 5:
        groups.append(("Residual (67) or run time" if table == 6 else "Run time", len(solvers)))
    rows = []
    for row, records in by_row.items():
        if any(records):
            line: list[str | Best] = [f"{value:g}" for value in row]
            line += _figures(records, "iterations", ",", residuals=False)
            rows.append(line + (_figures(records, "seconds", ".2f", table == 6) if table != 5 else []))
    note = "A dash is a run that did not meet the stopping test within its limit; an empty cell was not run."
    if table != 5:
        note += " Times are in seconds."
    if table == 6:
        note += " A residual is that of the last iterate at this config's limit, not at the paper's 3000 s."
    header = ["n", "r", "m_f", "L_f", *solvers * (len(groups) - 1)]
    return Table(f"kong-table{table}", f"Table {table}: {SOURCES[table].subject}", header, rows, groups, note)


def _figures(records: list[Record | None], figure: str, form: str, residuals: bool) -> list[str | Best]:
    least = min((getattr(r, figure) for r in records if _count(r) is not None), default=None)

    def text(record: Record | None) -> str | Best:
        if record is None:
            return ""
        if _count(record) is not None:
            value = getattr(record, figure)
            return Best(format(value, form)) if value == least else format(value, form)
        parts = [
            record.measures.get(f"relative_{kind}", math.nan) for kind in ("stationarity", "feasibility")
        ]
        return f"{max(parts):.0e}" if residuals and math.isfinite(sum(parts)) else DASH

    return [text(record) for record in records]


PAPER = Paper(
    "kong",
    "Kong, Melo and Monteiro: NL-IAPIAL",
    "W. Kong, J. G. Melo and R. D. C. Monteiro, Iteration complexity of a proximal augmented Lagrangian "
    "method for solving nonconvex composite optimization problems with nonlinear convex constraints, "
    "Mathematics of Operations Research, 2022.",
    compare,
    close="within 5%",
)
