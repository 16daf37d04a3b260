"""HoLAL, a homotopy linearized augmented Lagrangian method, for  min f(x) + g(x)  s.t.  A(x) = 0.

Algorithm 1 of the draft "Linearized augmented Lagrangian framework for solving non-convex problems".
Each iteration is one proximal gradient step on L_β(x, y) = f + ⟨y, A⟩ + (β/2)‖A‖² and one dual step:

    β_k = β₁√k·log(k + 1)/log 2,        x ← prox_{γg}(x − γ∇L_β(x, y)),        y ← y + σ_{k+1}A(x),

where σ shrinks so fast that ‖y‖ ≤ 0.63·σ₁R. Inequalities become equalities with slacks.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Literal, NamedTuple

import numpy as np

from nlal.inputs.settings import NonNegative, Positive
from nlal.model.arrays import Vector, max_norm, norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.reformulations.slacks import WithSlacks
from nlal.solvers.method import Method
from nlal.solvers.published.shared.equality_lagrangian import EqualityLagrangian
from nlal.solvers.published.shared.step_test import Step, backtrack
from nlal.solvers.run import Run, Stop


@dataclass(frozen=True)
class Options:
    #: draft: R = ‖A(x₁)‖, in effect a penalty method. radius: R = 100. constant: β and σ never change.
    preset: Literal["draft", "radius", "constant"] = "radius"
    beta: Positive | None = None  # the first penalty β₁, in place of the preset's
    sigma: Positive | None = None  # the first dual step σ₁, in place of the preset's
    radius: NonNegative | None = None  # the dual radius R, in place of the preset's; constant has none


class Schedule(NamedTuple):
    beta_1: float
    sigma_1: float
    R: float
    constant: bool = False

    @classmethod
    def of(cls, options: Options, first_violation: float) -> "Schedule":
        preset = {
            "draft": cls(0.1, 0.1, first_violation),
            "radius": cls(0.1, 1.0, 100.0),
            "constant": cls(1.0, 1.0, math.inf, constant=True),
        }[options.preset]
        R = preset.R if options.radius is None else options.radius
        return cls(options.beta or preset.beta_1, options.sigma or preset.sigma_1, R, preset.constant)

    def beta(self, k: int) -> float:
        return self.beta_1 if self.constant else self.beta_1 * math.sqrt(k) * math.log2(k + 1)

    def sigma(self, k: int, violation: float) -> float:
        """σ_k, given ‖A(x_k)‖."""
        if self.constant:
            return self.sigma_1
        summable = self.R / (violation * k * math.log2(k + 1) ** 2) if violation else math.inf
        return self.sigma_1 * min(1 / math.sqrt(k), summable)


def homotopy(problem: WithSlacks, blocks: Sequence[slice], options: Options, run: Run) -> Iterator[Iterate]:
    """The method with one step in each block in turn. One block is HoLAL, and two are linearized ADMM."""
    x, y = problem.h.project(problem.x0), np.zeros(problem.m)
    schedule = Schedule.of(options, norm(problem.constraints(x)))
    gammas = [1.0] * len(blocks)
    for k in count(1):
        L = EqualityLagrangian(problem, x, y, schedule.beta(k))
        for i, block in enumerate(blocks):
            x, gammas[i] = _step(L, x, block, min(1.0, 2 * gammas[i]), run)
        A = L.c(x)
        run.details["beta"] = L.rho
        run.trace(start=L.centre, x=x, y=y, blocks=blocks, gammas=gammas.copy(), schedule=schedule)
        # y alone can stay far from a multiplier. y + βA(x) is the one that the step has used.
        yield Iterate(problem.original_point(x), L.w(x), ready=max_norm(A) <= run.rule.feasibility_tolerance)
        y = y + schedule.sigma(k + 1, norm(A)) * A


def _step(L: EqualityLagrangian, x: Vector, block: slice, gamma: float, run: Run) -> tuple[Vector, float]:
    """A proximal gradient step in one block, halving γ until it passes. The prox must carry γ too."""
    value, gradient = L.value(x), L.gradient(x)
    if not math.isfinite(value + gradient.dot(gradient)):
        raise Stop(Status.NUMERICAL_ERROR, "the augmented Lagrangian is not finite; a larger beta may help")
    step = backtrack(
        L.value, L.gradient, _block_prox(L.problem, x, block), Step(x, value, 1 / gamma), gradient, 2.0, run
    )
    return step.x, 1 / step.eta


def _block_prox(problem: Problem, x: Vector, block: slice) -> Callable[[Vector, float], Vector]:
    if block == slice(None):
        return problem.h.prox

    def prox(v: Vector, gamma: float) -> Vector:
        moved = x.copy()
        moved[block] = problem.h.prox(v, gamma)[block]
        return moved

    return prox


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    return homotopy(WithSlacks(problem), [slice(None)], options, run)


HOLAL = Method(
    "holal",
    "one proximal gradient step per dual step, with a growing penalty",
    "HoLAL draft",
    Options,
    iterate,
)
