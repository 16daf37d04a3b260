"""The harness's own speed: start-up, overhead per run, large folders, parallel runs and hard limits.

Run it on an idle machine with at least two cores: python benchmarks/harness.py
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from nlal import Status
from nlal.harness.config import read_config
from nlal.harness.config.plan import make_plan
from nlal.harness.storage import store
from nlal.harness.storage.formats import encode

SOLVERS = """
import ctypes, time
from pathlib import Path

def instant(problem, variant=0):
    return problem.x0, [0.0] * problem.m

def busy(problem):
    sum(range(40_000_000))
    return instant(problem)

def hangs(problem):
    Path("began").write_text(str(time.time()))
    ctypes.PyDLL(None).sleep(600)
"""


def seconds(folder: Path, *arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "nlal", *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def config(folder: Path, name: str, problems: int, solver: str, extra: str = "") -> str:
    entry = f"{{family: eq-qcqp, n: 4, m: 2, seed: {list(range(problems))}}}"
    (folder / f"{name}.yaml").write_text(f"problems: [{entry}]\nsolvers: [{solver}]\n{extra}")
    return f"{name}.yaml"


def report(what: str, figure: str, target: str) -> None:
    print(f"{what:52} {figure:>10}   target: {target}", flush=True)


def overhead(folder: Path) -> None:
    few, many = (seconds(folder, "run", config(folder, f"tiny{n}", n, "s.py:instant")) for n in (10, 510))
    report("overhead per tiny run, storing included", f"{2 * (many - few):.1f} ms", "under 30 ms")


def large_folder(folder: Path, runs: int) -> None:
    """Records with random costs and a 30-point history stand in for as many real runs."""
    name = f"stored{runs}"
    file = config(folder, name, runs // 5, "{source: s.py:instant, variant: [1, 2, 3, 4, 5]}")
    out, rng = folder / "results" / name, np.random.default_rng(0)
    (out / store.RUNS).mkdir(parents=True)
    columns = ("iterations", "seconds", "objective", "feasibility", "stationarity")
    for task in make_plan(read_config(folder / file)).tasks:
        record = task.record(Status.CONVERGED, "", verified=True, iterations=30, seconds=rng.lognormal())
        record.objective, record.x = rng.normal(), rng.normal(size=50).tolist()
        record.history = {column: rng.random(30).tolist() for column in columns}
        store.record_path(out, task.key).write_bytes(encode(record))
    report(f"resume with {runs:,} stored runs", f"{seconds(folder, 'run', file):.2f} s", "under 5 s")
    report(f"profile of {runs:,} stored runs", f"{seconds(folder, 'profile', str(out)):.2f} s", "under 5 s")


def parallel(folder: Path) -> None:
    file = config(folder, "busy", 40, "s.py:busy")
    one, two = (seconds(folder, "run", file, "--force", "--jobs", jobs) for jobs in "12")
    report(f"--jobs 2 against --jobs 1 ({one:.1f} s for 40 runs)", f"{one / two:.2f} x", "at least 1.7 x")


def hard_limit(folder: Path) -> None:
    seconds(folder, "run", config(folder, "hang", 1, "s.py:hangs", "limits: {time: 1}"))
    (record,) = (folder / "results" / "hang" / store.RUNS).iterdir()
    overrun = record.stat().st_mtime - float((folder / "began").read_text()) - 1
    report("overrun of a solver that hangs in native code", f"{overrun:.2f} s", "at most 2 s")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "s.py").write_text(SOLVERS)
        report("nlal --help", f"{min(seconds(folder, '--help') for _ in range(5)):.2f} s", "under 0.3 s")
        overhead(folder)
        large_folder(folder, 1_000)
        large_folder(folder, 10_000)
        parallel(folder)
        hard_limit(folder)


if __name__ == "__main__":
    main()
