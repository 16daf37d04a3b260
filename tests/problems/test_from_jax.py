import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen_der, rosen_hess

import nlal
from nlal.model.gathering import NewEntries

jax = pytest.importorskip("jax")
jnp = jax.numpy


def rosenbrock(x, a=100):
    return jnp.sum(a * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def test_exact_in_float64_and_compiled_beforehand():
    traces = []

    def fun(x, a):
        traces.append(x)
        return rosenbrock(x, a)

    rows = [{"type": "ineq", "fun": lambda x: 2 - x @ x}, LinearConstraint([1, -1], 0, 0)]
    p = nlal.jax_problem(fun, [0.6, 0.9], args=(100,), bounds=[(0, None)] * 2, constraints=rows)
    traces.clear()
    x = np.array([0.3, 1 / 3])
    np.testing.assert_allclose(p.gradient(x), rosen_der(x), rtol=1e-14)
    np.testing.assert_allclose(p.hessian(x, np.array([3.0, 1.0])), rosen_hess(x) - 6 * np.eye(2), rtol=1e-13)
    assert nlal.solve(p).verified
    assert not traces
    assert jnp.ones(1).dtype == np.float32  # the user's setting is untouched


def test_large_problems_are_sparse_and_a_new_branch_is_noticed():
    n = 400
    rows = NonlinearConstraint(lambda x: x[:-1] ** 2 + jnp.where(x[1:] > 5, x[1:], 0), -np.inf, 4)
    p = nlal.jax_problem(rosenbrock, np.zeros(n), constraints=rows)
    x, y = np.random.default_rng(0).uniform(1, 2, n), np.ones(n - 1)
    assert (p.jacobian_pattern.size, p.hessian_pattern.size) == (n - 1, 2 * n - 1)
    np.testing.assert_allclose(p.hessian(x, y).toarray(), rosen_hess(x) + np.diag([*2 * y, 0]), rtol=1e-12)
    with pytest.raises(NewEntries):
        p.jacobian(x + 5)
    p.lay_out()
    exact = sparse.diags_array([2 * (x[:-1] + 5), y], offsets=[0, 1], shape=(n - 1, n))
    assert abs(p.jacobian(x + 5) - exact).max() < 1e-13


def test_numpy_code_gets_a_clear_message():
    with pytest.raises(nlal.InputError, match=r"cannot trace fun; use jax\.numpy"):
        nlal.jax_problem(lambda x: np.sin(x[0]), [1.0])
