"""The KKT factorisations against dense eigenvalues and solves."""

import numpy as np
import pytest
from scipy import sparse

from nlal.linalg.kkt import KKTSystem, ordering
from nlal.linalg.kkt.minimum_degree import minimum_degree
from nlal.linalg.kkt.sparse import SparseFactors
from nlal.model.pattern import Pattern


def stored(matrix, symmetric=False, dense=False):
    if dense:
        return Pattern(matrix.shape, symmetric=symmetric), matrix.ravel()
    rows, cols = np.nonzero(np.tril(matrix) if symmetric else matrix)
    return Pattern(matrix.shape, (rows, cols), symmetric), matrix[rows, cols]


def scattered(rng, shape, density):
    return rng.standard_normal(shape) * (rng.random(shape) < density)


def check(H, d, J, sigma, dense=False):
    """Compare the inertia and a solution with NumPy's. Returns the system, and the inertia's verdict."""
    m, n = J.shape
    (H_pattern, H_values), (J_pattern, J_values) = stored(H, True, dense), stored(J, False, dense)
    system = KKTSystem(n, m, H_pattern, J_pattern)
    K = np.block([[H + d * np.eye(n), J.T], [J, -sigma * np.eye(m)]])
    right = system.factor(H_values, d, J_values, sigma)
    assert right == ((np.linalg.eigvalsh(K) > 0).sum() == n)
    if right:
        b = K @ np.cos(np.arange(n + m))
        assert np.abs(K @ np.concatenate(system.solve(b[:n], b[n:])) - b).max() <= 1e-8 * np.abs(b).max()
        assert system.residual <= 1e-8
    return system, right


@pytest.mark.parametrize("sigma", [1e-2, 1e-10, 0.0])
@pytest.mark.parametrize(
    ("n", "m", "density"), [(5, 2, 0.5), (40, 25, 0.08), (150, 90, 0.02), (160, 70, 0.1)]
)
def test_inertia_and_solution_of_sparse_systems(n, m, density, sigma):
    rng, verdicts = np.random.default_rng(n), set()
    for d in (-3.0, 0.3, 1.0, 3.0, 20.0):
        A = scattered(rng, (n, n), density / 2)
        verdicts.add(check(A + A.T, d, scattered(rng, (m, n), density) + np.eye(m, n), sigma)[1])
    assert verdicts == {True, False}


@pytest.mark.parametrize(("n", "density"), [(6, 0.5), (60, 0.05), (200, 0.05)])
def test_a_zero_diagonal_needs_pivots_of_order_two(n, density):
    J = scattered(np.random.default_rng(n), (n, n), density) + 5 * np.eye(n)
    assert check(np.zeros((n, n)), 0.0, J, 0.0)[1]


@pytest.mark.parametrize("sigma", [1.0, 1e-12, 0.0])
@pytest.mark.parametrize(("d", "right"), [(-5.0, False), (40.0, True)])
def test_dense_systems_use_cholesky(d, right, sigma):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((70, 70))
    system, verdict = check(A + A.T, d, rng.standard_normal((20, 70)), sigma, dense=True)
    assert system.is_dense and verdict == right


@pytest.mark.parametrize("first", [1.0, -0.01])
def test_full_rows_with_a_diagonal_hessian(first):
    J = np.random.default_rng(1).standard_normal((40, 90))
    system, right = check(np.diag(np.r_[first, np.ones(89)]), 0.0, J, 1e-9)
    assert right and system.is_dense == (first > 0)


@pytest.mark.parametrize("copies", [3, 400])
def test_dependent_rows_without_regularisation(copies):
    J = np.outer(np.arange(1.0, copies + 1), [1.0, 1.0])
    pattern, values = stored(J)
    system = KKTSystem(2, copies, None, pattern)
    assert system.factor(None, 2.0, values, 0.0)
    dx, _ = system.solve(np.array([2.0, 4.0]), J @ np.ones(2))
    assert dx == pytest.approx([0.5, 1.5], abs=1e-6)


def test_singular_and_non_finite_matrices_are_refused():
    system = KKTSystem(2, 1, None, Pattern((1, 2)))
    assert not system.factor(None, 0.0, np.array([1.0, 0.0]), 1e-3)
    assert not system.factor(None, 1.0, np.array([1.0, np.nan]), 1e-3)
    assert system.factor(None, 1.0, np.array([1.0, 0.0]), 1e-3)


def test_the_order_keeps_the_fill_of_a_grid_low():
    line = sparse.diags_array([1.0], offsets=[-1], shape=(40, 40))
    grid = sparse.kronsum(line, line).tocoo()
    pattern, _ = Pattern.collect(grid.shape, grid.row, grid.col, symmetric=True)
    assert sorted(minimum_degree(1600, pattern.rows, pattern.cols)) == list(range(1600))
    assert SparseFactors(1600, 0, pattern, None).entries < 22_000  # the banded order gives 62,439


def test_a_full_row_and_column_cause_no_fill():
    n = 5000
    H, _ = Pattern.collect((n, n), np.arange(n), np.zeros(n), symmetric=True)
    assert SparseFactors(n, 1, H, Pattern((1, n))).entries == 2 * n - 1


def test_nested_dissection_is_taken_where_it_fills_less(monkeypatch):
    pytest.importorskip("pymetis")
    line = sparse.diags_array([-1.0], offsets=[-1], shape=(16, 16))
    cube = sparse.kronsum(sparse.kronsum(line, line), line).tocsr().tocoo()
    n, pattern = 16**3, Pattern(cube.shape, (cube.row, cube.col), symmetric=True)
    by_degree = KKTSystem(n, 1, pattern, Pattern((1, n)))
    monkeypatch.setattr(ordering, "WORTH_DISSECTING", 0)
    system, v = KKTSystem(n, 1, pattern, Pattern((1, n))), np.cos(np.arange(n))
    assert system.operations < 0.9 * by_degree.operations
    assert system.factor(cube.data, 6.0, np.ones(n), 0.0)
    b = np.append((cube + cube.T) @ v + 6 * v + 2, v.sum())
    assert system.solve_stacked(b, np.inf) == pytest.approx(np.append(v, 2), abs=1e-9)


@pytest.mark.parametrize("zeros", [0.0, 0.5, 1.0])
def test_large_fronts_are_exact_without_refinement(zeros):
    """Their order exceeds a panel, a block and a strip. Zeros on the diagonal force swaps and delays."""
    rng, n = np.random.default_rng(2), 200
    J = scattered(rng, (n, n), 0.05) + 4 * np.eye(n)[rng.permutation(n)]
    d, v = 1.0 * (rng.random(n) >= zeros), rng.standard_normal(2 * n)
    pattern, values = stored(J)
    factors = SparseFactors(n, n, None, pattern)
    assert factors.factor(np.zeros(0), d, values, np.zeros(n))
    assert factors.tighten() and factors.tighten()
    b = np.block([[np.diag(d), J.T], [J, np.zeros((n, n))]]) @ v
    assert factors.solve(b, np.inf)[0] == pytest.approx(v, abs=1e-6)


@pytest.mark.parametrize(("curvature", "right"), [(1.0, True), (-1.0, False)])
def test_linear_variables_do_not_force_pivoting(curvature, right):
    """Each row has a variable of its own with no curvature, which minimum degree would eliminate first."""
    m = 170
    J = np.hstack([np.eye(m) - np.eye(m, k=1), np.eye(m)])
    system, verdict = check(np.diag(np.repeat([curvature, 0.0], m)), 0.0, J, 1e-6)
    assert verdict == right and "_multifrontal" not in vars(system._sparse)
