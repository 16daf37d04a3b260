"""Measured runs beside Tables 3-6 of Kong, Melo and Monteiro (2022), and the claims of the whole paper."""

import math
from collections.abc import Sequence

from nlal.model.record import Experiment, Record
from nlal.model.result import Status
from nlal.papers.comparison import Cell, Comparison, Match, Paper, part
from nlal.papers.kong import conclusions, theory
from nlal.papers.kong.published import SOLVER_NAMES, SOURCES, Entry, Row, Runs, entries, matching_runs
from nlal.report.exhibits import Best, Table

CLOSE = 0.05
DASH = "–"
LIMITS = (Status.TIME_LIMIT, Status.ITERATION_LIMIT)
DEPENDS = (
    "The counts need seven departures from the paper's text. Each can be seen in the authors' public code, "
    "https://github.com/wwkong/nc_opt, which the paper's footnote 4 names. One of them gives most of "
    "IPL(A)'s lead over IPL in Table 3."
)


def compare(experiments: Sequence[Experiment]) -> Comparison:
    runs, corrected = matching_runs(experiments), matching_runs(experiments, "relative-kkt")
    counted = [record for entry, record in runs.items() if entry.iterations and _count(record) is not None]
    failing = sum(not record.verified for record in counted)
    return Comparison(
        cells=[
            _cell(e, runs.get(e)) for table in SOURCES for e in entries(table) if e.iterations is not None
        ],
        claims=conclusions.claims(runs, corrected) + theory.claims(part(experiments, "theory")),
        tables=[_table(table, runs) for table in SOURCES if any(entry.table == table for entry in runs)],
        notes=_dash_notes(runs),
        depends=DEPENDS
        + f" Of the {len(counted)} answers, {failing} fail the paper's rule (66)." * bool(failing),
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
