"""convex-qp, and auto's choice of it, against planted solutions, closed forms and HiGHS."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import nlal
from nlal.model.pattern import Pattern
from nlal.model.terms import Box
from nlal.problems.files.sparse_qp import SparseQp
from nlal.problems.readers.outline import Outline, QuadraticProgram
from nlal.reformulations.presolve import Presolved
from nlal.solvers.native.convex_qp import finish, newton, path
from nlal.solvers.native.convex_qp.convexity import is_semidefinite
from nlal.solvers.native.convex_qp.program import Program
from nlal.verify.divergence import Trend, trend
from tests.solvers.textbook import Textbook

INF = np.inf


def qp(P, q, A, rows, bounds=(-INF, INF), constant=0.0):
    """`rows` and `bounds` are pairs (lower, upper)."""
    A = sparse.csr_array(A, dtype=float)
    m, n = A.shape
    bounds, rows = (
        np.column_stack([np.broadcast_to(end, size) for end in pair]).astype(float)
        for pair, size in ((bounds, n), (rows, m))
    )
    P = sparse.csr_array((n, n) if P is None else P, dtype=float)
    return SparseQp(QuadraticProgram(Outline(Path("qp"), bounds, rows), P, np.array(q, float), constant, A))


def limits_around(z, rng, active):
    """Limits of every kind, and multipliers that make z optimal."""
    kind, size = np.where(rng.random(z.size) < active, *rng.integers([0, 5], [5, 9], (z.size, 2)).T), z.size
    lower = z - np.array([0, 0, 0, INF, 1, 1, INF, 1, INF])[kind]
    upper = z + np.array([0, INF, 1, 0, 0, INF, 1, 1, INF])[kind]
    return lower, upper, np.array([1, -1, -1, 1, 1, 0, 0, 0, 0])[kind] * rng.uniform(0.5, 2, size)


def planted(seed, n=80, m=40, decades=0.0, density=0.15):
    """A problem whose units are spread over this many decades, with its solution and optimal value."""
    rng = np.random.default_rng(seed)
    x, (A, R) = rng.normal(size=n), (rng.normal(size=(k, n)) * (rng.random((k, n)) < density) for k in (m, n))
    P, (*bounds, u), (*rows, y) = (
        R.T @ R + np.eye(n),
        limits_around(x, rng, 0.3),
        limits_around(A @ x, rng, 0.5),
    )
    q = -P @ x - u - y @ A
    c, r, k = (10 ** rng.uniform(-decades / 2, decades / 2, size) for size in (n, m, None))
    scaled = qp(
        k * c * P * c[:, None], k * c * q, r[:, None] * A * c, r * np.array(rows), np.array(bounds) / c
    )
    return scaled, x / c, k * y / r, k * (x @ P @ x / 2 + q @ x)


def differences(n, order):
    return sparse.csr_array(np.diff(np.eye(n), order, axis=0))


@pytest.mark.parametrize(("seed", "decades", "density"), [(0, 0, 0.15), (1, 0, 1), (2, 6, 0.15), (3, 6, 1)])
def test_auto_finds_a_planted_solution_in_any_units(seed, decades, density):
    problem, x, y, f = planted(seed, decades=decades, density=density)
    result = nlal.solve(problem)
    assert result.verified and result.details["chosen"] == "convex-qp" and result.iterations <= 25
    assert result.objective == pytest.approx(f, rel=1e-6) and result.x == pytest.approx(x, rel=0.02)
    assert decades or result.y == pytest.approx(y, abs=1e-3)


def test_rows_with_offsets_and_dense_patterns():
    problem = Textbook(
        lambda x: ((x[0] - 2) ** 2 + (x[1] - 4) ** 2) / 2 + 7,
        [5, 5],
        lambda x: [x[0] + 7, x[1] - 1],
        Box([8, -9], [8, 1]),
    )
    problem.quadratic_objective = problem.affine_constraints = True
    result = nlal.solve(problem, "convex-qp")
    assert result.verified and [*result.x, *result.y] == pytest.approx([1, 2, 1, 2], abs=1e-4)


def started(problem):
    program = Program.of(problem)
    walk = path.Path(program, program.newton_system())
    path.start(walk)
    return program, walk


@pytest.mark.parametrize("curvature", [1.0, 0.0])
def test_a_step_solves_the_unreduced_equations(curvature):
    """With pivoting for the QP, and by the normal equations for the LP."""
    data, rng, rho, delta = planted(4, 12, 9, density=0.5)[0], np.random.default_rng(0), 0.3, 0.2
    p, walk = started(
        qp(curvature * data.P, data.q, data.A, (data.C.lower, data.C.upper), (data.h.lower, data.h.upper))
    )
    x, t, w, k, step = walk.x, walk.t, walk.w, p.inequalities, newton.Step(p)
    assert walk.newton.is_normal == (not curvature)
    step.change[:] = rng.normal(size=k)
    walk.newton.factor(t, w, rho, delta)
    walk.newton.solve(t, w, walk.primal, walk.dual, 1e-14, step)
    P, A, dx = p.hessian.to_dense(p.hessian_values), p.jacobian.to_dense(p.A[2]), step.x[:12]
    G, slacks = (
        p.sign[:, None] * np.vstack([np.eye(12), A])[p.at],
        np.append(t + step.t, np.zeros(w.size - k)),
    )
    assert P @ (x + dx) + rho * dx + p.q == pytest.approx((w + step.w) @ G, abs=1e-9)
    assert G @ (x + dx) - p.bound + delta * step.w == pytest.approx(slacks, abs=1e-9)
    assert w[:k] * step.t + t * step.w[:k] == pytest.approx(step.change, abs=1e-9)
    assert (t + step.primal * step.t).min() == pytest.approx(0, abs=1e-12)


def test_a_step_of_ordinary_length_does_not_spoil_the_dual_residual():
    program, walk = started(qp(np.eye(2), [0, 0], [[1, 1]], (1, INF)))
    for _ in range(4):
        path.step(walk, 0.0)
    step = newton.Step(program)  # the dual residual stays as it is
    step.x[:], step.t[:], step.w[:], step.primal, step.dual = 1.0, 1.0, program.P[2][0], 1.0, 0.5
    walk._take(step, 1.0)
    assert walk.dual_error < 1e-6


def test_centrality_correctors_save_iterations(monkeypatch):
    def iterations(correctors):
        monkeypatch.setattr(path, "CORRECTORS", correctors)
        return sum(nlal.solve(planted(seed)[0]).iterations for seed in range(6))

    assert iterations((0, 0, 0)) < iterations(())


def test_a_convex_fit_whose_multipliers_are_huge():
    """As in LISWET7. A line fits concave data best, but a violation of 1e-5 would let f fall to 0."""
    n = 2000
    t = np.linspace(0, 1, n)
    data = np.sin(np.pi * t)
    result = nlal.solve(qp(sparse.eye_array(n), -data, differences(n, 2), (0, INF), constant=data @ data / 2))
    assert result.verified and result.objective == pytest.approx(n * data.var() / 2, rel=1e-6)


def test_no_creeping_where_the_rows_leave_no_interior():
    """POWELL20. Its rows add up to 0 ≥ 0, so all of them hold with equality."""
    n = 1000
    k = np.arange(1, n + 1)
    rises = (-1.0) ** k * k - 0.5
    x = np.cumsum(rises)
    A = np.roll(np.eye(n), 1, axis=1) - np.eye(n)
    result = nlal.solve(qp(sparse.eye_array(n), np.zeros(n), A, (rises, INF)))
    assert result.verified and result.iterations <= 30
    assert result.objective == pytest.approx(n * x.var() / 2, rel=1e-6)


def test_rows_too_large_to_verify_still_give_the_optimum_soon():
    """As in BOYD1, whose rows have values near 1e12, and so a rounding of 1e-4."""
    rng = np.random.default_rng(0)
    x, A, y = np.maximum(rng.normal(0, 1e3, 2000), 0), rng.normal(0, 1e9, (18, 2000)), rng.normal(0, 1e-7, 18)
    q, b = 100.0 * (x == 0) - x - y @ A, A @ x
    result = nlal.solve(qp(sparse.eye_array(2000), q, A, (b, b), (0, INF)))
    assert (result.status, result.verified) == ("stalled", False) and "too large" in result.message
    assert result.objective == pytest.approx(x @ x / 2 + q @ x, rel=1e-6) and result.iterations <= 50


def test_linear_programs_get_the_status_and_value_that_highs_gives():
    seen = set()
    for seed in range(24):
        rng, m = np.random.default_rng(seed), (45, 70, 120)[seed % 3]
        A, b, q = (
            rng.normal(size=(m, 60)) * (rng.random((m, 60)) < 0.1),
            rng.normal(1, 1, m),
            rng.normal(size=60),
        )
        truth = linprog(q, A, b, options={"presolve": False})
        result, status = (
            nlal.solve(qp(None, q, A, (-INF, b), (0, INF))),
            {0: "converged", 2: "infeasible", 3: "unbounded"}[truth.status],
        )
        assert (result.status, result.details["chosen"]) == (status, "convex-qp"), seed
        assert truth.status or result.objective == pytest.approx(truth.fun, rel=1e-6)
        assert status != "unbounded" or result.feasibility <= 1e-6
        seen.add(status)
    assert len(seen) == 3


@pytest.mark.parametrize(("rise", "status"), [(0.5, "unbounded"), (-1e-3, "infeasible")])
def test_a_ray_in_the_null_space_counts_only_if_there_is_a_feasible_point(rise, status):
    D = differences(120, 1)
    A = sparse.vstack([D, D.sum(axis=0)[None]])
    result = nlal.solve(qp(D.T @ D, -np.ones(120), A, ([0] * 119 + [-INF], [INF] * 119 + [rise]), (0, INF)))
    assert (result.status, result.details["chosen"]) == (
        status,
        "convex-qp",
    ) and result.evidence == "confirmed"


def test_a_ray_must_descend_without_curving_or_meeting_a_limit():
    def is_ray(d, P=None, q=(-1, 0), row=0.0, upper=INF):
        problem = qp(P, q, [[1, -1]], (-INF, row), (0, upper))
        return trend(problem, np.zeros(2), np.array(d, float)) is Trend.UNBOUNDED

    assert is_ray([1, 1]) and is_ray([1, 1], P=[[1, -1], [-1, 1]]) and is_ray([1, 0], row=INF)
    assert is_ray([1, 1 - 1e-9])  # so small an error is repaired
    assert not is_ray([1, 1 - 1e-7]) and not is_ray([1, 1], upper=1e12)
    assert not is_ray([1, 1], q=(-1, 1)) and not is_ray([1, 1], P=1e-20 * np.eye(2))


def test_a_far_solution_is_not_taken_for_none():
    weak = nlal.solve(qp(1e-13 * np.eye(2), [-1, -1], [[1, -1]], (0, 0), (0, INF)), "convex-qp")
    assert weak.verified and weak.iterations < 30 and weak.objective == pytest.approx(-1e13)
    chain = qp(None, np.eye(9)[-1], np.eye(8, 9, 1) - 10 * np.eye(8, 9), (0, INF), (1, INF))
    assert nlal.solve(chain, "convex-qp").objective == pytest.approx(1e8)


@pytest.mark.parametrize("seed", range(6))
def test_convexity_agrees_with_the_eigenvalues(seed):
    rng = np.random.default_rng(seed)
    R, units = rng.normal(size=(20, 60)), 10 ** rng.uniform(-6, 6, 60)
    R[:, seed] = 0
    v = np.linalg.svd(R[:, 10:])[2][-1]
    bent = R.T @ R - 0.01 * np.outer(*[np.append(np.zeros(10), v)] * 2)
    lower = Pattern((60, 60), np.tril_indices(60), symmetric=True)
    for pattern in (lower, Pattern((60, 60), symmetric=True)):
        verdicts = [
            is_semidefinite(pattern, (units * P * units[:, None])[pattern.rows, pattern.cols])
            for P in (R.T @ R, bent)
        ]
        assert verdicts == [True, False]


def test_nonconvex_small_and_warm_problems_go_to_the_general_method():
    D = differences(120, 1)
    saddle = qp(D.T @ D - 0.01 * sparse.eye_array(120), np.zeros(120), D, (-1, 1), (-1, 1))
    assert "a convex objective" in nlal.solve(saddle, "convex-qp").message
    problem = planted(0)[0]
    cold = nlal.solve(problem)
    warm = nlal.solve(problem, x0=cold.x, y0=cold.y)
    for result in (nlal.solve(saddle), nlal.solve(planted(0, 20, 10)[0]), warm):
        assert result.verified and result.details["chosen"] == "newton-al"
    assert warm.iterations < cold.iterations


def test_newton_al_stands_in_where_it_fails(monkeypatch):
    def refuse(self):
        self._is_right = False

    monkeypatch.setattr(newton.Newton, "_factor", refuse)
    problem, _, _, value = planted(0)
    result = nlal.solve(problem)
    assert result.details["chosen"] == "newton-al" and "cannot be factored" in result.details["convex-qp"]
    assert result.verified and result.objective == pytest.approx(value, rel=1e-6)


def test_a_limit_returns_a_point_within_the_bounds():
    problem = planted(0)[0]
    result = nlal.solve(problem, max_iterations=3)
    assert (result.status, result.iterations) == ("iteration_limit", 3) and not problem.h.excess(
        result.x
    ).any()


def transport(seed, sources=12, sinks=15):
    """Its rows are dependent. Returns the costs, the matrix and the right side."""
    rng = np.random.default_rng(seed)
    A = np.vstack([np.kron(np.eye(sources), np.ones(sinks)), np.kron(np.ones(sources), np.eye(sinks))])
    return rng.integers(1, 20, sources * sinks).astype(float), A, A @ rng.integers(0, 4, sources * sinks)


@pytest.mark.parametrize("seed", range(4))
def test_an_optimum_that_is_cut_off_gives_a_certificate_from_the_iterates(seed, monkeypatch):
    """No single row shows it, and most multipliers of the bounds must vanish."""
    monkeypatch.setattr(finish, "diagnose", lambda *given: pytest.fail("the iterates gave no certificate"))
    q, A, b = transport(seed)
    least = linprog(q, A_eq=A, b_eq=b).fun
    for factor, status in ((0.999, "infeasible"), (1.001, "converged")):
        rows = np.append(b, -INF), np.append(b, factor * least)
        result = nlal.solve(qp(None, q * (seed % 2), np.vstack([A, q]), rows, (0, INF)))
        assert result.status == status and result.iterations <= 20
        assert result.verified or result.evidence == "confirmed"


def test_the_least_violation_decides_where_the_iterates_do_not(monkeypatch):
    monkeypatch.setattr(finish.Attempt, "_certified", lambda *given: None)
    q, A, b = transport(0)
    b[0] += 1
    result = nlal.solve(qp(None, q, A, (b, b), (0, INF)))
    assert (result.status, result.evidence, result.details["chosen"]) == (
        "infeasible",
        "confirmed",
        "convex-qp",
    )


def test_rows_that_conflict_by_less_than_the_tolerance_are_met():
    q, A, b = transport(1)
    b[0] += 1e-5  # shared by 27 rows
    problem = qp(None, 0 * q, A, (b, b), (0, INF))
    assert nlal.solve(problem).verified and nlal.solve(problem, tolerance=1e-8).status == "infeasible"


def test_free_variables_and_dense_columns():
    """A fit in the maximum norm: every column is free and dense."""
    t = np.cos(np.linspace(0, np.pi, 6 * 40 + 1))
    V, ones = np.vander(t, 6), np.ones((t.size, 1))
    rows = np.r_[t**6, np.full(t.size, -INF)], np.r_[np.full(t.size, INF), t**6]
    result = nlal.solve(qp(None, np.eye(7)[-1], np.block([[V, ones], [V, -ones]]), rows))
    assert result.verified and result.objective == pytest.approx(2.0**-5, rel=1e-5)  # Chebyshev's theorem


def test_a_presolve_that_misleads_costs_only_time(monkeypatch):
    q, A, b = transport(2)
    problem = qp(None, q, A, (b, b), (0, np.where(np.arange(q.size) % 10, INF, 0)))
    truth = nlal.solve(problem)
    monkeypatch.setattr(Presolved, "gradient", lambda self, x: np.ones(self.n))
    result = nlal.solve(problem)
    assert (
        result.verified and result.details["chosen"] == "convex-qp" and result.iterations > truth.iterations
    )
    assert result.objective == pytest.approx(truth.objective, rel=1e-6)
