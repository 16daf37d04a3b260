"""`auto` on semidefinite programs, beside nlal's other methods and CSDP.

    python benchmarks/semidefinite.py FILE ... [--seconds 20] [--methods NAME ...]

A file is in SDPA's format if its name holds `.dat`, and a graph otherwise. Times are CPU seconds on one
thread, and the median of three where `auto` takes under a second. Another method is stopped once it has
taken twice as long as `auto`. CSDP (Debian's coinor-csdp; install libopenblas0 too) runs at our tolerance.
Its time includes reading the file, so `auto` is charged for that as well in the comparison with it.
"""

import argparse
import math
import os
import resource
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import numpy as np  # noqa: E402

import nlal  # noqa: E402
from nlal.model.semidefinite import Program  # noqa: E402
from nlal.problems.sdp.burer_monteiro import BurerMonteiro  # noqa: E402

METHODS = ("sdp-ipm", "low-rank-al", "newton-al", "panoc-al", "classic-al", "prox-al")
TOLERANCE, SLOWER, QUICK = 1e-6, 1.5, 1.0
CSDP_ENDS = {0: "solved", 1: "infeasible", 2: "unbounded"}  # by exit code; the rest fall short


def load(path: Path) -> tuple[BurerMonteiro, float]:
    started = time.process_time()
    problem = nlal.load("sdpa" if ".dat" in path.name else "maxcut", file=path)
    assert isinstance(problem, BurerMonteiro)
    return problem, time.process_time() - started


def outcome(result: nlal.Result) -> str | None:
    if result.status in (nlal.Status.INFEASIBLE, nlal.Status.UNBOUNDED):
        return str(result.status)
    return "solved" if result.verified and result.status is nlal.Status.CONVERGED else None


def solve(path: Path, method: str, seconds: float) -> nlal.Result:
    return nlal.solve(load(path)[0], method, tolerance=TOLERANCE, time_limit=seconds, clock="cpu")


def sdpa_text(p: Program) -> str:
    first = p.starts[p.block] - 1
    entries = zip(p.k, p.block + 1, p.j - first, p.i - first, p.values, strict=True)
    return "\n".join(" ".join(map(str, line)) for line in ([p.m], [len(p.sizes)], p.sizes, p.c, *entries))


def csdp(program: Program, seconds: float) -> tuple[str | None, float]:
    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "program").write_text(sdpa_text(program) + "\n")
        options = "".join(f"{name}={TOLERANCE}\n" for name in ("axtol", "atytol", "objtol"))
        Path(folder, "param.csdp").write_text(options + "printlevel=0\n")
        before, limit = used(), (math.ceil(seconds),) * 2
        code = subprocess.run(
            ["csdp", "program"], cwd=folder, capture_output=True, check=False,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, limit),
        ).returncode  # fmt: skip
    return CSDP_ENDS.get(code), used() - before


def is_max_cut(p: Program) -> bool:
    """Whether the constraints fix the diagonal and nothing else."""
    return (
        len(p.sizes) == 1
        and np.array_equal(np.sort(p.i[(p.k > 0) & (p.i == p.j)]), np.arange(p.m))
        and (np.count_nonzero(p.k) == p.m == p.order)
    )


def compare(path: Path, arguments: argparse.Namespace) -> dict[str, bool]:
    """Prints a line, and returns what is to be counted."""
    problem, reading = load(path)
    ours = solve(path, "auto", arguments.seconds)
    repeats = 3 if ours.seconds < QUICK else 1
    limit = min(arguments.seconds, 2 * ours.seconds) if outcome(ours) else arguments.seconds
    times: dict[str, list[float]] = {name: [] for name in ("auto", *arguments.methods)}
    for _ in range(repeats):
        for name in list(times):
            result = (
                ours if name == "auto" and repeats == 1 else solve(path, name, limit * (1 + (name == "auto")))
            )
            if outcome(result) or name == "auto":
                times[name].append(result.seconds)
            else:
                del times[name]
    medians = {name: median(seconds) for name, seconds in times.items()}
    seconds = medians.pop("auto")
    best = min(medians, key=medians.__getitem__, default=None)
    ratio = seconds / medians[best] if best else 0.0
    counts = {"auto decides": bool(outcome(ours))}
    if best:
        counts[f"auto decides within {SLOWER} times our best (target: all)"] = (
            bool(outcome(ours)) and ratio <= SLOWER
        )
    line = (
        f"{path.name:16} {outcome(ours) or ours.status:11}{ours.objective:<13.7g} "
        f"gap {ours.measures['gap']:8.0e} {ours.details['chosen']:12}{seconds:7.3f} s  "
        f"{f'{ratio:.2f} of {best}' if best else '':20}"
    )
    if shutil.which("csdp"):
        ends, theirs = zip(*(csdp(problem.program, arguments.seconds) for _ in range(repeats)), strict=True)
        speed, counts["CSDP decides"] = median(theirs) / (seconds + reading), bool(ends[0])
        line += f" CSDP {ends[0] or 'short':11}{median(theirs):7.3f} s, {speed:.2f} of ours"
        if is_max_cut(problem.program):
            counts["max-cut faster than CSDP (target: all)"] = bool(outcome(ours)) and speed > 1
    print(line, flush=True)
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=20, help="the limit of one solve")
    parser.add_argument("--methods", nargs="*", default=METHODS)
    arguments = parser.parse_args()
    try:
        rows = [compare(path, arguments) for path in arguments.files]
    except nlal.InputError as error:
        parser.exit(1, f"{error}\n")
    for what in sorted({what for row in rows for what in row}):
        print(f"{what}: {sum(row.get(what, 0) for row in rows)} of {sum(what in row for row in rows)}")
    if not shutil.which("csdp"):
        print("There is no csdp on the PATH.")


if __name__ == "__main__":
    main()
