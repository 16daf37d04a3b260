import numpy as np
import pytest

import nlal
from nlal.model.result import Result, Status
from nlal.model.spectrum import least_eigenvalue
from nlal.model.terms import Box
from nlal.verify import curvature
from nlal.verify.protocol import KKT


@pytest.fixture(params=["dense", "gram", "lsqr"])
def least(request, monkeypatch):
    if request.param != "dense":
        monkeypatch.setattr(curvature, "DENSE_UP_TO", 0)
    if request.param == "lsqr":
        monkeypatch.setattr(curvature, "GRAM_UP_TO", 0)
    return curvature.least_tangent_curvature


def test_curvature_at_eigenvectors_is_twice_the_gap(least):
    problem, e = nlal.load("gen-eig", saddle=True, n=60), np.eye(60)
    assert least(problem, e[0], np.array([1.0])) == pytest.approx(2, rel=1e-3)
    assert least(problem, e[1], np.array([0.0])) == pytest.approx(-2, rel=1e-3)


def test_negative_curvature_across_the_constraints_does_not_count(least):
    problem = nlal.load("gen-eig", saddle=True, n=5)
    assert least(problem, np.eye(5)[0], np.array([0.5])) == pytest.approx(1)


def test_a_variable_at_its_bound_is_held(least):
    problem = nlal.load("gen-eig", saddle=True, n=5)
    problem.h = Box([0, -np.inf, -np.inf, -np.inf, -np.inf], np.inf)
    assert least(problem, np.eye(5)[1], np.array([0.0])) == pytest.approx(2)


def test_no_tangent_direction_means_no_negative_curvature(least):
    assert least(nlal.load("gen-eig", n=1), np.ones(1), np.array([-9.0])) == np.inf


def test_a_false_second_order_claim_is_not_verified():
    problem = nlal.load("gen-eig", saddle=True, n=5)
    for order, verified in ((1, True), (2, False)):
        result = Result(np.eye(5)[1], np.zeros(1), Status.CONVERGED, "", 1, 0.0, order=order)
        KKT.judge(problem, result, 1e-6)
        assert result.verified is verified


@pytest.mark.parametrize("n", [5, 300])
def test_the_bracket_holds_the_least_of_a_cluster(n):
    values = np.r_[-3e-5, -1e-5, 0, np.linspace(0.01, 4, n - 3)]
    theta, residual = least_eigenvalue(values.__mul__, n)
    assert theta - residual <= -3e-5 <= theta + 1e-15 and residual < 1e-6
