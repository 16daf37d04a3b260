"""IPOPT with its stock options, with nlal's tolerances alone, and with nlal's MUMPS settings too.

    python benchmarks/ipopt_settings.py results/ipopt-settings

This runs the problems of cutest-487 and cutest-scalable by CPU time, for about a quarter of an hour, and goes
on where it was stopped. A time ratio is the geometric mean over the problems that all three solved.
"""

import argparse
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean

from ruamel.yaml import YAML

from nlal.harness.config import bundled_configs
from nlal.harness.storage.store import load_experiments
from nlal.model.record import Record

SETTINGS = {
    "stock": {"stock": True},
    "tolerances": {"native": "mumps_pivot_order=7 mumps_scaling=77 min_refinement_steps=1"},
    "ipopt": {},
}


def measure(name: str, folder: Path) -> None:
    yaml, file = YAML(), folder / f"{name}.yaml"
    config = yaml.load(bundled_configs()[name])
    del config["reproduces"]
    config["solvers"] = [{"method": "ipopt", "label": label} | own for label, own in SETTINGS.items()]
    yaml.dump(config, file)
    command = ["run", str(file), "--out", str(folder / name), "--scale", "full", "--clock", "cpu"]
    subprocess.run([sys.executable, "-m", "nlal", *command], check=True, stdout=subprocess.DEVNULL)

    rows: dict[str, dict[str, Record]] = defaultdict(dict)
    for record in load_experiments([folder / name])[0].records:
        rows[record.problem][record.solver] = record
    common = [row for row in rows.values() if all(record.solved for record in row.values())]
    print(f"{name}: {len(rows)} problems, {len(common)} solved by all; {common[0]['ipopt'].details['build']}")
    for label in SETTINGS:
        solved = [problem for problem, row in rows.items() if row[label].solved]
        ratio = geometric_mean(row[label].seconds / row["stock"].seconds for row in common)
        only = ", ".join(problem for problem in solved if not rows[problem]["ipopt"].solved)
        print(f"  {label:<12}verified {len(solved):<5}time over stock {ratio:.2f}", only and f"; also {only}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("cutest-487", "cutest-scalable"):
        measure(name, folder)


if __name__ == "__main__":
    main()
