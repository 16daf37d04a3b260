"""A config's source returns a model of Pyomo, CasADi or CVXPY, and solvers are raced on it."""

import json
from pathlib import Path

import pytest

pytest.importorskip("casadi")
pytest.importorskip("pyomo")
# Each is the squared distance from (a, 0) to x + y ≤ 1, which is (a − 1)²/2, or its negative.
MODELS = """
def in_pyomo(a):
    import pyomo.environ as pyo
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.cost = pyo.Objective(expr=(model.x - a) ** 2 + model.y**2)
    model.row = pyo.Constraint(expr=model.x + model.y <= 1)
    return model

def in_casadi(a):
    import casadi
    x = casadi.SX.sym("x", 2)
    return {"x": x, "f": (x[0] - a) ** 2 + x[1] ** 2, "g": x[0] + x[1], "ubg": 1}

def with_parameter(a):
    import casadi
    x, p = casadi.MX.sym("x", 2), casadi.MX.sym("p")
    return {"nlp": {"x": x, "p": p, "f": (x[0] - p) ** 2 + x[1] ** 2, "g": x[0] + x[1]}, "p": a, "ubg": 1}

def in_opti(a):
    import casadi
    opti = casadi.Opti()
    x = opti.variable(2)
    opti.minimize((x[0] - a) ** 2 + x[1] ** 2)
    opti.subject_to(x[0] + x[1] <= 1)
    return opti

def in_cvxpy(a):
    import cvxpy
    x = cvxpy.Variable(2)
    return cvxpy.Problem(cvxpy.Maximize(-cvxpy.sum_squares(x - [a, 0])), [x[0] + x[1] <= 1])

def misspelt():
    return in_casadi(3) | {"lgb": 0}
"""


def test_a_run_races_solvers_on_a_model(space):
    Path("languages.py").write_text(MODELS)
    space.config("[slsqp, ipopt]", "[{family: python, source: languages.py:in_casadi, a: 4}]")
    space.run()
    found = {record.solver: record.objective for record in space.records() if record.solved}
    assert found == pytest.approx({"slsqp": 4.5, "ipopt": 4.5}, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "method", "optimum"),
    [
        ("in_pyomo", "slsqp", 4.5),
        ("with_parameter", "ipopt", 4.5),
        ("in_opti", "cvx", 4.5),
        ("in_cvxpy", "auto", -4.5),
    ],
)
def test_a_source_may_return_each_kind_of_model(space, name, method, optimum):
    Path("languages.py").write_text(MODELS)
    space.nlal("solve", f"languages.py:{name}", "a=4", "--method", method, "--out", "answer.json")
    assert json.loads(Path("answer.json").read_text())["objective"] == pytest.approx(optimum, abs=1e-4)


def test_a_misspelt_key_is_named(space):
    Path("languages.py").write_text(MODELS)
    assert "lgb" in space.nlal("solve", "languages.py:misspelt", status=2)
