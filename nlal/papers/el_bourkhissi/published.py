"""Table 1 as printed, the values of ρ that we infer from it, and the runs that match its rows."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from nlal.model.record import Record

SOLVERS = {"lal": "Linearized AL", "scp": "SCP", "ipopt": "IPOPT"}
DEFAULT_RHO = 1e3

#: Powers of ten, found by a scan, that give the published counts on rows where the printed 1e3 does not.
INFERRED_RHO = {
    ("OPTCTRL3", "40"): 1e10,
    ("OPTCTRL3", "400"): 1e9,
    ("OPTCTRL3", "1500"): 1e10,
    ("DTOC4", "100"): 1e8,
    ("DTOC4", "500"): 1e9,
    ("DTOC4", "1500"): 1e10,
    ("DTOC5", "500"): 1e9,
    ("DTOC5", "5000"): 1e10,
}


@dataclass(frozen=True)
class Entry:
    """One solver's figures in their printed digits; all empty where the paper has a dash."""

    iterations: str
    seconds: str
    objective: str
    feasibility: str


@dataclass(frozen=True)
class Row:
    problem: str  # a CUTEst name, or "eq-qcqp"
    size: str  # the SIF parameter
    n: int
    m: int
    printed_rho: float
    entries: dict[str, Entry]

    @property
    def is_random(self) -> bool:
        return self.problem == "eq-qcqp"

    @property
    def is_repeat(self) -> bool:
        """The row repeats the one above with a ρ of its own."""
        return self.printed_rho != DEFAULT_RHO

    @property
    def rho(self) -> float:
        """The ρ that is run for this row."""
        return (
            self.printed_rho if self.is_repeat else INFERRED_RHO.get((self.problem, self.size), DEFAULT_RHO)
        )

    @property
    def is_inferred(self) -> bool:
        return self.rho != self.printed_rho

    @property
    def label(self) -> str:
        name = "QCQP" if self.is_random else self.problem
        return f"{name} ({self.n}, {self.m})" + (f", ρ = {power(self.rho)}" if self.is_repeat else "")


def power(value: float) -> str:
    """700000 as 7e5."""
    mantissa, exponent = f"{value:e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


@cache
def table1() -> list[Row]:
    rows: dict[tuple[str, str, int, int, float], dict[str, Entry]] = {}
    for line in csv.DictReader((files(__package__) / "table1.csv").read_text("utf-8").splitlines()):
        key = (line["problem"], line["size"], int(line["n"]), int(line["m"]), float(line["printed_rho"]))
        figures = (line[name] for name in ("iterations", "seconds", "objective", "feasibility"))
        rows.setdefault(key, {})[line["solver"]] = Entry(*figures)
    return [Row(*key, entries) for key, entries in rows.items()]


Runs = dict[str, Record]  # of one row, by method
Measured = list[tuple[Row, Runs]]


def is_on(record: Record, row: Row) -> bool:
    p = record.parameters
    if row.is_random:
        return record.family == "eq-qcqp" and (p.get("n"), p.get("m")) == (row.n, row.m)
    return record.family == "cutest" and (p.get("name"), str(p.get("size"))) == (row.problem, row.size)


def moved_by(record: Record, row: Row) -> float | None:
    """How far the run's start is from the row's own, as in configs/moved_start.py. None for other rows."""
    p = record.parameters
    if p.get("source") == "moved_start.py:cutest":
        return p["move"] if (p["name"], str(p["size"])) == (row.problem, row.size) else None
    return 0.0 if is_on(record, row) else None


def _find(records: Sequence[Record], row: Row, method: str, rho: float) -> Record | None:
    papers: dict[str, dict[str, object]] = {
        "lal": {"rho": rho, "beta": 1},
        "scp": {"beta": 1},
        "ipopt": {"native": ""},
    }
    settings = papers[method]
    for record in records:
        if record.method == method and is_on(record, row) and settings.items() <= record.options.items():
            return record if record.iterations is not None and record.seconds == record.seconds else None
    return None


def matching_runs(records: Sequence[Record]) -> Measured:
    return [
        (row, {method: record for method in SOLVERS if (record := _find(records, row, method, row.rho))})
        for row in table1()
    ]
