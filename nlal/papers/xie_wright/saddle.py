"""The strict saddle of the gen-eig family: its value is 0, and the minimum is −1."""

from collections.abc import Callable, Sequence

from nlal.model.record import Record
from nlal.papers.comparison import Claim, Panel, Plot, Series, Table

SADDLE, MINIMUM = 0.0, -1.0
NEAR = 1e-3


def _second_order(record: Record) -> bool:
    return record.options.get("order") == 2 or record.options.get("oracle") == "always"


def claims(records: Sequence[Record]) -> list[Claim]:
    ran = [record for record in records if record.iterations]
    return [
        _claim(
            "First-order methods end at the strict saddle",
            [record for record in ran if not _second_order(record)],
            lambda record: abs(record.objective - SADDLE) <= NEAR,
            f"end within {NEAR:g} of the saddle's value",
        ),
        _claim(
            "Corollary 1: with order 2 the methods escape to a second-order point",
            [record for record in ran if record.options.get("order") == 2],
            lambda record: record.solved and abs(record.objective - MINIMUM) <= NEAR,
            "reach the minimum and pass the curvature check",
        ),
    ]


def _claim(statement: str, records: Sequence[Record], test: Callable[[Record], bool], what: str) -> Claim:
    if not records:
        return Claim(statement, "no such runs on the saddle", None)
    others = [f"{record.solver} on {record.problem}" for record in records if not test(record)]
    figures = f"{len(records) - len(others)} of {len(records)} runs {what}"
    return Claim(statement, figures + (f"; not {', '.join(others)}" if others else ""), not others)


def tables(records: Sequence[Record]) -> list[Table]:
    rows = [
        [
            r.problem,
            r.solver,
            str(r.status),
            f"{round(r.objective, 4) + 0.0:.4f}",
            f"{r.measures['curvature']:.4f}" if "curvature" in r.measures else "",
        ]
        for r in records
    ]
    header = ["problem", "solver", "status", "value", "least tangent curvature"]
    return [Table("xie-wright-saddle", "The strict saddle", header, rows)] if rows else []


def plots(records: Sequence[Record]) -> list[Plot]:
    """The smallest instance, with one panel for each order."""
    drawn = [record for record in records if len(record.history.get("iterations", ())) > 1]
    smallest = min((record.n or 0 for record in drawn), default=0)
    panels = []
    for title, second in (("First order", False), ("Second order", True)):
        series = [
            Series(record.solver, [k + 1 for k in record.history["iterations"]], record.history["objective"])
            for record in drawn
            if record.n == smallest and _second_order(record) == second
        ]
        if series:
            span = [1, max(s.x[-1] for s in series)]
            series += [
                Series("saddle", span, [SADDLE] * 2, True),
                Series("minimum", span, [MINIMUM] * 2, True),
            ]
            panels.append(Panel(title, "iterations + 1", "objective", series, log_x=True, log_y=False))
    return [Plot("xie-wright-saddle", f"The strict saddle, n = {smallest}", panels)] if panels else []
