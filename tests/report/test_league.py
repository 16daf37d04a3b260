"""The league: its config, the choice of settings, the ranking, and the two stages of its run."""

import math
import random
from collections import Counter
from pathlib import Path

import pytest

from nlal.harness import reproduction
from nlal.harness.config import bundled_configs, read_config
from nlal.harness.config.plan import make_plan
from nlal.harness.storage.store import load_experiments
from nlal.problems.cutest import catalogue
from nlal.problems.cutest.selection import Selection
from nlal.report.league import LEAGUE, League, family_of, is_tuning, judged_pairs, method_of
from nlal.report.render.text import plain
from tests.report.made_up import experiment, nlal, run, save


@pytest.fixture(scope="module")
def tasks():
    return make_plan(read_config(bundled_configs()["league"]), "full").tasks


def test_the_grids_and_limits_are_equal_and_the_parts_are_apart(tasks):
    sizes = Counter(map(method_of, {task.solver.label for task in tasks}))
    assert sizes.pop("auto") == 1 and set(sizes.values()) == {4} and len(sizes) == 13
    assert len({task.limits.time for task in tasks}) == 1
    tuning, judged = (
        {task.problem.identity for task in tasks if is_tuning(task.problem.label) is part}
        for part in (True, False)
    )
    assert tuning and judged and not tuning & judged
    assert {family_of(task.problem.label) for task in tasks} == {"CUTEst", "QCQP", "QSDP", "BPDN", "QP"}


def test_the_cutest_problems_are_the_draw_that_the_config_states(tasks):
    wanted = Selection("constrained")
    names = sorted(e.name for e in catalogue.table().values() if wanted.admits(e) and e.n + e.m <= 120)
    random.Random(0).shuffle(names)
    drawn = dict.fromkeys(task.problem.keys["name"] for task in tasks if task.problem.name == "cutest")
    assert list(drawn) == names[:36]


def test_each_family_chooses_by_its_own_tuning_part_and_never_by_the_judged_one():
    seconds = {"tune A p": (2, 1), "tune B p": (1, 2), "A q": (1, 50), "B q": (50, 1)}
    runs = [run(p, s, t) for p, ts in seconds.items() for s, t in zip(["lal", "lal rho=9"], ts, strict=True)]
    assert judged_pairs(experiment(runs)) == {("A q", "lal rho=9"), ("B q", "lal")}
    runs[1] = run("tune A p", "lal rho=9", 1, "time_limit")
    assert judged_pairs(experiment(runs)) == {("A q", "lal"), ("B q", "lal")}


def made_up_league():
    """lalm is twice or half as fast as lal in turn. cvx is the fastest, but takes only half the problems."""
    runs = []
    for k in range(12):
        problem, base, common = f"A p{k}", 1 + k, {"tolerance": 1e-4}
        runs += [
            run(problem, "lal", base, evaluations={"gradient": 500}, **common),
            run(problem, "lalm", base * (2.1 if k % 2 else 0.5), evaluations={"gradient": 50}, **common),
            run(problem, "holal", 3 * base, evaluations={"gradient": 900}, **common),
            run(problem, "ipopt", base / 4, evaluations={"gradient": 100}, **common),
            run(problem, "prox-al", 0.01, "converged" if k < 2 else "stalled", **common),
            run(problem, "cvx", 0.01, "converged" if k < 6 else "unsupported", message="no model", **common),
        ]
    return runs


def test_leaders_are_named_with_those_within_their_noise():
    fastest, seconds, evaluations = League(experiment(made_up_league())).leaders
    assert fastest.rows == [["A", "ipopt 12/12"]]
    assert seconds.rows == [["A", "1e-4", "ipopt 12/12", "lal 12/12 ≈ lalm", "lal 12/12 ≈ lalm"]]
    assert evaluations.rows == [["A", "1e-4", "lalm 12/12", "lalm 12/12", "lalm 12/12"]]


def test_standings_give_ratios_to_the_leader_and_settings_say_why_not():
    league = League(experiment(made_up_league()))
    standings, settings = league.details
    rows = {row[1]: list(map(plain, row[2:])) for row in standings.rows}
    assert rows["ipopt"][4] == "leads"
    assert rows["holal"][0] == "12/12" and rows["holal"][4] == "behind"
    assert [float(rows["holal"][i]) for i in (1, 2, 5, 6)] == [19500, 12, 900, 18]
    low, high = map(float, rows["lalm"][3].split(" to "))
    assert 2 < low < 4 * math.sqrt(1.05) < high < 8.4
    assert rows["cvx"][0] == "6/6" and rows["cvx"][4] == "ahead" and rows["cvx"][8] not in ("ahead", "leads")
    assert settings.rows[-1][-1] == "no model (6)"
    panel = league.plots[0].panels[0]
    cells = {name: row[0] for name, row in zip(panel.rows, panel.cells, strict=True)}
    assert cells["lal"].median == 6500 and math.isnan(cells["prox-al"].median) and cells["cvx"] is None


def test_compare_reads_a_league_that_is_still_tuning(tmp_path):
    folder = save(tmp_path / "a", [run("tune A p", "lal")], missing=1, reproduces=LEAGUE)
    result = nlal("compare", folder, "--out", tmp_path / "out")
    assert result.exit_code == 0 and "Unfinished" in result.stderr


def test_reproduce_runs_only_the_chosen_setting_on_the_judged_part(tmp_path, monkeypatch):
    config = tmp_path / "league.yaml"
    config.write_text(
        f"reproduces: {LEAGUE}\nlimits: {{iterations: 300}}\ntolerance: 1e-2\n"
        "solvers: {method: lalm, eta: [1e12, 1]}\n"  # with the first, no step moves
        "problems:\n"
        "  - {label: tune Q, family: convex-qcqp, n: 3, m: 1, seed: 1}\n"
        "  - {label: Q, family: convex-qcqp, n: 3, m: 1, seed: 2}\n"
    )
    monkeypatch.setattr(reproduction, "bundled_configs", lambda: {"league": config})
    monkeypatch.setattr(reproduction.Forecast.__init__, "__defaults__", (tmp_path,))
    out = tmp_path / "out"
    assert "3 runs, 3 to do" in nlal("reproduce", "--out", out, "--jobs", 1).stdout
    (stored,) = load_experiments([out])
    assert stored.pairs == [("tune Q", "lalm eta=1e12"), ("tune Q", "lalm eta=1"), ("Q", "lalm eta=1")]
    assert len(stored.records) == 3 and "lalm 1/1" in Path(out, "report.html").read_text()
    assert Path(out, "scorecard/figures/league-seconds.png").exists()
    assert "3 runs, 0 to do" in nlal("reproduce", "--out", out, "--dry-run").stdout
    assert "no label matches 'leage'" in nlal("reproduce", "--only", "leage").stderr
