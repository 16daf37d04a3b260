"""The kinds of plot that only experiments have: profiles, sweeps and heat maps. They extend `exhibits`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from nlal.report.exhibits import Panel, Point, Series


@dataclass(frozen=True)
class Line(Series):
    """One solver's series. Its label may add counts to the solver's."""

    solver: str = ""
    identity: str = ""  # decides the colour and the dashes


@dataclass(frozen=True)
class Chart(Panel):
    names: tuple[str, str] = ("x", "y")  # of the coordinates, for CSV
    keys: Mapping[str, str] = field(default_factory=dict)  # what tells this panel from the others, likewise
    top: float | None = None  # where the y axis ends, if below the largest value


@dataclass(frozen=True)
class Profile(Chart):
    """A panel of step functions from 0 to 1, which all start and end at the same x."""


@dataclass(frozen=True)
class Sweep(Panel):
    """A panel of a few measured points on each line."""

    ticks: Sequence[str] = ()  # the names of x = 0, 1, ..., if the values are not all numbers


@dataclass(frozen=True)
class HeatMap(Sweep):
    """It has no series. `ticks` names its columns."""

    rows: Sequence[str] = ()  # from the bottom up
    cells: Sequence[Sequence[Point | None]] = ()  # by row and column; None where nothing ran
    scale_label: str = ""
    scale: tuple[float, float] = (0, 1)  # the values at the two ends of the colour bar
    log_scale: bool = False
