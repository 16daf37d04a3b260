import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen, rosen_der, rosen_hess

import nlal


def found(report):
    return [(wrong.what, wrong.index, wrong.constraint) for wrong in report.mismatches]


def test_right_derivatives_pass():
    report = nlal.check_derivatives(rosen, [0, 0, 0], jac=rosen_der, hess=rosen_hess, bounds=[(0, 1)])
    assert report and report.checked == ["jac", "hess"]


@pytest.mark.parametrize("n", [4, 1500])
def test_a_wrong_entry_of_the_gradient_that_vanishes_at_the_start(n):
    def jac(x):
        return rosen_der(x) + x * (np.arange(n) == n - 2)

    report = nlal.check_derivatives(rosen, np.zeros(n), jac=jac)
    assert found(report) == [("jac", (n - 2,), None)]
    assert f"jac[{n - 2}] is" in str(report)


def test_wrong_entries_of_constraints():
    def hess(x, v):
        return np.array([[2 * v[0], v[1]], [v[1], 5 * x[1] * v[2]]])  # 6 is right

    rows = [
        {"type": "eq", "fun": lambda x: x**2, "jac": lambda x: [[2 * x[0], 0], [1, 2 * x[1]]]},
        NonlinearConstraint(
            lambda x: [x[0] ** 2, x[0] * x[1], x[1] ** 3], 0, 1,
            lambda x: [[2 * x[0], 0], [x[1], x[0]], [0, 3 * x[1] ** 2]], hess,
        ),
    ]  # fmt: skip
    report = nlal.check_derivatives(rosen, [1, 2], constraints=rows)
    assert found(report) == [("constraints[0].jac", (1, 0), None), ("constraints[1].hess", (1, 1), 2)]


class Wrong(nlal.Problem):
    def __init__(self):
        super().__init__([1.0, 2.0], C=nlal.Box.zero(1))

    def objective(self, x):
        return x @ x

    def gradient(self, x):
        return 2 * x

    def constraints(self, x):
        return np.array([x[0] * x[1]])

    def jtprod(self, x, y):
        return y[0] * np.array([x[1], np.nan])


def test_a_subclass():
    assert found(nlal.check_derivatives(Wrong())) == [("jtprod", (1,), None)]
    assert nlal.check_derivatives(nlal.load("cutest", name="HS71")).ok


def test_a_check_that_cannot_be_made_is_an_error():
    with pytest.raises(nlal.InputError, match="nothing to check"):
        nlal.check_derivatives(rosen, [1, 2])
    with pytest.raises(nlal.InputError, match="not finite"):
        nlal.check_derivatives(np.log, [-1], jac=np.reciprocal)
