"""iALM, an inexact augmented Lagrangian method for equalities c(x) = 0; other rows get slacks.

Each nonconvex subproblem is solved by proximal steps (iPPM), and each of those by Nesterov's method
(APG). The multiplier steps are damped so that the multipliers stay bounded.

Reference: Li, Chen, Liu, Lu and Xu (2020), as run by Kong, Melo and Monteiro (2022).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Literal

import numpy as np

from nlal.inputs.settings import Positive
from nlal.model.arrays import Vector, norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.model.structure import Constants
from nlal.reformulations.slacks import WithSlacks
from nlal.solvers.method import Method
from nlal.solvers.published.kong.constants import (
    ConstantOptions,
    constants_of,
    first_penalty,
    needs_constants,
)
from nlal.solvers.published.shared.conic_lagrangian import Lagrangian, Point, require_finite
from nlal.solvers.run import Run


@dataclass(frozen=True)
class Options(ConstantOptions):
    # the penalty's growth and the damping as run for the tables (by 5), or as the paper prints them (by 2)
    variant: Literal["tables", "printed"] = "tables"
    beta: Positive | None = None  # first penalty; max(1, L_f/B1²) by default


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    constants, slacked = constants_of(problem, options), WithSlacks(problem)
    has_slacks = slacked.n > problem.n
    form = slacked if has_slacks else problem
    L_bar, L_c = _constraint_curvatures(constants, has_slacks)
    rho, eta = run.rule.stationarity_tolerance, run.rule.feasibility_tolerance
    x = form.h.project(np.concatenate([problem.x0, np.zeros(form.n - problem.n)]))
    y, w, beta = np.zeros(problem.m), 1.0, options.beta or first_penalty(constants)
    for k in count():
        run.counts["outer_iterations"] += 1
        run.details["penalty"] = beta

        # iPPM: proximal steps on L_β(·, y), whose curvature lies in [−weak, smooth], until they are short.
        weak = constants.m_f + L_bar * norm(y)
        smooth = constants.L_f + L_bar * norm(y) + beta * L_c
        point = Point(Lagrangian(form, beta, y), x)
        while True:
            point = _apg(point, weak, smooth + 2 * weak, rho / 4, run)
            x, moved = point.z, norm(point.z - x)
            if 2 * weak * moved <= rho / 2:
                break
            yield Iterate(x[: problem.n], point.multiplier, count=0, ready=False)

        c, z = form.C.excess(form.constraints(x)), x[: problem.n]
        violation = norm(c)
        if violation <= eta:
            # Stationarity holds for y + βc. Taking the best slack makes that multiplier complementary.
            multiplier = Point(Lagrangian(problem, beta, y), z).multiplier
            yield Iterate(z, multiplier, count=0, certificate=(rho, violation))
            rho, eta = rho / 2, eta / 2  # the stopping rule asks for more
        else:
            yield Iterate(z, y + w * c, count=0)
        # The multiplier step, whose length w then shrinks to keep w‖c‖ below γ_k.
        y = y + w * c
        if k == 0:
            first_violation = violation
        gamma, beta = _schedule(k, first_violation, beta, options)
        if violation > gamma:
            w *= gamma / violation


def _schedule(k: int, first_violation: float, beta: float, options: Options) -> tuple[float, float]:
    """γ_k and the next penalty."""
    if options.variant == "tables":
        return (math.log(2) * math.log(k + 2)) ** 2 * first_violation / (k + 1), 5 * beta
    return math.log(2) * first_violation / ((k + 1) * math.log(k + 2) ** 2), 2 * beta


def _constraint_curvatures(constants: Constants, has_slacks: bool) -> tuple[float, float]:
    """L̄ and L_c: the curvature of ⟨y, c⟩ for each unit of ‖y‖, and that of ½‖c‖²."""
    B, L = constants.row_B, constants.row_L
    if B is None or L is None:
        return constants.L_g, constants.B0 * constants.L_g + constants.B1**2 + has_slacks
    return norm(L), max(float(B @ (L + B)), float(B @ B) + has_slacks)


def _apg(centre: Point, weak: float, L: float, tolerance: float, run: Run) -> Point:
    """Minimise Φ + h, with Φ = L_β(·, y) + weak·‖· − centre‖². Each prox counts as an iteration."""
    lagrangian, rule = centre.lagrangian, run.rule
    h = lagrangian.problem.h

    def gradient(point: Point) -> Vector:
        return point.gradient + (2 * weak) * (point.z - centre.z)

    def step(point: Point) -> Point:
        run.tick()
        target = point.z - gradient(point) / L
        require_finite(target.dot(target))
        return Point(lagrangian, h.prox(target, 1 / L))

    def solved(point: Point) -> bool:
        return rule.subproblem_solved(h, point.z, -gradient(point), tolerance)

    alpha = math.sqrt(weak / L)
    momentum = (1 - alpha) / (1 + alpha)
    point = extrapolated = step(centre)
    while not solved(new := step(extrapolated)):
        point, extrapolated = new, Point(lagrangian, new.z + momentum * (new.z - point.z))
    return new


IALM = Method(
    "ialm",
    "inexact augmented Lagrangian with proximal-point subproblems and damped multiplier steps",
    "Li, Chen, Liu, Lu and Xu",
    Options,
    iterate,
    needs_for=needs_constants,
    unit="APG iterations",
)
