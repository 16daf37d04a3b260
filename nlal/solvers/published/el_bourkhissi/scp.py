"""Sequential convex programming, for   minimise f(x)  subject to  F(x) = 0:

    x⁺ = argmin f(z) + (β/2)‖z − x‖²   subject to   F + J(z − x) = 0.

This is the step of Linearized AL with ρ = ∞, and it converges only locally. El Bourkhissi and Necoara
compare with it. They mention no proximal term, but the counts of their Table 1 need β = 1.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nlal.inputs.settings import Positive
from nlal.linalg.kkt import warm_up
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.solvers.method import Method
from nlal.solvers.published.el_bourkhissi.subproblem import NEEDS, Standstill, Subproblem
from nlal.solvers.run import Run


@dataclass(frozen=True)
class Options:
    #: The weight of the proximal term.
    beta: Positive = 1.0


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    subproblem, standstill = Subproblem(problem, run), Standstill()
    point, lam = subproblem.start(), np.zeros(problem.m)
    while True:
        point, (d, lam) = subproblem.advance(point, lam, math.inf, options.beta)
        yield Iterate(point.x, lam)
        standstill.check(point.x, d)


SCP = Method(
    "scp",
    "sequential convex programming with a proximal term",
    "El Bourkhissi and Necoara",
    Options,
    iterate,
    needs=NEEDS,
    warm_up=warm_up,
)
