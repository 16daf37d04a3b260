"""The rates of the HoLAL draft's Theorems 1 and 2, tested on measured runs.

Up to logarithms they say that the violation falls like 1/√k, and so does the squared gradient mapping.
We take the KKT stationarity residual for the latter. The constant preset is outside the theorems.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from nlal.model.power_law import fitted_slope
from nlal.model.record import Experiment, Record, all_records
from nlal.papers.audit import labelled, subjects
from nlal.papers.comparison import Claim, Comparison, Control, Finding, Paper, judged, part
from nlal.papers.holal import lemmas
from nlal.papers.rates import worst_from_here
from nlal.report.exhibits import Panel, Plot, Series, Table

METHODS = {"holal": ("Theorem 1", "HoLAL"), "ladmm": ("Theorem 2", "linearized ADMM")}
RATES = {"feasibility": ("violation", "1/√k", -0.5), "stationarity": ("stationarity", "k^−1/4", -0.25)}
MARGIN = 0.05  # by which a fitted slope may miss its rate
LEAST_ITERATIONS = 100
RECOVERED = 0.95
PARTS = ("lemmas", "second-order", "community")


def compare(experiments: Sequence[Experiment]) -> Comparison:
    checked, second_order, community = (part(experiments, name) for name in PARTS)
    curves = [
        record
        for record in all_records(e for e in experiments if e.part not in PARTS)
        if record.method in METHODS and len(record.history.get("iterations", ())) > 1
    ]
    records = subjects(curves)
    comparison = Comparison(
        claims=[
            *lemmas.claims(checked),
            *(_claim(curves, method, column) for method in METHODS for column in RATES),
            *lemmas.second_order_claims(second_order),
            _community(community),
        ],
        notes=["Slopes are fitted over the last nine tenths of a run, to the worst residual from k on."],
        depends="The draft has no experiments and gives no parameter values, so both are ours. With its own "
        "dual radius the multiplier hardly moves, and the growing penalty gives the rate.",
    )
    for method, (_, name) in METHODS.items():
        if panels := _panels([record for record in records if record.method == method]):
            comparison.plots.append(Plot(f"{method}-rate", f"The violation of {name} beside 1/√k", panels))
    if records:
        comparison.tables.append(_table(records))
    return comparison


def slope(record: Record, column: str) -> float | None:
    """On log-log axes. None if the run is too short to have one."""
    k, residual = np.array(record.history["iterations"]), np.array(record.history[column], dtype=float)
    worst = worst_from_here(residual)
    late = (k >= k[-1] / 10) & (worst > 0) & np.isfinite(worst)
    if k[-1] < LEAST_ITERATIONS or late.sum() < 3:
        return None
    return fitted_slope(np.log(k[late]), np.log(worst[late]))


def _claim(records: Sequence[Record], method: str, column: str) -> Claim:
    (theorem, name), (what, rate, exponent) = METHODS[method], RATES[column]

    def findings(runs: Sequence[Record]) -> list[Finding]:
        return [
            Finding(fitted <= exponent + MARGIN, [r.problem, r.solver, f"{fitted:.2f}", f"{exponent:g}"])
            for r in runs
            if r.method == method and (fitted := slope(r, column)) is not None
        ]

    label, broken = lemmas.FIXED_PENALTY
    return judged(
        f"{theorem}: the {what} of {name} falls at least like {rate}.",
        f"the rate of the {what}", ["problem", "solver", "slope", "bound"],
        findings([r for r in subjects(records) if r.options.get("preset") != "constant"]),
        Control(broken, findings(labelled(records, label))) if column == "feasibility" else None,
    )  # fmt: skip


def _community(records: Sequence[Record]) -> Claim:
    def findings(planted: bool) -> list[Finding]:
        return [
            Finding(r.solved and share >= RECOVERED, [r.problem, str(r.iterations), f"{share:.0%}"])
            for r in records
            if (r.parameters.get("inside") != r.parameters.get("across")) is planted
            and (share := r.measures.get("recovered")) is not None
        ]

    return judged(
        "Section 1: HoLAL applies to community detection.",
        "community detection", ["problem", "iterations", "vertices on their planted side"], findings(True),
        Control("edges are as likely across the communities as inside them", findings(False)),
        f"A run passes if it is verified and recovers {RECOVERED:.0%} of the vertices.",
    )  # fmt: skip


def _panels(records: Sequence[Record]) -> list[Panel]:
    by_problem: dict[str, list[Series]] = defaultdict(list)
    for record in records:
        k, violation = record.history["iterations"][1:], record.history["feasibility"][1:]
        by_problem[record.problem].append(Series(str(record.options.get("preset")), k, violation))
    panels = []
    for problem, series in by_problem.items():
        top, end = max(max(s.y) for s in series), max(s.x[-1] for s in series)
        guide = Series("1/√k", [1, end], [top, top / end**0.5], guide=True)
        panels.append(Panel(problem, "iteration k", "violation", [*series, guide], log_x=True))
    return panels


def _table(records: Sequence[Record]) -> Table:
    def row(r: Record) -> list[str]:
        error = (r.objective - r.optimum) * (-1 if r.maximise else 1) / max(1.0, abs(r.optimum))
        fitted = slope(r, "feasibility")
        shown = "" if fitted is None or r.options.get("preset") == "constant" else f"{fitted:.2f}"
        figures = ["" if np.isnan(value) else f"{value:.0e}" for value in (error, r.feasibility)]
        return [r.problem, r.method, str(r.options.get("preset")), str(r.iterations), *figures, shown]

    header = ["problem", "method", "preset", "iterations", "relative error", "violation", "its slope"]
    note = "A negative error is a value beyond the optimum, which the violation allows."
    title = "HoLAL and linearized ADMM at the last iterate"
    return Table("holal-rate", title, header, [row(r) for r in records], note=note)


PAPER = Paper(
    "holal",
    "The HoLAL draft",
    "Linearized augmented Lagrangian framework for solving non-convex problems, an unpublished draft",
    compare,
    untimed_parts=(*PARTS, "rate"),
)
