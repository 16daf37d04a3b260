import os
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

import nlal
from nlal.model.quadratic import Quadratics
from nlal.model.terms import Box
from nlal.problems.convex.quadratic import ConvexQuadraticProblem
from nlal.problems.sdp import cone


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


def ring(tmp_path, diagonal, n=31):
    """max ⟨L, Y⟩/4 on a cycle, with Y_ii = diagonal for the first len(diagonal) vertices."""
    lines = [len(diagonal), 1, n, " ".join(map(str, diagonal))]
    for i in range(1, n + 1):
        lines += [f"0 1 {i} {i} 0.5", f"0 1 {min(i, i % n + 1)} {max(i, i % n + 1)} -0.25"]
    lines += [f"{i} 1 {i} {i} 1" for i in range(1, len(diagonal) + 1)]
    (file := tmp_path / "ring.dat-s").write_text("".join(f"{line}\n" for line in lines))
    return nlal.load("sdpa", file=file)


def test_clarabel_gets_the_dual_of_a_sparse_sdp(tmp_path):
    result = nlal.solve(ring(tmp_path, [1] * 31), "cvx")
    assert result.verified and "for the dual" in result.message
    assert result.objective == pytest.approx(31 * (1 + np.cos(np.pi / 31)) / 2, rel=1e-6)
    assert nlal.solve(ring(tmp_path, [1] * 30 + [-1]), "cvx").status == "infeasible"
    assert nlal.solve(ring(tmp_path, [1] * 30), "cvx").status == "unbounded"


def test_an_error_in_the_factor_is_removed_where_the_dual_matrix_is_huge():
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    S, exact = rotation * [0, 1e-8, 1e6] @ rotation.T, rotation[:, :2]
    V = cone._aligned(exact + 1e-8 * rotation[:, 2:], S)
    assert np.abs(S @ V).max() < 1e-7 and np.abs(V - exact).max() < 1e-12


@pytest.mark.parametrize(
    ("name", "optimum"), [("truss2", -123.3804), ("qap5", -436.0), ("control1", 17.78463)]
)
def test_sdplib_answers_pass_the_check(name, optimum):
    file = Path(os.environ.get("NLAL_DATA", "nowhere"), "sdplib", f"{name}.dat-s")
    if not file.exists():
        pytest.skip("NLAL_DATA has no SDPLIB")
    result = nlal.solve(nlal.load("sdpa", file=str(file)), "cvx")
    assert result.verified and result.objective == pytest.approx(optimum, rel=1e-6)
