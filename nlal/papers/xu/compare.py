"""Xu's Figures 1 and 2, and the statements of his section 6 tested on the measured curves.

The paper prints no numbers and its instances are random, so there are no cells to compare.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from nlal.model.record import Experiment, Record, all_records
from nlal.papers.comparison import Best, Claim, Comparison, Panel, Paper, Plot, Series, Table
from nlal.papers.xu.curves import LINEAR_FROM, SLOPE_SPAN, Curve, race

SLOPE_WITHIN = 0.15  # of −1
INITIAL_PHASE = 1e-3  # lasts until the last iterate's error is below this
MAX_SLOWDOWN = 2.0  # a rate 1/k^p passes this only for p > 6.6
LEVELS = (1e-3, 1e-6, 1e-9)
RACE_LEVEL = 1e-6
NAMES = ("BLALM", "LALM", "PD-YN", "PD-YN, safe test")


@dataclass
class Instance:
    label: str
    last: dict[str, Curve] = field(default_factory=dict)  # by the names of NAMES
    ergodic: dict[str, Curve] = field(default_factory=dict)


#: Whether a statement holds on one instance, or None if its curves cannot tell, and the deciding figures.
Finding = tuple[bool | None, str]


def compare(experiments: Sequence[Experiment]) -> Comparison:
    records = all_records(experiments)
    bpdn, qcqp = _instances(records, "bpdn"), _instances(records, "convex-qcqp")
    comparison = Comparison(claims=_figure1_claims(bpdn) + _figure2_claims(qcqp))
    for number, instances in ((1, bpdn), (2, qcqp)):
        comparison.plots += [_plot(number, i, instance) for i, instance in enumerate(instances)]
    if bpdn or qcqp:
        comparison.tables.append(_epochs_table(bpdn + qcqp))
    comparison.notes = [
        "The error is the larger of |f − f*| and the violation, at its worst from an epoch on.",
        "The violation is that of the worst row. The paper sums over the rows.",
    ]
    return comparison


def _name(record: Record) -> str | None:
    options = record.options
    if record.method == "pd-yn" and options.get("update", "new") == "new":
        return "PD-YN, safe test" if options.get("step_test") == "safe" else "PD-YN"
    as_published = {"shrink": 1, "step": "search", "point": "last"}
    if record.method in ("lalm", "blalm") and all(options.get(k, v) == v for k, v in as_published.items()):
        return record.method.upper()
    return None


def _instances(records: Sequence[Record], family: str) -> list[Instance]:
    """The family's instances that have curves, the largest first."""
    found: dict[str, Instance] = {}
    for record in sorted(records, key=lambda record: -(record.n or 0)):
        name, curve = _name(record), Curve.of(record)
        if record.family != family or name is None or curve is None:
            continue
        instance = found.setdefault(repr(sorted(record.parameters.items())), Instance(record.problem))
        instance.last[name] = curve
        if ergodic := Curve.of(record, ergodic=True):
            instance.ergodic[name] = ergodic
    return list(found.values())


def _figure1_claims(instances: list[Instance]) -> list[Claim]:
    tests: dict[str, Callable[[Instance], Finding]] = {}
    for name in ("LALM", "BLALM"):
        tests[f"{name}'s ergodic error falls like 1/k"] = partial(_slope, name)
        tests[f"{name}'s last iterate ends at a linear rate"] = partial(_linear, name)
    tests["BLALM is ahead of LALM in the last iterate"] = lambda i: _ahead(i.last, "BLALM", "LALM")
    tests["BLALM is ahead of LALM in the ergodic point"] = lambda i: _ahead(i.ergodic, "BLALM", "LALM")
    return [_claim(f"Figure 1: {statement}", test, instances) for statement, test in tests.items()]


def _figure2_claims(instances: list[Instance]) -> list[Claim]:
    tests: dict[str, Callable[[Instance], Finding]] = {
        "BLALM is ahead of LALM": lambda i: _ahead(i.last, "BLALM", "LALM"),
        "LALM is ahead of PD-YN": lambda i: _ahead(i.last, "LALM", "PD-YN"),
        "LALM is ahead of PD-YN with the safe test too": lambda i: _ahead(i.last, "LALM", NAMES[3]),
        "LALM ends at a linear rate": partial(_linear, "LALM"),
        "BLALM ends at a linear rate": partial(_linear, "BLALM"),
    }
    return [_claim(f"Figure 2: {statement}", test, instances) for statement, test in tests.items()]


def _claim(statement: str, test: Callable[[Instance], Finding], instances: list[Instance]) -> Claim:
    """It holds if it holds on every instance that can tell."""
    findings = [(instance.label, *test(instance)) for instance in instances]
    verdicts = [holds for _, holds, _ in findings if holds is not None]
    measured = "; ".join(f"{label}: {figures}" for label, _, figures in findings)
    return Claim(statement, measured or "not run", all(verdicts) if verdicts else None)


def _slope(name: str, instance: Instance) -> Finding:
    slope = instance.ergodic[name].final_slope() if name in instance.ergodic else None
    if slope is None:
        return None, "no curve"
    last = instance.last[name]
    if last.epochs_to(INITIAL_PHASE) > last.epochs[-1] / SLOPE_SPAN:
        return None, f"slope {slope:.2f}, not counted, as the fit lies in the initial phase"
    return abs(slope + 1) <= SLOPE_WITHIN, f"slope {slope:.2f}"


def _linear(name: str, instance: Instance) -> Finding:
    if name not in instance.last:
        return None, "not run"
    slowdown = instance.last[name].slowdown()
    if slowdown is None:
        return None, f"cannot tell, as it does not gain four digits and reach {LINEAR_FROM:.0e}"
    return slowdown <= MAX_SLOWDOWN, f"the last two digits take {slowdown:.2f} times the previous two"


def _ahead(curves: dict[str, Curve], leader: str, follower: str) -> Finding:
    if leader not in curves or follower not in curves:
        return None, "not run"
    epoch, first, second = race(curves[leader], curves[follower], RACE_LEVEL)
    return first < second, f"error {first:.1e} against {second:.1e} at epoch {epoch:.0f}"


def _epochs_table(instances: list[Instance]) -> Table:
    rows: list[list[str | Best]] = []
    for instance in instances:
        best = [min(curve.epochs_to(level) for curve in instance.last.values()) for level in LEVELS]
        for name in filter(instance.last.__contains__, NAMES):
            curve = instance.last[name]
            cells = [_count(curve.epochs_to(level), least) for level, least in zip(LEVELS, best, strict=True)]
            rows.append([instance.label, name, *cells, f"{curve.epochs[-1]:.0f}", f"{curve.error[-1]:.1e}"])
    return Table(
        "xu-epochs", "Epochs until the last iterate's error stays within a level",
        ["instance", "method", *(f"{level:.0e}" for level in LEVELS), "epochs run", "final error"], rows,
        note="Counts are interpolated between recorded epochs, which are up to 4% apart. -: not reached.",
    )  # fmt: skip


def _count(epochs: float, least: float) -> str | Best:
    if math.isinf(epochs):
        return "-"
    return Best(f"{epochs:.0f}") if epochs == least else f"{epochs:.0f}"


def _plot(number: int, index: int, instance: Instance) -> Plot:
    curves = {name: instance.last[name] for name in NAMES if name in instance.last}
    if number == 1:
        curves |= {f"{name}, ergodic": instance.ergodic[name] for name in NAMES if name in instance.ergodic}
    gaps = [_series(label, curve, curve.gap) for label, curve in curves.items()]
    violations = [_series(label, curve, curve.violation) for label, curve in curves.items()]
    if number == 1 and instance.ergodic:
        curve = max(instance.ergodic.values(), key=lambda curve: curve.gap[-1])
        end, height = float(curve.epochs[-1]), 3 * float(curve.gap[-1])
        gaps.append(Series("1/k", [end / 100, end], [100 * height, height], guide=True))
    panels = [
        Panel("Distance to the optimal value", "epochs", "|f − f*|", gaps, log_x=True),
        Panel("Constraint violation (gaps are zeros)", "epochs", "violation", violations, log_x=True),
    ]
    name = f"xu-figure{number}" + (f"-{index + 1}" if index else "")
    return Plot(name, f"Figure {number}: {instance.label}", panels)


def _series(label: str, curve: Curve, values: Sequence[float] | np.ndarray) -> Series:
    """Zeros become gaps in the line, as in the paper."""
    return Series(label, curve.epochs.tolist(), [float(v) if v > 0 else math.nan for v in values])


PAPER = Paper(
    "xu",
    "Xu: LALM and BLALM",
    "Y. Xu, First-order methods for constrained convex programming based on linearized augmented "
    "Lagrangian function",
    compare,
)
