"""Speed and memory of Linearized AL beside their targets: python benchmarks/linearized_al.py"""

import argparse
import resource
import sys
from statistics import median

from threadpoolctl import threadpool_limits

import nlal

REPEATS = 5


def timed(problem: nlal.Problem, method: str, clock: str, **options: float) -> tuple[float, int]:
    """The median seconds and the iterations under the paper's protocol, the solver's set-up included."""
    results = [
        nlal.solve(problem, method, protocol="el-bourkhissi", clock=clock, **options) for _ in range(REPEATS)
    ]
    if not all(result.verified for result in results):
        sys.exit(f"{method} failed on {problem.name}: {results[0].message}")
    return median(result.seconds for result in results), results[0].iterations


def report(what: str, figure: float, bound: float) -> None:
    print(f"{what}: {figure:.3g} (target: at most {bound:g}) {'ok' if figure <= bound else 'MISSED'}")


def main(clock: str) -> None:
    small, large = (
        timed(nlal.load("eq-qcqp", n=n, m=n * 7 // 3000), "lal", clock) for n in (30_000, 300_000)
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    report("eq-qcqp (300000, 700), peak GB of the whole process", peak / 1e9, 1)
    for name, (seconds, iterations) in {"(30000, 70)": small, "(300000, 700)": large}.items():
        print(f"eq-qcqp {name}: {seconds:.3g} s, {iterations} iterations")
    report("time for ten times the size", large[0] / small[0], 15)

    problem = nlal.load("cutest", name="DTOC5", size=5000)
    runs = timed(problem, "lal", clock, rho=1e10), timed(problem, "ipopt", clock)
    lal, ipopt = (seconds / iterations for seconds, iterations in runs)
    print(f"DTOC5 5000, ms per iteration: lal {1e3 * lal:.3g}, ipopt {1e3 * ipopt:.3g}")
    report("lal's share of IPOPT's time per iteration", lal / ipopt, 0.1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clock", choices=["wall", "cpu"], default="wall")
    with threadpool_limits(1):
        main(parser.parse_args().clock)
