"""A folder with a user's model, solvers and config, and ways to run nlal in it."""

import csv
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
from click.testing import CliRunner

from nlal.cli import main
from nlal.harness.config import read_config
from nlal.harness.config.plan import make_plan
from nlal.harness.storage.store import load_experiments
from nlal.inputs.registry import Registry
from nlal.problems import FAMILIES
from nlal.solvers import METHODS

USER_FILES = Path(__file__).parent / "user_files"
PROBLEM = "{family: python, source: model.py:plane}"


class Workspace:
    def __init__(self, root):
        self.root, self.out = root, root / "results" / "config"
        for file in USER_FILES.glob("*.py"):
            shutil.copy(file, root)

    def config(self, solvers="[solvers.py:exact]", problems=f"[{PROBLEM}]", extra=""):
        (self.root / "config.yaml").write_text(
            f"problems: {problems}\nsolvers: {solvers}\n{extra}\n", "utf-8"
        )

    def install(self, monkeypatch, entry_points):
        """A package with these entry points, as this process and those of the runs see it."""
        metadata = self.root / "theirs-1.0.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
        (metadata / "entry_points.txt").write_text(entry_points)
        monkeypatch.syspath_prepend(self.root)
        for registry in (METHODS, FAMILIES):
            monkeypatch.setattr(registry, "plugins", Registry.plugins.func(registry))

    def plan(self, text=None, scale="full"):
        if text is not None:
            (self.root / "config.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return make_plan(read_config(self.root / "config.yaml"), scale)

    def nlal(self, *arguments, status=0):
        result = CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    def run(self, *arguments, status=0):
        return self.nlal("run", "config.yaml", *arguments, status=status)

    def start(self, *arguments):
        """`nlal run` as a process and group of its own, as a shell would start it."""
        command = [sys.executable, "-m", "nlal", "run", "config.yaml", *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return psutil.Popen(command, cwd=self.root, process_group=0, **pipes)

    def rows(self):
        with (self.out / "results.csv").open(encoding="utf-8", newline="") as stream:
            return list(csv.DictReader(stream))

    def records(self, folder=None):
        (experiment,) = load_experiments([folder or self.out], vectors=True)
        return experiment.records

    def calls(self):
        """The values of b for which the `logged` solver has finished, repeats included."""
        log = self.root / "calls.txt"
        return sorted(log.read_text().split()) if log.exists() else []


def eventually(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
