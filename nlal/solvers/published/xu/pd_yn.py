"""PD-YN: the primal-dual method of Yu and Neely, with the backtracking of section 6.2 of Xu's paper.

For  minimise g(x)  subject to  f_j(x) ≤ 0, x ∈ X,  it starts from λ = [−f(x⁰)]₊ and repeats

    z = λ + f(x),      x⁺ = Π_X(x − ∇φ(x)/η) with φ = g + zᵀf,      λ ← max(−f(x⁺), λ + f(x⁺)).

Xu's (69b) has f(x) in the last step. Only f(x⁺) keeps z ≥ 0, and so φ convex.

Xu's step test looks at φ with z fixed. That ignores how z reacts to the step, so success depends on the
first η. The safe test adds ½‖f(x⁺) − f(x)‖² to the left-hand side.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from nlal.inputs.settings import Growth, Positive
from nlal.model.arrays import Vector, scatter
from nlal.model.memo import LastPoints
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.model.terms import Box
from nlal.solvers import needs
from nlal.solvers.method import Method
from nlal.solvers.published.shared.step_test import Step, backtrack
from nlal.solvers.published.xu.lalm import ASSUMES
from nlal.solvers.run import Run


@dataclass(frozen=True)
class Options:
    step_test: Literal["paper", "safe"] = "paper"  # safe adds ½‖f(x⁺) − f(x)‖² to Xu's step test
    eta: Positive = 1.0  # the first curvature estimate η; the step size is 1/η
    growth: Growth = 1.5  # η grows by this factor at each rejected trial
    update: Literal["new", "printed"] = "new"  # λ is updated with f(x⁺), or with f(x) as (69b) is printed


class Inequalities:
    """Each finite end of a row's interval as one f_j(x) ≤ 0, and φ for given multipliers z."""

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.C, Box)
        ends = np.concatenate([problem.C.upper, problem.C.lower])
        finite = np.flatnonzero(np.isfinite(ends))
        self.problem, self.rows = problem, finite % max(problem.m, 1)
        self.signs, ends = np.where(finite < problem.m, 1.0, -1.0), ends[finite]
        self.g = LastPoints(problem.objective)
        self.f = LastPoints(lambda x: self.signs * (problem.constraints(x)[self.rows] - ends))

    def multipliers(self, z: Vector) -> Vector:
        return scatter(self.rows, self.signs * z, self.problem.m)

    def phi(self, z: Vector, x: Vector) -> float:
        return self.g(x) + float(z @ self.f(x))

    def phi_gradient(self, z: Vector, x: Vector) -> Vector:
        return self.problem.gradient(x) + self.problem.jtprod(x, self.multipliers(z))

    def coupling(self, f: Vector, x: Vector) -> float:
        change = self.f(x) - f
        return 0.5 * float(change @ change)


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    rows = Inequalities(problem)
    x, eta = problem.h.project(problem.x0), options.eta
    f = rows.f(x)
    lam = np.maximum(-f, 0.0)
    while True:
        phi, gradient = partial(rows.phi, lam + f), partial(rows.phi_gradient, lam + f)
        extra = partial(rows.coupling, f) if options.step_test == "safe" else None
        start = Step(x, phi(x), eta)
        x, _, eta = backtrack(phi, gradient, problem.h.prox, start, gradient(x), options.growth, run, extra)
        used, f = (rows.f(x) if options.update == "new" else f), rows.f(x)
        lam = np.maximum(-used, lam + used)
        run.details["eta"] = eta
        yield Iterate(x, rows.multipliers(lam + f))


PD_YN = Method(
    "pd-yn", "primal-dual method with virtual queues", "Yu and Neely", Options, iterate,
    needs=(needs.inequalities, needs.projection), assumes=ASSUMES, unit="epochs",
)  # fmt: skip
