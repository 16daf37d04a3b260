from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import nlal
from nlal.model.record import Experiment, Record
from nlal.model.result import Status
from nlal.papers.comparison import Match
from nlal.papers.kong.compare import compare
from nlal.papers.kong.published import SOURCES, Row, entries
from nlal.report.exhibits import Best
from nlal.report.render.html import write_report
from nlal.report.scorecard import score


@cache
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
    assert (
        comparison.claims[8].holds is False and "Of the 2 answers of our reruns, 1 fail" in comparison.depends
    )


def test_the_method_as_described_meets_the_baselines_alone():
    def lead(factor):
        runs = with_published_counts("relative-kkt", ipl=1e-3)
        described = [
            replace(r, options={"variant": "section-4"}, iterations=r.iterations * factor)
            for r in runs
            if r.method == "ipl-a"
        ]
        return compared(*runs, *described * bool(factor)).claims[9].verdict

    assert [lead(factor) for factor in (0, 1, 10_000)] == ["not run", "holds", "does not hold"]


def test_tables_4_and_5_have_the_column_L_g_and_table_6_no_residuals():
    stopped = {"relative_stationarity": 0.1, "relative_feasibility": 0.1}
    tables = compared(*(replace(r, measures=stopped) for r in with_published_counts())).tables
    assert [table.rows[0][4] for table in tables if table.header[4] == "L_g"] == ["6.2", "7.3"]
    assert tables[3].rows[0][-1] == "–"
    assert all(sum(span for _, span in t.groups) == len(t.header) == len(t.rows[0]) for t in tables)


NARROW = (3, (50, 1, 5, 40), "qp-a")  # its answer lies between the two readings of (66)


def test_the_denominator_is_the_authors_and_the_other_reading_is_stated():
    result, problem = solve(*NARROW), nlal.load("qsdp", n=50, r=1, m_f=5, L_f=40)
    at_zero = problem.weights[0] * (problem.target[:10] @ problem.W[:10]).reshape(50, 50)  # −∇f(0) = α₂Cᵀd
    ratio = (1 + np.linalg.norm(at_zero)) / (1 + np.linalg.norm(at_zero + at_zero.T) / 2)
    authors, symmetric = (result.measures[f"relative_stationarity{end}"] for end in ("", "_symmetric"))
    assert result.verified and authors <= 1e-2 < symmetric
    assert symmetric / authors == pytest.approx(ratio)


def test_answers_stored_under_the_symmetric_reading_are_judged_again(tmp_path):
    fresh = solve(*NARROW).measures

    def stored(method, factor):
        measures = {
            "relative_stationarity": factor * fresh["relative_stationarity_symmetric"],
            "relative_feasibility": fresh["relative_feasibility"],
        }
        made = record("qsdp", method, 9, verified=False, failure="(66)", measures=measures, solver=method)
        return replace(made, parameters=made.parameters | {"m_f": 5.0, "L_f": 40.0})

    experiment = Experiment("old", [stored("ipl-a", 1), stored("ipl", 2)], Path(), protocol="kong")
    card = score([experiment])
    narrow, wide = card.experiments[0].records
    assert narrow.verified and not narrow.failure and not wide.verified
    assert narrow.measures["relative_stationarity"] == pytest.approx(fresh["relative_stationarity"])
    assert card.reproductions[0].comparison.claims[8].evidence.rows == [["Table 3", "2", "1", "0", "fails"]]
    assert "1 of the 2 answers that are stored as failing pass" in card.warnings[0]
    assert not experiment.records[0].verified
    page = write_report([experiment], tmp_path / "report.html").read_text()
    assert "1 claim of success that failed" in page and "stricter reading" in page
