"""HiAPeM, a hybrid of an inexact augmented Lagrangian method and a penalty method.

Each step solves the convex problem  min f(x) + h(x) + m_f‖x − centre‖²  s.t.  c(x) ∈ C.  The first steps
use the augmented Lagrangian method. Later ones come in ever longer stages of penalty steps, which
keep the multiplier estimate fixed, with one augmented Lagrangian step at the end of each stage.

Reference: Li and Xu (2020), as run for Table 5 of Kong, Melo and Monteiro (2022).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count, repeat
from typing import Literal

import numpy as np

from nlal.inputs.settings import Natural, NonNegative
from nlal.model.arrays import Vector, norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.structure import Constants
from nlal.solvers import theory
from nlal.solvers.method import Method
from nlal.solvers.published.kong.constants import ConstantOptions, constants_of, needs_constants
from nlal.solvers.published.shared.conic_lagrangian import Lagrangian, Point, noise, require_finite
from nlal.solvers.published.shared.step_test import majorised
from nlal.solvers.run import Run
from nlal.verify.relative_kkt import violation

FIRST_PENALTY, PENALTY_GROWTH = 0.01, 3.0
FIRST_STAGE, STAGE_GROWTH = 2, 1.1
DECREASE, INCREASE = 2.5, 2.0  # of L in the line search
UNUSED = ("L_g", "B0", "B1")  # of the curvature constants


@dataclass(frozen=True)
class Options(ConstantOptions):
    first_steps: Natural = 100  # N₀, the augmented Lagrangian steps before the first stage
    # "own" stops on the method's test of stationarity, and ignores the protocol's rule in the first steps
    stop: Literal["rule", "own"] = "rule"
    slack: NonNegative = 0.0  # absolute slack in the line search


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    constants = constants_of(problem, options, UNUSED)
    m_f, e = constants.m_f, run.rule.joint_tolerance
    x, estimate, beta = problem.h.project(problem.x0), np.zeros(problem.m), FIRST_PENALTY
    for k, is_penalty_step in enumerate(_schedule(options.first_steps)):
        run.counts["penalty_steps" if is_penalty_step else "lagrangian_steps"] += 1
        if is_penalty_step:
            y, tolerance = estimate, e / 8 * min(math.sqrt(m_f), 1 / math.sqrt(m_f))
        else:
            y, beta = np.zeros(problem.m), FIRST_PENALTY
            tolerance = 0.999 * min(e / 2, math.sqrt(e * m_f / 3) / 2)

        # The proximal step from x: raise β until the constraints hold. A penalty step keeps its y.
        subproblem = _Subproblem(x, constants, tolerance, options.slack)
        while True:
            point = subproblem.solve(Point(Lagrangian(problem, beta, y), x), run)
            x = point.z
            if not is_penalty_step:
                y = estimate = point.multiplier
            if violation(problem, x) <= e / 2:
                break
            beta *= PENALTY_GROWTH

        stationary = norm(problem.h.normal_residual(x, -point.gradient)) <= e
        if options.stop == "own" and stationary:
            message = "the method's own test of stationarity holds"
            yield Iterate(x, point.multiplier, count=0, status=Status.CONVERGED, message=message)
        yield Iterate(x, point.multiplier, count=0, ready=options.stop == "rule" or k >= options.first_steps)
        if stationary:
            e /= 2  # the stopping rule asks for more


def _schedule(first_steps: int) -> Iterator[bool]:
    """Whether each step is a penalty step."""
    yield from repeat(False, first_steps)
    for s in count(1):
        length = FIRST_STAGE if s == 1 else math.ceil(FIRST_STAGE * STAGE_GROWTH**s)
        yield from repeat(True, length - 1)
        yield False


@dataclass
class _Subproblem:
    """min Φ + h with Φ = L_β(·, y) + m_f‖· − centre‖², by the adaptive APG of Lin and Xiao."""

    centre: Vector
    constants: Constants
    tolerance: float
    slack: float

    def value(self, point: Point) -> float:
        offset = point.z - self.centre
        return point.value + self.constants.m_f * float(offset.dot(offset))

    def gradient(self, point: Point) -> Vector:
        return point.gradient + (2 * self.constants.m_f) * (point.z - self.centre)

    def solve(self, point: Point, run: Run) -> Point:
        """The call, each trial and each accepted step count as one iteration each."""
        lagrangian, h = point.lagrangian, point.lagrangian.problem.h
        L, last_alpha, move = self.constants.L_f, 1.0, np.zeros_like(point.z)
        run.tick()
        while not norm(h.normal_residual(point.z, -self.gradient(point))) <= self.tolerance:
            L /= DECREASE
            while True:
                run.tick()
                alpha = math.sqrt(self.constants.m_f / L)
                momentum = alpha * (1 - last_alpha) / (last_alpha * (1 + alpha))
                hat = Point(lagrangian, point.z + momentum * move) if momentum else point
                gradient = self.gradient(hat)
                new = Point(lagrangian, h.prox(hat.z - gradient / L, 1 / L))
                if self._majorised(hat, new, gradient, L):
                    break
                L *= INCREASE
                require_finite(L)
            point, move, last_alpha = new, new.z - point.z, alpha
            run.tick()
        return point

    def _majorised(self, hat: Point, new: Point, gradient: Vector, L: float) -> bool:
        step, before = new.z - hat.z, self.value(hat)
        bound = L * float(step.dot(step))
        excess = self.value(new) - (before + float(gradient.dot(step)) + bound / 2)
        rounding = 0.0 if self.slack else noise(hat, self.constants.L_f)
        return majorised(
            excess, rounding, lambda: float((self.gradient(new) - gradient).dot(step)) <= bound, self.slack
        )


HIAPEM = Method(
    "hiapem",
    "proximal-point method whose convex steps mix augmented Lagrangian and penalty solves",
    "Li and Xu",
    Options,
    iterate,
    needs_for=partial(needs_constants, unused=UNUSED),
    assumes=(theory.convex_constraints,),
    unit="APG iterations",
)
