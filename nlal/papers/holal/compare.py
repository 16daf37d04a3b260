"""The rates of the HoLAL draft's Theorems 1 and 2, tested on measured runs.

Up to logarithms they say that the violation falls like 1/√k, and so does the squared gradient mapping.
We take the KKT stationarity residual for the latter. The constant preset is outside the theorems.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from nlal.model.record import Experiment, Record, all_records
from nlal.papers.comparison import Claim, Comparison, Panel, Paper, Plot, Series, Table
from nlal.papers.rates import fitted_slope, worst_from_here

METHODS = {"holal": ("Theorem 1", "HoLAL"), "ladmm": ("Theorem 2", "linearized ADMM")}
RATES = {"feasibility": ("violation", "1/√k", -0.5), "stationarity": ("stationarity", "k^−1/4", -0.25)}
MARGIN = 0.05  # by which a fitted slope may miss its rate
LEAST_ITERATIONS = 100


def compare(experiments: Sequence[Experiment]) -> Comparison:
    records = [
        record
        for record in all_records(experiments)
        if record.method in METHODS and len(record.history.get("iterations", ())) > 1
    ]
    comparison = Comparison(
        claims=[
            _claim(records, method, preset, column)
            for method in METHODS
            for column in RATES
            for preset in ("draft", "radius")
        ],
        notes=[
            "The draft has no experiments and gives no parameter values. The presets are nlal's.",
            "Slopes are fitted over the last nine tenths of a run, to the worst residual from k on.",
        ],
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


def _claim(records: Sequence[Record], method: str, preset: str, column: str) -> Claim:
    (theorem, name), (what, rate, exponent) = METHODS[method], RATES[column]
    statement = f"{theorem}: the {what} of {name} falls at least like {rate} ({preset} preset)"
    slopes = [
        (record.family, fitted)
        for record in records
        if record.method == method and record.options.get("preset") == preset
        if (fitted := slope(record, column)) is not None
    ]
    if not slopes:
        return Claim(statement, f"no run of {LEAST_ITERATIONS} iterations or more", None)
    figures = "slopes: " + ", ".join(f"{family} {fitted:.2f}" for family, fitted in slopes)
    return Claim(statement, figures, all(fitted <= exponent + MARGIN for _, fitted in slopes))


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
)
