import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import NonlinearConstraint, rosen, rosen_der, rosen_hess, rosen_hess_prod

import nlal
from nlal.model.gathering import Gatherer, NewEntries
from nlal.problems.functions import sparsity


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


@pytest.mark.parametrize(
    ("fun", "slope", "x", "bounds"),
    [
        (np.exp, np.exp, 1.0, None),
        (np.exp, np.exp, 0.0, [(0, 1)]),
        (np.exp, np.exp, 1.0, [(1 - 1e-4, 1)]),
        (np.log, np.reciprocal, 1e-9, None),
        (np.log, np.reciprocal, 1e9, None),
        (lambda x: np.sqrt(1 - x), lambda x: -0.5 / np.sqrt(1 - x), 1 - 1e-8, [(0, 1)]),
        (lambda x: np.sin(1e3 * x), lambda x: 1e3 * np.cos(1e3 * x), 0.3, None),
        (lambda x: 1e6 + np.sin(x), np.cos, 0.3, None),
        (lambda x: np.where(x >= 1, x * x, np.nan), lambda x: 2 * x, 1.0, None),
    ],
)
def test_differences_are_accurate_and_know_their_error(fun, slope, x, bounds):
    p = nlal.make_problem(fun, x, bounds=bounds)
    error = abs(p.gradient(p.x0) - slope(p.x0))[0]
    assert error <= 1e-7 * max(1, abs(slope(x)))
    assert error <= 2 * p.noise(p.x0, np.zeros(0)).doubt[0]


def test_differences_at_a_minimum_next_to_a_singularity():
    p = nlal.make_problem(lambda x: 1e6 * x - np.log(x), 1e-6)
    assert abs(p.gradient(p.x0)[0]) < 1e-4  # of terms of size 1e6


def test_a_given_sparsity_groups_the_differences():
    n, calls = 300, []

    def rows(x):
        calls.append(x)
        return x[:-1] * x[1:] ** 2

    band = sparse.diags_array([1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    constraint = NonlinearConstraint(rows, 0, 1, finite_diff_jac_sparsity=band)
    p = nlal.make_problem(rosen, np.zeros(n), jac=rosen_der, bounds=[(0, 2)], constraints=constraint)
    x = np.random.default_rng(0).uniform(-0.5, 2.5, n).clip(0, 2)
    calls.clear()
    exact = sparse.diags_array([x[1:] ** 2, 2 * x[:-1] * x[1:]], offsets=[0, 1], shape=(n - 1, n))
    assert abs(p.jacobian(x) - exact).max() < 1e-7
    assert len(calls) < 60


@pytest.mark.parametrize("n", [5, 90])
@pytest.mark.parametrize(
    "given",
    [{}, {"jac": rosen_der}, {"jac": rosen_der, "hessp": rosen_hess_prod},
     {"jac": rosen_der, "hess": lambda x: sparse.csr_array(rosen_hess(x))}],
)  # fmt: skip
def test_the_lagrangians_hessian_from_any_source(given, n):
    """The constraint x₀·‖x‖² has an arrow for its Hessian: one full row and column."""
    e = np.eye(n)[0]
    arrow = {"type": "eq", "fun": lambda x: x[0] * (x @ x), "jac": lambda x: 2 * x[0] * x + e * (x @ x)}
    p = nlal.make_problem(rosen, np.zeros(n), constraints=arrow, **given)
    x = np.random.default_rng(1).normal(size=n)
    exact = 0.5 * rosen_hess(x) + 3 * 2 * (x[0] * np.eye(n) + np.outer(e, x) + np.outer(x, e))
    np.testing.assert_allclose(dense(p.hessian(x, np.array([3.0]), 0.5)), exact, atol=1e-3 if given else 5)
    assert p.hessian_pattern.is_dense == (n == 5 or not given)


def test_a_large_dense_hessian_is_offered_as_products_only():
    n = 400
    p = nlal.make_problem(
        lambda x: (x @ x) ** 2 / 4, np.ones(n), jac=lambda x: (x @ x) * x, bounds=[(1, None)]
    )
    x, v = p.x0, np.random.default_rng(0).normal(size=n)
    assert p.hessian_pattern is None
    np.testing.assert_allclose(p.hessian_operator(x, np.zeros(0))(v), n * v + 2 * x * (x @ v), atol=1e-2)


def test_probing_finds_a_pattern_and_colouring_separates_it():
    rng = np.random.default_rng(0)
    A = sparse.random_array((700, 1000), density=0.003, format="csr", rng=rng)
    found = sparsity.detect([lambda moved: A @ moved], 1000, rng)
    assert found.multiply(A).nnz == A.nnz and found.nnz < 1.2 * A.nnz
    groups = sparsity.colour(found)
    rows, cols = found.nonzero()
    assert len(set(zip(rows, groups[cols], strict=True))) == found.nnz and groups.max() < 30


def test_gathering_sums_repeats_and_reports_new_entries():
    gather = Gatherer("J", [sparse.eye_array(2)])
    assert list(gather(sparse.coo_array(([1.0, 2.0, 0.0], ([1, 1, 0], [1, 1, 1]))))) == [0, 3]
    with pytest.raises(NewEntries, match=r"J has a nonzero at \(0, 1\)"):
        gather(np.ones((2, 2)))
    assert list(gather(np.arange(4).reshape(2, 2))) == [0, 1, 2, 3]


def test_an_affine_row_without_jac_leaves_a_large_hessian_sparse():
    def problem(row):
        return nlal.make_problem(rosen, np.zeros(150), jac=rosen_der, constraints={"type": "eq", "fun": row})

    assert problem(lambda x: x.sum() - 1).hessian_pattern.size == 2 * 150 - 1
    assert problem(lambda x: x.sum() + 1e-3 * x[0] ** 2).hessian_pattern is None


def test_a_function_that_is_affine_only_near_the_start():
    p = nlal.make_problem(lambda x: x[0] + max(x[0] - 5, 0) ** 2, 0)
    assert [p.hessian(np.array([x]), np.zeros(0)).item() for x in (1.0, 7.0)] == pytest.approx(
        [0, 2], abs=1e-4
    )
