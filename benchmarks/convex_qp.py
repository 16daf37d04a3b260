"""`auto` beside PIQP on convex QPs with n + m ≥ 500, with each target beside its figure.

    python benchmarks/convex_qp.py DATA [--time-limit 60] [--skip NAME ...]

DATA holds qp/*.mat, from the Maros-Mészáros set, and optima.csv with the columns `file` and `value`. An
answer is right if it is verified and within 1e-5·max(1, |f|) of that value. Times are CPU times, and a solve
under 0.1 s counts as the best of three.
"""

import argparse
import csv
from pathlib import Path
from statistics import geometric_mean

import nlal

SOLVERS = ("auto", "piqp")
LEAST_SIZE, SAME_VALUE, SHORT, REPEATS = 500, 1e-5, 0.1, 3
SLOWEST = 5.0


def measure(problem: nlal.Problem, time_limit: float) -> list[nlal.Result]:
    runs: dict[str, list[nlal.Result]] = {solver: [] for solver in SOLVERS}
    for _ in range(REPEATS):
        for solver, results in runs.items():
            if not results or results[0].seconds < SHORT:
                results.append(nlal.solve(problem, solver, clock="cpu", time_limit=time_limit))
    return [min(results, key=lambda result: result.seconds) for results in runs.values()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--time-limit", type=float, default=60.0)
    parser.add_argument("--skip", nargs="*", default=[], metavar="NAME")
    arguments = parser.parse_args()
    with open(arguments.data / "optima.csv", encoding="utf-8") as table:
        optima = {row["file"]: row["value"] for row in csv.DictReader(table)}
    right, ratios, total = dict.fromkeys(SOLVERS, 0), {}, 0
    for file in sorted(arguments.data.glob("qp/*.mat")):
        problem, optimum = nlal.load("sparse-qp", file=file), float(optima[f"qp/{file.name}"])
        if problem.n + problem.m < LEAST_SIZE or file.stem in arguments.skip:
            continue
        results, line, total = measure(problem, arguments.time_limit), f"{file.stem:<10}", total + 1
        are_right = [
            r.verified and abs(r.objective - optimum) <= SAME_VALUE * max(1.0, abs(optimum)) for r in results
        ]
        for solver, result, is_right in zip(SOLVERS, results, are_right, strict=True):
            right[solver] += is_right
            verdict = "right" if is_right else "WRONG VALUE" if result.verified else "unverified"
            line += (
                f" | {solver} {1e3 * result.seconds:9.1f} ms {result.iterations:4} iterations {verdict:<11}"
            )
        if all(are_right):
            ratios[file.stem] = results[1].seconds / results[0].seconds
        print(line, flush=True)
    if not ratios:
        raise SystemExit("No problem was solved by both.")
    speed, worst = geometric_mean(ratios.values()), min(ratios, key=ratios.__getitem__)
    for figure, target, met in (
        (f"right, of {total}: {right}", "as many as piqp", right["auto"] >= right["piqp"]),
        (f"speed over piqp: {speed:.2f}", "1", speed >= 1),
        (f"least speed: {ratios[worst]:.2f} on {worst}", f"{1 / SLOWEST}", ratios[worst] >= 1 / SLOWEST),
    ):
        print(f"{figure:<50}target {target}: {'met' if met else 'MISSED'}")


if __name__ == "__main__":
    main()
