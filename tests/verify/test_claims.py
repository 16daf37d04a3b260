"""The claims `infeasible` and `unbounded`, made by solvers that are right, wrong, or give no evidence."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog

import nlal
from nlal.model.result import Status
from nlal.verify.check import Check
from nlal.verify.divergence import check_unbounded
from nlal.verify.infeasibility import check_infeasible

INF, POSITIVE = np.inf, (0, None)


def linear(A, lower, upper, bounds=None, q=None, x0=None):
    A = np.array(A, float, ndmin=2)
    q = np.zeros(A.shape[1]) if q is None else np.array(q, float)
    rows = LinearConstraint(A, lower, upper)
    x0 = np.zeros(q.size) if x0 is None else x0
    return nlal.make_problem(lambda x: q @ x, x0, jac=lambda x: q, bounds=bounds, constraints=rows)


def one_row(fun, jac, lower, upper, x0):
    row = NonlinearConstraint(fun, lower, upper, jac)
    return nlal.make_problem(lambda x: -x[0], x0, jac=lambda x: -np.eye(len(x0))[0], constraints=row)


def infeasible(problem, x, y=None):
    y = np.zeros(problem.m) if y is None else np.array(y, float)
    return check_infeasible(Check(problem, 1e-6), np.array(x, float), y).evidence


def unbounded(problem, x, ray=None):
    ray = None if ray is None else np.array(ray, float)
    return check_unbounded(Check(problem, 1e-6), np.array(x, float), ray).evidence


def test_affine_rows_need_a_farkas_certificate():
    problem = linear([[1, 1], [1, 0], [0, 1]], [3, -INF, -INF], [INF, 1, 1])
    assert infeasible(problem, [0, 0], [-1, 1, 1]) == "confirmed"
    assert infeasible(problem, [0, 0], [-1, 1 + 1e-5, 1]) == "confirmed"  # a rough one is made exact
    assert infeasible(problem, [4 / 3, 4 / 3]) == "confirmed"  # the least violation implies one
    assert infeasible(problem, [0, 0]) == infeasible(problem, [0, 0], [1, -1, -1]) == "unchecked"


def test_bounds_are_part_of_a_certificate():
    assert infeasible(linear([1, 1], 3, INF, [(0, 1)] * 2), [0, 0], [-1]) == "confirmed"
    assert infeasible(linear([1, 1], 3, INF, [(0, 1), (0, 2.1)]), [0, 0], [-1]) == "unchecked"


@pytest.mark.parametrize(
    ("A", "b", "y"), [([[1e-12]], [1], [-1]), ([[1, -1], [1, -1 - 1e-8]], [0, 1], [1, -1])]
)
def test_a_distant_solution_defeats_a_certificate(A, b, y):
    assert infeasible(linear(A, b, b), np.zeros(len(y)), y) == "unchecked"


def test_a_feasible_point_refutes_the_claim():
    assert infeasible(linear([1, 1], 3, INF), [2, 2], [-1]) == "refuted"
    assert infeasible(linear([1, 1], 3, INF, x0=[2, 2]), [0, 0], [-1]) == "refuted"
    zero_row = linear([[0, 0], [1, 1]], [-INF, 1], [-7e-18, INF])
    assert infeasible(zero_row, [1, 1], [1, 0]) == "refuted"
    assert infeasible(zero_row, [0, 0], [1, 0]) == "unchecked"


def test_no_weights_confirm_a_feasible_program_and_the_least_violation_confirms_the_rest():
    seen = set()
    for seed in range(30):
        rng = np.random.default_rng(seed)
        A, b = rng.normal(size=(9, 4)), rng.normal(size=9)
        elastic = linprog(np.r_[np.zeros(4), np.ones(9)], np.c_[A, -np.eye(9)], b, bounds=(0, None))
        rows, units = 10 ** rng.uniform(-2, 6, 9), 10 ** rng.uniform(-6, 6, 4)
        problem = linear(rows[:, None] * A / units, -INF, rows * b, [POSITIVE] * 4)
        claims = [-elastic.ineqlin.marginals, *rng.uniform(0, 1, (5, 9))]
        found = [infeasible(problem, 100 * units, y / rows) for y in claims]
        assert found[0] == "confirmed" if elastic.fun > 1e-3 else "confirmed" not in found, seed
        seen.add(found[0])
    assert len(seen) > 1


def test_other_rows_need_a_stationary_violation():
    no_root = one_row(lambda x: x @ x + 1, lambda x: 2 * x, 0, 0, [1.0, 1.0])
    assert infeasible(no_root, [0, 0]) == "confirmed" and infeasible(no_root, [0.1, 0]) == "unchecked"
    at_a_maximum = one_row(lambda x: x @ x - 1, lambda x: 2 * x, 0, 0, [0.0, 0.0])
    assert infeasible(at_a_maximum, [0, 0]) == "unchecked"
    flat = one_row(lambda x: 1e-9 * x[0], lambda x: [1e-9], 1, 1, [0.0])
    assert infeasible(flat, [0]) == "unchecked"


def test_a_long_and_gentle_way_down_is_not_stationary():
    A = np.array([[1, -1], [-0.99999, 1]])
    problem = one_row(lambda x: A @ x, lambda x: A, [0, 1], INF, [0.0, 0.0])
    assert infeasible(problem, [10, 10.5]) == "unchecked"


def test_a_ray_must_descend_and_meet_no_limit():
    def along(d, q=(-1, 0), upper=None):
        return unbounded(linear([1, -1], -INF, 0, [(0, upper), POSITIVE], q), [0, 0], d)

    assert along([1, 1]) == along([1, 2]) == "confirmed"
    assert along([1, 1 - 1e-7]) == along([1, 1], q=(-1, 1)) == along([1, 1], upper=1e30) == "unchecked"
    assert along(None) == "unchecked"


@pytest.mark.parametrize("limit", [1e3, 1e16, 1e60])
def test_a_bounded_set_is_never_unbounded(limit):
    assert unbounded(linear([1, 1], -INF, limit, [POSITIVE] * 2, [-1, -1]), [1, 1], [1, 1]) == "refuted"
    disc = one_row(lambda x: x @ x, lambda x: 2 * x, -INF, limit**2, [0.0, 0.0])
    assert unbounded(disc, [1, 0], [1, 0]) == "unchecked"


@pytest.mark.parametrize(
    ("fun", "verdict"),
    [
        (lambda x: -np.log(x), "confirmed"),
        (lambda x: -np.exp(x), "confirmed"),
        (lambda x: 1 / x, "unchecked"),
        (lambda x: 1e-40 * x**2 - x, "unchecked"),
    ],
)
def test_the_objective_must_fall_without_bound(fun, verdict):
    assert unbounded(nlal.make_problem(fun, [1.0], bounds=[(1, None)]), [5.0]) == verdict


def test_a_row_that_levels_off_just_beyond_its_limit_blocks_the_ray():
    problem = one_row(lambda x: 1 / x[0], lambda x: -1 / x**2, 1e-7, INF, [1.0])
    assert unbounded(problem, [1e5], [1]) == unbounded(problem, [1e12], [1]) == "unchecked"


def test_nearly_parallel_rows_block_the_ray():
    problem = linear([[1, -1], [-1, 1 + 1e-10]], -INF, [0, 1], q=[-1, -1])
    assert unbounded(problem, [0, 0], [1, 1]) == "unchecked"


def test_rounding_far_out_hides_no_infeasibility():
    problem = linear([[1, -1], [1, -1]], [0, 1e-4], [0, 1e-4], q=[-1, 0])
    assert unbounded(problem, [1e20, 1e20], [1, 1]) == "unchecked"


@pytest.mark.parametrize("status", [Status.INFEASIBLE, Status.UNBOUNDED])
def test_any_solver_s_claim_is_checked(status):
    def rash(problem):
        yield nlal.Iterate(np.full(2, 0.5), np.zeros(1), status=status)

    result = nlal.solve(linear([1, 1], -INF, 3, [POSITIVE] * 2, [-1, -1]), rash)
    assert (result.status, result.evidence) == (status, "refuted") and "refuted" in result.failure
    assert nlal.solve(linear([1, 1], -INF, 3)).evidence is None
