import numpy as np
import pytest

import nlal
from nlal.model.result import Iterate
from nlal.model.spectral_box import SpectralBox
from nlal.model.terms import Blocks, Box
from nlal.verify.relative_kkt import RelativeRule, face_distance, stationarity_distance
from tests.solvers.textbook import Textbook

INF = np.inf


def constant_rows(c, C):
    return Textbook(lambda x: x[0], [0.0], lambda x: np.array(c) + 0 * x[0], C)


@pytest.mark.parametrize(
    ("c", "C", "y", "distance"),
    [
        ([3, -4], Box.zero(2), [1, 0], 5),
        ([-3, 4], Box.nonpositive(2), [0, 0], 4),
        ([-3, 4], Box.nonpositive(2), [1e-9, 0], 5),  # any multiplier makes a slack row count
        ([-3], Box.nonpositive(1), [-1], INF),
        ([2, 2], Box(1, 5, 2), [-1, 1], np.hypot(1, 3)),
        ([-3, 0, 0, -4], SpectralBox(2, -INF, 0), [0, 0, 0, 0], 0),
        ([-3, 0, 0, -4], SpectralBox(2, -INF, 0), [7, 0, 0, 0], 3),
        ([-3, 0, 0, 4], SpectralBox(2, -INF, 0), [7, 0, 0, 0], 5),
        ([-3, 0, 0, -4], SpectralBox(2, -INF, 0), [-1, 0, 0, 0], INF),
        ([3, 0, 0, 4], SpectralBox(2, 0, INF), [-7, 0, 0, 0], 3),
        ([4, -3], Blocks([Box.zero(1), SpectralBox(1, -INF, 0)]), [0, 2], 5),
    ],
)
def test_the_second_distance(c, C, y, distance):
    assert face_distance(constant_rows(c, C), np.zeros(1), np.array(y, float)) == pytest.approx(distance)


def test_a_bound_absorbs_only_the_gradient_that_pushes_against_it():
    problem = Textbook(lambda x: 3 * x[0] + 4 * x[1], [0, 0], h=Box(-1, 1, 2))
    distances = [
        stationarity_distance(problem, np.array(x), np.zeros(0)) for x in ([0, 0.0], [-1, 1.0], [-1, -1.0])
    ]
    assert distances == pytest.approx([5, 4, 0])


def test_a_point_outside_the_bounds_fails():
    problem = Textbook(lambda x: x[0], [0], h=Box(-1, 1, 1))
    rule = RelativeRule(problem, 1e-6)
    assert rule(Iterate(np.array([-1.0]), np.zeros(0)))
    assert not rule(Iterate(np.array([-2.0]), np.zeros(0)))


def test_tolerances_are_the_problems_or_else_the_runs():
    problem = Textbook(lambda x: 3 * x[0] + 4 * x[1], [2, -9], lambda x: x, Box.nonpositive(2))
    rule = RelativeRule(problem, 0.1)
    assert (rule.stationarity_tolerance, rule.feasibility_tolerance) == pytest.approx((0.6, 0.3))
    problem.relative_tolerances = (1e-2, 1e-4)
    rule = RelativeRule(problem, 0.1)
    assert (rule.stationarity_tolerance, rule.feasibility_tolerance) == pytest.approx((0.06, 3e-4))


@pytest.mark.parametrize("family", ["qc-qp", "qp"])
def test_ipopt_passes_the_verdict(family):
    pytest.importorskip("cyipopt")
    assert nlal.solve(nlal.load(family, n=40), "ipopt", protocol="relative-kkt").verified
