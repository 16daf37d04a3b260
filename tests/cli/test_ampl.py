"""nlal as a solver for real Pyomo. The duals' truths are derivatives of the optimum, worked out by hand."""

import os
import sys

import pytest

from tests.harness.conftest import space  # noqa: F401

# ruff: noqa: F811
pyo = pytest.importorskip("pyomo.environ")
ReaderFactory = pytest.importorskip("pyomo.opt").ReaderFactory


def plane(sense=pyo.minimize):
    """The optimum ±(b²/2 + (u − 3)²) has b = 2 and u = 1."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(), pyo.Var(), pyo.Var(bounds=(0, 1))
    model.f = pyo.Objective(expr=sense * (model.x**2 + model.y**2 + (model.z - 3) ** 2), sense=sense)
    model.c = pyo.Constraint(expr=model.x + model.y >= 2)
    model.dual, model.ipopt_zU_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return model


def answer(space, model, *options):
    """What Pyomo's reader makes of the .sol file, from a solve in this process."""
    model.write("stub.nl")
    space.nlal("stub", "-AMPL", *options)
    return ReaderFactory("sol")("stub.sol", suffixes=["dual"])


def test_pyomo_finds_the_solver_and_gets_the_answer_with_duals(tmp_path, monkeypatch):
    (tmp_path / "nlal").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m nlal "$@"\n')
    (tmp_path / "nlal").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    solver, model = pyo.SolverFactory("asl:nlal"), plane(pyo.maximize)
    assert solver.available() and solver.version()
    pyo.assert_optimal_termination(solver.solve(model, options={"tol": 1e-8, "time_limit": "1 min"}))
    assert (model.x(), model.y(), model.z()) == pytest.approx((1, 1, 1), abs=1e-7)
    assert (model.dual[model.c], model.ipopt_zU_out[model.z]) == pytest.approx((-2, 4))


def test_a_minimum_has_the_opposite_dual(space):
    assert answer(space, plane()).solution(0).constraint["c0"]["Dual"] == pytest.approx(2, abs=1e-5)


def test_result_codes(space, monkeypatch):
    infeasible, crossed, unbounded = plane(), plane(), plane()
    infeasible.far = pyo.Constraint(expr=infeasible.x + infeasible.y <= 1)
    crossed.z.setlb(2)
    unbounded.f.expr = -unbounded.x
    codes = [answer(space, model).solver.id for model in (infeasible, crossed, unbounded)]
    assert codes == [200, 200, 300]
    monkeypatch.setenv("nlal_options", "max_iter 1 method='lalm'")
    assert answer(space, plane()).solver.termination_condition == "maxIterations"
    assert answer(space, plane(), "max_iter=100000", "time_limit=1e-9").solver.id == 401


def test_a_false_claim_of_success_is_not_passed_on(space):
    (space.root / "liar.py").write_text("def solve(problem):\n    return [5, 5, 0], [0]")
    assert 500 <= answer(space, plane(), "method=liar.py:solve").solver.id < 600


def test_bad_input_leaves_no_answer(space):
    answer(space, plane())
    assert "Did you mean 'rho'" in space.nlal("stub.nl", "-AMPL", "method=lal", "roh=1", status=2)
    assert not (space.root / "stub.sol").exists()
    assert "no file other.nl" in space.nlal("other", "-AMPL", status=2)
