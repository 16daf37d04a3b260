"""What a paper's comparison returns. All of it is plain text and numbers, which reports then lay out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from nlal.model.record import Experiment, Record, all_records
from nlal.report.exhibits import Plot, Table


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


class Verdict(StrEnum):
    HOLDS = "holds"  # the runs pass its test, and its negative control fails that test
    FAILS = "does not hold"
    LOOSE = "consistent with a loose bound"  # the runs pass a test that nothing has been seen to fail
    NOT_TESTED = "not tested"  # no run of ours could decide it
    NOT_RUN = "not run"


class Finding(NamedTuple):
    """A claim's test on one run or group of runs."""

    passes: bool | None  # None if the runs cannot tell
    figures: Sequence[str]  # a row of the evidence


@dataclass(frozen=True)
class Control:
    """A broken variant or a violated assumption, put to the claim's own test."""

    what: str
    findings: Sequence[Finding]

    @property
    def passes(self) -> bool | None:
        return _all_pass(self.findings)


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, tested on the measured runs."""

    statement: str
    measured: str  # how it is judged, where the evidence does not show that
    holds: bool | None  # whether the runs pass its test; None if runs are missing
    #: A few plain words for the first screen, without equation numbers. Several claims may share them.
    topic: str = ""
    evidence: Table | None = None
    control: Control | None = None
    testable: bool = True

    @property
    def verdict(self) -> Verdict:
        if not self.testable:
            return Verdict.NOT_TESTED
        if not self.holds:
            return Verdict.NOT_RUN if self.holds is None else Verdict.FAILS
        if self.control is None or self.control.passes:
            return Verdict.LOOSE
        return Verdict.NOT_RUN if self.control.passes is None else Verdict.HOLDS

    @property
    def remarks(self) -> str:
        return (
            f"{self.measured} In the control, {self.control.what}.".strip() if self.control else self.measured
        )


def _all_pass(findings: Sequence[Finding]) -> bool | None:
    """One failure decides. A finding that cannot tell leaves the rest undecided."""
    outcomes = {finding.passes for finding in findings}
    return False if False in outcomes else True if outcomes == {True} else None


def judged(
    statement: str,
    topic: str,
    header: Sequence[str],
    findings: Sequence[Finding],
    control: Control | None = None,
    remark: str = "",
    published: Sequence[Finding] = (),
) -> Claim:
    """The claim that every finding passes. `published` is the same test on the paper's own figures.

    Where those fail it, the reading does not suit the rows that were run, and nothing is decided.
    """
    words = {True: "passes", False: "fails", None: "cannot tell"}
    parts = (("published: ", published), ("", findings), ("control: ", control.findings if control else ()))
    rows = [[*row.figures, kind + words[row.passes]] for kind, part in parts for row in part]
    evidence = Table("evidence", "", [*header, "test"], rows) if rows else None
    holds = None if _all_pass(published) is False else _all_pass(findings)
    return Claim(statement, remark, holds, topic, evidence, control)


@dataclass
class Comparison:
    cells: list[Cell] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)  # measured figures in the paper's own layouts
    plots: list[Plot] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    depends: str = ""  # what the agreement rests on, in a sentence or two for the first screen


def part(experiments: Sequence[Experiment], name: str) -> list[Record]:
    """The runs of the experiments whose `reproduces` is paper/name."""
    return all_records(e for e in experiments if e.reproduces.endswith(f"/{name}"))


@dataclass(frozen=True)
class Paper:
    name: str
    title: str  # short: "Kong, Melo and Monteiro: NL-IAPIAL"
    citation: str
    #: Takes the experiments that reproduce name/… or rematch/name-…. Any run may be missing.
    compare: Callable[[Sequence[Experiment]], Comparison]
    close: str = ""  # what counts as a close match: "within 5%"
    #: The parts that only test theorems or settings, so that their times say nothing.
    untimed_parts: tuple[str, ...] = ()
