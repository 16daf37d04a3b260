"""`reformulate=True`: which remedies are chosen, and what a run on them reports."""

from dataclasses import replace

import numpy as np
import pytest

import nlal
from nlal.model.problem import view_of
from nlal.model.terms import Ball, Box
from nlal.solvers import METHODS, needs, theory
from nlal.solvers.remedies import remedy_for
from tests.solvers.textbook import HS71_F, HS71_X, HS71_Y, Textbook, hs71

PAPERS = [name for name, home in METHODS.builtin.items() if home.startswith("published")]


def solve(problem, method, **keys):
    return nlal.solve(problem, method, reformulate=True, **{"tolerance": 1e-4} | keys)


@pytest.mark.parametrize(
    ("method", "remedy"),
    [
        ("lal", "squared slacks"),
        ("classic-al", "squared slacks"),
        ("prox-al", "squared slacks"),
        ("ipl-a", "estimated constants"),
    ],
)
def test_the_answer_is_the_originals(method, remedy):
    problem, seen = nlal.load("cutest", name="HS71"), set()
    refused = nlal.solve(problem, method)
    assert (
        refused.status == "unsupported"
        and f"reformulate: true, nlal supplies that by {remedy}" in refused.message
    )

    result = solve(problem, method, history=True, callback=lambda at, *_: seen.add((at.x.size, at.y.size)))
    assert result.verified and result.details["reformulation"] == remedy and seen == {(4, 2)}
    assert result.x == pytest.approx(HS71_X, abs=1e-2)
    assert sorted(result.y) == pytest.approx(HS71_Y[:2], abs=1e-2)
    assert result.history["objective"][-1] == pytest.approx(HS71_F, abs=1e-2)


@pytest.mark.parametrize(
    ("family", "keys", "method", "remedy"),
    [
        ("bpdn", {"n": 12}, "classic-al", "squared ℓ1 split + squared slacks"),
        ("bpdn", {"n": 12}, "slsqp", "ℓ1 split"),
        ("bpdn", {"n": 12, "lower": -2, "upper": 2}, "classic-al", "squared ℓ1 split + squared slacks"),
        ("lasso", {}, "ipl-a", "estimated constants"),
        ("convex-qcqp", {"n": 4, "m": 1, "equalities": 1}, "pd-yn", "two inequalities"),
        ("qsdp", {"n": 8}, "classic-al", "matrix factor"),
        ("qc-qsdp", {"n": 5}, "classic-al", "slacks + matrix factor"),
    ],
)
def test_other_terms_and_cones(family, keys, method, remedy):
    options = {"step_test": "safe"} if method == "pd-yn" else {}
    result = solve(nlal.load(family, **keys), method, tolerance=1e-3, **options)
    assert result.verified and result.details["reformulation"] == remedy


def test_a_ball_and_a_rule_that_wants_the_active_set():
    ball = Textbook(lambda x: 3 * x[0] + 4 * x[1], [0.1, 0.0], h=Ball(2, 2.0))
    result = solve(ball, "lal")
    assert result.details["reformulation"] == "balls as rows + squared slacks"
    assert result.verified and result.x == pytest.approx([-1.2, -1.6], abs=1e-3)
    assert solve(hs71(), "classic-al", protocol="relative-kkt").verified


@pytest.mark.parametrize("family", ["bpdn", "qp", "qc-qp", "convex-qcqp"])
def test_every_method_of_the_papers_attempts_the_family(family):
    problem = nlal.load(family, n=30)
    refused = {name for name in PAPERS if solve(problem, name, max_iterations=2).status == "unsupported"}
    assert refused == ({"ladmm"} if family == "qp" else {"spa1", "spa2"})


def test_what_cannot_be_afforded_is_refused_with_the_reason():
    assert remedy_for(METHODS["lal"], nlal.load("qsdp", n=31)).endswith("Hessian from products")
    large = nlal.load("qsdp", n=32)
    result = solve(large, "lal")
    assert result.status == "unsupported" and "dense and 2048 × 2048" in result.message
    assert "reformulate" not in nlal.solve(large, "lal").message
    assert "which no reformulation supplies" in solve(hs71(hessian=False), "prox-al").message


def test_a_method_that_lacks_nothing_runs_as_without_the_key():
    problem = nlal.load("eq-qcqp", n=10, m=3)
    plain, wrapped = nlal.solve(problem, "lal", tolerance=1e-4), solve(problem, "lal")
    assert np.array_equal(plain.x, wrapped.x)
    assert (plain.details, plain.evaluations) == (wrapped.details, wrapped.evaluations)
    given = {"m_f": 1.0, "L_f": 10.0, "B1": 5.0}
    assert "reformulation" not in solve(nlal.load("cutest", name="HS35"), "ipl-a", **given).details


def test_a_problem_from_functions_keeps_its_hessian_model():
    problem = nlal.make_problem(lambda x: (x[0] - 1) ** 4 + x @ x, np.ones(3))
    plain, wrapped = nlal.solve(problem, "lal", tolerance=1e-4), solve(problem, "lal")
    assert np.array_equal(plain.x, wrapped.x) and plain.evaluations == wrapped.evaluations


def test_a_multiplier_of_the_wrong_sign_is_refused():
    """min −x on x ≥ 0 has no solution, though (x, s) = 0 is a KKT point of x − s² = 0."""

    def claims_the_origin(problem):
        x, y = np.zeros(2), np.ones(1)
        assert not np.any([*problem.gradient(x) + problem.jtprod(x, y), *problem.constraints(x)])
        return x, y

    claims_the_origin.needs = ["equalities", "free_variables"]
    result = solve(Textbook(lambda x: -x[0], [1.0], h=Box(0, np.inf, 1)), claims_the_origin)
    assert result.status == "converged" and not result.verified


@pytest.mark.parametrize(
    ("wanted", "remedy"),
    [
        (["equalities"], "slacks"),
        (["free_variables"], "bounds as rows"),
        (["free_variables", "inequalities"], "bounds as rows + two inequalities"),
        (["equalities", "free_variables", "curvature_constants"], "squared slacks + estimated constants"),
    ],
)
def test_a_users_solver_gets_what_it_declares(wanted, remedy):
    def solver(problem):
        assert not any(needs.BY_NAME[name](problem) for name in wanted)
        problem.gradient(problem.x0), problem.gradient(problem.x0)
        return problem.x0, np.zeros(problem.m)

    solver.needs = wanted
    assert nlal.solve(hs71(), solver).status == "unsupported"
    result = solve(hs71(), solver, x0=[2, 2, 2, 2], y0=[1, 1, 0])
    assert result.details["reformulation"] == remedy
    assert result.x.tolist() == [2, 2, 2, 2] and result.y.size == 3 and result.evaluations["gradient"] >= 2


def test_needs_may_be_functions_and_a_wrong_name_is_explained():
    few = replace(
        METHODS["lal"], needs=("equalities", "free_variables", lambda p: "n ≤ 9" * (p.n > 9) or None)
    )
    assert "lal needs n ≤ 9" in solve(hs71(), few).message
    with pytest.raises(nlal.InputError, match="Did you mean 'equalities'"):
        replace(few, needs=["equality"])
    with pytest.raises(nlal.InputError, match="reformulate"):
        nlal.solve(hs71(), "lal", reformulate="perhaps")


@pytest.mark.parametrize("method", ["ipl", "ipl-a", "qp-a"])
def test_constants_that_the_steps_contradict_are_raised(method):
    """The curvature is 0.03 at the start, and 12 at the solution."""
    problem = Textbook(lambda x: x[0] ** 4 - 4 * x[0], [0.05])
    result = solve(problem, method)
    assert result.verified and result.x == pytest.approx([1], abs=1e-3) and result.details["constants_raised"]


def test_negative_curvature_of_the_rows_raises_m_f():
    """f is linear, and the Lagrangian at (x, y) = (·, −1) has the curvature −2."""
    seen = []

    def walks(problem):
        seen.append(problem.constants.m_f)
        for t in np.linspace(0, 1, 40):
            problem.jtprod(np.array([t]), -np.ones(1))
        return problem.x0, np.zeros(1)

    walks.needs = ["curvature_constants"]
    solve(Textbook(lambda x: x[0], [0.0], lambda x: [x[0] ** 2], Box(1, 1)), walks)
    assert seen[0] < 0.01 and 2 <= seen[-1] <= 4.001 and seen == sorted(seen)


def test_runs_outside_their_theory_are_marked():
    def mark(problem, method):
        return solve(problem, method, max_iterations=2).details.get("outside_theory")

    weakly_convex, bpdn = nlal.load("qp", n=30), nlal.load("bpdn", n=12)
    assert mark(weakly_convex, "lalm") == "the objective is not convex"
    assert mark(hs71(), "ipl-a") == "a constraint is not convex"
    assert mark(bpdn, "ipl-a") == "some variable lacks a bound"
    assert mark(weakly_convex, "ipl-a") is mark(bpdn, "lalm") is mark(hs71(), "lal") is None
    assert "outside_theory" not in nlal.solve(weakly_convex, "lalm", max_iterations=2).details


def test_convexity_is_judged_by_the_side_on_which_a_row_is_limited():
    def is_convex(lower, upper, row=lambda x: [x @ x]):
        return not theory.convex_constraints(Textbook(sum, np.ones(30), row, Box(lower, upper)))

    assert is_convex(-np.inf, 1) and not is_convex(1, np.inf) and not is_convex(1, 1)
    assert is_convex(1, 1, lambda x: [x.sum()])
    assert not is_convex(-np.inf, 1, lambda x: [x @ x - 1.1 * x[0] ** 2])  # no chord shows this
    for family, n in (("qc-qp", 20), ("qc-qsdp", 5)):
        assert not theory.convex_constraints(nlal.load(family, n=n))
    assert not theory.convex_objective(view_of(nlal.load("convex-qcqp", n=20), convex=False))
