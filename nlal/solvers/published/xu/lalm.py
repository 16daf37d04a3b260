"""LALM: one proximal gradient step on the augmented Lagrangian for each multiplier update.

Algorithm 1 of Y. Xu, "First-order methods for constrained convex programming based on linearized
augmented Lagrangian function", for

    minimise g(x) + h(x)   subject to   Ax = b,  f_j(x) ≤ 0,       g and f_j convex and smooth.

One formula covers both kinds of row, and any other c(x) ∈ C. With y holding the paper's y and z,

    w = β(v − Π_C(v)) at v = c(x) + y/β,       F(x) = g(x) + ‖w‖²/(2β),       ∇F = ∇g + Jᵀw.

So w = y + β(Ax − b) in an equality row and w = [z_j + βf_j(x)]₊ in an inequality row, and both of the
paper's multiplier steps are y ← y + (ρ/β)(w − y). F leaves out the constant −‖y‖²/(2β).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np
from annotated_types import Le

from nlal.inputs.errors import Unsupported
from nlal.inputs.settings import Growth, NonNegative, Positive
from nlal.model.arrays import Vector, norm
from nlal.model.memo import LastPoints
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.model.terms import Box
from nlal.solvers import theory
from nlal.solvers.method import Method
from nlal.solvers.published.shared.conic_lagrangian import Lagrangian, Point
from nlal.solvers.published.shared.step_test import Step, backtrack
from nlal.solvers.run import Run

SMALLEST_ETA = 1e-8  # `shrink` stops here, from where one search can still climb back
ASSUMES = (theory.convex_objective, theory.convex_constraints)


@dataclass(frozen=True)
class SharedOptions:
    """The options that LALM and BLALM have in common."""

    beta: Positive = 0.3  # the penalty β; the paper has 1 for BPDN and 0.1 for the QCQP
    rho_y: Positive | None = None  # multiplier step of equality rows; β over the number of blocks if unset
    rho_z: Positive | None = None  # multiplier step of all other rows, with the default of rho_y
    eta: Positive = 1.0  # the first curvature estimate η; the step size is 1/η
    growth: Growth = 1.5  # η grows by this factor at each rejected trial
    #: The factor on η after each step. Below 1 it lets steps grow again, but the theory needs 1.
    shrink: Annotated[Positive, Le(1)] = 1.0
    #: Which point is tested and returned: the last iterate, or the ergodic average.
    point: Literal["last", "ergodic"] = "last"


@dataclass(frozen=True)
class Options(SharedOptions):
    step: Literal["search", "constants"] = "search"  # backtrack, or take η from the problem's constants
    delta: NonNegative = 0.0  # δ, added to the η from constants


class AugmentedLagrangian:
    """F at the current multipliers y, and their update."""

    def __init__(self, problem: Problem, options: SharedOptions, blocks: int = 1) -> None:
        self.L = Lagrangian(problem, options.beta, np.zeros(problem.m))
        self.relaxation = relaxation(problem, options, blocks)
        self._functions = LastPoints(lambda x: (problem.objective(x), problem.constraints(x)))
        self._last: Point | None = None

    @property
    def y(self) -> Vector:
        return self.L.p

    def _at(self, x: Vector) -> Point:
        last = self._last
        if last is None or last.z is not x or last.lagrangian is not self.L:
            last = self._last = Point(self.L, x, self._functions(x))
        return last

    def weights(self, x: Vector) -> Vector:
        return self._at(x).multiplier

    def value(self, x: Vector) -> float:
        return self._at(x).value + self.L.offset

    def gradient(self, x: Vector) -> Vector:
        return self._at(x).gradient

    def update_multipliers(self, x: Vector) -> None:
        y = self.y + self.relaxation * (self.weights(x) - self.y)
        self.L = Lagrangian(self.L.problem, self.L.beta, y)


def relaxation(problem: Problem, options: SharedOptions, blocks: int) -> Vector:
    """ρ/β for each row."""
    rho = np.full(problem.m, options.rho_z or options.beta / blocks)
    for rows, part in problem.C.parts():
        if isinstance(part, Box):
            rho[rows][part.equal] = options.rho_y or options.beta / blocks
    return rho / options.beta


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    F, h = AugmentedLagrangian(problem, options), problem.h
    bound = _curvature_bound(problem, options) if options.step == "constants" else None
    x, eta = h.project(problem.x0), 0.0 if bound else options.eta
    weighted_sum, weight = np.zeros(problem.n), 0.0
    while True:
        gradient = F.gradient(x)
        if bound:
            eta = max(eta, bound(F.weights(x))) or options.eta  # a linear F allows any step
            x = h.prox(x - gradient / eta, 1 / eta)
        else:
            start = Step(x, F.value(x), eta)
            x, _, eta = backtrack(F.value, F.gradient, h.prox, start, gradient, options.growth, run)
        F.update_multipliers(x)
        # x̄ = Σ (x_{t+1}/η_t) / Σ (1/η_t). Theorem 3.3 omits the weights in the numerator.
        weighted_sum, weight = weighted_sum + x / eta, weight + 1 / eta
        average = partial(np.divide, weighted_sum, weight)
        run.details["eta"] = eta
        run.trace(x=x, y=F.y, eta=eta, average=average)
        yield Iterate(average() if options.point == "ergodic" else x, F.y, average=average)
        eta = shrunk(eta, options)


def shrunk(eta: float, options: SharedOptions) -> float:
    return eta * options.shrink if eta > SMALLEST_ETA else eta


def _curvature_bound(problem: Problem, options: Options) -> Callable[[Vector], float]:
    """w ↦ δ + L_g + β(‖A‖² + Σ B_j²) + Σ L_j |w_j|, where B1² stands for the bracket."""
    constants = problem.constants
    if constants is None or not math.isfinite(constants.L_f + constants.B1 + constants.L_g):
        raise Unsupported("lalm with step: constants needs bounds on the curvature and on the Jacobian")
    fixed = options.delta + constants.L_f + options.beta * constants.B1**2
    row_L, L_g = constants.row_L, constants.L_g
    return lambda w: fixed + (L_g * norm(w) if row_L is None else float(row_L @ np.abs(w)))


LALM = Method(
    "lalm", "linearized augmented Lagrangian method for convex programs", "Xu", Options, iterate,
    assumes=ASSUMES, unit="epochs",
)  # fmt: skip
