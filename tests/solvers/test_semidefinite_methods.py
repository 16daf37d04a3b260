import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import linalg, sparse

import nlal
from nlal.model.semidefinite import Program
from nlal.problems.sdp import bounds
from nlal.problems.sdp.burer_monteiro import BurerMonteiro
from nlal.solvers.native.semidefinite import factor, interior
from nlal.solvers.native.semidefinite.directions import Cholesky, Orthogonal
from nlal.solvers.native.semidefinite.schur import Layout

METHODS = ["auto", "sdp-ipm", "low-rank-al"]


def from_matrices(F, c, sizes=None, rank=None):
    F = np.array(F, dtype=float)
    k, i, j = np.nonzero(np.tril(F))
    program = Program(sizes or (F.shape[1],), np.array(c, dtype=float), k, i, j, F[k, i, j])
    return BurerMonteiro(program, rank, 0, "test")


def symmetric(rng, m, sizes, density=1.0):
    inside = linalg.block_diag(*(np.ones((n, n)) if n > 0 else np.eye(-n) for n in sizes))
    F = rng.standard_normal((m, *inside.shape)) * inside * (rng.random((m, *inside.shape)) < density)
    return F + F.mT


def planted(sizes, m, seed=0):
    """Complementary Y and S make the optimum cᵀy."""
    rng = np.random.default_rng(seed)
    F, y = symmetric(rng, m, sizes), rng.standard_normal(m)
    Q = linalg.block_diag(*(linalg.qr(rng.normal(size=(n, n)))[0] if n > 0 else np.eye(-n) for n in sizes))
    in_range = np.arange(len(Q)) % 4 == 0
    c = np.tensordot(F, Q * in_range @ Q.T)
    return from_matrices([np.tensordot(y, F, 1) - Q * ~in_range @ Q.T, *F], c, sizes), c @ y


def theta_of_paley(q):
    """Lovász's ϑ of a Paley graph is √q."""
    squares = {a * a % q for a in range(q)}
    edges = np.array([(i, j) for j, i in combinations(range(q), 2) if i - j in squares])
    (i, j), rows = np.tril_indices(q), np.arange(q)
    k = np.r_[0 * i, np.ones(q, dtype=int), 2 + np.arange(len(edges))]
    c, i, j = np.eye(1, 1 + len(edges))[0], np.r_[i, rows, edges[:, 0]], np.r_[j, rows, edges[:, 1]]
    return BurerMonteiro(Program((q,), c, k, i, j, np.ones(k.size)), None, 0, "theta"), math.sqrt(q)


def bisection_of_cycle(n):
    """No feasible Y is definite. The optimum is n/4 times the Laplacian's second eigenvalue."""
    eye = np.eye(n)
    L = 2 * eye - np.roll(eye, 1, 0) - np.roll(eye, -1, 0)
    problem = from_matrices([-L / 4, np.ones((n, n)), *map(np.diag, eye)], [0] + [1] * n)
    return problem, -n / 2 * (1 - math.cos(2 * math.pi / n))


def solved(problem, optimum, method, **options):
    result = nlal.solve(problem, method, max_iterations=400, **options)
    assert (result.status, result.verified) == ("converged", True), result.message
    assert result.objective == pytest.approx(optimum, rel=1e-4, abs=1e-4)
    return result


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("known", [planted((6, -4, 3), 8), theta_of_paley(13), bisection_of_cycle(12)])
def test_known_optima(known, method):
    solved(*known, method)


def test_blocks_of_every_kind_in_the_interior_method():
    assert solved(*planted((34, 5, 5, -6), 30), "sdp-ipm").iterations < 25


@pytest.mark.parametrize(
    ("build", "order", "chosen"),
    [
        (theta_of_paley, 29, "sdp-ipm"),
        (theta_of_paley, 101, "low-rank-al"),
        (bisection_of_cycle, 150, "low-rank-al"),
    ],
)
def test_auto_does_not_factorise_the_newton_system_of_the_factor(build, order, chosen):
    result = solved(*build(order), "auto")
    assert result.details["chosen"] == chosen
    assert "factorisations" not in result.details


def test_the_rank_grows_until_the_gap_closes(monkeypatch):
    monkeypatch.setattr("nlal.solvers.native.semidefinite.low_rank.FIRST_WIDTH", 0.0)
    result = nlal.solve(nlal.load("maxcut", n=80), "low-rank-al")
    assert result.verified and result.details["rank"] > 2 and 0 <= result.measures["gap"] < 2e-5


def test_large_orders_find_the_same_directions(monkeypatch):
    monkeypatch.setattr(factor, "DENSE_EIGENVALUES", 0)
    test_the_rank_grows_until_the_gap_closes(monkeypatch)


def test_a_rank_that_the_user_gives_is_kept():
    result = nlal.solve(nlal.load("maxcut", n=80, rank=2))
    assert result.verified and result.x.size == 160 and result.measures["gap"] > 1e-3


def test_a_warm_start_is_short():
    problem = nlal.load("maxcut", n=120)
    cold = nlal.solve(problem)
    warm = nlal.solve(problem, x0=cold.x, y0=cold.y)
    assert warm.verified and warm.iterations <= 3 < cold.iterations


def without_solution(kind, seed):
    rng = np.random.default_rng(seed)
    F, B = symmetric(rng, 7, (10,)), rng.standard_normal((10, 10))
    D = B @ B.T + np.eye(10)
    if kind != "infeasible":  # D is a ray
        F -= np.tensordot(F, D)[:, None, None] * D / np.vdot(D, D)
        F[0] += D / 10
    c = np.trace(F[1:], axis1=1, axis2=2)
    if kind == "infeasible":  # the constraints add up to ⟨D, Y⟩ = −1
        F[1], c[0] = D - F[2:].sum(axis=0), -1 - c[1:].sum()
    if kind == "both":  # a further block must be negative
        F = np.pad(F, ((0, 1), (0, 1), (0, 1)))
        F[-1, -1, -1], c = 1.0, [*c, -1]
    return from_matrices(F, c)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["unbounded", "infeasible", "both"])
def test_auto_says_why_there_is_no_solution(kind, seed):
    result = nlal.solve(without_solution(kind, seed), max_iterations=100)
    assert result.status == kind.replace("both", "infeasible") and not result.verified
    assert result.evidence == "confirmed"


def test_a_far_solution_is_not_unbounded():
    """max 2·Y₁₂ − Y₂₂/1e5 with Y₁₁ = 1 has Y₂₂ = 1e10."""
    result = nlal.solve(from_matrices([[[0, 1], [1, -1e-5]], [[1, 0], [0, 0]]], [1]), max_iterations=400)
    assert result.status != "unbounded" and result.objective == pytest.approx(1e5, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_program_with_a_duality_gap_is_not_verified_at_a_wrong_value(method):
    """Y₁₁ = 0 forces Y₁₂ = 0 and so Y₃₃ = 1, but the least violation allows Y₃₃ = 0."""
    second = [[0, 1, 0], [1, 0, 0], [0, 0, 1]]
    problem = from_matrices([np.diag([0, 0, -1]), np.diag([1, 0, 0]), second], [0, 1])
    result = nlal.solve(problem, method, max_iterations=150)
    assert not result.verified or result.objective == pytest.approx(-1, abs=1e-3)


def test_dependent_constraints():
    problem, optimum = planted((6,), 5)
    p = problem.program
    again = p.k == 1
    i, j, values = (np.r_[v, v[again]] for v in (p.i, p.j, p.values))
    twice = replace(p, c=np.r_[p.c, p.c[0]], k=np.r_[p.k, 6 * p.k[again]], i=i, j=j, values=values)
    solved(BurerMonteiro(twice, None, 0, "twice"), optimum, "sdp-ipm")


@pytest.mark.parametrize(("sizes", "density"), [((5, -3), 1), ((40, 4, 4, -7), 0.02), ((36, 36), 1)])
def test_both_ways_solve_the_schur_system(sizes, density):
    rng = np.random.default_rng(0)
    F = symmetric(rng, 7, sizes, density)
    problem = from_matrices(F, np.ones(6), sizes)
    F, layout = F[1:] / problem.program.norms[1:, None, None], Layout(problem.factored)
    X, W = (B @ B + np.eye(len(B)) for B in symmetric(rng, 2, sizes))
    M, r = np.tensordot(F, X @ F @ W, ((1, 2), (1, 2))), rng.standard_normal(6)
    X, W = ([B[rows[:, :, None], rows[:, None]] for rows in layout.rows] for B in (X, W))
    L, K = [np.linalg.cholesky(B) for B in X], [np.linalg.cholesky(B).mT for B in W]
    for system in (Cholesky(layout, X, W), Orthogonal(layout, L, K)):
        dy, change = system.solve(r)
        assert M @ dy == pytest.approx(r) and layout.A @ change == pytest.approx(r)


def test_auto_goes_on_where_the_interior_method_stalls(monkeypatch):
    step = interior.Path.step

    def fragile(path, *arguments):
        if path.gap < 1e-3:
            raise np.linalg.LinAlgError
        step(path, *arguments)

    monkeypatch.setattr(interior.Path, "step", fragile)
    result = solved(*planted((6, -4, 3), 8), "auto")
    assert (result.details["chosen"], result.details["setting"]) == ("newton-al", "warm")


@pytest.mark.parametrize("method", METHODS[1:])
def test_other_problems_are_unsupported(method):
    assert nlal.solve(nlal.load("gen-eig"), method).status == "unsupported"


def test_the_eigenvalue_floor_is_sharp_for_badly_scaled_blocks():
    rng = np.random.default_rng(0)
    Qs = [linalg.qr(rng.normal(size=(n, n)))[0] for n in (1, 2, 90, 3, 30, 30)]
    spectra = [np.geomspace(1e-4 if len(Q) == 90 else 1e-3, 1e4, len(Q)) for Q in Qs]
    S = linalg.block_diag(*(Q * values @ Q.T for Q, values in zip(Qs, spectra, strict=True)))
    order = rng.permutation(len(S))
    assert 0.999e-4 < bounds.eigenvalue_floor(sparse.csr_array(S[order][:, order])) <= 1e-4
