"""The share of small CUTEst problems that the papers' methods verify with `reformulate: true`.

    python benchmarks/reformulated_share.py [--sample 100] [METHOD ...]

The problems are those of the 487 with n + m ≤ 120. Each run has default options, the `kkt` check at 1e-4 on
the original problem, and 0.5 s of CPU. The targets are the shares that a prototype with dense slacks reached
on a random hundred of them. All problems and methods take about twelve minutes.
"""

import argparse
import random
import sys
from collections import Counter

from threadpoolctl import threadpool_limits

import nlal
from nlal.problems.cutest import catalogue
from nlal.problems.cutest.selection import Selection

TARGETS = {"classic-al": 73, "prox-al": 63, "lal": 54, "ipl-a": 54, "lalm": 49, "holal": 15}  # per cent
LARGEST = 120


def small_problems() -> list[str]:
    wanted = Selection("constrained")
    return sorted(e.name for e in catalogue.table().values() if wanted.admits(e) and e.n + e.m <= LARGEST)


def outcome(problem: nlal.Problem, method: str) -> str:
    result = nlal.solve(
        problem, method, reformulate=True, tolerance=1e-4, time_limit=0.5, max_iterations=10**9, clock="cpu"
    )
    if result.status is nlal.Status.CONVERGED:
        return "verified" if result.verified else "refuted"
    return str(result.status)


def main(methods: list[str], sample: int | None, seed: int) -> bool:
    names = small_problems()
    names = random.Random(seed).sample(names, min(sample, len(names))) if sample else names
    problems, is_met = [nlal.load("cutest", name=name) for name in names], True
    for method in methods:
        outcome(problems[0], method)  # loads compiled code
        outcomes = Counter(outcome(problem, method) for problem in problems)
        share, target = 100 * outcomes["verified"] / len(problems), TARGETS.get(method, 0)
        ok = share >= target and not outcomes["unsupported"]
        print(
            f"{method}: {share:.0f}% of {len(names)} (target: at least {target}%) {'ok' if ok else 'MISSED'}"
        )
        print("   ", ", ".join(f"{count} {status}" for status, count in outcomes.most_common()), flush=True)
        is_met &= ok
    return is_met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("methods", nargs="*", default=list(TARGETS))
    parser.add_argument("--sample", type=int, help="run only so many problems, drawn at random")
    parser.add_argument("--seed", type=int, default=0, help="of the sample")
    given = parser.parse_args()
    with threadpool_limits(1):
        sys.exit(0 if main(given.methods, given.sample, given.seed) else 1)
