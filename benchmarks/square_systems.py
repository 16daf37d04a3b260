"""`auto` beside IPOPT on square systems, which have as many equalities as free variables.

    python benchmarks/square_systems.py [FILE_OR_FOLDER ...] [--rows] [--seed N]

The sets are the flowsheets of square_models.py, each from six starts; the square problems among CUTEst's 487;
and the square ones among the .nl files that are given. On each problem IPOPT gets the barrier rule that takes
fewer iterations. Ratios are over the problems that both verify.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from statistics import geometric_mean

import threadpoolctl

import nlal
from nlal.problems.cutest.selection import select

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks import square_models
from benchmarks.auto_targets import show
from benchmarks.infeasible_models import BARRIER_RULES, nl_files

LIMITS = {"time_limit": 5.0, "max_iterations": 3000, "clock": "cpu"}
TARGET = 2.0  # times IPOPT's iterations

Named = tuple[str, nlal.Problem]


def is_square(problem: nlal.Problem) -> bool:
    return problem.m > 0 and problem.C.equal.sum() + problem.h.equal.sum() == problem.n


def cutest() -> Iterator[Named]:
    return ((keys["name"], nlal.load("cutest", **keys)) for keys in select({"select": "constrained"}))


def files(paths: list[Path]) -> Iterator[Named]:
    for file in nl_files(paths):
        with suppress(nlal.InputError):
            yield file.name, nlal.load("nl", file=str(file))


def compare(title: str, problems: Iterable[Named], has_rows: bool) -> None:
    pairs = {}
    for name, problem in problems:
        if is_square(problem):
            rivals = (nlal.solve(problem, "ipopt", native=rule, **LIMITS) for rule in BARRIER_RULES)
            rival = min(rivals, key=lambda run: (not run.verified, run.iterations, run.seconds))
            pairs[name] = nlal.solve(problem, **LIMITS), rival
            if has_rows:
                print(f"{name:26}", *(f"{run.status:16}{run.iterations:5}" for run in pairs[name]), sep="  ")
    print(f"{title}: {len(pairs)} square systems")
    ours, theirs = (sum(pair[k].verified for pair in pairs.values()) for k in (0, 1))
    show("verified: auto, IPOPT", f"{ours}, {theirs}", "as many", ours >= theirs)
    if both := {name: (a, b) for name, (a, b) in pairs.items() if a.verified and b.verified}:
        ratios = {name: max(1, a.iterations) / max(1, b.iterations) for name, (a, b) in both.items()}
        mean, worst = geometric_mean(ratios.values()), max(ratios, key=ratios.__getitem__)
        show("iterations relative to IPOPT's", f"{mean:.2f}", f"{TARGET:g}", mean <= TARGET)
        show(f"the same, at worst ({worst})", f"{ratios[worst]:.2f}", f"{TARGET:g}", ratios[worst] <= TARGET)
        show(
            "time relative to IPOPT's",
            f"{geometric_mean(a.seconds / b.seconds for a, b in both.values()):.2f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--rows", action="store_true", help="print a line for each problem")
    parser.add_argument("--seed", type=int, default=0, help="of the flowsheets' starts")
    arguments = parser.parse_args()
    threadpoolctl.threadpool_limits(1)
    compare("flowsheets", square_models.problems(seed=arguments.seed), arguments.rows)
    compare("the 487", cutest(), arguments.rows)
    if arguments.paths:
        compare("files", files(arguments.paths), arguments.rows)


if __name__ == "__main__":
    main()
