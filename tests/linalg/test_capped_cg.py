import numpy as np
import pytest

from nlal.linalg.capped_cg import capped_cg, hidden_curvature


def symmetric(values, rng):
    Q = np.linalg.qr(rng.standard_normal((len(values), len(values))))[0]
    return Q * values @ Q.T


@pytest.mark.parametrize("enough", [None, 0.0])
def test_every_direction_has_its_promised_properties(enough):
    rng, kinds = np.random.default_rng(0), set()
    for _ in range(150):
        n, eps = rng.integers(1, 30), 10 ** rng.uniform(-3, 0)
        H, g = symmetric(rng.uniform(-3 * eps * rng.integers(2), 5, n), rng), rng.standard_normal(n)
        H -= rng.integers(2) * 0.5 * np.eye(n)
        d, curvature = capped_cg(H.dot, g, eps, 0.5, enough)
        kinds.add(curvature is None)
        length = np.linalg.norm(d)
        if curvature is None:
            assert np.linalg.norm(H @ d + 2 * eps * d + g) <= eps * 0.5 * length / 2
            assert length <= 1.1 * np.linalg.norm(g) / eps
            assert d @ H @ d >= -eps * length**2
        else:
            assert d @ H @ d / length**2 == pytest.approx(curvature, abs=1e-8)
            assert curvature < -eps
    assert kinds == {True, False}


def test_curvature_is_found_in_a_difference_of_iterates():
    H, g, eps = np.diag([-1.5, 1.0, 4.0, 9.0]), np.array([0.3, 1.0, 1.0, 1.0]), 1.0
    d, curvature = hidden_curvature(H.dot, g, eps, 3)
    assert d @ H @ d / (d @ d) == pytest.approx(curvature) and curvature < -eps
    assert hidden_curvature(np.abs(H).dot, g, eps, 3) is None


def test_a_product_that_is_not_finite_ends_the_loop():
    calls = []

    def H(v):
        calls.append(v)
        return np.nan * v

    capped_cg(H, np.ones(5), 0.1)
    assert len(calls) == 2
