"""Each outside solver with its stock settings and with nlal's, for docs/methods/outside-solvers.md.

    python benchmarks/stock_settings.py results/stock-settings [--qp FOLDER] [--tolerance 1e-6]

FOLDER holds the Maros-Mészáros QPs as .mat files; without it, their rows are left out. A sample is every k-th
problem in alphabetical order. The two settings take turns on each problem, by CPU time. This takes about five
minutes on two cores, and goes on where it was stopped. A time ratio is the geometric mean over the problems
that both settings solve.
"""

import argparse
import json
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from nlal.harness.config import bundled_configs, read_config
from nlal.harness.config.plan import make_plan
from nlal.harness.storage.store import load_experiments
from nlal.model.record import Record

STOCK_MUMPS = "mumps_pivot_order=7 mumps_scaling=77 min_refinement_steps=1"
#: The entries that are not just a method's name.
SOLVERS: dict[str, dict[str, Any]] = {
    "ipopt, but for MUMPS": {"method": "ipopt", "native": STOCK_MUMPS},
    "uno, preset ipopt": {"method": "uno", "preset": "ipopt"},
    "Clarabel": {"method": "cvx"},
    "SCS": {"method": "cvx", "solver": "scs"},
    "OSQP": {"method": "cvx", "solver": "osqp"},
}


@dataclass(frozen=True)
class Sample:
    name: str
    problems: list[dict[str, Any]]
    solvers: tuple[str, ...]
    seconds: float
    is_repeated: bool = True  # solves of a millisecond need it


def problems_of(config: str) -> list[dict[str, Any]]:
    plan = make_plan(read_config(bundled_configs()[config]))
    parts = {task.problem.label: task.problem for task in plan.tasks}
    return [
        {"family": part.name} | {key: part.keys[key] for key in ("name", "size") if part.keys.get(key)}
        for _, part in sorted(parts.items())
    ]


def samples(qp_folder: Path | None) -> Iterator[Sample]:
    general = ("ipopt", "pounce", "uno", "uno, preset ipopt", "alpaqa", "auglag", "slsqp", "trust-constr")
    yield Sample("small", problems_of("cutest-487")[::6], general, 0.5)
    sparse = ("ipopt", "ipopt, but for MUMPS", "pounce", "uno")
    yield Sample("large", problems_of("cutest-scalable")[::4], sparse, 2, is_repeated=False)
    if qp_folder:
        files = sorted(qp_folder.resolve().glob("*.mat"))[::3]
        qps = [{"family": "sparse-qp", "file": str(file)} for file in files]
        yield Sample("QP", qps, ("piqp", "qpalm", "Clarabel", "SCS", "OSQP"), 0.5)
    families = [{"family": "convex-qcqp", "n": 30}, {"family": "bpdn"}, {"family": "maxcut", "n": 30}]
    yield Sample("cone", [family | {"seed": [0, 1, 2]} for family in families], ("Clarabel", "SCS"), 2)


def measure(sample: Sample, arguments: argparse.Namespace) -> list[Record]:
    solvers = []
    for name in sample.solvers:
        entry = SOLVERS.get(name, {"method": name})
        stock = {key: value for key, value in entry.items() if key != "native"} | {"stock": True}
        solvers += [stock | {"label": f"{name} stock"}, entry | {"label": name}]
    config = {
        "tolerance": arguments.tolerance, "clock": "cpu", "history": False,
        "repeats": arguments.repeats if sample.is_repeated else 1, "limits": {"time": sample.seconds},
        "solvers": solvers, "problems": sample.problems,
    }  # fmt: skip
    out = arguments.folder / sample.name
    file = out.with_suffix(".yaml")
    file.write_text(json.dumps(config, indent=1), encoding="utf-8")
    command = [sys.executable, "-m", "nlal", "run", str(file), "--out", str(out), f"--jobs={arguments.jobs}"]
    if subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
        sys.exit(f"The runs of {file} failed.")
    return load_experiments([out])[0].records


def rows(sample: Sample, records: list[Record]) -> Iterator[str]:
    runs: dict[str, dict[tuple[str, str], Record]] = defaultdict(dict)
    for record in records:
        runs[record.solver][record.problem, repr(record.parameters)] = record
    for name in sample.solvers:
        stock, ours = runs[f"{name} stock"], runs[name]
        ratios = [ours[p].seconds / stock[p].seconds for p in ours if ours[p].solved and stock[p].solved]
        counts = [sum(record.solved for record in side.values()) for side in (stock, ours)]
        ratio = f"{geometric_mean(ratios):.2f}" if ratios else ""
        yield f"| {name} | {len(ours)} {sample.name} | {counts[0]} | {counts[1]} | {ratio} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where the runs are stored")
    parser.add_argument("--qp", type=Path, metavar="FOLDER")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3, help="1 is enough for the counts")
    parser.add_argument("--tolerance", type=float, default=1e-6)
    arguments = parser.parse_args()
    if arguments.qp and not any(arguments.qp.glob("*.mat")):
        parser.error(f"{arguments.qp} has no .mat file")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    table = ["| solver | problems | verified, stock | verified, ours | time, ours over stock |"]
    table.append("|---|---|--:|--:|--:|")
    builds: set[str] = set()
    for sample in samples(arguments.qp):
        records = measure(sample, arguments)
        table += rows(sample, records)
        builds |= {record.build for record in records if record.build}
    print(*table, "", *sorted(builds), sep="\n")


if __name__ == "__main__":
    main()
