"""What Section 5 concludes from Table 1 and Figure 1. Each test is put to the published figures too."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from nlal.model.record import Record
from nlal.papers.comparison import Claim, Control, Finding, judged
from nlal.papers.el_bourkhissi.published import SOLVERS, Measured, Row, Runs, is_on, matching_runs, table1
from nlal.report.exhibits import Panel, Plot, Series

Costs = list[dict[str, float]]  # for each row, by method; infinite for a failure

CLAIMED_SPEED = {"scp": 4, "ipopt": 10}
VERY_SLOW = 10  # times
SAME_VALUE = 0.01  # relative; the paper calls 1.54 the same value as 1.53
NAMES = SOLVERS | {"prox-al": "Proximal AL"}
STAND_IN = "Proximal AL takes the place of Linearized AL"
RATIOS = ["times", "rows", "arithmetic mean", "geometric mean", "ratio of the totals"]


def claims(measured: Measured, proximal_runs: Sequence[Record]) -> list[Claim]:
    complete = [(row, runs) for row, runs in measured if len(runs) == len(SOLVERS)]
    proximal = _with_proximal_al(proximal_runs)
    return [
        *(_speed(complete, proximal, rival) for rival in CLAIMED_SPEED),
        _fastest(complete, proximal),
        *_profiles(complete, proximal),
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


def _ratio(label: str, costs: Costs, slow: str, fast: str, least: float) -> list[Finding]:
    """Whether the arithmetic mean of slow/fast is at least so much, over the rows that `slow` solves."""
    pairs = np.array([(row[slow], row[fast]) for row in costs if math.isfinite(row[slow]) and row[fast] > 0])
    if not pairs.size:
        return []
    ratios = pairs[:, 0] / pairs[:, 1]
    means = ratios.mean(), np.prod(ratios ** (1 / ratios.size)), pairs[:, 0].sum() / pairs[:, 1].sum()
    return [Finding(bool(means[0] >= least), [label, str(ratios.size), *(f"{m:.3g}" for m in means)])]


def _speed(measured: Measured, proximal: Measured, rival: str) -> Claim:
    claimed, name = CLAIMED_SPEED[rival], SOLVERS[rival]
    timed = [(row, runs) for row, runs in measured if row.entries[rival].seconds]
    published = _ratio("published, all rows", _published(table1()), rival, "lal", claimed)
    if len(timed) < sum(bool(row.entries[rival].seconds) for row in table1()):
        published += _ratio("published, rows run", _published([r for r, _ in timed]), rival, "lal", claimed)
    return judged(
        f"On average Linearized AL is {claimed} times faster than {name}.",
        f"the speed-up of {claimed} over {name}", RATIOS,
        _ratio("measured", _costs(timed), rival, "lal", claimed),
        Control(STAND_IN, _ratio("Proximal AL", _spent(proximal), rival, "prox-al", claimed)),
        f"It is judged by the arithmetic mean of {name}'s time over Linearized AL's, as the published table "
        "supports that reading." + " IPOPT keeps its own, stricter stopping test." * (rival == "ipopt"),
        published,
    )  # fmt: skip


def _very_slow(proximal: Measured) -> Claim:
    def findings(slow: str) -> list[Finding]:
        others = [method for method in SOLVERS if method != slow]
        labels = (f"{NAMES[slow]} over {NAMES[method]}" for method in others)
        pairs = zip(labels, others, strict=True)
        return [f for label, m in pairs for f in _ratio(label, _spent(proximal), slow, m, VERY_SLOW)]

    return judged(
        "Proximal AL is very slow compared to Linearized AL, SCP and IPOPT.",
        "that Proximal AL is very slow", RATIOS, findings("prox-al"),
        Control("SCP takes the place of Proximal AL", findings("scp")),
        f"It is read as {VERY_SLOW} times in the arithmetic mean. Proximal AL has its best setting on each "
        "row, and is charged only the time limit where it does not finish.",
    )  # fmt: skip


def _as_lal(costs: Costs) -> Costs:
    return [{m: row["prox-al" if m == "lal" else m] for m in SOLVERS} for row in costs]


def _fastest(measured: Measured, proximal: Measured) -> Claim:
    def finding(label: str, costs: Costs) -> list[Finding]:
        winners = [min(row, key=row.__getitem__) for row in costs if min(row.values()) < math.inf]
        counts = [str(winners.count(method)) for method in SOLVERS]
        return [Finding(set(winners) == {"lal"}, [label, *counts])] if winners else []

    cutest = [(row, runs) for row, runs in measured if not (row.is_random or row.is_repeat)]
    return judged(
        "Linearized AL is the fastest of the three on each CUTEst problem.",
        "that Linearized AL is always the fastest on CUTEst", ["fastest on so many rows", *SOLVERS.values()],
        finding("measured", _costs(cutest)),
        Control(STAND_IN, finding("Proximal AL", _as_lal(_spent(proximal)))),
        "Linearized AL and SCP often differ by less than the noise of the timings.",
        finding("published", _published([row for row, _ in cutest])),
    )  # fmt: skip


def _performance_ratios(costs: Costs) -> np.ndarray:
    """A row for each problem that some solver solves, and a column for each solver."""
    table = np.array([[max(row[m], 1e-9) for m in SOLVERS] for row in costs]).reshape(-1, len(SOLVERS))
    table = table[np.isfinite(table).any(axis=1)]
    return table / table.min(axis=1, keepdims=True)


def _profiles(measured: Measured, proximal: Measured) -> list[Claim]:
    def leads(label: str, costs: Costs) -> list[Finding]:
        if not (ratios := _performance_ratios(costs)).size:
            return []
        means = np.exp(np.log(ratios).mean(axis=0))
        return [Finding(bool(means[0] < means[1:].min()), [label, *(f"{mean:.2f}" for mean in means)])]

    def is_overtaken(label: str, costs: Costs) -> list[Finding]:
        best = (_performance_ratios(costs) == 1).sum(axis=0)
        return [Finding(bool(best[0] < best[1:].max()), [label, *map(str, best)])] if best.any() else []

    def claim(statement: str, cost: str, test: Callable, heading: str, control: str, broken: Costs) -> Claim:
        return judged(
            statement, f"Figure 1's profile by {'time' if cost == 'seconds' else cost}",
            [heading, *SOLVERS.values()], test("measured", _costs(measured, cost)),
            Control(control, test("Proximal AL", broken)),
            published=test("published", _published([row for row, _ in measured], cost)),
        )  # fmt: skip

    iterations = _spent(proximal, "iterations")
    return [
        claim(
            "Figure 1, left: by time, the profile of Linearized AL approaches 1 the fastest.",
            "seconds", leads, "time over the best, geometric mean", STAND_IN, _as_lal(_spent(proximal)),
        ),
        claim(
            "Figure 1, right: by iterations, Linearized AL does not always lead.",
            "iterations", is_overtaken, "fewest iterations on so many rows",
            "Proximal AL takes the place of both rivals",
            [{m: row["lal" if m == "lal" else "prox-al"] for m in SOLVERS} for row in iterations],
        ),
    ]  # fmt: skip


def figure_1(measured: Measured) -> list[Plot]:
    def panel(title: str, cost: str, costs: Costs) -> Panel:
        ratios, series = _performance_ratios(costs), []
        end = 1.2 * ratios[np.isfinite(ratios)].max(initial=2.0)
        for name, column in zip(SOLVERS.values(), ratios.T, strict=True):
            tau = np.unique([1.0, *column[np.isfinite(column)], end])
            share = (column <= tau[:-1, None]).mean(axis=1)
            series.append(Series(name, tau.repeat(2)[1:-1].tolist(), share.repeat(2).tolist()))
        axes = f"{cost.capitalize()} as a multiple of the best solver's", "Share of rows solved"
        return Panel(title, *axes, series, log_x=True, log_y=False)

    complete = [(row, runs) for row, runs in measured if len(runs) == len(SOLVERS)]
    if not _performance_ratios(_costs(complete)).size:
        return []
    rows, panels = [row for row, _ in complete], []
    for cost in ("seconds", "iterations"):
        panels += [
            panel("Published", cost, _published(rows, cost)),
            panel("Measured", cost, _costs(complete, cost)),
        ]
    return [Plot("el-bourkhissi-figure1", f"Figure 1, on {len(rows)} of Table 1's 23 rows", panels)]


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
