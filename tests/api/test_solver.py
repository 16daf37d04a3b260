"""Solving again with `Solver`, and `Result.sensitivity`."""

import copy
import gc
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import nlal
from nlal import Box, Pattern
from nlal.linalg import kkt


class Nearest(nlal.Problem):
    """The point nearest to p[:2] in the disc of radius p[2], with any number of copies of that row."""

    def __init__(self, p, copies=1, has_hessian=True):
        super().__init__([0.1, 0.2], Box.free(2), Box(-np.inf, 0, copies))
        self.p, self.jacobian_pattern = p, Pattern((copies, 2))
        self.hessian_pattern = Pattern((2, 2), symmetric=True) if has_hessian else None

    def objective(self, x):
        return (x - self.p[:2]) @ (x - self.p[:2])

    def gradient(self, x):
        return 2 * (x - self.p[:2])

    def constraints(self, x):
        return np.full(self.m, x @ x - self.p[2] ** 2)

    def jacobian_values(self, x):
        return np.tile(2 * x, self.m)

    def hessian_values(self, x, y, weight=1.0):
        return 2 * (weight + y.sum()) * np.eye(2)


def projection(p):
    """x and dx/dp, in closed form."""
    target, radius = np.array(p[:2], float), p[2]
    length = np.linalg.norm(target)
    if length < radius:
        return target, np.eye(2, 3)
    u = target / length
    return radius * u, np.column_stack([radius / length * (np.eye(2) - np.outer(u, u)), u])


def test_each_solve_answers_its_own_parameters_and_keeps_its_own_sensitivity():
    solver, rng = nlal.Solver(Nearest([3, 4, 1])), np.random.default_rng(0)
    values = [[*rng.normal(size=2), rng.uniform(0.5, 2)] for _ in range(30)]
    results = [solver.solve(p=p) for p in values]
    for p, result in zip(values, results, strict=True):
        x, derivative = projection(p)
        assert result.verified and result.x == pytest.approx(x, abs=1e-4)
        assert result.sensitivity() == pytest.approx(derivative, abs=1e-7)
    assert solver.problem.p.tolist() == values[-1]


def test_the_first_solve_and_a_cold_one_are_those_of_solve():
    problem = nlal.load("cutest", name="HS114")
    solver, alone = nlal.Solver(problem, tolerance=1e-7), nlal.solve(problem, tolerance=1e-7)
    first, again, cold = solver.solve(), solver.solve(), solver.solve(warm=False)
    assert np.array_equal(first.x, alone.x) and cold.x == pytest.approx(alone.x, rel=1e-9)
    assert again.verified and again.iterations <= 2 < cold.iterations == alone.iterations


def test_the_system_is_analysed_once(monkeypatch):
    made, solver = [], nlal.Solver(Nearest([3, 4, 1]))
    solver.solve()
    monkeypatch.setattr(kkt.KKTSystem, "__init__", lambda *given: made.append(given))
    assert solver.solve(p=[3, 5, 1]).verified and not made


def test_bounds_stay_until_they_are_replaced_and_leave_the_problem_alone():
    problem = Nearest([3, 4, 10])
    solver = nlal.Solver(problem)
    assert solver.solve(upper=[1, 9]).x == pytest.approx([1, 4], abs=1e-5)
    bounded = solver.solve(lower=[0, 5])
    assert bounded.x == pytest.approx([1, 5], abs=1e-5)
    assert solver.solve(lower=-9, upper=9, row_upper=-75 - 18.75).x == pytest.approx([1.5, 2], abs=1e-5)
    assert not bounded.sensitivity().any() and problem.h.is_free and problem.C.upper[0] == 0


def test_the_later_of_an_edit_and_a_given_bound_counts():
    problem = Nearest([3, 4, 10])
    solver = nlal.Solver(problem)
    assert solver.solve(upper=[9, 2]).x == pytest.approx([3, 2], abs=1e-5)
    problem.h.lower[0] = 5
    assert solver.solve().x == pytest.approx([5, 2], abs=1e-5)
    problem.h.upper[1] = 3
    assert solver.solve(lower=0).x == pytest.approx([3, 3], abs=1e-5)
    problem.h = Box.free(2)
    assert solver.solve().x == pytest.approx([3, 4], abs=1e-5)


def test_bounds_that_a_property_would_hide_are_refused():
    class Moving(Nearest):
        h = property(lambda self: Box(0, self.p[2], 2), lambda self, value: None)

        def __init__(self):
            self.p = [3, 4, 10]
            super().__init__(self.p)

    with pytest.raises(nlal.InputError, match="it is a property"):
        nlal.Solver(Moving()).solve(upper=1)


def test_new_parameters_leave_the_callers_array_alone_but_reach_a_slice():
    nominal = np.array([3.0, 4, 10])
    solver = nlal.Solver(Nearest(nominal))
    assert [solver.solve(p=nominal + 1).x[0] for _ in range(2)] == pytest.approx([4, 4], abs=1e-5)
    problem = Nearest(nominal.copy())
    problem.target = problem.p[:2]
    nlal.Solver(problem).solve(p=[1, 2, 3])
    assert problem.target.tolist() == [1, 2]


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))])
def test_a_copy_keeps_the_bounds_and_the_options_and_goes_its_own_way(copied):
    solver = nlal.Solver(Nearest([3, 4, 10]), tolerance=1e-10)
    solver.solve(upper=[9, 2])
    assert copied(solver).solve(p=[1, 5, 10]).x == pytest.approx([1, 2], abs=1e-8)
    assert solver.solve().x == pytest.approx([3, 2], abs=1e-8)


def test_a_sensitivity_with_given_bounds_sets_the_parameters_of_the_problem_itself():
    class Cached(Nearest):
        def __init__(self, p):
            super().__init__(p)
            self.gradient = lambda x: 2 * (x - self.target)

        def set_parameters(self, p):
            super().set_parameters(p)
            self.target = self.p[:2].copy()

    result = nlal.Solver(Cached([0, 0, 1])).solve(p=[3, 4, 1], upper=9)
    assert result.sensitivity() == pytest.approx(projection([3, 4, 1])[1], abs=1e-7)


def test_rows_that_are_nearly_parallel_are_not_taken_for_dependent(jax):
    A = np.array([[1, 1], [1, 1.0001]])
    rows = NonlinearConstraint(lambda x, p: A @ (x - 1) - p[1], 0, 0)
    result = nlal.solve(
        nlal.jax_problem(lambda x, p: 1e3 * x @ x + p[0] * x[0], [1.0, 1], constraints=rows, p=[1, 0])
    )
    assert result.sensitivity() == pytest.approx(np.array([[0, 1], [0, 0]]), abs=1e-7)


@pytest.mark.parametrize(
    ("target", "p", "expected"),
    [(lambda p: 1 + p, 1e-13, 1.0), (lambda p: np.tanh(1e8 * p), 0.0, 1e8), (np.sin, 1e5, np.cos(1e5))],
)
def test_differences_find_their_own_step(target, p, expected):
    class Follower(nlal.Problem):
        def objective(self, x):
            return (x[0] - target(self.p[0])) ** 2

        def gradient(self, x):
            return 2 * (x - target(self.p[0]))

    problem = Follower([0.5])
    problem.p = [p]
    assert nlal.solve(problem).sensitivity().item() == pytest.approx(expected, rel=1e-5)


def test_a_missing_hessian_is_found_where_a_variable_is_small():
    class Small(nlal.Problem):  # x = p
        def objective(self, x):
            return x[0] / self.p[0] - np.log(x[0])

        def gradient(self, x):
            return 1 / self.p[0] - 1 / x

    problem = Small([2e-5], Box(0, np.inf, 1))
    problem.p = [1e-5]
    assert nlal.solve(problem).sensitivity().item() == pytest.approx(1, rel=1e-5)


def test_it_recovers_from_an_infeasible_solve():
    solver = nlal.Solver(Nearest([3, 4, 1]))
    assert solver.solve().verified and solver.solve(lower=2).status == "infeasible"
    assert solver.solve(lower=-2).x == pytest.approx([0.6, 0.8], abs=1e-5)


def test_a_warm_start_that_fails_is_followed_by_a_cold_one():
    class Shifted(nlal.Problem):  # defined only within 1 of p
        p = np.zeros(1)

        def objective(self, x):
            return (x[0] - self.p[0]) ** 2 if abs(x[0] - self.p[0]) < 1 else np.nan

        def gradient(self, x):
            return 2 * (x - self.p) + 0 * self.objective(x)

    solver = nlal.Solver(Shifted([0.0]))
    assert solver.solve(p=0.9).verified
    result = solver.solve(p=-0.9)
    assert result.verified and result.x == pytest.approx([-0.9], abs=1e-5) and "warm_start" in result.details


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"p": [1, 2]}, r"p has the shape \(2,\), but it should be \(3,\)"),
        ({"p": [1, np.nan, 1]}, r"p\[1\] is not finite"),
        ({"p": [9, 9, 9], "lower": 1, "upper": 0}, r"lower and upper, entry 0 has the empty range"),
        ({"row_upper": [1, 2]}, r"row_lower and row_upper, upper has the shape"),
        ({"x0": [1]}, r"x0 should have the shape"),
    ],
)
def test_bad_arguments_are_named_and_change_nothing(given, message):
    solver = nlal.Solver(Nearest([3, 4, 1]))
    with pytest.raises(nlal.InputError, match=message):
        solver.solve(**given)
    assert solver.solve().x == pytest.approx([0.6, 0.8], abs=1e-5)


def test_a_problem_without_parameters_says_so():
    solver = nlal.Solver(nlal.load("cutest", name="HS71"))
    with pytest.raises(nlal.InputError, match="has no parameters"):
        solver.solve(p=[1])
    with pytest.raises(nlal.InputError, match="no parameters"):
        solver.solve().sensitivity()
    with pytest.raises(nlal.InputError, match="not verified"):
        nlal.solve(Nearest([3, 4, 1]), max_iterations=1).sensitivity()


def test_another_kind_of_p_and_pickling_do_no_harm():
    problem = nlal.make_problem(lambda x: x @ x, [1.0])
    problem.p = "a name"
    assert nlal.solve(problem).verified
    result = nlal.solve(Nearest([3, 4, 1]))
    assert np.array_equal(pickle.loads(pickle.dumps(result)).x, result.x)


def test_a_warm_solve_leaves_nothing_for_the_garbage_collector():
    solver = nlal.Solver(Nearest(np.array([3.0, 4, 1])))
    solver.solve()
    gc.collect()
    gc.disable()
    try:
        assert all(solver.solve(p=[3, 4 + k / 10, 1]).verified for k in range(5))
        assert gc.collect() == 0
    finally:
        gc.enable()


@pytest.mark.parametrize("kind", [{"copies": 2}, {"has_hessian": False}])
def test_repeated_rows_and_a_missing_hessian_still_give_the_derivative(kind):
    result = nlal.solve(Nearest([3, 4, 2], **kind))
    assert result.sensitivity() == pytest.approx(projection([3, 4, 2])[1], abs=1e-6)


@pytest.mark.parametrize("radius", [5 - 1e-5, 5 + 1e-5])
def test_a_row_that_is_nearly_weakly_active_is_read_rightly(radius):
    result = nlal.solve(Nearest([3, 4, radius]))
    assert result.sensitivity() == pytest.approx(projection([3, 4, radius])[1], abs=1e-6)


def test_a_zero_multiplier_on_an_active_row_is_degenerate():
    with pytest.raises(nlal.DegeneratePoint, match="row 0 is at its limit with a zero multiplier"):
        nlal.solve(Nearest([3, 4, 5])).sensitivity()


@pytest.fixture(scope="module")
def jax():
    return pytest.importorskip("jax")


@pytest.mark.parametrize(
    ("fun", "rows", "reason"),
    [
        (lambda x, p: (x[0] + x[1] - p[0]) ** 2, None, "no positive curvature"),
        (lambda x, p: (x[0] - p[0]) ** 4 + x[1] ** 2, None, "does not converge"),
        (lambda x, p: x[0] + x[1] ** 2, lambda x, p: [x[0] - p[0], x[0] + p[0]], "cannot all stay active"),
        (
            lambda x, p: x[0] + p[0] * x[1],
            lambda x, p: [x[0] - x[1] ** 2, x[0] - 3 * x[1] ** 2],
            "multipliers are not unique",
        ),
    ],
)
def test_other_degenerate_points_are_refused(jax, fun, rows, reason):
    constraints = [NonlinearConstraint(rows, 0, np.inf)] if rows else []
    result = nlal.solve(nlal.jax_problem(fun, [1.0, 0.0], constraints=constraints, p=[0.0]))
    with pytest.raises(nlal.DegeneratePoint, match=reason):
        result.sensitivity()


def test_jax_compiles_once_and_its_sensitivity_agrees_with_differences_of_solves(jax):
    traces = []

    def cost(x, p, weight):
        traces.append(1)
        return x[0] * x[3] * (x[0] + x[1] + p[0] * x[2]) + weight * x[2]

    constraints = [
        LinearConstraint([1, 1, 1, 1], ub=20),
        {"type": "ineq", "fun": lambda x, p: x.prod() - p[1]},
        NonlinearConstraint(lambda x, p: x @ x + p[2] * x[1], 40, 40),
    ]
    p = np.array([1.0, 25.0, 0.0])
    problem = nlal.jax_problem(cost, [1, 5, 5, 1], 1.0, [(1, 5)] * 4, constraints, p=p)
    solver = nlal.Solver(problem, tolerance=1e-10)
    result, count = solver.solve(), len(traces)
    columns = [(solver.solve(p=p + d).x - solver.solve(p=p - d).x) / 2e-4 for d in 1e-4 * np.eye(3)]
    assert solver.solve(p=p, upper=4.5).x[1] == pytest.approx(4.5) and len(traces) == count
    assert result.objective == pytest.approx(17.0140173) and np.abs(columns).max() > 0.1
    assert result.sensitivity() == pytest.approx(np.transpose(columns), abs=1e-5)


def test_jax_parameters_follow_an_assignment_and_are_not_lost_in_a_copy(jax):
    problem = nlal.jax_problem(lambda x, p: (x - p) @ (x - p), [0.0, 0.0], p=[1.0, 2.0])
    problem.p = [3, 4]
    assert nlal.solve(problem).x == pytest.approx([3, 4])
    with pytest.raises(nlal.InputError, match="cannot be deep-copied"):
        copy.deepcopy(problem)


def test_a_sparse_hessian_keeps_entries_that_the_first_parameters_hide(jax):
    n = 210
    problem = nlal.jax_problem(lambda x, p: (x - 1) @ (x - 1) + p[0] * x[1:] @ x[:-1], np.zeros(n), p=[0.0])
    result, band = nlal.Solver(problem).solve(p=[0.5]), np.eye(n, k=1) + np.eye(n, k=-1)
    expected = -np.linalg.solve(2 * np.eye(n) + 0.5 * band, band @ result.x)
    assert result.sensitivity()[:, 0] == pytest.approx(expected, abs=1e-6)


class Perturbed(nlal.Problem):
    """A problem with p[0] times a fixed vector added to its gradient, and p[1] times one to its rows."""

    def __init__(self, original):
        super().__init__(original.x0, original.h, original.C)
        self.original, self.p, rng = original, np.zeros(2), np.random.default_rng(0)
        self.tilt, self.shift = rng.normal(size=self.n), rng.normal(size=self.m)
        self.jacobian_pattern, self.hessian_pattern = original.jacobian_pattern, original.hessian_pattern
        self.jacobian_values, self.hessian_values = original.jacobian_values, original.hessian_values

    def objective(self, x):
        return self.original.objective(x) + self.p[0] * self.tilt @ x

    def gradient(self, x):
        return self.original.gradient(x) + self.p[0] * self.tilt

    def constraints(self, x):
        return self.original.constraints(x) + self.p[1] * self.shift


@pytest.mark.parametrize("name", ["HS8", "HS21", "HS23", "HS38", "HS71", "HS100", "HS106", "HS118"])
def test_sensitivities_agree_with_differences_of_solves(name):
    problem = Perturbed(nlal.load("cutest", name=name))
    found, solver = nlal.solve(problem).sensitivity(), nlal.Solver(problem, tolerance=1e-10)
    columns = [(solver.solve(p=d).x - solver.solve(p=-d).x) / 2e-6 for d in 1e-6 * np.eye(2)]
    assert pytest.approx(np.array(columns), rel=2e-2, abs=1e-3) == found.T
