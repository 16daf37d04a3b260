import numpy as np
import pytest

import nlal


def test_whole_evaluations_and_batches_count_by_their_samples():
    def solver(problem):
        x, y = problem.x0, np.ones(1)
        problem.objective(x), problem.gradient(x)  # 2 × 6 samples
        problem.constraints(x), problem.jtprod(x, y), problem.jacobian(x)  # 3 × 5
        problem.hessian(x, y), problem.hessian_operator(x, y)(x)  # 2 × 11
        problem.batch_objective(x, [0, 0, 1]), problem.batch_jtprod(x, y, batch=np.arange(4))
        return x, y

    problem = nlal.load("neyman-pearson", samples=11, features=2, held_out=0)
    result = nlal.solve(problem, solver, history=True)
    assert result.evaluations["passes"] == pytest.approx((12 + 15 + 22 + 7) / 11)
    assert (result.evaluations["batch"], result.history["evaluations"][-1]) == (2, 9)
    assert "passes" not in nlal.solve(nlal.load("consensus", agents=2), "panoc-al").evaluations
