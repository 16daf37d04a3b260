"""nlal as a solver for real Pyomo. The duals' truths are derivatives of the optimum, worked out by hand."""

import os
import sys

import pytest

from tests.harness.conftest import space  # noqa: F401

# ruff: noqa: F811
pyo = pytest.importorskip("pyomo.environ")
ReaderFactory = pytest.importorskip("pyomo.opt").ReaderFactory
#: Slow imports that -AMPL must do without.
NOT_FOR_ONE_SOLVE = {
    "pydantic", "scipy.optimize", "cvxpy", "pandas", "matplotlib", "rich", "psutil", "ruamel.yaml",
    "nlal.harness", "nlal.report", "nlal.solvers.remedies", "nlal.solvers.outside",
    "nlal.solvers.native.panoc_al",
}  # fmt: skip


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


def curved(sense=pyo.minimize):
    """A nonlinear model whose two rows and one bound are active, with duals in both directions."""
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.f = pyo.Objective(expr=sense * (x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]), sense=sense)
    model.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[j] ** 2 for j in x) == 40)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    return model


def solution(found):
    (first,) = found.solution
    return [v["Value"] for v in first.variable.values()], [c["Dual"] for c in first.constraint.values()]


@pytest.mark.parametrize("scaling", ["none", "user-scaling"])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_duals_in_the_file_are_a_warm_start(space, sense, scaling):
    model = curved(sense)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor.update([(model.f, 0.1), (model.product, 0.03), (model.x[1], 7.0)])
    options = [f"nlp_scaling_method={scaling}"]

    def solved(*more):
        model.write("stub.nl", io_options={"scale_model": False}, format="nl")
        space.nlal("stub", "-AMPL", *options, *more)
        return ReaderFactory("sol")("stub.sol", suffixes=["dual"])

    x, duals = solution(solved("tol=1e-9"))
    assert x == pytest.approx([1, 4.743, 3.82115, 1.379408], abs=1e-5)
    assert duals == pytest.approx([sense * 0.552294, sense * -0.161469], abs=1e-5)
    model.x.set_values(dict(enumerate(x)))
    model.dual.update(zip([model.product, model.sphere], duals, strict=True))
    assert solved("output_file=log").solver.id == 0
    assert int((space.root / "log").read_text().splitlines()[-1].split()[0]) <= 2
    model.dual[model.sphere] = duals[1] = 0.25
    assert solution(solved("max_iter=0")) == (pytest.approx(x), pytest.approx(duals, rel=1e-13))
    assert solution(solved("max_iter=0", "warm_start_init_point=no"))[1] != pytest.approx(duals)


def test_no_iterations_return_the_start(space):
    found = answer(space, curved(), "max_iter=0", "linear_solver=ma27")
    assert (found.solver.id, solution(found)[0]) == (400, [1, 5, 5, 1])


def test_the_message_names_the_conflict(space):
    model = plane()
    model.far = pyo.Constraint(expr=model.x + model.y <= 1)
    model.write("stub.nl", io_options={"symbolic_solver_labels": True})
    space.nlal("stub", "-AMPL")
    message = (space.root / "stub.sol").read_text().splitlines()[0]
    assert "c (50%)" in message and "far (50%)" in message


def test_the_flags_of_the_asl(space):
    def written(*words):
        shown = space.nlal(*words)
        files = [file.name for file in space.root.glob("*.sol") if not file.unlink()]
        return shown, files

    plane().write("stub.nl", io_options={"symbolic_solver_labels": True})
    assert written("-s", "stub")[1] == written("stub.nl", "wantsol", "1")[1] == ["stub.sol"]
    assert written("-oa.sol", "stub")[1] == written("-o", "a.sol", "--", "stub")[1] == ["a.sol"]
    assert written("-e", "stub", "outlev=0", "wantsol=8") == ("", [])
    shown, _ = written("stub", "print_level=4", "wantsol=6", "output_file=7")
    assert shown.startswith("print_level=4\n") and "iteration" not in shown
    assert "iteration" in (space.root / "7").read_text()
    rows = {line.split()[0]: line.split()[-1] for line in shown.splitlines() if line}
    assert [float(rows[name]) for name in "xzc"] == pytest.approx([1, 1, 2], abs=1e-5)
    assert "max_iter " in space.nlal("-=") and "-oFILE" in space.nlal("-?")
    assert "no flag -b" in space.nlal("-bfile", "stub", status=2)
    assert "wantsol" in space.nlal("stub", "wantsol=all", status=2)


def test_under_ipopts_name_its_variable_and_file_count(space, monkeypatch):
    monkeypatch.setenv("ipopt_options", "max_iter=0")
    assert answer(space, curved()).solver.id == 0
    monkeypatch.setattr(sys, "argv", ["/bin/ipopt"])
    assert answer(space, curved()).solver.id == 400
    (space.root / "ipopt.opt").write_text("max_iter 100\n")
    assert answer(space, curved(), "max_iter=1").solver.id == 0
    assert not any(line.strip()[:1].isdigit() for line in space.nlal("stub").splitlines())
    assert space.nlal("--version").split()[:2] == ["Ipopt", "3.14.0"]


def test_casadis_plug_in_reads_the_answer_and_the_start_is_lean(space):
    """It takes the file's last lines for x, and the process shows which modules a solve imports."""
    casadi = pytest.importorskip("casadi")
    if not casadi.has_nlpsol("ampl"):
        pytest.skip("this CasADi has no AMPL plug-in")
    (script := space.root / "solver").write_text(
        f'#!/bin/sh\nexec "{sys.executable}" -X importtime -m nlal "$@" 2> imports\n'
    )
    script.chmod(0o755)
    x = casadi.SX.sym("x", 2)
    nlp = {"x": x, "f": casadi.sumsqr(x - 2), "g": casadi.sumsqr(x)}
    found = casadi.nlpsol("s", "ampl", nlp, {"solver": str(script)})(x0=[1, 0], lbg=-9, ubg=2)
    assert [*found["x"].elements(), float(found["lam_g"])] == pytest.approx([1, 1, 1], abs=1e-5)
    imported = {line.rpartition("|")[2].strip() for line in (space.root / "imports").read_text().splitlines()}
    assert "numba" in imported and not imported & NOT_FOR_ONE_SOLVE
