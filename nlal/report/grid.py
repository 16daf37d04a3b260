"""An experiment as a grid of problems and solvers, and the costs that can be read from its cells."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from nlal.model.arrays import Mask, Matrix
from nlal.model.record import Experiment, Record
from nlal.model.result import Status

#: The protocol of results read from a file, whose verdicts nlal has not recomputed.
IMPORTED = "imported"
#: The key in `Record.measures` of an imported cost whose file does not say what it counts.
UNNAMED_COST = "imported_cost"
#: The key in `Record.details` of the protocol that an imported results.csv names.
JUDGE = "imported_protocol"


@dataclass(frozen=True)
class Cost:
    name: str
    heading: str
    read: Callable[[Record], float | None] = field(compare=False)
    shift: float  # of the shifted geometric mean

    def of(self, record: Record) -> float:
        value = self.read(record)
        return math.nan if value is None else value


TIME = Cost("time", "seconds", lambda record: record.seconds, 1)
ITERATIONS = Cost("iterations", "iterations", lambda record: record.iterations, 10)
EVALUATIONS = Cost(
    "evaluations",
    "evaluations",
    lambda record: sum(record.evaluations.values()) if record.evaluations else None,
    10,
)
UNNAMED = Cost("cost", "cost", lambda record: record.measures.get(UNNAMED_COST), 1)
COSTS = {cost.name: cost for cost in (TIME, ITERATIONS, EVALUATIONS)}


def attempted(record: Record) -> bool:
    return record.status not in (Status.UNSUPPORTED, Status.UNAVAILABLE)


def outcome(record: Record | None) -> str:
    """The verdict on a run in a word or two."""
    if record is None:
        return "not run"
    if record.solved:
        return "solved"
    if record.false_claim:
        return "false claim"
    if record.spent_budget:
        return "ran its budget"
    if record.protocol == IMPORTED and record.message:
        return record.message
    return record.status.value.replace("_", " ")


def unit(record: Record) -> str:
    """What the record's iteration count counts."""
    return str(record.details.get("unit", "iterations"))


class Grid:
    """Arrays have a row per problem and a column per solver, both in the config's order."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.records = experiment, experiment.records
        self.problems = list(dict.fromkeys(record.problem for record in self.records))
        self.solvers = list(dict.fromkeys(record.solver for record in self.records))
        cells = {(record.problem, record.solver): record for record in self.records}
        self.rows = [[cells.get((problem, solver)) for solver in self.solvers] for problem in self.problems]

    def values(self, read: Callable[[Record], float | None]) -> Matrix:
        """NaN where there is no run or no value."""
        values = [[None if record is None else read(record) for record in row] for row in self.rows]
        return np.array(values, dtype=float).reshape(len(self.problems), len(self.solvers))

    def where(self, test: Callable[[Record], bool]) -> Mask:
        return self.values(test) == 1

    @cached_property
    def solved(self) -> Mask:
        return self.where(lambda record: record.solved)

    @cached_property
    def attempted(self) -> Mask:
        return self.where(attempted)

    @cached_property
    def contested(self) -> Mask:
        """A column that marks the problems with several solvers. One that is alone beats nobody."""
        return self.attempted.sum(axis=1, keepdims=True) > 1

    @property
    def worth_a_profile(self) -> bool:
        return bool(self.contested.sum() > 1 and self.solved.any())

    def costs(self, cost: Cost) -> Matrix:
        """The cost of each solved run. It is infinite for every other cell, and where it is unknown."""
        values = self.values(cost.of)
        return np.where(self.solved & (values >= 0), values, np.inf)

    @cached_property
    def known_costs(self) -> list[Cost]:
        """The costs that the records hold, the one to use by default first."""
        costs = (UNNAMED, *COSTS.values())
        return [cost for cost in costs if any(cost.of(record) >= 0 for record in self.records)] or [TIME]

    def cost(self, name: str) -> Cost | None:
        """The cost of that name, if the records hold it. A lone unnamed cost is what the user says it is."""
        if self.known_costs == [UNNAMED]:
            return replace(COSTS[name], read=UNNAMED.read)
        return COSTS[name] if COSTS[name] in self.known_costs or not self.solved.any() else None

    def excuse(self, column: int) -> str:
        """Why a solver attempted no problem."""
        return outcome(next(row[column] for row in self.rows if row[column]))

    @property
    def heading(self) -> str:
        experiment = self.experiment
        title = experiment.title
        return f"{experiment.name}: {title}" if title and title != experiment.name else experiment.name

    @property
    def facts(self) -> str:
        """The size and protocol, to go with every table and figure."""
        facts = [counted(len(self.problems), "problem"), counted(len(self.solvers), "solver")]
        if self.experiment.protocol != IMPORTED:
            facts.append(f"protocol {self.experiment.protocol}")
        if self.experiment.scale != "full":
            facts.append(f"{self.experiment.scale} scale")
        if any(record.fixed_budget for record in self.records):
            facts.append("fixed budget")
        if {record.clock for record in self.records} == {"cpu"}:
            facts.append("CPU time")
        return ", ".join(facts)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
