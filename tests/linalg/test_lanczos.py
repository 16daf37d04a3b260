import numpy as np
import pytest

from nlal.linalg import lanczos


@pytest.fixture(params=["whole basis", "three vectors"])
def oracle(request, monkeypatch):
    if request.param == "three vectors":
        monkeypatch.setattr(lanczos, "BASIS_BYTES", 0)
    return lanczos.negative_curvature


def test_one_hidden_negative_eigenvalue_is_found(oracle):
    for seed in range(20):
        values = np.r_[-0.011, np.linspace(0, 10, 199)]
        d, curvature = oracle(values.__mul__, 200, 0.01, np.random.default_rng(seed))
        assert d @ d == pytest.approx(1)
        assert d @ (values * d) == pytest.approx(curvature, abs=1e-8) and curvature <= -0.005


@pytest.mark.parametrize("values", [np.linspace(-0.004, 10, 50), np.zeros(7), np.ones(7), np.ones(1)])
def test_nearly_semidefinite_matrices_are_certified(oracle, values):
    assert oracle(values.__mul__, values.size, 0.01, np.random.default_rng(0)) is None


def test_nothing_is_certified_from_nan(oracle):
    with pytest.raises(FloatingPointError):
        oracle(lambda v: np.nan * v, 3, 0.01, np.random.default_rng(0))
