"""Folders that earlier releases wrote in formats 1 and 2, resumed and reported on today."""

import json
import shutil
from pathlib import Path

import pytest

from nlal import load_experiments
from nlal.harness.storage.formats import decode_record, encode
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
