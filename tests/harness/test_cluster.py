"""A real scheduler and two workers, on loopback."""

import json
import re
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from nlal.harness.execution import cluster
from tests.harness.workspace import eventually, has_ended

pytest.importorskip("distributed")

MANUAL = (Path(__file__).parents[2] / "docs" / "clusters.md").read_text("utf-8")


@pytest.fixture
def dask(tmp_path_factory):
    """The address, and the workers' processes. Where they listen is as the manual's example says."""
    home = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def start(*arguments):
            listen = re.search(rf"^dask {arguments[0]} .*(--host .*) &$", MANUAL, re.M)[1].split()
            assert listen.count("127.0.0.1") == listen.count("127.0.0.1:0") == 1
            command = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                *listen,
                "--scheduler-file",
                "scheduler.json",
            ]
            process = psutil.Popen(command, cwd=home, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(lambda: has_ended(process) or process.kill())
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", home) for _ in "ab"]
        file = home / "scheduler.json"
        eventually(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"], workers
        running = [process for process in (scheduler, *workers) if not has_ended(process)]
        sockets = [c for process in running for c in process.net_connections() if c.status == "LISTEN"]
        assert {listening.laddr.ip for listening in sockets} == {"127.0.0.1"}


def waiting_run(space):
    eventually((space.root / "waiting").exists)
    run = psutil.Process(int((space.root / "waiting").read_text()))
    (space.root / "waiting").unlink()
    return run


def test_runs_survive_a_killed_harness_and_a_killed_worker(space, dask, monkeypatch):
    address, workers = dask
    (space.root / "b.txt").write_text("5")
    space.config(
        json.dumps([{"source": "solvers.py:logged", "wait_at": 3, "folder": str(space.root)}]),
        """[{source: model.py:plane, b: [1, 2]}, {source: model.py:from_file, file: b.txt},
            {source: model.py:plane, b: 4, solvers: [solvers.py:segfaults]},
            {source: model.py:plane, b: 6, solvers: [solvers.py:hangs], limits: {time: 0.1}}]""",
    )
    with monkeypatch.context() as newer:
        newer.setattr(cluster, "FORMAT", 99)
        assert "not 99" in space.run("--scheduler", address, "--only", "b=1", status=2)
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
