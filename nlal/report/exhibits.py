"""Tables and plots as plain text and numbers, which `render` lays out in each format."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from nlal.model.power_law import PowerLaw

FAILURES_NOTE = "Crosses in the grey strip mark failed runs, with their share unless all failed."
#: More would crowd out the panel that they are printed below.
MOST_SLOPES = 8


@dataclass(frozen=True)
class Best:
    """Marks a table entry as the best of its row, to be set in bold."""

    text: str


@dataclass(frozen=True)
class Table:
    name: str  # for file names: "kong-table3"
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Best]]
    groups: Sequence[tuple[str, int]] = ()  # an upper header row, as (text, columns spanned)
    note: str = ""
    data: "Table | None" = None  # the same with one plain number in each cell, for CSV


@dataclass(frozen=True)
class Series:
    label: str
    x: Sequence[float]
    y: Sequence[float]
    guide: bool = False  # a bound or reference slope, not a measurement
    low: Sequence[float] = ()  # a band, at the same x
    high: Sequence[float] = ()
    failures: Sequence[tuple[float, str]] = ()  # where runs failed, and which share unless all did
    fit: PowerLaw | None = None


@dataclass(frozen=True)
class Point:
    """The replicates at one place in a sweep."""

    median: float  # NaN unless more than half of the runs have a value
    low: float  # the range of the runs that have one
    high: float
    runs: int
    failed: int

    @classmethod
    def of(cls, values: Sequence[float], are_costs: bool = True) -> "Point":
        """NaN stands for a failure. Among costs it counts as infinite, so that failing flatters nobody."""
        known = [value for value in values if not math.isnan(value)]
        failed = len(values) - len(known)
        median = (
            statistics.median(known + [math.inf] * failed * are_costs) if len(known) > failed else math.nan
        )
        return cls(median, min(known, default=math.nan), max(known, default=math.nan), len(values), failed)

    @property
    def share_failed(self) -> str:
        return f"{self.failed}/{self.runs}" if 0 < self.failed < self.runs else ""


def swept(label: str, points: Mapping[float, Point], floor: float = -math.inf) -> Series:
    """The medians by x, with their band and their failures. Values below `floor` are drawn at it."""
    x = sorted(points)
    y, low, high = ([max(getattr(points[at], part), floor) for at in x] for part in ("median", "low", "high"))
    failures = [(at, points[at].share_failed) for at in x if points[at].failed]
    if all(point.runs == 1 for point in points.values()):
        low = high = []
    return Series(label, x, y, low=low, high=high, failures=failures)


def slopes_note(lines: Sequence[Series]) -> str:
    """The lines' fitted slopes, for the note of their panel."""
    slopes = [f"{_slope(line.fit)} for {line.label}" for line in lines if line.fit]
    if len(slopes) > MOST_SLOPES:
        return f"The {len(slopes)} slopes are in the command's table and in the CSV file."
    return f"Slope (95% interval): {'; '.join(slopes)}." if slopes else ""


def _slope(fit: PowerLaw) -> str:
    digits = 3 if abs(fit.slope) < 0.1 else 2
    figures = (round(value, digits) + 0.0 for value in (fit.slope, *fit.interval))
    slope, low, high = (f"{value:.{digits}f}".replace("-", "−") for value in figures)
    return slope if math.isnan(fit.interval[0]) else f"{slope} ({low} to {high})"


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = True
    warning: str = ""  # printed on the figure, so that no copy of it is without
    note: str = ""  # likewise, but not in red


@dataclass(frozen=True)
class Plot:
    name: str  # for file names: "xu-figure1"
    title: str
    panels: Sequence[Panel]
    note: str = ""  # printed below the panels, with or without a title
    data: Table | None = None  # for CSV, in place of the coordinates
