"""What is stored about a run, and about the experiment that it belongs to."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlal.model.record_table import columns
from nlal.model.result import Conflict, Evidence, Status, outcome_text

if TYPE_CHECKING:
    import pandas

#: The default protocol, and the weaker check that had its name in format 1.
KKT, EARLIER_KKT = "kkt", "kkt-residuals"
#: In `reproduces`, what stands in place of a paper for a comparison under one correct rule.
REMATCH = "rematch"
_LIMITS = (Status.TIME_LIMIT, Status.ITERATION_LIMIT)


@dataclass
class Record:
    """One solver on one problem. A figure that was not measured is NaN, and a count is None."""

    problem: str  # a readable label that holds the parameters
    solver: str  # the label in tables
    status: Status
    verified: bool = False
    key: str = ""  # a digest of everything that decides the outcome
    family: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)  # defaults included
    method: str = ""
    options: dict[str, Any] = field(default_factory=dict)  # defaults included
    protocol: str = "kkt"
    tolerance: float = math.nan
    limits: dict[str, Any] = field(default_factory=dict)  # time, iterations, memory, setup
    fixed_budget: bool = False  # the run was meant to go on to its limit
    seed: int = 0
    start: int = 1  # which of the problem's starts, counted from 1
    threads: int = 1
    clock: str = "wall"  # or "cpu"
    n: int | None = None
    m: int | None = None
    message: str = ""
    failure: str = ""  # which of the check's measures failed, and where
    warning: str = ""  # a doubt about the problem itself, such as a wrong derivative
    iterations: int | None = None
    seconds: float = math.nan  # the median of `timings`
    timings: list[float] = field(default_factory=list)  # one for each repeat
    objective: float = math.nan
    feasibility: float = math.nan
    stationarity: float = math.nan
    maximise: bool = False  # a higher objective is better
    optimum: float = math.nan  # the family's independent optimal value
    evaluations: dict[str, int | float] = field(default_factory=dict)  # by the method
    rule_evaluations: dict[str, int | float] = field(default_factory=dict)  # by nlal's stopping test
    details: dict[str, Any] = field(default_factory=dict)
    measures: dict[str, float] = field(default_factory=dict)
    peak_memory: int | None = None  # resident bytes of the run's process
    versions: dict[str, str] = field(default_factory=dict)  # nlal, python and libraries
    machine: dict[str, Any] = field(default_factory=dict)  # id, processor, cores, memory, system
    finished: str = ""  # UTC, ISO 8601
    log: str = ""  # what the run printed
    history: dict[str, list[float]] = field(default_factory=dict)
    x: list[float] | None = None
    y: list[float] | None = None
    #: 1 for a run first stored in format 1, which counted the stopping test's among `evaluations`.
    migrated_from: int | None = None
    #: The cost of first passing the check at 1e-1, 1e-2, ... down to `tolerance`, for those that were passed.
    #: Each has the keys tolerance, iterations, seconds, rule_seconds, evaluations (by kind) and objective.
    first_passes: list[dict[str, Any]] = field(default_factory=list)
    first_passes_recorded: bool = False  # if not, an empty list does not mean that none was passed
    rule_seconds: float = math.nan  # spent in nlal's stopping test
    rule_timed: bool = True  # `seconds` includes `rule_seconds`
    warm_up: int = 0  # the iterations of an untimed solve that went before
    expect: str = ""  # "infeasible" or "unbounded", if the config says that the problem is so
    evidence: str = ""  # a value of `Evidence`, if the solver made one of those two claims
    conflicts: list[Conflict] = field(default_factory=list)  # the first 100 of `Result.conflicts`

    def __repr__(self) -> str:
        return f"<Record {self.solver} on {self.problem}: {outcome_text(self)}>"

    @property
    def build(self) -> str:
        """An outside solver's version and parts, if it states them."""
        return str(self.details.get("build") or "")

    @property
    def solved(self) -> bool:
        """The answer passed the protocol's check, and no limit cut the run short.

        Where the config expects a verdict, the solver gave that verdict and the check confirmed it.
        """
        if self.expect:
            return self.status == self.expect and self.evidence == Evidence.CONFIRMED
        return self.verified and (self.spent_budget or self.status not in _LIMITS)

    @property
    def spent_budget(self) -> bool:
        """The run ended at its limit, as its config meant it to. That is no failure."""
        return self.fixed_budget and self.status in _LIMITS

    @property
    def false_claim(self) -> bool:
        """The solver claimed success, infeasibility or unboundedness, and the check refutes that."""
        return (self.status is Status.CONVERGED and not self.verified) or self.evidence == Evidence.REFUTED

    @property
    def contradicts_expectation(self) -> bool:
        """The answer is a verified optimum of a problem that the config calls infeasible or unbounded."""
        return bool(self.expect) and self.verified


@dataclass
class Experiment:
    """The records of one config under one protocol, in the config's order."""

    name: str
    records: list[Record]
    folder: Path
    title: str = ""
    protocol: str = "kkt"
    #: "paper/part", such as "kong/table3", or "rematch/part" for a comparison under one correct rule.
    reproduces: str = ""
    scale: str = "full"
    planned: int = 0  # more than len(records) if the experiment has not finished
    archived: bool = False  # a compact copy without solution vectors, which reports do not write into
    warnings: list[str] = field(default_factory=list)  # such as a damaged record that was left out
    plan: list[tuple[str, str]] = field(default_factory=list)  # the problem and solver of each planned run

    @property
    def paper(self) -> str:
        """The "kong" of "kong/table3" in `reproduces`."""
        return self.reproduces.partition("/")[0]

    @property
    def part(self) -> str:
        """The "table3" of "kong/table3" in `reproduces`."""
        return self.reproduces.partition("/")[2]

    def __repr__(self) -> str:
        records = self.records
        problems, solvers = len({r.problem for r in records}), len({r.solver for r in records})
        counts = {
            "solved": sum(r.solved for r in records),
            "with a false claim": sum(r.false_claim for r in records),
            "crashed": sum(r.status is Status.CRASHED for r in records),
            "to do": max(0, self.planned - len(records)),
        }
        outcomes = ", ".join(f"{count} {what}" for what, count in counts.items() if count or what == "solved")
        return (
            f"<Experiment {self.name}: {_counted(len(records), 'run')} of {_counted(solvers, 'solver')} "
            f"on {_counted(problems, 'problem')}, {outcomes}>"
        )

    def to_frame(self) -> "pandas.DataFrame":
        """A pandas DataFrame with a row for each run, and the columns of results.csv.

        These include `solved`, `parameter.KEY` for each of the problems' keys, `option.KEY` for the solvers',
        `evaluations.KIND` and `detail.KEY`. What a run does not have is missing (NaN or None).

        Example:
            frame = experiment.to_frame()
            frame[frame.solved].groupby("solver").seconds.median()
        """
        import pandas

        return pandas.DataFrame(columns(self.records))

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The problem and solver of each run, whether it is done or not."""
        return self.plan or [(record.problem, record.solver) for record in self.records]


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def all_records(experiments: Iterable[Experiment]) -> list[Record]:
    return [record for experiment in experiments for record in experiment.records]
