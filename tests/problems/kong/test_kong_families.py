import numpy as np
import pytest

import nlal
from nlal.papers.kong.protocol import as_in_the_tables
from nlal.papers.kong.published import SOURCES, entries
from tests.problems.derivatives import check_derivatives

FAMILIES = {"qsdp": 8, "qc-qsdp": 6, "qc-qp": 12, "qp": 30}


@pytest.fixture(params=FAMILIES)
def problem(request):
    return nlal.load(request.param, n=FAMILIES[request.param], r=2, m_f=3, L_f=50)


def inside(problem, rng):
    return problem.h.project(3 * rng.normal(size=problem.n))


def test_derivatives_agree_with_differences(problem):
    check_derivatives(problem, quadratic=True)


def test_the_constants_are_bounds(problem):
    rng, c = np.random.default_rng(1), problem.constants
    for _ in range(5):
        a, b = inside(problem, rng), inside(problem, rng)
        J_a, J_b = (np.array([problem.jprod(z, e) for e in np.eye(problem.n)]) for z in (a, b))
        step, change = a - b, problem.gradient(a) - problem.gradient(b)
        assert -c.m_f <= change @ step / (step @ step) <= c.L_f
        assert np.linalg.norm(problem.constraints(a)) <= c.B0
        assert np.linalg.norm(J_a, 2) <= c.B1 * (1 + 1e-12)
        assert np.linalg.norm(J_a - J_b, 2) <= c.L_g * np.linalg.norm(step)


@pytest.mark.parametrize("family", ["qc-qp", "qp"])
def test_the_hessian_has_the_requested_extreme_eigenvalues(family):
    problem = nlal.load(family, n=40, m_f=3, L_f=50)
    spectrum = np.linalg.eigvalsh(problem.hessian(problem.x0, np.zeros(problem.m)))
    assert spectrum[[0, -1]] == pytest.approx([-3, 50])


@pytest.mark.parametrize("table", [4, 5])
def test_the_default_seed_gives_the_published_L_g(table):
    for row, L_g in list({entry.row: entry.L_g for entry in entries(table)}.items())[:9:2]:
        problem = nlal.load(SOURCES[table].family, **row._asdict())
        assert problem.constants.L_g == pytest.approx(L_g, abs=0.05)


def test_only_the_tables_view_has_skew_gradients():
    problem = nlal.load("qsdp", n=8)
    raw = as_in_the_tables(problem).gradient(problem.x0).reshape(8, 8)
    assert not np.allclose(raw, raw.T)
    assert problem.gradient(problem.x0) == pytest.approx((raw + raw.T).ravel() / 2)


def test_rows_are_skipped_only_below_their_floor():
    problem, rng = nlal.load("qc-qp", n=200), np.random.default_rng(2)
    x, skipped = 0.1 * problem.x0, 0
    for _ in range(30):
        x = x + 0.003 * rng.normal(size=200)
        exact = problem.quadratics.evaluate(x)[0][1:]
        floor = np.full(10, np.median(exact))
        screened = problem.constraints_above(x, floor)
        assert np.maximum(screened, floor) == pytest.approx(np.maximum(exact, floor))
        skipped += np.sum(np.abs(screened - exact) > 1e-9)
        y = rng.random(10) * (rng.random(10) < 0.3)
        assert problem.jtprod(x, y) == pytest.approx(y @ problem.quadratics.evaluate(x)[1][1:])
        assert problem.constraints(x) == pytest.approx(exact)
    assert skipped > 50


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("keys", "message"),
    [({"n": 2}, "n: 2"), ({"m_f": 5, "L_f": 1}, "L_f: 1"), ({"r": 0}, "r: 0"), ({"n": 10**7}, "GB")],
)
def test_bad_parameters_are_named(family, keys, message):
    with pytest.raises(nlal.InputError, match=message):
        nlal.load(family, **keys)
