import numpy as np
import pytest
from scipy.optimize import minimize

import nlal
from tests.problems.derivatives import check_derivatives

EDGES = {"tree": [5], "path": [5], "ring": [6], "complete": [15], "random": range(6, 12)}


@pytest.mark.parametrize("graph", EDGES)
def test_the_rows_hold_just_when_all_agree_and_the_derivatives_are_right(graph):
    problem = nlal.load("consensus", agents=6, features=3, samples=7, graph=graph)
    check_derivatives(problem)
    J = problem.jacobian(problem.x0).toarray()
    assert problem.m / 3 in EDGES[graph] and np.linalg.matrix_rank(J) == 15
    assert not problem.constraints(np.tile([1.0, 2, 3], 6)).any()
    assert np.linalg.norm(J, 2) <= problem.constants.B1 + 1e-12


@pytest.mark.parametrize("method", ["auto", "prox-al"])
def test_the_agents_find_the_fit_of_the_pooled_data(method):
    problem = nlal.load("consensus", agents=4, features=2)
    A, b = problem.A.reshape(-1, 2), problem.b.ravel()
    pooled = minimize(lambda x: np.sum(1 - 1 / (1 + (A @ x - b) ** 2)) / 20, problem.truth, tol=1e-10)
    result = nlal.solve(problem, method, tolerance=1e-5)
    assert result.verified and result.objective == pytest.approx(pooled.fun, rel=1e-4)
    assert result.x == pytest.approx(np.tile(pooled.x, 4), abs=1e-3)
    assert pooled.x == pytest.approx(problem.truth, abs=0.06)


def test_the_curvature_constants_are_attained():
    problem = nlal.load("consensus", agents=1, features=1, samples=1)
    a, b, k = problem.A.item(), problem.b.item(), problem.constants
    curvatures = [problem.hessian_values(np.array([(b + t) / a]), []).item() for t in np.arange(-3, 3, 0.25)]
    assert (min(curvatures), max(curvatures)) == pytest.approx((-k.m_f, k.L_f))
