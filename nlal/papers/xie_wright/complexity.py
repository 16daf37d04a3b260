"""The growth of Proximal AL's work as ε falls, beside the bounds of Theorems 2, 4, 5 and Corollary 3."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from nlal.model.power_law import fit_power_law
from nlal.model.record import Record
from nlal.papers import rates
from nlal.papers.audit import labelled, subjects
from nlal.papers.comparison import Claim, Control, Finding, judged
from nlal.report.exhibits import FAILURES_NOTE, Panel, Plot, Point, Series, Table, slopes_note, swept

ETAS = (0, 1, 2)
SLOW_GROWTH = ("control-slow-growth", "ρ and T grow by √2 from trial to trial, where the test allows for 2")

#: The runs on one instance, by setting ("theory", "default" or "trial") and η, from the largest ε down.
Sweeps = dict[tuple[str, float], list[Record]]


@dataclass(frozen=True)
class Bound:
    """A count that is O(ε^−p), with p = exponent(η)."""

    count: str
    name: str
    source: str
    formula: str
    etas: tuple[int, ...]
    exponent: Callable[[float], float]
    linear: Callable[[float], float]  # the exponent for linear constraints
    order: int = 1


OUTER, NEWTON = ("outer_iterations", "outer iterations"), ("newton_steps", "Newton steps")
PRODUCTS = ("hessian_products", "Hessian products")
BOUNDS = (
    Bound(*OUTER, "Theorem 2", "ε^(η−2)", ETAS, lambda eta: 2 - eta, lambda eta: 2 - eta),
    Bound(*NEWTON, "Theorem 4(i)", "ε^(−2η−7/2)", (1, 2), lambda eta: 2 * eta + 3.5, lambda eta: 3.5 - eta),
    Bound(
        *PRODUCTS, "Corollary 3(i)", "ε^(−5η/2−15/4)", (1, 2),
        lambda eta: 2.5 * eta + 3.75, lambda eta: 3.75 - eta / 2,
    ),
)  # fmt: skip
SECOND_ORDER_BOUNDS = (
    Bound(*NEWTON, "Theorem 4(ii)", "ε^(−2η−5)", (1, 2), lambda eta: 2 * eta + 5, lambda eta: 5 - eta, 2),
    Bound(
        *PRODUCTS, "Corollary 3(ii)", "ε^(−5η/2−11/2)", (1, 2),
        lambda eta: 2.5 * eta + 5.5, lambda eta: 5.5 - eta / 2, 2,
    ),
)  # fmt: skip


def sweeps(records: Sequence[Record]) -> Sweeps:
    """Those of the instance that has the most runs."""
    by_instance: dict[str, list[Record]] = defaultdict(list)
    for record in records:
        if _setting(record):
            by_instance[repr((record.family, sorted(record.parameters.items())))].append(record)
    found: Sweeps = defaultdict(list)
    largest = max(by_instance, key=lambda key: len(by_instance[key]), default="")
    for record in sorted(by_instance[largest], key=lambda r: -r.tolerance):
        found[_setting(record), record.options.get("eta", 1)].append(record)
    return dict(sorted(found.items()))


def _setting(record: Record, order: int = 1) -> str:
    options = record.options
    if options.get("order", 1) != order or record.method not in ("prox-al", "prox-al-trial"):
        return ""
    if record.method == "prox-al-trial":
        return "trial"
    if options.get("rho") == "theory":
        return "theory" if options.get("textbook") and not options.get("inexact") else ""
    return "" if options.get("textbook") else "default"


def _counts(runs: Sequence[Record], count: str) -> dict[float, int]:
    """By ε, for the runs that were solved."""
    return {run.tolerance: run.details[count] for run in runs if run.solved and run.details.get(count)}


def _growth(records: Sequence[Record], bound: Bound, exponent: Callable[[float], float]) -> list[Finding]:
    analysed = [r for r in records if _setting(r, bound.order) == "theory" and r.options["eta"] in bound.etas]
    return [
        rates.growth(runs, lambda run: run.details.get(bound.count, 0), exponent(runs[0].options["eta"]))
        for runs in rates.sweeps(analysed)
    ]


def claims(nonlinear: Sequence[Record], linear: Sequence[Record]) -> list[Claim]:
    """None has a control: no variant that still converges has been seen to come near these bounds."""
    found = []
    for bound in (*BOUNDS, *SECOND_ORDER_BOUNDS):
        point = "an ε second-order point" if bound.order == 2 else "an ε first-order point"
        statement = f"{bound.source}: {point} takes O({bound.formula}) {bound.name}."
        found.append(judged(statement, "", rates.GROWTH_HEADER, _growth(nonlinear, bound, bound.exponent)))
        if bound.count != OUTER[0]:
            statement = f"{bound.source}: the smaller bound on {bound.name} for linear constraints."
            found.append(judged(statement, "", rates.GROWTH_HEADER, _growth(linear, bound, bound.linear)))
    return found


def trial_claim(records: Sequence[Record]) -> Claim:
    def findings(runs: Sequence[Record]) -> list[Finding]:
        return [
            rates.growth(sweep, lambda run: run.details.get("trials", 0), max(2 - eta, eta), float)
            for sweep in rates.sweeps(runs)
            for eta in [sweep[0].options.get("eta", 1)]
        ]

    return judged(
        "Theorem 5: with q = 2, Algorithm 3 takes at most max(2 − η, η)·log₂(1/ε) + O(1) trials.",
        "the number of trial penalties", rates.GROWTH_HEADER,
        findings([record for record in subjects(records) if record.options.get("q", 2) == 2]),
        Control(SLOW_GROWTH[1], findings(labelled(records, SLOW_GROWTH[0]))),
        "The growth is in trials for each halving of ε. Here a small ρ leaves L_ρ unbounded below.",
    )  # fmt: skip


def _label(setting: str, eta: float) -> str:
    return f"{'Algorithm 3' if setting == 'trial' else setting}, η = {eta:g}"


def tables(found: Sweeps) -> list[Table]:
    def entry(runs: list[Record], eps: float) -> str:
        run = next((run for run in runs if run.tolerance == eps), None)
        if run is None or not run.solved:
            return "" if run is None else str(run.status)
        return " / ".join(str(run.details.get(bound.count, 0)) for bound in BOUNDS)

    tolerances = sorted({run.tolerance for runs in found.values() for run in runs}, reverse=True)
    rows = [[f"{eps:g}", *(entry(runs, eps) for runs in found.values())] for eps in tolerances]
    title = "Proximal AL: outer iterations / Newton steps / Hessian products"
    note = "theory: ρ = max(10, ε^−η) and Newton-CG as analysed. default: nlal's defaults, with ρ = 10."
    header = ["ε", *(_label(*key) for key in found)]
    return [Table("xie-wright-complexity", title, header, rows, note=note)] if rows else []


def plots(found: Sweeps) -> list[Plot]:
    titles = {"theory": "with ρ = max(10, ε^−η), as analysed", "default": "with the defaults, ρ = 10"}
    drawn = []
    for setting, title in titles.items():
        if any(_counts(found.get((setting, eta), []), "outer_iterations") for eta in ETAS):
            panels = [_panel(found, setting, bound) for bound in BOUNDS]
            note = FAILURES_NOTE * any(line.failures for panel in panels for line in panel.series)
            drawn.append(Plot(f"xie-wright-{setting}", f"Proximal AL {title}", panels, note))
    return drawn


def _line(label: str, runs: Sequence[Record], count: str) -> Series:
    """As `nlal sweep --x tolerance --fit` draws it."""
    values = {run.tolerance: math.nan for run in runs if not run.solved} | _counts(runs, count)
    line = swept(label, {1 / eps: Point.of([value]) for eps, value in values.items()})
    return replace(line, fit=fit_power_law(line.x, line.y))


def _panel(found: Sweeps, setting: str, bound: Bound) -> Panel:
    by_eta = {eta: c for eta in ETAS if (c := _counts(found.get((setting, eta), []), bound.count))}
    series = [_line(f"η = {eta}", found[setting, eta], bound.count) for eta in by_eta]
    for eta, counts in by_eta.items():
        if eta in bound.etas:
            # The bound's slope through the first point, cut off before it dwarfs the measurements.
            p, start, first = bound.exponent(eta), 1 / max(counts), counts[max(counts)]
            top = 10 * max(max(c.values()) for c in by_eta.values())
            end = min(1 / min(counts), start * (top / first) ** (1 / p) if p else math.inf)
            label = f"slope of the bound, η = {eta}"
            series.append(Series(label, [start, end], [first, first * (end / start) ** p], guide=True))
    return Panel(
        f"{bound.source}: O({bound.formula})", "1/ε", bound.name, series, log_x=True, note=slopes_note(series)
    )
