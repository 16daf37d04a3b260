"""What Section 5 concludes from Table 1 and Figure 1. Each test is put to the published figures too.

The claims on speed get figures but no verdict, since the times of another implementation cannot test them.
"""

import math
from collections.abc import Sequence

import numpy as np

from nlal.model.record import Record
from nlal.papers.comparison import Claim, Control, Finding, judged
from nlal.papers.el_bourkhissi.published import SOLVERS, Measured, Row, Runs, is_on, matching_runs, table1
from nlal.report.exhibits import Panel, Plot, Series, Table

Costs = list[dict[str, float]]  # for each row, by method; infinite for a failure

CLAIMED_SPEED = {"scp": 4, "ipopt": 10}
VERY_SLOW = 10  # times
SAME_VALUE = 0.01  # relative; the paper calls 1.54 the same value as 1.53
NAMES = SOLVERS | {"prox-al": "Proximal AL"}
SAME_CODE = "Our SCP is Linearized AL's own code with ρ = ∞, so the two are about equally fast by design."
RATIOS = ["times", "rows", "arithmetic mean", "geometric mean", "ratio of the totals"]


def claims(measured: Measured, proximal_runs: Sequence[Record]) -> list[Claim]:
    complete = [(row, runs) for row, runs in measured if len(runs) == len(SOLVERS)]
    proximal = _with_proximal_al(proximal_runs)
    return [
        *(_speed(complete, rival) for rival in CLAIMED_SPEED),
        _fastest(complete),
        _profile_by_time(complete),
        _profile_by_iterations(complete, proximal),
        _very_slow(proximal),
        _penalty(complete),
        Claim(
            "IPOPT does not solve the four largest random QCQPs within two hours.",
            "The paper does not give its instances, and ours of the same sizes cannot speak for them.",
            None, "IPOPT's failures on the random QCQPs", testable=False,
        ),
    ]  # fmt: skip


def _published(rows: Sequence[Row], cost: str = "seconds") -> Costs:
    return [{m: float(getattr(entry, cost) or math.inf) for m, entry in row.entries.items()} for row in rows]


def _costs(measured: Measured, cost: str = "seconds") -> Costs:
    return [{m: getattr(r, cost) if r.solved else math.inf for m, r in runs.items()} for _, runs in measured]


def _with_proximal_al(records: Sequence[Record]) -> Measured:
    """Proximal AL is its best setting on each row. If none finishes, it is charged only the time spent."""
    found = []
    for row, runs in matching_runs(records):
        tried = [r for r in records if r.method.startswith("prox-al") and is_on(r, row)]
        tried = [r for r in tried if r.solved or r.status == "time_limit"]
        if tried and len(runs) == len(SOLVERS):
            found.append((row, runs | {"prox-al": min(tried, key=lambda r: (not r.solved, r.seconds))}))
    return found


def _spent(proximal: Measured, cost: str = "seconds") -> Costs:
    rows = zip(_costs(proximal, cost), proximal, strict=True)
    return [costs | {"prox-al": getattr(runs["prox-al"], cost)} for costs, (_, runs) in rows]


def _means(costs: Costs, slow: str, fast: str) -> list[float]:
    """The figures of RATIOS for slow/fast, over the rows that `slow` solves. Empty if there are none."""
    pairs = np.array([(row[slow], row[fast]) for row in costs if math.isfinite(row[slow]) and row[fast] > 0])
    if not pairs.size:
        return []
    ratios = pairs[:, 0] / pairs[:, 1]
    totals = pairs[:, 0].sum() / pairs[:, 1].sum()
    return [ratios.size, float(ratios.mean()), np.prod(ratios ** (1 / ratios.size)), totals]


def _on_speed(
    statement: str, remark: str, header: Sequence[str], figures: dict[str, Sequence[float]]
) -> Claim:
    rows = [[label, *(f"{value:.3g}" for value in row)] for label, row in figures.items() if len(row)]
    return Claim(
        statement, f"It depends on the implementation. {remark}", None,
        "the claims on speed, which depend on the implementation",
        Table("evidence", "", header, rows) if rows else None, testable=False,
    )  # fmt: skip


def _speed(measured: Measured, rival: str) -> Claim:
    timed = [(row, runs) for row, runs in measured if row.entries[rival].seconds]
    times = {
        "published": _published(table1()),
        "measured": _costs(timed),
        "measured, without our random instances": _costs([pair for pair in timed if not pair[0].is_random]),
    }
    return _on_speed(
        f"On average Linearized AL is {CLAIMED_SPEED[rival]} times faster than {SOLVERS[rival]}.",
        SAME_CODE if rival == "scp" else "The paper's is in MATLAB. IPOPT keeps its own, stricter test.",
        RATIOS, {label: _means(costs, rival, "lal") for label, costs in times.items()},
    )  # fmt: skip


def _very_slow(proximal: Measured) -> Claim:
    def findings(slow: str) -> list[Finding]:
        return [
            Finding(means[1] >= VERY_SLOW, [f"{NAMES[slow]} over {name}", *(f"{m:.3g}" for m in means)])
            for method, name in SOLVERS.items()
            if method != slow and (means := _means(_spent(proximal), slow, method))
        ]

    return judged(
        "Proximal AL is very slow compared to Linearized AL, SCP and IPOPT.",
        "that Proximal AL is very slow", RATIOS, findings("prox-al"),
        Control("SCP takes the place of Proximal AL", findings("scp")),
        f"It is read as {VERY_SLOW} times in the arithmetic mean. Proximal AL has its best setting on each "
        "row, and is charged only the time limit where it does not finish.",
    )  # fmt: skip


def _fastest(measured: Measured) -> Claim:
    cutest = [(row, runs) for row, runs in measured if not (row.is_random or row.is_repeat)]
    return _on_speed(
        "Linearized AL is the fastest of the three on each CUTEst problem.",
        f"{SAME_CODE} They often differ by less than the noise of the timings.",
        ["fastest on so many rows", *SOLVERS.values()],
        {label: _best_on(costs) for label, costs in _both(cutest, "seconds").items()},
    )


def _both(measured: Measured, cost: str) -> dict[str, Costs]:
    return {"published": _published([row for row, _ in measured], cost), "measured": _costs(measured, cost)}


def _best_on(costs: Costs) -> list[int]:
    """On how many rows each solver costs the least. Empty if no row is solved."""
    best = (_performance_ratios(costs) == 1).sum(axis=0)
    return best.tolist() if best.any() else []


def _performance_ratios(costs: Costs) -> np.ndarray:
    """A row for each problem that some solver solves, and a column for each solver."""
    table = np.array([[max(row[m], 1e-9) for m in SOLVERS] for row in costs]).reshape(-1, len(SOLVERS))
    table = table[np.isfinite(table).any(axis=1)]
    return table / table.min(axis=1, keepdims=True)


def _profile_by_time(measured: Measured) -> Claim:
    ratios = {label: _performance_ratios(costs) for label, costs in _both(measured, "seconds").items()}
    return _on_speed(
        "Figure 1, left: by time, the profile of Linearized AL approaches 1 the fastest.",
        f"{SAME_CODE} The random rows are our own instances.",
        ["time over the best, geometric mean", *SOLVERS.values()],
        {label: np.exp(np.log(table).mean(axis=0)) for label, table in ratios.items() if table.size},
    )


def _profile_by_iterations(measured: Measured, proximal: Measured) -> Claim:
    def is_overtaken(label: str, costs: Costs) -> list[Finding]:
        best = _best_on(costs)
        return [Finding(best[0] < max(best[1:]), [label, *map(str, best)])] if best else []

    counts = _both(measured, "iterations")
    broken = [
        {m: row["lal" if m == "lal" else "prox-al"] for m in SOLVERS}
        for row in _spent(proximal, "iterations")
    ]
    return judged(
        "Figure 1, right: by iterations, Linearized AL does not always lead.",
        "Figure 1's profile by iterations", ["fewest iterations on so many rows", *SOLVERS.values()],
        is_overtaken("measured", counts["measured"]),
        Control("Proximal AL takes the place of both rivals", is_overtaken("Proximal AL", broken)),
        published=is_overtaken("published", counts["published"]),
    )  # fmt: skip


def figure_1(measured: Measured) -> list[Plot]:
    """Time is on the left and iterations are on the right, as in the paper. A column has one set of axes."""
    complete = [(row, runs) for row, runs in measured if len(runs) == len(SOLVERS)]
    if not _performance_ratios(_costs(complete)).size:
        return []
    columns = [_profiles(complete, "seconds", "Time"), _profiles(complete, "iterations", "Iterations")]
    panels = [panel for row in zip(*columns, strict=True) for panel in row]
    return [Plot("el-bourkhissi-figure1", f"Figure 1, on {len(complete)} of Table 1's 23 rows", panels)]


def _profiles(measured: Measured, cost: str, name: str) -> list[Panel]:
    """The published profile and the measured one. Both span the same range, from 0 to all rows."""
    ratios = {source: _performance_ratios(costs) for source, costs in _both(measured, cost).items()}
    end = 1.2 * max(table[np.isfinite(table)].max(initial=2.0) for table in ratios.values())

    def steps(solver: str, column: np.ndarray) -> Series:
        tau = np.unique([1.0, *column[np.isfinite(column)], end])
        share = (column <= tau[:-1, None]).mean(axis=1)
        return Series(solver, tau.repeat(2)[:-1].tolist(), [0.0, *share.repeat(2).tolist()])

    return [
        Panel(
            f"{name}, {source}", f"{name} as a multiple of the best solver's", "Share of rows solved",
            [*map(steps, SOLVERS.values(), table.T), Series("all rows", [1.0, end], [1.0, 1.0], guide=True)],
            log_x=True, log_y=False,
        )
        for source, table in ratios.items()
    ]  # fmt: skip


def _penalty(measured: Measured) -> Claim:
    def finding(row: Row, runs: Runs) -> Finding:
        f = {method: runs[method].objective for method in SOLVERS}
        level = f["ipopt"] + SAME_VALUE * abs(f["ipopt"])
        return Finding(f["lal"] <= level < f["scp"], [row.label, *(f"{value:.2f}" for value in f.values())])

    solved = [(row, runs) for row, runs in measured if all(record.solved for record in runs.values())]
    repeats = [(row, runs) for row, runs in solved if row.is_repeat]
    places = {(row.problem, row.size) for row, _ in repeats}
    firsts = [(row, runs) for row, runs in solved if (row.problem, row.size) in places and not row.is_repeat]
    return judged(
        "With another ρ, Linearized AL reaches IPOPT's objective value where SCP does not.",
        "that another ρ reaches IPOPT's value", ["objective", *SOLVERS.values()],
        [finding(*pair) for pair in repeats],
        Control("ρ is not changed", [finding(*pair) for pair in firsts]),
        "The paper speaks of increasing ρ from 1e3. From the inferred values it is a decrease.",
    )  # fmt: skip
