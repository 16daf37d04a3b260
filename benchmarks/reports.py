"""How long sweeps and tuned tables take on 10,000 stored runs, from the command line and with its start-up.

Run it on an idle machine: python benchmarks/reports.py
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
from nlal.harness.storage.folder import Folder
from nlal.harness.storage.formats import encode

TARGET = 10  # seconds
CONFIG = f"""
problems: {{family: eq-qcqp, n: [10, 20, 40, 80, 160], m: [2, 4], seed: {list(range(20))}}}
solvers:
  - {{method: lal, rho: [1, 10, 100, 1e3, 1e4], beta: [1, 2, 4, 8, 16, 32, 64, 128]}}
  - {{method: prox-al, rho: [1, 3, 10, 30, 100, 300, 1e3, 3e3, 1e4]}}
  - auto
"""
COMMANDS = (
    "sweep --x n --y gradient --fit --tuned overall",
    "sweep --x rho --y time",
    "sweep --x rho --x beta --y iterations",
    "sweep --x tolerance --y gradient --fit --pool",
    "table --tuned overall",
    "table --tuned per-problem",
    "table --train *m=2* --at 1e-3 --against auto",
)
KINDS = ("objective", "gradient", "constraints", "jacobian")
COLUMNS = ("seconds", "objective", "feasibility", "stationarity", "evaluations")


def store_runs(folder: Path) -> int:
    """Records with random costs, six first passes and a 30-point history stand in for real runs."""
    (config := folder / "grid.yaml").write_text(CONFIG)
    plan, rng = make_plan(read_config(config)), np.random.default_rng(0)
    (folder / store.RUNS).mkdir()
    (folder / store.INDEX).write_bytes(encode(Folder(folder, plan).index))
    for task in plan.tasks:
        n, is_solved = task.problem.keys["n"], rng.random() < 0.9
        counts = np.cumsum(rng.integers(1, n, 6)).tolist()
        passes = [
            {
                "tolerance": float(f"1e-{k}"),
                "iterations": count,
                "seconds": count / 100,
                "rule_seconds": count / 1000,
                "evaluations": dict.fromkeys(KINDS, 3 * count),
                "objective": 1.0,
            }
            for k, count in enumerate(counts, 1)
        ]
        status = Status.CONVERGED if is_solved else Status.STALLED
        costs = {name: value for name, value in passes[-1].items() if name != "tolerance"}
        record = task.record(status, "", verified=is_solved, n=n, m=task.problem.keys["m"], **costs)
        record.first_passes, record.first_passes_recorded = passes[: 6 if is_solved else 3], True
        record.x = rng.normal(size=n).tolist()
        names = (*COLUMNS, *(f"evaluations.{kind}" for kind in KINDS))
        record.history = {"iterations": list(range(30))} | {name: rng.random(30).tolist() for name in names}
        store.record_path(folder, task.key).write_bytes(encode(record))
    return len(plan.tasks)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        print(f"{store_runs(Path(name)):,} stored runs; the target is under {TARGET} s for each command.")
        for command in COMMANDS:
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "nlal", *command.split(), name], check=True, capture_output=True
            )
            print(f"nlal {command:52} {time.perf_counter() - start:5.1f} s", flush=True)


if __name__ == "__main__":
    main()
