"""Speed and memory targets of LALM and BLALM. Run by hand: python benchmarks/lalm.py [--clock cpu]."""

import argparse
import os
import resource
import sys
import tempfile

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[variable] = "1"

import numpy as np  # noqa: E402

import nlal  # noqa: E402
from nlal.model.problem import Problem  # noqa: E402

REPEATS = 3


def show(what: str, figure: str, target: str, met: bool) -> None:
    print(f"{what:<36} {figure:<62} target {target:<8} {'met' if met else 'MISSED'}", flush=True)


def epoch_seconds(problem: Problem, method: str, beta: float, epochs: int, clock: str) -> float:
    """The mean over the last three quarters of a run that ends before BLALM has converged.

    Earlier epochs hold LALM's rejected trials, and later ones BLALM's steps of length zero.
    """
    history = nlal.solve(
        problem, method, beta=beta, tolerance=1e-12, max_iterations=epochs, history=True, clock=clock
    ).history
    first = np.searchsorted(history["iterations"], epochs // 4)
    seconds, counts = history["seconds"], history["iterations"]
    return (seconds[-1] - seconds[first]) / (counts[-1] - counts[first])


def epoch_cost(name: str, problem: Problem, beta: float, epochs: int, clock: str) -> None:
    times = [
        [epoch_seconds(problem, m, beta, epochs, clock) for m in ("lalm", "blalm")] for _ in range(REPEATS)
    ]
    lalm, blalm = 1e3 * np.min(times, axis=0)
    figure = f"{blalm / lalm:.2f} (blalm {blalm:.3g} ms, lalm {lalm:.3g} ms)"
    show(f"blalm/lalm epoch, {name}", figure, "≤ 2", blalm <= 2 * lalm)


def large_instance(clock: str) -> None:
    """The peak covers building, the optimum, and both solvers."""
    problem = nlal.load("convex-qcqp", n=2000)
    epoch_cost("QCQP n = 2000", problem, 0.1, 40, clock)
    with tempfile.TemporaryDirectory() as os.environ["NLAL_CACHE"]:
        optimum = problem.optimum()
    result = nlal.solve(problem, "blalm", beta=0.1, tolerance=1e-9, clock=clock)
    assert optimum is not None
    figure = (
        f"{result.iterations} epochs, {result.seconds:.2f} s, error {result.objective - optimum.value:.0e}"
    )
    show("blalm to 1e-9, n = 2000", figure, "verified", result.verified)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    show("peak memory, n = 2000", f"{peak / 1e9:.2f} GB", "< 1 GB", peak < 1e9)


def against_clarabel(clock: str) -> None:
    """Both with their default options. Clarabel's time counts whether or not it gets to 1e-6."""
    problem = nlal.load("convex-qcqp", n=500)
    ours, theirs = (nlal.solve(problem, method, tolerance=1e-6, clock=clock) for method in ("blalm", "cvx"))
    ratio = theirs.seconds / ours.seconds
    figure = (
        f"{ratio:.0f} ({theirs.seconds:.3g} s to {theirs.stationarity:.0e}, against {ours.seconds:.3g} s)"
    )
    show("Clarabel/blalm to 1e-6, n = 500", figure, "≥ 20", ours.verified and ratio >= 20)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clock", choices=("wall", "cpu"), default="wall")
    parser.add_argument("--skip-clarabel", action="store_true", help="leave out the slowest measurement")
    arguments = parser.parse_args()
    epoch_cost("BPDN", nlal.load("bpdn"), 1.0, 2000, arguments.clock)
    epoch_cost("QCQP n = 200", nlal.load("convex-qcqp", n=200), 0.1, 80, arguments.clock)
    large_instance(arguments.clock)  # before Clarabel, whose memory would count
    if not arguments.skip_clarabel:
        against_clarabel(arguments.clock)


if __name__ == "__main__":
    main()
