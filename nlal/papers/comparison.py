"""What a paper's comparison returns. All of it is plain text and numbers, which reports then lay out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from nlal.model.record import Experiment


class Match(StrEnum):
    EXACT = "exact"  # to the printed digits
    CLOSE = "close"  # by the paper's `Paper.close` rule
    DIFFERS = "differs"
    NOT_RUN = "not run"


@dataclass(frozen=True)
class Cell:
    """One published cell beside its measurement."""

    table: str  # "Table 3"
    row: str
    solver: str
    published: str  # as printed
    measured: str  # empty if not run
    match: Match
    note: str = ""


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, tested on the measured runs."""

    statement: str
    measured: str  # the figures that decide it, or which runs are missing
    holds: bool | None  # None if it could not be tested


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


@dataclass
class Comparison:
    cells: list[Cell] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)  # measured figures in the paper's own layouts
    plots: list[Plot] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Paper:
    name: str
    title: str  # short: "Kong, Melo and Monteiro: NL-IAPIAL"
    citation: str
    #: Takes the experiments whose `reproduces` starts with the paper's name. Any run may be missing.
    compare: Callable[[Sequence[Experiment]], Comparison]
    close: str = ""  # what counts as a close match: "within 5%"
