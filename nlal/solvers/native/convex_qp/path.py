"""The start, and the predictor-corrector iteration that follows the central path t·w = μ."""

import math
from typing import NamedTuple

import numpy as np

from nlal.linalg.kkt import KKTSystem
from nlal.model.arrays import Vector, max_norm
from nlal.model.result import Iterate
from nlal.solvers.native.convex_qp import arithmetic
from nlal.solvers.native.convex_qp.arithmetic import Point, Residuals
from nlal.solvers.native.convex_qp.newton import Breakdown, Newton, Step
from nlal.solvers.native.convex_qp.program import Program

ACCURACY = 1e-10  # of the linear solve for a step that is taken; a predictor's is not refined
BOUNDARY, NEAREST = 0.995, 1e-4  # a step goes at least this share of the way to 0, and leaves at least that
JAMMED = 0.1  # a length below this never holds the other one back

# The proximal weights ρ and δ: at the start, in the iteration, and at least.
FIRST_PROXIMAL, PROXIMAL, LEAST_PROXIMAL = 1e-8, 1e-10, 1e-16
CUT = 30.0  # divides a weight whose term keeps a step from removing its residual
HINDERS = 0.1  # the share of the residual that the term must make up for that
MATTERS = 1e-3  # and the least that the residual must add to the gap, relative to μ

# The start.
LEAST_SIZE = 1e-4  # of the slacks and multipliers
FAR = 1e4  # a limit counts as at most this many times the size of x away
SPREAD = 100.0  # no product t·w exceeds the typical one by more

# Gondzio's centrality correctors (Comput. Optim. Appl. 6, 1996).
CORRECTORS = (25, 60, 200)  # each is tried from this many operations of a factorisation per entry of L
LONG_ENOUGH = 0.9
STRETCH, EXTEND = 1.5, 0.2  # a corrector aims at the length STRETCH·α + EXTEND
BAND = 10.0  # products within this factor of the target are left alone
GAIN = 1.01


class Errors(NamedTuple):
    """All but the `own_` ones are in the program's units. Those have the problem's, times the weight."""

    f: float
    products: float  # tᵀw
    worth: float  # what the residuals add to the duality gap
    primal: float
    dual: float
    own_dual: float
    own_slope: float


class Path:
    def __init__(self, program: Program, system: KKTSystem) -> None:
        self.program, self.newton = program, Newton(program, system)
        n, size, self.count = program.n, program.n + program.m, program.limits.inequalities
        self.r = Residuals(*map(np.empty, (size, size, n, program.limits.at.size, n)))
        self._work = np.empty(size + n)
        self.rho = self.delta = PROXIMAL
        self._correctors = sum(system.operations > ratio * (system.entries + size) for ratio in CORRECTORS)
        #: The size of the first slacks and multipliers.
        self.size = 1.0
        self._start()
        #: Iterations since a residual or the duality gap last fell to half of its least value.
        self.waited, self._least = 0, [math.inf] * 3
        self._note_progress()

    def _move_to(self, point: Point) -> None:
        p, self.point = self.program, point
        self.errors = Errors(
            *arithmetic.residuals(p.matrices, p.limits[:], p.q, p.units, point[:], self.r[:])
        )

    @property
    def gap(self) -> float:
        return self.errors.products + self.errors.worth

    @property
    def growth(self) -> float:
        """Of x or the multipliers, since the start."""
        return max(_typical(self.point.x), _typical(self.point.w)) / self.size

    @property
    def _mu(self) -> float:
        return self.errors.products / max(self.count, 1)

    def _note_progress(self) -> None:
        if not math.isfinite(self.gap + self.errors.f):
            raise Breakdown("the iterates are no longer finite")
        self.waited += 1
        for k, error in enumerate((self.errors.primal, self.errors.dual, self.gap)):
            if error < self._least[k] / 2:
                self._least[k], self.waited = error, 0

    def _start(self) -> None:
        """Minimise f plus a quadratic penalty, on the equalities. Then give every inequality ample room."""
        p, r, k = self.program, self.r, self.count
        x, ones = np.clip(0.0, p.lower[: p.n], p.upper[: p.n]), np.ones(p.limits.at.size)
        self._move_to(Point(x, np.zeros(k), np.zeros(ones.size)))
        np.minimum(r.primal[:k], 0.0, out=r.primal[:k])  # a limit that holds only keeps z where it is
        level, proximal = Point(x, ones[:k], ones), FIRST_PROXIMAL if k else PROXIMAL
        self.newton.factor(level, proximal, proximal)
        step = self.newton.solve(level, r, np.zeros(k), ACCURACY)
        x, w = x + step.x, step.w.copy()
        self._move_to(Point(x, np.zeros(k), w))
        if not k:
            return
        room = np.abs(r.primal[:k])
        size = max(math.hypot(_typical(np.minimum(r.primal[:k], 0.0)), _typical(x)), LEAST_SIZE)
        self.size = size = max(size, float(np.minimum(room, FAR * size).sum()) / k)
        # The objective's unit is chosen so that multipliers are as large as slacks, and ρ can equal δ.
        w *= p.divide_objective(max(_typical(w[:k]), _typical(r.gradient), size) / size)
        t = room + size
        w[:k] = np.minimum(np.abs(w[:k]) + size, SPREAD * size * size / t)
        self._move_to(Point(x, t, w))

    def step(self, least_products: float) -> None:
        """One iteration. It aims at no smaller tᵀw than `least_products`."""
        (_, t, w), k, products = self.point, self.count, self.errors.products
        self.newton.factor(self.point, self.rho, self.delta)
        change, centring = -t * w[:k], 0.0
        if products:
            affine = self.newton.solve(self.point, self.r, change, math.inf)
            reached = (t + min(affine.primal, 1.0) * affine.t) @ (
                w[:k] + min(affine.dual, 1.0) * affine.w[:k]
            )
            centring = min(max(min(float(reached) / products, 1.0) ** 3, least_products / products), 1.0)
            change += centring * self._mu - affine.t * affine.w[:k]
        step = self.newton.solve(self.point, self.r, change, ACCURACY)
        step = self._recentred(step, change, centring * self._mu)
        self._relax(step)
        self._take(step, max(BOUNDARY, 1 - max(centring, NEAREST)))
        self._note_progress()

    def _take(self, step: Step, share: float) -> None:
        """Unequal lengths gain more, but they add their difference times P·dx to the dual residual."""
        (x, t, w), bearable = self.point, max(self.errors.dual, self._mu / self.size)
        primal, dual = min(share * step.primal, 1.0), min(share * step.dual, 1.0)
        self._move_to(Point(x + primal * step.x, t + primal * step.t, w + dual * step.w))
        if self.errors.dual > bearable and JAMMED < (common := min(primal, dual)) < max(primal, dual):
            self._move_to(Point(x + common * step.x, t + common * step.t, w + common * step.w))

    def _recentred(self, step: Step, change: Vector, mu: float) -> Step:
        """Lengthen the step by moving the products that would block a longer one towards μ."""
        (_, t, w), k = self.point, self.count
        for _ in range(self._correctors):
            if min(step.primal, step.dual) > LONG_ENOUGH:
                break
            primal, dual = (min(STRETCH * length + EXTEND, 1.0) for length in (step.primal, step.dual))
            products = (t + primal * step.t) * (w[:k] + dual * step.w[:k])
            change = change + np.maximum(np.clip(products, mu / BAND, mu * BAND) - products, -BAND * mu)
            other = self.newton.solve(self.point, self.r, change, ACCURACY)
            if not _length(other) >= GAIN * _length(step):
                break
            step = other
        return step

    def _relax(self, step: Step) -> None:
        """A full step leaves the residuals δ·dw and ρ·dx."""
        if self._hinders(self.delta, step.w, self.errors.primal, self.point.w):
            self.delta = max(self.delta / CUT, LEAST_PROXIMAL)
        if self._hinders(self.rho, step.x, self.errors.dual, self.point.x):
            self.rho = max(self.rho / CUT, LEAST_PROXIMAL)

    def _hinders(self, weight: float, change: Vector, residual: float, partner: Vector) -> bool:
        """`partner` is what multiplies the residual in the duality gap."""
        matters = residual * max(self.size, _typical(partner)) > MATTERS * self._mu
        return matters and weight * max_norm(change) > HINDERS * residual

    def iterate(self) -> Iterate:
        """The point in the problem's units, within its bounds."""
        p, x = self.program, self.point.x.copy()
        violation, f = arithmetic.standing(p.matrices, p.q, p.lower, p.upper, p.units, x, self._work)
        y = self.r.u[p.n :] / (p.weight * p.units[p.n :])
        return Iterate(x, y, ready=False, standing=(violation, f / p.weight + p.constant))


def _typical(v: Vector) -> float:
    return math.sqrt(v @ v / max(v.size, 1))


def _length(step: Step) -> float:
    return math.sqrt(min(step.primal, 1.0) * min(step.dual, 1.0))
