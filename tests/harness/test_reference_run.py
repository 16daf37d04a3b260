"""The committed reference run is whole, and the manual shows its figures."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import cache
from statistics import geometric_mean

import pytest

from nlal import load_experiments
from nlal.harness.config import bundled_configs, read_config
from nlal.harness.config.plan import make_plan
from nlal.harness.reproduction import REFERENCE, Forecast, reproduction_plans
from nlal.report.league import League, is_tuning, judged_pairs
from nlal.report.scorecard import score

README = (REFERENCE.parents[1] / "README.md").read_text("utf-8")


def readme_rows():
    """The cells of each row of the README's tables."""
    return [line.strip("| ").split(" | ") for line in README.splitlines() if line.startswith("| ")]


@cache
def solved_in(name):
    """By solver, the seconds of each problem that it solved."""
    (stored,) = load_experiments([REFERENCE / name])
    seconds = defaultdict(dict)
    for record in stored.records:
        if record.solved:
            seconds[record.solver][record.problem] = record.seconds
    return dict(seconds)


def time_over_autos(name, solver):
    ours, theirs = solved_in(name)["auto"], solved_in(name)[solver]
    return f"{geometric_mean(theirs[problem] / ours[problem] for problem in theirs.keys() & ours):.1f}"


def test_the_reference_scorecard_is_that_of_its_runs_and_they_raise_no_warning():
    card, page = score(load_experiments([REFERENCE])), (REFERENCE / "scorecard.md").read_text()
    for row in card.overview.rows:
        assert f"| {' | '.join(row)} |" in page
    assert {r.paper.name: r.basis.split()[2] for r in card.reproductions} == {
        "el-bourkhissi": "el-bourkhissi",
        "kong": "kong",
        **dict.fromkeys(["xu", "xie-wright", "holal"], "kkt-residuals"),
    }
    assert card.warnings == []  # such as runs of several versions, or verdicts that had to be renewed
    assert sum(file.stat().st_size for file in REFERENCE.rglob("*") if file.is_file()) < 7e6


def test_a_reproduction_has_one_clock():
    assert {plan.config.settings.clock for plan in reproduction_plans("small")} == {"cpu"}


def test_the_reference_holds_every_experiment_whole():
    stored = {experiment.name: len(experiment.records) for experiment in load_experiments([REFERENCE])}
    planned = {plan.name: len(plan.tasks) for plan in reproduction_plans("full")}
    assert stored.keys() == planned.keys()
    del stored["league"]  # it runs only the settings that it chooses; see the next test
    assert [name for name in stored if stored[name] != planned[name]] == []


def test_the_reference_league_is_whole_and_the_manual_shows_its_table():
    (stored,) = load_experiments([REFERENCE / "league"])
    tasks = make_plan(read_config(bundled_configs()["league"]), "full").tasks
    pairs = [(task.problem.label, task.solver.label) for task in tasks]
    wanted = {pair for pair in pairs if is_tuning(pair[0])} | judged_pairs(replace(stored, plan=pairs))
    assert {(record.problem, record.solver) for record in stored.records} == wanted
    page = (REFERENCE.parents[1] / "docs/league.md").read_text("utf-8")
    rows = League(stored).leaders[1].rows
    assert len(rows) == 15 and all(f"| {' | '.join(row)} |" in page for row in rows)


def test_the_readme_shows_the_reference_leagues_leaders():
    (stored,) = load_experiments([REFERENCE / "league"])
    shown = [cells[1:] for cells in readme_rows() if re.search(r"\d+/\d+", cells[1])]
    rows = [list(row[1:]) for row in League(stored).leaders[0].rows]
    assert len(rows) == 5 and shown == rows


@pytest.mark.parametrize(
    ("name", "size", "rival"),
    [("cutest-487", 487, "uno"), ("cutest-scalable", 51, "uno-ipopt"), ("cutest-held-out", 354, "uno")],
)
def test_the_readmes_cutest_rows_are_those_of_the_reference(name, size, rival):
    def cells(solver):
        return [str(len(solved_in(name)[solver])), time_over_autos(name, solver)]

    tasks = make_plan(read_config(bundled_configs()[name]), "full").tasks
    assert len({task.problem.label for task in tasks}) == size
    (row,) = (row for row in readme_rows() if row[0].startswith(f"{size} "))
    _, auto, *ipopt, _, solved, time = row
    assert [auto, ipopt, [solved, time]] == [cells("auto")[0], cells("ipopt"), cells(rival)]


def test_the_readme_gives_the_rivals_their_due_in_the_reference():
    tuned_on = ("cutest-487", "cutest-scalable")
    small, large = (len(solved_in(name)["pounce"]) for name in tuned_on)
    assert f"POUNCE solves the most of the first two, with {small} and {large}," in README
    assert f"the most of the 354, with {len(solved_in('cutest-held-out')['uno-ipopt'])}." in README
    small, large = (time_over_autos(name, "ipopt-adaptive") for name in tuned_on)
    assert f"IPOPT's times on the first two sets fall to {small} and {large}." in README
    seconds = solved_in("cutest-487")
    wins = sum(
        all(time <= others.get(problem, time) for others in seconds.values())
        for problem, time in seconds["uno"].items()
    )
    assert f"Uno is the fastest on {wins} of the 487." in README


def test_only_rematches_use_the_stronger_check_and_the_reference_still_forecasts_them():
    plans = {plan.name: plan for plan in reproduction_plans("small")}
    settings = [plan.config.settings for plan in plans.values()]
    assert {s.paper for s in settings if s.protocol == "kkt"} == {"rematch"}
    assert Forecast()(plans["cutest-487"].tasks[0]) < 2
