"""`nlal sweep`: what it draws, and the slopes that it fits."""

import math
import random
import statistics

import numpy as np
import pytest
from scipy import stats

from nlal.model.power_law import fit_power_law
from nlal.report.plotting import sweep_plots
from nlal.report.render import heat
from nlal.report.render.look import failure_marks, failure_strip
from nlal.report.selection import Selection
from nlal.report.sweeps import Layout
from tests.report.made_up import AWKWARD, compiled, experiment, exported, nlal, run, save, unwrapped

TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)


def sweep(records, x, y="time", **layout):
    sources = [experiment(records)]
    ((_, (plot,)),), _ = sweep_plots(sources, Selection(), lambda *_: None, x.split(), [y], Layout(**layout))
    return plot


def at(tolerance, solver="a", seconds=1.0, status="converged", problem="p", **fields):
    return run(f"{problem} tolerance={tolerance}", solver, seconds, status, tolerance=tolerance, **fields)


def with_rho(rho, seconds=1.0, status="converged", problem="p", name="al", **fields):
    return run(problem, f"{name} rho={rho}", seconds, status, options={"rho": rho}, **fields)


@pytest.mark.parametrize("seed", range(4))
def test_a_fit_recovers_a_planted_exponent_and_agrees_with_scipy(tmp_path, seed):
    rng = random.Random(seed)
    exponent = rng.uniform(0.3, 2)
    counts = {e: [round(500 * e**-exponent * rng.lognormvariate(0, 0.1)) for _ in "abc"] for e in TOLERANCES}
    records = [
        at(e, start=k, evaluations={"gradient": count, "objective": 7})
        for e, own in counts.items()
        for k, count in enumerate(own)
    ]
    rng.shuffle(records)
    found = exported("sweep", save(tmp_path / "x", records), "--x", "tolerance", "--y", "gradient", "--fit")
    found = found.sort_values("tolerance", ascending=False)
    medians = [statistics.median(own) for own in counts.values()]
    assert list(found["gradient"]) == medians and list(found["max"]) == list(map(max, counts.values()))
    line = stats.linregress(-np.log10(TOLERANCES), np.log10(medians))
    interval = stats.t.interval(0.95, 4, line.slope, line.stderr)
    assert list(found.iloc[0][["slope", "slope_low", "slope_high"]]) == pytest.approx([line.slope, *interval])
    assert found["slope"][0] == pytest.approx(exponent, abs=0.02)


def test_the_interval_covers_the_exponent_as_often_as_it_says():
    rng, x = np.random.default_rng(0), np.array([10, 20, 40, 80])
    fits = [fit_power_law(x, 3 * x**1.5 * rng.lognormal(0, 0.3, 4)) for _ in range(1000)]
    assert 930 <= sum(fit.interval[0] < 1.5 < fit.interval[1] for fit in fits) <= 970


def test_two_points_give_no_interval_and_zeros_no_point():
    fit = fit_power_law([1, 10, 100, 1000], [0, 2, 200, math.nan])
    assert (fit.slope, fit.points, fit.span) == (pytest.approx(2), 2, (10, 100))
    assert math.isnan(fit.interval[0]) and fit(np.array([1000.0])) == pytest.approx(2e4)
    assert fit_power_law([5, 5], [1, 2]) is None


def test_failures_are_marked_and_never_lower_a_cost():
    costs = {0.1: [1, 2, 3], 0.01: [10, 30, None], 0.001: [5, None, None], 0.0001: [None] * 3}
    records = [
        at(e, "a", cost or 1e-3, "converged" if cost else "stalled", start=k)
        for e, own in costs.items()
        for k, cost in enumerate(own)
    ]
    (panel,) = sweep(records, "tolerance", fit=True).panels
    (line,) = panel.series
    assert line.y == pytest.approx([2, 30, math.nan, math.nan], nan_ok=True)
    assert line.failures == [(100, "1/3"), (1000, "2/3"), (10000, "")]
    assert line.fit.span == (10, 100) and "1.18 for a" in panel.note
    assert 30 < failure_strip(panel) < min(y for _, _, y, _ in failure_marks(panel))


def test_sizes_join_seeds_into_a_band_and_a_killed_run_keeps_its_place():
    records = [
        run(f"qp size={size} seed={seed}", "a", size * seed, n=2 * size, parameters={"size": size})
        for size in (10, 100)
        for seed in (1, 2, 3)
    ]
    (panel,) = sweep([*records, run("qp size=100 seed=1", "b", status="time_limit")], "n").panels
    a, b = panel.series
    assert (panel.title, panel.log_x, a.x, a.y, a.high) == ("qp", True, [20, 200], [20, 200], [30, 300])
    assert b.failures == [(200, "")]


def test_other_keys_get_panels_and_a_test_set_gets_one():
    crossed = [run(f"qp n={n} m={m}", "a", n=n, m=m) for n in (10, 20) for m in (1, 2)]
    assert [panel.title for panel in sweep(crossed, "n").panels] == ["qp m=1", "qp m=2"]
    assert len(sweep(crossed, "n", pool=True).panels) == 1
    assert "change along with the sweep: m" in sweep(crossed[::3], "n").note
    (panel,) = sweep([run("HS1", "a", n=2), run("HS2", "a", n=9)], "n").panels
    assert panel.series[0].x == [2, 9]


def test_a_solver_without_the_option_is_level_and_words_are_named():
    (panel,) = sweep([with_rho(1, 5), with_rho(100, 3), run("p", "ipopt", 4)], "rho").panels
    assert [(s.label, s.x, s.y) for s in panel.series] == [
        ("al", [1, 100], [5, 3]),
        ("ipopt", [1, 100], [4, 4]),
    ]
    (panel,) = sweep([with_rho("theory", 2), with_rho(10, 3)], "rho").panels
    assert (panel.ticks, panel.series[0].y, panel.log_x) == (["10", "theory"], [3, 2], False)


def test_a_fixed_budget_has_a_measure_but_no_cost():
    records = [with_rho(r, 1, "iteration_limit", fixed_budget=True, measures={"gap": 1 / r}) for r in (2, 4)]
    assert sweep(records, "rho", "gap").panels[0].series[0].y == [0.5, 0.25]
    assert len(sweep(records, "rho", "time").panels[0].series[0].failures) == 2


def test_a_solver_that_counts_nothing_is_left_out():
    records = [at(e, s, evaluations=c) for e in TOLERANCES for s, c in (("a", {"gradient": 5}), ("qp", {}))]
    plot = sweep(records, "tolerance", "gradient")
    assert [line.label for line in plot.panels[0].series] == ["a"] and "qp have no gradient" in plot.note


def test_a_heat_map_puts_each_run_in_its_cell():
    records = [
        with_rho(rho, rho * n, "stalled" if rho * n == 200 else "converged", f"qp n={n}", n=n)
        for rho in (10, 1, 100)
        for n in (1, 2)
    ]
    (panel,) = sweep(records, "rho n").panels
    assert (panel.ticks, panel.rows, panel.scale) == (["1", "10", "100"], ["1", "2"], (1, 100))
    cells = {(cell.row, cell.column): cell for cell in heat.cells(panel, 50, 50)}
    assert [cells[1, j].lines for j in range(3)] == [["2"], ["20"], ["×"]]
    assert [cells[0, j].colour for j in range(3)] == ["#440154", "#21918c", "#fde725"]  # viridis at 0, ½, 1


def test_experiments_at_different_tolerances_make_one_sweep(tmp_path):
    folders = [save(tmp_path / f"{e}", [run("p", "a", 1 / e, tolerance=e)], f"{e}") for e in (0.5, 0.25)]
    found = exported("sweep", *folders, "--merge", "--x", "tolerance")
    assert found[["problem", "tolerance", "time"]].to_numpy().tolist() == [["p", 0.5, 2], ["p", 0.25, 4]]


def test_a_file_is_swept_by_the_keys_in_its_labels(tmp_path):
    (file := tmp_path / "theirs.csv").write_text("problem,solver,time\np,al rho=1,4\np,al rho=2,8\n")
    assert exported("sweep", file, "--x", "rho", "--fit")["slope"][0] == pytest.approx(1)


def test_sweeps_with_awkward_labels_are_drawn_and_compile(tmp_path):
    records = [
        with_rho(
            rho,
            k * n,
            "stalled" if k * n > 3 else "converged",
            f"{AWKWARD[5]} n={n}",
            AWKWARD[1],
            n=n,
            start=k,
        )
        for rho in AWKWARD[4:6]
        for n in (1, 2, 4)
        for k in (0, 1, 3)
    ]
    folder, formats = save(tmp_path / "x", records), ["--format", "tex", "--format", "svg", "--out", tmp_path]
    for axes in ("--x n --fit", "--x rho --x n"):
        assert nlal("sweep", folder, *axes.split(), *formats).exit_code == 0
    preamble = r"\documentclass{article}\usepackage{pgfplots}\begin{document}"
    (tmp_path / "t.tex").write_text(preamble + r"\input{sweep-time-n}\input{sweep-time-rho-n}\end{document}")
    compiled(tmp_path / "t.tex")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--x roh", "Did you mean 'rho'"),
        ("--x rho --y gradeint", "Did you mean 'gradient'"),
        ("--x tolerance", "only the value 1e-6. They did not record their cost"),
        ("--x rho --x RHO", "two different keys"),
        ("--x rho --x n --x m", "one key for lines, or two"),
        ("--x rho --fit", "whose values are all numbers"),
        ("--x rho --y objective --log-y", "are negative"),
    ],
)
def test_bad_input_exits_2(tmp_path, arguments, message):
    records = [
        with_rho(r, tolerance=1e-6, objective=-1.0, evaluations={"gradient": 1}) for r in (1, "theory")
    ]
    result = nlal("sweep", save(tmp_path / "x", records), *arguments.split())
    assert result.exit_code == 2 and message in unwrapped(result.stderr)
