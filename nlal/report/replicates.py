"""Runs of one solver on one problem that differ only in their seed or start."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from nlal.model.record import Experiment, Record

#: The key in `Record.details` of the columns that tell an imported row from its replicates.
REPLICATE = "imported_replicate"

#: Runs of different solvers with the same mark had the same seed and start.
Mark = tuple[tuple[str, str], ...]


def mark(record: Record) -> Mark:
    own = {"seed": str(record.seed), "start": str(record.start)}
    return tuple((own | record.details.get(REPLICATE, {})).items())


def names(marks: Sequence[Mark]) -> list[str]:
    """Such as "start=3", with only the parts that differ."""
    common = set.intersection(*map(set, marks)) if marks else set()
    return [" ".join(f"{key}={value}" for key, value in one if (key, value) not in common) for one in marks]


def first_of_each(experiment: Experiment) -> Experiment:
    """With one run of each solver on each problem."""
    first: dict[tuple[str, str], Record] = {}
    for record in experiment.records:
        first.setdefault((record.problem, record.solver), record)
    if len(first) == len(experiment.records):
        return experiment
    return replace(experiment, records=list(first.values()), plan=list(dict.fromkeys(experiment.pairs)))


@dataclass
class Typical(Record):
    """Stands for replicates of which most are solved. A `Quantity` reads their median from it."""

    runs: Sequence[Record] = ()


def typical(runs: Sequence[Record]) -> Record:
    """One run with the median costs. A failure costs infinity, so more than half must be solved."""
    solved = [run for run in runs if run.solved]
    if 2 * len(solved) <= len(runs):
        return next(run for run in runs if not run.solved)
    middle = replace(solved[0], objective=statistics.median(run.objective for run in solved))
    return Typical(**vars(middle), runs=runs)
