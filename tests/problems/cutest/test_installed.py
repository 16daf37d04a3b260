import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import nlal
from nlal.model.errors import SettingError, Unavailable


class Compiled:
    """min x₀²x₁ + x₂x₁² s.t. x₀x₁ + x₂ ≥ 1 and x₂ = 2, as pycutest 1.8 presents a problem."""

    m, is_linear_cons = 1, np.array([False])
    x0, bl, bu = np.zeros(3), np.array([-1e20, 0, 2]), np.array([1e20, 1e20, 2])
    cl, cu = np.array([1.0]), np.array([1e20])

    def objcons(self, x):
        assert x.flags.c_contiguous and x.shape == (3,)
        return x[0] ** 2 * x[1] + x[2] * x[1] ** 2, np.array([x[0] * x[1] + x[2]])

    def obj(self, x, gradient):
        return self.objcons(x)[0], np.array([2 * x[0] * x[1], x[0] ** 2 + 2 * x[1] * x[2], x[1] ** 2])

    def scons(self, x, gradient):
        return self.objcons(x)[1], sparse.coo_matrix([[x[1], x[0], 1.0]])

    def sphess(self, x, v):
        assert v.flags.c_contiguous
        mixed = 2 * x[0] + v[0]
        return sparse.coo_matrix([[2 * x[1], mixed, 0], [mixed, 2 * x[2], 2 * x[1]], [0, 2 * x[1], 0]])


@pytest.fixture
def requests(tmp_path, monkeypatch):
    """Installs a fake pycutest, and collects the arguments of its import_problem."""
    calls = []

    def import_problem(name, **keywords):
        calls.append((name, keywords))
        return Compiled()

    for name in ("DTOC4", "ONLYSIF", "ZAMB2-10"):
        (tmp_path / f"{name}.SIF").touch()
    fake = SimpleNamespace(import_problem=import_problem, get_mastsif_path=lambda: str(tmp_path))
    monkeypatch.setitem(sys.modules, "pycutest", fake)
    return calls


def load(name, size=None):
    return nlal.load("cutest", name=name, size=size, backend="pycutest")


def test_sizes_go_by_name_and_are_forced(requests):
    load("dtoc4", 123), load("ONLYSIF", "K=7"), load("ZAMB2m10")
    assert [(name, given["sifParams"], given["sifOptions"]) for name, given in requests] == [
        ("DTOC4", {"N": 123}, ["-force"]),
        ("ONLYSIF", {"K": 7}, ["-force"]),
        ("ZAMB2-10", None, None),
    ]


def test_bad_names_and_sizes_never_reach_the_compiler(requests):
    with pytest.raises(SettingError, match="Did you mean 'DTOC4'"):
        load("DTOC44")
    with pytest.raises(SettingError, match="name them"):
        load("ONLYSIF", 7)
    assert not requests


def test_fixed_variables_infinities_and_derivatives(requests):
    p = load("ONLYSIF")
    assert (p.n, list(p.h.lower), list(p.C.upper)) == (2, [-np.inf, 0], [np.inf])
    x, y = np.array([3.0, 0.0, 5.0])[::2], np.array([7.0])
    assert (p.objective(x), *p.constraints(x), *p.gradient(x)) == (95, 17, 30, 29)
    np.testing.assert_array_equal(p.jacobian(x).toarray(), [[5, 3]])  # both are zero at the start
    for weight in (1, 0.5, 0):
        expected = weight * np.array([[10, 6], [6, 4]]) + 7 * np.array([[0, 1], [1, 0]])
        np.testing.assert_allclose(p.hessian(x, y, weight).toarray(), expected)


@pytest.mark.parametrize("error", ["RuntimeError", "ImportError"])
def test_without_cutest_the_message_says_what_to_install(error, tmp_path, monkeypatch):
    (tmp_path / "pycutest.py").write_text(f"raise {error}('Could not find CUTEST installation')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pycutest", raising=False)
    with pytest.raises(Unavailable, match=r"CUTEst itself.*Could not find CUTEST"):
        load("DTOC4")


@pytest.mark.parametrize(("name", "size"), [("DTOC4", 100), ("OPTCTRL3", 40), ("ROSENBR", None)])
def test_an_installed_cutest_agrees_with_the_default_backend(name, size, tmp_path, monkeypatch):
    monkeypatch.setenv("PYCUTEST_CACHE", os.environ.get("PYCUTEST_CACHE", str(tmp_path)))
    try:
        theirs = load(name, size)
    except Unavailable:
        pytest.skip("CUTEst is not installed")
    ours = nlal.load("cutest", name=name, size=size)

    def invariants(p):
        """Figures that do not depend on the order of variables and rows."""
        x = p.x0 + 0.1
        J = p.jacobian_values(x) if p.m else []
        parts = (p.objective(x), p.gradient(x), p.constraints(x), J, p.hessian_values(x, np.zeros(p.m), 2.0))
        return [p.n, p.m, *(np.linalg.norm(part) for part in parts)]

    np.testing.assert_allclose(invariants(theirs), invariants(ours), rtol=1e-9)
    assert nlal.check_derivatives(theirs).ok
