import numpy as np
import pytest

import nlal
from nlal.model.quadratic import Quadratics
from nlal.problems.quadratic import QuadraticProblem
from nlal.solvers.published.holal.holal import Options, Schedule

both = pytest.mark.parametrize("method", ["holal", "ladmm"])


@both
@pytest.mark.parametrize(("preset", "error"), [("draft", 0.1), ("radius", 1e-4), ("constant", 1e-5)])
def test_each_preset_approaches_the_optimum(method, preset, error):
    problem = nlal.load("trust-region", n=10)
    result = nlal.solve(problem, method, preset=preset, max_iterations=1000)
    assert result.objective == pytest.approx(problem.optimum().value, abs=error)


@both
def test_the_prox_carries_the_step(method):
    problem = nlal.load("lasso", m=10, n=20)
    result = nlal.solve(problem, method, preset="constant", tolerance=1e-10)
    z = result.x[20:]
    correlation = problem.M.T @ (problem.b - problem.M @ z)
    assert result.verified and np.abs(correlation).max() <= problem.mu + 1e-8
    assert z.any() and correlation[z != 0] == pytest.approx(problem.mu * np.sign(z[z != 0]))


@both
def test_inequalities_get_slacks(method):
    # The nearest point to (3, 4) in the unit disc.
    Q, c = np.array([np.eye(2)] * 2), np.array([[-3.0, -4.0], [0, 0]])
    data = Quadratics(Q, c, np.array([0, -0.5]), np.zeros((0, 2)), np.zeros(0))
    result = nlal.solve(QuadraticProblem(data, [0, 0], None, "disc"), method, preset="constant")
    assert result.verified and np.r_[result.x, result.y] == pytest.approx([0.6, 0.8, 4], abs=1e-4)


def test_the_second_block_sees_the_new_first_block():
    problem = nlal.load("lasso", m=10, n=20, weight=0.01)
    # At the start ∇_z L = 0, so z moves in the first iteration only if it sees the new x.
    moved = {m: nlal.solve(problem, m, beta=1, max_iterations=1).x[20:].any() for m in ("holal", "ladmm")}
    assert moved == {"holal": False, "ladmm": True}


def test_from_a_feasible_start_the_draft_is_a_penalty_method():
    problem = nlal.load("gen-eig", n=10)
    result = nlal.solve(problem, "holal", preset="draft", max_iterations=200)
    assert result.details["beta"] == pytest.approx(0.1 * 200**0.5 * np.log(201) / np.log(2))
    assert result.y == pytest.approx(result.details["beta"] * problem.constraints(result.x))


def test_the_dual_steps_are_summable():
    schedule = Schedule.of(Options(sigma=2, radius=3), first_violation=1.0)
    assert 0.5 * 6 < sum(50 * schedule.sigma(k, 50) for k in range(2, 10_000)) < 0.63 * 6
    assert schedule.sigma(4, 0.0) == 1


def test_admm_needs_two_blocks():
    assert nlal.solve(nlal.load("gen-eig", n=3), "ladmm").status == "unsupported"
