"""The Newton system of a step. With the residuals of `arithmetic.Residuals`, and proximal weights ρ and δ,

    (P + ρI)dx + du_x + Aᵀdu_rows = −dual,
    sign·dz − dt + δ·dw           = −primal,
    w·dt + t·dw                   = the wanted change in the products t·w.

Eliminating dt and dw leaves a quasi-definite system on the problem's own patterns,

    [ P + Θ_x + ρI   Aᵀ        ] [ dx ]
    [ A              −1/Θ_rows ] [ dy ],        Θ = the sum of 1/(t/w + δ) over an entry's limits.
"""

from typing import NamedTuple

import numpy as np

from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import Vector
from nlal.solvers.native.convex_qp import arithmetic
from nlal.solvers.native.convex_qp.arithmetic import Point, Residuals, Weights
from nlal.solvers.native.convex_qp.program import Program

RAISE, RAISES = 30.0, 8  # of ρ and δ, for one step, when rounding spoils the inertia
LONGEST = 1e9


class Breakdown(ArithmeticError):
    """The iteration cannot go on."""


class Step(NamedTuple):
    x: Vector
    t: Vector
    w: Vector
    #: The lengths at which the first slack, and the first multiplier, would reach 0.
    primal: float
    dual: float


class Newton:
    def __init__(self, program: Program, system: KKTSystem) -> None:
        self.program, self.system = program, system
        (limit, pull), size = np.empty((2, program.limits.at.size)), program.n + program.m
        total, total_pull, self._diagonal, self._b = np.empty((4, size))
        self._limits, self._weights = program.limits[:], Weights(limit, total, pull, total_pull)[:]

    def factor(self, point: Point, rho: float, delta: float) -> None:
        program, system, diagonal, n = self.program, self.system, self._diagonal, self.program.n
        for k in range(RAISES):
            arithmetic.weigh(
                self._limits, point[:], rho * RAISE**k, delta * RAISE**k, self._weights, diagonal
            )
            is_right: bool | None = system.factor_plain(
                program.hessian_values, diagonal[:n], program.A.values, diagonal[n:]
            )
            while is_right is False:
                is_right = system.factor_more_carefully()
            if is_right:
                return
        raise Breakdown("the Newton system cannot be factored")

    def solve(self, point: Point, r: Residuals, change: Vector, accuracy: float) -> Step:
        limits, dt, dw = self._limits, np.empty(point.t.size), np.empty(point.w.size)
        arithmetic.right_side(limits, point.w, r[:], change, self._weights, self._b)
        solution = self.system.solve_stacked(self._b, accuracy)
        primal, dual = arithmetic.recover(limits, point[:], change, self._weights, solution, dt, dw)
        return Step(
            solution[: point.x.size], dt, dw, 1 / max(primal, 1 / LONGEST), 1 / max(dual, 1 / LONGEST)
        )
