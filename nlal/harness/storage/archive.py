"""A compact copy of an experiment for committing or publishing. Every report command reads it."""

import gzip
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from nlal.harness.storage import store
from nlal.harness.storage.formats import Index, encode, results_csv
from nlal.inputs.errors import InputError
from nlal.inputs.files import write_atomically
from nlal.model.record import Experiment, Record

LOG_CHARACTERS = 2000
ROUNDED_COLUMNS = (
    "seconds", "feasibility", "stationarity", "ergodic_feasibility", "relative_violation", "objective_error",
    "relative_stationarity", "relative_feasibility", "violation",
)  # fmt: skip


def write_archive(experiment: Experiment, folder: Path, history: bool) -> None:
    """Leaves out x and y, and the histories unless asked."""
    if (folder / store.RUNS).exists():
        raise InputError(f"{folder}: this folder holds runs. Archive into another.")
    e = experiment
    keys: dict[tuple[str, str], list[str]] = defaultdict(list)
    for record in reversed(e.records):
        keys[record.problem, record.solver].append(record.key)
    # Runs that are still to do get no key, so that an unfinished experiment still says so.
    runs = [(keys[pair].pop() if keys[pair] else "", *pair) for pair in e.pairs]
    runs += [("", "", "")] * (e.planned - len(runs))
    records = b"".join(encode(_compact(record, history)) for record in e.records)
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically(folder / store.ARCHIVE, gzip.compress(records, mtime=0))
    write_atomically(
        folder / store.INDEX, encode(Index(e.name, runs, e.title, e.protocol, e.reproduces, e.scale))
    )
    write_atomically(folder / store.TABLE, results_csv(e.records))


def _compact(record: Record, history: bool) -> Record:
    """Residuals keep four digits. Objectives keep all, since curves show their distance to the optimum."""
    columns = {
        name: [float(np.format_float_scientific(v, 3)) for v in column] if name in ROUNDED_COLUMNS else column
        for name, column in (record.history if history else {}).items()
    }
    return replace(record, x=None, y=None, history=columns, log=record.log[-LOG_CHARACTERS:])
