"""newton-al takes the same steps compiled as in Python, and skipping iterates changes no answer."""

import logging

import numpy as np
import pytest

import nlal
from nlal import Box
from nlal.model.result import Status
from nlal.model.sizes import variable_sizes
from nlal.solvers.auto import scaling
from nlal.solvers.auto.well_scaled import looks_well_scaled
from nlal.solvers.native.newton_al import descent
from nlal.verify.measures import row_sizes
from tests.solvers.textbook import Textbook, hs71

# Between them: negative curvature, corrections, restoring, a long filter, pivoting and no constraints.
NAMES = ["HS1", "HS13", "HS27", "HS71", "HS101", "HS106", "HS114", "BT7", "POLAK6", "CRESC4", "DTOC5", "HS25"]


def facts(result):
    return result.status, result.iterations, result.x.tolist(), result.y.tolist(), result.details


@pytest.mark.parametrize("name", NAMES)
def test_the_logged_steps_are_those_of_the_compiled_code(name, caplog):
    problem = nlal.load("cutest", name=name)
    compiled = nlal.solve(problem, "newton-al", max_iterations=300)
    assert descent.advance_compiled.kernel.signatures
    with caplog.at_level(logging.DEBUG, "nlal.steps"):
        logged = nlal.solve(problem, "newton-al", max_iterations=300)
    assert sum(message.startswith("step") for message in caplog.messages) >= compiled.iterations > 0
    assert facts(logged) == facts(compiled) and logged.evaluations == compiled.evaluations


@pytest.mark.parametrize("method", ["newton-al", "auto"])
@pytest.mark.parametrize("name", NAMES)
def test_a_limit_gives_the_same_point_whether_or_not_the_run_is_watched(name, method):
    problem = nlal.load("cutest", name=name)
    for limit in (1, 2, 3, 5, 8, 13, 21, 34, 300):
        alone = nlal.solve(problem, method, max_iterations=limit)
        watched = nlal.solve(problem, method, max_iterations=limit, history=True)
        assert facts(alone) == facts(watched)


def test_a_time_limit_ends_a_run_of_skipped_iterates():
    problem, now = nlal.load("cutest", name="HS38"), [0.0]
    hessian = problem.hessian_values

    def slow(*arguments):
        now[0] += 1
        return hessian(*arguments)

    problem.hessian_values = slow
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(nlal.solvers.run.CLOCKS, "wall", lambda: now[0])
        patch.setattr(nlal.solvers.run, "GLANCE", 0.0)
        result = nlal.solve(problem, time_limit=9.5)
    assert result.status is Status.TIME_LIMIT and 9 <= result.iterations <= 10
    assert result.x.tolist() == nlal.solve(problem, max_iterations=result.iterations).x.tolist()


@pytest.mark.parametrize("method", ["objective", "constraints", "gradient", "hessian_values"])
@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_in_a_function_passes_through_the_compiled_code(method, error):
    problem, calls = hs71(), iter(range(4))
    function = getattr(problem, method)

    def failing(*arguments):
        if next(calls, None) is None:
            raise error("mine")
        return function(*arguments)

    setattr(problem, method, failing)
    with pytest.raises(error, match="mine"):
        nlal.solve(problem, "newton-al")


@pytest.mark.parametrize("method", ["constraints", "gradient", "jacobian_values", "hessian_values"])
def test_a_result_of_the_wrong_length_is_refused_and_any_layout_is_taken(method):
    problem, expected = hs71(), nlal.solve(hs71()).x
    function = getattr(problem, method)
    setattr(problem, method, lambda *arguments: np.repeat(function(*arguments), 2)[::2])
    np.testing.assert_array_equal(nlal.solve(problem).x, expected)
    setattr(problem, method, lambda *arguments: function(*arguments)[:-1])
    with pytest.raises(nlal.InputError, match="has the shape"):
        nlal.solve(problem, "newton-al")


@pytest.mark.parametrize("method", ["auto", "slsqp"])
def test_a_dense_jacobian_may_come_as_a_matrix_and_one_size_for_all(method):
    problem, expected = hs71(), nlal.solve(hs71(), method).x
    values, problem.sizes = problem.jacobian_values, 1.0
    problem.jacobian_values = lambda x: np.asfortranarray(values(x).reshape(3, 4))
    np.testing.assert_allclose(nlal.solve(problem, method).x, expected, rtol=1e-9)


def test_skipped_iterates_count_towards_a_stall():
    problem = Textbook(lambda x: x @ x, [0])
    problem.gradient = lambda x: np.ones(1)  # so no step lowers f
    alone, watched = (
        nlal.solve(problem, "newton-al", history=on, max_iterations=200) for on in (False, True)
    )
    assert alone.status is Status.STALLED and facts(alone) == facts(watched)


@pytest.mark.parametrize(("rows", "cols"), [([1, 1], [1, 2]), ([0, 0], [-1, 0]), ([0], [0, 1])])
def test_a_pattern_with_a_position_outside_it_is_refused(rows, cols):
    with pytest.raises(nlal.InputError, match="A pattern"):
        nlal.Pattern((1, 2), (np.array(rows), np.array(cols)))


@pytest.mark.parametrize("name", ["jacobian_pattern", "hessian_pattern"])
def test_a_pattern_of_another_shape_is_refused(name):
    problem = hs71()
    setattr(problem, name, nlal.Pattern((5, 5)))
    with pytest.raises(nlal.InputError, match=rf"{name} has the shape \(5, 5\)"):
        nlal.solve(problem)


def test_what_looks_well_scaled_is_so():
    rng, seen = np.random.default_rng(0), set()
    for name in ["HS6", "HS21", "HS44", "HS71", "HS76", "HS114", "BOOTH"] * 60:
        original, wide = nlal.load("cutest", name=name), rng.choice([0, 3, 7])
        rows, sizes = (10 ** rng.uniform(-wide, wide, k) for k in (original.m, original.n))
        problem = scaling.Rescaled(original, rows, sizes if rng.random() < 0.6 else None)
        x = problem.h.project(problem.x0)
        spreads = row_sizes(problem, x)(np.maximum(np.abs(x), 1.0))
        variables, its_rows = looks_well_scaled(problem, scaling.FLAT, scaling.STEEP)
        assert its_rows == ((spreads >= scaling.FLAT) & (spreads <= scaling.STEEP)).all()
        assert not variables or variable_sizes(problem) is None
        seen.add((variables, its_rows))
    assert len(seen) == 4


def test_a_narrow_box_at_zero_is_not_ordinary():
    problem = Textbook(lambda x: x[0], [0], h=Box(0, 1e-6, 1))
    assert (
        variable_sizes(problem) is not None and not looks_well_scaled(problem, scaling.FLAT, scaling.STEEP)[0]
    )
