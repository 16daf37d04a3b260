"""Whatever one run or the machine does, the others finish, and no finished run is lost or done twice."""

import errno
import json
import os
import re
import shutil
import signal

import psutil
import pytest

from nlal.harness.storage import folder as folder_module
from tests.harness.workspace import PROBLEM, USER_FILES, eventually, has_ended

FOUR = "[{family: python, source: model.py:plane, b: [1, 2, 3, 4]}]"
WAITING = "[{source: solvers.py:logged, wait_at: 3}]"


def test_each_failure_gets_its_status_and_keeps_its_log(space):
    expected = {
        "raises": ("crashed", "ZeroDivisionError: on purpose"),
        "segfaults": ("crashed", "signal 11"),
        "exits": ("crashed", "exit code 3"),
        "hangs": ("time_limit", "killed"),
        "returns_nan": ("numerical_error", "not finite"),
        "wrong_shape": ("crashed", "shape (3,)"),
        "greedy": ("out_of_memory", "limit is 300 MB"),
    }
    solvers = [f"solvers.py:{name}" for name in expected if name != "hangs"]
    solvers += ["{source: solvers.py:hangs, limits: {time: 0.1}}", "solvers.py:exact"]
    space.config(f"[{', '.join(solvers)}]", extra="limits: {memory: 300 MB}")
    space.run()
    records = {record.solver: record for record in space.records()}
    for name, (status, cause) in expected.items():
        record = records[name]
        assert (record.status, record.verified, record.n) == (status, False, 2)
        assert cause in record.message
        assert "about to fail" in record.log
    assert re.findall(r"line \d+, in (.*)", records["raises"].log) == ["raises"]
    assert "in segfaults" in records["segfaults"].log
    assert records["exact"].solved
    again = space.run()
    assert "0 to do" in again and "4 stored runs crashed" in again


def test_the_cpu_clock_also_ends_a_solver_that_sleeps(space):
    space.config("[solvers.py:hangs]", extra="clock: cpu\nlimits: {time: 0.1}")
    space.run()
    assert space.rows()[0]["status"] == "time_limit"


def test_a_flood_of_output_keeps_both_ends(space):
    space.config("[solvers.py:chatty]")
    space.run()
    (record,) = space.records()
    assert record.solved
    assert record.log.startswith("first") and record.log.endswith("last\n") and len(record.log) < 40_000


def test_a_problem_that_fails_to_build_fails_only_its_own_rows(space):
    space.config(problems=f"[{{source: model.py:broken}}, {{source: model.py:dying}}, {PROBLEM}]")
    assert "crashed: exact on model.py:broken: the problem could not be built" in space.run()
    broken, dying, fine = space.rows()
    assert (broken["status"], dying["status"], fine["verified"]) == ("crashed", "crashed", "true")
    assert "could not be built: RuntimeError: no such model" in broken["message"]
    assert "while building" in dying["message"]


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -signal.SIGKILL)]
)
def test_an_interrupted_harness_leaves_nothing_behind_and_resumes(space, number, status):
    space.config(WAITING, FOUR)
    with space.start() as harness:
        eventually((space.root / "waiting").exists)
        descendants = harness.children(recursive=True)
        os.killpg(harness.pid, number)
        output = harness.communicate()[0]
    assert harness.returncode == status
    assert "Traceback" not in output
    assert len(descendants) == 3  # the server, the run, and the solver's subprocess
    eventually(lambda: all(map(has_ended, descendants)))
    assert [json.loads(path.read_text())["verified"] for path in (space.out / "runs").iterdir()] == [True] * 2
    (space.root / "go").touch()
    assert "2 to do" in space.run()
    assert space.calls() == ["1", "2", "3", "4"]
    assert [row["verified"] for row in space.rows()] == ["true"] * 4


def test_a_second_run_on_the_folder_is_refused_and_a_killed_server_is_replaced(space):
    space.config(WAITING, FOUR)
    with space.start() as harness:
        eventually((space.root / "waiting").exists)
        assert "another `nlal run` is using this folder" in space.run(status=2)
        run = psutil.Process(int((space.root / "waiting").read_text()))
        descendants = [run, *run.children()]
        run.parent().kill()
        harness.communicate()
    assert harness.returncode == 0
    assert [row["status"] for row in space.rows()] == ["converged", "converged", "unavailable", "converged"]
    eventually(lambda: all(map(has_ended, descendants)))


def test_a_full_disk_loses_no_finished_run(space, monkeypatch):
    monkeypatch.setenv("NLAL_CACHE", str(space.root / "another disk"))
    space.config("[solvers.py:logged]", FOUR)
    write = folder_module.write_atomically

    def full_after_two(path, data):
        if path.is_relative_to("results") and len(list(space.out.glob("runs/*.json"))) == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(folder_module, "write_atomically", full_after_two)
        assert "No space left on device" in space.run(status=1)
    assert space.calls() == ["1", "2", "3"]
    assert "1 to do" in space.run()
    assert space.calls() == ["1", "2", "3", "4"]
    assert len(space.rows()) == 4


def test_damaged_records_are_named_and_only_they_are_done_again(space):
    space.config("[solvers.py:logged]", FOUR)
    space.run()
    cut, mistyped, *_ = (space.out / "runs" / f"{row['key']}.json" for row in space.rows())
    cut.write_bytes(cut.read_bytes()[:100])
    mistyped.write_text(json.dumps(json.loads(mistyped.read_text()) | {"seconds": "fast"}))
    for output in (space.nlal("table", space.out), space.run()):
        assert cut.name in output and mistyped.name in output and "damaged" in output
    assert space.calls() == ["1", "1", "2", "2", "3", "4"]
    assert cut.with_suffix(".damaged").stat().st_size == 100


def test_iterates_do_not_depend_on_jobs(space):
    space.config("[solvers.py:random_walk]", FOUR, "limits: {iterations: 20}\nseed: 5")
    space.run()
    space.run("--jobs", 3, "--out", "parallel")
    serial, parallel = space.records(), space.records(space.root / "parallel")
    assert [(r.x, r.history["objective"]) for r in serial] == [
        (r.x, r.history["objective"]) for r in parallel
    ]
    space.config("[solvers.py:random_walk]", FOUR, "limits: {iterations: 20}\nseed: 6")
    space.run()
    assert space.records()[0].x != serial[0].x


UNLUCKY = """
import os, pathlib, signal

def lacks_a_package(problem):
    import not_installed_yet

def is_terminated(problem):
    os.kill(os.getpid(), signal.SIGTERM)

def edits(problem):
    pathlib.Path("solvers.py").write_text("def half an edit")
    return problem.x0
"""


def test_a_failure_that_is_not_the_solvers_own_is_tried_again(space):
    (space.root / "unlucky.py").write_text(UNLUCKY)
    space.config("[unlucky.py:lacks_a_package, unlucky.py:is_terminated, unlucky.py:edits, solvers.py:exact]")
    space.run()
    assert [row["status"] for row in space.rows()] == [
        "unavailable",
        "unavailable",
        "converged",
        "unavailable",
    ]
    shutil.copy(USER_FILES / "solvers.py", space.root)
    assert "3 to do" in space.run("--dry-run")


DETACHING = """
import os, subprocess

def starts(problem):
    open("pid", "w").write(str(subprocess.Popen(["sleep", "120"], start_new_session=True).pid))
    return problem.x0

def looks(problem):
    os.kill(int(open("pid").read()), 0)
"""


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux hands orphans to the server")
def test_a_detached_subprocess_ends_with_its_run(space):
    (space.root / "detaching.py").write_text(DETACHING)
    space.config("[detaching.py:starts, detaching.py:looks]")
    space.run()
    assert "ProcessLookupError" in space.rows()[1]["message"]
