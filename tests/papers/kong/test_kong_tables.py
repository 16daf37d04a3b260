from dataclasses import replace
from pathlib import Path

import pytest

import nlal
from nlal.model.record import Experiment, Record
from nlal.model.result import Status
from nlal.papers.comparison import Match
from nlal.papers.kong.compare import compare
from nlal.papers.kong.published import SOURCES, Row, entries
from nlal.report.exhibits import Best


def solve(table, row, method, protocol="kong"):
    problem = nlal.load(SOURCES[table].family, **Row(*row)._asdict())
    return nlal.solve(problem, method, protocol=protocol, max_iterations=300_000)


@pytest.mark.parametrize(
    ("table", "row", "method"),
    [
        (3, (50, 1, 1, 20), "ipl-a"),
        (3, (50, 1, 1, 40), "qp"),
        (3, (50, 1, 1, 40), "qp-a"),
        (4, (50, 1, 1, 1e4), "ipl"),
        (4, (50, 1, 1, 1e4), "ipl-a"),
        (4, (50, 20, 1, 1e5), "ialm"),
        (5, (250, 1, 1e3, 1e5), "ipl"),
        (5, (250, 1, 1, 1e3), "ipl-a"),
        (5, (250, 1, 1, 1e3), "hiapem"),
        (6, (250, 1, 1e3, 1e5), "spa1"),
        (6, (250, 1, 1e3, 1e5), "spa2"),
    ],
)
def test_a_published_count(table, row, method):
    (published,) = (e.iterations for e in entries(table) if (e.row, e.solver) == (row, method))
    result = solve(table, row, method)
    assert result.status == "converged"
    assert float(f"{result.iterations:.5g}") == published


def test_the_verdict_sees_the_complementarity_that_the_tables_do_not_test():
    as_published, correct = (solve(5, (250, 1, 1, 1e5), "ipl-a", p) for p in ("kong", "relative-kkt"))
    assert (as_published.status, as_published.verified) == ("converged", False)
    assert correct.verified
    assert correct.objective < as_published.objective - 1


def record(family, method, iterations, **changes):
    n, L_f = (50, 10) if family == "qsdp" else (250, 1e3)
    parameters = {"n": n, "r": 1.0, "m_f": 1.0, "L_f": L_f, "seed": 777}
    made = Record("a label", "another", Status.CONVERGED, True, "", family, parameters, method, {}, "kong")
    return replace(made, iterations=iterations, seconds=1.0, **changes)


def compared(*records):
    return compare([Experiment("any", list(records), Path())])


def test_cells_are_graded():
    comparison = compared(
        record("qsdp", "qp", 23_296),
        record("qsdp", "qp-a", 1_700),
        record("qsdp", "ipl", 18_618, status=Status.TIME_LIMIT),
        record("qsdp", "ipl-a", 1_400),
        record("qp", "ialm", 111_254),  # Table 6 prints five digits
        record("qp", "qp-a", None, status=Status.CRASHED),
    )
    assert len(comparison.cells) == 317
    matches = [cell.match for cell in comparison.cells if cell.match is not Match.NOT_RUN]
    assert matches == ["exact", "close", "differs", "differs", "exact", "differs"]
    assert comparison.tables[0].rows[0][4:9] == ["", "23,296", "1,700", "–", Best("1,400")]


@pytest.mark.parametrize(
    "changes",
    [{"protocol": "relative-kkt"}, {"options": {"variant": "printed"}}, {"parameters": {"n": 50, "seed": 1}}],
)
def test_other_runs_do_not_stand_in_for_the_papers(changes):
    comparison = compared(record("qsdp", "ipl-a", 1_257, **changes))
    assert {cell.match for cell in comparison.cells} == {Match.NOT_RUN}
    assert {claim.holds for claim in comparison.claims} == {None}


def with_published_counts(protocol="kong", limit=lambda solver: 20, **factors):
    return [
        Record(
            "p", e.solver, Status.CONVERGED if e.iterations else Status.TIME_LIMIT, True, "", source.family,
            e.row._asdict() | {"seed": source.seed}, e.solver, {}, protocol, limits={"time": limit(e.solver)},
            iterations=round((e.iterations or 1) * factors.get(e.solver.replace("-", "_"), 1)), seconds=1.0,
        )
        for table, source in SOURCES.items()
        for e in entries(table)
    ]  # fmt: skip


def conclusions(*records):
    """As the tables were made, and under the correct rule."""
    verdicts = [claim.verdict for claim in compared(*records).claims[:8]]
    return verdicts[::2], verdicts[1::2]


def test_the_conclusions_are_judged_under_both_rules():
    slow = with_published_counts("relative-kkt", ipl=1e3, ipl_a=1e3)
    as_made, corrected = conclusions(*with_published_counts(), *slow)
    assert as_made == ["holds"] * 4
    assert corrected == ["does not hold", "holds", "holds", "does not hold"]
    assert conclusions(*with_published_counts(ipl=0.1))[0][1] == "does not hold"


def test_unequal_limits_decide_nothing_under_the_correct_rule():
    runs = with_published_counts("relative-kkt", lambda solver: 60 if solver == "ipl-a" else 2)
    assert conclusions(*runs)[1] == ["not run"] * 4


def test_the_answers_that_fail_the_rule_are_counted():
    comparison = compared(record("qsdp", "qp", 9), record("qsdp", "ipl", 9, verified=False))
    assert comparison.claims[8].holds is False and "Of the 2 answers, 1 fail" in comparison.depends
