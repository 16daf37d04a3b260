"""Folders that earlier releases wrote in formats 1 and 2, resumed and reported on today."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from nlal import load_experiments
from nlal.harness.config import bundled_configs, read_config
from nlal.harness.config.plan import make_plan
from nlal.harness.reproduction import REFERENCE, Forecast, reproduction_plans
from nlal.harness.storage.formats import decode_record, encode
from nlal.report.league import League, is_tuning, judged_pairs
from nlal.report.scorecard import score
from tests.report.made_up import run, unwrapped

UPGRADE = Path(__file__).parent / "upgrade"


def resume(space, stored, protocol):
    shutil.copy(UPGRADE / "trial.py", space.root)
    (space.root / "config.yaml").write_text(f"{(UPGRADE / 'config.yaml').read_text()}protocol: {protocol}\n")
    if not space.out.exists():
        shutil.copytree(UPGRADE / stored, space.out)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.glob("runs/*")}


def test_the_stronger_check_runs_everything_again_and_loses_nothing(space):
    resume(space, "kkt", "kkt")
    planned = space.run("--dry-run")
    assert "2 stored runs were judged by the earlier" in planned and "2 runs, 2 to do" in planned
    assert not (space.out / ".format-1").exists()
    assert "archived in results/config/.format-1" in space.run()
    assert len(files(space.out)) == 4 and files(UPGRADE / "kkt").items() < files(space.out).items()
    assert {(r.protocol, r.migrated_from) for r in space.records()} == {("kkt", None)}
    earlier = space.records(space.out / ".format-1")
    assert [(r.protocol, r.migrated_from, r.verified) for r in earlier] == [
        ("kkt-residuals", 1, True),
        ("kkt-residuals", 1, False),
    ]
    assert "earlier check" in space.nlal("diff", space.out / ".format-1", space.out, status=2)
    resume(space, "kkt", "kkt-residuals")
    assert "2 runs, 0 to do" in space.run()


@pytest.mark.parametrize(("stored", "protocol"), [("kkt", "kkt-residuals"), ("relative-kkt", "relative-kkt")])
def test_runs_under_an_unchanged_check_are_kept(space, stored, protocol):
    resume(space, stored, protocol)
    said = space.run()
    assert "2 stored runs of format 1 are kept" in said and "2 runs, 0 to do" in said
    assert ("earlier check" in said) == (stored == "kkt")
    assert files(space.out) == files(UPGRADE / stored)
    assert [(row["protocol"], row["migrated_from"]) for row in space.rows()] == [(protocol, "1")] * 2
    assert "Evaluations do not compare" in space.run("--force", "--only", "newton")
    assert "Evaluations do not compare" in space.nlal("table", space.out / "results.csv")
    assert [r.migrated_from for r in space.records(space.out / ".format-1")] == [1, 1]


def test_a_folder_of_format_2_is_resumed_without_running_anything(space):
    resume(space, "../format-2", "kkt")
    assert "2 runs, 0 to do" in space.run()
    assert files(space.out) == files(UPGRADE / "../format-2")
    assert [(row["solved"], row["rule_seconds"], row["rule_timed"]) for row in space.rows()] == [
        ("true", "", "true"),
        ("false", "", "true"),
    ]
    assert not any(record.first_passes_recorded for record in space.records())


def test_runs_whose_settings_changed_are_named(space):
    resume(space, "kkt", "kkt-residuals\ntolerance: 1e-7")
    assert "2 stored runs of newton, stays are done again" in space.run("--dry-run")


def test_without_an_index_the_two_checks_stay_apart(space):
    shutil.copytree(UPGRADE / "kkt", "both")
    shutil.copytree(UPGRADE.with_name("format-2"), "both", dirs_exist_ok=True)
    Path("both/experiment.json").unlink()
    found = [(e.protocol, len(e.records)) for e in load_experiments(["both"])]
    assert found == [("kkt", 2), ("kkt-residuals", 2)]


def test_imported_tables_say_which_check_judged_them(space):
    for name, folder, row in (("old", UPGRADE / "kkt", 1), ("new", UPGRADE.with_name("format-2"), 2)):
        lines = (folder / "results.csv").read_text().splitlines()
        Path(f"{name}.csv").write_text(f"{lines[0]}\n{lines[row]}\n")
    assert "earlier check" not in space.nlal("table", "new.csv")
    said = unwrapped(space.nlal("table", "old.csv", "new.csv"))
    assert "earlier check" in said and "different protocols: kkt, kkt-residuals" in said


@pytest.mark.parametrize(
    ("maximise", "bound", "stored", "signed"),
    [(True, 1.5, 0.25, -0.25), (True, 2.5, 0.25, 0.25), (False, 2.5, 0.25, -0.25), (True, 1.5, 7, 7)],
)
def test_an_old_gap_gets_its_sign_back(maximise, bound, stored, signed):
    record = run("p", "a", objective=2.0, maximise=maximise, measures={"dual_bound": bound, "gap": stored})
    old = decode_record(json.dumps(json.loads(encode(record)) | {"format": 1}).encode(), Path())
    assert old.measures["gap"] == decode_record(encode(old), Path()).measures["gap"] == signed


def is_in_the_notice(name):
    lines = (REFERENCE / "scorecard.md").read_text().splitlines()
    return any(line.startswith(">") and f"`{name}`" in line for line in lines)


def test_the_reference_scorecard_is_that_of_its_runs_and_its_notice_names_those_with_a_warning():
    card, page = score(load_experiments([REFERENCE])), (REFERENCE / "scorecard.md").read_text()
    for row in card.overview.rows:
        assert f"| {' | '.join(row)} |" in page
    assert {r.paper.name: r.basis.split()[2] for r in card.reproductions} == {
        "el-bourkhissi": "el-bourkhissi",
        "kong": "kong",
        **dict.fromkeys(["xu", "xie-wright", "holal"], "kkt-residuals"),
    }
    notice = " ".join(line for line in page.splitlines() if line.startswith(">"))
    for warning in card.warnings:  # the notice quotes it, or names each experiment that it concerns
        assert warning in notice or all(map(is_in_the_notice, warning.partition(":")[0].split(", ")))
    assert sum(file.stat().st_size for file in REFERENCE.rglob("*") if file.is_file()) < 7e6


def test_a_reproduction_has_one_clock():
    assert {plan.config.settings.clock for plan in reproduction_plans("small")} == {"cpu"}


def test_the_reference_holds_every_experiment_whole_or_says_that_it_does_not():
    stored = {experiment.name: len(experiment.records) for experiment in load_experiments([REFERENCE])}
    planned = {plan.name: len(plan.tasks) for plan in reproduction_plans("full")}
    assert stored.keys() == planned.keys()
    del stored["league"]  # it runs only the settings that it chooses; see the next test
    assert [name for name in stored if stored[name] != planned[name] and not is_in_the_notice(name)] == []


def test_the_reference_league_is_whole_and_the_manual_shows_its_table():
    (stored,) = load_experiments([REFERENCE / "league"])
    tasks = make_plan(read_config(bundled_configs()["league"]), "full").tasks
    pairs = [(task.problem.label, task.solver.label) for task in tasks]
    wanted = {pair for pair in pairs if is_tuning(pair[0])} | judged_pairs(replace(stored, plan=pairs))
    assert {(record.problem, record.solver) for record in stored.records} == wanted
    page = (REFERENCE.parents[1] / "docs/league.md").read_text("utf-8")
    rows = League(stored).leaders[1].rows
    assert len(rows) == 15 and all(f"| {' | '.join(row)} |" in page for row in rows)


def test_only_rematches_use_the_stronger_check_and_the_reference_still_forecasts_them():
    plans = {plan.name: plan for plan in reproduction_plans("small")}
    settings = [plan.config.settings for plan in plans.values()]
    assert {s.reproduces.partition("/")[0] for s in settings if s.protocol == "kkt"} == {"rematch"}
    assert Forecast()(plans["cutest-487"].tasks[0]) < 2
