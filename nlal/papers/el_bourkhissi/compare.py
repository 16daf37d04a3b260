"""Measured runs beside Table 1 and the claims of Section 5."""

from collections.abc import Sequence
from statistics import geometric_mean

from nlal.model.record import Experiment, Record
from nlal.papers.comparison import Best, Cell, Claim, Comparison, Match, Paper, Table
from nlal.papers.el_bourkhissi.published import DEFAULT_RHO, SOLVERS, Entry, Row, power, table1

Runs = dict[str, Record]  # of one row, by method
Measured = list[tuple[Row, Runs]]

CLAIMED_SPEED = {"scp": 4, "ipopt": 10}
KKT_TOLERANCE = 1e-6
SAME_VALUE = 0.01  # relative; the paper calls 1.54 the same value as 1.53
NOTES = [
    "The paper prints ρ = 1e3, which does not give its counts on OPTCTRL3, DTOC4 or DTOC5. Values marked "
    "as inferred were found by a scan, so agreement on those cells is a fit and not a prediction.",
    "SCP has the proximal term β = 1. The paper does not mention it, but its counts need it.",
    "The paper does not give its random QCQPs, so those rows compare in kind only and have no cells.",
    "The paper's times are from MATLAB on another machine. Only their ratios are compared.",
]


def _is_on(record: Record, row: Row) -> bool:
    p = record.parameters
    if row.is_random:
        return record.family == "eq-qcqp" and (p.get("n"), p.get("m")) == (row.n, row.m)
    return record.family == "cutest" and (p.get("name"), str(p.get("size"))) == (row.problem, row.size)


def _find(records: Sequence[Record], row: Row, method: str, rho: float) -> Record | None:
    papers: dict[str, dict[str, object]] = {
        "lal": {"rho": rho, "beta": 1},
        "scp": {"beta": 1},
        "ipopt": {"native": ""},
    }
    settings = papers[method]
    for record in records:
        if record.method == method and _is_on(record, row) and settings.items() <= record.options.items():
            return record if record.iterations is not None and record.seconds == record.seconds else None
    return None


def _violation(record: Record) -> str:
    return f"{record.measures.get('violation', float('nan')):.2e}"


def _outcome(record: Record) -> str:
    figures = f"{record.iterations}, {record.objective:.4f}"
    return figures if record.solved else f"{record.status} ({figures})"


def _match(entry: Entry, record: Record) -> Match:
    """The paper mostly truncates its objective values, and sometimes rounds them."""
    apart = abs((record.iterations or 0) - int(entry.iterations))
    error = record.objective - float(entry.objective)
    if not record.solved or apart > 1 or not abs(error) <= 0.02:
        return Match.DIFFERS
    return Match.EXACT if apart == 0 and -0.005 <= error < 0.01 else Match.CLOSE


def _cell(row: Row, method: str, record: Record | None) -> Cell:
    entry = row.entries[method]
    place = ("Table 1", row.label, SOLVERS[method], f"{entry.iterations}, {entry.objective}")
    if record is None:
        return Cell(*place, "", Match.NOT_RUN)
    note = f"‖F‖ {_violation(record)}, published {entry.feasibility}"
    if method == "lal" and row.is_inferred:
        note += f"; inferred ρ = {power(row.rho)}"
    return Cell(*place, _outcome(record), _match(entry, record), note)


def _table(measured: Measured) -> Table:
    lines = []
    for row, runs in measured:
        fastest = min((record.seconds for record in runs.values() if record.solved), default=None)
        line: list[str | Best] = [row.label, power(row.rho) + "*" * row.is_inferred]
        for method in SOLVERS:
            if (record := runs.get(method)) is None or not record.solved:
                line += ["" if record is None else "-"] * 4
                continue
            seconds = Best(f"{record.seconds:.3g}") if record.seconds == fastest else f"{record.seconds:.3g}"
            line += [str(record.iterations), seconds, f"{record.objective:.2f}", _violation(record)]
        lines.append(line)
    return Table(
        "el-bourkhissi-table1",
        "Table 1 of El Bourkhissi and Necoara, measured",
        ["problem (n, m)", "ρ", *["iter", "seconds", "f", "‖F‖"] * len(SOLVERS)],
        lines,
        groups=[("", 2), *((name, 4) for name in SOLVERS.values())],
        note="* marks an inferred ρ; the paper prints 1e3. A dash is a run that did not meet the rule.",
    )


def _settings_table(records: Sequence[Record]) -> Table:
    lines = [
        [
            row.label,
            *(power(v) if isinstance(v, float) else str(v) for v in map(r.options.get, ("rho", "beta"))),
            f"{row.entries['lal'].iterations}, {row.entries['lal'].objective}",
            _outcome(r),
            _violation(r),
        ]
        for row in table1()
        for r in records
        if r.method == "lal" and not row.is_repeat and _is_on(r, row)
    ]
    return Table(
        "el-bourkhissi-settings",
        "Linearized AL with the printed ρ, and with other settings on ORTHREGA",
        ["problem (n, m)", "ρ", "β", "published iter, f", "measured iter, f", "‖F‖"],
        lines,
    )


def _solved_by(measured: Measured, *methods: str) -> Measured:
    return [(row, runs) for row, runs in measured if all(m in runs and runs[m].solved for m in methods)]


def _speed_claim(measured: Measured, rival: str) -> Claim:
    claimed = CLAIMED_SPEED[rival]
    statement = f"On average Linearized AL is {claimed} times faster than {SOLVERS[rival]}."
    both = [runs for _, runs in _solved_by(measured, "lal", rival) if runs["lal"].seconds > 0]
    if not both:
        return Claim(statement, "no row was solved by both", None)
    ratio = geometric_mean(runs[rival].seconds / runs["lal"].seconds for runs in both)
    published = geometric_mean(
        float(row.entries[rival].seconds) / float(row.entries["lal"].seconds)
        for row in table1()
        if row.entries[rival].seconds
    )
    stationary = [sum(runs[m].stationarity <= KKT_TOLERANCE for runs in both) for m in ("lal", rival)]
    text = (
        f"{ratio:.2g} times, the geometric mean over {len(both)} rows (the published times give "
        f"{published:.2g}). Linearized AL stopped at a 1e-6 stationary point on {stationary[0]} of them, and "
        f"{SOLVERS[rival]} on {stationary[1]}."
    )
    return Claim(statement, text, ratio >= claimed)


def _fastest_claim(measured: Measured) -> Claim:
    statement = "Linearized AL is the fastest of the three on the CUTEst problems."
    rows = [runs for row, runs in measured if len(runs) == 3 and not (row.is_random or row.is_repeat)]
    rows = [runs for runs in rows if any(record.solved for record in runs.values())]
    if not rows:
        return Claim(statement, "no CUTEst row was run with all three and solved by any", None)
    winners = [min(runs.values(), key=lambda r: (not r.solved, r.seconds)).method for runs in rows]
    counts = ", ".join(f"{name} on {winners.count(method)}" for method, name in SOLVERS.items())
    return Claim(statement, f"fastest of {len(rows)} instances: {counts}", set(winners) == {"lal"})


def _large_claim(measured: Measured) -> Claim:
    statement = "IPOPT does not solve the four largest random QCQPs within two hours."
    found = [runs["ipopt"] for row, runs in measured if "ipopt" in runs and not row.entries["ipopt"].seconds]
    if not (solved := [record.seconds for record in found if record.solved]):
        return Claim(statement, f"{len(found)} were run, with a shorter limit, and none was solved", None)
    text = f"it solved {len(solved)} of the {len(found)} run, in at most {max(solved):.2g} s"
    return Claim(statement, text + ". The instances are ours, of the same sizes.", False)


def _penalty_claim(measured: Measured) -> Claim:
    statement = "With another ρ Linearized AL reaches IPOPT's objective value where SCP does not."
    rows = [(row, runs) for row, runs in _solved_by(measured, *SOLVERS) if row.is_repeat]
    if not rows:
        return Claim(statement, "the two rows with a ρ of their own were not run", None)

    def reaches(runs: Runs, method: str) -> bool:
        return runs[method].objective <= runs["ipopt"].objective + SAME_VALUE * abs(runs["ipopt"].objective)

    values = "; ".join(
        f"{row.label}: " + ", ".join(f"{SOLVERS[m]} {runs[m].objective:.2f}" for m in SOLVERS)
        for row, runs in rows
    )
    return Claim(
        statement,
        f"{values}. The paper speaks of increasing ρ from {power(DEFAULT_RHO)}; from the inferred values it "
        "is a decrease.",
        all(reaches(runs, "lal") and not reaches(runs, "scp") for _, runs in rows),
    )


def compare(experiments: Sequence[Experiment]) -> Comparison:
    records: list[Record] = []
    settings: list[Record] = []
    for experiment in experiments:
        kept = settings if experiment.reproduces.endswith("/settings") else records
        kept += [record for record in experiment.records if record.protocol == PAPER.name]
    measured = [
        (row, {method: record for method in SOLVERS if (record := _find(records, row, method, row.rho))})
        for row in table1()
    ]
    return Comparison(
        cells=[
            _cell(row, method, runs.get(method))
            for row, runs in measured
            for method in SOLVERS
            if not row.is_random and (method == "lal" or not row.is_repeat)  # those repeat the row above
        ],
        claims=[
            *(_speed_claim(measured, rival) for rival in CLAIMED_SPEED),
            _fastest_claim(measured),
            _large_claim(measured),
            _penalty_claim(measured),
        ],
        tables=[_table([pair for pair in measured if pair[1]])] * bool(records)
        + [_settings_table(settings)] * bool(settings),
        notes=list(NOTES),
    )


PAPER = Paper(
    "el-bourkhissi",
    "El Bourkhissi and Necoara: Linearized AL",
    "L. El Bourkhissi and I. Necoara, Complexity of linearized augmented Lagrangian for optimization with "
    "nonlinear equality constraints",
    compare,
    close="within one iteration, and within 0.02 in the objective",
)
