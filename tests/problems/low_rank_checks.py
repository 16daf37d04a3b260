"""Central differences against every derivative that a problem offers."""

import numpy as np
from numpy.testing import assert_allclose


def check_derivatives(problem):
    rng = np.random.default_rng(0)
    x, v, y = rng.standard_normal(problem.n), rng.standard_normal(problem.n), rng.standard_normal(problem.m)

    def agree(derivative, function):
        assert_allclose(derivative, (function(x + 1e-6 * v) - function(x - 1e-6 * v)) / 2e-6, 1e-6, 1e-6)

    def lagrangian_gradient(x):
        return 0.7 * problem.gradient(x) + problem.jtprod(x, y)

    agree(problem.gradient(x) @ v, problem.objective)
    agree(problem.jprod(x, v), problem.constraints)
    agree(problem.jtprod(x, y) @ v, lambda x: y @ problem.constraints(x))
    agree(problem.hessian_operator(x, y, 0.7)(v), lagrangian_gradient)
    if problem.jacobian_pattern is not None:
        agree(problem.jacobian(x) @ v, problem.constraints)
    if problem.hessian_pattern is not None:
        agree(problem.hessian(x, y, 0.7) @ v, lagrangian_gradient)
