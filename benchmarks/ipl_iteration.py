"""An iteration of ipl-a beside its bare products and eigendecompositions, at each table's largest n.

Run by hand: python benchmarks/ipl_iteration.py [--clock cpu].

One run records every product and decomposition that it performs, and the bare cost is that of replaying
the record. So work that nlal avoids, such as products with slack rows, is not in the bare cost either.
"""

import argparse
import os
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import numpy as np  # noqa: E402
from scipy.linalg import blas, lapack  # noqa: E402

import nlal  # noqa: E402
from nlal.model.memo import LastPoints  # noqa: E402
from nlal.solvers.run import CLOCKS  # noqa: E402

TARGET, REPEATS = 1.5, 3
CASES = [
    ("qsdp", 100, 10, 400),
    ("qc-qsdp", 100, 1e3, 300),
    ("qc-qp", 1000, 1e3, 600),
    ("qp", 1000, 1e3, 1000),
]

Work = Callable[[], object]


def products(family: str, problem: Any) -> dict[str, Work]:
    """By the name of the problem's memo, the matrix products that a miss of it costs."""
    x, y = np.ones(problem.n), np.ones(problem.m)
    if family in ("qc-qp", "qp"):  # products with the Q_j are recorded where BLAS is called
        A = problem.quadratics.A
        return {"_affine": lambda: A @ x, "_adjoint": lambda: y @ A} if A.size else {}
    W, W_transposed, r = problem.W, problem.W_transposed, problem.weights
    work: dict[str, Work] = {"_residual": lambda: W @ x, "_gradient": lambda: W_transposed @ r}
    if family == "qsdp":
        A, A_transposed = problem.A, problem.A.T
        return work | {"_constraints": lambda: A @ x, "_adjoint": lambda: A_transposed @ y}
    return work | {"_at": lambda: (problem.E @ problem.F, problem.F @ problem.E)}


def outer_iterations(solve: Any, probe: Callable[[], int] = int) -> list[tuple[int, float, int]]:
    """(iterations, seconds, probe) after each. Between the first and the last is no set-up or verdict."""
    marks = []
    solve(callback=lambda _, iterations, seconds: marks.append((iterations, seconds, probe())))
    return marks


def record(family: str, problem: Any, solve: Any) -> list[Work]:
    tape: list[Work] = []

    def taped(function: Any, work: Work | None = None) -> Any:
        def call(*arguments: Any, **keywords: Any) -> Any:
            tape.append(work or partial(function, *arguments, **keywords))
            result = function(*arguments, **keywords)
            if function is lapack.dsyevd:  # the product that rebuilds the projection
                U = result[1][:, result[0] > 0]
                tape.append(partial(np.matmul, U, U.copy().T))
            return result

        return call

    memos = {getattr(problem, name): work for name, work in products(family, problem).items()}
    originals = {memo: memo.function for memo in memos}
    for memo, work in memos.items():
        memo.function = taped(memo.function, work)
    routines = {name: taped(getattr(lapack, name)) for name in ("dsyevd", "dsyevr", "dpotrf")}

    if family == "qc-qp":  # Jᵀy
        J, y = np.ones((problem.m, problem.n)), np.ones(problem.m)
        problem.jtprod = taped(problem.jtprod, lambda: y @ J)

    def adjoint_memo(function: Any) -> LastPoints:  # qc-qsdp makes one at each point
        return LastPoints(taped(function, lambda: problem.E @ problem.F))

    with (
        patch("nlal.problems.kong.qc_qsdp.LastPoints", adjoint_memo),
        patch("nlal.model.spectral_box.lapack", SimpleNamespace(**routines)),
        patch("nlal.model.quadratic.blas", SimpleNamespace(dsymv=taped(blas.dsymv))),
    ):
        marks = outer_iterations(solve, lambda: len(tape))
    vars(problem).pop("jtprod", None)
    for memo, function in originals.items():
        memo.function = function
    return tape[marks[0][2] : marks[-1][2]]


def replay(tape: list[Work], clock: str) -> float:
    start = CLOCKS[clock]()
    for work in tape:
        work()
    return CLOCKS[clock]() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clock", choices=list(CLOCKS), default="wall")
    clock = parser.parse_args().clock
    for family, n, L_f, limit in CASES:
        problem = nlal.load(family, n=n, L_f=L_f)
        solve = partial(nlal.solve, problem, "ipl-a", protocol="kong", max_iterations=limit, clock=clock)
        tape = record(family, problem, solve)
        runs = [(outer_iterations(solve), replay(tape, clock)) for _ in range(REPEATS)]
        iterations = runs[0][0][-1][0] - runs[0][0][0][0]
        whole = min(marks[-1][1] - marks[0][1] for marks, _ in runs) / iterations
        bare = min(seconds for _, seconds in runs) / iterations
        print(
            f"{family:<8} n={n:<5} iteration {1e3 * whole:.2f} ms, bare {1e3 * bare:.2f} ms, "
            f"ratio {whole / bare:.2f}   target {TARGET}   {'met' if whole <= TARGET * bare else 'MISSED'}",
            flush=True,
        )


if __name__ == "__main__":
    main()
