"""Measured runs beside Table 1, and the claims of the whole paper."""

from collections.abc import Sequence

from nlal.model.record import Experiment, Record, all_records
from nlal.papers.comparison import Cell, Claim, Comparison, Control, Finding, Match, Paper, judged, part
from nlal.papers.el_bourkhissi import experiments as section_5
from nlal.papers.el_bourkhissi import theory
from nlal.papers.el_bourkhissi.published import (
    DEFAULT_RHO,
    SOLVERS,
    Entry,
    Measured,
    Row,
    matching_runs,
    moved_by,
    power,
    table1,
)
from nlal.report.exhibits import Best, Table

SAME_OBJECTIVE = 0.02
OTHER_PARTS = ("/settings", "/proximal")
DEPENDS = (
    "Eight of Linearized AL's counts need a ρ that we inferred, since the printed 1e3 does not give them. "
    "Our SCP is Linearized AL's own code with ρ = ∞, so our times cannot test the paper's speed-ups."
)
NOTES = [
    "The paper prints ρ = 1e3, which does not give its counts on OPTCTRL3, DTOC4 or DTOC5. Values marked "
    "as inferred were found by a scan, so agreement on those cells is a fit and not a prediction.",
    "SCP has the proximal term β = 1. The paper does not mention it, but its counts need it.",
    "The paper does not give its random QCQPs, so those rows compare in kind only and have no cells.",
    "The paper's times are from MATLAB on another machine. Only their ratios are compared.",
]


def _violation(record: Record) -> str:
    return f"{record.measures.get('violation', float('nan')):.2e}"


def _outcome(record: Record) -> str:
    figures = f"{record.iterations}, {record.objective:.4f}"
    return figures if record.solved else f"{record.status} ({figures})"


def _match(entry: Entry, record: Record) -> Match:
    """The paper mostly truncates its objective values, and sometimes rounds them."""
    apart = abs((record.iterations or 0) - int(entry.iterations))
    error = record.objective - float(entry.objective)
    if not record.solved or apart > 1 or not abs(error) <= SAME_OBJECTIVE:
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
            row.label + f", start moved by {power(move)}" if move else row.label,
            *(power(v) if isinstance(v, float) else str(v) for v in map(r.options.get, ("rho", "beta"))),
            f"{row.entries['lal'].iterations}, {row.entries['lal'].objective}",
            _outcome(r),
            _violation(r),
        ]
        for row in table1()
        for r in records
        if r.method == "lal" and not row.is_repeat and (move := moved_by(r, row)) is not None
    ]
    return Table(
        "el-bourkhissi-settings",
        "Linearized AL with the printed ρ, and with other settings and starts on ORTHREGA",
        ["problem (n, m)", "ρ", "β", "published iter, f", "measured iter, f", "‖F‖"],
        lines,
    )


def _orthrega(records: Sequence[Record]) -> Claim:
    def findings(moved: bool) -> list[Finding]:
        return [
            Finding(
                r.solved and abs(r.objective - float(row.entries["lal"].objective)) <= SAME_OBJECTIVE,
                [row.label, f"{move:g}", row.entries["lal"].objective, f"{r.objective:.3f}"],
            )
            for row in table1()
            for r in records
            if row.problem == "ORTHREGA"
            and (r.method, r.options.get("rho"), r.options.get("beta")) == ("lal", DEFAULT_RHO, 1)
            and (move := moved_by(r, row)) is not None
            and bool(move) is moved
        ]

    return judged(
        "Table 1: on ORTHREGA, Linearized AL reaches the published objective values.",
        "the objective values on ORTHREGA", ["problem (n, m)", "start moved by", "published", "measured"],
        findings(True), Control("the start is not moved", findings(False)),
        "The data and the start are symmetric in x and y, our steps keep that symmetry, and the minimiser "
        f"does not have it. So the start is moved slightly. A run passes within {SAME_OBJECTIVE:g}. The "
        "published counts stay unmatched.",
    )  # fmt: skip


def compare(experiments: Sequence[Experiment]) -> Comparison:
    own = [experiment for experiment in experiments if not experiment.reproduces.endswith(OTHER_PARTS)]
    records = [record for record in all_records(own) if record.protocol == PAPER.name]
    settings, measured = part(experiments, "settings"), matching_runs(records)
    return Comparison(
        cells=[
            _cell(row, method, runs.get(method))
            for row, runs in measured
            for method in SOLVERS
            if not row.is_random and (method == "lal" or not row.is_repeat)  # those repeat the row above
        ],
        claims=[
            *section_5.claims(measured, part(experiments, "proximal")),
            _orthrega(settings),
            *theory.claims(part(experiments, "theory")),
        ],
        plots=section_5.figure_1(measured),
        tables=[_table([pair for pair in measured if pair[1]])] * bool(records)
        + [_settings_table(settings)] * bool(settings),
        notes=list(NOTES),
        depends=DEPENDS,
    )


PAPER = Paper(
    "el-bourkhissi",
    "El Bourkhissi and Necoara: Linearized AL",
    "L. El Bourkhissi and I. Necoara, Complexity of linearized augmented Lagrangian for optimization with "
    "nonlinear equality constraints",
    compare,
    close="within one iteration, and within 0.02 in the objective",
    untimed_parts=("theory", "settings"),
)
