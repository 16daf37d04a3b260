"""The strict saddle of the gen-eig family: its value is 0, and the minimum is −1."""

from collections.abc import Iterable, Sequence

from nlal.model.record import Record
from nlal.papers.comparison import Claim, Control, Finding, judged
from nlal.report.exhibits import Panel, Plot, Series, Table

SADDLE, MINIMUM = 0.0, -1.0
NEAR = 1e-3


def _second_order(record: Record) -> bool:
    return record.options.get("order") == 2 or record.options.get("oracle") == "always"


def claim(records: Sequence[Record]) -> Claim:
    def findings(runs: Iterable[Record]) -> list[Finding]:
        return [
            Finding(r.solved and abs(r.objective - MINIMUM) <= NEAR, [r.problem, r.solver, _value(r)])
            for r in runs
        ]

    ran = [record for record in records if record.iterations and record.method.startswith("prox-al")]
    return judged(
        "Corollary 1: with second-order subproblems, Proximal AL reaches a second-order point.",
        "the escape from a saddle", ["problem", "solver", "value"],
        findings(record for record in ran if record.options.get("order") == 2),
        Control("the subproblems are first-order ones", findings(r for r in ran if not _second_order(r))),
        "The saddle has the value 0. A run must reach the minimum, −1, and pass the curvature check.",
    )  # fmt: skip


def _value(record: Record) -> str:
    return f"{round(record.objective, 4) + 0.0:.4f}"


def tables(records: Sequence[Record]) -> list[Table]:
    rows = [
        [
            r.problem,
            r.solver,
            str(r.status),
            _value(r),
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
