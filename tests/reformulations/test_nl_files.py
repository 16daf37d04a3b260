"""Written .nl files, as two independent readers see them: AMPL's own library, and CasADi's importer."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import nlal
from nlal.inputs.errors import Unsupported
from nlal.model.terms import Box
from nlal.reformulations.nl import NlFile, as_nl
from nlal.reformulations.nl.expressions import Expressions, Sum
from tests import asl

needs_asl = pytest.mark.skipif(not asl.find_library(), reason="needs conda-forge's ipopt or libamplsolver")
# Maximise, with a constant, a range, a free row, an empty row, a fixed variable and an unused one.
LP = """Maximize
 gain: 3 a + 2 b - c + 7 + [ - 2 c ^ 2 + 2 c * d - 4 d ^ 2 ] / 2
Subject To
 top: a + b <= 4
 tie: a - d = 1
 low: b + 3 c >= -2
Bounds
 a <= 3
 -1 <= c <= 5
 d free
 e = 2
End
"""
QUADRATIC = {
    "eq-qcqp dense": {"n": 6, "m": 3},
    "eq-qcqp sparse": {"n": 60, "m": 12, "sparse": True},
    "convex-qcqp": {"n": 6, "m": 3, "equalities": 2},
    "minimax": {"n": 4, "m": 3},
    "qc-qp": {"n": 5, "r": 1, "m_f": 1, "L_f": 10},
    "qp": {"n": 30, "r": 1, "m_f": 1, "L_f": 10},
    "gen-eig": {"n": 4},
    "trust-region": {"n": 4},
    "maxcut": {"n": 6},
    "sparse-qp": {},
}
# Group functions, fixed variables, linear rows among others, one variable, no objective, and no rows.
CUTEST = ["HS71", "HS99", "HS111", "HS114", "DTOC4", "OPTCTRL3", "BURKEHAN", "BOOTH", "ROSENBR", "LUKVLE8"]
WITH_CONDITIONS = ["HUBFIT", "HS87", "HELIX", "DJTL", "DALLASS"]


def load(name, tmp_path):
    if name not in QUADRATIC:
        return nlal.load("cutest", name=name)
    (file := tmp_path / "small.lp").write_text(LP)
    return nlal.load(name.split()[0], **QUADRATIC[name] or {"file": file})


def header(written):
    return [[int(word) for word in line.split("#")[0].split()] for line in written.text.split("\n")[1:10]]


def without_functions(graph, m):
    """Just what the writer reads of a problem besides its formulas."""
    x0, names = np.linspace(0.3, 0.9, graph.n), {"variable_names": None, "row_names": None}
    sizes = {"n": graph.n, "m": m, "h": Box.free(graph.n), "C": Box.zero(m)}
    return SimpleNamespace(name="made up", maximise=False, x0=x0, **sizes, **names)


@needs_asl
@pytest.mark.parametrize("name", [*QUADRATIC, *CUTEST, *WITH_CONDITIONS])
def test_the_asl_finds_the_same_values_and_derivatives(name, tmp_path):
    problem = load(name, tmp_path)
    found = asl.differences(problem, as_nl(problem), tmp_path / "model.nl")
    assert max(found.values()) < 1e-11, found


@needs_asl
def test_a_product_of_powers_has_a_derivative_at_zero(tmp_path):
    problem = nlal.load("cutest", name="DALLASS")
    written, x = as_nl(problem), np.zeros(problem.n)
    (file := tmp_path / "model.nl").write_text(written.text)
    theirs = asl.evaluate(file, x, np.zeros(problem.m), 1.0)
    assert written.point(theirs["g"]) == pytest.approx(problem.gradient(x))


@pytest.mark.parametrize("name", [*QUADRATIC, *CUTEST])
def test_so_does_casadi(name, tmp_path):
    ca, problem = pytest.importorskip("casadi"), load(name, tmp_path)
    written, theirs = as_nl(problem), ca.NlpBuilder()
    (tmp_path / "model.nl").write_text(written.text)
    theirs.import_nl(str(tmp_path / "model.nl"))
    x, y = asl.trial_point(problem)
    columns, rows = written.variables, written.rows
    X, c = ca.vertcat(*theirs.x), ca.vertcat(ca.MX(0, 1), *theirs.g)
    H, slope = ca.hessian(theirs.f + ca.dot(ca.DM(y[rows]), c), X)  # CasADi negates what is maximised
    f, c, slope, H = (np.array(a) for a in ca.Function("all", [X], [theirs.f, c, slope, H])(x[columns]))
    assert f.item() == pytest.approx(problem.objective(x), 1e-11)
    assert c.ravel() - theirs.g_lb == pytest.approx((problem.constraints(x) - problem.C.lower)[rows], 1e-9)
    assert c.ravel() - theirs.g_ub == pytest.approx((problem.constraints(x) - problem.C.upper)[rows], 1e-9)
    assert written.point(slope.ravel()) == pytest.approx(problem.gradient(x) + problem.jtprod(x, y), 1e-9)
    assert written.point(H @ x[columns]) == pytest.approx(problem.hessian(x, y) @ x, 1e-9)
    for ours, read in zip((problem.x0, problem.h.lower), (theirs.x_init, theirs.x_lb), strict=True):
        assert np.array_equal(written.point(np.array(read)), ours)


UNARY = (13, 14, 15, 16, *range(37, 48), 49, 50, 51, 53, 79)
BINARY = (1, 2, 3, 4, 5, 6, 48, 80)
FORMULAS = [
    *(f"o{code} v0" for code in UNARY), *(f"o{code} v0 v1" for code in BINARY),
    "o52 o0 v0 n2", "o5 v0 n3", "o5 v0 n-1.5", "o79 o16 v0",
    "o80 o16 v0 n1.5", "o12 3 v0 v1 o2 v0 v1", "o35 o21 o23 v0 v1 o30 v0 n1 o41 v0 v1",
]  # fmt: skip


def from_nl(formulas, tmp_path):
    """It maximises, and has a row x₁·formula for each operator."""
    m, lines = len(formulas), ["0 0", "2 2 2", "0 0 0 1", "0 0 0 0 0"]
    lines = ["g3 1 1 0", f"2 {m} 1 0 0", f"{m} 1", *lines, f"{2 * m} 2", "0 0", "0 0 0 0 0"]
    lines += ["k1", str(m)]
    for i, formula in enumerate(formulas):
        lines += [f"C{i}", "o2", "v1", *formula.split(), f"J{i} 2", "0 0.5", "1 0"]
    lines += ["O0 1", "o2", "v0", "v1", "G0 2", "0 0", "1 3", "x2", "0 0.3", "1 0.77", "r", *["1 4"] * m]
    (tmp_path / "source.nl").write_text("\n".join([*lines, "b", "3", "2 0", ""]))
    return nlal.load("nl", file=tmp_path / "source.nl")


@needs_asl
def test_a_model_from_an_nl_file_is_written_again(tmp_path):
    problem = from_nl(FORMULAS, tmp_path)
    found = asl.differences(problem, as_nl(problem), tmp_path / "model.nl")
    assert max(found.values()) < 1e-13, found


def test_so_are_the_roundings_that_the_asl_cannot_differentiate(tmp_path):
    problem = from_nl(["o55 v1 v0", "o56 o2 n100 v1 n1", "o57 v1 n1", "o58 v1 n1"], tmp_path)
    (tmp_path / "model.nl").write_text(as_nl(problem).text)
    again = nlal.load("nl", file=tmp_path / "model.nl")
    assert again.constraints(again.x0) == pytest.approx(0.15 + 0.77 * np.array([2, 80, 0.8, 0.7]))


def test_the_header_counts_what_the_order_puts_first():
    """f = x₁² + x₃² + x₀, and c = (x₀ + 2x₄ + 5, x₂x₃ + x₁)."""
    graph = Expressions(5)
    squares = [(graph.apply("*", j, j), 1.0) for j in (1, 3)]
    product = graph.apply("*", 2, 3)
    rows = [graph.sum([(0, 1.0), (4, 2.0)], 5.0), graph.sum([(product, 1.0), (1, 1.0)])]
    graph.outputs = [graph.sum([*squares, (0, 1.0)]), *rows]
    problem = without_functions(graph, 2)
    problem.C = Box([-1, 0], [7, 0])
    written = NlFile(problem, graph)
    assert (written.col.split(), written.row.split()) == (
        ["x[3]", "x[2]", "x[1]", "x[0]", "x[4]"], ["c[1]", "c[0]", "objective"],
    )  # fmt: skip
    assert header(written) == [
        [5, 2, 1, 1, 1], [1, 1], [0, 0], [2, 3, 1], [0, 0, 0, 1], [0] * 5, [5, 3], [9, 4], [0] * 5,
    ]  # fmt: skip
    assert "C1\nn0\n" in written.text and "r\n4 0\n0 -6 2\n" in written.text
    assert written.text.endswith("k4\n1\n2\n3\n4\nJ0 3\n0 0\n1 0\n2 1\nJ1 2\n3 1\n4 2\nG0 3\n0 0\n2 0\n3 1\n")


def test_names_and_the_sense_are_kept(tmp_path):
    written = as_nl(load("sparse-qp", tmp_path))
    assert (written.col.split(), written.row.split()[:3]) == (list("cdabe"), ["top", "tie", "low"])
    assert "O0 1\n" in written.text and header(written)[1] == [0, 1]
    written = as_nl(nlal.load("cutest", name="HS71"))
    assert (written.col.split(), written.row.split()[:2]) == (["X1", "X2", "X3", "X4"], ["C2", "C1"])


def test_shared_and_deep_formulas_keep_the_file_small():
    def size(levels, shares):
        graph, node = Expressions(1), 0
        for _ in range(levels):
            node = graph.apply("*", graph.apply("sin", node), graph.apply("cos", node if shares else 0))
        graph.outputs = [node]
        written = NlFile(without_functions(graph, 0), graph)
        assert max(part.count("o41") for part in written.text.split("V")) <= 202
        return len(written.text)

    assert size(2000, shares=True) < 2000 * 60 and size(2000, shares=False) < 2000 * 20

    graph = Expressions(1)
    long = graph.sum((graph.apply("sin", graph.sum([(0, k)])), 1.0) for k in range(2, 200))
    graph.outputs = [graph.sum([(long, k)]) for k in range(2, 200)]
    assert NlFile(without_functions(graph, 197), graph).text.count("o41") == 198


@needs_asl
def test_a_shared_logarithm_is_evaluated_only_where_its_condition_holds(tmp_path):
    graph = Expressions(2)
    log = graph.apply("log", graph.sum([(graph.apply("sin", j), -2.0) for j in (0, 1)] + [(0, 0.5)], 0.1))
    guarded = graph.apply("*", graph.apply("sin", log), log)
    graph.outputs = [graph.apply("if", graph.apply("<", 0, graph.number(0)), guarded, graph.number(3))]
    (file := tmp_path / "model.nl").write_text(NlFile(without_functions(graph, 0), graph).text)
    assert asl.evaluate(file, np.ones(2), np.zeros(0), 1.0)["f"] == 3


@needs_asl
def test_quotients_of_many_linear_forms_keep_their_gradients(tmp_path):
    for seed in range(20):
        graph, rng = Expressions(2), np.random.default_rng(seed)
        terms = [graph.apply("/", 0, graph.sum(enumerate(rng.uniform(1, 2, 2)))) for _ in range(20)]
        graph.outputs = [graph.number(0), *terms, *terms]
        problem = without_functions(graph, 40)
        (file := tmp_path / "model.nl").write_text(NlFile(problem, graph).text)
        J = outputs(graph, problem.x0[:, None] + 1e-30j * np.eye(2))[1:].imag * 1e30
        assert asl.evaluate(file, problem.x0, np.ones(40), 1.0)["J"].toarray() == pytest.approx(J), seed


def random_graph(rng):
    """Much is shared, terms cancel, and conditions nest: what the ASL is easily misled by."""
    graph = Expressions(n := int(rng.integers(2, 5)))
    pool = [*range(n), *(graph.sum(enumerate(rng.uniform(0.2, 1, n))) for _ in range(rng.integers(4)))]
    positive = pool.copy()

    def some():
        return pool[int(len(pool) * rng.random() ** 0.6)]

    def total():
        terms = [(some(), rng.choice([1, -1, 0.5, 0.7])) for _ in range(rng.integers(1, 5))]
        return graph.sum(terms, rng.choice([0, 0.3]))

    def condition():
        return graph.apply("<", some(), graph.number(rng.uniform(0, 1)))

    makers = [
        *[total, lambda: graph.apply("*", some(), some())] * 3,
        lambda: graph.apply(str(rng.choice(["sin", "cos", "atan"])), some()),
        lambda: graph.apply("/", some(), positive[rng.integers(len(positive))]),
        lambda: graph.apply("if", condition(), some(), some()),
        lambda: graph.apply("if", condition(), graph.number(0.4), graph.number(0.8)),
    ]
    for _ in range(rng.integers(8, 22)):
        pool.append(makers[rng.integers(len(makers))]())
    graph.outputs = [total() for _ in range(3)]
    return graph


def outputs(graph, x):
    """By plain evaluation, in complex numbers for the complex-step derivative."""
    v = list(x)
    functions = {"*": np.multiply, "/": np.divide, "pow": np.power, "sin": np.sin, "cos": np.cos}
    functions |= {"atan": np.arctan, "<": lambda a, b: np.real(a) < np.real(b), "if": np.where}
    for node in graph.nodes[graph.n :]:
        operands = [v[k] for k in node.operands]
        if isinstance(node, Sum):
            v.append(node.constant + 0 * x[0] + sum(map(np.multiply, node.weights, operands)))
        else:
            v.append(functions[node.operator](*operands))
    return np.array([v[k] for k in graph.outputs])


@needs_asl
def test_the_asl_differentiates_random_formulas_correctly(tmp_path):
    file, weights = tmp_path / "model.nl", np.array([0.7, 1.0, 2.0])
    for seed in range(250):
        graph = random_graph(np.random.default_rng(seed))
        problem = without_functions(graph, 2)
        written, x, unit = NlFile(problem, graph), problem.x0, np.eye(graph.n)

        def jacobian(x):
            return outputs(graph, x[:, None] + 1e-30j * unit).imag * 1e30  # noqa: B023

        file.write_text(written.text)
        columns, rows = written.variables, 1 + written.rows
        theirs = asl.evaluate(file, x[columns], weights[rows], weights[0])
        values = np.r_[theirs["f"], theirs["c"] - theirs["c_lower"]]
        J, order = np.vstack([theirs["g"], theirs["J"].toarray()]), np.r_[0, rows]
        H = np.array([weights @ (jacobian(x + 1e-6 * e) - jacobian(x - 1e-6 * e)) / 2e-6 for e in unit])
        assert asl.difference(outputs(graph, x)[order], values) < 1e-11, seed
        assert asl.difference(jacobian(x)[order][:, columns], J) < 1e-11, seed
        assert asl.difference(H[columns][:, columns], theirs["H"].toarray()) < 1e-6, seed


@pytest.mark.parametrize(
    ("family", "keys", "cause"),
    [
        ("cutest", {"name": "HS68"}, "no operator for the function erf"),
        ("cutest", {"name": "HS67"}, "the function eY2Y5 is a program"),
        ("lasso", {}, "bounds on x in place of the term L1"),
        ("dictionary", {}, "needs formulas for f and c"),
    ],
)
def test_what_the_format_cannot_hold_is_named(family, keys, cause):
    with pytest.raises(Unsupported, match=cause):
        as_nl(nlal.load(family, **keys))


@pytest.mark.parametrize(("weight", "constant"), [(math.nan, 0.0), (1.0, math.inf)])
def test_numbers_must_be_finite(weight, constant):
    graph = Expressions(1)
    graph.outputs = [0, graph.sum([(0, weight)], constant)]
    with pytest.raises(Unsupported, match="finite numbers"):
        NlFile(without_functions(graph, 1), graph)
