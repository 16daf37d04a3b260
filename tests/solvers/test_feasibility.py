"""Square systems, feasibility restoration, and the evidence that `auto` needs to say `infeasible`."""

import numpy as np
import pytest

import nlal
from nlal.model.terms import Box
from nlal.solvers.auto import choice, portfolio
from tests.solvers.test_newton_al import SQUARE, ZERO, Separable, X

pytest.importorskip("pyomo")
from benchmarks import square_models

INF = np.inf
#: x⁴ − 2x² + x/2 + 0.8 has its roots near −1, and a positive local minimum near 0.93.
TWO_VALLEYS = [0.8, 0.5, -2, 0, 1]


@pytest.mark.parametrize("name", ["column-energy-8", "phase-both", "batch-hot", "compressors"])
def test_flowsheets_take_few_iterations_from_scattered_starts(name):
    for _, problem in square_models.problems([name], scatters=(0.0, 0.1, 0.1)):
        result = nlal.solve(problem)
        assert result.verified and result.iterations <= 20
        assert not problem.h.excess(result.x).any()


def test_a_square_system_is_not_regularised_however_small_a_singular_value():
    """Each variable is 30 times the last, so the Jacobian's condition number is about 1e10."""
    n = 8
    rows = [[{i: X, i - 1: [0, -30]}.get(j, ZERO) for j in range(n)] for i in range(1, n)]
    first = [[-2e-3, 1, 1e-3], *[ZERO] * (n - 1)]
    result = nlal.solve(Separable([ZERO] * n, [first, *rows], np.ones(n), Box.zero(n)), "newton-al")
    assert result.verified and result.iterations <= 4
    assert result.x == pytest.approx(np.roots([1e-3, 1, -2e-3]).max() * 30.0 ** np.arange(n), rel=1e-3)


def test_a_singular_jacobian_at_the_start():
    rows = [[SQUARE, SQUARE], [X, X]]
    result = nlal.solve(Separable([ZERO] * 2, rows, [2, 2 + 1e-9], Box([5, 3], [5, 3])))
    assert result.verified and sorted(result.x) == pytest.approx([1, 2], abs=1e-5)


def test_a_square_system_with_an_objective_gets_its_multipliers():
    rows = [[SQUARE, X], [X, [0, 0, 0, 1]]]
    result = nlal.solve(Separable([SQUARE, X], rows, [3, 2], Box([5, 3], [5, 3]), Box(0, 9, 2)))
    assert result.verified and result.x == pytest.approx([2, 1], abs=1e-5)
    assert result.y == pytest.approx(np.linalg.solve([[4, 1], [1, 3]], [-4, -1]), abs=1e-5)


def test_redundant_equalities_leave_the_objective_its_say():
    circle, twice = [SQUARE, SQUARE], [[0, 0, 2]] * 2
    result = nlal.solve(Separable([X, X], [circle, twice], [0.2, -3], Box([2, 4], [2, 4])))
    assert result.verified and result.x == pytest.approx([-1, -1], abs=1e-5)


def discs():
    """Two unit discs whose centres are 4 apart. The violation is least halfway."""
    rows = [[SQUARE, SQUARE], [[16, -8, 1], SQUARE]]
    return Separable([ZERO, X], rows, [5, 3], Box(-INF, 1, 2))


def test_a_convex_conflict_needs_no_multistart():
    result = nlal.solve(discs())
    assert (result.status, result.evidence) == ("infeasible", "confirmed")
    assert result.x == pytest.approx([2, 0], abs=1e-3) and result.y == pytest.approx([1, 1], abs=1e-3)
    assert result.details["restarts"] == 1 and result.iterations <= 70


def test_an_overspecified_model_violates_only_the_rows_in_conflict():
    """x₁ + x₂ = 1 with x₁ = 0.7 and x₂ = 0.6. The other rows define x₃ and x₄."""
    rows = [[X, X, ZERO, ZERO], [X, ZERO, ZERO, ZERO], [ZERO, X, ZERO, ZERO]]
    rows += [[SQUARE, ZERO, [0, -1], ZERO], [ZERO, ZERO, [0, 0, 0, 1], X]]
    limits = [1, 0.7, 0.6, 0, 2]
    problem = Separable([ZERO, ZERO, ZERO, SQUARE], rows, np.ones(4), Box(limits, limits))
    result = nlal.solve(problem)
    assert (result.status, result.evidence) == ("infeasible", "confirmed")
    assert problem.constraints(result.x) - limits == pytest.approx([0.1, -0.1, -0.1, 0, 0], abs=1e-4)


def test_a_nonconvex_conflict_gets_a_multistart_that_no_fallback_interrupts(monkeypatch):
    monkeypatch.setattr(portfolio, "BUDGET", 60)
    result = nlal.solve(Separable([SQUARE], [[[2.0, *TWO_VALLEYS[1:]]]], [1.2], Box(-INF, 0, 1)))
    assert (result.status, result.evidence) == ("infeasible", "confirmed")
    assert result.x == pytest.approx(np.roots([4, 0, -4, 0.5]).min(), abs=1e-3)  # the lower valley
    assert result.iterations > 60 and result.details["restarts"] > 1 and "slsqp" not in result.details


@pytest.mark.parametrize("seed", range(3))
def test_a_local_minimum_of_the_violation_is_not_infeasible(seed):
    """The row is convex at its local minimum, and far from it too."""
    result = nlal.solve(
        Separable([[1, -2, 1]], [[TWO_VALLEYS]], [0.93], Box(-INF, 0, 1), Box(-3, 1, 1)), seed=seed
    )
    roots = np.roots(TWO_VALLEYS[::-1])
    assert result.verified and result.x == pytest.approx(roots[roots.imag == 0].real.max(), abs=1e-5)


def test_a_concave_quadratic_conflict_gets_a_multistart():
    """x² ≥ 4 on [−3, 1]. The violation has a local minimum at the upper bound."""
    result = nlal.solve(Separable([[1, -2, 1]], [[SQUARE]], [0.9], Box(4, INF, 1), Box(-3, 1, 1)))
    assert result.verified and result.x == pytest.approx([-2], abs=1e-5) and result.details["restarts"] > 1


def test_random_starts_outside_the_domain_are_passed_over():
    class Guarded(Separable):
        def constraints(self, x):
            if abs(x[0]) > 3:
                raise ValueError("math domain error")
            return super().constraints(x)

    result = nlal.solve(Guarded([SQUARE], [[[1, 0, 0, 0, 1]]], [0.0], Box(-INF, 0, 1)))
    assert (result.status, result.evidence) == ("infeasible", "confirmed")


def test_a_double_root_takes_fewer_steps_than_halving_the_error_would():
    result = nlal.solve(Separable([ZERO], [[[1, -2, 1]]], [2.0], Box.zero(1)))
    assert result.verified and result.x == pytest.approx([1], abs=1e-3) and result.iterations < 8  # not 10


def test_a_stalled_portfolio_restarts_from_its_feasible_incumbent(monkeypatch):
    def stalls(problem, run):
        yield nlal.Iterate(np.array([-1.0]), np.zeros(1), ready=False)

    monkeypatch.setattr(choice, "general_methods", lambda *_: iter([portfolio.Entry("stalls", stalls)]))
    result = nlal.solve(Separable([[1, -2, 1]], [[SQUARE]], [0.9], Box(0.9, INF, 1), Box(-3, 0.92, 1)))
    assert result.verified and result.x == pytest.approx([-(0.9**0.5)], abs=1e-5)
    assert result.details["setting"] == "restart" and "restarts" not in result.details
