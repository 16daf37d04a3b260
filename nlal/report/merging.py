"""Combining several experiments or files into one experiment (--merge)."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from nlal.harness.config.labels import label
from nlal.inputs.errors import InputError
from nlal.model.record import EARLIER_KKT, KKT, Experiment, Record
from nlal.report.caveats import judge, some
from nlal.report.grid import COST_HEADING, IMPORTED, Shown, attempted
from nlal.report.imported.reading import column_option
from nlal.report.labels import instance
from nlal.report.quantities import COSTS, UNNAMED
from nlal.report.replicates import mark


def merge(experiments: Sequence[Experiment], any_tolerances: bool = False) -> Experiment:
    """One label is one solver, unless that would put two different runs in one place.

    With `any_tolerances`, sources that differ in their tolerances become one grid of tolerances.
    """
    if len(experiments) == 1:
        return experiments[0]
    if any_tolerances and len({r.tolerance for e in experiments for r in e.records if r.tolerance > 0}) > 1:
        experiments = list(map(_with_tolerances, experiments))
    names = _names(experiments)
    protocol = _protocol(experiments, names)
    warnings = [warning for experiment in experiments for warning in experiment.warnings]
    parts = _without_copies(experiments, warnings)
    warnings += _different_problems(parts, names)
    if clashing := _clashing(parts):
        parts = [_qualified(part, name, clashing) for part, name in zip(parts, names, strict=True)]
        warnings.append(
            f"Several sources have other runs under the same label, so the source's name is added to "
            f"{some(sorted(clashing))}. --solver and --rename take the new labels."
        )
    records = [record for part in parts for record in part.records]
    refuse_unlike_costs(records)
    if foreign := [name for name, part in zip(names, parts, strict=True) if _is_foreign(part)]:
        warnings.append(
            f"Nothing says on which machine the runs of {some(foreign)} were timed, or how they were judged."
        )
    plan = [pair for part in parts for pair in part.pairs]
    unlisted = sum(max(0, e.planned - len(e.pairs)) for e in experiments)
    title, part = ({getattr(e, name) for e in experiments} for name in ("title", "reproduces"))
    return Shown(
        "+".join(names) if len(names) <= 3 else f"{names[0]}+{len(names) - 1}-more",
        records,
        Path("results", "figures"),
        title.pop() if len(title) == 1 else "",
        protocol,
        part.pop() if len(part) == 1 else "",
        "small" if any(e.scale == "small" for e in experiments) else "full",
        planned=len(plan) + unlisted,
        warnings=list(dict.fromkeys(warnings)),
        plan=plan,
        merged=True,
    )


def _with_tolerances(experiment: Experiment) -> Experiment:
    """With the labels that a grid of tolerances would have given its problems."""
    new = {
        r.problem: label(instance(r.problem), {"tolerance": r.tolerance})
        for r in experiment.records
        if r.tolerance > 0
    }
    records = [replace(r, problem=new.get(r.problem, r.problem)) for r in experiment.records]
    return replace(experiment, records=records, plan=[(new.get(p, p), s) for p, s in experiment.pairs])


def _is_foreign(experiment: Experiment) -> bool:
    return any(record.protocol == IMPORTED and not record.machine for record in experiment.records)


def _names(experiments: Sequence[Experiment]) -> list[str]:
    """Those of the experiments, or of their folders if that is what tells them apart."""
    for name in (lambda e: e.name, lambda e: e.folder.resolve().name, lambda e: str(e.folder)):
        if len(set(names := [name(e) for e in experiments])) == len(experiments):
            return names
    return [f"{e.name}-{number}" for number, e in enumerate(experiments, 1)]


def _protocol(experiments: Sequence[Experiment], names: list[str]) -> str:
    sources: dict[str, list[str]] = defaultdict(list)
    for experiment, name in zip(experiments, names, strict=True):
        for protocol in sorted({experiment.protocol, *map(judge, experiment.records)} - {IMPORTED}):
            sources[protocol].append(name)
    if len(sources) > 1:
        listed = "; ".join(f"{protocol} for {some(found)}" for protocol, found in sources.items())
        earlier = f" {EARLIER_KKT} is the earlier check." * (sources.keys() == {KKT, EARLIER_KKT})
        raise InputError(
            f"--merge: verdicts and costs under different protocols do not compare: {listed}.{earlier}"
        )
    return next(iter(sources), IMPORTED)


def _without_copies(experiments: Sequence[Experiment], warnings: list[str]) -> list[Experiment]:
    """The same run on the same machine counts once. So does one that another source has yet to do."""
    seen: dict[tuple, list[Record]] = defaultdict(list)
    stored = Counter((r.problem, r.solver) for e in experiments for r in e.records)
    parts, copies = [], 0
    for e in experiments:
        records = []
        for r in e.records:
            others = seen[r.problem, r.solver, r.key, r.machine.get("id"), r.build]
            if r.key and any(o.versions == r.versions or o.seconds == r.seconds for o in others):
                copies += 1
            else:
                records.append(r)
                others.append(r)
        own = Counter((r.problem, r.solver) for r in e.records)
        waiting = Counter(e.pairs) - own - (stored - own)
        left = Counter((r.problem, r.solver) for r in records) + waiting
        stored += waiting
        plan = [pair for pair in dict.fromkeys(e.pairs) for _ in range(left[pair])]
        parts.append(replace(e, records=records, plan=plan))
    if copies:
        warnings.append(f"{copies} runs are in several sources, and are taken from the first.")
    return parts


def _different_problems(parts: list[Experiment], names: list[str]) -> list[str]:
    """One label must be one problem at one tolerance."""
    first: dict[str, tuple[str, Record]] = {}
    changed = []
    for name, part in zip(names, parts, strict=True):
        for problem, record in {record.problem: record for record in part.records}.items():
            source, other = first.setdefault(problem, (name, record))
            if record.tolerance < other.tolerance or record.tolerance > other.tolerance:
                raise InputError(
                    f"--merge: {problem} ran to the tolerance {other.tolerance:g} in {source} and to "
                    f"{record.tolerance:g} in {name}, so the verdicts and costs do not compare. See --at."
                )
            if record.family and other.family and record.parameters != other.parameters:
                changed.append(problem)
    found = [f"The sources differ in the keys or files of {some(changed)}."] * bool(changed)
    spellings = Counter(problem.casefold() for problem in first)
    if twins := [problem for problem in first if spellings[problem.casefold()] > 1]:
        found.append(f"These problems differ only in letter case, and are kept apart: {some(twins)}.")
    return found


def _clashing(parts: list[Experiment]) -> set[str]:
    """Labels under which two sources have runs of one problem that are not replicates of each other."""
    cells: dict[tuple[str, str], list[tuple[int, Record]]] = defaultdict(list)
    for source, part in enumerate(parts):
        for record in part.records:
            cells[record.problem, record.solver].append((source, record))
    clashing = set()
    for (_, solver), runs in cells.items():
        if len({source for source, _ in runs}) > 1:
            kinds = {repr((r.protocol == IMPORTED, r.method, r.options)) for _, r in runs}
            if len(kinds) > 1 or len({mark(r) for _, r in runs}) < len(runs):
                clashing.add(solver)
    return clashing


def _qualified(part: Experiment, name: str, clashing: set[str]) -> Experiment:
    new = {solver: f"{solver} ({name})" for solver in clashing}
    records = [replace(r, solver=new[r.solver]) if r.solver in new else r for r in part.records]
    return replace(part, records=records, plan=[(p, new.get(s, s)) for p, s in part.pairs])


def refuse_unlike_costs(records: Sequence[Record]) -> None:
    """Without a cost that all have, one side would seem to have solved nothing."""
    held: dict[str, set[str]] = defaultdict(set)
    for r in records:
        if r.solved and attempted(r):
            held[r.solver] |= {cost.name for cost in (UNNAMED, *COSTS.values()) if cost.of(r) >= 0}
    if held and not set.intersection(*held.values()):
        if unnamed := list(dict.fromkeys(filter(None, (r.details.get(COST_HEADING) for r in records)))):
            raise InputError(
                f"It is not known what the costs under {some(unnamed)} count, so they cannot be compared "
                f"with the others. If they are seconds, give {column_option('seconds', *unnamed)}."
            )
        listed = "; ".join(
            f"{solver} has {' and '.join(sorted(names)) or 'none'}" for solver, names in held.items()
        )
        raise InputError(f"The solvers have no cost in common: {listed}.")
