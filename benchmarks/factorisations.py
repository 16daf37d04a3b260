"""nlal's sparse LDLᵀ and ordering beside the libraries that pip installs, on KKT matrices.

    pip install qdldl feral-solver python-mumps     # any that is missing is left out
    python benchmarks/factorisations.py [MODEL_FILE ...]

Each cell gives the CPU milliseconds of the first factorisation with its ordering, of a later one, and of a
solve without refinement. The matrices are quasi-definite, so that qdldl, which cannot pivot, can take part.
A library is tried with several settings, and the one that is quickest over ten iterations is shown.
The only wheel of python-mumps, 0.0.2, needs NumPy 1.
"""

import argparse
import importlib
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr
from functools import partial
from io import StringIO

import numpy as np
from scipy import sparse

import nlal
from nlal.linalg import kkt
from nlal.linalg.kkt.matrix import Ordered
from nlal.linalg.kkt.minimum_degree import minimum_degree
from nlal.linalg.kkt.ordering import metis, nested_dissection
from nlal.model.pattern import Pattern

SIGMA, ITERATIONS, SOLVES = 1e-4, 10, 2  # the last is per iteration
ENOUGH = 0.05  # seconds of repeats


def control(grid: int, dimensions: int) -> sparse.sparray:
    """The Jacobian of −Δy = u."""
    line = laplacian = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(grid, grid))
    for _ in range(dimensions - 1):
        laplacian = sparse.kronsum(laplacian, line)
    return sparse.hstack([laplacian, -sparse.eye_array(grid**dimensions)])


def jacobians(files: list[str]) -> Iterator[tuple[str, sparse.sparray]]:
    yield "chain, n = 100", control(50, 1)
    yield "chain, n = 20,000", control(10_000, 1)
    yield "square, n = 20,000", control(100, 2)
    yield "cube, n = 21,296", control(22, 3)
    yield "random, n = 3,000", sparse.random_array((1500, 3000), density=0.002, rng=0)
    for file in files:
        problem = nlal.load("nl" if ".nl" in file else "sparse-qp", file=file)
        yield problem.name, sparse.csr_array(problem.jacobian(problem.x0 + 0.1))


def best(action: Callable) -> tuple[float, object]:
    times: list[float] = []
    while not times or (sum(times) < ENOUGH and len(times) < 20):
        start = time.process_time()
        result = action()
        times.append(time.process_time() - start)
    return 1e3 * min(times), result


# Each of these returns the three operations on K = [I Jᵀ; J −σI]. The last two take the first one's result.


def ours(K, J):
    pattern, (m, n) = Pattern(J.shape, J.coords), J.shape

    def refactor(system):
        assert system.factor(None, 1.0, J.data, SIGMA)
        return system

    return (
        lambda: refactor(kkt.KKTSystem(n, m, None, pattern)),
        refactor,
        partial(kkt.KKTSystem.solve_stacked, accuracy=np.inf),
    )


def with_qdldl(qdldl, K, J):
    upper = sparse.csc_matrix(sparse.triu(K))
    return lambda: qdldl.Solver(upper, upper=True), lambda s: s.update(upper, upper=True), qdldl.Solver.solve


def with_feral(feral, K, J, **settings):
    lower = sparse.csc_array(sparse.tril(K))
    matrix = feral.CscMatrix(K.shape[0], lower.indptr.astype(int), lower.indices.astype(int), lower.data)

    def first():
        solver = feral.Solver(parallel=False, fma=True, scaling="none", **settings)
        solver.factor(matrix)
        return solver

    return first, lambda solver: solver.refactor(matrix), feral.Solver.solve


def with_mumps(mumps, K, J, ordering):
    def first():
        context = mumps.Context()
        context.set_matrix(K, symmetric=True)
        context.factor(ordering=ordering, pivot_tol=1e-8)
        return context

    return first, lambda context: context.factor(pivot_tol=1e-8, reuse_analysis=True), mumps.Context.solve


LIBRARIES = {
    "qdldl": (with_qdldl, [{}]),
    "feral": (with_feral, [{"ordering": o, "sqd_mode": s} for o in ("amd", "metis") for s in (False, True)]),
    "mumps": (with_mumps, [{"ordering": o} for o in ("amd", "metis")]),
}


def rivals() -> dict[str, list[Callable]]:
    found = {}
    for name, (adapter, settings) in LIBRARIES.items():
        try:
            with redirect_stderr(StringIO()):
                library = importlib.import_module(name)
        except ImportError:
            print(f"{name} cannot be imported")
        else:
            found[name] = [partial(adapter, library, **setting) for setting in settings]
    return found


def measure(adapter: Callable, K: sparse.sparray, J: sparse.sparray) -> tuple[float, ...]:
    """The time of ten iterations, and then the three times."""
    (begin, refactor, solve), v = adapter(K, J), np.cos(np.arange(K.shape[0]))
    first, factors = best(begin)
    later, (solving, answer) = best(partial(refactor, factors))[0], best(partial(solve, factors, K @ v))
    assert np.abs(answer - v).max() < 1e-3
    return first + (ITERATIONS - 1) * later + SOLVES * ITERATIONS * solving, first, later, solving


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", help="models whose Jacobians are tried too")
    files, solvers = parser.parse_args().files, {"nlal": [ours]} | rivals()
    kkt.warm_up()
    for name, jacobian in jacobians(files):
        J = sparse.csr_array(jacobian).sorted_indices().tocoo()
        J.eliminate_zeros()
        (m, n), totals = J.shape, {}
        K = sparse.block_array([[sparse.eye_array(n), J.T], [J, -SIGMA * sparse.eye_array(m)]], format="coo")
        print(name)
        for solver, adapters in solvers.items():
            totals[solver], *times = min(measure(adapter, K, J) for adapter in adapters)
            cells = "".join(f"{t:10.3f}" for t in times)
            print(
                f"  {solver:<8}{cells}    ten iterations, over nlal's: {totals[solver] / totals['nlal']:.2f}"
            )
        i, j = J.row.astype(np.int64) + n, J.col.astype(np.int64)
        for ordering in (minimum_degree, nested_dissection) if metis() else (minimum_degree,):
            taken, order = best(partial(ordering, n + m, i, j))
            operations = Ordered(order, i, j).operations
            print(f"  {ordering.__name__:<18}{taken:10.3f}    operations: {operations:.1e}", flush=True)


if __name__ == "__main__":
    main()
