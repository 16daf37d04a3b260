import itertools
import math
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import nlal
from nlal.problems.sdp import bounds, cone
from nlal.problems.sdp.maxcut import random_graph
from tests.problems.derivatives import check_derivatives

PENTAGON = [(i + 1, (i + 1) % 5 + 1) for i in range(5)]
# Lovász's ϑ of the pentagon, √5; then max 2a − b + w over a + b = 1 and w = 2·Y₁₂ with a unit diagonal.
THETA = "".join(
    [f"0 1 {i} {j} 1\n" for i in range(1, 6) for j in range(i, 6)]
    + [f"1 1 {i} {i} 1\n" for i in range(1, 6)]
    + [f"{k} 1 {i} {j} 1\n" for k, (i, j) in enumerate(PENTAGON, start=2)]
)
REST = "0 2 1 1 2\n0 2 2 2 -1\n7 2 1 1 1\n7 2 2 2 1\n0 3 1 2 1\n8 3 1 1 1\n9 3 2 2 1\n"
THREE_BLOCKS = "9\n3\n5 -2 2\n1 0 0 0 0 0 1 1 1\n" + THETA + REST
OPTIMUM = math.sqrt(5) + 2 + 2


@pytest.fixture
def load(tmp_path, empty_cache):
    def load(family, text, **keys):
        (tmp_path / "input").write_text(text)
        return nlal.load(family, file=tmp_path / "input", **keys)

    return load


def test_derivatives_with_blocks_of_several_ranks(load):
    problem = load("sdpa", THREE_BLOCKS)
    assert problem.ranks == [4, 1, 2]
    check_derivatives(problem)


@pytest.mark.parametrize(("method", "options"), [("prox-al", {}), ("classic-al", {}), ("cvx", {})])
def test_three_blocks_reach_the_known_optimum(load, method, options):
    problem = load("sdpa", THREE_BLOCKS)
    result = nlal.solve(problem, method, **options)
    assert result.verified and result.objective == pytest.approx(OPTIMUM, abs=1e-5)
    assert result.measures["primal_bound"] - 1e-12 <= OPTIMUM <= result.measures["dual_bound"] + 1e-12
    assert result.measures["certified_gap"] < 1e-5
    theta, diagonal, _ = problem.factors(result.x)
    assert np.sum(theta**2) == pytest.approx(1, abs=1e-5)
    assert diagonal.ravel() ** 2 == pytest.approx([1, 0], abs=1e-5)
    assert problem.optimum().value == pytest.approx(OPTIMUM)


def test_bounds_hold_far_from_the_solution(load):
    problem, rng = load("sdpa", THREE_BLOCKS), np.random.default_rng(0)
    near = nlal.solve(problem, "prox-al")
    for size in (1e-4, 1e-2, 1, 10):
        x, y = (v + size * rng.standard_normal(v.size) for v in (near.x, near.y))
        measures = problem.measures(x, y)
        assert -math.inf < measures["primal_bound"] <= OPTIMUM <= measures["dual_bound"] < math.inf


def test_a_bound_through_the_objective_when_the_trace_is_free(load):
    problem = load("sdpa", "1\n1\n2\n2\n0 1 1 1 -1\n0 1 2 2 -1\n1 1 1 2 1\n")  # max −tr Y, Y₁₂ = 1
    result = nlal.solve(problem, "prox-al")
    assert result.objective == pytest.approx(-2, abs=1e-5)
    assert -2 - 1e-12 <= problem.measures(result.x, 1.01 * result.y)["dual_bound"] <= -2 + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_a_planted_program_with_no_bound_on_the_trace(load, seed):
    # A dense block of order 8 and a diagonal one of order 3, with complementary Y and S.
    rng, m = np.random.default_rng(seed), 9
    F, Q = np.zeros((m, 11, 11)), np.eye(11)
    G, Q[:8, :8] = rng.standard_normal((m, 8, 8)), np.linalg.qr(rng.standard_normal((8, 8)))[0]
    F[:, :8, :8], F[:, range(8, 11), range(8, 11)] = G + G.transpose(0, 2, 1), rng.standard_normal((m, 3))
    inside, y = np.isin(range(11), (0, 1, 8)), rng.standard_normal(m)
    c, F0 = (
        np.tensordot(F, Q * inside @ Q.T),
        np.tensordot(y, F, 1) - Q * (~inside * np.geomspace(0.2, 50, 11)) @ Q.T,
    )
    places = [(1, i, j, 0) for i in range(8) for j in range(i, 8)] + [(2, i, i, 8) for i in range(8, 11)]
    lines = [
        f"{k} {b} {i - o + 1} {j - o + 1} {M[i, j]}" for k, M in enumerate([F0, *F]) for b, i, j, o in places
    ]
    problem = load("sdpa", "\n".join([f"{m}", "2", "8 -3", " ".join(map(str, c)), *lines]))
    result = nlal.solve(problem, "classic-al")
    assert result.verified and result.objective == pytest.approx(c @ y, abs=1e-3)
    assert c @ y - 1e-9 <= result.measures["dual_bound"] <= c @ y + 1e-2
    nearby = y + 1e-5 * rng.standard_normal(m)
    deficit = bounds.eigenvalue_deficit(problem.program, nearby)
    repaired = bounds.repaired_bound(problem.program, problem.factors(result.x), nearby, deficit)
    assert deficit > 0 and c @ y <= repaired <= c @ y + 1e-2


def test_no_bound_is_claimed_for_an_unbounded_program(load):
    problem = load("sdpa", "1\n1\n2\n1\n0 1 2 2 1\n1 1 1 1 1\n")
    result = nlal.solve(problem, "classic-al")
    assert result.status == "unbounded" and result.measures["dual_bound"] == math.inf


def test_an_infeasible_program_is_reported(load):
    assert (
        nlal.solve(load("sdpa", "1\n1\n2\n-1\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n"), "prox-al").status
        == "infeasible"
    )


def test_the_pentagon_has_its_known_bound_and_cut(load):
    problem = load("maxcut", "5 6\n3 3\n" + "".join(f"{i} {j}\n" for i, j in PENTAGON))
    result, bound = nlal.solve(problem, "prox-al"), 2.5 * (1 + math.cos(math.pi / 5))
    assert result.objective - 1e-12 <= bound <= result.measures["dual_bound"] + 1e-12
    assert result.measures["gap"] < 1e-5 and result.measures["cut"] == 4


def test_the_cut_is_real_and_the_bound_is_above_every_cut(load):
    rng = np.random.default_rng(1)
    edges = [(i, j, int(rng.integers(-3, 6))) for i, j in itertools.combinations(range(8), 2)] + [(1, 0, 2)]
    problem = load("maxcut", f"8 {len(edges)}\n" + "".join(f"{i + 1} {j + 1} {w}\n" for i, j, w in edges))

    def weight(sides):
        return sum(w for i, j, w in edges if sides[i] != sides[j])

    result = nlal.solve(problem, "classic-al")
    best = max(map(weight, itertools.product((0, 1), repeat=8)))
    assert weight(problem.cut(result.x)) == result.measures["cut"] == best <= result.measures["dual_bound"]


def test_too_low_a_rank_shows_in_the_gap():
    result = nlal.solve(nlal.load("maxcut", n=20, rank=1), "prox-al")
    assert result.verified and result.measures["gap"] > 0.01


@pytest.mark.parametrize("text", ["1 0\n", "3 0\n"])
def test_graphs_without_edges(load, text):
    result = nlal.solve(load("maxcut", text), "prox-al")
    assert result.verified and result.objective == result.measures["dual_bound"] == 0


def test_random_graphs_are_simple():
    graph = random_graph(30, 6, seed=0)
    assert (graph.heads < graph.tails).all() and len(set(zip(graph.tails, graph.heads, strict=True))) == 90


def test_no_dense_matrix_is_formed():
    tracemalloc.start()
    result = nlal.solve(nlal.load("maxcut", n=3000, degree=3, rank=4), "prox-al", max_iterations=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.measures["cut"] <= result.measures["dual_bound"] < math.inf and peak < 8 * 3000**2 / 5


def test_rank_reduction_keeps_the_constraints():
    rng = np.random.default_rng(0)
    V, F = rng.standard_normal((8, 8)), rng.standard_normal((5, 8, 8))
    A = sparse.csr_array((F + F.transpose(0, 2, 1)).reshape(5, -1))
    thin = cone.reduce_rank(V, A, 3)
    assert thin.shape == (8, 3) and A @ (thin @ thin.T).ravel() == pytest.approx(A @ (V @ V.T).ravel())


def test_keys_of_a_generated_graph_do_not_go_with_a_file(load):
    with pytest.raises(nlal.InputError, match="cannot go with 'file'"):
        load("maxcut", "1 0\n", n=5)


@pytest.mark.skipif("NLAL_DATA" not in os.environ, reason="needs the public files in NLAL_DATA")
@pytest.mark.parametrize(
    ("family", "name", "published"),
    [("maxcut", "G14.txt", 3191.57), ("sdpa", "mcp100.dat-s", 226.1574), ("sdpa", "theta1.dat-s", 23.0)],
)
def test_published_values(family, name, published):
    problem = nlal.load(family, file=next(Path(os.environ["NLAL_DATA"]).rglob(name)))
    result = nlal.solve(problem, "prox-al")
    assert result.objective == pytest.approx(published, rel=2e-6) and result.measures["certified_gap"] < 1e-4


@pytest.mark.parametrize("method", ["auto", "sdp-ipm", "low-rank-al"])
def test_a_program_without_constraints_is_solved(tmp_path, method):
    (tmp_path / "a.dat-s").write_text("0\n2\n2 -1\n{}\n0 1 1 1 -2\n0 1 1 2 1\n0 1 2 2 -1\n0 2 1 1 -1\n")
    result = nlal.solve(nlal.load("sdpa", file=tmp_path / "a.dat-s"), method)
    assert result.verified and result.objective == pytest.approx(0, abs=1e-6)  # F_0 is negative definite
