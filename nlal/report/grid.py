"""An experiment as a grid of problems and solvers."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nlal.harness.config.labels import value_text
from nlal.inputs.errors import InputError
from nlal.model.arrays import Mask, Matrix
from nlal.model.record import Experiment, Record
from nlal.model.result import Evidence, Status
from nlal.report import replicates
from nlal.report.labels import instance
from nlal.report.quantities import COSTS, OBJECTIVE, TIME, UNNAMED, Quantity, find_quantity
from nlal.report.quantities import EVALUATIONS as EVALUATIONS
from nlal.report.quantities import ITERATIONS as ITERATIONS
from nlal.report.quantities import UNNAMED_COST as UNNAMED_COST

#: The protocol of results read from a file, whose verdicts nlal has not recomputed.
IMPORTED = "imported"
#: The key in `Record.details` of the protocol that an imported results.csv names.
JUDGE = "imported_protocol"
#: Further keys there: the heading of an unnamed cost, the label before --rename, a verdict of --solved best.
COST_HEADING, FORMER_LABEL, NOT_THE_BEST = "imported_heading", "former_label", "not_the_best"
#: And the keys and values that --tuned chose for a run.
SETTING = "tuned_setting"
#: The measures that get a column where runs have them, with their short headings.
MEASURES = {"relative_violation": "rel. viol.", "objective_error": "obj. err.", "gap": "gap"}


@dataclass
class Shown(Experiment):
    """An experiment with what the user has asked of its reports."""

    replicates: str | None = None  # "each" or "median"
    best_only: bool = False
    merged: bool = False
    notes: tuple[str, ...] = ()  # how the runs were chosen or read, to be printed on every table and figure


def shown(experiment: Experiment) -> Shown:
    return experiment if isinstance(experiment, Shown) else Shown(**vars(experiment))


def attempted(record: Record) -> bool:
    return record.status not in (Status.UNSUPPORTED, Status.UNAVAILABLE)


def outcome(record: Record | None) -> str:
    """The verdict on a run in a word or two."""
    if record is None:
        return "not run"
    if record.solved:
        return f"solved ({record.expect})" if record.expect else "solved"
    if record.false_claim:
        return "false claim"
    if record.contradicts_expectation:
        return f"optimal, not {record.expect}"
    if record.evidence in (Evidence.CONFIRMED, Evidence.UNCHECKED):
        return f"{record.status.value} ({record.evidence})"
    if record.details.get(NOT_THE_BEST):
        return "not the best"
    if record.spent_budget:
        return "ran its budget"
    if record.protocol == IMPORTED and record.message:
        return record.message
    return record.status.value.replace("_", " ")


def unit(record: Record) -> str:
    """What the record's iteration count counts."""
    return str(record.details.get("unit", "iterations"))


class Grid:
    """Arrays have a row per problem or replicate, and a column per solver, in the config's order."""

    def __init__(self, experiment: Experiment, tolerance: str = "") -> None:
        self.experiment, self.records, self.asked = experiment, experiment.records, shown(experiment)
        self.tolerance = tolerance  # set in a part of a grid of tolerances
        planned = Counter(experiment.pairs)
        self.problems = list(dict.fromkeys(problem for problem, _ in planned))
        self.solvers = list(dict.fromkeys(solver for _, solver in planned))
        self.cells: dict[tuple[str, str], list[Record]] = defaultdict(list)
        for record in self.records:
            self.cells[record.problem, record.solver].append(record)
        self.rows: list[list[Record | None]] = []
        self.row_labels: list[tuple[str, str]] = []  # the problem, and which replicate
        self.paired = True  # all the solvers of a problem have the same replicates
        pending: list[list[bool]] = []
        for problem in self.problems:
            pending += self._add_rows(problem, [planned[problem, solver] for solver in self.solvers])
        self.pending: Mask = np.array(pending, dtype=bool).reshape(len(self.rows), len(self.solvers))
        self.replicated = len(self.rows) > len(self.problems)

    def _add_rows(self, problem: str, planned: list[int]) -> list[list[bool]]:
        """Returns which of the new cells are still to be run."""
        cells = self.runs_of(problem)
        if max(planned) == 1:
            rows, names = [[next(iter(runs), None) for runs in cells]], [""]
        else:
            by_mark = [{replicates.mark(run): run for run in runs} for runs in cells]
            marks = list(dict.fromkeys(mark for runs in by_mark for mark in runs))
            rows, names = [[runs.get(mark) for runs in by_mark] for mark in marks], replicates.names(marks)
            rows += [[None] * len(cells) for _ in range(max(planned) - len(rows))]
            names += [""] * (len(rows) - len(names))
            self.paired &= set(planned) <= {0, len(rows)}
        self.rows += rows
        self.row_labels += [(problem, name) for name in names]
        pending = [[False] * len(cells) for _ in rows]
        for j, runs in enumerate(cells):
            if waiting := planned[j] - len(runs):
                for i in [i for i, row in enumerate(rows) if row[j] is None][:waiting]:
                    pending[i][j] = True
        return pending

    def runs_of(self, problem: str) -> list[list[Record]]:
        """The replicates of each solver."""
        return [self.cells.get((problem, solver), []) for solver in self.solvers]

    @property
    def has_imports(self) -> bool:
        return any(record.protocol == IMPORTED for record in self.records)

    @property
    def row_noun(self) -> str:
        return "run" if self.replicated else "problem"

    @property
    def by_median(self) -> bool:
        """Replicates can count one by one only against the same replicates of the other solvers."""
        return (
            self.replicated and (self.asked.replicates or ("each" if self.paired else "median")) == "median"
        )

    @cached_property
    def compared(self) -> "Grid":
        """The grid in whose rows solvers compete: this one, or that of the replicates' medians."""
        return self.medians if self.by_median else self

    @cached_property
    def medians(self) -> "Grid":
        """With one run in each cell, which has the median costs of its replicates."""
        if not self.replicated:
            return self
        records = [replicates.typical(runs) for runs in self.cells.values()]
        return Grid(replace(self.asked, records=records, plan=list(dict.fromkeys(self.experiment.pairs))))

    @cached_property
    def parts(self) -> list["Grid"]:
        """A grid for each tolerance if some problem ran at several, so that no statistic pools them."""
        first = {record.problem: record for record in reversed(self.records)}
        tolerances, found = {}, defaultdict(set)
        for problem in self.problems:
            record, axis = first.get(problem), re.fullmatch(r"(.*) tolerance=(\S+)", problem)
            known = value_text(record.tolerance) if record and record.tolerance > 0 else "unknown"
            tolerances[problem] = axis[2] if axis else known
            found[axis[1] if axis else problem].add(tolerances[problem])
            if record and record.family:
                found[repr((record.family, record.parameters))].add(tolerances[problem])
        if all(len(values) == 1 for values in found.values()):
            return [self]
        return [
            Grid(
                replace(
                    self.asked,
                    records=[r for r in self.records if tolerances[r.problem] == tolerance],
                    plan=[pair for pair in self.experiment.pairs if tolerances[pair[0]] == tolerance],
                ),
                tolerance,
            )
            for tolerance in dict.fromkeys(tolerances.values())
        ]

    def identity(self, solver: str) -> str:
        """The label that decides a solver's colour, which --rename does not change."""
        return self._former_labels.get(solver, solver)

    @cached_property
    def _former_labels(self) -> dict[str, str]:
        return {r.solver: str(r.details[FORMER_LABEL]) for r in self.records if FORMER_LABEL in r.details}

    def values(self, read: Callable[[Record], float | None]) -> Matrix:
        """NaN where there is no run or no value."""
        values = [[None if record is None else read(record) for record in row] for row in self.rows]
        return np.array(values, dtype=float).reshape(len(self.rows), len(self.solvers))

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
        """A column that marks the problems with several solvers. A solver that ran alone does not count as
        winning.
        """
        return self.attempted.sum(axis=1, keepdims=True) > 1

    @property
    def worth_a_profile(self) -> bool:
        return bool(self.contested.sum() > 1 and self.solved.any())

    def costs(self, cost: Quantity) -> Matrix:
        """The cost of each solved run. It is infinite for every other cell, and where it is unknown."""
        values = self.values(cost.size)
        return np.where(self.solved & (values >= 0), values, np.inf)

    @cached_property
    def known_costs(self) -> list[Quantity]:
        """The costs that the records hold, the one to use by default first: one that every solver has."""
        costs = (UNNAMED, *COSTS.values())
        holders = {cost: {r.solver for r in self.records if cost.of(r) >= 0} for cost in costs}
        contenders = {record.solver for record in self.records if record.solved}
        known = [cost for cost in costs if holders[cost]]
        return sorted(known, key=lambda cost: not contenders <= holders[cost]) or [TIME]

    def cost(self, name: str) -> Quantity | None:
        """One of `COSTS`, if the records hold it. A lone unnamed cost is what the user says it is."""
        if self.known_costs == [UNNAMED]:
            return replace(COSTS[name], read=UNNAMED.read)
        return COSTS[name] if COSTS[name] in self.known_costs or not self.solved.any() else None

    def quantity(self, name: str) -> Quantity:
        """The cost or measure that the user means by `name`. It is an error if the records lack it."""
        folded = TIME.name if name.casefold() == TIME.heading else name.casefold()
        if folded not in COSTS:
            return find_quantity(self.records, name, self.experiment.name)
        if cost := self.cost(folded):
            return cost
        known = " and ".join(known.name for known in self.known_costs)
        raise InputError(f"{self.experiment.name}: the results hold no {name}, only {known}.")

    def compared_by(self, name: str | None) -> Quantity:
        """A quantity for solvers to compete by, and without a name the main cost."""
        found = self.quantity(name) if name else self.known_costs[0]
        if found == OBJECTIVE:
            raise InputError(
                "Solvers cannot be compared by ratios of objectives. See --solved best, or give "
                "objective_error, or evaluations.objective for the number of calls."
            )
        return found

    @property
    def notes(self) -> list[str]:
        return list(self.asked.notes)

    def excuse(self, column: int) -> str:
        """Why a solver attempted no problem."""
        return outcome(next((row[column] for row in self.rows if row[column]), None))

    @property
    def heading(self) -> str:
        experiment = self.experiment
        title = experiment.title
        return f"{experiment.name}: {title}" if title and title != experiment.name else experiment.name

    @property
    def facts(self) -> str:
        """The size and protocol, to go with every table and figure."""
        facts = [counted(len(self.problems), "problem"), counted(len(self.solvers), "solver")]
        if (instances := len(set(map(instance, self.problems)))) < len(self.problems):
            facts[0] = f"{counted(instances, 'problem')} at {counted(len(self.parts), 'tolerance')}"
        if self.replicated:
            counts = sorted(set(Counter(self.experiment.pairs).values()))
            facts.append(f"{' to '.join(map(str, dict.fromkeys([counts[0], counts[-1]])))} replicates")
        if self.pending.any():
            facts.append(f"unfinished: {len(self.records)} of {len(self.experiment.pairs)} runs")
        if self.asked.best_only:
            facts.append("solved only at the best known objective")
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
