"""Truths: Pyomo's own evaluation of what it writes, differences, formulas by hand, and CasADi's reader."""

import gzip
import math
import os
import struct
from pathlib import Path

import numpy as np
import pytest

import nlal
from benchmarks.files_agreement import nl_error
from nlal.problems.files import nl
from tests.problems.derivatives import check_derivatives

pyo = pytest.importorskip("pyomo.environ")
DATA = Path(os.environ.get("NLAL_DATA", "no such folder"))
#: Each record as its letter, the layout of its fields in the binary form, and the fields.
RECORDS = [
    ("S", "iis", 4, 1, "scale"), ("", "id", 0, 2.5),
    ("V", "iii", 2, 1, 0), ("", "id", 0, 3.0), ("o", "i", 44), ("v", "i", 1),  # w = 3x + exp(y)
    ("C", "i", 0), ("o", "i", 2), ("v", "i", 2), ("v", "i", 0),  # w·x + 2y
    ("O", "ii", 0, 1), ("o", "i", 54), ("", "i", 3), ("o", "i", 5), ("v", "i", 2), ("s", "h", 2),
    ("l", "i", 70000), ("n", "d", 0.25),  # w² + 70000.25 − 1.25x
    ("d", "i", 1), ("", "id", 0, 1.5), ("x", "i", 1), ("", "id", 0, 0.5),
    ("r", ""), ("0", "dd", -1.0, 4.0), ("b", ""), ("2", "d", -2.0), ("3", ""), ("k", "i", 1), ("", "i", 1),
    ("J", "ii", 0, 2), ("", "id", 0, 0.0), ("", "id", 1, 2.0), ("G", "ii", 0, 1), ("", "id", 0, -1.25),
]  # fmt: skip
HEADER = "3 1 1 0\n 2 1 1 1 0\n 1 1\n 0 0\n 2 2 2\n 0 0 {} 1\n 0 0 0 0 0\n 2 1\n 0 0\n 1 0 0 0 0\n"
TEXT = "g" + HEADER.format(0) + "".join(f"{r[0]}{' '.join(map(str, r[2:]))}\n" for r in RECORDS)


def binary(order):
    data = b"b" + HEADER.format(" <>".index(order)).encode()
    for letter, layout, *fields in RECORDS:
        if layout.endswith("s"):
            layout, fields[-1:] = "iii5s", (5, fields[-1].encode())
        data += letter.encode() + struct.pack(order + layout, *fields)
    return data


def load(folder, content, name="a.nl"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return nlal.load("nl", file=folder / name)


def formula(folder, prefix, n=2):
    """An objective alone, from its tokens."""
    header = f"g3 1 1 0\n {n} 0 1 0 0\n 0 1\n 0 0\n 0 {n} 0\n 0 0 0 1\n 0 0 0 0 0\n 0 0\n 0 0\n 0 0 0 0 0\n"
    return load(folder, header + "O0 0\n" + prefix.replace(" ", "\n") + "\nb\n" + "3\n" * n)


FORMS = {
    "text": TEXT, "little-endian": binary("<"), "big-endian": binary(">"), "gzip": gzip.compress(binary("<")),
    "windows": TEXT.replace("\n", "\t# a comment\r\n").encode("utf-8-sig"),
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_model(tmp_path, form):
    (tmp_path / "a.col").write_text("x\ny['a b']\n")
    (tmp_path / "a.row").write_text("row\nprofit\n")
    problem, x = load(tmp_path, FORMS[form], "a.nl.gz" if form == "gzip" else "a.nl"), np.array([2.0, 1.0])
    w = 6 + math.e
    assert problem.maximise and problem.value(x) == -problem.objective(x) == pytest.approx(w * w + 69997.75)
    assert problem.constraints(x) == pytest.approx([2 * w + 2])
    assert problem.gradient(x) == pytest.approx([1.25 - 6 * w, -2 * w * math.e])
    assert problem.jacobian_values(x) == pytest.approx([w + 6, 2 * math.e + 2])
    assert problem.hessian_values(x, np.ones(1), 0.0) == pytest.approx([6, math.e, 2 * math.e])
    assert (*problem.x0, *problem.h.lower, *problem.C.lower, *problem.C.upper) == (0.5, 0, -2, -np.inf, -1, 4)
    assert (problem.variable_names, problem.row_names) == (["x", "y['a b']"], ["row"])


@pytest.mark.parametrize("largest_hessian", [nl.LARGEST_HESSIAN, 0])
def test_every_function_that_pyomo_writes(tmp_path, monkeypatch, largest_hessian):
    monkeypatch.setattr(nl, "LARGEST_HESSIAN", largest_hessian)
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(4), initialize=lambda _, j: 0.3 * j - 0.4)
    model.u = pyo.Expression(expr=0.5 + 0.3 * pyo.sin(x[0] * x[1] + x[2]))  # a defined variable in (0, 1)
    u, v = model.u, 2 + pyo.cos(x[3] - x[0])
    names = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh atanh ceil floor"
    rows = [getattr(pyo, name)(u) * x[3] for name in names.split()]
    rows += [pyo.acosh(v), u / v, u**v, 2**u, u**2.5, u**-2, x[0] ** 3, x[1] ** 5, abs(x[0] - x[2]) * u]
    rows += [pyo.Expr_if(x[0] <= x[1], u * v, x[2] ** 2), 3 * x[1] - x[2] / 7]
    model.c = pyo.Constraint(range(len(rows)), rule=lambda _, i: rows[i] <= 9)
    model.f = pyo.Objective(expr=sum(row * row for row in rows))
    model.write(str(tmp_path / "a.nl"), io_options={"symbolic_solver_labels": True})
    problem = nlal.load("nl", file=tmp_path / "a.nl")
    assert problem.objective(problem.x0) == pytest.approx(pyo.value(model.f), rel=1e-14)
    expected = [pyo.value(model.find_component(name).body) for name in problem.row_names]
    assert problem.constraints(problem.x0) == pytest.approx(expected, rel=1e-14)
    assert (problem.hessian_pattern is None) == (not largest_hessian)
    check_derivatives(problem)


@pytest.mark.parametrize(
    ("prefix", "function"),
    [
        ("o48 v0 v1", math.atan2),
        ("o4 o2 v0 v0 v1", lambda x, y: math.fmod(x * x, y)),
        ("o6 o2 v0 v0 v1", lambda x, y: max(x * x - y, 0)),
        ("o11 3 o2 v0 v1 v1 n1", lambda x, y: min(x * y, y, 1)),
        ("o12 3 o2 v0 v1 o1 v1 n2 n1", lambda x, y: max(x * y, y - 2, 1)),
        ("o55 v0 v1", lambda x, y: math.trunc(x / y)),
        ("o57 v0 n1", lambda x, y: round(x, 1)),
        ("o58 v0 n1", lambda x, y: math.trunc(10 * x) / 10),
        ("o56 v0 n2", lambda x, y: float(f"{x:.2g}")),
        ("o4 n7.3 o0 o2 v1 v1 n1", lambda x, y: math.fmod(7.3, y * y + 1)),
        ("o79 o2 v0 v1", lambda x, y: 1 / (1 + math.exp(-x * y))),
        ("o80 v0 n2", lambda x, y: x * abs(x)),
        ("o80 v0 n1.852", lambda x, y: math.copysign(abs(x) ** 1.852, x)),
        ("o80 v0 v1", lambda x, y: math.copysign(abs(x) ** y, x)),
        ("o80 n-3 v1", lambda x, y: -(3**y)),
        ("o64 3 n-1 n-2 n0.5 n1 n3 v0", lambda x, y: max(-x - 3, 0.5 * x, 3 * x - 2.5)),
        ("o35 o21 o28 v0 n0 o34 o29 v1 n0 v0 v1", lambda x, y: x if x >= 0 and not y > 0 else y),
        ("o35 o20 o22 v0 n0 o30 v1 v1 v0 v1", lambda x, y: x if x < 0 else y),
        ("o35 o29 v0 n0 o2 v1 o39 v0 o43 o16 v0", lambda x, y: y * x**0.5 if x > 0 else math.log(-x)),
        ("o5 v0 o2 o15 n-1 n2", lambda x, y: x * x),
    ],
)
def test_operators_that_only_ampl_and_jump_write(tmp_path, prefix, function):
    problem = formula(tmp_path, prefix)
    for x in ([2.37, -1.1], [-2.61, 0.7], [0.48, 1.3], [-0.92, -3.1]):
        assert problem.objective(np.array(x)) == pytest.approx(function(*x))
    check_derivatives(problem)


def test_logistic_and_signpow_keep_their_digits_at_the_extremes(tmp_path):
    logistic, none = formula(tmp_path, "o43 o79 v0", 1), np.zeros(0)
    for x, value, slope in ((-300, -300, 1), (800, 0, 0)):
        point = np.array([float(x)])
        assert (logistic.objective(point), *logistic.gradient(point)) == pytest.approx((value, slope))
    for x, power, expected in ((0, 1, (0, 1, 0)), (0, 3, (0, 0, 0)), (-1e-60, 3, (-1e-180, 3e-120, -6e-60))):
        problem, point = formula(tmp_path, f"o80 v0 n{power}", 1), np.array([float(x)])
        found = problem.objective(point), *problem.gradient(point), *problem.hessian_values(point, none)
        assert found == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("code", "x", "y", "expected"),
    [
        (57, 2.5, 0, 2), (57, -3.5, 0, -4), (57, 2.675, 2, 2.67), (57, 250, -2, 200), (57, 1.26, 1.9, 1.3),
        (57, 0.1, 400, 0.1), (57, 5, -400, 0), (58, 0.29, 2, 0.29), (58, -0.299, 2, -0.29), (58, -2.7, 0, -2),
        (58, 1299, -2, 1200), (56, 1250, 2, 1200), (56, 0.1234, 0, 0.1234), (56, 0, 3, 0),
        (4, 1, 0.1, math.fmod(1, 0.1)),
    ],
)  # fmt: skip
def test_rounding_follows_the_ampl_solver_library(tmp_path, code, x, y, expected):
    assert formula(tmp_path, f"o{code} v0 v1").objective(np.array([x, y], float)) == expected


def test_near_ties_round_as_in_exact_arithmetic(tmp_path):
    to_places, to_digits = formula(tmp_path, "o57 v0 v1"), formula(tmp_path, "o56 v0 v1")
    rng = np.random.default_rng(0)
    for whole, places in zip(rng.integers(-99999, 99999, 2000), rng.integers(-20, 20, 2000), strict=True):
        x, digits = float(f"{whole}.5e{-places}"), len(str(abs(whole)))
        assert to_places.objective(np.array([x, places])) == round(x, int(places))
        assert to_digits.objective(np.array([x, digits])) == float(f"{x:.{digits}g}")


def test_a_second_objective_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="only the first of the 2 objectives"):
        problem = load(tmp_path, TEXT.replace(" 2 1 1 1 0", " 2 1 2 1 0") + "O1 0\nv0\n")
    assert problem.value(np.zeros(2)) == 70001.25


def test_an_undefined_value_or_slope_is_never_hidden(tmp_path):
    assert math.isnan(formula(tmp_path, "o12 2 n1 o43 v0").objective(np.array([-1.0, 0.0])))
    assert math.isnan(formula(tmp_path, "o5 o39 v0 n2").gradient(np.zeros(2))[0])
    assert formula(tmp_path, "o5 v0 n2.5").hessian_values(np.zeros(2), np.zeros(0)) == 0


@pytest.mark.parametrize(
    ("prefix", "quadratic"),
    [("o5 o1 v0 v1 n2", True), ("o3 o2 v0 v1 o44 n1", True), ("o2 v0 o2 v0 v1", False), ("o15 v0", False)],
)
def test_quadratic_structure_is_detected(tmp_path, prefix, quadratic):
    problem = formula(tmp_path, prefix)
    assert problem.quadratic_objective == quadratic == (problem.constants is not None)
    assert problem.affine_constraints and not load(tmp_path, TEXT).affine_constraints


def test_a_sum_may_nest_as_deep_as_it_is_long(tmp_path):
    n = 5000
    problem = formula(tmp_path, "o0 " * (n - 1) + " ".join(f"o5 v{j} n4" for j in range(n)), n)
    assert problem.objective(np.ones(n)) == problem.hessian_pattern.size == n


@pytest.mark.parametrize("form", ["text", "little-endian"])
def test_a_file_cut_anywhere_is_refused_with_its_place(tmp_path, form):
    for length in range(len(FORMS[form])):
        with pytest.raises(nlal.InputError, match=r"a\.nl, (line|byte) \d+: "):
            load(tmp_path, FORMS[form][:length])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 0 0 0 0 0\n", " 0 0 1 0 0\n", r"integer variables \(y\)"),
        ("0-1.0 4.0", "5 1 2", r"complementarity constraints \(c0\)"),
        ("S4", "F0 1 -1 gsl_gamma\nF1 1 2 steam\nS4", r"external functions \(gsl_gamma, steam\)"),
        ("scale", "sosno", r"special ordered sets \(x\)"),
        ("o44", "o74", "line 15: .*alldiff"),
        ("v1\n", "v2\n", "line 16: the variable 2 is neither"),
        ("n0.25", "n0,25", "line 28: .*'0,25'"),
        (" 2 1 1 1 0", " 2000000000000 1 1 1 0", "line 2: the header announces"),
        ("0-1.0 4.0", "0 5 4", r"row 0 has the empty range \[5, 4\]"),
    ],
)
def test_refusals_name_the_cause(tmp_path, old, new, message):
    (tmp_path / "a.col").write_text("x\ny\n")
    with pytest.raises(nlal.InputError, match=message):
        load(tmp_path, TEXT.replace(old, new))


@pytest.mark.parametrize("file", sorted(DATA.glob("nl/*.nl"))[::8], ids=str)
def test_public_models_agree_with_casadis_reader(file):
    pytest.importorskip("casadi")
    assert nl_error(file) < 1e-10
