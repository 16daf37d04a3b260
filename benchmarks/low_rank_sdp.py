"""Low-rank SDPs from real files: certified gaps, G1 against SCS, and memory at 20,000 vertices.

    python benchmarks/low_rank_sdp.py DATA [--clock cpu] [--only gaps|scs|memory]

DATA holds, at any depth, Gset's G1, G11, G14 and G43 and SDPLIB's mcp100, mcp250-1 and theta1.
"""

import argparse
import os
import resource
import sys
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[variable] = "1"

import nlal  # noqa: E402

FILES = ("G1", "G11", "G14", "G43", "mcp100", "mcp250-1", "theta1")
GAP = 1e-4
SPEED_UP = 10


def show(what: str, figure: str, target: str, met: bool) -> None:
    print(f"{what:<22} {figure:<84} target {target:<8} {'met' if met else 'MISSED'}", flush=True)


def load(folder: Path, name: str, **keys: int) -> nlal.Problem:
    path = next((p for p in sorted(folder.rglob(f"{name}*")) if p.name.split(".")[0] == name), None)
    if path is None:
        sys.exit(f"There is no {name} under {folder}.")
    return nlal.load("maxcut" if name.startswith("G") else "sdpa", file=path, **keys)


def describe(result: nlal.Result) -> str:
    measures = result.measures
    cut = f", cut {measures['cut']:.0f}" if "cut" in measures else ""
    return (
        f"gap {measures['certified_gap']:.1e}, value {result.objective:.4f}{cut}, "
        f"{result.status} in {result.seconds:.3g} s, {result.iterations} steps"
    )


def gaps(arguments: argparse.Namespace) -> None:
    """With default options."""
    for name in FILES:
        problem = load(arguments.data, name)
        for method in ("prox-al", "classic-al"):
            result = nlal.solve(problem, method, clock=arguments.clock, time_limit=120)
            show(f"{name} {method}", describe(result), f"≤ {GAP:g}", result.measures["certified_gap"] <= GAP)


def against_scs(arguments: argparse.Namespace) -> None:
    """Each solver runs at tolerances 0.1, 0.01, … and is charged only for the first run within the gap.

    SCS's answer keeps its full rank and gets the same certificate. If it is still short of the gap at
    its time limit, the ratio is a lower bound. That limit is in wall time, so raise it on a busy machine.
    """

    def first_within_gap(problem: nlal.Problem, method: str, **options: object) -> nlal.Result:
        for digits in range(1, 9):
            result = nlal.solve(problem, method, tolerance=10.0**-digits, clock=arguments.clock, **options)
            if result.measures["certified_gap"] <= GAP or result.status is nlal.Status.TIME_LIMIT:
                break
        return result

    ours = first_within_gap(load(arguments.data, "G1"), "prox-al")
    show("G1 prox-al", describe(ours), f"≤ {GAP:g}", ours.measures["certified_gap"] <= GAP)
    limit = arguments.scs_seconds or 2 * SPEED_UP * ours.seconds
    theirs = first_within_gap(load(arguments.data, "G1", rank=800), "cvx", solver="scs", time_limit=limit)
    ratio = theirs.seconds / ours.seconds
    at_least = "more than " if theirs.measures["certified_gap"] > GAP else ""
    show("G1 SCS/prox-al", f"{at_least}{ratio:.0f}: {describe(theirs)}", f"≥ {SPEED_UP}", ratio >= SPEED_UP)


def memory(arguments: argparse.Namespace) -> None:
    """The peak covers building, solving, the bound and the rounding. It does not grow with the time limit."""
    problem = nlal.load("maxcut", n=20_000, degree=5)
    result = nlal.solve(
        problem, "prox-al", tolerance=1e-4, time_limit=arguments.seconds, clock=arguments.clock
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    show("20,000 vertices", f"{peak / 1e9:.2f} GB; {describe(result)}", "< 1 GB", peak < 1e9)


def main() -> None:
    parts = {"memory": memory, "gaps": gaps, "scs": against_scs}  # memory first, or SCS's would count
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--clock", choices=("wall", "cpu"), default="wall")
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--seconds", type=float, default=20, help="the time limit on the large graph")
    parser.add_argument("--scs-seconds", type=float, help="SCS's time limit; by default 20 times our time")
    arguments = parser.parse_args()
    for name, part in parts.items():
        if arguments.only in (None, name):
            part(arguments)


if __name__ == "__main__":
    main()
