"""Every .nl, QPS and .mat file below a folder loads, and agrees with an independent reader.

    python benchmarks/files_agreement.py FOLDER

An .nl model is compared with CasADi's reading of it at a seeded point, and a QPS file with the .mat file of
the same name. The exit status is 1 if any relative difference is above 1e-10.
"""

import gzip
import sys
import tempfile
from pathlib import Path

import numpy as np

import nlal
from nlal.inputs.files import suffix


def difference(ours, theirs):
    """Infinite entries must be the same."""
    ours, theirs = np.ravel(ours), np.ravel(theirs)
    apart = ours != theirs
    size = np.abs(theirs[np.isfinite(theirs)]).max(initial=1)
    return np.abs(ours[apart] - theirs[apart]).max(initial=0) / size


def nl_error(file):
    """Of the limits, the start, the values, the gradient, and the matrices times a random vector."""
    import casadi as ca

    problem, rng, theirs = nlal.load("nl", file=file), np.random.default_rng(0), ca.NlpBuilder()
    with tempfile.NamedTemporaryFile(suffix=".nl") as plain:
        plain.write(gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes())
        plain.flush()
        theirs.import_nl(plain.name)
    x = problem.h.project(problem.x0) + rng.uniform(0.01, 0.1, problem.n)
    x, y, v = problem.h.project(x), rng.standard_normal(problem.m), rng.standard_normal(problem.n)
    X, objective = ca.SX.sym("x", problem.n), theirs.f if theirs.f.numel() else ca.MX(0)
    f, c = ca.Function("model", theirs.x, [objective, ca.vertcat(*theirs.g)])(*ca.vertsplit(X))
    slope = ca.gradient(0.7 * f + (ca.dot(y, c) if problem.m else 0), X)
    outputs = [f, c, ca.gradient(f, X), ca.jtimes(c, X, ca.SX(v)), ca.jtimes(slope, X, ca.SX(v))]
    expected = [np.array(value) for value in ca.Function("all", [X], outputs)(x)]
    expected += [theirs.x_init, theirs.x_lb, theirs.x_ub, theirs.g_lb, theirs.g_ub]
    found = [problem.objective(x), problem.constraints(x), problem.gradient(x), problem.jacobian(x) @ v]
    found += [problem.hessian(x, y, 0.7) @ v, problem.x0, problem.h.lower, problem.h.upper]
    return np.max(list(map(difference, [*found, problem.C.lower, problem.C.upper], expected)))


def twin_error(*files):
    """The rows may differ in order and sign, which the sorted distances to their limits do not show."""
    summaries = []
    for p in (nlal.load("sparse-qp", file=file) for file in files):
        x = np.random.default_rng(0).standard_normal(p.n)
        gaps = np.sort(np.r_[p.constraints(x) - p.C.lower, p.C.upper - p.constraints(x)])
        summaries.append([p.objective(x), p.gradient(x), p.h.lower, p.h.upper, gaps])
    return np.max(list(map(difference, *summaries)))


def main(folder):
    files = sorted(folder.rglob("*"))
    arrays = {file.stem: file for file in files if suffix(file) == ".mat"}
    print(f"{sum(nlal.load('sparse-qp', file=file).n > 0 for file in arrays.values())} .mat files load")
    twins = {file: arrays[file.stem] for file in files if suffix(file) == ".qps" and file.stem in arrays}
    errors = {
        "QPS": {file: twin_error(file, twin) for file, twin in twins.items()},
        ".nl": {file: nl_error(file) for file in files if suffix(file) == ".nl"},
    }
    wrong = [file for found in errors.values() for file, error in found.items() if not error <= 1e-10]
    for kind, found in errors.items():
        print(f"{len(found)} {kind} files: the largest difference is {np.max([0, *found.values()]):.1e}")
    sys.exit(f"These differ: {', '.join(map(str, wrong))}" if wrong else 0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
