"""The fast evaluator against S2MPJ's own on the instances of El Bourkhissi and Necoara's Table 1.

One evaluation is f, its gradient, c and its Jacobian at a new point. S2MPJ does it once, as that takes
seconds. OPTCTRL3 is not in S2MPJ.
"""

import argparse
import statistics
import sys
from collections.abc import Callable

import numpy as np

import nlal
from nlal.problems.cutest import s2mpj
from nlal.solvers.run import CLOCKS

TARGET = 500
REPEATS = 50
INSTANCES = {"DTOC4": (100, 500, 1500), "DTOC5": (500, 5000), "ORTHREGA": (4, 5, 6)}


def measure(name: str, size: int, now: Callable[[], float]) -> float:
    nlal.load("cutest", name=name, size=size)
    start = now()
    problem = nlal.load("cutest", name=name, size=size)
    reload = now() - start

    first, second = [], []
    rng, y = np.random.default_rng(0), np.ones(problem.m)
    for _ in range(REPEATS):
        x = problem.x0 + 0.01 * rng.standard_normal(problem.n)
        start = now()
        problem.objective(x), problem.gradient(x), problem.constraints(x), problem.jacobian_values(x)
        middle = now()
        problem.hessian_values(x, y)
        first.append(middle - start)
        second.append(now() - middle)
    ours, hessian = statistics.median(first), statistics.median(second)

    original, whole = s2mpj.instantiate(name, (size,), quick=True), problem.expand(x)
    start = now()
    original.fgx(whole), original.cJx(whole)
    theirs = now() - start
    print(
        f"{problem.name:14} {problem.n:6} {theirs:9.2f} {1e6 * ours:9.0f} {theirs / ours:8.0f} "
        f"{1e6 * hessian:12.0f} {1e3 * reload:11.1f}",
        flush=True,
    )
    return theirs / ours


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clock", choices=CLOCKS, default="wall")
    now = CLOCKS[parser.parse_args().clock]
    print("instance            n   S2MPJ s   nlal µs    ratio   Hessian µs   reload ms")
    least = min(measure(name, size, now) for name, sizes in INSTANCES.items() for size in sizes)
    print(f"least ratio: {least:.0f} (target: at least {TARGET})")
    return least < TARGET


if __name__ == "__main__":
    sys.exit(main())
