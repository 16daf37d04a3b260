"""Tables 3-6 as printed, and the runs that correspond to their cells."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from nlal.model.record import Experiment, Record, all_records
from nlal.papers.kong.protocol import KONG

SOLVER_NAMES = {
    "ialm": "iALM",
    "qp": "QP",
    "qp-a": "QP(A)",
    "ipl": "IPL",
    "ipl-a": "IPL(A)",
    "hiapem": "HPM",
    "spa1": "SPA1",
    "spa2": "SPA2",
}


class Source(NamedTuple):
    family: str
    seed: int
    subject: str
    rho_hat: float
    digits: int | None = None  # significant digits of the counts, where they are rounded


SOURCES = {
    3: Source("qsdp", 777, "nonconvex QSDP", 1e-2),
    4: Source("qc-qsdp", 777, "nonconvex QC-QSDP", 1e-3),
    5: Source("qc-qp", 77777, "nonconvex QC-QP", 1e-5),
    6: Source("qp", 777, "nonconvex QP", 1e-5, digits=5),
}


class Row(NamedTuple):
    n: float
    r: float
    m_f: float
    L_f: float

    def __str__(self) -> str:
        return " ".join(f"{name}={value:g}" for name, value in self._asdict().items())


@dataclass(frozen=True)
class Entry:
    """One solver on one row."""

    table: int
    row: Row
    solver: str
    iterations: int | None  # None for a dash: the paper's run reached its time limit
    L_g: float | None


@cache
def entries(table: int) -> tuple[Entry, ...]:
    text = (files("nlal.papers.kong") / f"table{table}.csv").read_text(encoding="utf-8")
    return tuple(
        Entry(
            table,
            Row(*(float(line[name]) for name in Row._fields)),
            line["solver"],
            int(line["iterations"]) if line["iterations"] else None,
            float(line["L_g"]) if line["L_g"] else None,
        )
        for line in csv.DictReader(text.splitlines())
    )


Runs = dict[Entry, Record]


def matching_runs(
    experiments: Sequence[Experiment], protocol: str = KONG.name, variant: str = "tables"
) -> Runs:
    """The run of each entry that has one: the paper's instance and options, under this protocol.

    `variant` is that of IPL(A). The other methods are always as they were run for the tables.
    """
    runs = {
        (r.family, r.parameters.get("seed"), *(r.parameters.get(name) for name in Row._fields), r.method): r
        for r in all_records(experiments)
        if r.protocol == protocol and _has_paper_options(r, variant)
    }
    return {
        entry: runs[key]
        for table, source in SOURCES.items()
        for entry in entries(table)
        if (key := (source.family, source.seed, *entry.row, entry.solver)) in runs
    }


def _has_paper_options(record: Record, variant: str) -> bool:
    expected: dict[str, object] = dict.fromkeys(("m_f", "L_f", "L_g", "B0", "B1", "beta"))
    expected |= {
        "variant": variant if record.method == "ipl-a" else "tables",
        "sigma": math.sqrt(0.3) if record.method in ("qp", "qp-a") else None,
        "gamma": 10 if record.method == "spa2" else 1,
        "first_steps": 100,
        **(KONG.default_options(record.method) if record.protocol == KONG.name else {}),
    }
    options = {"variant": "tables"} | record.options
    return all(options.get(name, value) == value for name, value in expected.items())
