"""Xu's Figures 1 and 2, and the statements of his section 6 tested on the measured curves.

The paper prints no numbers and its instances are random, so there are no cells to compare.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from nlal.model.record import Experiment, Record, all_records
from nlal.papers import rates
from nlal.papers.comparison import Claim, Comparison, Control, Finding, Paper, judged, part
from nlal.papers.xu import block_theory, theory
from nlal.papers.xu.curves import Curve, race
from nlal.report.exhibits import Best, Panel, Plot, Series, Table

SLOPE_WITHIN = 0.15  # of −1
LEVELS = (1e-3, 1e-6, 1e-9)
RACE_LEVEL = 1e-6
FEW_POINTS = 3  # of a line, up to which it is easy to overlook
NAMES = ("BLALM", "LALM", "PD-YN", "PD-YN, safe test")
BROKEN = ", no dual step"  # ends the name of a control


@dataclass
class Instance:
    label: str
    last: dict[str, Curve] = field(default_factory=dict)  # by the names of NAMES
    ergodic: dict[str, Curve] = field(default_factory=dict)
    limits: dict[str, int | None] = field(default_factory=dict)  # in epochs


Test = Callable[[str, Instance], Finding | None]  # of the named method; None if a curve is missing


def compare(experiments: Sequence[Experiment]) -> Comparison:
    records, checked = all_records(experiments), part(experiments, "theory")
    bpdn, qcqp = _instances(records, "bpdn"), _instances(records, "convex-qcqp")
    comparison = Comparison(
        claims=[
            *_figure1_claims(bpdn),
            *_figure2_claims(qcqp),
            *theory.claims(checked),
            *block_theory.claims(checked),
        ],
        notes=[
            "The error is the larger of |f − f*| and the violation, at its worst from an epoch on.",
            "The violation is that of the worst row. The paper sums over the rows.",
        ],
        depends="The paper prints no numbers and does not give its random instances, so ours are of the same "
        "kind and size. One of three needs 400,000 epochs to show LALM's final rate, where the paper "
        "runs 100,000.",
    )
    bpdn, qcqp = ([i for i in instances if i.last.keys() & set(NAMES)] for instances in (bpdn, qcqp))
    for number, instances in ((1, bpdn), (2, qcqp)):
        comparison.plots += [_plot(number, i, instance) for i, instance in enumerate(instances)]
    if bpdn or qcqp:
        comparison.tables.append(_epochs_table(bpdn + qcqp))
    return comparison


def _name(record: Record) -> str | None:
    options = record.options
    if record.method == "pd-yn" and options.get("update", "new") == "new":
        return "PD-YN, safe test" if options.get("step_test") == "safe" else "PD-YN"
    if record.solver.startswith(theory.NO_DUAL_STEP[0]):
        return record.method.upper() + BROKEN
    as_published = {"shrink": 1, "step": "search", "point": "last", "rho_y": None, "rho_z": None}
    if record.method in ("lalm", "blalm") and all(options.get(k, v) == v for k, v in as_published.items()):
        return record.method.upper()
    return None


def _instances(records: Sequence[Record], family: str) -> list[Instance]:
    """The family's instances that have curves, the largest first."""
    found: dict[str, Instance] = {}
    for record in sorted(records, key=lambda record: -(record.n or 0)):
        name, curve = _name(record), Curve.of(record)
        if record.family != family or name is None or curve is None or record.status == "time_limit":
            continue
        instance = found.setdefault(repr(sorted(record.parameters.items())), Instance(record.problem))
        instance.last[name], instance.limits[name] = curve, record.limits.get("iterations")
        if ergodic := Curve.of(record, ergodic=True):
            instance.ergodic[name] = ergodic
    return list(found.values())


def _figure1_claims(instances: list[Instance]) -> list[Claim]:
    both, topic = ("LALM", "BLALM"), "Figure 1's rates and order"
    return [
        _claim(
            "Figure 1: the ergodic error of LALM and BLALM falls like 1/k.", topic, instances, both, _slope,
            ["problem", "solver", "epochs", "slope"],
            f"The slope is fitted over the last two thirds of a run, and passes within {SLOPE_WITHIN} of −1.",
        ),
        _linear_claim(1, topic, instances),
        _race_claim("Figure 1: BLALM's last iterate is ahead of LALM's.", topic, instances, "BLALM", "LALM"),
        _race_claim("Figure 1: so is its ergodic point.", topic, instances, "BLALM", "LALM", "ergodic"),
    ]  # fmt: skip


def _figure2_claims(instances: list[Instance]) -> list[Claim]:
    topic, pairs = "Figure 2's rates and order", [NAMES[:2], NAMES[1:3], NAMES[1::2]]
    races = [_race_claim(f"Figure 2: {a} is ahead of {b}.", topic, instances, a, b) for a, b in pairs]
    return [_linear_claim(2, topic, instances), *races]


def _claim(
    statement: str, topic: str, instances: list[Instance], names: Sequence[str], test: Test,
    header: Sequence[str], remark: str,
) -> Claim:  # fmt: skip
    """Every run counts."""

    def findings(suffix: str) -> list[Finding]:
        return [found for i in instances for name in names if (found := test(name + suffix, i))]

    control = Control(theory.NO_DUAL_STEP[1], findings(BROKEN))
    return judged(statement, topic, header, findings(""), control, remark)


def _slope(name: str, instance: Instance) -> Finding | None:
    if name not in instance.ergodic or (slope := instance.ergodic[name].final_slope()) is None:
        return None
    figures = [instance.label, name, f"{instance.ergodic[name].epochs[-1]:,.0f}", f"{slope:.2f}"]
    return Finding(abs(slope + 1) <= SLOPE_WITHIN, figures)


def _linear_claim(figure: int, topic: str, instances: list[Instance]) -> Claim:
    def test(name: str, instance: Instance) -> Finding | None:
        curve = instance.last.get(name)
        return rates.linear_rate(instance.label, name, curve.epochs, curve.error) if curve else None

    statement = f"Figure {figure}: the last iterates of LALM and BLALM end at a linear rate."
    return _claim(
        statement, topic, instances, ("LALM", "BLALM"), test, rates.LINEAR_HEADER, rates.LINEAR_REMARK
    )


def _race_claim(
    statement: str, topic: str, instances: list[Instance], leader: str, follower: str, point: str = "last"
) -> Claim:
    def test(name: str, instance: Instance) -> Finding | None:
        curves = getattr(instance, point)
        if name not in curves or follower not in curves:
            return None
        epoch, first, second = race(curves[name], curves[follower], RACE_LEVEL)
        return Finding(
            first < second, [instance.label, name, f"{epoch:,.0f}", f"{first:.1e}", f"{second:.1e}"]
        )

    header = ["problem", "solver", "epoch", "its error", f"that of {follower}"]
    remark = f"They are compared when the first reaches {RACE_LEVEL:g} or ends."
    return _claim(statement, topic, instances, [leader], test, header, remark)


def _epochs_table(instances: list[Instance]) -> Table:
    rows: list[list[str | Best]] = []
    for instance in instances:
        names = [name for name in NAMES if name in instance.last]
        best = [min(instance.last[name].epochs_to(level) for name in names) for level in LEVELS]
        for name in names:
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
    if means := [curve for label, curve in curves.items() if label.endswith("ergodic")]:
        curve = max(means, key=lambda curve: curve.gap[-1])
        end, height = float(curve.epochs[-1]), 3 * float(curve.gap[-1])
        gaps.append(Series("1/k", [end / 100, end], [100 * height, height], guide=True))
    limits = {name: limit for name in NAMES if (limit := instance.limits.get(name))}
    listed = "; ".join(f"{limit:,} for {name}" for name, limit in limits.items())
    warning = f"The limits on epochs differ: {listed}." if len(set(limits.values())) > 1 else ""
    panels = [
        Panel("Distance to the optimal value", "epochs", "|f − f*|", gaps, True, warning=warning),
        Panel(
            "Constraint violation (gaps are zeros)", "epochs", "violation", violations, True, warning=warning
        ),
    ]
    name = f"xu-figure{number}" + (f"-{index + 1}" if index else "")
    return Plot(name, f"Figure {number}: {instance.label}", panels)


def _series(label: str, curve: Curve, values: Sequence[float] | np.ndarray) -> Series:
    """Zeros become gaps in the line, as in the paper. Where little is left of a line, its label says why."""
    last_violated = np.flatnonzero(curve.violation > 0).max(initial=-1)
    if last_violated < min(FEW_POINTS, curve.epochs.size - 1):
        label += f" (no violation from epoch {curve.epochs[last_violated + 1]:,.0f} on)"
    return Series(label, curve.epochs.tolist(), [float(v) if v > 0 else math.nan for v in values])


PAPER = Paper(
    "xu",
    "Xu: LALM and BLALM",
    "Y. Xu, First-order methods for constrained convex programming based on linearized augmented "
    "Lagrangian function",
    compare,
    untimed_parts=("theory", "controls"),
)
