"""Tables and plots as plain text and numbers, which `render` lays out in each format."""

from collections.abc import Sequence
from dataclasses import dataclass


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


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = True
    warning: str = ""  # printed on the figure, so that no copy of it is without


@dataclass(frozen=True)
class Plot:
    name: str  # for file names: "xu-figure1"
    title: str
    panels: Sequence[Panel]
