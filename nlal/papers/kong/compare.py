"""Measured runs beside Tables 3-6 of Kong, Melo and Monteiro (2022), and the claims of the whole paper."""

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
    "The counts need thirteen departures from the paper's text: seven in the stopping tests and constants, "
    "and six in the methods and data. They follow the authors' public code, "
    "https://github.com/wwkong/nc_opt. One of them gives most of IPL(A)'s lead over IPL in Table 3."
)


def compare(experiments: Sequence[Experiment]) -> Comparison:
    runs, corrected = matching_runs(experiments), matching_runs(experiments, "relative-kkt")
    described = matching_runs(experiments, "relative-kkt", "section-4")
    counted = [record for entry, record in runs.items() if entry.iterations and _count(record) is not None]
    failing = sum(not record.verified for record in counted)
    return Comparison(
        cells=[
            _cell(e, runs.get(e)) for table in SOURCES for e in entries(table) if e.iterations is not None
        ],
        claims=conclusions.claims(runs, corrected, described) + theory.claims(part(experiments, "theory")),
        tables=[_table(table, runs) for table in SOURCES if any(entry.table == table for entry in runs)],
        notes=_dash_notes(runs),
        depends=DEPENDS
        + f" Of the {len(counted)} answers of our reruns, {failing} fail the paper's stopping rule."
        * bool(failing),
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
    notes = [] if record.verified else ["our answer fails rule (66)"]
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
    """The measured figures in the paper's layout. Tables 4 and 5 have L_g, and Table 5 has no times."""
    by_row: dict[Row, list[Record | None]] = {}
    for entry in entries(table):
        by_row.setdefault(entry.row, []).append(runs.get(entry))
    solvers = [SOLVER_NAMES[solver] for solver in dict.fromkeys(entry.solver for entry in entries(table))]
    L_g = {entry.row: f"{entry.L_g:.1f}" for entry in entries(table) if entry.L_g is not None}
    parameters = ["n", "r", "m_f", "L_f", *["L_g"] * bool(L_g)]
    groups = [("Parameters", len(parameters)), ("Iteration count", len(solvers))]
    if table != 5:
        groups.append(("Run time", len(solvers)))
    rows = []
    for row, records in by_row.items():
        if any(records):
            line: list[str | Best] = [f"{value:g}" for value in row]
            line += [L_g[row]] if L_g else []
            line += _figures(records, "iterations", ",")
            rows.append(line + (_figures(records, "seconds", ".2f") if table != 5 else []))
    note = "A dash is a run that did not meet the stopping test within its limit; an empty cell was not run."
    if table != 5:
        note += " Times are in seconds."
    if L_g:
        note += " L_g is as published."
    if table == 6:
        note += " The paper's residuals after 3000 s have no counterpart, since our dashes get about 1 s."
    header = [*parameters, *solvers * (len(groups) - 1)]
    return Table(f"kong-table{table}", f"Table {table}: {SOURCES[table].subject}", header, rows, groups, note)


def _figures(records: list[Record | None], figure: str, form: str) -> list[str | Best]:
    least = min((getattr(r, figure) for r in records if _count(r) is not None), default=None)

    def text(record: Record | None) -> str | Best:
        if record is None:
            return ""
        if _count(record) is None:
            return DASH
        value = getattr(record, figure)
        return Best(format(value, form)) if value == least else format(value, form)

    return [text(record) for record in records]


PAPER = Paper(
    "kong",
    "Kong, Melo and Monteiro: NL-IAPIAL",
    "W. Kong, J. G. Melo and R. D. C. Monteiro, Iteration complexity of a proximal augmented Lagrangian "
    "method for solving nonconvex composite optimization problems with nonlinear convex constraints, "
    "Mathematics of Operations Research, 2022.",
    compare,
    close="within 5%",
    untimed_parts=("theory",),
)
