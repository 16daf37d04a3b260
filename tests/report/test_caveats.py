"""What reports say about clocks, uncounted evaluations, references and infeasible problems."""

import pytest

from nlal.report.caveats import clock_notes, reasons, warnings
from nlal.report.choice import only_the_best
from nlal.report.curves import curves, history_column
from nlal.report.profiles import performance_profile
from nlal.report.quantities import TIME
from nlal.report.render.look import Look, strokes
from nlal.report.summary import summary_table
from nlal.report.tables import runs_table, wide_table
from tests.report.made_up import column, experiment, exported, grid, history, run, save


@pytest.mark.parametrize(
    ("seconds", "rule", "timed", "expected"),
    [
        (3, 2, True, "without its time"),
        (1.5, 2, False, "with its time, which is left out"),
        (5, 2, True, ""),  # slower either way
        (2.01, 0.02, True, ""),  # a near tie
    ],
)
def test_a_stopping_test_that_decides_is_pointed_out(seconds, rule, timed, expected):
    results = grid(
        run("p", "a", seconds, rule_seconds=rule, rule_timed=timed), run("p", "b", 2, rule_timed=timed)
    )
    for note in (summary_table(results).note, performance_profile(results, TIME).note):
        assert expected in note and ("stopping test decides" in note) == bool(expected)


def test_a_paired_comparison_looks_at_its_own_pairs():
    results = grid(run("p", "a", 3, rule_seconds=2), run("p", "b", 2), run("p", "fastest", 0.1))
    assert not clock_notes(results) and "1 of 1 problem" in clock_notes(results, "b")[0]


def test_mixed_timing_of_the_stopping_test_is_pointed_out():
    records = [run("p", s, rule_seconds=0.1, rule_timed=s == "a") for s in "ab"]
    assert "others leave it out" in warnings(experiment(records))[0]


def test_the_time_of_an_executable_includes_its_start():
    results = grid(run("p", "knitro", method="ampl", history=history(1, 0.1)), run("p", "b"))
    exhibits = summary_table(results), wide_table(results, [TIME]), performance_profile(results, TIME)
    for exhibit in (*exhibits, curves(results, [0], "kkt", "seconds")):
        assert "The time of knitro includes starting a process." in exhibit.note


def test_verdicts_on_an_infeasible_problem():
    claims = [
        run("p", e, 1, "infeasible", expect="infeasible", evidence=e)
        for e in ("confirmed", "refuted", "unchecked")
    ]
    records = [*claims, run("p", "optimal", expect="infeasible")]
    results = grid(*only_the_best(experiment(records)).records)
    outcomes = ["solved (infeasible)", "false claim", "infeasible (unchecked)", "optimal, not infeasible"]
    assert column(runs_table(results), "outcome") == outcomes
    summary = summary_table(results)
    assert column(summary, "solved") == ["1/1", "0/1", "0/1", "0/1"]
    assert ["".join(column(summary, name)) for name in ("false", "unchecked")] == ["0100", "0010"]
    assert "best obj." not in summary.header and "objective" not in runs_table(results).header


def test_a_failure_shows_its_message_before_its_residuals():
    failed = run("p", "a", status="numerical_error", message="Singular matrix.", failure="the violation is 1")
    assert reasons([failed]) == ["numerical error: a on p: Singular matrix. The check: the violation is 1"]


def test_a_curve_is_not_measured_against_its_own_end():
    (panel,) = curves(
        grid(run("p", "a", objective=2.0, history=history(5, 3, 2))), [0], "objective", "iterations"
    ).panels
    assert panel.series[0].y == [3, 1] and "where a ended" in panel.note


def test_a_solver_that_counts_no_evaluations_is_not_free():
    counts = {"a": [0, 9], "qp": [0, 0]}
    results = grid(
        *(
            run(
                "p",
                s,
                evaluations={"gradient": c[1], "objective": 1},
                history=history(1, 0.1, **{"evaluations.gradient": c}),
            )
            for s, c in counts.items()
        )
    )
    plot = curves(results, [0], "kkt", history_column(results, "--x", "gradient"))
    assert [line.x for line in plot.panels[0].series] == [[0, 9], []] and "qp count no gradient" in plot.note
    profile = performance_profile(results, results.quantity("gradient"))
    assert [line.label for line in profile.panels[0].series] == ["a (1/1)", "qp (not counted)"]
    assert "qp take several iterations for each evaluation" in profile.note


@pytest.mark.parametrize("by", ["gradient", "evaluations.objective", "gap", "detail.inner", "stationarity"])
def test_a_profile_by_any_quantity_takes_the_medians_of_replicates(tmp_path, by):
    def one(solver, start, v):
        figures = {"measures": {"gap": -v}, "details": {"inner": v}, "stationarity": v}
        return run(
            "p", solver, start=start, evaluations={"gradient": v, "objective": v, "hessian": 50}, **figures
        )

    records = [one(s, k, v) for s, own in (("a", (1, 2, 90)), ("b", (7, 6, 5))) for k, v in enumerate(own)]
    found = exported("profile", save(tmp_path / "x", records), "--by", by, "--replicates", "median")
    assert found[found["share"] == 1].groupby("solver")["tau"].min().to_dict() == {"a": 1, "b": 3}


def test_curves_of_a_measure(tmp_path):
    folder = save(tmp_path / "x", [run("p", "a", history=history(1, 1, objective_error=[0.5, 0.25]))])
    assert list(exported("curves", folder, "--y", "objective-error")["objective_error"]) == [0.5, 0.25]


def test_thirteen_solvers_have_thirteen_colours():
    results = grid(
        *(run("p", f"al rho={k} q={9 - k}") for k in range(10)),
        *(run("p", s) for s in ("auto", "lal", "scp")),
    )
    assert (
        len({stroke.colour for stroke in strokes(performance_profile(results, TIME), Look()).values()}) == 13
    )
