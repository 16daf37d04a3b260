"""S-prox-ALM, the smoothed proximal augmented Lagrangian method for Ax = b; other linear rows get slacks.

One pass is a multiplier step, a prox-gradient step on L_Γ(x, y) + (P/2)‖x − s‖², and an averaging
of the proximal centre s. Its theory needs dom h to be a polyhedron. `spa1` has Γ = 1 and `spa2` Γ = 10.

Reference: Zhang and Luo (2020), as run by Kong, Melo and Monteiro (2022).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from nlal.inputs.settings import Positive
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.reformulations.slacks import WithSlacks
from nlal.solvers.method import Method
from nlal.solvers.published.kong.constants import ConstantOptions, constants_of, needs_constants
from nlal.solvers.run import Run

UNUSED = ("m_f",)  # of the curvature constants


@dataclass(frozen=True)
class Options(ConstantOptions):
    # the proximal weight and step as run for the tables, or as the paper prints them
    variant: Literal["tables", "printed"] = "tables"
    gamma: Positive = 1.0  # the penalty Γ


@dataclass(frozen=True)
class Options2(Options):
    gamma: Positive = 10.0  # the penalty Γ


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    constants, slacked = constants_of(problem, options, UNUSED), WithSlacks(problem)
    has_slacks = slacked.n > problem.n
    form, gamma = slacked if has_slacks else problem, options.gamma
    curvature = constants.L_f + gamma * (constants.B1**2 + has_slacks)
    if options.variant == "tables":
        P, step = constants.L_f, 1 / (2 * (curvature + constants.L_f))
    else:
        P, step = 2 * curvature, 1 / (2 * curvature)

    x = s = form.h.project(form.x0)
    y = np.zeros(problem.m)
    while True:
        yield Iterate(x[: problem.n], y)  # the start counts as an iteration
        residual = form.C.excess(form.constraints(x))
        y = y + (gamma / 4) * residual
        gradient = form.gradient(x) + form.jtprod(x, y + gamma * residual) + P * (x - s)
        x = form.h.prox(x - step * gradient, step)
        s = s + (x - s) / 2


def linear_constraints(problem: Problem) -> str | None:
    return None if problem.affine_constraints or not problem.m else "linear constraints"


ORIGIN = "Zhang and Luo"
SPA1 = Method(
    "spa1",
    "smoothed proximal ALM with Γ = 1",
    ORIGIN,
    Options,
    iterate,
    (linear_constraints,),
    needs_for=partial(needs_constants, unused=UNUSED),
)
SPA2 = Method(
    "spa2",
    "smoothed proximal ALM with Γ = 10",
    ORIGIN,
    Options2,
    iterate,
    (linear_constraints,),
    needs_for=partial(needs_constants, unused=UNUSED),
)
