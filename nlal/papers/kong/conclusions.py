"""The conclusions of Section 4.5, judged twice: as the tables were made, and under the correct rule (66).

Each test is put to the published counts of the same rows too.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import median, pstdev

from nlal.model.result import Status
from nlal.papers.comparison import Claim, Control, Finding, judged
from nlal.papers.kong.published import SOURCES, Row, Runs, entries
from nlal.verify.relative_kkt import SYMMETRIC_READING

Counts = dict[tuple[int, Row], dict[str, float]]  # by table, row and solver; infinite if it did not finish
Test = Callable[[Counts], list[Finding]]

OURS = ("ipl", "ipl-a")
SUBSTANTIAL = 1.5
LEAST_ROWS = 5  # for a standard deviation
PENALTY_METHODS = "QP and QP(A), which have no multiplier step, take their place"
BY_TABLE = [*(f"Table {table}" for table in SOURCES), "all"]


def _published() -> Counts:
    counts: Counts = {}
    for entry in (entry for table in SOURCES for entry in entries(table)):
        counts.setdefault((entry.table, entry.row), {})[entry.solver] = entry.iterations or math.inf
    return counts


def _measured(runs: Runs, corrected: bool) -> Counts:
    """The rows that were run with all their solvers. Under the correct rule these need one time limit."""
    counts: Counts = {}
    limits: dict[tuple[int, Row], set[float]] = {}
    for entry, record in runs.items():
        finished = record.solved if corrected else record.status is Status.CONVERGED
        key, count = (entry.table, entry.row), record.iterations if finished else None
        counts.setdefault(key, {})[entry.solver] = count or math.inf
        limits.setdefault(key, set()).add(record.limits.get("time", math.inf))
    published = _published()
    return {
        key: row
        for key, row in counts.items()
        if row.keys() == published[key].keys() and (len(limits[key]) == 1 or not corrected)
    }


def _rows(counts: Counts, table: int | None) -> list[dict[str, float]]:
    return [row for (number, _), row in counts.items() if table in (number, None)]


def _wins(counts: Counts, ours: Iterable[str] = OURS) -> list[Finding]:
    def wins(table: int | None) -> list[bool]:
        finished = (row for row in _rows(counts, table) if min(row.values()) < math.inf)
        return [min(row.values()) in map(row.get, ours) for row in finished]

    parts = [wins(table) for table in (*SOURCES, None)]
    figures = [f"{sum(part)} of {len(part)}" if part else "" for part in parts]
    return [Finding(2 * sum(parts[-1]) > len(parts[-1]), figures)] if parts[-1] else []


def _penalty_wins(counts: Counts) -> list[Finding]:
    return _wins({key: row for key, row in counts.items() if "qp-a" in row}, ("qp", "qp-a"))


def _speed_up(counts: Counts, slow: str = "ipl", fast: str = "ipl-a") -> list[Finding]:
    def ratios(table: int | None) -> list[float]:
        pairs = ((row.get(slow, math.inf), row.get(fast, math.inf)) for row in _rows(counts, table))
        return [a / b for a, b in pairs if a + b < math.inf]

    parts = [ratios(table) for table in (*SOURCES, None)]
    figures = [f"{median(part):.2f}" if part else "" for part in parts]
    return [Finding(median(parts[-1]) >= SUBSTANTIAL, figures)] if parts[-1] else []


def _small_ratio(counts: Counts, tables: Iterable[int] = (3, 6)) -> list[Finding]:
    """The smaller half of a table's values of L_f/m_f against the larger half."""
    findings = []
    for table in tables:
        middle = median({entry.row.L_f / entry.row.m_f for entry in entries(table)})
        leads: dict[bool, list[float]] = {True: [], False: []}
        for (number, row), by_solver in counts.items():
            if number == table and by_solver["ipl-a"] < math.inf:
                baseline = min(count for solver, count in by_solver.items() if solver not in OURS)
                leads[row.L_f / row.m_f < middle].append(baseline / by_solver["ipl-a"])
        if leads[True] and leads[False]:
            small, large = median(leads[True]), median(leads[False])
            findings.append(Finding(small > large, [f"Table {table}", f"{small:.2f}", f"{large:.2f}"]))
    return findings


def _fluctuation(counts: Counts, steady: Iterable[str] = OURS, other: str = "hiapem") -> list[Finding]:
    solvers = (*OURS, "hiapem")
    rows = [row for row in _rows(counts, 5) if all(row[solver] < math.inf for solver in solvers)]
    if len(rows) < LEAST_ROWS:
        return []
    spread = {solver: pstdev(row[solver] for row in rows) for solver in solvers}
    figures = [str(len(rows)), *(f"{value:,.0f}" for value in spread.values())]
    return [Finding(max(spread[solver] for solver in steady) < spread[other], figures)]


@dataclass(frozen=True)
class Conclusion:
    statement: str
    topic: str
    reading: str
    header: list[str]
    test: Test
    control: str
    broken: Test

    def claim(self, counts: Counts, corrected: bool) -> Claim:
        def named(name: str, findings: list[Finding]) -> list[Finding]:
            return [Finding(finding.passes, [name, *finding.figures]) for finding in findings]

        published = {key: row for key, row in _published().items() if key in counts}
        source = "correct rule" if corrected else "measured"
        return judged(
            f"{self.statement}, {'under the correct rule (66)' if corrected else 'as the tables were made'}.",
            self.topic + " under corrected stopping tests" * corrected, ["counts", *self.header],
            named(source, self.test(counts)), Control(self.control, named(source, self.broken(counts))),
            self.reading, named("published", self.test(published)),
        )  # fmt: skip


CONCLUSIONS = (
    Conclusion(
        "Overall, the NL-IAPIAL variants are the most efficient methods", "NL-IAPIAL's lead",
        "It is read as the fewest iterations on most rows.", BY_TABLE, _wins,
        PENALTY_METHODS, _penalty_wins,
    ),
    Conclusion(
        "IPL(A) is substantially more efficient than IPL", "IPL(A)'s lead over IPL",
        f"It is read as a median ratio of the counts of {SUBSTANTIAL:g} or more.", BY_TABLE, _speed_up,
        "the two change places", lambda counts: _speed_up(counts, "ipl-a", "ipl"),
    ),
    Conclusion(
        "With linear constraints, IPL(A) does particularly well where L_f/m_f is small",
        "IPL(A)'s advantage at a small ratio of the curvatures",
        "The figures are medians of the best baseline's count over IPL(A)'s, and inf where none finishes.",
        ["table", "smaller L_f/m_f", "larger L_f/m_f"], _small_ratio,
        "the constraints are not linear", lambda counts: _small_ratio(counts, (4, 5)),
    ),
    Conclusion(
        "On QC-QP the counts of the IPL variants fluctuate less than HiAPeM's", "steadier counts on QC-QP",
        "The figures are standard deviations.", ["rows", "IPL", "IPL(A)", "HPM"], _fluctuation,
        "HiAPeM and IPL(A) change places", lambda counts: _fluctuation(counts, ("ipl", "hiapem"), "ipl-a"),
    ),
)  # fmt: skip


def _lead_as_described(runs: Runs) -> Claim:
    """`runs` has the variant `section-4` as IPL(A). It meets the baselines alone, without IPL."""
    counts = {
        key: {solver: count for solver, count in row.items() if solver != "ipl"}
        for key, row in _measured(runs, corrected=True).items()
    }
    return judged(
        "IPL(A) as Section 4 describes it is more efficient than the baselines, under the correct rule (66).",
        "the lead of the method as the text describes it", BY_TABLE, _wins(counts),
        Control(PENALTY_METHODS.replace("their", "its"), _penalty_wins(counts)),
        "It is read as the fewest iterations on most rows.",
    )  # fmt: skip


def _answers_pass(runs: Runs) -> Claim:
    findings = []
    for table, source in SOURCES.items():
        counted = [r for entry, r in runs.items() if entry.table == table and entry.iterations]
        if answers := [record for record in counted if record.status is Status.CONVERGED]:
            passing = [record for record in answers if record.verified]
            # An answer without this measure has only one reading, or is stored as passing the stricter.
            strictly = [r for r in passing if r.measures.get(SYMMETRIC_READING, 0.0) <= source.rho_hat]
            figures = [f"Table {table}", *(str(len(part)) for part in (answers, passing, strictly))]
            findings.append(Finding(len(passing) == len(answers), figures))
    cut_short = [record.verified for record in runs.values() if record.status is Status.TIME_LIMIT]
    control = [Finding(all(cut_short), ["all", str(len(cut_short)), str(sum(cut_short)), ""])]
    return judged(
        "The counts are those needed to reach a pair that satisfies (66).",
        "that every answer satisfies the paper's stopping rule",
        ["table", "answers", "that satisfy (66)", "with ∇f(z₀) symmetrised"], findings,
        Control("the runs are cut short by their time limit", control) if cut_short else None,
        remark="The answers are those of our reruns, and not the authors' own. The verdict takes ∇f(z₀) in "
        "the denominator as the data give it, as the authors' code does. The text also allows its symmetric "
        "part, which is stricter on Tables 3 and 4.",
    )  # fmt: skip


def claims(runs: Runs, corrected_runs: Runs, described_runs: Runs) -> list[Claim]:
    counts = {False: _measured(runs, False), True: _measured(corrected_runs, True)}
    judged_twice = [one.claim(counts[corrected], corrected) for one in CONCLUSIONS for corrected in counts]
    return [*judged_twice, _answers_pass(runs), _lead_as_described(described_runs)]
