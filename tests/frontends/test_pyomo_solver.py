"""Truths: optima and their derivatives by hand, and the `ipopt` executable where it is on the PATH."""

import logging
import math
import shutil

import pytest

import nlal

pyo = pytest.importorskip("pyomo.environ")
pytest.importorskip("nlal.pyomo")
from pyomo.contrib.solver.common import util  # noqa: E402
from pyomo.contrib.solver.common.factory import SolverFactory  # noqa: E402

SUFFIXES = ("dual", "ipopt_zL_out", "ipopt_zU_out")
USER_SCALING = {"nlp_scaling_method": "user-scaling"}
needs_ipopt = pytest.mark.skipif(not shutil.which("ipopt"), reason="no ipopt executable")
both_factories = pytest.mark.parametrize("factory", ["legacy", "contrib"])
both_senses = pytest.mark.parametrize("sign", [1, -1], ids=["minimise", "maximise"])


def solve(factory, model, name="nlal", options=None, **keywords):
    """The termination condition, the message and the results."""
    if factory == "legacy":
        results = pyo.SolverFactory(name).solve(model, options=options or {}, **keywords)
        return results.solver.termination_condition.name, results.solver.message, results
    keywords |= {"raise_exception_on_nonoptimal_result": False, "writer_config": {"linear_presolve": False}}
    results = SolverFactory(name).solve(model, solver_options=options or {}, **keywords)
    return results.termination_condition.name, results.extra_info.solver_message, results


def iterations(results):
    return (
        results.extra_info.iteration_count
        if hasattr(results, "solution_loader")
        else results.solver.iterations
    )


def model_of(sign, objective, **variables):
    model = pyo.ConcreteModel()
    for name, bounds in variables.items():
        model.add_component(name, pyo.Var(bounds=bounds, initialize=0.7))
    model.f = pyo.Objective(expr=sign * objective(model), sense=sign)
    for name in SUFFIXES:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return model


def separable(sign=1):
    """Each variable is held by one row or bound, at a = 2, b = 3, c = 1, d = 4 and e = −1."""
    free = (None, None)
    model = model_of(
        sign, lambda m: m.a**2 - pyo.log(m.b) + pyo.exp(m.c) + m.d**3 - 5 * m.e,
        a=free, b=(0.1, None), c=free, d=(4, 9), e=(None, -1),
    )  # fmt: skip
    model.floor, model.cap = pyo.Constraint(expr=model.a >= 2), pyo.Constraint(expr=(1, model.b**2 + 1, 10))
    model.pin, model.slack = (
        pyo.Constraint(expr=2 * model.c == 2),
        pyo.Constraint(expr=model.a * model.b <= 50),
    )
    return model


def named(model):
    found = {v.name: v.value for v in model.component_data_objects(pyo.Var)}
    return found | {(s, key.name): value for s in SUFFIXES for key, value in model.component(s).items()}


def optimum_of_separable(sign):
    duals = {"floor": 4, "cap": -1 / 18, "pin": math.e / 2, "slack": 0}
    found = {("dual", name): dual for name, dual in duals.items()}
    found |= {("ipopt_zL_out", "b"): 0, ("ipopt_zL_out", "d"): 48}
    found |= {("ipopt_zU_out", "d"): 0, ("ipopt_zU_out", "e"): -5}
    return {"a": 2, "b": 3, "c": 1, "d": 4, "e": -1} | {key: sign * dual for key, dual in found.items()}


@both_factories
@both_senses
@pytest.mark.parametrize("is_scaled", [False, True], ids=["plain", "scaled"])
def test_values_and_duals_are_those_by_hand(factory, sign, is_scaled):
    model = separable(sign)
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    if is_scaled:
        model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        model.scaling_factor.update(
            [(model.f, 3), (model.b, 7), (model.d, -0.5), (model.cap, 20), (model.pin, 0.4)]
        )
    _, message, results = solve(factory, model, options={"tolerance": 1e-8} | USER_SCALING)
    assert pyo.check_optimal_termination(results)
    assert named(model) == pytest.approx(optimum_of_separable(sign), abs=1e-5)
    assert [model.rc[v] for v in (model.a, model.d, model.e)] == pytest.approx([0, 48 * sign, -5 * sign])
    assert float(message.split()[-1]) == pytest.approx(sign * (73 - math.log(3) + math.e))


def coupled(sign):
    model = model_of(sign, lambda m: m.a * m.d * (m.a + m.b + m.c) + m.c, **dict.fromkeys("abcd", (1, 5)))
    model.a, model.b, model.c, model.d = 1, 5, 5, 1
    model.product = pyo.Constraint(expr=model.a * model.b * model.c * model.d >= 25)
    model.sphere = pyo.Constraint(expr=model.a**2 + model.b**2 == 40 - model.c**2 - model.d**2)
    return model


def infeasible(sign):
    model = model_of(sign, lambda m: m.x + m.y + m.z**2, x=(None, None), y=(None, None), z=(None, None))
    model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= 1)
    model.innocent = pyo.Constraint(expr=model.z == 1)
    model.demand = pyo.Constraint(expr=model.x + model.y >= 3)
    return model


def unbounded(sign):
    model = model_of(sign, lambda m: m.y**2 - m.x**2, x=(0, None), y=(None, None))
    model.c = pyo.Constraint(expr=model.x + model.y >= 1)
    return model


@needs_ipopt
@both_factories
@both_senses
@pytest.mark.parametrize("build", [separable, coupled, infeasible, unbounded])
def test_answers_agree_with_ipopts(factory, sign, build):
    ours, theirs = build(sign), build(sign)
    assert solve(factory, ours)[0] == solve(factory, theirs, "ipopt")[0]
    if build in (separable, coupled):
        assert named(ours) == pytest.approx(named(theirs), abs=1e-4)


@both_factories
def test_the_endings_have_pyomos_names(factory):
    is_legacy = factory == "legacy"
    condition, message, _ = solve(factory, infeasible(1))
    assert condition == ("infeasible" if is_legacy else "locallyInfeasible")
    assert "demand" in message and "innocent" not in message
    assert solve(factory, unbounded(-1))[0] == "unbounded"
    condition, _, results = solve(factory, coupled(1), options={"max_iter": 1})
    assert (condition, iterations(results)) == ("maxIterations" if is_legacy else "iterationLimit", 1)
    assert (
        solve(factory, coupled(1), **{"timelimit" if is_legacy else "time_limit": 1e-9})[0] == "maxTimeLimit"
    )
    undefined = model_of(1, lambda m: pyo.log(m.x), x=(None, -1))
    assert solve(factory, undefined, load_solutions=False)[0] == (
        "internalSolverError" if is_legacy else "error"
    )


def test_a_failure_raises_what_it_does_with_ipopt_and_gives_its_cause(caplog):
    with pytest.raises(ValueError, match="bad status: error"):
        pyo.SolverFactory("nlal").solve(model_of(1, lambda m: pyo.log(m.x), x=(None, -1)))
    assert "numerical_error" in caplog.text
    with pytest.raises(util.NoOptimalSolutionError, match="infeasible"):
        SolverFactory("nlal").solve(infeasible(1))


@both_factories
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m.a.fix(1), "the constraint floor is constant at 1, outside [2, inf]"),
        (lambda m: m.d.fix(1), "the variable d is fixed at 1, outside [4, 9]"),
        (lambda m: m.d.setub(3), "'d' has the empty range [4, 3]"),
    ],
)
def test_a_model_that_is_infeasible_as_it_stands(factory, change, cause):
    change(model := separable())
    condition, message, _ = solve(factory, model, load_solutions=False)
    assert condition == ("infeasible" if factory == "legacy" else "provenInfeasible") and cause in message
    if factory == "legacy":
        model.c.value = None
        solve(factory, model)
        assert model.c.value is None


@both_factories
def test_models_without_variables_or_without_an_objective(factory):
    model = separable()
    model.f.deactivate()
    model.b.bounds = 3, 3 - 1e-12
    assert pyo.check_optimal_termination(solve(factory, model)[2]) and model.c.value == pytest.approx(1)
    model.a.fix(2 - 1e-7), model.b.fix(3), model.c.fix(1)  # within the tolerance
    for empty in (model, pyo.ConcreteModel()):
        assert solve(factory, empty, load_solutions=False)[0] == (
            "optimal" if factory == "legacy" else "emptyModel"
        )


@both_factories
def test_a_solution_can_be_loaded_later(factory):
    model = separable()
    results = solve(factory, model, load_solutions=False)[2]
    assert model.a.value == 0.7 and not len(model.dual)
    if factory == "legacy":
        model.solutions.load_from(results)
    else:
        assert results.incumbent_objective == pytest.approx(73 - math.log(3) + math.e)
        assert results.solution_loader.get_duals([model.floor]) == {model.floor: pytest.approx(4, abs=1e-4)}
        assert results.solution_loader.get_reduced_costs([model.d])[model.d] == pytest.approx(48)
        results.solution_loader.load_solution()
    assert named(model) == pytest.approx(optimum_of_separable(1), abs=1e-4)
    assert not model.a.stale


@both_factories
@both_senses
def test_exported_duals_are_the_start(factory, sign):
    model = coupled(sign)
    model.dual.direction = pyo.Suffix.IMPORT_EXPORT
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor.update([(model.f, 3), (model.sphere, 0.2)])
    cold = iterations(solve(factory, model)[2])
    solved = named(model)
    for side in "LU":
        model.add_component(f"ipopt_z{side}_in", given := pyo.Suffix(direction=pyo.Suffix.EXPORT))
        given.update(model.component(f"ipopt_z{side}_out"))
    solve(factory, model, options={"max_iter": 0} | USER_SCALING)
    assert named(model) == pytest.approx(solved, abs=1e-9)
    options = {"warm_start_init_point": "yes", "warm_start_bound_push": 1e-8, "mu_init": 1e-6}
    assert iterations(solve(factory, model, options=options)[2]) <= 2 < cold
    assert iterations(solve(factory, model, options={"warm_start_init_point": "no"})[2]) > 2


@both_factories
def test_scaling_factors_set_the_units_of_the_check(factory):
    """The row's violation at the start passes only in the scaled units."""
    model = model_of(1, lambda m: 0, x=(None, None))
    model.row = pyo.Constraint(expr=1e9 * model.x == 0.7e9 + 1)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.row] = 1e-9
    assert pyo.check_optimal_termination(solve(factory, model, options={"max_iter": 0} | USER_SCALING)[2])
    unasked = solve(factory, model, options={"max_iter": 0})[2]
    assert pyo.check_optimal_termination(unasked) == (factory == "contrib")  # as with IPOPT
    model.scaling_factor[model.row] = 0
    with pytest.raises(nlal.InputError, match="scaling_factor of row is 0"):
        solve(factory, model, options=USER_SCALING)


@both_factories
def test_the_log_is_shown_only_with_tee(factory, capsys):
    solve(factory, coupled(1))
    assert not capsys.readouterr().out
    solve(factory, coupled(1), tee=True, symbolic_solver_labels=True)
    log = capsys.readouterr().out
    assert "4 variables, 2 constraints" in log and "stationarity" in log and "objective 17.014" in log
    solve(factory, coupled(1), tee=True, options={"print_level": 0})
    assert not capsys.readouterr().out


def test_the_legacy_keywords_and_options(tmp_path):
    solver = pyo.SolverFactory("nlal", solver_io="nl", executable="ipopt")
    solver.options["OF_ma57_automatic_scaling"] = "yes"
    model, log = coupled(1), tmp_path / "run.log"
    results = solver.solve(
        model, keepfiles=True, logfile=str(log), options_string="method=newton-al tol=1e-9"
    )
    assert pyo.check_optimal_termination(results) and "stationarity" in log.read_text()
    model.solutions.store_to(results)
    assert results.solution(0).variable["a"]["Value"] == pytest.approx(1)
    assert solver.available() and ".".join(map(str, solver.version())).startswith(nlal.__version__[:3])
    with pytest.raises(nlal.InputError, match="Did you mean 'max_iter'"):
        solver.solve(model, options={"max_itr": 5})
    with pytest.raises(nlal.InputError, match="Did you mean 'timelimit'"):
        solver.solve(model, time_limit=5)


@both_factories
def test_discrete_variables_are_relaxed_with_a_warning(factory, caplog):
    model = model_of(1, lambda m: (m.x - 0.4) ** 2 - m.y, x=(None, None), y=(None, None))
    model.x.domain = model.y.domain = pyo.Binary
    with caplog.at_level(logging.WARNING):
        message = solve(factory, model)[1]
    assert (model.x.value, model.y.value) == pytest.approx((0.4, 1), abs=1e-5)
    assert "discrete variables (x, y)" in message and "discrete variables (x, y)" in caplog.text


def test_a_block_and_a_kernel_model_can_be_solved():
    import pyomo.kernel as kernel

    model = separable()
    model.unit = pyo.Block()
    model.unit.row = pyo.Constraint(expr=model.a**3 == 27)
    pyo.SolverFactory("nlal").solve(model.unit)
    assert (model.a.value, model.b.value) == pytest.approx((3, 0.7))

    block = kernel.block()
    block.x, block.p = kernel.variable(), kernel.parameter(2)
    block.square = kernel.expression(block.x**2)
    block.floor = kernel.linear_constraint(variables=[block.x], coefficients=[1], lb=block.p)
    block.f, block.dual = kernel.objective(block.square), kernel.suffix(direction=kernel.suffix.IMPORT)
    pyo.SolverFactory("nlal").solve(block)
    assert (block.x.value, block.dual[block.floor]) == pytest.approx((2, 4), abs=1e-5)


def test_nlal_answers_to_ipopts_names_for_a_while(tmp_path, monkeypatch):
    def classes():
        return [*map(pyo.SolverFactory.get_class, ("ipopt", "ipopt_v2")), SolverFactory.get_class("ipopt")]

    before = classes()
    with nlal.pyomo.replace_ipopt():
        assert all(kind.__module__.startswith("nlal.") for kind in classes())
        solver = pyo.SolverFactory("ipopt_v2", options={"tol": 1e-8}, writer_config={"scale_model": False})
        assert pyo.check_optimal_termination(solver.solve(model := separable()))
        assert named(model) == pytest.approx(optimum_of_separable(1), abs=1e-5)
        monkeypatch.chdir(tmp_path)
        (tmp_path / "ipopt.opt").write_text("max_iter 1")
        assert [solve("legacy", coupled(1), name)[0] for name in ("ipopt", "nlal")] == [
            "maxIterations",
            "optimal",
        ]
    assert classes() == before
