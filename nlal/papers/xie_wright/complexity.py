"""The growth of Proximal AL's work as ε falls, beside the bounds of Theorems 2, 4, 5 and Corollary 3."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nlal.model.record import Record
from nlal.papers.comparison import Claim, Panel, Plot, Series, Table
from nlal.papers.rates import fitted_slope

ETAS = (0, 1, 2)
MARGIN = 0.1  # by which a fitted exponent may pass its bound
LEAST_POINTS = 3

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


BOUNDS = (
    Bound("outer_iterations", "outer iterations", "Theorem 2", "ε^(η−2)", ETAS, lambda eta: 2 - eta),
    Bound("newton_steps", "Newton steps", "Theorem 4", "ε^(−2η−7/2)", (1, 2), lambda eta: 2 * eta + 7 / 2),
    Bound(
        "hessian_products",
        "Hessian products",
        "Corollary 3",
        "ε^(−5η/2−15/4)",
        (1, 2),
        lambda eta: 5 * eta / 2 + 15 / 4,
    ),
)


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


def _setting(record: Record) -> str:
    options = record.options
    if options.get("order", 1) != 1 or record.method not in ("prox-al", "prox-al-trial"):
        return ""
    if record.method == "prox-al-trial":
        return "trial"
    if options.get("rho") == "theory":
        return "theory" if options.get("textbook") and not options.get("inexact") else ""
    return "" if options.get("textbook") else "default"


def _counts(runs: Sequence[Record], count: str) -> dict[float, int]:
    """By ε, for the runs that were solved."""
    return {run.tolerance: run.details[count] for run in runs if run.solved and run.details.get(count)}


def _growth(
    statement: str, runs: Sequence[Record], count: str, bound: float, scale: Callable[[int], float], unit: str
) -> Claim:
    """Whether the slope of scale(count) against log₂(1/ε) is within the bound."""
    counts = _counts(runs, count)
    if unsolved := [f"{run.tolerance:g}" for run in runs if not run.solved]:
        return Claim(statement, f"not solved at ε = {', '.join(unsolved)}", None)
    if len(counts) < LEAST_POINTS:
        return Claim(statement, f"needs runs at {LEAST_POINTS} tolerances, and has {len(counts)}", None)
    slope = round(fitted_slope(-np.log2(list(counts)), [scale(n) for n in counts.values()]), 2) + 0.0
    loose, tight = max(counts), min(counts)
    figures = f"{counts[loose]:,} at ε = {loose:g} and {counts[tight]:,} at {tight:g}; {unit} {slope:.2f}"
    return Claim(statement, figures, slope <= bound + MARGIN)


def claims(found: Sweeps) -> list[Claim]:
    result = []
    for bound in BOUNDS:
        for eta in bound.etas:
            p, runs = bound.exponent(eta), found.get(("theory", eta), [])
            growth = f"grow no faster than ε^−{p:g}" if p else "stay bounded"
            statement = f"{bound.source}: at η = {eta}, {bound.name} {growth}"
            result.append(_growth(statement, runs, bound.count, p, math.log2, "fitted exponent"))
    statement = "Theorem 5: at η = 1, Algorithm 3 needs at most log_q(1/ε) + O(1) trials"
    trials = found.get(("trial", 1), [])
    per_halving = 1 / math.log2(trials[0].options.get("q", 2)) if trials else 1.0
    result.append(_growth(statement, trials, "trials", per_halving, float, "trials added per halving of ε:"))
    return [*result, _best_eta(found)]


def _best_eta(found: Sweeps) -> Claim:
    statement = "Theorem 4: with nonlinear constraints, η = 1 takes fewer Newton steps than η = 2"
    one, two = (_counts(found.get(("theory", eta), []), "newton_steps") for eta in (1, 2))
    if not (shared := one.keys() & two.keys()):
        return Claim(statement, "needs both at one tolerance", None)
    eps = min(shared)
    return Claim(statement, f"{one[eps]:,} against {two[eps]:,} at ε = {eps:g}", one[eps] < two[eps])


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
    return [
        Plot(f"xie-wright-{setting}", f"Proximal AL {title}", [_panel(found, setting, b) for b in BOUNDS])
        for setting, title in titles.items()
        if any(_counts(found.get((setting, eta), []), "outer_iterations") for eta in ETAS)
    ]


def _panel(found: Sweeps, setting: str, bound: Bound) -> Panel:
    by_eta = {eta: c for eta in ETAS if (c := _counts(found.get((setting, eta), []), bound.count))}
    series = [Series(f"η = {eta}", [1 / eps for eps in c], list(c.values())) for eta, c in by_eta.items()]
    for eta, counts in by_eta.items():
        if eta in bound.etas:
            # The bound's slope through the first point, cut off before it dwarfs the measurements.
            p, start, first = bound.exponent(eta), 1 / max(counts), counts[max(counts)]
            top = 10 * max(max(c.values()) for c in by_eta.values())
            end = min(1 / min(counts), start * (top / first) ** (1 / p) if p else math.inf)
            label = f"slope of the bound, η = {eta}"
            series.append(Series(label, [start, end], [first, first * (end / start) ** p], guide=True))
    return Panel(f"{bound.source}: O({bound.formula})", "1/ε", bound.name, series, log_x=True)
