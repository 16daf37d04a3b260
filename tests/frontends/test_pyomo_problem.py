"""Truths: Pyomo's own evaluation of its expressions, differences, and formulas by hand."""

import math

import numpy as np
import pytest

import nlal
from tests.problems.derivatives import check_derivatives

pyo = pytest.importorskip("pyomo.environ")


def values_at(problem, model, x):
    """The objective, and each row's distances from its limits, by nlal and by Pyomo."""
    for name, value in zip(problem.variable_names, x.tolist(), strict=True):
        model.find_component(name).set_value(value, skip_validation=True)
    c, rows = problem.constraints(x), [model.find_component(name) for name in problem.row_names]
    ours = [problem.value(x), *(c - problem.C.lower), *(problem.C.upper - c)]
    return ours, [pyo.value(model.f), *(row.lslack() for row in rows), *(row.uslack() for row in rows)]


def test_every_kind_of_expression_has_pyomos_value():
    from pyomo.core.expr import MaxExpression, MinExpression

    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(4), initialize=lambda _, j: 0.3 * j - 0.4)
    model.held = held = pyo.Var(initialize=1.7)
    held.fix()
    model.p = p = pyo.Param(initialize=0.6, mutable=True)
    model.u = pyo.Expression(expr=0.5 + 0.3 * pyo.sin(x[0] * x[1] + x[2]))  # in (0, 1)
    model.long = pyo.Expression(expr=sum(x[j] * (j + 1) + x[j] ** 2 for j in x) + p)
    u, v = model.u, 2 + pyo.cos(x[3] - x[0])
    names = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh atanh ceil floor"
    rows = [getattr(pyo, name)(u) * x[3] + getattr(pyo, name)(p) for name in names.split()]
    rows += [pyo.acosh(v), u / v, 3 / v, u**v, 2**u, u**2.5, u**-2, x[0] ** 3, v**p, v ** (held - 1.7) * u]
    rows += [abs(x[0] - x[2]) * u, -u - (-x[1]), 3 * x[1] - x[2] / 7 + np.float32(0.5) * x[0] + p * held]
    rows += [model.long * model.long - 2 * model.long, x[0] * pyo.log(held) / p, u + u * u]
    rows += [MaxExpression((u, x[1], 0.1)), MinExpression((u * v, x[3], p))]
    conditions = [x[0] <= x[1], x[2] < 0.1, pyo.inequality(-0.3, x[1], 0.2), x[0] == x[0] * 1.0, p >= 1]
    rows += [pyo.Expr_if(condition, u * v, x[2] ** 2) for condition in conditions]
    model.c = pyo.Constraint(range(len(rows)), rule=lambda _, i: (-p - i, rows[i], 9))
    model.sides = pyo.Constraint(expr=x[0] + 2 >= u * held)
    model.f = pyo.Objective(expr=sum(row * row for row in rows), sense=pyo.maximize)
    problem = nlal.pyomo_problem(model)
    assert problem.maximise and (problem.n, problem.m) == (4, len(rows) + 1)
    for point in [problem.x0, *np.random.default_rng(0).uniform(-1, 1, (6, 4))]:
        ours, theirs = values_at(problem, model, point)
        assert ours == pytest.approx(theirs, rel=1e-12, abs=1e-13)
    check_derivatives(problem)


def test_only_the_active_part_and_its_free_variables_are_taken():
    model = pyo.ConcreteModel("plant")
    model.outside, model.unused = pyo.Var(within=pyo.UnitInterval), pyo.Var()
    model.unit = unit = pyo.Block()
    unit.x = x = pyo.Var(["in", "out", "held", "dropped"], bounds=(-1, 2), initialize=0.5)
    unit.zero = pyo.Param(initialize=0, mutable=True)
    x["held"].fix(2)
    unit.balance = pyo.Constraint(expr=model.outside + x["out"] * x["held"] == x["in"] + 1)
    unit.off, unit.holds = pyo.Constraint(expr=x["in"] >= 1), pyo.Constraint(expr=x["held"] >= 1)
    unit.off.deactivate()
    unit.f = pyo.Objective(expr=x["out"] ** 2 + unit.zero * pyo.log(x["dropped"]) * pyo.log(unit.zero))
    problem = nlal.pyomo_problem(unit)
    assert problem.variable_names == ["unit.x[in]", "unit.x[out]", "outside"]
    assert problem.row_names == ["unit.balance"]
    assert [*problem.x0, *problem.h.lower, *problem.h.upper] == [0.5, 0.5, 0, -1, -1, 0, 2, 2, 1]
    assert problem.affine_constraints and problem.quadratic_objective
    assert nlal.pyomo_problem(model).name == "plant"


def test_an_expression_may_nest_deeper_than_pythons_stack():
    model = pyo.ConcreteModel()
    model.x = nested = pyo.Var(initialize=1)
    expected = 1.0
    for _ in range(3000):
        nested, expected = pyo.sin(nested), math.sin(expected)
    model.f = pyo.Objective(expr=nested)
    assert nlal.pyomo_problem(model).objective(np.ones(1)) == pytest.approx(expected)


def _disjunction(m):
    from pyomo.gdp import Disjunction

    m.either = Disjunction(expr=[[m.x[0] <= 0], [m.x[0] >= 1]])


def _complementarity(m):
    from pyomo.mpec import Complementarity, complements

    m.pair = Complementarity(expr=complements(m.x[0] >= 0, m.x[1] >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(m)


def _external(m):
    m.table = pyo.ExternalFunction(lambda a: 2 * a)
    m.known = pyo.Constraint(expr=m.x[0] <= m.table(m.p + 1))
    m.c = pyo.Constraint(expr=m.table(m.x[0]) <= 1)


def _row(rule):
    return lambda m: m.add_component("c", pyo.Constraint(rule=rule))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (_disjunction, r"kind Disjunct(ion)? \(either.*Transform or deactivate"),
        (_complementarity, "in pair.*complementarity constraints"),
        (_external, r"in c, the model has external functions \(table\)"),
        (lambda m: m.add_component("s", pyo.SOSConstraint(var=m.x, sos=1)), r"SOSConstraint \(s\)"),
        (lambda m: setattr(m.x[1], "domain", pyo.Binary), r"integer variables \(x\[1\]\)"),
        (lambda m: m.x[1].fix(None), r"f cannot be evaluated, since x\[1\] has no value"),
        (lambda m: m.x[1].set_value(math.nan), r"x\[1\] starts at nan"),
        (lambda m: m.x[1].fix(7), r"x\[1\] is fixed at 7, outside \[-5, 5\]"),
        (lambda m: m.x[1].setlb(6), r"'x\[1\]' has the empty range"),
        (_row(lambda m: m.x[0] / m.p <= 1), "c cannot be evaluated, since 1/p divides by 0"),
        (_row(lambda m: m.x[0] + pyo.log(m.p) <= 1), r"c cannot be evaluated, since log\(p\) is undefined"),
        (_row(lambda m: m.x[0] ** (m.p - 1) ** 0.5 <= 1), r"c cannot be evaluated, since \(p - 1\)\*\*0.5"),
        (_row(lambda m: m.x[0] + m.blank <= 1), "c cannot be evaluated, since blank has no value"),
        (_row(lambda m: m.x[0] <= m.blank), "limits of c cannot be evaluated.*blank"),
        (_row(lambda m: m.x[0] + math.inf * m.x[1] <= 1), "c cannot be evaluated"),
        (_row(lambda m: pyo.cos(m.x[0] + 1 - m.x[0] - 1) >= 2), "the constraint c is constant at 1,"),
        (_row(lambda m: m.p >= 1), r"the constraint c is constant at"),
    ],
)
def test_what_cannot_be_taken_is_refused_by_name(change, message):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), bounds=(-5, 5))
    model.p, model.blank = pyo.Param(initialize=0, mutable=True), pyo.Param(mutable=True)
    model.f = pyo.Objective(expr=model.x[0] ** 2 + model.x[1] ** 2)
    change(model)
    with pytest.raises(nlal.InputError, match=message):
        nlal.pyomo_problem(model)


def test_only_a_concrete_model_is_taken():
    for model, message in ((pyo.AbstractModel(), "create_instance"), ("model.nl", "not str")):
        with pytest.raises(nlal.InputError, match=message):
            nlal.pyomo_problem(model)
