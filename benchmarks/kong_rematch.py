"""`auto` on the 108 rows of Kong et al.'s Tables 3-6 under the correct rule (66), beside its targets.

    nlal run kong-leaders-matrices && nlal run kong-leaders-vectors
    python benchmarks/kong_rematch.py results/ [--rows]

This only reads stored runs. A rival that ran into its time limit is charged the time that it used, so
the ratios are lower bounds. One that failed otherwise is left out of its ratio.
"""

import argparse
import sys
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean

from nlal.harness.storage.store import load_experiments
from nlal.inputs.errors import InputError
from nlal.model.record import Record
from nlal.model.result import Status

Row = dict[str, Record]  # by solver

ROWS = 108
FAMILIES = ("qsdp", "qc-qsdp", "qc-qp", "qp")
SAME_VALUE = 1e-3  # relative


def read_rows(folders: list[Path]) -> list[Row]:
    rows: dict[str, Row] = defaultdict(dict)
    for experiment in load_experiments(folders):
        if experiment.reproduces.startswith("rematch/leaders-"):
            for record in experiment.records:
                rows[record.problem][record.solver] = record
    return [row for row in rows.values() if "auto" in row]


def against(rows: list[Row], rival: str, what: str, target: float | None = None) -> None:
    pairs = [(row["auto"], row[rival]) for row in rows if rival in row and row["auto"].solved]
    timed = [(ours, theirs) for ours, theirs in pairs if theirs.solved or theirs.status is Status.TIME_LIMIT]
    if not timed:
        print(f"{what}: no rows with {rival}")
        return
    ratio = geometric_mean(theirs.seconds / ours.seconds for ours, theirs in timed)
    gaps = [
        (a.objective - b.objective) / max(abs(a.objective), abs(b.objective)) for a, b in timed if b.solved
    ]
    lower, higher = sum(gap < -SAME_VALUE for gap in gaps), sum(gap > SAME_VALUE for gap in gaps)
    verdict = "" if target is None else f" (target: {target:g}) {'ok' if ratio >= target else 'MISSED'}"
    print(
        f"{what}: {ratio:.3g} times the speed of {rival} on {len(timed)} rows{verdict}; {rival} timed out on "
        f"{len(timed) - len(gaps)}; auto's objective is lower on {lower}, higher on {higher} and the same on "
        f"{len(gaps) - lower - higher}"
    )


def figures(record: Record | None) -> str:
    if record is None:
        return " " * 24
    outcome = f"{record.objective:.6g}" if record.solved else record.status
    return f"{record.seconds:9.3f} {outcome:>14}"


def main(folders: list[Path], each_row: bool) -> None:
    rows = read_rows(folders)
    if each_row:
        solvers = ("auto", "ipl-a", "ipopt")
        print(" " * 40, *(f"{solver + ' s':>9} {'objective':>14}" for solver in solvers))
        for row in rows:
            print(f"{row['auto'].problem:40}", *(figures(row.get(solver)) for solver in solvers))
    solved = sum(row["auto"].solved for row in rows)
    print(
        f"auto verified: {solved} of {len(rows)} run (target: {ROWS}) {'ok' if solved >= ROWS else 'MISSED'}"
    )
    against(rows, "ipl-a", "all tables", target=10)
    for family in FAMILIES:
        kept = [row for row in rows if row["auto"].family == family]
        against(kept, "ipl-a", family)
        if "sdp" not in family:
            against(kept, "ipopt", family, target=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path, help="searched recursively")
    parser.add_argument("--rows", action="store_true", help="also print each row's times and objectives")
    arguments = parser.parse_args()
    try:
        main(arguments.folders, arguments.rows)
    except InputError as error:
        sys.exit(str(error))
