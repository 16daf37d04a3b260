"""The KKT check on points whose residuals can be worked out by hand."""

import numpy as np
import pytest

from nlal import L1, Box, Problem, SpectralBox
from nlal.model.pattern import Pattern
from nlal.verify import kkt


class Linear(Problem):
    """min gᵀx + h(x) s.t. x ∈ C."""

    def __init__(self, g, h=None, C=None):
        super().__init__(np.zeros(len(g)), h, C)
        self.g = np.array(g, dtype=float)

    def objective(self, x):
        return self.g @ x

    def gradient(self, x):
        return self.g

    def constraints(self, x):
        return x[: self.m]

    def jtprod(self, x, y):
        return y if self.m else np.zeros(self.n)


@pytest.mark.parametrize(
    ("problem", "x", "y", "feasibility", "stationarity"),
    [
        (Linear([0.5]), [3], [], 0, 0.5),
        (Linear([-1e8], Box(-1, 1)), [1], [], 0, 0),  # at the bound that the gradient pushes against
        (Linear([-1e8], Box(-1, 1)), [-1], [], 0, 1),  # at the other bound; scaled by ‖∇f‖
        (Linear([0.01], Box(0, 9)), [1e-4], [], 0, 1e-6),  # an interior point: |r|·d
        (Linear([1], Box(0, 9)), [-0.25], [], 0.25, 0),
        (Linear([1], C=Box(2, 2)), [2.5], [-1], 0.5, 0),
        (Linear([-1], C=Box.nonpositive(1)), [0], [1], 0, 0),
        (Linear([1], C=Box.nonpositive(1)), [0], [-1], 0, 1),  # the multiplier has the wrong sign
        (Linear([-1], C=Box.nonpositive(1)), [-0.5], [1], 0, 0.5),  # a multiplier on a slack row
        (Linear([0.5, 4], L1(2, 4)), [0, -3], [], 0, 0),
        (Linear([0.5], L1(1)), [2], [], 0, 1.5),
        (Linear([1, 0, 0, 0], C=SpectralBox(2, 0, np.inf)), [0, 0, 0, 3], [-1, 0, 0, 0], 0, 0),
        (Linear([1, 0, 0, 0], C=SpectralBox(2, 0, np.inf)), [0.5, 0, 0, -2], [-1, 0, 0, 0], 2, 2),
    ],
)
def test_residuals(problem, x, y, feasibility, stationarity):
    x, y = np.array(x, dtype=float), np.array(y, dtype=float)
    assert kkt.feasibility(problem, x) == pytest.approx(feasibility)
    assert kkt.stationarity(problem, x, y) == pytest.approx(stationarity)


@pytest.mark.parametrize("h", [None, Box(0, 1, 2), L1(2)])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_gradient_that_is_not_finite_never_passes(h, bad):
    with np.errstate(invalid="ignore"):
        assert not kkt.stationarity(Linear([0, bad], h), np.zeros(2), np.zeros(0)) <= 1


@pytest.mark.parametrize("symmetric", [False, True])
def test_patterns_agree_with_the_dense_matrix(symmetric):
    rng = np.random.default_rng(0)
    rows, cols = rng.integers(0, 6, (2, 25))
    entries, v = rng.normal(size=25), rng.normal(size=6)
    dense = np.zeros((6, 6))
    np.add.at(dense, (rows, cols), entries)
    if symmetric:
        dense = dense + dense.T - np.diag(dense.diagonal())
    pattern, slots = Pattern.collect((6, 6), rows, cols, symmetric)
    values = np.bincount(slots, entries, pattern.size)
    np.testing.assert_allclose(pattern.matrix(values).toarray(), dense)
    np.testing.assert_allclose(pattern.to_dense(values), dense)
    np.testing.assert_allclose(pattern.dot(values, v), dense @ v)
    np.testing.assert_allclose(pattern.tdot(values, v), dense.T @ v)
