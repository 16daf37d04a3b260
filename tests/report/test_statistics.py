import math

import numpy as np
import pytest

from nlal.report import statistics
from nlal.report.caveats import unequal_terms, warnings
from nlal.report.curves import curves
from nlal.report.exhibits import Best
from nlal.report.grid import EVALUATIONS, ITERATIONS, TIME
from nlal.report.profiles import cost_notes, data_profile, performance_profile
from nlal.report.summary import summary_table
from nlal.report.tables import runs_table, wide_table
from tests.report.made_up import column, experiment, grid, history, run


def heights(plot, x):
    """Each solver's step function at x."""
    return [line.y[np.searchsorted(line.x, x, side="right") - 1] for line in plot.panels[0].series]


def test_a_profile_agrees_with_its_definition_on_random_costs():
    rng = np.random.default_rng(0)
    costs, solved = rng.integers(1, 30, (40, 4)), rng.random((40, 4)) < 0.6
    records = [run(f"p{i}", f"s{j}", float(t), verified=solved[i, j]) for (i, j), t in np.ndenumerate(costs)]
    plot = performance_profile(grid(*records), TIME)
    for tau in (1, 1.5, 2, 7.3, 29):
        expected = [
            sum(solved[i, j] and costs[i, j] <= tau * min(costs[i, solved[i]]) for i in range(40)) / 40
            for j in range(4)
        ]
        assert heights(plot, tau) == pytest.approx(expected)


def test_a_problem_that_nobody_solves_stays_in_the_denominator():
    results = grid(
        run("p", "a"), run("p", "b"), run("q", "a", status="crashed"), run("q", "b", verified=False)
    )
    assert heights(performance_profile(results, TIME), 1e9) == [0.5, 0.5]


def test_a_nan_or_missing_cost_fails_only_that_solver():
    results = grid(run("p", "a", math.nan), run("p", "b", 3), run("q", "a", 2))
    assert heights(performance_profile(results, TIME), 1) == [0.5, 0.5]
    assert "of a have no time" in cost_notes(results, TIME)[0]


@pytest.mark.filterwarnings("error")
def test_zero_cost_wins_and_divides_nothing():
    ratios = statistics.performance_ratios(np.array([[0.0, 4.0], [0.0, 0.0], [np.inf, np.inf]]))
    assert ratios.tolist() == [[1, 2], [1, 1], [np.inf, np.inf]]


def test_a_good_point_at_a_limit_is_not_solved():
    results = grid(run("p", "a", 1, "time_limit", verified=True), run("p", "b", 5))
    assert heights(performance_profile(results, TIME), 1) == [0, 1]


def test_a_data_profile_counts_evaluations_in_simplex_gradients():
    results = grid(
        run("p", "a", n=9, evaluations={"objective": 20, "gradient": 10}),
        run("q", "a", n=99, evaluations={"objective": 500}),
    )
    plot = data_profile(results, EVALUATIONS)
    assert [heights(plot, budget) for budget in (2.9, 3, 4.9, 5)] == [[0], [0.5], [0.5], [1]]


def test_the_legend_says_who_did_not_run():
    results = grid(run("p", "a"), run("q", "a"), run("p", "b"), run("p", "c", status="unavailable"))
    labels = [line.label for line in performance_profile(results, ITERATIONS).panels[0].series]
    assert labels == ["a (2/2)", "b (1/2, ran 1)", "c (unavailable)"]
    assert column(summary_table(results), "solved") == ["2/2", "1/1", "unavailable"]
    assert "b not run on 1; c not run on 1 and unavailable on 1" in unequal_terms(results)[0]


def test_means_charge_a_failure_the_longest_limit_on_its_problem():
    results = grid(
        run("p", "a", 3, limits={"time": 99}),
        run("q", "a", 8, limits={"time": 99}),
        run("p", "b", 3, limits={"time": 5}),
        run("q", "b", 5, "time_limit", limits={"time": 5}),
    )
    table = summary_table(results)
    assert column(table, "mean s") == ["5.00", "19.0"]  # √(4·9) − 1 and √(4·100) − 1
    assert column(table, "shared s") == ["3.00", "3.00"]
    assert "Time limits differ on 2 problems: 99 s for a; 5 s for b." in table.note


def test_a_mean_over_fewer_problems_does_not_compete():
    table = summary_table(
        grid(*(run(p, s, t) for p in "pq" for s, t in (("a", 2), ("b", 3))), run("p", "c", 1))
    )
    assert [row[table.header.index("mean s")] for row in table.rows] == [Best("2.00"), "3.00", "(1.00)"]


@pytest.mark.parametrize(("maximise", "wins"), [(False, ["1", "1", "0", "0"]), (True, ["0", "0", "1", "0"])])
def test_the_best_objective_is_among_solved_runs(maximise, wins):
    values = {"a": 1.0, "b": 1.00001, "c": 2.0, "cheat": 9.0 if maximise else -9.0}
    results = grid(
        *(run("p", s, objective=f, maximise=maximise, verified=s != "cheat") for s, f in values.items())
    )
    assert column(summary_table(results), "best obj.") == wins
    assert column(summary_table(results), "false") == ["0", "0", "0", "1"]


def test_only_a_solved_run_is_bold():
    results = grid(run("p", "a", 0.1, verified=False), run("p", "b", 2), run("p", "c", 3), run("q", "b", 1))
    table = runs_table(results)
    assert column(table, "outcome") == ["false claim", "solved", "solved", "solved"]
    assert [row[table.header.index("seconds")] for row in table.rows] == [
        "0.100",
        Best("2.00"),
        "3.00",
        "1.00",
    ]
    assert wide_table(results, [TIME]).rows == [
        ["p", "false claim", Best("2.00"), "3.00"],
        ["q", "not run", "1.00", "not run"],
    ]


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ({"machine": {"id": "2"}}, "2 different machines"),
        ({"clock": "cpu"}, "different clocks"),
        ({"versions": {"nlal": "9"}}, "different versions"),
    ],
)
def test_timings_that_do_not_compare_are_pointed_out(other, expected):
    same = {"machine": {"id": "1"}, "versions": {"nlal": "8"}}
    assert warnings(experiment([run("p", s, **same) for s in "ab"], archived=True)) == []
    (warning,) = warnings(experiment([run("p", "a", **same), run("p", "b", **same | other)], archived=True))
    assert expected in warning


def test_curves_measure_from_the_optimum_and_name_their_units():
    averaged = history(5.0, 3.0, 2.5, ergodic_objective=[math.nan, 4.0, 3.0])
    results = grid(
        run("p", "a", optimum=2.0, history=averaged, details={"unit": "epochs"}),
        run("p", "b", optimum=2.0, history=history(5.0, 1.0)),
    )
    last, ergodic = curves(results, [0], "objective", "iterations").panels
    assert [line.y for line in last.series] == [[3, 1, 0.5], [3, 1]]
    assert [(line.x, line.y) for line in ergodic.series] == [([1, 2], [2, 1]), ([], [])]
    assert (last.x_label, ergodic.x_label) == ("Epochs (iterations for b)", "Epochs")


def test_without_an_optimum_curves_measure_from_the_best_solved_run():
    results = grid(
        run("p", "a", objective=3.0, history=history(5.0, 4.0)),
        run("p", "b", objective=-7.0, verified=False),
    )
    assert curves(results, [0], "objective", "seconds").panels[0].series[0].y == [2, 1]


def test_the_kkt_curve_is_the_larger_residual():
    results = grid(run("p", "a", history=history(1.0, 0.1, stationarity=[0.5, 0.3])))
    assert curves(results, [0], "kkt", "seconds").panels[0].series[0].y == [1, 0.3]
