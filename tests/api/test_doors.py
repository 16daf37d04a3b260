"""`minimize`, `solve`, `nlal solve` and the harness give the same point and verdict."""

import json

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import NonlinearConstraint

import nlal
from tests.harness.workspace import Workspace

KINDS = ["smooth", "level start", "no minimum", "infeasible", "unbounded", "tiny row", "small objective"]
METHODS = ["auto", "newton-al", "panoc-al", "slsqp"]


def arguments(seed):
    """For `minimize` and `make_problem`."""
    rng = np.random.default_rng(seed)
    n, kind = int(rng.integers(2, 6)), KINDS[seed % len(KINDS)]
    a, w = rng.uniform(1, 2, (2, n))

    def row(fun, kind="ineq"):
        return {"constraints": {"type": kind, "fun": fun}}

    given = {"fun": lambda x: w @ (x - a) ** 4, "x0": rng.uniform(0.1, 1, n), "bounds": [(0, None)] * n} | {
        "smooth": row(lambda x: 1 - x @ x),
        "level start": {"fun": lambda x: -x.prod(), "x0": np.zeros(n), "bounds": [(-1, 1)] * n},
        "no minimum": {"fun": lambda x: w @ (1 / x)},
        "infeasible": row(lambda x: -1 - x @ x),
        "unbounded": {"fun": lambda x: -w @ x} | row(lambda x: x[0] - x[1], "eq"),
        "tiny row": row(lambda x: 1e-7 * (x.sum() - 2), "eq"),
        "small objective": {"fun": lambda x: w @ x} | row(lambda x: x.sum() - 3e-9),
    }[kind]
    return given | ({"jac": "cs"} if rng.random() < 0.5 else {})


def build(seed: int = 0):
    return nlal.make_problem(**arguments(seed))


def assert_same(answer, result):
    assert answer.x.tolist() == list(result.x) and answer.nit == result.iterations
    assert answer.success == result.verified
    assert answer.success or answer.outcome == result.status.replace("converged", "stalled")


@pytest.mark.parametrize("seed", range(28))
def test_minimize_and_solve(seed):
    method, rng = METHODS[seed % len(METHODS)], np.random.default_rng(seed)
    tolerance, most = rng.choice([1e-3, 1e-6, 1e-9]), int(rng.choice([3, 150, 150]))
    answer = nlal.minimize(**arguments(seed), method=method, tol=tolerance, maxiter=most, seed=seed)
    assert_same(answer, nlal.solve(build(seed), method, tolerance=tolerance, max_iterations=most, seed=seed))


def test_the_harness_and_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    seeds, space = list(range(len(KINDS))), Workspace(tmp_path)
    (tmp_path / "model.py").write_text(
        "from tests.api.test_doors import build\n\ndef make(draw: int = 0):\n    return build(draw)\n"
    )
    config = {"problems": [{"source": "model.py:make", "draw": seeds}], "solvers": ["auto"]}
    for seed, record in zip(
        seeds, nlal.load_experiments(nlal.run(config).folder, True)[0].records, strict=True
    ):
        assert_same(nlal.minimize(**arguments(seed)), record)
    space.nlal("solve", "model.py:make", "draw=1", "--out", "answer.json")
    assert json.loads((tmp_path / "answer.json").read_text())["x"] == nlal.minimize(**arguments(1)).x.tolist()


def test_both_model_the_hessian_where_differences_are_too_dear():
    given = {"fun": lambda x: np.cosh(x).sum(), "x0": np.linspace(0, 1, 101)}
    given["constraints"] = {"type": "eq", "fun": lambda x: x.sum() - 50}
    assert nlal.make_problem(**given).hessian_pattern is None
    result = nlal.solve(nlal.make_problem(**given), "newton-al")
    assert result.verified and result.x == pytest.approx(50 / 101, abs=1e-4)
    assert_same(nlal.minimize(**given, method="newton-al"), result)


def test_both_enlarge_a_pattern_that_a_jacobian_outgrows():
    n = 70

    def jac(x):
        return sparse.eye_array(n - 1, n) + sparse.diags_array(
            2 * np.maximum(x[1:] - 2, 0), offsets=1, shape=(n - 1, n)
        )

    rows = NonlinearConstraint(
        lambda x: x[:-1] + np.maximum(x[1:] - 2, 0) ** 2, -np.inf, 4, lambda x: jac(x).tocsr()
    )
    given = {
        "fun": lambda x: ((x - 5) ** 2).sum(),
        "x0": np.zeros(n),
        "jac": lambda x: 2 * (x - 5),
        "constraints": rows,
    }
    problem = nlal.make_problem(**given)
    assert problem.jacobian_pattern.size == n - 1
    result = nlal.solve(problem)
    assert result.verified and problem.jacobian_pattern.size == 2 * (n - 1)
    assert_same(nlal.minimize(**given), result)
