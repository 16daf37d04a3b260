"""A problem that is changed after it was built is solved as it then stands."""

import copy

import cloudpickle
import numpy as np
import pytest
from scipy.optimize import Bounds

import nlal
from nlal import Box, InputError
from nlal.solvers import METHODS
from tests.model.families import NAMES, small


class Squares(nlal.Problem):
    """min ½‖x − a‖² subject to c(x) = x ∈ C, so that x is a clipped to both boxes."""

    quadratic_objective = affine_constraints = True

    def __init__(self, n=3, h=None):
        super().__init__(np.zeros(n), h, Box(0.5, 0.5, n))
        self.a, i = np.linspace(0.1, 1.0, n), np.arange(n)
        self.jacobian_pattern = nlal.Pattern((n, n), (i, i))
        self.hessian_pattern = nlal.Pattern((n, n), (i, i), symmetric=True)

    def objective(self, x):
        return (x - self.a) @ (x - self.a) / 2

    def gradient(self, x):
        return x - self.a

    def constraints(self, x):
        return x.copy()

    def jacobian_values(self, x):
        return np.ones(self.n)

    def hessian_values(self, x, y, weight=1.0):
        return np.full(self.n, weight)


def answer(problem, method="auto"):
    result = nlal.solve(problem, method)
    assert result.verified, result.message
    return result.x


def close(values):
    return pytest.approx(values, abs=2e-4)


@pytest.mark.parametrize("method", sorted(set(METHODS.builtin) - {"ampl"}))  # that one needs an executable
def test_every_method_refuses_a_box_of_the_wrong_size(method):
    problem = Squares(200)
    problem.C = Box(1.5, 1.5)
    with pytest.raises(InputError, match=r"C has 1 rows, but the problem has 200.*Box\(lower, upper, 200\)"):
        nlal.solve(problem, method)


@pytest.mark.parametrize("method", ["auto", "newton-al", "convex-qp", "panoc-al", "lalm", "holal", "slsqp"])
def test_bounds_that_are_edited_in_place_are_honoured(method):
    problem = Squares()
    assert answer(problem, method) == close(0.5)
    problem.C.lower[:] = 0
    assert answer(problem, method) == close([0.1, 0.5, 0.5])
    problem.C.upper[:], problem.h.upper[:] = 2, 0.85
    assert answer(problem, method) == close([0.1, 0.55, 0.85])


def test_what_a_method_needs_is_judged_after_the_edit():
    problem = Squares()
    assert nlal.solve(problem, "prox-al").verified
    problem.h.upper[0] = 1
    assert nlal.solve(problem, "prox-al").status == "unsupported"


@pytest.mark.parametrize("given", [np.full(3, 0.25, np.float32), [0.25] * 3, 0.25])
def test_bounds_may_be_replaced_by_numbers_of_any_type(given):
    problem = Squares()
    problem.C.lower, problem.C.upper, problem.h.upper = np.zeros(3, np.float32), np.ones(3, int), given
    assert answer(problem, "newton-al") == close([0.1, 0.25, 0.25])


def test_a_box_answers_for_its_present_bounds_outside_a_solve():
    box = Box.free(2)
    assert box.is_free and not box.is_point
    box.upper[:] = 1
    assert not box.is_free and box.project(np.full(2, 3.0)).tolist() == box.slack_limit.tolist() == [1, 1]
    box.lower = [1, 0]
    assert box.equal.tolist() == [True, False] and box.excess(np.zeros(2)).tolist() == [-1, 0]


def test_the_terms_inside_blocks_may_be_edited_or_replaced():
    problem = Squares(h=nlal.Blocks([Box.free(1), nlal.L1(1, 0.0), nlal.Ball(1, 5.0)]))
    problem.C = Box.free(3)
    assert answer(problem) == close([0.1, 0.55, 1])
    box, l1, ball = problem.h.terms
    box.lower[0], l1.weight, ball.radius = 0.2, np.float32(0.25), [0.75]
    assert answer(problem) == close([0.2, 0.3, 0.75])
    problem.h.terms[:2] = [Box(0.4, 0.4, 2)]
    assert answer(problem) == close([0.4, 0.4, 0.75])
    problem.h.terms.pop()
    with pytest.raises(InputError, match="h has 2 variables"):
        nlal.solve(problem)


def test_a_spectral_box_may_gain_a_second_end():
    term = nlal.SpectralBox(2, 0, np.inf)
    term.upper = 1
    assert term.project(np.array([3.0, 0, 0, -1])) == pytest.approx([1, 0, 0, 0])


def test_a_loaded_problem_keeps_its_size():
    problem = nlal.load("cutest", name="HS71")
    problem.C, problem.m = Box.zero(0), 0
    with pytest.raises(InputError, match="cannot be changed from 4 and 2"):
        nlal.solve(problem)


def test_a_family_whose_functions_need_its_own_kind_of_h_says_so(tmp_path):
    problem = small("qsdp", tmp_path)
    problem.h = Box.free(problem.n)
    with pytest.raises(InputError, match="need h to be a SpectralBox"):
        nlal.solve(problem)


@pytest.mark.parametrize("family", sorted(set(NAMES) - {"sparse-qp", "nl"}))
def test_no_family_offers_its_old_facts_once_its_rows_have_moved(family, tmp_path):
    problem = small(family, tmp_path)
    for _, part in problem.C.parts():
        part.upper += 0.5
    assert problem.optimum() is None and problem.measures(problem.x0, np.zeros(problem.m)) == {}
    with pytest.raises(nlal.Unsupported):
        problem.convex_model()
    assert nlal.solve(problem, "low-rank-al").status == "unsupported"


def test_an_old_optimum_does_not_refute_the_answer_and_returns_with_the_old_bounds():
    problem = nlal.load("trust-region", n=4)
    known = problem.optimum().value
    problem.C.lower[:] = problem.C.upper[:] = 3  # the radius is now 2
    result = nlal.solve(problem)
    assert result.verified and result.objective < known - 0.1
    assert np.linalg.norm(result.x[:-1]) == pytest.approx(2)
    problem.C = Box.zero(1)
    assert problem.optimum().value == copy.deepcopy(problem).optimum().value == known


def test_a_new_weight_is_solved_for():
    problem = nlal.load("lasso", m=5, n=6)
    problem.h.terms[1].weight = np.abs(problem.b @ problem.M).max()  # from which on the answer is 0
    assert answer(problem) == close(0) and problem.optimum() is None


def test_a_semidefinite_program_with_new_limits_is_not_solved_with_the_old(tmp_path):
    problem = small("sdpa", tmp_path)
    assert nlal.solve(problem).objective == pytest.approx(2)
    problem.C.lower[:] = problem.C.upper[:] = problem.constraints(2 * answer(problem))
    assert nlal.solve(problem).objective == pytest.approx(8)


@pytest.mark.parametrize("family", ["sparse-qp", "nl"])
def test_a_model_for_cvxpy_follows_the_boxes_of_a_file(family, tmp_path):
    problem = small(family, tmp_path)
    assert answer(problem, "cvx") == close([0.5, 1.5])
    problem.C.upper, problem.h.lower[0] = [1.0], 0.25
    assert answer(problem, "cvx") == close([0.25, 0.75]) == answer(problem)
    problem.h = nlal.L1(2, 3.0)
    assert nlal.solve(problem, "cvx").status == "unsupported"
    assert nlal.solve(problem).objective == pytest.approx(1 + 1.5**2 + 3 * 0.5, abs=1e-4)  # at (0, ½)


def test_curvature_constants_hold_over_the_present_box():
    problem, wider = (nlal.load("convex-qcqp", n=6, m=2, bound=bound) for bound in (10.0, 20.0))
    assert problem.constants.B0 < wider.constants.B0
    problem.h.lower[:], problem.h.upper[:] = -20, 20
    assert problem.constants.B0 == wider.constants.B0


def test_constants_that_a_family_stored_serve_a_smaller_box_only(tmp_path):
    problem = small("qc-qp", tmp_path)
    problem.h.upper[0] /= 2
    assert nlal.solve(problem, "ipl", max_iterations=1).status == "iteration_limit"
    problem.h.upper[0] *= 4
    assert "Give them as options" in nlal.solve(problem, "ipl", max_iterations=1).message


@pytest.mark.parametrize("in_place", [True, False])
def test_differences_cover_a_variable_that_was_fixed(in_place):
    bounds = Bounds([0, 0], [0, 0.5], keep_feasible=True)
    problem = nlal.make_problem(lambda x: ((x - 1) ** 2).sum(), [0, 0], bounds=bounds)
    assert answer(problem) == close([0, 0.5])
    if in_place:
        problem.h.upper[:] = 2
    else:
        problem.h = Box(0, 2, 2)
    assert answer(problem) == close([1, 1])


def test_a_problem_with_differences_can_go_to_another_process():
    problem = nlal.make_problem(lambda x: ((x - 1) ** 2).sum(), [0, 0])
    assert answer(cloudpickle.loads(cloudpickle.dumps(problem))) == close([1, 1])
