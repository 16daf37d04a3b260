"""Presolve on seeded programs that are full of what its rules remove. HiGHS gives the truth."""

from collections import Counter

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import nlal
from nlal.model.result import Iterate, Status
from nlal.reformulations.presolve import presolve, trail
from nlal.verify.check import Check
from tests.solvers.test_convex_qp import INF, qp

TOLERANCE = 1e-6
VERDICTS = {0: "converged", 2: "infeasible", 3: "unbounded"}


def drawn(seed, curved=0):
    """Small whole numbers make ties, and so forcing rows and cancellation. Most are feasible."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(4, 25), rng.integers(3, 18)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < rng.uniform(1, 4, (m, 1)) / n * 1.5)
    x, q = rng.integers(-2, 3, n), rng.integers(-3, 4, n) * (rng.random(n) < 0.7)
    bounds = [x + side * rng.choice([0, 1, 2, INF], n, p=[0.3, 0.25, 0.25, 0.2]) for side in (-1, 1)]
    values = A @ x + (seed % 4 == 0) * rng.integers(-2, 3, m)
    rows = [values + side * rng.choice([0, 1, INF], m, p=[0.6, 0.1, 0.3]) for side in (-1, 1)]
    R = rng.normal(size=(curved, n)) * (rng.random(n) < 0.3)
    c, r = (10.0 ** rng.integers(-1, 2, size) for size in (n, m))  # so that there is rounding too
    return qp(
        c * (R.T @ R) * c[:, None], c * q, r[:, None] * A * c, r * np.array(rows), np.array(bounds) / c, 5.0
    )


def highs(problem):
    """The verdict on a linear program, and if it has an optimum then that point with its multipliers."""
    if not problem.n:
        return "converged", Iterate(np.zeros(0), np.zeros(problem.m))
    zero, lower, upper = np.zeros(problem.n), problem.C.lower, problem.C.upper
    A, above, below = (
        problem.jacobian_pattern.to_dense(problem.jacobian_values(zero)),
        upper < INF,
        lower > -INF,
    )
    limits = np.vstack([A[above], -A[below], zero]), np.r_[upper[above], -lower[below], 0.0]
    bounds, options = np.column_stack([problem.h.lower, problem.h.upper]), {"presolve": False}
    if linprog(zero, *limits, bounds=bounds, options=options).status == 2:
        return "infeasible", None
    found = linprog(problem.gradient(zero), *limits, bounds=bounds, options=options)
    if found.status:
        return VERDICTS[found.status], None
    y = np.zeros(problem.m)
    y[above] -= found.ineqlin.marginals[: above.sum()]
    y[below] += found.ineqlin.marginals[above.sum() : -1]
    return "converged", Iterate(found.x, y)


def proves_infeasibility(problem, y):
    """Farkas's lemma: within the bounds, the least yᵀAx exceeds the most that the rows' limits allow."""
    y = np.where(np.abs(y) > 1e-13 * np.abs(y).max(), y, 0.0)
    u = np.where(np.abs(y @ problem.A) > 1e-11 * (np.abs(y) @ abs(problem.A)), y @ problem.A, 0.0)
    least = u[u != 0] @ np.where(u > 0, problem.h.lower, problem.h.upper)[u != 0]
    return (
        least - y[y != 0] @ np.where(y > 0, problem.C.upper, problem.C.lower)[y != 0] > 1e-9 * np.abs(y).max()
    )


def test_answers_map_back_and_verdicts_stay():
    seen, steps = Counter(), set()
    for seed in range(140):
        problem = drawn(seed)
        (verdict, truth), (smaller, y) = highs(problem), presolve(problem, TOLERANCE)
        if y is not None:
            seen["certificate"] += 1
            assert verdict == "infeasible" and proves_infeasibility(problem, y), seed
        elif smaller:
            seen[verdict] += 1
            record = smaller._reducer.trail
            steps |= {*record.steps[: record.count[0], 0]}
            own_verdict, answer = highs(smaller)
            assert own_verdict == verdict, seed
            if answer:
                mapped, optimum = smaller.in_original(answer), problem.objective(truth.x)
                assert Check(problem, TOLERANCE).failure(mapped.x, mapped.y) is None, seed
                assert [smaller.objective(answer.x), problem.objective(mapped.x)] == pytest.approx(
                    [optimum] * 2
                )
    assert min(seen[kind] for kind in ("certificate", "converged", "unbounded")) >= 5
    assert steps == {trail.DROPPED, trail.FORCED, trail.BOUNDED, trail.FIXED, trail.SLACKED, trail.ADDED}


def test_auto_gives_the_same_verdicts():
    for seed in range(200, 250):
        problem = drawn(seed)
        (verdict, truth), result = highs(problem), nlal.solve(problem)
        assert result.status == verdict and (result.verified or result.evidence == "confirmed"), seed
        assert not truth or result.objective == pytest.approx(problem.objective(truth.x), abs=1e-4), seed


def test_a_quadratic_programs_answer_maps_back():
    """The check is enough, since a KKT point of a convex program is optimal."""
    mapped = 0
    for seed in range(1, 120, 2):
        problem = drawn(seed, curved=3)
        smaller = presolve(problem, TOLERANCE)[0]
        if smaller and smaller.n and (result := nlal.solve(smaller, "convex-qp", tolerance=1e-9)).verified:
            answer, mapped = smaller.in_original(Iterate(result.x, result.y)), mapped + 1
            assert Check(problem, TOLERANCE).failure(answer.x, answer.y) is None, seed
            assert result.objective == pytest.approx(problem.objective(answer.x))
    assert mapped >= 25


def test_a_certificate_of_the_smaller_problem_maps_back():
    mapped = 0
    for seed in range(1, 160, 2):
        data = drawn(seed)
        if not (truth := highs(data)[1]) or not data.q.any():
            continue
        rows = np.append(data.C.lower, -INF), np.append(data.C.upper, data.q @ truth.x - 0.01)
        problem = qp(None, -data.q, sparse.vstack([data.A, data.q[None]]), rows, (data.h.lower, data.h.upper))
        smaller, y = presolve(problem, TOLERANCE)
        if smaller:
            result, mapped = nlal.solve(smaller), mapped + 1
            y = smaller.in_original(Iterate(result.x, result.y, status=Status.INFEASIBLE)).y
        assert y is None or proves_infeasibility(problem, y), seed
    assert mapped >= 5


def test_propagation_finds_a_conflict_that_no_row_shows():
    """Each variable exceeds the one before it by 1, but all lie in [0, 5]."""
    A = np.eye(7, 8, 1) - np.eye(7, 8)
    curved = qp(np.eye(8), np.zeros(8), A, (1, INF), (0, 5))
    assert proves_infeasibility(curved, presolve(curved, TOLERANCE)[1])


def test_a_conflict_within_the_tolerance_is_no_certificate():
    problem = qp(None, [1, 1], [[1, 1]], (2 + 1e-7, INF), (0, 1))
    assert presolve(problem, TOLERANCE)[1] is None and presolve(problem, 1e-9)[1] is not None


def test_bounds_of_1e20_imply_nothing_false():
    """Taking 1e20 out of a sum again would lose the other terms."""
    problem = qp(
        None, [0, 1, 0], [[1, 1, 1], [1, -1, 2]], ([4, -INF], [4, 9]), ([-1e20, -1e20, 1], [3, 1e20, 2])
    )
    result = nlal.solve(problem)
    assert result.verified and result.objective == pytest.approx(-1, abs=1e-5)
