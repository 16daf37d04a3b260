"""The Newton system of a step. With the residuals of `arithmetic.Residuals`, and proximal weights ρ and δ,

    (P + ρI)dx + du_x + Aᵀdu_rows = −dual,
    sign·dz − dt + δ·dw           = −primal,
    w·dt + t·dw                   = the wanted change in the products t·w.

Eliminating dt and dw leaves a quasi-definite system on the problem's own patterns,

    [ P + Θ_x + ρI   Aᵀ        ] [ dx ]
    [ A              −1/Θ_rows ] [ dy ],        Θ = the sum of 1/(t/w + δ) over an entry's limits.

A linear program's is solved by its normal equations. Any other goes to the factorisations that can pivot.
"""

import numpy as np

from nlal.jit import unsigned
from nlal.jit.struct import in_python, struct
from nlal.jit.vectors import copy
from nlal.linalg.kkt import KKTSystem, normal_equations
from nlal.linalg.kkt.normal_equations import NormalEquations
from nlal.model.arrays import Vector
from nlal.solvers.native.convex_qp.program import Program

RAISE, RAISES = 30.0, 8  # of ρ and δ, for one step, when rounding spoils the inertia
LONGEST = 1e9
NO_LIMIT = 1e-30  # the weight of a row that has no limit
ACCURACY = 1e-10  # the relative residual of a solve with pivoting


class Breakdown(ArithmeticError):
    """The iteration cannot go on."""


@struct
class Step:
    """A direction, for the wanted `change` in the products t·w."""

    change: Vector
    x: Vector  # and after it dy
    t: Vector
    w: Vector
    #: The lengths at which the first slack, and the first multiplier, would reach 0.
    primal: float
    dual: float
    share: float  # of the residuals that it is to remove

    def __init__(self, program: Program) -> None:
        self.change, self.t = np.zeros((2, program.inequalities))
        self.x, self.w = np.empty(program.units.size), np.empty(program.at.size)
        self.primal = self.dual = 0.0
        self.share = 1.0

    def length(self) -> float:
        return np.sqrt(min(self.primal, 1.0) * min(self.dual, 1.0))


@struct
class Newton:
    program: Program
    residual: float  # of the last solve by the normal equations
    is_normal: bool
    _is_right: bool
    _allowed: float
    _theta: Vector  # 1/(t/w + δ), of each limit
    _share: Vector  # sign·θ/Θ
    _pull: Vector  # θ·e, with e the right side of the limit's equation
    _total_pull: Vector  # the sum of sign·θ·e at each entry of z
    _over_t: Vector
    _over_w: Vector
    _diagonal: Vector  # (Θ + ρ, 1/Θ)
    _b: Vector
    least: Vector  # the least Θ_x + ρ in the normal equations
    _solution: Vector

    def __init__(self, program: Program, system: KKTSystem | NormalEquations) -> None:
        self.program, self.system, self.residual = program, system, 0.0
        self.is_normal = isinstance(system, NormalEquations)
        if isinstance(system, NormalEquations):
            system.set_values(program.A[2])
        self.least = np.zeros(program.n)
        self._theta, self._share, self._pull = np.empty((3, program.at.size))
        self._over_t, self._over_w = np.empty((2, program.inequalities))
        self._total_pull, self._diagonal, self._b, self._solution = np.empty((4, program.units.size))

    def factor(self, t: Vector, w: Vector, rho: float, delta: float) -> None:
        for _ in range(RAISES):
            self._weigh(t, w, rho, delta)
            if self.is_normal:
                _, at, P = self.program.P
                for p in range(P.size):
                    self._diagonal[at[p]] += P[p]
                for j in range(self.least.size):
                    self._diagonal[j] = max(self._diagonal[j], self.least[j])
            self._factor()
            if self._is_right:
                return
            rho, delta = RAISE * rho, RAISE * delta
        self._break_down()

    @in_python
    def begin_pivoting(self) -> None:
        self.system, self.is_normal, self.residual = self.program.pivoting_system(), False, 0.0

    @in_python
    def _break_down(self) -> None:
        raise Breakdown("the Newton system cannot be factored")

    @in_python
    def _factor(self) -> None:
        p, system, diagonal = self.program, self.system, self._diagonal
        is_right: bool | None = True
        if isinstance(system, NormalEquations):
            normal_equations.factor(system, diagonal)
        else:
            is_right = system.factor_plain(p.hessian_values, diagonal[: p.n], p.A[2], diagonal[p.n :])
            while is_right is False:
                is_right = system.factor_more_carefully()
        self._is_right = bool(is_right)

    @in_python
    def _solve(self) -> None:
        system, allowed = self.system, self._allowed
        if isinstance(system, NormalEquations):
            self.residual = normal_equations.solve(system, self._diagonal, self._b, allowed, self._solution)
        else:
            self._solution = system.solve_stacked(self._b, ACCURACY if allowed < np.inf else np.inf)

    def _weigh(self, t: Vector, w: Vector, rho: float, delta: float) -> None:
        at, sign, n = self.program.at, self.program.sign, self.program.q.size
        theta, share, total, over_t, over_w = (
            self._theta,
            self._share,
            self._diagonal,
            self._over_t,
            self._over_w,
        )
        for k in range(t.size):
            theta[k] = w[k] / (t[k] + delta * w[k])
        for k in range(t.size):
            over_t[k], over_w[k] = 1.0 / t[k], 1.0 / w[k]
        for k in range(t.size, w.size):
            theta[k] = 1.0 / delta
        for j in range(total.size):
            total[j] = 0.0
        for k in range(w.size):
            total[at[k]] += theta[k]
        for k in range(w.size):
            share[k] = sign[k] * theta[k] / total[at[k]] if at[k] >= n else sign[k] * theta[k]
        for j in range(total.size):
            total[j] = total[j] + rho if j < n else 1.0 / max(total[j], NO_LIMIT)

    def solve(self, t: Vector, w: Vector, primal: Vector, dual: Vector, allowed: float, step: Step) -> None:
        """For these residuals and the step's `change`. The normal equations may leave the residual `allowed`,
        and if that is infinite then no solve is refined."""
        at, sign, n, change, dx = self.program.at, self.program.sign, dual.size, step.change, step.x
        theta, pull, total_pull, over_w, b = self._theta, self._pull, self._total_pull, self._over_w, self._b
        part = step.share
        for k in range(t.size):
            pull[k] = theta[k] * (change[k] * over_w[k] - part * primal[k])
        for k in range(t.size, w.size):
            pull[k] = -theta[k] * part * primal[k]
        for j in range(b.size):
            total_pull[j] = 0.0
        for k in range(w.size):
            total_pull[at[k]] += sign[k] * pull[k]
        diagonal = self._diagonal
        for j in range(n):
            b[j], total_pull[j] = total_pull[j] - part * dual[j], 0.0
        for j in range(unsigned(n), unsigned(b.size)):
            b[j] = total_pull[j] * diagonal[j]
        self._allowed = allowed
        self._solve()
        copy(self._solution, dx)
        share, over_t, dt, dw = self._share, self._over_t, step.t, step.w
        for k in range(w.size):  # in this order, the first difference is exactly 0 for a row with one limit
            dw[k] = (pull[k] - share[k] * total_pull[at[k]]) - share[k] * dx[at[k]]
        most_t = most_w = 1 / LONGEST
        for k in range(t.size):
            dt[k] = (change[k] - t[k] * dw[k]) * over_w[k]
            most_t, most_w = max(most_t, -dt[k] * over_t[k]), max(most_w, -dw[k] * over_w[k])
        step.primal, step.dual = 1 / most_t, 1 / most_w
