"""Memory and time per iteration of reformulated runs at two sizes: python benchmarks/reformulated_scaling.py

The problem is DTOC1L with the bounds −0.5 ≤ x ≤ 0.5 added to every variable. Ten times the size should take
at most 15 times as much of either. Memory is the peak that a solve allocates, and time includes building the
reformulation. A step of Newton-CG has no fixed cost, so its time is given for each Hessian product.
"""

import argparse
import sys
import tracemalloc

from threadpoolctl import threadpool_limits

import nlal
from nlal.model.problem import view_of

SIZES = (500, 5000)  # periods
ITERATIONS = {"lal": 20, "classic-al": 10, "prox-al": 10, "ipl-a": 300, "pd-yn": 100}
REPEATS = 3
TARGET = 15


def bounded(size: int) -> nlal.Problem:
    problem = nlal.load("cutest", name="DTOC1L", size=size)
    return view_of(problem, h=nlal.Box(-0.5, 0.5, problem.n))


def measure(problem: nlal.Problem, method: str, clock: str) -> tuple[float, float]:
    """The least seconds for an iteration, and the peak bytes."""

    def seconds() -> float:
        limits = {"tolerance": 1e-12, "max_iterations": ITERATIONS[method], "clock": clock}
        result = nlal.solve(problem, method, reformulate=True, **limits)
        if "reformulation" not in result.details or not result.iterations:
            sys.exit(f"{method} did not run on a reformulation: {result.message}")
        return result.seconds / result.details.get("hessian_products", result.iterations)

    least = min(seconds() for _ in range(REPEATS))
    tracemalloc.start()
    seconds()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return least, peak


def main(clock: str) -> bool:
    problems, is_met = [bounded(size) for size in SIZES], True
    print(" and ".join(f"n = {problem.n}, m = {problem.m}" for problem in problems))
    for method in ITERATIONS:
        (short, few), (long, many) = (measure(problem, method, clock) for problem in problems)
        ok = max(long / short, many / few) <= TARGET
        print(
            f"{method}: {1e3 * short:.3g} and {1e3 * long:.3g} ms ({long / short:.1f} times), "
            f"{few / 1e6:.3g} and {many / 1e6:.3g} MB ({many / few:.1f} times) {'ok' if ok else 'MISSED'}"
        )
        is_met &= ok
    return is_met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clock", choices=["wall", "cpu"], default="wall")
    with threadpool_limits(1):
        sys.exit(0 if main(parser.parse_args().clock) else 1)
