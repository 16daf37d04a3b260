"""What changed between two sets of results, and whether it is a regression."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from nlal.inputs.errors import InputError
from nlal.model.record import EARLIER_KKT, KKT, Experiment, Record
from nlal.model.result import Status
from nlal.report import replicates
from nlal.report.caveats import build_notes, builds, judge, some, warnings
from nlal.report.exhibits import Best, Table
from nlal.report.grid import IMPORTED, outcome
from nlal.report.quantities import EVALUATIONS, ITERATIONS, TIME
from nlal.report.scorecard import one_run_of_each
from nlal.report.tables import cost_text

#: Counts may move by this many, whatever the factor: rounding alone does that.
COUNT_NOISE = 2


@dataclass(frozen=True)
class Thresholds:
    objective: float  # relative to max(1, |old objective|)
    count_factor: float
    time_factor: float
    min_seconds: float
    allow_missing: bool


class Kind(StrEnum):
    WORSE = "worse"  # a regression
    BETTER = "better"
    CHANGED = "changed"


@dataclass(frozen=True)
class Change:
    problem: str
    solver: str
    what: str
    old: str
    new: str
    kind: Kind


@dataclass
class Difference:
    """The changes in one experiment."""

    name: str
    compared: int = 0
    added: int = 0
    changes: list[Change] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    refusal: str = ""  # why the two sides do not compare at all

    @property
    def table(self) -> Table:
        rows: list[list[str | Best]] = [
            [
                c.problem,
                c.solver,
                c.what,
                c.old,
                c.new,
                c.kind.upper() if c.kind is Kind.WORSE else c.kind.value,
            ]
            for c in self.changes
        ]
        return Table("diff", self.name, ["problem", "solver", "what", "old", "new", "change"], rows)


def differences(old: Sequence[Experiment], new: Sequence[Experiment], limits: Thresholds) -> list[Difference]:
    """Two single experiments are compared whatever their names. Several are paired by name."""
    if len(old) == len(new) == 1:
        found = [_difference(old[0], new[0], limits)]
    else:
        (before, old_notes), (after, new_notes) = _by_name(old), _by_name(new)
        found = [_difference(experiment, after.get(name), limits) for name, experiment in before.items()]
        found[0].warnings += old_notes + new_notes
        found += [Difference(name, added=len(e.records)) for name, e in after.items() if name not in before]
    if not any(difference.compared or difference.refusal for difference in found):
        names = [some([experiment.name for experiment in side]) for side in (old, new)]
        raise InputError(
            f"OLD ({names[0]}) and NEW ({names[1]}) have no run with the same problem and solver."
        )
    return found


def _by_name(experiments: Sequence[Experiment]) -> tuple[dict[str, Experiment], list[str]]:
    kept, notes = one_run_of_each(experiments)
    named: dict[str, Experiment] = {}
    for experiment in kept:
        other = named.setdefault(experiment.name, experiment)
        if other is not experiment:
            raise InputError(
                f"{other.folder} and {experiment.folder} are both named {other.name}. Give one of them."
            )
    return named, notes


def _difference(old: Experiment, new: Experiment | None, limits: Thresholds) -> Difference:
    if new and (was := _protocol(old)) != (is_now := _protocol(new)):
        refusal = (
            f"{old.folder} ran under the protocol {was} and {new.folder} under {is_now}, "
            "so their verdicts and costs do not compare."
        )
        if {was, is_now} == {KKT, EARLIER_KKT}:
            refusal += f" To compare with the earlier check, run with `protocol: {EARLIER_KKT}`."
        return Difference(new.name, refusal=refusal)
    result = Difference(new.name if new else old.name)
    sides = [(side, experiment) for side, experiment in (("OLD", old), ("NEW", new)) if experiment]
    result.warnings = [f"{side}: {text}" for side, e in sides for text in warnings(e)]
    result.notes = [f"{side}: {text}" for side, e in sides for text in build_notes(e.records)]
    cells = [Counter((r.problem, r.solver) for r in e.records) for _, e in sides]
    replicated = {cell for counts in cells for cell, count in counts.items() if count > 1}

    def place(record: Record) -> tuple:
        cell = record.problem, record.solver
        return cell, replicates.mark(record) if cell in replicated else ()

    after = {place(record): record for record in (new.records if new else ())}
    pairs = [(record, after.pop(place(record), None)) for record in old.records]
    marks = list({replicates.mark(r) for _, e in sides for r in e.records if place(r)[1]})
    names = dict(zip(marks, replicates.names(marks), strict=True))
    both = [(before, now) for before, now in pairs if now]
    result.compared, result.added = len(both), len(after)
    if not all(_same_stopwatch(*pair) for pair in both if pair[0].solved and pair[1].solved):
        result.warnings.append(
            "Times from different machines, clocks or thread counts are not compared, nor those with the "
            "stopping test against those without."
        )
    if any(before.tolerance > now.tolerance or before.tolerance < now.tolerance for before, now in both):
        result.warnings.append("The tolerance differs between OLD and NEW.")
    if any(before.evaluations and before.migrated_from != now.migrated_from for before, now in both):
        result.warnings.append(
            "Evaluations in format 1 include the stopping test's, and are not compared with later ones."
        )
    rebuilt = [now.solver for before, now in both if len(builds([before, now]).get(now.solver, ())) > 1]
    if rebuilt:
        result.warnings.append(
            f"The build of {some(list(dict.fromkeys(rebuilt)))} differs between OLD and NEW."
        )
    for before, now in pairs:
        problem = f"{before.problem} {names.get(place(before)[1], '')}".rstrip()
        result.changes += [
            Change(problem, before.solver, *change) for change in _changes(before, now, limits)
        ]
    return result


def _protocol(experiment: Experiment) -> str:
    """An imported results.csv names the protocol in its rows."""
    if experiment.protocol != IMPORTED:
        return experiment.protocol
    return " and ".join(sorted(set(map(judge, experiment.records))))


def _same_stopwatch(old: Record, new: Record) -> bool:
    before, now = ((run.machine.get("id"), run.clock, run.threads, run.rule_timed) for run in (old, new))
    return before == now


def _changes(old: Record, new: Record | None, limits: Thresholds) -> Iterator[tuple[str, str, str, Kind]]:
    if new is None:
        if not limits.allow_missing:
            yield "verdict", outcome(old), outcome(new), Kind.WORSE if old.solved else Kind.CHANGED
    elif outcome(old) != outcome(new):
        yield "verdict", outcome(old), outcome(new), _verdict_change(old, new, limits)
    elif old.solved:
        rise = (new.objective - old.objective) * (-1 if old.maximise else 1)
        if not new.expect and abs(rise) > limits.objective * max(1, abs(old.objective)):
            yield "objective", f"{old.objective:.9g}", f"{new.objective:.9g}", _kind(rise)
        alike = old.migrated_from == new.migrated_from
        for cost in (ITERATIONS, EVALUATIONS, TIME) if alike else (ITERATIONS, TIME):
            before, now = cost.of(old), cost.of(new)
            if (
                _time_moved(old, new, limits)
                if cost == TIME
                else _apart(before, now, limits.count_factor, COUNT_NOISE)
            ):
                yield cost.heading, cost_text(cost, before), cost_text(cost, now), _kind(now - before)


def _kind(rise: float) -> Kind:
    return Kind.WORSE if rise > 0 else Kind.BETTER


def _apart(a: float, b: float, factor: float, noise: float) -> bool:
    return abs(a - b) > noise and max(a, b) > factor * min(a, b)


def _time_moved(old: Record, new: Record, limits: Thresholds) -> bool:
    """Beyond both thresholds, and with no overlap between the ranges of the repeats."""
    before, now = old.timings or [old.seconds], new.timings or [new.seconds]
    separate = min(now) > max(before) or min(before) > max(now)
    apart = _apart(old.seconds, new.seconds, limits.time_factor, limits.min_seconds)
    return _same_stopwatch(old, new) and separate and apart


def _verdict_change(old: Record, new: Record, limits: Thresholds) -> Kind:
    if new.solved:
        return Kind.BETTER
    if old.solved and new.status is Status.TIME_LIMIT:
        # A run that only just met its limit may miss it by noise.
        limit = new.limits.get("time") or math.inf
        near = old.seconds <= limit < old.seconds * limits.time_factor < math.inf
        return Kind.CHANGED if near else Kind.WORSE
    return Kind.WORSE if old.solved or new.false_claim or new.status is Status.CRASHED else Kind.CHANGED
