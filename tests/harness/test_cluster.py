"""A real scheduler and two workers, on loopback."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest

from nlal.harness import cluster
from tests.harness.workspace import eventually, has_ended

pytest.importorskip("distributed")


@pytest.fixture
def dask(tmp_path_factory):
    """The address, and the workers' processes."""
    home = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
            process = psutil.Popen(command, cwd=home, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(lambda: has_ended(process) or process.kill())
            return process

        start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", home) for _ in "ab"]
        file = home / "scheduler.json"
        eventually(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"], workers


def waiting_run(space):
    eventually((space.root / "waiting").exists)
    run = psutil.Process(int((space.root / "waiting").read_text()))
    (space.root / "waiting").unlink()
    return run


def test_runs_survive_a_killed_harness_and_a_killed_worker(space, dask):
    address, workers = dask
    (space.root / "b.txt").write_text("5")
    space.config(
        json.dumps([{"source": "solvers.py:logged", "wait_at": 3, "folder": str(space.root)}]),
        """[{source: model.py:plane, b: [1, 2]}, {source: model.py:from_file, file: b.txt},
            {source: model.py:plane, b: 4, solvers: [solvers.py:segfaults]},
            {source: model.py:plane, b: 6, solvers: [solvers.py:hangs], limits: {time: 0.1}}]""",
    )
    space.run("--scheduler", address)
    assert [row["status"] for row in space.rows()] == ["converged"] * 3 + ["crashed", "time_limit"]

    config = space.root / "config.yaml"
    config.write_text(config.read_text().replace("[1, 2]", "[1, 2, 3]"))
    with space.start("--scheduler", address) as harness:
        abandoned = waiting_run(space)
        harness.kill()
    eventually(lambda: has_ended(abandoned))

    with space.start("--scheduler", address) as harness:
        run = waiting_run(space)
        for file in ("solvers.py", "model.py"):  # the second worker can get them only with the task
            (space.root / file).unlink()
        (victim,) = (worker for worker in workers if worker.pid in [p.pid for p in run.parents()])
        victim.kill()
        eventually(lambda: has_ended(run))
        (space.root / "go").touch()
        output = harness.communicate()[0]
    assert harness.returncode == 0, output
    assert [float(row["objective"]) for row in space.rows()[:4]] == [0.25, 1.0, 2.25, 6.25]
    assert space.calls() == ["1", "2", "3", "5"]


def test_a_scheduler_that_does_not_answer(space, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    space.config()
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert "no Dask scheduler answers" in space.run("--scheduler", address, status=2)
