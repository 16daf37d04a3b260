import os
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

import nlal
from nlal.model.quadratic import Quadratics
from nlal.model.terms import Box
from nlal.problems.convex.quadratic import ConvexQuadraticProblem


@pytest.fixture(scope="module")
def planted():
    return nlal.load("convex-qcqp", n=20, m=4, equalities=3, planted=True)


@pytest.mark.parametrize("solver", ["clarabel", "SCS"])
def test_returns_the_planted_point_and_multipliers(planted, solver):
    result = nlal.solve(planted, "cvx", solver=solver)
    assert result.verified
    assert result.x == pytest.approx(planted.solution[0], abs=1e-4)
    assert result.y == pytest.approx(planted.solution[1], abs=1e-4)


def test_a_looser_tolerance_takes_fewer_iterations(planted):
    loose, tight = (nlal.solve(planted, "cvx", tolerance=tolerance) for tolerance in (1e-1, 1e-6))
    assert 0 < loose.iterations < tight.iterations


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_limits(planted, solver):
    result = nlal.solve(planted, "cvx", solver=solver, max_iterations=2)
    assert (result.status, result.iterations) == ("iteration_limit", 2)
    assert nlal.solve(planted, "cvx", solver=solver, time_limit=1e-9).status == "time_limit"


@pytest.mark.parametrize(("square", "status"), [(1.0, "infeasible"), (0.0, "unbounded")])
def test_problems_without_a_solution(square, status):
    """min x s.t. ½x² + 1 ≤ 0, and s.t. −1 ≤ 0."""
    Q, c, d = np.array([[[0.0]], [[square]]]), np.array([[1.0], [0.0]]), np.array([0, 2 * square - 1])
    problem = ConvexQuadraticProblem(Quadratics(Q, c, d, np.zeros((0, 1)), np.zeros(0)), Box.free(1), "none")
    assert nlal.solve(problem, "cvx").status == status


def test_solvers_that_cannot_be_used(planted):
    misspelt = nlal.solve(planted, "cvx", solver="clarabell")
    assert misspelt.status == "unavailable"
    assert "Did you mean 'clarabel'" in misspelt.message
    assert nlal.solve(planted, "cvx", solver="osqp").status == "unsupported"
    with pytest.raises(nlal.InputError, match="native: CLARABEL refuses"):
        nlal.solve(planted, "cvx", native="no_such_option=1")


@pytest.mark.parametrize(("solver", "option"), [("clarabel", "equilibrate_enable"), ("scs", "normalize")])
def test_boolean_native_options(planted, solver, option):
    on, off, text = (
        nlal.solve(planted, "cvx", solver=solver, native=native, max_iterations=5)
        for native in ({option: True}, {option: False}, f"{option}=false verbose=false")
    )
    assert np.array_equal(off.x, text.x) and not np.array_equal(off.x, on.x)
    assert on.details["build"].startswith(f"{solver.upper()} {version(solver)}, through cvxpy")


@pytest.mark.parametrize("native", ["presolve_enable=maybe", "direct_solve_method=none", "max_iter=-1"])
def test_bad_native_values(planted, native):
    with pytest.raises(nlal.InputError, match="native: CLARABEL refuses"):
        nlal.solve(planted, "cvx", native=native)


@pytest.mark.parametrize(("name", "optimum"), [("truss2", -123.3804), ("qap5", -436.0)])
def test_sdplib_answers_pass_the_check(name, optimum):
    file = Path(os.environ.get("NLAL_DATA", "nowhere"), "sdplib", f"{name}.dat-s")
    if not file.exists():
        pytest.skip("NLAL_DATA has no SDPLIB")
    result = nlal.solve(nlal.load("sdpa", file=str(file)), "cvx")
    assert result.verified and result.objective == pytest.approx(optimum, rel=1e-6)
