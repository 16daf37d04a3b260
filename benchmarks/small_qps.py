"""A controller's consecutive QPs: `auto` from cold and through `nlal.Solver`, beside QPALM from cold.

    python benchmarks/small_qps.py FOLDER

FOLDER has .mat files that differ only in q, r and the limits, numbered in order. QPALM is called directly, on
matrices that are ready, with nlal's settings for it; its time is that of its set-up and solve. nlal's is
given for the whole call, which includes the final check, and as `seconds`. Each is the least of 15 passes.
"""

import re
import sys
import time
from pathlib import Path

import numpy as np
import qpalm
from scipy import sparse

import nlal
from nlal.verify.check import Check

PASSES = 15


def timed(function, *arguments, **keywords):
    began = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - began, result


def qpalm_for(problem):
    bounded = np.flatnonzero(np.isfinite(problem.h.lower) | np.isfinite(problem.h.upper))
    data, settings = qpalm.Data(problem.n, problem.m + bounded.size), qpalm.Settings()
    data.Q, data.q = sparse.csc_matrix(sparse.triu(problem.P)), problem.q
    data.A = sparse.csc_matrix(sparse.vstack([problem.A, sparse.eye_array(problem.n, format="csr")[bounded]]))
    data.bmin = np.r_[problem.C.lower, problem.h.lower[bounded]].clip(-1e20)
    data.bmax = np.r_[problem.C.upper, problem.h.upper[bounded]].clip(max=1e20)
    settings.verbose, settings.eps_abs, settings.eps_rel, settings.scaling = 0, 1e-6, 0, 2

    def solve():
        solver = qpalm.Solver(data, settings)
        solver.solve(asynchronous=False)
        return solver

    return solve


def main(folder):
    files = sorted(Path(folder).glob("*.mat"), key=lambda file: int(re.findall(r"\d+", file.stem)[-1]))
    problems = [nlal.load("sparse-qp", file=str(file)) for file in files]
    model = nlal.load("sparse-qp", file=str(files[0]))
    assert not any((one.P != model.P).nnz or (one.A != model.A).nnz for one in problems)
    rivals, solver, times = [qpalm_for(one) for one in problems], nlal.Solver(model), []
    for _ in range(PASSES):
        theirs, cold, warm = (
            [timed(rival) for rival in rivals],
            [timed(nlal.solve, one) for one in problems],
            [],
        )
        for one in problems:
            model.q[:], model.r = one.q, one.r
            warm.append(timed(solver.solve, row_lower=one.C.lower, row_upper=one.C.upper))
        assert all(result.verified for _, result in cold + warm)
        assert np.allclose([r.objective for _, r in cold], [r.objective for _, r in warm], atol=1e-4)
        columns = [[t for t, _ in found] for found in (theirs, cold, warm)]
        times.append(columns + [[result.seconds for _, result in found] for found in (cold, warm)])
    answers = zip(problems, (found.solution for _, found in theirs), strict=True)
    passing = sum(not Check(one, 1e-6).failure(np.array(s.x), np.array(s.y[: one.m])) for one, s in answers)
    means = np.exp(np.log(np.min(times, axis=0)[:, 1:]).mean(axis=1))
    print(f"QPALM: {means[0] * 1e6:.0f} µs, and {passing} of its {len(files)} answers pass the check")
    for k, (name, found, target) in enumerate((("from cold", cold, 1.5), ("through Solver", warm, 1)), 1):
        call, inside = means[k] / means[0], means[k + 2] / means[0]
        iterations = np.mean([result.iterations for _, result in found])
        print(f"auto {name}, in {iterations:.1f} iterations: {call:.2f} times that for the call, ", end="")
        print(f"{inside:.2f} for `seconds` (target: at most {target})")


if __name__ == "__main__":
    main(*sys.argv[1:])
