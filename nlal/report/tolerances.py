"""What runs would have cost at looser tolerances, read from when they first passed the check (--at)."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from nlal.harness.config.labels import label, value_text
from nlal.inputs.errors import InputError
from nlal.model.record import Experiment, Record
from nlal.model.result import Status
from nlal.report.caveats import some
from nlal.report.grid import Shown, attempted, counted, shown
from nlal.report.labels import instance
from nlal.report.replicates import mark

#: Keys in `Record.details`: why the run cannot say what it cost at the tolerance; that it stands in for a run
#: at that tolerance; and that it failed without recording what it had passed before.
NO_ANSWER, FIRST_PASS, UNRECORDED = "no_answer", "first_pass", "unrecorded"


def at_tolerances(experiment: Experiment, tolerances: Sequence[float], histories: bool = True) -> Shown:
    """The experiment as if its config had asked for these tolerances. Pass the result to `settled`.

    If an instance has runs at several tolerances, the loosest one that is tight enough is used. Truncating
    the histories takes most of the time, so `histories=False` drops them instead.
    """
    runs_by_instance: dict[tuple, list[Record]] = defaultdict(list)
    for record in experiment.records:
        runs_by_instance[instance(record.problem), record.solver, mark(record)].append(record)
    replicates: dict[tuple[str, str], int] = {}
    for (problem, solver), count in Counter(experiment.pairs).items():
        replicates[instance(problem), solver] = max(count, replicates.get((instance(problem), solver), 0))
    stored = Counter(key[:2] for key in runs_by_instance)
    records, plan = [], []
    for tolerance in dict.fromkeys(tolerances):
        suffix = label("", {"tolerance": float(tolerance)}) if len(set(tolerances)) > 1 else ""
        for (problem, _, _), runs in runs_by_instance.items():
            tight_enough = [run for run in runs if run.tolerance <= tolerance]
            run = max(tight_enough, key=_tolerance) if tight_enough else min(runs, key=_tolerance)
            records.append(_with(run, _changes(run, tolerance, histories) | {"problem": problem + suffix}))
        for (problem, solver), count in replicates.items():
            plan += [(problem + suffix, solver)] * max(count, stored[problem, solver])
    return replace(shown(experiment), records=records, plan=plan, planned=len(plan))


def _with(run: Record, changes: dict[str, Any]) -> Record:
    """As `dataclasses.replace`, but several times as fast. A sweep makes some for each stored run."""
    changed = object.__new__(Record)
    changed.__dict__ = vars(run) | changes
    return changed


def _tolerance(run: Record) -> float:
    return run.tolerance


def _changes(run: Record, tolerance: float, history: bool) -> dict[str, Any]:
    """The fields in which a run at this tolerance would differ from `run`."""
    same: dict[str, Any] = {"tolerance": tolerance}
    if not attempted(run) or (run.tolerance == tolerance and not run.fixed_budget):
        return same
    passed = next((p for p in run.first_passes if math.isclose(p["tolerance"], tolerance)), None)
    if passed and not _reports_no_iterates(run):
        return same | _stopped_at(run, passed, history)
    if run.tolerance == tolerance:
        return same
    if math.isnan(run.tolerance):
        reason = "their tolerance is not known"
    elif run.tolerance > tolerance:
        reason = f"they stopped at the looser tolerance {value_text(run.tolerance)}"
    elif tolerance > 0.1 or not math.isclose(tolerance, 10.0 ** round(math.log10(tolerance))):
        reason = "first passes are recorded only for 0.1, 0.01 and the smaller powers of ten"
    elif _reports_no_iterates(run):
        reason = "the solver reports only its final point"
    elif run.solved and run.expect:
        reason = f"the verdict {run.expect} is checked only at the end"
    elif run.solved:
        reason = "they did not record when they first passed it, which needs `history: true`"
    else:
        return same | {"details": run.details | {UNRECORDED: not run.first_passes_recorded}}
    return same | {"details": run.details | {NO_ANSWER: reason}}


def _reports_no_iterates(run: Record) -> bool:
    """Whether nlal saw only the solver's answer, which would seem the first to reach every tolerance."""
    return run.solved and 0 < len(run.history.get("iterations", ())) <= 2 and run.iterations not in (0, 1)


def _stopped_at(run: Record, passed: dict[str, Any], history: bool) -> dict[str, Any]:
    """The residuals, measures and inner counts belong to the run's end, and so are dropped."""
    kept = bisect_right(run.history.get("iterations", ()), passed["iterations"] or 0)
    return {
        "status": Status.CONVERGED,
        "verified": True,
        "evidence": "",
        "message": "",
        "failure": "",
        "fixed_budget": False,
        "iterations": passed["iterations"],
        "evaluations": passed["evaluations"],
        **{name: float(passed[name]) for name in ("seconds", "rule_seconds", "objective")},
        "timings": [],
        "feasibility": math.nan,
        "stationarity": math.nan,
        "peak_memory": None,
        "measures": {},
        "details": {k: v for k, v in run.details.items() if isinstance(v, str)} | {FIRST_PASS: True},
        "history": {name: column[:kept] for name, column in run.history.items()} if history else {},
    }


def powers_of_ten(experiment: Experiment) -> list[float]:
    """The tolerances of a sweep from first passes. There are none if a config has a grid of tolerances."""
    found: dict[tuple[str, str], set[float]] = defaultdict(set)
    for record in experiment.records:
        found[instance(record.problem), record.solver].add(record.tolerance)
    passed = {float(f"{p['tolerance']:.12g}") for record in experiment.records for p in record.first_passes}
    if not passed or any(len(tolerances) > 1 for tolerances in found.values()):
        return []
    own = {tolerance for tolerances in found.values() for tolerance in tolerances if tolerance > 0}
    powers = {float(f"1e-{k}") for k in range(1, 1 + math.floor(1e-9 - math.log10(min(own))))}
    return sorted(own | powers, reverse=True)


def settled(experiment: Shown, strict: bool = True) -> Shown:
    """The experiment with notes on where its costs come from.

    A run whose cost at the tolerance is unknown is an error if `strict`, and is otherwise left out. Counting
    it as a failure would be unfair to its solver.
    """
    unknown_costs = [r for r in experiment.records if NO_ANSWER in r.details]
    if unknown_costs and strict:
        first = unknown_costs[0]
        alike = [r for r in unknown_costs if r.details[NO_ANSWER] == first.details[NO_ANSWER]]
        raise InputError(
            f"--at {value_text(first.tolerance)}: in {experiment.name}, the runs of {_solvers(alike)} on "
            f"{some(list(dict.fromkeys(instance(r.problem) for r in alike)), 2)} have no known cost, since "
            f"{first.details[NO_ANSWER]}. Run them at this tolerance and give both folders with --merge, or "
            "leave them out with --solver or --problem."
        )
    records, notes = [r for r in experiment.records if NO_ANSWER not in r.details], []
    if strict and len(tolerances := {record.tolerance for record in records}) == 1:
        notes.append(f"At the tolerance {value_text(tolerances.pop())}.")
    if any(FIRST_PASS in record.details for record in records):
        notes.append("Costs are read from when longer runs first passed the check.")
    if unknown := [r for r in records if r.details.get(UNRECORDED)]:
        runs = len({(instance(r.problem), r.solver, mark(r)) for r in unknown})
        notes.append(
            f"{counted(runs, 'run')} of {_solvers(unknown)} failed with no record of first passes, and "
            "count as failures at the looser tolerances too."
        )
    if unanswered := [
        r for r in unknown_costs if r.solved and (not r.first_passes or _reports_no_iterates(r))
    ]:
        notes.append(
            f"Runs of {_solvers(unanswered)} have no first passes, and are drawn only where they ended."
        )
    plan = list(
        (Counter(experiment.pairs) - Counter((r.problem, r.solver) for r in unknown_costs)).elements()
    )
    return replace(
        experiment, records=records, plan=plan, planned=len(plan), notes=(*experiment.notes, *notes)
    )


def _solvers(records: Sequence[Record]) -> str:
    return some(list(dict.fromkeys(record.solver for record in records)))
