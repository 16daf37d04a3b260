import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import nlal
from nlal.problems.cutest import groups, layer, s2mpj, sizes
from nlal.problems.cutest.agreement import differences
from nlal.problems.cutest.expression import OPERATIONS, Graph
from nlal.problems.cutest.problem import SeparableProblem
from nlal.problems.cutest.program import Outputs, Writer


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NLAL_CACHE", str(tmp_path))


def cutest(name, size=None):
    return nlal.load("cutest", name=name, size=size)


@pytest.mark.parametrize(
    ("name", "size", "n", "m", "f", "violation"),
    [
        ("OPTCTRL3", 40, 119, 80, 1560050, 10.1737652813),
        ("OPTCTRL3", 1500, 4499, 3000, 59960050, 12.7299450117),
        ("DTOC4", 100, 297, 198, 0.025, 1.00124921973),
        ("DTOC4", 500, 1497, 998, 0.005, 1.00004999875),
        ("DTOC5", 500, 998, 499, 0.002, 1.002),
        ("ORTHREGA", 4, 517, 256, 0, 2406.30993793),
    ],
)
def test_start_values_are_those_of_compiled_cutest(name, size, n, m, f, violation):
    p = cutest(name, size)
    assert (p.n, p.m) == (n, m)
    assert p.objective(p.x0) == pytest.approx(f, rel=1e-12)
    assert np.linalg.norm(p.constraints(p.x0)) == pytest.approx(violation, rel=1e-10)


SAMPLE = {
    "HS71": "plain elements",
    "CATMIX": "internal variables and fixed variables",
    "HUBFIT": "a group function with branches",
    "HS87": "an element with branches",
    "HS67": "a loop that depends on x",
    "HS68": "erf, and if with else",
    "TOINTGOR": "global parameters, max and sign",
    "HS44NEW": "no elements",
    "NASH": "the matrix H",
    "HS114": "two-sided rows and scales",
    "ALLINITC": "a group function in a constraint",
    "BOOTH": "no objective",
    "ROSENBR": "no constraints",
    "TORSION1": "bounds only",
    "n10FOLDTRLS": "a name that starts with a digit",
    "PALMER1C": "many groups over the same variables",
}


@pytest.mark.parametrize("vectorised_from", [2, 10**6], ids=["batches", "members"])
@pytest.mark.parametrize("name", SAMPLE)
def test_agrees_with_s2mpj(name, vectorised_from, monkeypatch):
    monkeypatch.setattr(layer, "VECTORISED_FROM", vectorised_from)
    problem = SeparableProblem(name, s2mpj.extract(name, ()))
    assert max(differences(problem, s2mpj.instantiate(name)).values()) < 1e-12
    x, y = problem.h.project(problem.x0 + 0.1), np.ones(problem.m)
    np.testing.assert_array_equal(problem.hessian_values(x, y), problem.hessian_values(x, y))


@pytest.mark.parametrize(("name", "size"), [("DTOC4", 90), ("ORTHREGA", 3), ("DTOC1NA", "5x2x3")])
def test_agrees_with_s2mpj_at_other_sizes(name, size):
    original = s2mpj.instantiate(name, [value for _, value in sizes.split(size)])
    assert max(differences(cutest(name, size), original).values()) < 1e-12


@pytest.mark.parametrize("advantage", [0, 10**9], ids=["indexed", "dense"])
@pytest.mark.parametrize(("name", "size"), [("PENALTY1", (70,)), ("ARGLINB", (20, 30))])
def test_both_kinds_of_outer_product_agree_with_s2mpj(name, size, advantage, monkeypatch):
    monkeypatch.setattr(groups, "BLAS_ADVANTAGE", advantage)
    problem = SeparableProblem(name, s2mpj.extract(name, size))
    assert max(differences(problem, s2mpj.instantiate(name, size)).values()) < 1e-12


@pytest.mark.parametrize("operation", OPERATIONS)
def test_the_machine_computes_each_operation_as_numpy_does(operation):
    numbers = np.array([-2.5, -1.0, -0.3, 0.0, 0.3, 1.0, 2.0, np.inf, np.nan])
    count = 3 if operation == "where" else getattr(OPERATIONS[operation], "nin", 1)
    columns = [grid.ravel() for grid in np.meshgrid(*[numbers] * count)]
    graph, writer, x = Graph(), Writer(), np.concatenate(columns)
    node = graph.apply(
        operation, *(graph.input(i, x.size, x[:0]) for i in np.split(np.arange(x.size), count))
    )
    inputs = writer.reserve(x.size)
    places = writer.graph(graph, [Outputs([node]), Outputs([]), Outputs([])], inputs)[0][1:]
    program = writer.program()
    v = program.new_array()
    v[inputs] = x
    program.run(0, v)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(v[places], OPERATIONS[operation](*columns).astype(float), rtol=1e-14)


def test_a_thread_does_not_disturb_the_points_of_another():
    p, expected = cutest("HS71"), cutest("HS71").objective(np.full(4, 2.0))
    point = p._memory.before
    run = point.values

    def interrupted():
        point.values = run
        with ThreadPoolExecutor(1) as pool:
            list(pool.map(p.objective, np.eye(4)))
        run()

    point.values = interrupted
    assert p.objective(np.full(4, 2.0)) == expected and point.values is run


def test_x_may_be_a_column():
    p = cutest("HS71")
    assert p.objective(p.x0[:, None]) == 16


def test_results_survive_later_calls():
    p, rng = cutest("HS71"), np.random.default_rng(0)

    def results(x):
        return [p.constraints(x), p.gradient(x), p.jacobian_values(x), p.hessian_values(x, x[:2])]

    first = results(p.x0)
    kept = copy.deepcopy(first)
    for x in rng.uniform(1, 5, (3, p.n)):
        results(x)
    np.testing.assert_equal(first, kept)


def test_the_comparison_notices_another_problem():
    assert max(differences(cutest("DIXMAANB"), s2mpj.instantiate("DIXMAANC")).values()) > 1e-2


def test_optctrl3_is_its_formulas():
    T, p = 20, cutest("OPTCTRL3", 20)
    z = np.random.default_rng(0).normal(size=p.n)
    x, y, u = np.split(p.expand(z), [T + 1, 2 * T + 2])
    assert (x[0], y[0], y[T]) == (10, 0, 0)
    assert p.objective(z) == pytest.approx(x @ x / 2 + 1e6 * np.sum((u[1:] - 0.2) ** 2))
    position = np.diff(x) - 0.2 * y[:-1]
    velocity = np.diff(y) + 0.004 * x[:-1] - 0.2 * u + 0.01 * y[:-1] ** 2
    np.testing.assert_allclose(p.constraints(z), np.concatenate((position, velocity)), atol=1e-14)
    assert nlal.check_derivatives(p, z).ok


@pytest.mark.parametrize(
    ("name", "quadratic", "affine"),
    [("DTOC4", True, False), ("HS21", True, True), ("HS28", True, True), ("HUBFIT", False, True),
     ("HS71", False, False), ("ROSENBR", False, True)],
)  # fmt: skip
def test_structure_flags(name, quadratic, affine):
    p = cutest(name)
    assert (p.quadratic_objective, p.affine_constraints) == (quadratic, affine)


def test_outside_the_domain_only_the_affected_rows_are_nan():
    p = cutest("HS112")  # f has logarithms, and the constraints are linear
    assert np.isnan(p.objective(-p.x0 * np.arange(-1, p.n - 1)))
    assert np.isfinite(p.constraints(-p.x0)).all()
    assert np.isfinite(p.objective(p.x0))


def test_derivatives_belong_to_their_point_when_x_is_changed_in_place():
    p, fresh = cutest("DTOC4", 50), cutest("DTOC4", 50)
    x, y = np.ones(p.n), np.ones(p.m)
    p.objective(x)
    x += 1
    p.objective(x)
    np.testing.assert_array_equal(p.hessian_values(x - 1, y), fresh.hessian_values(np.ones(p.n), y))
    np.testing.assert_array_equal(p.jacobian_values(x), fresh.jacobian_values(x))


def test_a_used_problem_can_be_pickled_and_copied():
    p = cutest("HS67")
    f = p.objective(p.x0)
    assert pickle.loads(pickle.dumps(p)).objective(p.x0) == copy.deepcopy(p).objective(p.x0) == f


def test_the_second_load_comes_from_the_cache(monkeypatch):
    first = cutest("HS71")
    monkeypatch.setattr(s2mpj, "extract", None)
    monkeypatch.setattr(SeparableProblem, "__init__", None)
    assert cutest("hs71").objective(first.x0) == 16
