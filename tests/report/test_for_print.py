"""Choosing and merging runs, and what figures and tables export."""

import io
import math
import random
import statistics

import pandas as pd
import pytest
from PIL import Image

from nlal.report.curves import curves
from nlal.report.exhibits import Table
from nlal.report.grid import TIME
from nlal.report.profiles import performance_profile
from nlal.report.render.drawing import image
from nlal.report.render.formats import csv_table
from nlal.report.render.look import Look, strokes
from nlal.report.scorecard import score
from tests.report.made_up import AWKWARD, compiled, experiment, grid, history, nlal, run, save, unwrapped


def table(*arguments):
    result = nlal("table", *arguments, "--format", "csv")
    assert result.exit_code == 0, result.output
    return pd.read_csv(io.StringIO(result.stdout))


@pytest.mark.parametrize("replicates", ["each", "median"])
@pytest.mark.parametrize("seed", range(12))
def test_exported_profiles_follow_the_definition(tmp_path, seed, replicates):
    rng = random.Random(seed)
    problems, solvers, starts = "pqrs"[: rng.randint(1, 4)], "abc", range(1, rng.randint(2, 5))
    costs = {
        (p, k, s): rng.choice([1, 1, 2, 3, 7.5, math.inf, math.inf])
        for p in problems
        for k in starts
        for s in solvers
    }
    records = [
        run(p, s, c, start=k) if c < math.inf else run(p, s, 0.1, "stalled", start=k)
        for (p, k, s), c in costs.items()
    ]
    rng.shuffle(records)
    nlal(
        "profile",
        save(tmp_path / "x", records, archived=True),
        "--replicates",
        replicates,
        "--out",
        tmp_path / "p.csv",
    )

    rows = [{s: costs[p, k, s] for s in solvers} for p in problems for k in starts]
    if replicates == "median":
        rows = [{s: statistics.median(costs[p, k, s] for k in starts) for s in solvers} for p in problems]
    exported = pd.read_csv(tmp_path / "p.csv", converters={"tau": float, "share": float})
    for solver in solvers:
        ratios = [row[solver] / min(row.values()) for row in rows if row[solver] < math.inf]
        own = exported[exported["solver"] == solver]
        assert list(own["tau"][:-1]) == sorted({1, *ratios})
        assert list(own["share"]) == [sum(r <= tau for r in ratios) / len(rows) for tau in own["tau"]]


def test_replicates_give_the_rate_the_median_and_the_spread(tmp_path):
    records = [run("p", "a", cost, seed=k) for k, cost in enumerate([1, 2, 9])] + [
        run("p", "a", 0.1, "stalled", seed=3)
    ]
    row = table(save(tmp_path / "x", records)).iloc[0]
    assert list(row[["solved", "out of", "seconds median", "seconds min", "seconds max"]]) == [3, 4, 2, 1, 9]
    assert table(tmp_path / "x", "--summary")["rate"][0] == 0.75


def test_a_paper_is_given_one_replicate_and_told_so():
    card = score([experiment([run("p", "a", start=k) for k in (1, 2)], protocol="kong")])
    assert any("the papers are given the first" in note for note in card.notes)


def test_curves_get_a_band_and_a_diverging_run_leaves_the_axis():
    records = [
        run("p", "a", start=k, history=history(1, y, evaluations=[0, 30]))
        for k, y in enumerate([0.1, 0.2, 0.9])
    ]
    wild = run("p", "wild", status="stalled", history=history(1, 1e91, evaluations=[0, 8]))
    (panel,) = curves(grid(*records, wild), [0], "kkt", "evaluations").panels
    line = panel.series[0]
    assert (line.x, line.y, line.low, line.high) == ([0, 30], [1, 0.2], [1, 0.1], [1, 0.9])
    assert panel.top == 1e4 and "wild" in panel.warning


def test_tolerances_are_never_pooled(tmp_path):
    records = [
        run("p tolerance=1e-3", "a", tolerance=1e-3),
        run("p tolerance=1e-9", "a", 1, "stalled", tolerance=1e-9),
    ]
    summary = table(save(tmp_path / "x", records), "--summary")
    assert summary[["tolerance", "solved", "out of"]].to_numpy().tolist() == [[1e-3, 1, 1], [1e-9, 0, 1]]
    assert len(performance_profile(grid(*records), TIME).panels) == 2


def test_an_unfinished_experiment_shows_its_planned_size(tmp_path):
    folder = save(tmp_path / "x", [run("p", "a"), run("q", "a")], missing=6)
    assert "2/8" in nlal("table", folder, "--summary").stdout.split()


def test_choosing_and_renaming(tmp_path):
    records = [run(p, s) for p in ("HS1", "HS2", "BT1") for s in ("al rho=1", "al rho=10", "ipopt")]
    folder = save(tmp_path / "x", records)
    options = ["--solver", "al rho=1", "--solver", "ip*", "--problem", "HS*", "--rename", "al rho=1=ours"]
    chosen = table(folder, *options)[["problem", "solver"]].to_numpy().tolist()
    assert chosen == [[p, s] for p in ("HS1", "HS2") for s in ("ours", "ipopt")]
    assert "4 runs compared" in nlal("diff", folder, folder, *options).stdout
    nlal("report", folder, *options)
    assert ">ours<" in (page := (folder / "report.html").read_text()) and "BT1" not in page
    assert "Did you mean 'ipopt'" in nlal("profile", folder, "--solver", "ipotp").stderr


def test_merging_refuses_other_protocols_and_warns_of_other_machines(tmp_path):
    here, there = (
        save(tmp_path / s, [run("p", s, c, machine={"id": s})], s) for s, c in (("a", 2), ("b", 3))
    )
    (theirs := tmp_path / "theirs.csv").write_text("problem,solver,time\np,c,1\n")
    merged = table(here, there, theirs, "--merge", "--summary").set_index("solver")
    assert merged["fastest"].to_dict() == {"a": 0, "b": 0, "c": 1} and math.isnan(merged["best obj."]["c"])
    assert "2 different machines" in nlal("table", here, there, "--merge").stderr
    old = save(tmp_path / "old", [run("p", "d", protocol="kkt-residuals")], "old", protocol="kkt-residuals")
    for source in (old, old / "results.csv"):
        refusal = nlal("table", here, source, "--merge")
        assert refusal.exit_code == 2 and "earlier check" in unwrapped(refusal.stderr)


@pytest.mark.parametrize(("maximise", "counts"), [(False, [1, 1, 0]), (True, [0, 0, 1])])
def test_solved_best_asks_for_the_best_verified_objective(tmp_path, maximise, counts):
    records = [
        run("p", s, objective=f, maximise=maximise) for s, f in zip("abc", (1, 1 + 1e-6, 5), strict=True)
    ]
    folder = save(
        tmp_path / "x", [*records, run("p", "liar", objective=-9, verified=False, maximise=maximise)]
    )
    assert list(table(folder, "--summary", "--solved", "best")["solved"]) == [*counts, 0]
    assert table(folder, "--summary", "--solved", "best", "--solver", "c")["solved"][0] == counts[2]


def test_a_solver_keeps_its_colour_and_dashes():
    def looks(*solvers):
        found = strokes(performance_profile(grid(*(run("p", s) for s in solvers)), TIME), Look())
        return {label: (stroke.colour, stroke.dashes) for label, stroke in found.items()}

    many = looks("al rho=1", "ipopt", "al rho=10", "auto")
    assert looks("al rho=10", "ipopt").items() <= many.items() and len(set(many.values())) == 4


def test_size_range_style_and_title(tmp_path):
    folder = save(tmp_path / "x", [run("p", "a", 1), run("p", "b", 50)])
    (tmp_path / "mine.mplstyle").write_text("figure.facecolor: ff0000\nsavefig.dpi: 50\n")
    nlal(
        "profile", folder, "--size", "4x3", "--style", tmp_path / "mine.mplstyle", "--out", tmp_path / "p.png"
    )
    with Image.open(tmp_path / "p.png") as picture:
        assert (picture.size, picture.getpixel((0, 0))[:3]) == ((200, 150), (255, 0, 0))
    nlal("profile", folder, "--tau", "2:8", "--no-title", "--out", tmp_path / "p.tex")
    assert "xmin=2, xmax=8" in (source := (tmp_path / "p.tex").read_text()) and "protocol" not in source


def test_labels_are_mathematics_only_by_choice():
    plot = performance_profile(grid(run("p", r"$\rho$-ALM")), TIME)
    plain, maths = (
        image(plot, "svg", look=Look(settings={"svg.fonttype": "none"}, maths=m)) for m in (False, True)
    )
    assert "ρ" not in plain.decode() and "ρ" in maths.decode()


def test_pictures_with_awkward_labels_compile(tmp_path):
    records = [
        run(p, s, 1 + i, start=k, history=history(1, 0.1**k))
        for p in AWKWARD[:2]
        for i, s in enumerate(AWKWARD)
        for k in (1, 2)
    ]
    folder = save(tmp_path / "x", records, archived=True)
    for command in ("profile", "curves"):
        assert nlal(command, folder, "--out", tmp_path / f"{command}.tex").exit_code == 0
    preamble = r"\documentclass{article}\usepackage{pgfplots}\begin{document}"
    (tmp_path / "t.tex").write_text(preamble + r"\input{profile}\par\input{curves}\end{document}")
    compiled(tmp_path / "t.tex")


def test_csv_holds_plain_numbers():
    printed = Table("t", "", ["size", "count"], [["10,2,4", "23,296"], ["x", "-"]])
    assert csv_table(printed).split() == ["size,count", '"10,2,4",23296', "x,"]
