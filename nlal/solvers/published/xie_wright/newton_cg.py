"""Damped Newton-CG: find x with ‖∇F‖ ≤ ε_g and, with high probability, ∇²F ⪰ −ε_H·I.

Algorithm 3 of Royer, O'Neill and Wright, Math. Program. 180 (2020). It uses Hessian-vector products only.

`textbook` runs the method as it is analysed. The default keeps the same guarantee on the answer and
gives up the bound on the number of steps: its damping adapts, CG stops sooner, Armijo's test may pass
a long step, a step is lengthened while F falls, and a decrease lost in round-off is judged by the gradient.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from enum import Enum, auto
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from nlal.inputs.settings import Count, Fraction
from nlal.linalg.capped_cg import Direction, Operator, capped_cg
from nlal.linalg.lanczos import negative_curvature
from nlal.model.arrays import Vector, max_norm, norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.published.shared.equality_lagrangian import EqualityLagrangian
from nlal.solvers.run import Run, Stop

TRIALS = 60
NOISE = 1000 * float(np.finfo(float).eps)  # a relative change of F that says nothing
FAR = 1e8  # iterates this many times as large as the problem's start have diverged
ARMIJO = 0.1
LEAST_DAMPING = 1e-16
FORCING = 0.25  # by default CG may stop at a residual of this times ‖∇F‖


@dataclass(frozen=True)
class NewtonOptions:
    textbook: bool = False  # Newton-CG exactly as analysed, with the fixed damping ε_H
    theta: Fraction = 0.5  # backtracking factor
    zeta: Fraction = 0.5  # accuracy of capped CG
    nu: Fraction = 0.2  # sufficient decrease: (ν/6)‖step‖³
    delta: Fraction = 0.01  # probability that the eigenvalue oracle certifies wrongly
    max_newton: Count = 2000  # the limit on Newton steps in one subproblem


class End(Enum):
    SOLVED = auto()
    CERTIFIED = auto()  # solved, and the oracle found no negative curvature
    LIMIT = auto()
    STALLED = auto()
    DIVERGED = auto()


class Outcome(NamedTuple):
    x: Vector
    end: End


class Accuracy(NamedTuple):
    eps_g: float
    eps_H: float
    oracle: bool = False  # without it, only ‖∇F‖ ≤ ε_g is sought
    enough: Callable[[Vector, float], bool] = lambda x, size: False  # accepts (x, ‖∇F‖) sooner


class _Step(NamedTuple):
    x: Vector
    value: float
    alpha: float


def newton_cg(
    F: EqualityLagrangian,
    x: Vector,
    accuracy: Accuracy,
    options: NewtonOptions,
    run: Run,
    show: Callable[[Vector], Iterate],
) -> Generator[Iterate, None, Outcome]:
    """Yields `show(x)` after each step."""
    value, g = F.value(x), F.gradient(x)
    damping = min(1.0, norm(g)) or 1.0
    for _ in range(options.max_newton):
        size = norm(g)
        if not math.isfinite(value + size):
            raise Stop(Status.NUMERICAL_ERROR, "the functions or their derivatives are not finite")
        if accuracy.enough(x, size) or (size <= accuracy.eps_g and not accuracy.oracle):
            return Outcome(x, End.SOLVED)
        H = _hessian(F, x, run)
        if size <= accuracy.eps_g:
            found = _oracle(H, x.size, accuracy.eps_H, options, run)
        elif options.textbook:
            found = capped_cg(H, g, accuracy.eps_H, options.zeta)
        else:
            found = capped_cg(H, g, damping, options.zeta, FORCING * size)
        if found is None:
            return Outcome(x, End.CERTIFIED)
        step = _search(F, x, value, g, found, options, run)
        if step is None:
            return Outcome(x, End.STALLED)
        damping = _next_damping(damping, g, found, step.alpha)
        x, value, g = step.x, step.value, F.gradient(step.x)
        run.counts["newton_steps"] += 1
        run.counts["negative_curvature_steps"] += found.curvature is not None
        yield show(x)
        if F.weight and is_far(F.problem, x):  # without f, F is bounded below
            return Outcome(x, End.DIVERGED)
    return Outcome(x, End.LIMIT)


def is_far(problem: Problem, x: Vector) -> bool:
    return max_norm(x) > FAR * max(1.0, max_norm(problem.x0))


def _next_damping(damping: float, g: Vector, found: Direction, alpha: float) -> float:
    """As in Levenberg-Marquardt: more after a step that was cut, less if it held a good step back."""
    if found.curvature is not None:
        return 2 * damping
    along = float(-(g @ found.d) / (found.d @ found.d))  # the damped curvature along the step
    if alpha < 1:
        return max(2 * damping, along / 4)
    return max(damping / 4, LEAST_DAMPING) if damping > along / 50 else damping


def _hessian(F: EqualityLagrangian, x: Vector, run: Run) -> Operator:
    H = F.hessian(x)

    def product(v: Vector) -> Vector:
        run.check_time()
        run.counts["hessian_products"] += 1
        return H(v)

    return product


def _oracle(H: Operator, n: int, eps_H: float, options: NewtonOptions, run: Run) -> Direction | None:
    run.counts["oracle_calls"] += 1
    try:
        return negative_curvature(H, n, eps_H, run.rng, options.delta)
    except FloatingPointError as error:
        raise Stop(Status.NUMERICAL_ERROR, str(error)) from None


def _search(
    F: EqualityLagrangian,
    x: Vector,
    value: float,
    g: Vector,
    found: Direction,
    options: NewtonOptions,
    run: Run,
) -> _Step | None:
    """The first α in 1, θ, θ², … with F(x + αd) < F(x) − (ν/6)α³‖d‖³. A value that is not finite fails."""
    d = found.d.copy()
    d[F.fixed] = 0.0
    if found.curvature is not None:
        # As long as the curvature is large, and not uphill. At an exact saddle dᵀg = 0: either sign does.
        d *= (-1 if d @ g >= 0 else 1) * abs(found.curvature) / norm(d)
    length, slope = norm(d), float(g @ d)

    def trial(alpha: float) -> _Step:
        run.check_time()
        point = x + alpha * d
        there = F.value(point)
        return _Step(point, there if math.isfinite(there) else math.inf, alpha)

    def passes(step: _Step) -> bool:
        decrease = options.nu / 6 * float(np.power(step.alpha * length, 3))
        if not options.textbook and found.curvature is None:  # the cube forbids long steps on any slope
            decrease = min(decrease, -ARMIJO * step.alpha * slope)
        return bool(step.value < value - max(decrease, 0.0))

    def lost_in_noise(step: _Step) -> bool:
        return abs(step.value - value) <= NOISE * max(1.0, abs(value))

    step = trial(1.0)
    if not options.textbook and lost_in_noise(step):
        if found.curvature is not None:
            step = next(filterfalse(lost_in_noise, (trial(2.0**j) for j in range(1, TRIALS))), step)
        elif norm(F.gradient(step.x)) < norm(g):
            return step
    if not passes(step):
        return next(filter(passes, (trial(options.theta**j) for j in range(1, TRIALS))), None)
    # An undamped Newton step gains half of what the slope promises. One that gains far more was held back.
    if not options.textbook and value - step.value > -0.75 * slope:
        for _ in range(TRIALS):
            doubled = trial(2 * step.alpha)
            if not doubled.value < step.value or is_far(F.problem, step.x):
                break
            step = doubled
    return step
