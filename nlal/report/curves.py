"""Convergence curves from the runs' histories, as data to draw."""

import math
from collections.abc import Sequence

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.record import Record
from nlal.papers.comparison import Panel, Plot, Series
from nlal.report.caveats import unequal_limits
from nlal.report.grid import Grid, unit

QUANTITIES = {"objective": "Objective error", "violation": "Constraint violation", "kkt": "KKT residual"}
#: A logarithmic axis cannot show zero, so smaller values are drawn here.
FLOOR = 1e-16
#: Runs whose lengths differ by more than this factor get a logarithmic x axis.
LINEAR_SPREAD = 20


def with_history(grid: Grid) -> list[int]:
    """The rows in which some run has a curve."""
    return [i for i, row in enumerate(grid.rows) if any(run and run.history.get("iterations") for run in row)]


def curves(grid: Grid, rows: Sequence[int], quantity: str, against: str, log_x: bool | None = None) -> Plot:
    """A panel per problem, and then one for each problem on which ergodic averages were recorded."""
    panels: dict[bool, list[Panel]] = {False: [], True: []}
    for i in rows:
        runs = [run for run in grid.rows[i] if run and run.history.get("iterations")]
        reference, y_label = math.nan, QUANTITIES[quantity]
        if quantity == "objective":
            reference, y_label = _reference([run for run in grid.rows[i] if run])
        warning = " ".join(unequal_limits([runs]))
        for ergodic in (False, True):
            lines = {run.solver: _series(run, quantity, against, ergodic, reference) for run in runs}
            if ergodic and not any(line.x for line in lines.values()):
                continue
            # Absent solvers keep their place, so that each has the style that it has in the profiles.
            series = [lines.get(solver, Series(solver, [], [])) for solver in grid.solvers]
            title = grid.problems[i] + (", ergodic average" if ergodic else "")
            x_label = _x_label([run for run in runs if lines[run.solver].x], against)
            # An average converges like a power of the count, which is a straight line on two log axes.
            logarithmic = (ergodic or _spread(series)) if log_x is None else log_x
            panels[ergodic].append(Panel(title, x_label, y_label, series, logarithmic, warning=warning))
    return Plot(
        f"curves-{quantity}-{against}", f"{grid.heading} ({grid.facts})", panels[False] + panels[True]
    )


def _reference(runs: list[Record]) -> tuple[float, str]:
    """The family's own optimum, or else the best objective of a solved run, or else of any."""
    for run in runs:
        if math.isfinite(run.optimum):
            return run.optimum, "|objective − optimum|"
    finite = [run for run in runs if math.isfinite(run.objective)]
    solved = [run.objective for run in finite if run.solved]
    if solved:
        return (max if runs[0].maximise else min)(solved), "|objective − best solved|"
    feasible = min(finite, key=lambda run: np.nan_to_num(run.feasibility, nan=np.inf), default=None)
    return feasible.objective if feasible else math.nan, "|objective − most feasible run's|"


def _series(run: Record, quantity: str, against: str, ergodic: bool, reference: float) -> Series:
    def column(name: str) -> Vector:
        missing = [math.nan] * len(run.history["iterations"])
        return np.array(run.history.get(f"ergodic_{name}" if ergodic else name, missing), dtype=float)

    if quantity == "objective":
        y = np.abs(column("objective") - reference)
    elif quantity == "violation":
        y = column("feasibility")
    else:
        y = np.maximum(column("feasibility"), column("stationarity"))
    x = np.array(
        run.history.get("seconds" if against == "seconds" else "iterations", y * math.nan), dtype=float
    )
    keep = np.isfinite(x) & np.isfinite(y)
    return Series(run.solver, x[keep].tolist(), np.maximum(y[keep], FLOOR).tolist())


def _x_label(runs: list[Record], against: str) -> str:
    if against == "seconds":
        return "CPU seconds" if {run.clock for run in runs} == {"cpu"} else "Seconds"
    units: dict[str, list[str]] = {}
    for run in runs:
        units.setdefault(unit(run), []).append(run.solver)
    common, *others = sorted(units, key=lambda name: -len(units[name])) or ["iterations"]
    exceptions = "; ".join(f"{name} for {', '.join(units[name])}" for name in others)
    return common[:1].upper() + common[1:] + (f" ({exceptions})" if others else "")


def _spread(series: list[Series]) -> bool:
    ends = [line.x[-1] for line in series if line.x and line.x[-1] > 0]
    return bool(ends) and max(ends) > LINEAR_SPREAD * min(ends)
