import numpy as np
import pytest

from nlal.model.result import Status
from nlal.solvers.published.shared.step_test import Step, accepts, backtrack
from nlal.solvers.run import Budget, Run, Stop


def search(F, gradient, x, eta=1.0):
    x = np.array(x)
    return backtrack(F, gradient, lambda v, t: v, Step(x, F(x), eta), gradient(x), 2.0, Run(None, Budget()))


@pytest.mark.parametrize("x", [1.0, 1e-7])
@pytest.mark.parametrize("offset", [0.0, 1e6])
def test_finds_the_curvature_even_when_values_are_all_round_off(x, offset):
    assert search(lambda x: offset + 5 * x @ x, lambda x: 10 * x, [x]).eta == 16


def test_noise_in_the_values_does_not_reject_a_good_step():
    x, d = np.array([1e-9]), np.array([-1e-10])
    assert accepts(x, d, 10.0, (1.0, 1.0 + 1e-13), x, lambda: x + d)


def test_a_trial_that_is_not_finite_is_rejected():
    with np.errstate(all="ignore"):
        step = search(lambda x: float(10 * x[0] - np.log(x[0])), lambda x: 10 - 1 / x, [0.5])
    assert 0 < step.x[0] < 0.5


def test_stalls_when_nothing_is_accepted():
    with pytest.raises(Stop) as stop:
        search(lambda x: 0.0 if x[0] == 0 else np.nan, lambda x: np.ones(1), [0.0])
    assert stop.value.status is Status.STALLED
