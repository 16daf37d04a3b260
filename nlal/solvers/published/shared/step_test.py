"""The backtracking test of the proximal gradient methods, in a form that is robust to round-off.

For a smooth F, a step d from x and a curvature estimate η (the step size is 1/η), the papers accept when

    e = F(x + d) − F(x) − ⟨∇F(x), d⟩ − (η/2)‖d‖² ≤ 0.

Near a solution e is only round-off, so that test drives η beyond 1e13 and x stops moving. Where e is too
small to trust we compare gradients instead, which is the same test if F is quadratic along d.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlal.model.arrays import Vector, norm
from nlal.model.result import Status
from nlal.solvers.run import Run, Stop

TRUSTED = 1e-10  # the sign of e is believed above this, relative to max(1, |F|)
NEGLIGIBLE = 100 * float(np.finfo(float).eps)  # a step this short, relative to max(1, ‖x‖), is noise
MAX_REJECTIONS = 100


class Step(NamedTuple):
    x: Vector
    value: float  # F(x)
    eta: float


def majorised(excess: float, noise: float, by_gradients: Callable[[], bool], slack: float = 0.0) -> bool:
    """Whether e, here `excess`, is finite and at most `slack`. Within ± `noise` the gradients decide."""
    return by_gradients() if abs(excess) < noise else -math.inf < excess <= slack


def accepts(
    x: Vector,
    d: Vector,
    eta: float,
    values: tuple[float, float],
    gradient: Vector,
    trial_gradient: Callable[[], Vector],
    extra: float = 0.0,
) -> bool:
    """Whether e + extra ≤ 0. `values` is (F(x), F(x + d)); ∇F(x + d) is asked for only if needed."""
    value, trial_value = values
    allowed = 0.5 * eta * float(d.dot(d)) - extra

    def by_gradients() -> bool:
        is_noise = norm(d) <= NEGLIGIBLE * max(1.0, norm(x))
        return is_noise or 0.5 * float((trial_gradient() - gradient).dot(d)) <= allowed

    e = trial_value - value - float(gradient.dot(d)) - allowed
    return majorised(e, TRUSTED * max(1.0, abs(value)), by_gradients)


def backtrack(
    F: Callable[[Vector], float],
    grad_F: Callable[[Vector], Vector],
    prox: Callable[[Vector, float], Vector],
    start: Step,
    gradient: Vector,
    growth: float,
    run: Run,
    extra: Callable[[Vector], float] | None = None,
) -> Step:
    """The step x⁺ = prox(x − ∇F(x)/η, 1/η) for the first of η, growth·η, … that passes the test.

    `gradient` is ∇F(start.x), and `extra(x⁺)` is added to e. The last call of F is at the returned point.
    """
    x, value, eta = start
    for _ in range(MAX_REJECTIONS):
        trial = prox(x - gradient / eta, 1 / eta)
        trial_value = F(trial)
        added = extra(trial) if extra else 0.0
        if accepts(x, trial - x, eta, (value, trial_value), gradient, lambda: grad_F(trial), added):  # noqa: B023
            return Step(trial, trial_value, eta)
        run.counts["rejected_steps"] += 1
        run.check_time()
        eta *= growth
    raise stalled()


def stalled() -> Stop:
    return Stop(Status.STALLED, f"the line search rejected {MAX_REJECTIONS} trials in a row")
