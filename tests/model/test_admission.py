"""What users give a solve is checked before compiled code sees it: the right answer, or an InputError."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pytest

import nlal
from nlal import Box, InputError, Pattern
from nlal.linalg.kkt import KKTSystem
from nlal.model.admission import RETURNS, admitted
from tests.model.families import NAMES, small
from tests.model.odd_inputs import read_only, signatures

A = np.array([3.0, -1.0, 4.0])
H = np.array([[2.0, 1.0, 0.0], [1.0, 2.0, 0.0], [0.0, 0.0, 1.0]])


class Plane(nlal.Problem):
    """min ½(x − A)ᵀH(x − A) subject to x₀ + x₂ = 2 and x₁ ≤ 5. The answer is (1, 0, 1)."""

    quadratic_objective = affine_constraints = True

    def __init__(self):
        super().__init__(np.zeros(3), None, Box([2, -np.inf], [2, 5]))
        self.jacobian_pattern, self.hessian_pattern = Pattern((2, 3)), Pattern((3, 3), symmetric=True)
        self.calls = 0

    def objective(self, x):
        self.calls += 1
        return (x - A) @ H @ (x - A) / 2

    def gradient(self, x):
        return H @ (x - A)

    def constraints(self, x):
        return np.array([x[0] + x[2], x[1]])

    def jacobian_values(self, x):
        return np.array([1.0, 0, 1, 0, 1, 0])

    def hessian_values(self, x, y, weight=1.0):
        return weight * H.ravel()


def is_solved(problem, method="newton-al"):
    result = nlal.solve(problem, method)
    return result.verified and result.x == pytest.approx([1, 0, 1], abs=1e-4)


def test_odd_arrays_and_edits_give_the_right_answer_or_an_input_error_and_compile_nothing():
    script = Path(__file__).with_name("odd_inputs.py")
    arguments = [sys.executable, script, "20", "48", "auto", "newton-al", "convex-qp", "panoc-al"]
    done = subprocess.run(arguments, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    outcomes = json.loads(done.stdout)
    assert outcomes["right"] >= 72 and outcomes["refused"] >= 44 and outcomes["compiled"] == 0


@pytest.mark.parametrize("method", ["newton-al", "panoc-al", "lalm", "holal", "slsqp"])
@pytest.mark.parametrize("form", [list, lambda v: v[:, None]], ids=["lists", "columns"])
def test_a_subclass_may_return_lists_or_columns(method, form):
    class Loose(Plane):
        def gradient(self, x):
            return form(super().gradient(x))

        def constraints(self, x):
            return form(super().constraints(x))

        def jacobian_values(self, x):
            return form(super().jacobian_values(x))

    loose, plain = (nlal.solve(kind(), method, max_iterations=20) for kind in (Loose, Plane))
    assert loose.iterations > 0 and np.array_equal(loose.x, plain.x)


@pytest.mark.parametrize(
    ("name", "result", "message"),
    [
        ("objective", [1.0, 2.0], "objective should be one number"),
        ("objective", None, "objective should be real numbers, not None"),
        ("gradient", np.zeros(2), r"gradient has the shape \(2,\), but it should be \(3,\)"),
        ("gradient", np.zeros(3, complex), "gradient should be real numbers"),
        ("constraints", 1.0, r"constraints has the shape \(\)"),
        ("jacobian_values", np.ones((3, 2)), r"the shape \(3, 2\), but it should be \(2, 3\)"),
        ("hessian_values", np.ones(6), r"hessian_values has the shape \(6,\)"),
    ],
)
def test_a_result_that_does_not_fit_is_named(name, result, message):
    problem = Plane()
    setattr(problem, name, lambda *arguments: result)
    with pytest.raises(InputError, match=message):
        nlal.solve(problem)


def test_a_method_that_is_put_on_a_loaded_problem_is_checked_too():
    problem = nlal.load("cutest", name="HS71")
    gradient = problem.gradient
    problem.gradient = lambda x: gradient(x).tolist()
    assert nlal.solve(problem, "panoc-al").objective == pytest.approx(17.0140173)


def test_methods_see_the_object_that_the_user_holds():
    problem = Plane()
    assert nlal.solve(problem, x0=[1, 1, 1]).evaluations["objective"] <= problem.calls


@pytest.mark.parametrize("method", ["newton-al", "convex-qp"])
@pytest.mark.parametrize(
    ("rows", "cols", "values", "symmetric"),
    [
        ([0, 1, 1, 2], [0, 0, 1, 2], [2, 1, 2, 1], True),
        ([2, 0, 1, 0], [2, 1, 1, 0], [1, 1, 2, 2], True),  # the upper triangle, in no order
        ([0, 1, 1, 1, 2], [0, 0, 0, 1, 2], [2, 0.25, 0.75, 2, 1], True),  # an entry in two parts
        ([0, 0, 1, 1, 2], [0, 1, 0, 1, 2], [2, 1, 1, 2, 1], False),  # the whole matrix
    ],
)
def test_patterns_may_be_lists_in_any_order(method, rows, cols, values, symmetric):
    problem = Plane()
    problem.hessian_pattern = Pattern([3, 3], (rows, cols), symmetric)
    problem.hessian_values = lambda x, y, weight=1.0: [weight * value for value in values]
    problem.jacobian_pattern = Pattern((2, 3), ([1, 0, 0], [1, 2, 0]))
    problem.jacobian_values = lambda x: [1, 1, 1]
    assert np.array_equal(problem.hessian_pattern.to_dense(values), H)
    assert np.array_equal(admitted(problem).hessian(A, np.zeros(2)).toarray(), H)
    assert is_solved(problem, method)


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("hessian_pattern", lambda: Pattern((3, 3), ([0, 1], [1, 0]), True), r"\(1, 0\) without \(0, 1\)"),
        ("hessian_pattern", lambda: Pattern((3, 3), ([0.5], [0])), "whole numbers"),
        ("hessian_pattern", lambda: Pattern((3, 3), [0, 1, 2]), "should be a pair"),
        ("hessian_pattern", lambda: Pattern(3), "two whole numbers"),
        ("jacobian_pattern", lambda: Pattern((3, 2)), r"should be \(2, 3\)"),
        ("jacobian_pattern", lambda: ([0], [0]), "should be an nlal.Pattern, not tuple"),
        ("h", lambda: (0, 1), "h should be an nlal.Box or another nlal.Term, not tuple"),
        ("h", lambda: nlal.Blocks([Box.free(2), abs]), "not builtin_function_or_method"),
        ("h", lambda: nlal.L1(3, -1), "the weight of L1 cannot be -1"),
        ("h", lambda: nlal.L1(3, [1, 2, 3]), "the weight of L1 should be one number"),
        ("h", lambda: nlal.Ball(3, np.nan), "the radius of Ball cannot be nan"),
        ("h", lambda: nlal.SpectralBox(3, 0, 1), "h has 9 variables"),
        ("C", lambda: nlal.L1(2), "C must be a set"),
        ("C", lambda: None, "not NoneType"),
        ("x0", lambda: [0, np.nan, 0], r"x0\[1\] is not finite"),
        ("sizes", lambda: [1, 0, 1], "sizes should be positive"),
    ],
)
def test_a_part_that_does_not_fit_is_named(name, make, message):
    problem = Plane()
    with pytest.raises(InputError, match=message):
        setattr(problem, name, make())
        nlal.solve(problem)


def test_a_prox_term_that_is_no_term_is_refused_when_the_problem_is_made():
    class Shrinkage:
        size, prox = 3, np.sign

    with pytest.raises(InputError, match="not Shrinkage"):
        nlal.Problem.__init__(Plane(), np.zeros(3), Shrinkage())


def test_a_subclass_that_skips_its_base_is_told_so():
    with pytest.raises(InputError, match=r"should call super\(\).__init__"):
        nlal.solve(Plane.__new__(Plane))


def test_a_property_cannot_slip_past_the_checks():
    class Guarded(Plane):
        x0 = property(lambda self: np.zeros(3, int), lambda self, value: None)

    assert is_solved(Guarded()) and admitted(Guarded()).x0.dtype == float


def test_an_edit_during_a_solve_waits_for_the_next():
    problem = Plane()

    def meddle(*arguments):
        problem.C.lower = problem.x0 = np.zeros(0)

    assert nlal.solve(problem, callback=meddle).x == pytest.approx([1, 0, 1], abs=1e-4)


def test_the_data_of_block_updates_must_fit():
    with pytest.raises(InputError, match=r"b has the shape \(2, 1\), but it should be \(2,\)"):
        nlal.solve(nlal.Bpdn(np.eye(2), np.ones((2, 1)), 0.1), "blalm")


def test_a_factorisation_refuses_values_that_do_not_fit_its_patterns():
    with pytest.raises(InputError, match="entries"):
        KKTSystem(2, 0, Pattern((2, 2), ([0], [0]), True), None).factor(np.ones(9), 1.0, None, 0.0)


@pytest.mark.parametrize("family", NAMES)
def test_a_built_in_problem_gains_no_wrapper(family, tmp_path):
    assert RETURNS.keys().isdisjoint(vars(admitted(small(family, tmp_path))))


def as_joblib_passes_it(thing):
    buffers = []
    data = cloudpickle.dumps(thing, 5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])


def test_read_only_arrays_compile_nothing(tmp_path):
    problems = [
        Plane(),
        *(small(family, tmp_path) for family in ("cutest", "nl", "sparse-qp", "convex-qcqp")),
    ]
    answers = [nlal.solve(problem).x for problem in problems]
    before = signatures()
    for problem, x in zip(problems, answers, strict=True):
        copy = as_joblib_passes_it(problem)
        copy.x0, copy.h.upper = read_only(copy.x0), read_only(copy.h.upper)
        assert np.array_equal(nlal.solve(copy).x, x)
    assert signatures() == before


def test_a_family_can_write_to_its_work_arrays_after_joblib():
    problem = as_joblib_passes_it(nlal.load("convex-qcqp", n=200, m=1))
    values = problem.constraints_above(np.zeros(200), np.full(1, np.inf))
    assert problem.constraints_above(np.zeros(200), np.full(1, 1e9)) < 0 < values
