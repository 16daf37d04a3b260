"""A rival is charged only for what it needs to pass the check, and no claim is put in its mouth."""

from types import SimpleNamespace

import numpy as np
import pytest

import nlal
from nlal.model.terms import Box
from nlal.solvers import METHODS
from nlal.solvers.driver import drive
from nlal.solvers.outside.ipopt import bindings
from nlal.solvers.run import Budget
from nlal.verify.check import Check
from nlal.verify.protocol import KKT
from tests.solvers.outside.test_outside import ALL, INTERIOR, NEWTON, installed
from tests.solvers.outside.test_peers import alpaqa, planted, uno
from tests.solvers.textbook import HS71_Y, Textbook, hs71, unbounded


def degenerate():
    """Newton's method converges only linearly here, so each digit costs iterations."""
    return Textbook(
        lambda x: (x[0] - 1) ** 4 + x[1] ** 2 + x[2], [3, 2, 1], lambda x: [x[2] - x[1] ** 2], Box(1, 1, 1)
    )


def to_the_end(problem, method, tolerance=1e-6, **options):
    """Under a fixed budget the solver keeps its own test. Also each iterate, by its count."""
    found, seen = METHODS[method], {}
    result = drive(
        problem, found, found.options(**options), KKT, tolerance, Budget(fixed=True),
        callback=lambda iterate, count, _: seen.update({count: iterate}),
    )  # fmt: skip
    return result, seen


@pytest.mark.parametrize("method", installed("ipopt", "uno", "trust-constr"))
def test_the_run_ends_at_the_first_iterate_that_passes(method):
    problem, seen = degenerate(), []
    result = nlal.solve(problem, method, tolerance=1e-2, callback=lambda it, *_: seen.append(it))
    passes = [Check(problem, 1e-2).failure(it.x, it.y) is None for it in seen]
    assert passes == [False] * (result.iterations - 1) + [True]
    assert (result.status, result.message) == ("converged", "the stopping rule holds")
    assert result.verified and np.array_equal(result.x, seen[-1].x)


@pytest.mark.parametrize("method", installed("pounce"))
def test_an_older_pounce_is_not_charged_for_showing_its_multipliers_late(method, monkeypatch):
    def without_query(*arguments, new=bindings.new_solver):
        solver = new(*arguments)
        return SimpleNamespace(add_option=solver.add_option, solve=solver.solve)

    monkeypatch.setattr(bindings, "new_solver", without_query)
    circle = Textbook(lambda x: x[0] + x[1], [-3, -1], lambda x: [x @ x - 2], Box.zero(1))
    check, (_, seen) = Check(circle, 1e-3), to_the_end(circle, method)
    first = next(k for k in seen if check.failure(seen[k].x, seen[k + 1].y) is None)
    assert check.failure(seen[first].x, seen[first].y)
    assert nlal.solve(circle, method, tolerance=1e-3).iterations == first


@pytest.mark.parametrize("method", installed("pounce"))
def test_pounce_ends_at_the_first_point_that_passes_with_its_multipliers(method):
    check, (_, seen) = Check(degenerate(), 1e-2), to_the_end(degenerate(), method)
    first = next(k for k in seen if check.failure(seen[k].x, seen[k].y) is None)
    result = nlal.solve(degenerate(), method, tolerance=1e-2)
    assert result.verified and result.iterations <= first < max(seen)


@alpaqa
def test_alpaqa_ends_within_a_subproblem():
    """Its own test is absolute, and the check's is relative to a slope of 1e4."""
    problem, seen = Textbook(lambda x: (x[0] - 1) ** 4 + 1e4 * x[1], [3, 0], h=Box(0, 9, 2)), []
    result = nlal.solve(problem, "alpaqa", callback=lambda it, *_: seen.append(it))
    passes = [Check(problem, 1e-6).failure(it.x, it.y) is None for it in seen]
    assert result.verified and passes == [False] * (result.iterations - 1) + [True]


@pytest.mark.parametrize("method", NEWTON + installed("slsqp"))
def test_it_is_charged_what_a_run_of_that_length_costs(method):
    result, (whole, _) = (
        nlal.solve(degenerate(), method, tolerance=1e-2),
        to_the_end(degenerate(), method, 1e-2),
    )
    cut = nlal.solve(degenerate(), method, tolerance=1e-12, max_iterations=result.iterations)
    assert result.verified and whole.verified and result.iterations < whole.iterations
    assert result.evaluations == cut.evaluations and result.x == pytest.approx(cut.x)


@pytest.mark.parametrize("method", installed("ipopt", "uno", "slsqp"))
def test_an_iterate_that_passes_at_the_limit_counts(method):
    needed = nlal.solve(degenerate(), method, tolerance=1e-2).iterations
    assert nlal.solve(degenerate(), method, tolerance=1e-2, max_iterations=needed).status == "converged"
    assert not nlal.solve(degenerate(), method, tolerance=1e-2, max_iterations=needed - 1).verified


@pytest.mark.parametrize("method", INTERIOR)
def test_a_quadratic_program_ends_early_too(method):
    result, (whole, _) = nlal.solve(planted(), method, tolerance=1e-1), to_the_end(planted(), method, 1e-1)
    assert result.verified and result.iterations < whole.iterations


@pytest.mark.parametrize("method", INTERIOR)
def test_under_kongs_rule_the_iterate_is_put_on_its_active_set(method):
    result = nlal.solve(hs71(), method, protocol="relative-kkt", tolerance=1e-2)
    assert result.verified and result.message == "the stopping rule holds"
    assert result.x[0] == 1 and result.y[2] == 0


@pytest.mark.parametrize("method", NEWTON + installed("slsqp"))
def test_a_rule_that_compares_iterates_leaves_the_solver_its_own_test(method):
    result = nlal.solve(degenerate(), method, protocol="el-bourkhissi")
    assert result.verified and result.iterations == to_the_end(degenerate(), method)[0].iterations
    assert result.message != "the stopping rule holds"


@pytest.mark.parametrize("method", [*ALL, *installed("piqp"), "cvx"])
def test_stock_settings_do_not_follow_the_runs_tolerance(method):
    problem = nlal.load("convex-qcqp", n=4, m=1) if method == "cvx" else planted()
    loose, tight = (nlal.solve(problem, method, tolerance=t, stock=True) for t in (1e-1, 1e-30))
    assert np.array_equal(loose.x, tight.x) and loose.iterations == tight.iterations
    assert loose.verified and tight.status == "converged" and "claims_short_of_rule" not in tight.details


def test_stock_slsqp_is_scipys_and_evaluates_the_rows_once_at_each_point():
    from scipy import optimize

    problem = hs71()
    rows = optimize.NonlinearConstraint(
        problem.constraints, problem.C.lower, problem.C.upper, problem.jacobian
    )
    with pytest.warns(optimize.OptimizeWarning):
        theirs = optimize.minimize(
            problem.objective, problem.x0, jac=problem.gradient, bounds=[(1, 5)] * 4, constraints=rows
        )
    result = nlal.solve(problem, "slsqp", stock=True)
    assert result.x == pytest.approx(theirs.x, abs=1e-9)
    counts = dict.fromkeys(("objective", "constraints"), theirs.nfev)
    assert result.evaluations == counts | dict.fromkeys(("gradient", "jacobian"), theirs.njev)


def test_slsqp_answers_to_the_limits_when_it_no_longer_moves():
    """Its step is lost in rounding, and SciPy evaluates nothing again at the same point."""
    problem, endless = Textbook(lambda x: 1e-20 * x[0], [1e10]), {"ftol": 0.0}
    result = nlal.solve(problem, "slsqp", stock=True, native=endless, max_iterations=3)
    assert (result.status, result.iterations, result.evaluations["gradient"]) == ("iteration_limit", 3, 1)


@uno
@pytest.mark.parametrize(("size", "algorithm"), [(100, "TR Fletcher-filter"), (1000, "LS Waechter-filter")])
def test_uno_chooses_its_own_preset(size, algorithm):
    result = nlal.solve(nlal.load("cutest", name="DTOC5", size=size), "uno")
    assert result.verified and algorithm in result.details["algorithm"]


@uno
def test_uno_ends_early_where_it_has_chosen_to_scale_the_problem():
    result = nlal.solve(nlal.load("cutest", name="OPTCTRL3", size=500), "uno", tolerance=1e-2)
    assert "Waechter" in result.details["algorithm"] and result.message == "the stopping rule holds"


@uno
@pytest.mark.parametrize("preset", ["auto", "ipopt"])
def test_uno_passes_on_hs13(preset):
    assert nlal.solve(nlal.load("cutest", name="HS13"), "uno", preset=preset).verified


@uno
@pytest.mark.parametrize("options", [{"preset": "ipopt"}, {}, {"native": "use_function_scaling=true"}])
def test_unos_running_multipliers_are_in_the_problems_units(options):
    plain, rows = hs71(), np.array([1.0, 1e3, 1.0])
    C = Box(rows * plain.C.lower, rows * plain.C.upper)
    steep = Textbook(lambda x: 1e4 * plain.f(x), plain.x0, lambda x: rows * plain.c(x), C, plain.h)
    result, seen = to_the_end(steep, "uno", **options)
    assert seen[result.iterations - 1].y * rows / 1e4 == pytest.approx(HS71_Y, abs=1e-3)


@pytest.mark.parametrize("method", installed("ipopt", "uno"))
def test_diverging_iterates_mean_unbounded_only_where_that_is_so(method):
    native = "diverging_iterate_threshold=1e3" if method == "uno" else "diverging_iterates_tol=1e3"
    result = nlal.solve(unbounded(), method, native=native)
    assert (result.status, result.evidence) == ("unbounded", "confirmed")
    far = Textbook(lambda x: (x[0] - 1e5) ** 4 / 1e15, [0.0, 0.0], lambda x: [x[0] - x[1]], Box.zero(1))
    result = nlal.solve(far, method, native=native)
    assert result.status == "stalled" and "diverg" in result.message


@pytest.mark.parametrize("solver", ["clarabel", "scs", "osqp", *installed("piqp")])
def test_a_certificate_of_infeasibility_is_passed_on(solver, tmp_path):
    """a + b ≥ 3, a ≤ 1 and 2b ≤ 2 contradict each other with the weights −2, 2 and 1."""
    if solver != "piqp":
        pytest.importorskip("cvxpy", minversion="1.9")
    file = tmp_path / "none.lp"
    file.write_text(
        "min\n a + b\nst\n r: a + b >= 3\n s: a <= 1\n t: 2 b <= 2\nbounds\n a free\n b free\nend\n"
    )
    options = {"method": "piqp"} if solver == "piqp" else {"method": "cvx", "solver": solver}
    result = nlal.solve(nlal.load("sparse-qp", file=file), **options)
    assert (result.status, result.evidence) == ("infeasible", "confirmed")
    assert result.y[2] > 0 and result.y / result.y[2] == pytest.approx([-2, 2, 1], abs=1e-2)


def test_clarabel_keeps_its_own_steps_on_a_quadratic_program(tmp_path):
    file = tmp_path / "qp.lp"
    file.write_text("min\n - 3 a - b + [ a^2 + b^2 ] / 2\nst\n r: a + b <= 1\nend\n")
    problem = nlal.load("sparse-qp", file=file)
    ours, stock = nlal.solve(problem, "cvx", margin=1e-2), nlal.solve(problem, "cvx", stock=True)
    assert ours.verified and ours.iterations == stock.iterations
