"""Convergence curves from the runs' histories, as data to draw."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from nlal.inputs.errors import InputError, suggestion
from nlal.inputs.settings import spelled_as
from nlal.model.arrays import Vector
from nlal.model.record import Record
from nlal.report.caveats import blind_spots, some, unequal_limits
from nlal.report.exhibits import Plot
from nlal.report.grid import Grid, unit
from nlal.report.plots import Chart, Line
from nlal.report.quantities import EVALUATIONS, ITERATIONS, KIND, TIME, words

QUANTITIES = {"objective": "Objective error", "violation": "Constraint violation", "kkt": "KKT residual"}
COSTS = ("iterations", "epochs", "seconds", "evaluations")
#: A logarithmic axis cannot show zero, so smaller values are drawn here.
FLOOR = 1e-16
#: Runs whose lengths differ by more than this factor get a logarithmic x axis.
LINEAR_SPREAD = 20
#: The y axis follows a run up to this factor above the start, or up to the second if it comes back.
RISE, EXCURSION = 1e4, 1e12
BAND_POINTS = 400
_OWN_REFERENCE = "The optimum is unknown, so errors are measured from where {} ended."

Curve = tuple[Vector, Vector]


def history_column(grid: Grid, flag: str, name: str) -> str:
    """The cost that --x names, or the measure that --y names, as the histories spell it."""
    columns = dict.fromkeys(column for record in grid.records for column in record.history)
    kinds = [column for column in columns if column.startswith(KIND)]
    if flag == "--x":
        known = {cost: cost for cost in COSTS} | {kind.removeprefix(KIND): kind for kind in kinds}
        aliases = {"time": "seconds"} | {
            spelling: kind for kind in kinds for spelling in (kind, f"{kind[len(KIND) :]}s")
        }
    else:
        measures = [
            c for c in columns if c not in (*COSTS, *kinds, "feasibility") and not c.startswith("ergodic_")
        ]
        known, aliases = (
            {measure: measure for measure in (*QUANTITIES, *measures)},
            {"feasibility": "violation"},
        )
    if spelled := spelled_as(name, aliases | known):
        return (aliases | known)[spelled]
    raise InputError(
        f"{flag}: the histories of {grid.experiment.name} hold no {name}.{suggestion(name, known)}"
    )


def _costs(run: Record, against: str) -> Sequence[float]:
    """Empty if the run counts no such evaluations: it then works on the problem's matrices, at an unknown
    cost.
    """
    column = run.history.get("iterations" if against == "epochs" else against, ())
    return () if against.startswith("evaluations") and not any(column) else column


def with_history(grid: Grid, against: str = "iterations") -> list[int]:
    """The problems on which some run has a curve."""
    drawn = {record.problem for record in grid.records if _costs(record, against)}
    return [i for i, problem in enumerate(grid.problems) if problem in drawn]


def history_notes(grid: Grid, against: str) -> list[str]:
    """Which runs have a history, but not this cost in it."""
    runs = [run for run in grid.records if run.history and not _costs(run, against)]
    if not runs:
        return []
    solvers = some(list(dict.fromkeys(run.solver for run in runs)))
    is_old = any(run.evaluations and not any(name.startswith(KIND) for name in run.history) for run in runs)
    advice = " `nlal run --force` records them." * is_old
    return [f"The histories of {solvers} count no {words(against)}, and are left out.{advice}"]


def curves(
    grid: Grid, problems: Sequence[int], quantity: str, against: str, log_x: bool | None = None
) -> Plot:
    """A panel per problem, and then one for each problem on which ergodic averages were recorded."""
    panels = [
        panel
        for ergodic in (False, True)
        for i in problems
        if (panel := _panel(grid, grid.problems[i], quantity, against, ergodic, log_x))
    ]
    cost = TIME if against == "seconds" else EVALUATIONS if against.startswith("evaluations") else ITERATIONS
    notes = grid.notes + history_notes(grid, against) + blind_spots(grid, cost)
    name = f"curves-{quantity}-{against.removeprefix(KIND)}"
    return Plot(name, f"{grid.heading} ({grid.facts})", panels, " ".join(notes))


def _panel(
    grid: Grid, problem: str, quantity: str, against: str, ergodic: bool, log_x: bool | None
) -> Chart | None:
    cells = grid.runs_of(problem)
    reference, source, y_label = math.nan, None, QUANTITIES.get(quantity, words(quantity).capitalize())
    if quantity == "objective":
        reference, source, y_label = _reference([run for run in chain(*cells) if not run.expect])
    cells = [[run for run in runs if run.history.get("iterations")] for runs in cells]
    drawn = [[_curve(r, quantity, against, ergodic, reference, r is source) for r in runs] for runs in cells]
    drawn = [[curve for curve in own if curve[0].size] for own in drawn]
    if ergodic and not any(drawn):
        return None
    lines = [
        _line(solver, grid.identity(solver), own) for solver, own in zip(grid.solvers, drawn, strict=True)
    ]
    top = _top(list(chain(*drawn)))
    notes = unequal_limits([list(chain(*cells))])
    if top and (beyond := [line.label for line in lines if max(line.high or line.y, default=0) > top]):
        notes.append(f"Beyond the axis: {some(beyond)}.")
    return Chart(
        problem + ", ergodic average" * ergodic,
        _x_label([runs[0] for runs, own in zip(cells, drawn, strict=True) if own], against),
        y_label + " (median and range)" * any(line.low for line in lines),
        lines,
        # An average converges like a power of the count, which is a straight line on two log axes.
        (ergodic or _spread(lines)) if log_x is None else log_x,
        warning=" ".join(notes),
        note=_OWN_REFERENCE.format(source.solver) if source and source.history and not ergodic else "",
        names=(against, quantity),
        keys={"problem": problem, "point": "ergodic" if ergodic else "last"},
        top=top,
    )


def _line(solver: str, identity: str, replicates: list[Curve]) -> Line:
    """Several runs give their median and range. Each keeps its value until its next, and after its end."""
    if len(replicates) < 2:
        x, y = replicates[0] if replicates else (np.zeros(0), np.zeros(0))
        return Line(solver, x.tolist(), y.tolist(), solver=solver, identity=identity)
    x = np.unique(np.concatenate([own for own, _ in replicates]))
    x = x[x >= max(own[0] for own, _ in replicates)]
    x = x[np.unique(np.linspace(0, x.size - 1, BAND_POINTS).round().astype(int))]
    values = np.array([y[np.searchsorted(own, x, side="right") - 1] for own, y in replicates])
    low, middle, high = (f(values, axis=0).tolist() for f in (np.min, np.median, np.max))
    return Line(solver, x.tolist(), middle, solver=solver, identity=identity, low=low, high=high)


def _top(drawn: list[Curve]) -> float | None:
    """Where the y axis ends, if some run diverges."""
    start = max([1.0, *(y[0] for x, y in drawn if x[0] == min(own[0] for own, _ in drawn))])
    peaks = [y.max() for _, y in drawn if y[-1] <= RISE * start and y.max() <= EXCURSION * start]
    top = max([RISE * start, *(3 * peak for peak in peaks)])
    return float(top) if any(y.max() > top for _, y in drawn) else None


def _reference(runs: list[Record]) -> tuple[float, Record | None, str]:
    """The family's own optimum, or else the best objective of a solved run, or else the most feasible run's.

    Returns the value, the run that it comes from, and the label of the axis.
    """
    for run in runs:
        if math.isfinite(run.optimum):
            return run.optimum, None, "|objective − optimum|"
    finite = [run for run in runs if math.isfinite(run.objective)]
    if solved := [run for run in finite if run.solved]:
        best = (max if runs[0].maximise else min)(solved, key=lambda run: run.objective)
        return best.objective, best, "|objective − best solved|"
    feasible = min(finite, key=lambda run: np.nan_to_num(run.feasibility, nan=np.inf), default=None)
    return feasible.objective if feasible else math.nan, feasible, "|objective − most feasible run's|"


def _curve(
    run: Record, quantity: str, against: str, ergodic: bool, reference: float, is_source: bool
) -> Curve:
    def column(name: str) -> Vector:
        missing = [math.nan] * len(run.history["iterations"])
        return np.array(run.history.get(f"ergodic_{name}" if ergodic else name, missing), dtype=float)

    if quantity == "objective":
        y = np.abs(column("objective") - reference)
        if is_source:  # its distance from itself says nothing
            y[y == 0] = math.nan
    elif quantity == "violation":
        y = column("feasibility")
    elif quantity == "kkt":
        y = np.maximum(column("feasibility"), column("stationarity"))
    else:
        y = np.abs(column(quantity))
    x = np.array(_costs(run, against) or y * math.nan, dtype=float)
    keep = np.isfinite(x) & np.isfinite(y)
    return x[keep], np.maximum(y[keep], FLOOR)


def _x_label(runs: list[Record], against: str) -> str:
    if against == "seconds":
        return "CPU seconds" if {run.clock for run in runs} == {"cpu"} else "Seconds"
    if against.startswith("evaluations"):
        return words(against).capitalize()
    units: dict[str, list[str]] = {}
    for run in runs:
        units.setdefault(unit(run), []).append(run.solver)
    common, *others = sorted(units, key=lambda name: -len(units[name])) or ["iterations"]
    exceptions = "; ".join(f"{name} for {', '.join(units[name])}" for name in others)
    return common[:1].upper() + common[1:] + (f" ({exceptions})" if others else "")


def _spread(series: list[Line]) -> bool:
    ends = [line.x[-1] for line in series if line.x and line.x[-1] > 0]
    return bool(ends) and max(ends) > LINEAR_SPREAD * min(ends)
