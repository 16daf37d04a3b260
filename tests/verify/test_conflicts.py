"""What a failed solve says of its cause. The conflicts are planted, so the right lists are known."""

import dataclasses
import json
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog

import nlal
from nlal.verify.undefined import undefined_function
from tests.harness.conftest import space  # noqa: F401

# ruff: noqa: F811
#: a + b ≥ 3 cannot hold within a, b ≤ 1. The other rows and bounds are innocent, though some are active.
LP = """\
Minimize
 obj: a + b + c + d
Subject To
 spare: c + d >= 1
 demand: {k} a + {k} b >= {limit}
 link: a - c = 0.5
Bounds
 a <= 1
 b <= 1
 d <= 5
End
"""


def listed(conflicts):
    return {(one.kind, one.name, one.side): one.share for one in conflicts}


@pytest.mark.parametrize("unit", [1, 1e4])
def test_a_linear_conflict_has_its_row_and_bounds_in_any_units(tmp_path, unit):
    (tmp_path / "a.lp").write_text(LP.format(k=unit, limit=3 * unit))
    result = nlal.solve(nlal.load("sparse-qp", file=tmp_path / "a.lp"))
    shares = {("row", "demand", "lower"): 0.5, ("bound", "a", "upper"): 0.25, ("bound", "b", "upper"): 0.25}
    assert listed(result.conflicts) == pytest.approx(shares, abs=0.01)
    assert "In conflict: demand (50%), the upper bound of" in result.message


def test_a_list_of_linear_rows_is_irreducible():
    """Many of these rows conflict. By Helly's theorem, four of them already do."""
    A = np.random.default_rng(0).normal(size=(120, 3))
    answer = nlal.minimize(np.sum, np.zeros(3), jac=np.ones_like, constraints=LinearConstraint(A, 1, np.inf))
    rows = [one.index for one in answer.conflicts]

    def is_feasible(rows):
        return linprog(np.zeros(3), -A[rows], -np.ones(len(rows)), bounds=(None, None)).success

    assert len(rows) == 4 and not is_feasible(rows)
    assert all(is_feasible([i for i in rows if i != left_out]) for left_out in rows)


def test_a_nonlinear_conflict_leaves_out_the_innocent():
    rows = [
        {"type": "eq", "fun": lambda x: x[2] - x[0] ** 2},
        {"type": "ineq", "fun": lambda x: 1 - x[0] ** 2 - x[1] ** 2},
        {"type": "ineq", "fun": lambda x: x[0] + x[1] - 3},
    ]
    answer = nlal.minimize(np.sum, [0.5, 0.5, 0.5], bounds=[(0, 4)] * 3, constraints=rows)
    assert sorted((one.kind, one.index) for one in answer.conflicts) == [("row", 1), ("row", 2)]
    assert sum(one.share for one in answer.conflicts) == pytest.approx(1)
    assert all(one.name in answer.message for one in answer.conflicts)
    assert nlal.minimize(np.sum, [0.5, 0.5, 0.5], constraints=rows[:2]).conflicts == []


def test_the_command_and_the_records_list_them(space):
    (space.root / "a.lp").write_text(LP.format(k=1, limit=3))
    assert "upper bound of b" in space.nlal("solve", "a.lp", "-o", "a.json", status=1)
    stored = json.loads((space.root / "a.json").read_text())["conflicts"]
    assert sorted(one["name"] for one in stored) == ["a", "b", "demand"]
    space.config("[auto]", "[{family: sparse-qp, file: a.lp}]")
    space.run()
    assert nlal.load_experiments(space.out)[0].records[0].conflicts[0].name == "demand"


def model(space, objective, row, start):
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(initialize=start), pyo.Var(initialize=1)
    m.f = pyo.Objective(expr=objective(pyo, m.x) + m.z**2)
    m.fine, m.balance = pyo.Constraint(expr=m.x * m.z <= 9), pyo.Constraint(expr=row(pyo, m.x) + m.z <= 9)
    m.write("m.nl", io_options={"symbolic_solver_labels": True})
    return nlal.load("nl", file="m.nl")


@pytest.mark.parametrize(("function", "start", "words"), [
    (lambda pyo, x: pyo.log(x), -1, "{} is nan"),
    (lambda pyo, x: pyo.sqrt(x), 0, "{} has no finite slope in the variable x"),
    (lambda pyo, x: x**1.5, 0, "{} has no finite second derivative in the variable x"),
])  # fmt: skip
def test_what_is_not_finite_is_named(space, function, start, words):
    for name, pair in (
        ("the objective", (function, lambda _, x: x)),
        ("the row balance", (lambda _, x: x, function)),
    ):
        problem = model(space, *pair, start)
        with np.errstate(all="ignore"):
            assert undefined_function(problem, problem.x0) == words.format(name)


def test_a_failure_away_from_the_answer_is_named(space):
    """The best point is the start, where all is finite."""
    problem = model(space, lambda _, x: x, lambda pyo, x: pyo.log(x), 1)

    def iterate(problem, options, run):
        yield nlal.Iterate(np.array([-1.0, -1.0]), np.zeros(2))
        yield nlal.Iterate(np.full(2, np.nan), np.zeros(2))

    result = nlal.solve(problem, nlal.Method("leap", "", "test", dict, iterate, keeps_best=True))
    assert result.message.endswith("the row balance is nan at the last iterate")


def test_a_stall_at_the_edge_of_a_domain_is_explained():
    answer = nlal.minimize(
        lambda x: x[0] if x[0] >= 1 else np.nan, [3.0], jac=lambda x: [1.0], hess=lambda x: [[0.0]]
    )
    assert not answer.success and "the objective is nan within" in answer.message


def test_the_conflicts_of_a_file_are_there_however_they_are_first_asked_for(tmp_path):
    file = tmp_path / "model.lp"
    file.write_text("min\n obj: x + y\nst\n low: x + y >= 2\n high: x + y <= 1\n other: x - y <= 5\nend\n")
    problem = nlal.load("sparse-qp", file=str(file))
    copied, fields = pickle.loads(pickle.dumps(nlal.solve(problem))), dataclasses.asdict(nlal.solve(problem))
    later = nlal.solve(problem)
    problem.C.upper[1] = 9.0
    assert {one.name for one in later.conflicts} == {"low", "high"} and copied.conflicts == later.conflicts
    assert copied.message == fields["message"] == later.message and "low (" in later.message
    assert not hasattr(later, "mesage")
