"""A cost or measure against the tolerance, the size, a key or an option, as data to draw.

One key gives a line for each solver, and two give a heat map.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

from nlal.inputs.errors import InputError
from nlal.model.power_law import PowerLaw, fit_power_law
from nlal.model.record import Record
from nlal.report.caveats import blind_spots, some, unequal_limits
from nlal.report.exhibits import FAILURES_NOTE, Panel, Plot, Point, Table, slopes_note, swept
from nlal.report.grid import Grid, attempted, unit
from nlal.report.labels import without
from nlal.report.plots import HeatMap, Line, Sweep
from nlal.report.quantities import ITERATIONS, OBJECTIVE, TIME, Quantity
from nlal.report.sweep_axes import OPTION, SIZE, TOLERANCE, Axis, Place, Value, followers
from nlal.report.tables import BLANK, every_digit

#: Positive values get a logarithmic axis if the greatest is this many times the least.
LOG_SPREAD = 4
#: Instances that differ only in this key of their family are replicates.
SEED = "seed"


@dataclass(frozen=True)
class Layout:
    """What the user may choose. None leaves an axis to the data."""

    fit: bool = False
    pool: bool = False  # all problems in one panel, as replicates
    log_x: bool | None = None
    log_y: bool | None = None  # in a heat map, of the colours
    max_problems: int = 12


class Sweeping:
    """The runs of an experiment, sorted by panel, line and place on the axes."""

    def __init__(self, grid: Grid, axes: Sequence[Axis], quantity: Quantity, layout: Layout) -> None:
        self.grid, self.axes, self.quantity, self.layout = grid, axes, quantity, layout
        self.notes: list[str] = []  # for the figure and the terminal
        self.legend: list[str] = []  # for the figure alone
        self.problems: dict[str, dict[str, None]] = defaultdict(dict)  # by panel
        self.runs: dict[str, dict[str, dict[Place, list[Record]]]] = {}
        self._sort(self._usable())
        self.points = {
            (panel, solver): {place: self._point(runs) for place, runs in places.items()}
            for panel, lines in self.runs.items()
            for solver, places in lines.items()
        }
        values = [v for own in self.points.values() for p in own.values() for v in (p.low, p.high)]
        self.values = [value for value in values if not math.isnan(value)]
        if layout.fit and not (len(axes) == 1 and axes[0].is_numeric):
            raise InputError("--fit needs one --x, whose values are all numbers.")

    def _usable(self) -> list[tuple[Record, Place]]:
        """A solver that lacks the option on the only axis stays, as a level line for comparison."""
        usable, lacking, unmeasured = [], defaultdict(list), []
        may_be_level = [axis.kind for axis in self.axes] == [OPTION]
        measured = {r.solver for r in self.grid.records if not math.isnan(self.quantity.of(r))}
        solving = {r.solver for r in self.grid.records if r.solved}
        for record in filter(attempted, self.grid.records):
            place = tuple(axis.of(record) for axis in self.axes)
            if None in place and not may_be_level:
                axis = self.axes[place.index(None)]
                lacking[axis.key].append(record.solver if axis.kind == OPTION else record.problem)
            elif self._counts(record) and math.isnan(self.quantity.of(record)):
                unmeasured.append(record.solver)
            elif record.solver in measured or record.solver not in solving:
                usable.append((record, place))
        keys = " and ".join(axis.key for axis in self.axes)
        self.notes += [f"Left out, since they have no {key}: {_some(own)}." for key, own in lacking.items()]
        if unmeasured:
            self.notes.append(
                f"Runs of {_some(unmeasured)} have no {self.quantity.heading}, and are left out."
            )
        if not usable:
            raise InputError(f"{self.grid.experiment.name}: no run has {keys} and {self.quantity.heading}.")
        return usable

    def _counts(self, record: Record) -> bool:
        """A run that was meant to go on to its limit has a measure to show, though no cost of solving."""
        return record.solved or (record.spent_budget and not self.quantity.is_cost)

    def _point(self, runs: Sequence[Record]) -> Point:
        values = [self.quantity.of(run) if self._counts(run) else math.nan for run in runs]
        return Point.of(values, self.quantity.is_cost)

    def _sort(self, usable: list[tuple[Record, Place]]) -> None:
        problems, solvers = defaultdict(set), defaultdict(set)
        for record, place in usable:
            problems[record.problem].add(place)
            solvers[record.solver].add(place)
        own = {axis.key for axis in self.axes}
        # A config may give each size a second key, or each tolerance options of its own.
        of_problem, of_solver = followers(problems), followers(solvers)
        if others := [key for key in of_problem + of_solver if key not in (*own, SEED, "size", "file")]:
            self.notes.append(f"These keys change along with the sweep: {', '.join(others)}.")
        of_problem += [SEED, *(axis.key for axis in self.axes if axis.kind not in (OPTION, SIZE))]
        of_solver += [axis.key for axis in self.axes if axis.kind == OPTION]

        panels = {problem: without(problem, of_problem) for problem in problems}
        spans: dict[str, set[Place]] = defaultdict(set)
        for problem, places in problems.items():
            spans[panels[problem]] |= places
        # Problems that each have one size, as in a test set, can only be seen together.
        if len(spans) > 1 and (self.layout.pool or all(len(span) == 1 for span in spans.values())):
            panels = dict.fromkeys(panels, "all problems")
        lines = {solver: without(solver, of_solver) for solver in solvers}
        varied = {lines[solver] for solver, places in solvers.items() if places != {(None,)}}
        for record, place in usable:
            panel, line = panels[record.problem], lines[record.solver]
            if place == (None,) and line in varied:
                line += f" without {self.axes[0].key}"
            self.problems[panel][record.problem] = None
            self.runs.setdefault(panel, {}).setdefault(line, {}).setdefault(place, []).append(record)

    def plot(self) -> Plot:
        panels = self._lines() if len(self.axes) == 1 else self._heat_maps()
        self.notes[:0] = self.grid.notes + blind_spots(self.grid, self.quantity)
        name = "-".join(["sweep", self.quantity.name, *(axis.key for axis in self.axes)])
        title = f"{self.grid.heading} ({self.grid.facts})"
        return Plot(name, title, panels, note=" ".join(self.notes + self.legend), data=self._data())

    def _first(self, panels: list) -> list:
        if len(panels) > (most := self.layout.max_problems):
            self.notes.append(
                f"The first {most} of {len(panels)} panels are drawn. "
                "See --problem, --pool and --max-problems."
            )
        return panels[:most]

    def _warning(self, panel: str) -> str:
        return " ".join(unequal_limits([list(chain(*self.grid.runs_of(p))) for p in self.problems[panel]]))

    def _y_label(self) -> str:
        heading = self.quantity.heading
        if self.quantity == TIME and {record.clock for record in self.grid.records} == {"cpu"}:
            heading = "CPU seconds"
        if self.quantity == ITERATIONS:
            heading = " or ".join(dict.fromkeys(map(unit, filter(attempted, self.grid.records))))
        return heading[:1].upper() + heading[1:]

    def _log_y(self, log_x: bool) -> bool:
        positive = [value for value in self.values if value > 0]
        if self.layout.log_y and min(self.values, default=0) < 0:
            raise InputError(f"--log-y: some values of {self.quantity.heading} are negative.")
        if self.layout.log_y is not None:
            return self.layout.log_y
        if self.quantity == OBJECTIVE or not positive or min(self.values) < 0:
            return False
        return log_x or max(positive) >= LOG_SPREAD * min(positive)

    def _floor(self, log_y: bool) -> float:
        """Where a zero is drawn, which a logarithmic axis cannot show."""
        if not log_y or 0 not in self.values:
            return -math.inf
        floor = min((value for value in self.values if value > 0), default=2.0) / 2
        self.notes.append(f"Zeros are drawn at {floor:.2g}" + ", and are not fitted" * self.layout.fit + ".")
        return floor

    def _positions(self) -> dict[Value | None, float]:
        """Where each value lies on the x axis. Work is drawn against 1/ε, as complexity bounds are stated."""
        axis = self.axes[0]
        if not axis.is_numeric:
            return {value: float(place) for place, value in enumerate(axis.levels)}
        return {v: 1 / float(v) if axis.kind == TOLERANCE else float(v) for v in axis.levels}

    def _log_x(self, positions: Sequence[float]) -> bool:
        possible = self.axes[0].is_numeric and min(positions) > 0
        if self.layout.log_x and not possible:
            raise InputError(f"--log-x: not all values of {self.axes[0].key} are positive numbers.")
        if self.layout.log_x is not None:
            return self.layout.log_x
        return possible and (self.layout.fit or max(positions) >= LOG_SPREAD * min(positions))

    def _lines(self) -> list[Panel]:
        axis, positions = self.axes[0], self._positions()
        log_x = self._log_x(list(positions.values()))
        log_y = self._log_y(log_x)
        floor, panels = self._floor(log_y), []
        for panel in self._first(list(self.runs)):
            lines = [self._line(panel, solver, positions, floor) for solver in self.runs[panel]]
            panels.append(
                Sweep(
                    panel,
                    "1/ε" if axis.kind == TOLERANCE else axis.title,
                    self._y_label() + " (median and range)" * any(line.low for line in lines),
                    lines,
                    log_x,
                    log_y,
                    self._warning(panel),
                    note=slopes_note(lines),
                    ticks=() if axis.is_numeric else [axis.text(value) for value in axis.levels],
                )
            )
        drawn = [line for panel in panels for line in panel.series]
        if any(line.failures for line in drawn):
            self.legend.append(FAILURES_NOTE)
        if level := [solver for (_, solver), own in self.points.items() if (None,) in own]:
            self.notes.append(f"Drawn as horizontal lines, since they have no {axis.key}: {_some(level)}.")
        return list(panels)

    def _line(self, panel: str, solver: str, positions: dict[Value | None, float], floor: float) -> Line:
        points = self.points[panel, solver]
        placed = {positions[value]: point for (value,), point in points.items() if value is not None}
        ends = min(positions.values()), max(positions.values())
        series = swept(solver, placed or dict.fromkeys(ends, points[None,]), floor)
        former = self.grid.identity(next(iter(self.runs[panel][solver].values()))[0].solver)
        identity = solver if solver not in self.grid.solvers else former
        return Line(**vars(replace(series, fit=self._fit(panel, solver))), solver=solver, identity=identity)

    def _fit(self, panel: str, solver: str) -> PowerLaw | None:
        if not self.layout.fit:
            return None
        positions = self._positions()
        points = {v: point for (v,), point in self.points[panel, solver].items() if v is not None}
        return fit_power_law([positions[v] for v in points], [point.median for point in points.values()])

    def _heat_maps(self) -> list[Panel]:
        across, up = self.axes
        log = self._log_y(False)
        chosen = self._first(list(self.points))
        medians = [point.median for key in chosen for point in self.points[key].values()]
        known = [value for value in medians if value > 0 or (not log and not math.isnan(value))]
        if any(point.failed for key in chosen for point in self.points[key].values()):
            self.legend.append("A cross marks failed runs, with their share unless all failed.")
        replicated = any(point.runs > 1 for key in chosen for point in self.points[key].values())
        return [
            HeatMap(
                f"{solver} on {panel}",
                across.title,
                up.title,
                [],
                log_y=False,
                warning=self._warning(panel),
                ticks=[across.text(value) for value in across.levels],
                rows=[up.text(value) for value in up.levels],
                cells=[[self.points[panel, solver].get((x, y)) for x in across.levels] for y in up.levels],
                scale_label=self._y_label() + " (median)" * replicated,
                scale=(min(known, default=1.0), max(known, default=1.0)),
                log_scale=log,
            )
            for panel, solver in chosen
        ]

    def _data(self) -> Table:
        """Every point, also of the panels that are not drawn."""
        rows = []
        for (panel, solver), points in self.points.items():
            fit = _fit_figures(self._fit(panel, solver)) * self.layout.fit
            for place, p in points.items():
                at = [BLANK if v is None else v if isinstance(v, str) else every_digit(v) for v in place]
                figures = [p.median, p.low, p.high, p.runs, p.failed, *fit]
                rows.append([panel, solver, *at, *map(_exact, figures)])
        figures_header = [self.quantity.name, "min", "max", "runs", "failed", *_FIT_HEADER * self.layout.fit]
        return Table("sweep", "", ["problem", "solver", *(a.key for a in self.axes), *figures_header], rows)

    def slopes(self) -> Table:
        """The fit of each line, with the range that it covers."""
        axis, rows = self.axes[0], []
        values = {position: value for value, position in self._positions().items() if value is not None}
        for (panel, solver), points in self.points.items():
            row = [BLANK] * 4
            if fit := self._fit(panel, solver):
                low, high = fit.interval
                row = [
                    f"{fit.slope:.3f}",
                    BLANK if math.isnan(low) else f"{low:.3f} to {high:.3f}",
                    f"{fit.points}/{len(points)}",
                    " to ".join(axis.text(values[end]) for end in fit.span),
                ]
            rows.append([panel, solver, *row])
        against = "1/ε" if axis.kind == TOLERANCE else axis.key
        title = f"Slope of log({self.quantity.heading}) against log({against}) in {self.grid.heading}"
        note = (
            "Least squares through the medians. The interval is Student's, and takes their scatter about "
            "the line for independent noise. points: those fitted, which leaves out failures and zeros."
        )
        header = ["problem", "solver", "slope", "95% interval", "points", axis.key]
        return Table("slopes", title, header, rows, note="\n".join([*self.grid.notes, note]))


_FIT_HEADER = ["slope", "slope_low", "slope_high"]


def _some(labels: Sequence[str]) -> str:
    return some(list(dict.fromkeys(labels)))


def _fit_figures(fit: PowerLaw | None) -> list[float]:
    return [fit.slope, *fit.interval] if fit else [math.nan] * len(_FIT_HEADER)


def _exact(value: float) -> str:
    return BLANK if math.isnan(value) else every_digit(value)
