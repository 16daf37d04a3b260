"""The normal equations and their supernodal factorisation, against a dense solve."""

import numpy as np
import pytest
from scipy import sparse

from nlal.linalg.kkt.normal_equations import NormalEquations


def factored(A, diagonal):
    A = sparse.csr_array(A)
    normal = NormalEquations(A.shape[1], A.indptr.astype(np.uint32), A.indices.astype(np.uint32))
    normal.set_values(A.data)
    normal.factor(diagonal)
    return normal


@pytest.mark.parametrize(
    ("m", "n", "density", "dense"), [(1, 1, 1, 0), (40, 70, 0.03, 0), (150, 260, 0.03, 0), (120, 90, 0.02, 5)]
)
def test_it_agrees_with_a_dense_solve(m, n, density, dense):
    """The third has panels that are wide enough for BLAS, and the fourth dense columns."""
    rng = np.random.default_rng(m)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < np.where(np.arange(n) < dense, 0.7, density))
    diagonal, b, solution = 10 ** rng.uniform(-2, 2, n + m), rng.normal(size=n + m), np.empty(n + m)
    normal = factored(A, diagonal)
    normal.solve(diagonal, b, np.inf, solution)  # unrefined
    K = np.block([[np.diag(diagonal[:n]), A.T], [A, -np.diag(diagonal[n:])]])
    assert solution == pytest.approx(np.linalg.solve(K, b), abs=1e-8)
    assert not dense or normal.entries < m * m / 4


def test_dependent_rows_with_a_consistent_right_side():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(6, 20))
    A = np.vstack([A, A[:3] + A[3:]])
    diagonal, solution = np.r_[np.ones(20), np.full(9, 1e-20)], np.empty(29)
    b = np.r_[np.zeros(20), A @ rng.normal(size=20)]
    assert factored(A, diagonal).solve(diagonal, b, 1e-12, solution) < 1e-10
    assert solution[:20] == pytest.approx(np.linalg.lstsq(A, b[20:])[0], abs=1e-9)
