import numpy as np
import pytest

import nlal
from nlal.inputs.errors import InputError
from tests.problems.derivatives import check_derivatives


@pytest.mark.parametrize(("n", "sparse"), [(30, False), (30, True), (6, True)])
def test_derivatives_and_the_planted_point(n, sparse):
    problem = nlal.load("eq-qcqp", n=n, m=5, sparse=sparse)
    check_derivatives(problem, quadratic=True)
    assert problem.constraints(problem.feasible_point) == pytest.approx(np.zeros(5), abs=1e-14)


def test_large_instances_are_sparse_and_seeded():
    first, again, other = (nlal.load("eq-qcqp", n=1000, m=50, seed=seed) for seed in (3, 3, 4))
    assert first.jacobian_pattern.size == 500
    assert np.array_equal(first.b, again.b) and not np.array_equal(first.b, other.b)


@pytest.mark.parametrize(
    ("keys", "cause"), [({"n": 3, "m": 4}, "more than"), ({"n": 300_000, "m": 700, "sparse": False}, "GB")]
)
def test_impossible_sizes(keys, cause):
    with pytest.raises(InputError, match=cause):
        nlal.load("eq-qcqp", **keys)
