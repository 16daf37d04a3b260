"""`auto` beside its rivals on three CUTEst sets, with each target beside its figure.

    for set in 487 table1 scalable; do nlal run cutest-$set; done
    python benchmarks/auto_targets.py results/ [--rows]

This only reads stored runs. A speed ratio is the geometric mean over the problems that both solved.
"""

import argparse
import sys
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean

from nlal.harness.storage.store import load_experiments
from nlal.inputs.errors import InputError
from nlal.model.record import Experiment, Record
from nlal.model.result import Status

Row = dict[str, Record]  # by solver

SOLVERS = ("auto", "ipopt", "ipopt-adaptive", "pounce", "uno", "uno-ipopt")  # a set need not have them all
SPEEDS = {"487": {"ipopt": 4.0, "uno": 1.5}, "table1": {"ipopt": 5.0}, "scalable": {"ipopt": 5.0}}
LEAST_SOLVED = 470  # of the 487
SAME_VALUE = 1e-5  # relative to max(1, |f|)
BEST_KNOWN = {
    "OPTCTRL3": {40: 2048.01654, 400: 18460.229, 1500: 74465.028},
    "DTOC4": {100: 2.94734665, 500: 2.88285104, 1500: 2.87224191},
    "DTOC5": {500: 1.53472905, 5000: 1.53511153},
    "ORTHREGA": {4: 1414.0559, 5: 5661.4327, 6: 22647.842},
}


def show(what: str, figure: object, target: str = "", met: bool = True) -> None:
    verdict = f"target {target}: {'met' if met else 'MISSED'}" if target else ""
    print(f"  {what:<48}{figure!s:<26}{verdict}".rstrip())


def counts(name: str, rows: list[Row], whole: bool) -> None:
    solved = {solver: sum(row[solver].solved for row in rows) for solver in rows[0]}
    ours, target, met = solved["auto"], "", True
    if name == "487" and whole:
        target = f"{LEAST_SOLVED}, and the most"
        met = ours >= LEAST_SOLVED and all(ours > count for rival, count in solved.items() if rival != "auto")
    elif name == "scalable":
        target, met = "as many as ipopt", ours >= max(solved["ipopt"], solved["ipopt-adaptive"])
    show("verified", ", ".join(map(str, solved.values())), target, met)


def against(name: str, rows: list[Row], rival: str) -> None:
    pairs = [(row["auto"], row[rival]) for row in rows if row["auto"].solved and row[rival].solved]
    if not pairs:
        return
    speed = geometric_mean(theirs.seconds / ours.seconds for ours, theirs in pairs)
    target = SPEEDS[name].get(pairs[0][1].method, 0.0)
    figure = f"{speed:.2f} on {len(pairs)}"
    show(f"speed over {rival}", figure, f"{target:g}" if target else "", speed >= target)
    work = geometric_mean(max(1, a.iterations or 0) / max(1, b.iterations or 0) for a, b in pairs)
    show(f"iterations relative to {rival}", f"{work:.2f}")
    gaps = [(a.objective - b.objective) / max(1.0, abs(b.objective)) for a, b in pairs]
    lower, higher = sum(gap < -SAME_VALUE for gap in gaps), sum(gap > SAME_VALUE for gap in gaps)
    show(f"lower objective: auto, {rival}, a tie", f"{lower}, {higher}, {len(gaps) - lower - higher}")


def best_objectives(rows: list[Row]) -> None:
    def is_best(record: Record) -> bool:
        best = BEST_KNOWN[record.parameters["name"]][record.parameters["size"]]
        return record.solved and record.objective <= best * (1 + 1e-6)

    found = [sum(is_best(row[solver]) for row in rows) for solver in rows[0]]
    listed = sum(map(len, BEST_KNOWN.values()))
    figure = ", ".join(map(str, found))
    show("best known objective", figure, f"all {listed}", found[0] == listed)


def false_claims(rows: list[Row]) -> None:
    found = [sum(row[solver].false_claim for row in rows) for solver in rows[0]]
    show("false claims", ", ".join(map(str, found)), "none", not found[0])
    feasible = [row for row in rows if any(run.feasibility <= run.tolerance for run in row.values())]
    found = [sum(row[solver].status is Status.INFEASIBLE for row in feasible) for solver in rows[0]]
    show("`infeasible` on a feasible problem", ", ".join(map(str, found)), "none", not found[0])


def report(name: str, experiment: Experiment, list_rows: bool) -> None:
    by_problem: dict[str, Row] = defaultdict(dict)
    for record in experiment.records:
        by_problem[record.problem][record.solver] = record
    solvers = [solver for solver in SOLVERS if any(solver in row for row in by_problem.values())]
    rows = [{s: row[s] for s in solvers} for row in by_problem.values() if set(solvers) <= row.keys()]
    whole = experiment.scale == "full" and len(experiment.records) >= experiment.planned
    print(f"{experiment.name}: {len(rows)} problems{'' if whole else ' (not the whole set)'}")
    show("solvers", ", ".join(solvers))
    counts(name, rows, whole)
    for rival in solvers[1:]:
        against(name, rows, rival)
    if name == "table1":
        best_objectives(rows)
    false_claims(rows)
    for row in rows if list_rows else ():
        if not all(record.solved for record in row.values()):
            outcomes = (f"{solver} {'solved' if r.solved else r.status}" for solver, r in row.items())
            print(f"    {row['auto'].problem}: {', '.join(outcomes)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--rows", action="store_true", help="list the problems that some solver failed")
    arguments = parser.parse_args()
    try:
        experiments = load_experiments(arguments.folders)
    except InputError as error:
        sys.exit(str(error))
    found = [(name, e) for name in SPEEDS for e in experiments if e.reproduces == f"rematch/cutest-{name}"]
    if not found:
        sys.exit("These folders hold no run of cutest-487, cutest-table1 or cutest-scalable.")
    for name, experiment in found:
        report(name, experiment, arguments.rows)


if __name__ == "__main__":
    main()
