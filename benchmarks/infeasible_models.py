"""`auto` beside IPOPT on infeasible nonlinear models: what each decides, and how soon.

    python benchmarks/infeasible_models.py FILE_OR_FOLDER ... [--rows]

It takes the .nl files that are given, and those in each folder. All must be infeasible. `auto` decides a
model if it says `infeasible` and the check confirms that. For IPOPT, saying so is enough, and it gets the
quicker of its two barrier rules on each model. A time is the least of up to three, in CPU seconds.

The price of a quick verdict is a false one. So both also get feasible systems that are hard to solve: small
random ones, made to hold at a hidden point.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyomo.environ as pyo
import threadpoolctl

import nlal

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks.auto_targets import show
from benchmarks.square_models import Model

LIMIT, REPEATS, LONG = 20.0, 3, 0.2  # seconds; a solve is not repeated once its runs have taken LONG
BARRIER_RULES = ("mu_strategy=monotone", "mu_strategy=adaptive")
PLANTED = 100


def nl_files(paths: list[Path]) -> list[Path]:
    return [file for path in paths for file in (sorted(path.glob("*.nl*")) if path.is_dir() else [path])]


def quickest(problem: nlal.Problem, method: str, **options: Any) -> nlal.Result:
    results: list[nlal.Result] = []
    while len(results) < REPEATS and sum(result.seconds for result in results) < LONG:
        results.append(nlal.solve(problem, method, time_limit=LIMIT, clock="cpu", **options))
    return min(results, key=lambda result: result.seconds)


def planted(seed: int, folder: str) -> nlal.Problem:
    """About as many rows as variables, each a sum of four random terms. Half have bounds, and half an f."""
    rng, model = np.random.default_rng([1, seed]), Model()
    n, bounds = int(rng.integers(2, 9)), (-3, 3) if seed % 2 else (None, None)
    x = [model.variable(hidden, *bounds) for hidden in rng.uniform(-2, 2, n).tolist()]

    def terms() -> Iterator[Any]:
        for _ in range(4):
            a, b, c = (x[j] for j in rng.integers(n, size=3))
            kinds = a, a * b, a * a, a * b * c, pyo.exp(a / 2), pyo.sin(a + b)
            yield rng.normal() * kinds[rng.integers(6 if seed % 3 else 3)]

    for _ in range(max(1, n + rng.integers(-2, 2))):
        row = sum(terms())
        model.pyomo.rows.add(row == pyo.value(row) if rng.random() < 0.8 else row <= pyo.value(row))
    if seed % 4 < 2:
        model.pyomo.f = pyo.Objective(expr=sum((v - rng.normal()) ** 2 for v in x))
    for v in x:
        v.value = rng.uniform(-3, 3)
    return model.problem(Path(folder, f"planted-{seed}.nl"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--rows", action="store_true", help="print a line for each model")
    arguments = parser.parse_args()
    threadpoolctl.threadpool_limits(1)
    ours, theirs = {}, {}
    files = nl_files(arguments.paths)
    for file in files:
        problem = nlal.load("nl", file=str(file))
        result = quickest(problem, "auto")
        rival = min(
            (quickest(problem, "ipopt", native=rule) for rule in BARRIER_RULES),
            key=lambda run: (run.status != "infeasible", run.seconds),
        )
        if result.status == "infeasible" and result.evidence == "confirmed":
            ours[file] = result.seconds
        if rival.status == "infeasible":
            theirs[file] = rival.seconds
        if arguments.rows:
            runs = (
                f"{run.status:16}{run.iterations:5}{1e3 * run.seconds:8.1f} ms" for run in (result, rival)
            )
            print(f"{file.name:26}", *runs, sep="  ")
    print(f"{len(files)} infeasible models")
    show("decided: auto, IPOPT", f"{len(ours)}, {len(theirs)}")
    show("decided by IPOPT alone", len(theirs.keys() - ours), "0", not theirs.keys() - ours)
    if ratios := [ours[file] / theirs[file] for file in ours if file in theirs]:
        ratio = geometric_mean(ratios)
        show("time relative to IPOPT's", f"{ratio:.2f} on {len(ratios)}", "below 1", ratio < 1)
        show("the same, at worst", f"{max(ratios):.2f}")

    print(f"{PLANTED} feasible systems with a hidden solution")
    with TemporaryDirectory() as folder:
        problems = [planted(seed, folder) for seed in range(PLANTED)]
        for method in ("auto", "ipopt"):
            results = [nlal.solve(problem, method, max_iterations=3000) for problem in problems]
            solved, false = sum(r.verified for r in results), sum(r.status == "infeasible" for r in results)
            show(f"{method}: verified, and called infeasible", f"{solved}, {false}")


if __name__ == "__main__":
    main()
