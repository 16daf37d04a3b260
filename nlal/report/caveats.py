"""The warnings and notes of a report: what makes a comparison doubtful, and where its runs were made."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from nlal.model.record import EARLIER_KKT, KKT, Experiment, Record, all_records
from nlal.model.result import Status
from nlal.report.grid import IMPORTED, JUDGE, NOT_THE_BEST, Grid, attempted, counted, outcome, unit
from nlal.report.quantities import EVALUATIONS, ITERATIONS, TIME, UNNAMED_COST, Quantity
from nlal.version import __version__

EARLIER_CHECK = (
    f"Runs were judged by the earlier check, then called {KKT} and now {EARLIER_KKT}. "
    f"It tests the two residuals alone, and passes some answers that today's {KKT} rejects."
)
#: The stopping test decides a problem only if it is this share of a time, since near ties are noise.
RULE_SHARE = 0.1


def warnings(experiment: Experiment) -> list[str]:
    """Reasons to doubt the figures."""
    found = experiment.warnings + derivative_warnings(experiment.records)
    done = len(experiment.records)
    if experiment.planned > done:
        found.append(
            f"Unfinished: {done} of {experiment.planned} runs are recorded. The rest count as unsolved."
        )
    if any(record.migrated_from and judge(record) == EARLIER_KKT for record in experiment.records):
        found.append(EARLIER_CHECK)
    if len(judges := sorted(set(map(judge, experiment.records)) - {IMPORTED})) > 1:
        found.append(f"The verdicts come from different protocols: {', '.join(judges)}.")
    if len({record.migrated_from for record in experiment.records if record.evaluations}) > 1:
        found.append(
            "Evaluations do not compare: only those of the runs in format 1 include the stopping test's."
        )
    found += timing_warnings(experiment.records)
    versions = _nlal_versions(experiment.records)
    if len(versions) == 1 and versions != [__version__] and not experiment.archived:
        found.append(f"The runs were made by nlal {versions[0]}; this is {__version__}.")
    return found


def derivative_warnings(records: Iterable[Record]) -> list[str]:
    """Problems with the same doubt share a line."""
    problems: dict[str, dict[str, None]] = defaultdict(dict)
    for record in records:
        if record.warning:
            problems[record.warning][record.problem] = None
    return [f"{some(list(names), 3)}: {warning}" for warning, names in problems.items()]


def replicate_notes(grid: Grid) -> list[str]:
    """How replicates count where solvers are compared."""
    if grid.by_median:
        why = "" if grid.paired else "The solvers do not have the same replicates. "
        return [
            f"{why}Solvers are compared by their median cost on each problem, where a failure costs "
            "infinity, so a problem counts as solved if more than half of its replicates are."
        ]
    each = "Each replicate counts as a problem, on which solvers are compared from the same seed and start."
    return [each] if grid.replicated else []


def judge(record: Record) -> str:
    """The protocol that a run was checked by. For an imported run, it is the one that its file states."""
    return str(record.details.get(JUDGE) or record.protocol)


def reasons(records: Iterable[Record]) -> list[str]:
    """Why runs gave no answer or failed the check, each cause once, and errors and false claims first."""
    errors, skipped = (Status.CRASHED, Status.OUT_OF_MEMORY), (Status.UNAVAILABLE, Status.UNSUPPORTED)
    rank = {status: place for place, status in enumerate((*errors, Status.CONVERGED, *skipped))}
    groups: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for record in sorted(records, key=lambda record: rank.get(record.status, len(rank))):
        if record.status in (*errors, *skipped):
            groups[record.status, " ".join(record.message.split())].append(record)
        elif record.spent_budget:
            continue
        elif not record.solved and (why := _why_unsolved(record)):
            groups[outcome(record), why].append(record)
    return [
        f"{kind}: {some(list(dict.fromkeys(r.solver for r in group)), 3)} on "
        f"{some(list(dict.fromkeys(r.problem for r in group)), 2)}: {message}"
        for (kind, message), group in groups.items()
    ]


def _why_unsolved(record: Record) -> str:
    """What the solver said, and then what the check found. Of nlal's limits the outcome says enough."""
    found = record.failure or (figures(record) if record.false_claim else "")
    silent = (
        record.status is Status.CONVERGED or record.protocol == IMPORTED or record.details.get(NOT_THE_BEST)
    )
    said = (
        ""
        if silent or record.message.startswith("stopped at the limit")
        else " ".join(record.message.split())
    )
    return f"{said.rstrip('.')}. The check: {found}" if said and found else said or found


def figures(record: Record) -> str:
    """All that the check measured."""
    named = {
        "feasibility": record.feasibility,
        "stationarity": record.stationarity,
        "tolerance": record.tolerance,
        **{name: value for name, value in record.measures.items() if name != UNNAMED_COST},
    }
    known = {name: value for name, value in named.items() if not math.isnan(value)}
    return ", ".join(f"{name.replace('_', ' ')} {value:.3g}" for name, value in known.items())


def builds(records: Iterable[Record]) -> dict[str, list[str]]:
    """By the label of each solver that states one. Runs in format 1 never did."""
    found: dict[str, set[str]] = defaultdict(set)
    for record in records:
        if record.build or (record.migrated_from and attempted(record)):
            found[record.solver].add(record.build)
    return {
        solver: [build or "an unrecorded build" for build in sorted(stated)]
        for solver, stated in found.items()
        if any(stated)
    }


def build_notes(records: Iterable[Record]) -> list[str]:
    """Labels with the same build share a line."""
    labels: dict[str, list[str]] = defaultdict(list)
    for solver, stated in builds(records).items():
        labels["; ".join(stated)].append(solver)
    return [f"Build of {', '.join(solvers)}: {text}." for text, solvers in labels.items()]


def checks(experiments: Sequence[Experiment]) -> str:
    """The protocols that judged the runs, with the experiments of each if there are several."""
    names: dict[str, list[str]] = defaultdict(list)
    for experiment in experiments:
        earlier = " (the earlier check)" if experiment.protocol == EARLIER_KKT else ""
        names[experiment.protocol + earlier].append(experiment.name)
    return "; ".join(f"{check} for {', '.join(names[check])}" if len(names) > 1 else check for check in names)


def timing_warnings(records: Iterable[Record]) -> list[str]:
    timed = [record for record in records if attempted(record)]
    found = []
    machines = {record.machine["id"]: record.machine for record in timed if record.machine.get("id")}
    if len(machines) > 1:
        kinds = some(sorted({str(machine.get("processor", "unknown")) for machine in machines.values()}))
        found.append(f"Timings come from {len(machines)} different machines ({kinds}).")
    if len({record.clock for record in timed if record.machine or record.protocol != IMPORTED}) > 1:
        found.append("Timings come from different clocks: some are wall time and some are CPU time.")
    if len({record.rule_timed for record in timed if record.rule_seconds > 0 or not record.rule_timed}) > 1:
        found.append("Some timings include nlal's stopping test, and others leave it out.")
    if len(versions := _nlal_versions(timed)) > 1:
        found.append(f"The runs were made by different versions of nlal: {', '.join(versions)}.")
    for solver, stated in builds(timed).items():
        if len(stated) > 1:
            found.append(f"The label {solver} stands for {len(stated)} builds: {'; '.join(stated)}.")
    return found


def cost_notes(
    grid: Grid, cost: Quantity, fate: str = "count as failures", reference: str | None = None
) -> list[str]:
    """What limits a comparison by this cost. `fate` says what becomes of solved runs that do not have it."""
    notes = []
    unknown = np.flatnonzero((grid.solved & np.isinf(grid.costs(cost))).any(axis=0))
    if unknown.size:
        solvers = some([grid.solvers[column] for column in unknown])
        what = "time" if cost == TIME else "count of " * cost.is_cost + cost.heading
        notes.append(f"Solved runs of {solvers} have no {what}, and {fate}.")
    units = sorted({unit(record) for record in grid.records if attempted(record) and record.iterations})
    if cost == ITERATIONS and len(units) > 1:
        notes.append(f"The solvers count in different units: {', '.join(units)}.")
    if cost == EVALUATIONS and any(record.migrated_from and record.evaluations for record in grid.records):
        notes.append("In runs of format 1, the evaluations include those of nlal's stopping test.")
    return notes + blind_spots(grid, cost, reference)


def blind_spots(grid: Grid, cost: Quantity, reference: str | None = None) -> list[str]:
    """Notes on what this cost includes besides the solvers' own work, and on work that it misses."""
    if not cost.counts_calls:
        return clock_notes(grid, reference) if cost == TIME else []
    sparing = [
        r.solver for r in grid.records if 0 < 2 * max([0, *r.evaluations.values()]) < (r.iterations or 0)
    ]
    if not sparing:
        return []
    return [
        f"Runs of {some(list(dict.fromkeys(sparing)))} take several iterations for each evaluation, so these "
        "counts miss most of their work."
    ]


def clock_notes(grid: Grid, reference: str | None = None) -> list[str]:
    """What the times hold besides the solvers' own work. With a `reference`, each is compared with that."""
    notes = []
    if programs := list(dict.fromkeys(r.solver for r in grid.records if r.method == "ampl" and attempted(r))):
        notes.append(f"The time of {some(programs)} includes starting a process.")
    if decided := _decided_by_the_rule(grid, reference):
        timed = all(record.rule_timed for record in grid.records if record.rule_seconds > 0)
        notes.append(
            f"nlal's stopping test decides which solver is faster on {decided} of "
            f"{counted(len(grid.rows), grid.row_noun)}: "
            f"{'without its time' if timed else 'with its time, which is left out'}, another would win."
        )
    return notes


def _decided_by_the_rule(grid: Grid, reference: str | None) -> int:
    """The rows whose winner changes if the stopping test's time is counted the other way."""
    if not any(record.rule_seconds > 0 for record in grid.records):
        return 0
    seconds = grid.costs(TIME)
    change = np.nan_to_num(grid.values(lambda r: -r.rule_seconds if r.rule_timed else r.rule_seconds))
    other, is_large = seconds + change, np.abs(change) >= RULE_SHARE * seconds
    rows = np.arange(len(seconds))[:, None]
    if reference is None:
        a, b = seconds.argmin(axis=1, keepdims=True), other.argmin(axis=1, keepdims=True)
    else:
        a, b = np.array([[grid.solvers.index(reference)]]), np.arange(len(grid.solvers))[None]
    flipped = (seconds[rows, a] < seconds[rows, b]) != (other[rows, a] < other[rows, b])
    return int((flipped & (is_large[rows, a] | is_large[rows, b])).any(axis=1).sum())


def _nlal_versions(records: Iterable[Record]) -> list[str]:
    return sorted({record.versions["nlal"] for record in records if "nlal" in record.versions})


def unequal_terms(grid: Grid) -> list[str]:
    """Where the solvers did not all face the same problems and limits."""
    notes = []
    if grid.experiment.protocol == IMPORTED:
        notes.append("Verdicts are as the file states them, and were not recomputed.")
    elif imported := list(dict.fromkeys(r.solver for r in grid.records if r.protocol == IMPORTED)):
        notes.append(
            f"The verdicts of {some(imported)} are as their file states them, and were not recomputed."
        )
    gaps: dict[str, list[str]] = defaultdict(list)
    for column, solver in enumerate(grid.solvers):
        states = Counter(record.status if (record := row[column]) else None for row in grid.compared.rows)
        kinds = {"not run": None, "unsupported": Status.UNSUPPORTED, "unavailable": Status.UNAVAILABLE}
        gap = " and ".join(f"{word} on {states[state]}" for word, state in kinds.items() if states[state])
        if gap:
            gaps[gap].append(solver)
    if gaps:
        listed = "; ".join(f"{some(solvers, 6)} {gap}" for gap, solvers in gaps.items())
        rows = counted(len(grid.compared.rows), grid.compared.row_noun)
        notes.append(f"Of {rows}{', counting each tolerance' * (len(grid.parts) > 1)}: {listed}.")
    if any(record.fixed_budget for record in grid.records):
        notes.append("Runs go on to a fixed budget on purpose. Solved means that the last point passes.")
    return notes + remedy_notes(grid.records) + unequal_limits(grid.rows)


def remedy_notes(records: Sequence[Record]) -> list[str]:
    """Which solvers ran on reformulations, and which outside their theory, with the numbers of runs."""
    notes = []
    for key, heading in (("reformulation", "Reformulated"), ("outside_theory", "Outside their theory")):
        runs = Counter((str(r.details[key]), r.solver) for r in records if r.details.get(key))
        solvers: dict[str, list[str]] = defaultdict(list)
        for (text, solver), count in runs.items():
            solvers[text].append(f"{solver} in {counted(count, 'run')}")
        if solvers:
            notes.append(f"{heading}: {'; '.join(f'{some(s, 6)} ({text})' for text, s in solvers.items())}.")
    return notes


def unequal_limits(rows: Sequence[Sequence[Record | None]]) -> list[str]:
    """Where the runs of one row, which share a problem, had different limits."""
    return _unequal_limits(rows, "time", " s") + _unequal_limits(rows, "iterations", "")


def _unequal_limits(rows: Sequence[Sequence[Record | None]], key: str, suffix: str) -> list[str]:
    limits: dict[str, set[float]] = defaultdict(set)
    unequal = set()
    for row in rows:
        stated = [r for r in row if r and attempted(r) and (r.limits or r.protocol != IMPORTED)]
        given = {record.solver: record.limits.get(key) for record in stated}
        if len(set(given.values())) > 1:
            unequal.add(stated[0].problem)
            for solver, limit in given.items():
                limits[solver].add(float("inf") if limit is None else limit)
    if not unequal:
        return []
    groups: dict[str, list[str]] = defaultdict(list)
    for solver, values in limits.items():
        span = " to ".join(f"{value:.10g}" for value in sorted({min(values), max(values)}))
        groups[span + suffix].append(solver)
    listed = "; ".join(f"{span} for {', '.join(solvers)}" for span, solvers in groups.items())
    return [
        f"{key.removesuffix('s').capitalize()} limits differ on {counted(len(unequal), 'problem')}: {listed}."
    ]


def provenance(experiments: Sequence[Experiment]) -> list[tuple[str, str]]:
    """The machines, software and dates behind the runs, as (what, text)."""
    records = all_records(experiments)
    machines = {record.machine.get("id"): record.machine for record in records if record.machine}
    versions: dict[str, set[str]] = defaultdict(set)
    for record in records:
        for package, version in record.versions.items():
            versions[package].add(version)
    ours = [record for record in records if record.protocol != IMPORTED]
    days = sorted(record.finished[:10] for record in records if record.finished)
    facts = [("Machine", _describe(machine)) for machine in machines.values()]
    facts += [
        ("Versions", ", ".join(f"{name} {' and '.join(sorted(found))}" for name, found in versions.items())),
        *((f"Build of {solver}", "; ".join(stated)) for solver, stated in builds(records).items()),
        ("Judged by", checks(experiments)),
        ("Clock", " and ".join(sorted({record.clock for record in ours}))),
        ("BLAS threads", " and ".join(map(str, sorted({record.threads for record in ours})))),
        ("Runs", f"{len(records)} in {counted(len(experiments), 'experiment')}"),
        ("Dates (UTC)", " to ".join(dict.fromkeys(days[:1] + days[-1:]))),
    ]
    return [(what, text) for what, text in facts if text]


def _describe(machine: dict) -> str:
    cores, memory = machine.get("cores"), machine.get("memory")
    parts = [
        machine.get("processor"),
        cores and counted(cores, "core"),
        f"{memory / 2**30:.0f} GiB" if isinstance(memory, int | float) else memory,
        machine.get("system"),
    ]
    return ", ".join(str(part) for part in parts if part) or str(machine.get("id"))


def some(names: Sequence[str], most: int = 4) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
