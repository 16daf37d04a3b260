"""`auto` beside HiGHS on linear programs, feasible and infeasible, with each target beside its figure.

    python benchmarks/linear_programs.py FEASIBLE_FOLDER INFEASIBLE_FOLDER [--only NAME ...]

The folders hold MPS or .mat files, such as Netlib's two collections. HiGHS has its defaults and one thread,
and its time is that of `run()`. nlal's is that of the whole call of `solve`, with the check. Both are CPU
times, and the least of up to five. An optimum is right if it is verified and within 1e-5·max(1, |f|) of
HiGHS's. A program that HiGHS calls infeasible may still have a point within nlal's tolerance, as the line
for it then says. That counts as undecided.
"""

import argparse
import math
import time
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import highspy
from scipy import sparse
from threadpoolctl import threadpool_limits

import nlal

REPEATS, LONG, LIMIT = 5, 1.0, 20.0  # no solve is repeated once the two solvers have taken LONG seconds
SAME_VALUE = 1e-5
SPEED, SLOWEST, INFEASIBLE_TIME = 1.5, 5.0, 2.0


class Outcome(NamedTuple):
    name: str
    is_right: bool
    ratio: float  # nlal's time over HiGHS's
    inner_ratio: float  # the same for `result.seconds`


def highs_for(problem: Any) -> highspy.Highs:
    lp, A = highspy.HighsLp(), sparse.csc_array(problem.A)
    lp.num_col_, lp.num_row_, lp.col_cost_, lp.offset_ = problem.n, problem.m, problem.q, problem.r
    lp.col_lower_, lp.col_upper_ = problem.h.lower, problem.h.upper
    lp.row_lower_, lp.row_upper_ = problem.C.lower, problem.C.upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "time_limit": LIMIT}.items():
        highs.setOptionValue(option, value)
    highs.passModel(lp)
    return highs


def compare(name: str, problem: nlal.Problem, is_feasible: bool) -> Outcome:
    ours, theirs, inner = [], [], math.inf
    nlal.solve(problem, max_iterations=1)  # which loads the compiled code
    while len(ours) < REPEATS and sum(ours + theirs) < LONG:
        highs, started = highs_for(problem), time.process_time()
        highs.run()
        between = time.process_time()
        result = nlal.solve(problem, clock="cpu", time_limit=LIMIT)
        ours.append(time.process_time() - between)
        theirs.append(between - started)
        inner = min(inner, result.seconds)
    if is_feasible:
        optimum = highs.getObjectiveValue() * (-1 if problem.maximise else 1)
        is_right = result.verified and abs(result.objective - optimum) <= SAME_VALUE * max(1.0, abs(optimum))
    else:
        is_right = result.status == "infeasible" and result.evidence == "confirmed"
    outcome = Outcome(name, bool(is_right), min(ours) / min(theirs), inner / min(theirs))
    verdict = "right" if is_right else f"NOT RIGHT: {result.status}, violation {result.feasibility:.0e}"
    print(
        f"{name:<14}{problem.n:>6}{problem.m:>6} | nlal {1e3 * min(ours):7.2f} ms, "
        f"`seconds` {1e3 * inner:7.2f} ms, {result.iterations:3} iterations, {verdict} | "
        f"HiGHS {1e3 * min(theirs):7.2f} ms, {highs.getModelStatus().name[1:]} | {outcome.ratio:.2f}",
        flush=True,
    )
    return outcome


def run_folder(folder: Path, only: list[str], is_feasible: bool) -> list[Outcome]:
    files = [file for file in sorted(folder.iterdir()) if {".mps", ".mat"} & set(file.suffixes)]
    names = {file.name.removesuffix(".gz").rpartition(".")[0]: file for file in files}
    return [
        compare(name, nlal.load("sparse-qp", file=file), is_feasible)
        for name, file in names.items()
        if name in only or not only
    ]


def report(figure: str, target: object, is_met: bool) -> None:
    print(f"{figure:<60}target {target}: {'met' if is_met else 'MISSED'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("feasible", type=Path)
    parser.add_argument("infeasible", type=Path)
    parser.add_argument("--only", nargs="*", default=[], metavar="NAME")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        feasible = run_folder(arguments.feasible, arguments.only, True)
        infeasible = run_folder(arguments.infeasible, arguments.only, False)
    for kind, outcomes in (("feasible", feasible), ("infeasible", infeasible)):
        if not outcomes:
            continue
        right, ratio = sum(o.is_right for o in outcomes), geometric_mean(o.ratio for o in outcomes)
        report(f"{kind}: {right} of {len(outcomes)} right", "all", right == len(outcomes))
        print(f"{kind}: `seconds` over HiGHS's time {geometric_mean(o.inner_ratio for o in outcomes):.2f}")
        if outcomes is feasible:
            worst = max(outcomes, key=lambda outcome: outcome.ratio)
            report(f"{kind}: speed over HiGHS {1 / ratio:.2f}", SPEED, 1 / ratio >= SPEED)
            figure = f"{kind}: worst time over HiGHS's {worst.ratio:.2f}, on {worst.name}"
            report(figure, SLOWEST, worst.ratio <= SLOWEST)
        else:
            report(f"{kind}: time over HiGHS's {ratio:.2f}", INFEASIBLE_TIME, ratio <= INFEASIBLE_TIME)


if __name__ == "__main__":
    main()
