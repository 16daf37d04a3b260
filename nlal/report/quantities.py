"""The costs and measures that can be read from a run, and the names that users give them."""

import math
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from nlal.inputs.errors import InputError, suggestion
from nlal.inputs.settings import spelled_as
from nlal.model.batches import PASSES, all_calls
from nlal.model.record import Record
from nlal.report.replicates import Typical

#: The key in `Record.measures` of an imported cost whose file does not say what it counts.
UNNAMED_COST = "imported_cost"
#: The start of the full name of one kind of evaluation, as in results.csv and in histories.
KIND = "evaluations."


@dataclass(frozen=True)
class Quantity:
    name: str
    heading: str
    read: Callable[[Record], float | None] = field(compare=False)
    shift: float  # of the shifted geometric mean
    is_cost: bool = True  # work that a run spent, and not a measure of its answer
    counts_calls: bool = False  # of the problem's functions

    def of(self, record: Record) -> float:
        """NaN if the run has no such figure. In the median of replicates, that and a failure are infinite."""
        if isinstance(record, Typical):
            values = [self.of(run) if run.solved else math.nan for run in record.runs]
            median = statistics.median(math.inf if math.isnan(value) else value for value in values)
            return median if math.isfinite(median) else math.nan
        value = self.read(record)
        return math.nan if value is None else value

    def size(self, record: Record) -> float:
        """What solvers compete by, the least being the best: a cost, or a measure's absolute value."""
        return self.of(record) if self.is_cost else abs(self.of(record))


def _counted(record: Record, calls: float) -> float | None:
    """A solver that iterates without a call works on the problem's matrices. Its cost is unknown, not 0."""
    return calls if calls or (record.evaluations and record.iterations == 0) else None


TIME = Quantity("time", "seconds", lambda record: record.seconds, 1)
ITERATIONS = Quantity("iterations", "iterations", lambda record: record.iterations, 10)
EVALUATIONS = Quantity(
    "evaluations", "evaluations", lambda r: _counted(r, all_calls(r.evaluations)), 10, counts_calls=True
)
UNNAMED = Quantity("cost", "cost", lambda record: record.measures.get(UNNAMED_COST), 1)
COSTS = {cost.name: cost for cost in (TIME, ITERATIONS, EVALUATIONS)}


def _measure(name: str, heading: str, read: Callable[[Record], float | None]) -> Quantity:
    return Quantity(name, heading, read, 1e-16, is_cost=False)


def _larger_residual(record: Record) -> float | None:
    residuals = record.feasibility, record.stationarity
    return None if any(map(math.isnan, residuals)) else max(residuals)


# A problem that is known to be infeasible or unbounded has no objective to compare.
OBJECTIVE = _measure("objective", "objective", lambda record: None if record.expect else record.objective)
_OF_ANY_RUN = (
    OBJECTIVE,
    _measure("feasibility", "constraint violation", lambda record: record.feasibility),
    _measure("stationarity", "stationarity residual", lambda record: record.stationarity),
    _measure("kkt", "KKT residual", _larger_residual),
    Quantity("peak_memory", "bytes of memory", lambda record: record.peak_memory, 1),
)
_ALIASES = {"violation": "feasibility"}


def words(name: str) -> str:
    """For a heading: "gradient evaluations" for evaluations.gradient, "dual bound" for dual_bound."""
    if name == KIND + PASSES:
        return "passes over the data"
    text = name.removeprefix(KIND).replace("_", " ")
    return f"{text} evaluations" if name.startswith(KIND) and not text.endswith("products") else text


def _kind(kind: str) -> Quantity:
    name = KIND + kind if kind == OBJECTIVE.name else kind
    return Quantity(
        name, words(KIND + kind), lambda r: _counted(r, r.evaluations.get(kind, 0)), 10, counts_calls=True
    )


def _stored_measure(name: str) -> Quantity:
    return _measure(name, words(name), lambda record: record.measures.get(name))


def _detail(key: str) -> Quantity:
    def read(record: Record) -> float | None:
        value = record.details.get(key)
        return value if isinstance(value, int | float) and not isinstance(value, bool) else None

    return Quantity(key, words(key), read, 10)


def _keys(mappings: Iterable[dict]) -> list[str]:
    return list(dict.fromkeys(key for mapping in mappings for key in mapping))


def find_quantity(records: Sequence[Record], name: str, experiment: str) -> Quantity:
    """The quantity that the user means by `name`. It is an error if no run has it.

    A bare name is looked for among the costs, the check's figures, the kinds of evaluation, the measures and
    the methods' own counts, in that order. evaluations.KIND and detail.KEY say which is meant.
    """
    known = COSTS | {quantity.name: quantity for quantity in _OF_ANY_RUN}
    kinds = [kind for kind in _keys(r.evaluations for r in records) if kind != "all"]
    measures = [key for key in _keys(r.measures for r in records) if key != UNNAMED_COST]
    for prefix, keys, make in (
        (KIND, kinds, _kind),
        ("", measures, _stored_measure),
        ("detail.", _keys(r.details for r in records), _detail),
    ):
        for key in keys:
            known.setdefault(key, make(key))
            known.setdefault(prefix + key, make(key))
    known |= {alias: known[target] for alias, target in _ALIASES.items()}

    def is_held(quantity: Quantity) -> bool:
        return any(not math.isnan(quantity.of(record)) for record in records)

    spelled = spelled_as(name, known) or spelled_as(name.removesuffix("s"), kinds)
    if spelled and is_held(known[spelled]):
        return known[spelled]
    held = list(dict.fromkeys(quantity.name for quantity in known.values() if is_held(quantity)))
    raise InputError(f"{experiment}: the results hold no {name}.{suggestion(name, held)}")
