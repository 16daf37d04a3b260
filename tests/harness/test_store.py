import csv
import json
import math
import shutil
from pathlib import Path

import pytest

from nlal import InputError
from nlal.harness.storage.csv_text import csv_text
from nlal.harness.storage.store import load_experiments
from tests.harness.workspace import PROBLEM

FORMAT_1 = Path(__file__).parent / "format-1"


def rewrite(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_results_hold_the_recomputed_verdict(space):
    space.config("[solvers.py:exact, solvers.py:lies]", extra="repeats: 3")
    space.run()
    honest, liar = space.rows()
    assert (honest["status"], honest["verified"], float(honest["objective"])) == ("converged", "true", 1.0)
    assert (liar["status"], liar["verified"], liar["iterations"]) == ("converged", "false", "7")
    assert (float(liar["feasibility"]), float(liar["stationarity"])) == (0.0, 1.0)
    record = space.records()[0]
    assert (record.x, record.y) == ([1.0, 1.0], [-1.0])
    assert record.seconds == sorted(record.timings)[1]


def test_a_rerun_does_only_what_is_missing_or_changed(space):
    def config(solver):
        space.config(f"[{solver}]", "[{source: model.py:plane, b: [1, 2]}]")

    config("solvers.py:logged")
    assert "to do   model.py:plane b=2  logged" in space.run("--dry-run")
    assert not space.out.exists()
    space.run("--only", "b=2")
    assert space.calls() == ["2"]
    space.run()
    config("{source: solvers.py:logged, label: renamed}")
    space.run()
    assert space.calls() == ["1", "2"]
    assert [row["solver"] for row in space.rows()] == ["renamed"] * 2
    config("{source: solvers.py:logged, wait_at: 9}")
    assert "2 to do" in space.run("--dry-run")
    config("solvers.py:logged")
    space.run("--force", "--only", "b=1")
    assert space.calls() == ["1", "1", "2"]


def test_changed_files_are_never_answered_from_old_records(space):
    data = space.root / "données brutes" / "b é.txt"
    data.parent.mkdir()
    data.write_text("2")
    (space.root / "helper.py").write_text("FACTOR = 1\n")
    (space.root / "mine.py").write_text(
        "import helper, solvers\ndef solve(problem):\n    return solvers.exact(problem, helper.FACTOR)\n"
    )
    space.config("[mine.py:solve]", "[{source: model.py:from_file, file: données brutes/b é.txt}]")
    objectives = []
    for path, text in ((data, "2"), (data, "4"), (space.root / "helper.py", "FACTOR = 2\n")):
        path.write_text(text)
        space.run()
        objectives += [float(row["objective"]) for row in space.rows()]
    assert objectives == [1.0, 4.0, 16.0]


def test_other_versions_are_pointed_out_and_newer_formats_refused(space):
    space.config()
    space.run()
    (path,) = space.out.glob("runs/*.json")
    rewrite(path, versions={"nlal": "0.0.1"})
    assert "made by nlal 0.0.1" in space.run()
    rewrite(path, format=4)
    before = path.read_bytes()
    assert "format 4" in space.run(status=2)
    assert "format 4" in space.nlal("table", space.out, status=2)
    assert path.read_bytes() == before


def assert_whole(record, folder, **migrated):
    stored = json.loads((folder / "runs" / f"{record.key}.json").read_text()) | migrated
    for name in stored.keys() - {"format"}:
        value = getattr(record, name)
        assert math.isnan(value) if stored[name] == "NaN" else value == stored[name], name


def test_a_format_2_folder_opens_whole():
    (experiment,) = load_experiments([FORMAT_1.with_name("format-2")], vectors=True)
    assert (experiment.protocol, [r.verified for r in experiment.records]) == ("kkt", [True, False])
    for record in experiment.records:
        assert_whole(record, experiment.folder)


def test_a_format_3_folder_opens_whole():
    (experiment,) = load_experiments(FORMAT_1.with_name("format-3"), vectors=True)
    assert [(r.solved, r.expect, len(r.first_passes)) for r in experiment.records] == [
        (True, "", 6),
        (False, "infeasible", 6),
    ]
    for record in experiment.records:
        assert_whole(record, experiment.folder)


def test_a_format_1_folder_opens_whole():
    (experiment,) = load_experiments([FORMAT_1], vectors=True)
    assert (experiment.name, experiment.planned, experiment.warnings) == ("config", 3, [])
    for record in experiment.records:
        assert_whole(record, FORMAT_1, protocol="kkt-residuals", migrated_from=1)
    assert [(r.solver, r.status, r.solved) for r in experiment.records] == [
        ("exact", "converged", True),
        ("lies", "converged", False),
        ("wrong_shape", "crashed", False),
    ]


def test_an_archive_keeps_all_but_the_vectors(space):
    space.nlal("archive", FORMAT_1, "--out", "kept")
    (original,), (copy,) = load_experiments([FORMAT_1]), load_experiments(["kept"], vectors=True)
    assert copy.archived and all(record.x is None for record in copy.records)
    tables = [(folder / "results.csv").read_text().splitlines() for folder in (FORMAT_1, copy.folder)]
    for old, new in zip(*map(csv.DictReader, tables), strict=True):
        assert (old | {"protocol": "kkt-residuals", "migrated_from": "1"}).items() <= new.items()
    assert copy.records[0].history["objective"] == original.records[0].history["objective"]
    space.config()
    assert "archived" in space.run("--out", "kept/format-1", status=2)


def test_records_still_open_without_their_index(space):
    shutil.copytree(FORMAT_1, "copy")
    Path("copy/experiment.json").write_text("{")
    (experiment,) = load_experiments(["copy"])
    assert len(experiment.records) == 3 and "damaged" in experiment.warnings[0]


def test_a_folder_without_results_says_so(space):
    with pytest.raises(InputError, match="no results here"):
        load_experiments([space.root])


@pytest.mark.parametrize("name", ["results.csv", "experiment.json"])
def test_somebody_elses_file_is_not_overwritten(space, name):
    space.config()
    (space.root / "runs").mkdir()
    (space.root / name).write_text("mine")
    assert "would be overwritten" in space.run("--out", ".", status=2)
    assert (space.root / name).read_text() == "mine"


def test_labels_stay_text(space):
    labels = ['=cmd|" /C calc"!A0', "../../up, and [bold]out"]
    solvers = [{"source": "solvers.py:exact", "label": label} for label in labels]
    space.config(json.dumps(solvers), f"[{PROBLEM}]")
    assert labels[1] in space.run()
    assert [row["solver"] for row in space.rows()] == [f"'{labels[0]}", labels[1]]
    assert csv_text([[-1.5, "-1e3", "@x", None, math.nan, True]]) == "-1.5,-1e3,'@x,,,true\n"


def test_one_run_under_two_labels_counts_once(space):
    space.config("[solvers.py:exact, {source: solvers.py:exact, label: again}]")
    assert "1 runs, 1 to do" in space.run("--dry-run")


def test_text_that_is_not_valid_unicode_is_stored(space):
    (space.root / "mine.py").write_text(r"def solve(problem): raise OSError('caf\udce9')")
    space.config(json.dumps([{"source": "mine.py:solve", "label": "\U0001d70c \ud800"}]))
    space.run()
    assert [(row["solver"], row["message"]) for row in space.rows()] == [
        ("\U0001d70c \ufffd", r"OSError: caf\udce9")
    ]
