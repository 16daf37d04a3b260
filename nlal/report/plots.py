"""What the figures of an experiment add to the plain panels and series of a paper's plot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from nlal.report.exhibits import Panel, Series


@dataclass(frozen=True)
class Line(Series):
    """One solver's series. Its label may add counts to the solver's."""

    solver: str = ""
    identity: str = ""  # decides the colour and the dashes
    low: Sequence[float] = ()  # a band, at the same x
    high: Sequence[float] = ()


@dataclass(frozen=True)
class Chart(Panel):
    names: tuple[str, str] = ("x", "y")  # of the coordinates, for CSV
    keys: Mapping[str, str] = field(default_factory=dict)  # what tells this panel from the others, likewise
    top: float | None = None  # where the y axis ends, if below the largest value


@dataclass(frozen=True)
class Profile(Chart):
    """A panel of step functions from 0 to 1, which all start and end at the same x."""
