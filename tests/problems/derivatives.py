"""Central differences against every derivative that a problem offers."""

import numpy as np
import pytest


def check_derivatives(problem, quadratic=False):
    """Where f and c are `quadratic`, a difference of any length is exact up to round-off."""
    t, tolerance = (1.0, {"abs": 1e-10}) if quadratic else (1e-6, {"rel": 1e-6, "abs": 1e-6})
    rng = np.random.default_rng(0)
    x, v, y = rng.standard_normal(problem.n), rng.standard_normal(problem.n), rng.standard_normal(problem.m)

    def agree(derivative, function):
        assert derivative == pytest.approx((function(x + t * v) - function(x - t * v)) / (2 * t), **tolerance)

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
