"""The start, and the predictor-corrector iteration that follows the central path t·w = μ."""

import math

import numpy as np

from nlal.jit import loop, part, summing_loop
from nlal.jit.struct import entry, in_python, struct
from nlal.jit.vectors import copy
from nlal.linalg.kkt import KKTSystem
from nlal.linalg.kkt.normal_equations import NormalEquations
from nlal.model.arrays import Vector
from nlal.solvers.native.convex_qp.newton import Breakdown, Newton, Step
from nlal.solvers.native.convex_qp.program import Program

ROUNDING = 1e-15  # of a slack
INEXACT = 0.01  # the residual that a linear solve may leave, as a share of the one that matters
HARMLESS = 0.2  # and the share beyond which it has failed
BOUNDARY, NEAREST = 0.995, 1e-4  # a step goes at least this share of the way to 0, and leaves at least that
JAMMED = 0.1  # a length below this never holds the other one back
SUSPECT = 2.0  # see `Path._looks_infeasible`

# The proximal weights ρ and δ: at the start, in the iteration, and at least.
FIRST_PROXIMAL, PROXIMAL, LEAST_PROXIMAL = 1e-8, 1e-10, 1e-16
CUT = 30.0  # divides a weight whose term keeps a step from removing its residual
HINDERS = 0.1  # the share of the residual that the term must make up for that
MATTERS = 1e-3  # and the least that the residual must add to the gap, relative to μ

# In the normal equations no variable is freer than if it had a bound nearby, with this share of μ. Where
# rounding spoils a solve, the share grows by DAMPER. Beyond the most, pivoting takes over.
DAMPING, DAMPER, MOST_DAMPING = 1e-2, 100.0, 1e4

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


@struct
class Path:
    """Its measures are in the program's units, but the `own_` ones in the problem's, times the weight."""

    program: Program
    newton: Newton
    x: Vector
    t: Vector
    w: Vector
    z: Vector  # (x, Ax)
    u: Vector  # the multipliers of z: −Σ sign·w
    gradient: Vector
    primal: Vector  # the residual of each limit
    dual: Vector  # Px + q + u_x + Aᵀu_rows
    f: float
    products: float  # tᵀw
    gap: float  # that and what the residuals add to the duality gap
    primal_error: float
    dual_error: float
    own_primal: float
    own_dual: float
    own_slope: float
    size: float  # of the first slacks and multipliers
    growth: float  # of x or the multipliers, since the start
    waited: int  # iterations since a residual or the duality gap last fell to half of its least value
    rho: float
    delta: float
    _correctors: int
    _least: Vector
    _steps: tuple[Step, Step]
    is_suspect: bool  # of being infeasible
    damping: float
    suspicions: int  # iterations at which the program has looked infeasible

    def __init__(self, program: Program, system: KKTSystem | NormalEquations) -> None:
        self.program, self.newton, size = program, Newton(program, system), program.units.size
        self.x, self.gradient, self.dual = np.zeros((3, program.n))
        (self.z, self.u), (self.w, self.primal) = np.empty((2, size)), np.zeros((2, program.at.size))
        self.t, self._steps = np.zeros(program.inequalities), (Step(program), Step(program))
        self._correctors = sum(system.operations > ratio * (system.entries + size) for ratio in CORRECTORS)
        self.rho = self.delta = PROXIMAL
        self.is_suspect, self.suspicions, self.damping = False, 0, DAMPING
        self.size, self.waited, self._least = 1.0, 0, np.full(3, np.inf)

    def _measure(self) -> None:
        p, x, t, w, z, u = self.program, self.x, self.t, self.w, self.z, self.u
        at, sign, bound, units, primal, dual, g = (
            p.at,
            p.sign,
            p.bound,
            p.units,
            self.primal,
            self.dual,
            self.gradient,
        )
        for j in range(u.size):
            u[j] = 0.0
        for k in range(w.size):
            u[at[k]] -= sign[k] * w[k]
        copy(u, dual)
        self.f = p.evaluate(x, u[x.size :], z, g, dual)
        products = worth = moved = primal_error = dual_error = own_primal = own_dual = own_slope = 0.0
        for k in range(w.size):
            error = sign[k] * z[at[k]] - bound[k]
            if k < t.size:
                error = 0.0 if abs(error - t[k]) < ROUNDING * t[k] else error - t[k]
                products += t[k] * w[k]
            primal[k], primal_error, worth = error, max(primal_error, abs(error)), worth + abs(w[k] * error)
            own_primal = max(own_primal, abs(error) * units[at[k]])
        for j in range(x.size):
            dual[j], per_unit = dual[j] + g[j], 1 / units[j]
            dual_error, moved = max(dual_error, abs(dual[j])), moved + x[j] * dual[j]
            own_dual, own_slope = max(own_dual, abs(dual[j]) * per_unit), max(own_slope, abs(g[j]) * per_unit)
        self.products, self.gap = products, products + worth + abs(moved)
        self.primal_error, self.dual_error = primal_error, dual_error
        self.own_primal, self.own_dual, self.own_slope = own_primal, own_dual, own_slope

    def _mu(self) -> float:
        return self.products / max(self.t.size, 1)

    def _note_progress(self) -> None:
        if not math.isfinite(self.gap + self.f):
            self._break_down()
        self.is_suspect = self._looks_infeasible()
        self.suspicions += self.is_suspect
        self.waited, self.growth = self.waited + 1, max(_typical(self.x), _typical(self.w)) / self.size
        for k, error in enumerate((self.primal_error, self.dual_error, self.gap)):
            if error < self._least[k] / 2:
                self._least[k], self.waited = error, 0

    @in_python
    def _break_down(self) -> None:
        raise Breakdown("the iterates are no longer finite")

    def start(self) -> None:
        """Minimise f plus a quadratic penalty, on the equalities. Then give every inequality ample room."""
        p, x, t, w, primal, step = self.program, self.x, self.t, self.w, self.primal, self._steps[0]
        p.divide_objective(max(_total(p.q), _total(p.P[2])) / max(x.size, 1))
        for j in range(x.size):
            x[j] = min(max(0.0, p.lower[j]), p.upper[j])
        self._measure()
        for k in range(t.size):  # a limit that holds only keeps z where it is
            primal[k], t[k], w[k] = min(primal[k], 0.0), 1.0, 1.0
        proximal = FIRST_PROXIMAL if t.size else PROXIMAL
        self.newton.factor(t, w, proximal, proximal)
        self.newton.solve(t, w, primal, self.dual, PROXIMAL * _largest(primal), step)
        for k in range(t.size):
            t[k] = w[k] = 0.0
        self._move(step, 1.0, 0.0, 1.0)
        if t.size:
            violation = room = 0.0
            for k in range(t.size):
                violation += min(primal[k], 0.0) ** 2
            size = max(math.hypot(math.sqrt(violation / t.size), _typical(x)), LEAST_SIZE)
            for k in range(t.size):
                room += min(abs(primal[k]), FAR * size)
            self.size = size = max(size, room / t.size)
            # The objective's unit is chosen so that multipliers are as large as slacks, and ρ can equal δ.
            factor = p.divide_objective(max(_typical(w[: t.size]), _typical(self.gradient), size) / size)
            for k in range(w.size):
                w[k] *= factor
            for k in range(t.size):
                t[k] = abs(primal[k]) + size
                w[k] = min(abs(w[k]) + size, SPREAD * size * size / t[k])
            self._measure()
        self._note_progress()

    def step(self, least_products: float) -> None:
        """One iteration. It aims at no smaller tᵀw than `least_products`."""
        self._factor()
        while True:
            centring, allowed = self._predict_and_correct(least_products)
            if self._is_accurate():
                break
            self.damping *= DAMPER
            if self.damping > MOST_DAMPING:
                self.newton.begin_pivoting()
            self._factor()
        step = self._recentred(centring * self._mu(), allowed)
        self._relax(step)
        self._take(step, max(BOUNDARY, 1 - max(centring, NEAREST)))
        self._note_progress()

    def _is_accurate(self) -> bool:
        """Whether the last solve's residual would leave the primal error and the gap room to fall."""
        for_the_gap = self.products / max(_typical(self.w), self.size)
        harmless = HARMLESS * max(self.primal_error, for_the_gap)
        return self.newton.residual <= max(harmless, 10 * ROUNDING * _largest(self.x))

    def _factor(self) -> None:
        x, least, size, weight = self.x, self.newton.least, self.size, self.damping * self._mu()
        for j in range(x.size):
            least[j] = weight / (abs(x[j]) + size) ** 2
        self.newton.factor(self.t, self.w, self.rho, self.delta)

    def _predict_and_correct(self, least_products: float) -> tuple[float, float]:
        """Fill in the first step. Returns the share of μ that it aims at, and its allowed residual."""
        t, w, products, step, centring, mu = self.t, self.w, self.products, self._steps[0], 0.0, self._mu()
        change, dt, dw, step.share = step.change, step.t, step.w, 1.0
        for k in range(t.size):
            change[k] = -t[k] * w[k]
        if products:
            self.newton.solve(t, w, self.primal, self.dual, np.inf, step)
            primal, dual = min(step.primal, 1.0), min(step.dual, 1.0)
            reached = _products(t, dt, primal, w, dw, dual)
            centring = min(max(min(reached / products, 1.0) ** 3, least_products / products), 1.0)
            trust = min(1.0, min(primal, dual) / JAMMED)  # a short step says little of the second-order term
            for k in range(t.size):
                change[k] += centring * mu - trust * dt[k] * dw[k]
            if self.is_suspect and max(primal, dual) < JAMMED / 2:  # then it mainly seeks the centre
                step.share = max(1 - centring, JAMMED)
        allowed = INEXACT * max(
            self.primal_error * max(centring, NEAREST), centring * mu / max(_typical(w), self.size)
        )
        self.newton.solve(t, w, self.primal, self.dual, allowed, step)
        return centring, allowed

    def _looks_infeasible(self) -> bool:
        """A feasible x has bᵀw ≤ xᵀ(∇f − dual). Here none of about the present size has."""
        x, g, dual, reach = self.x, self.gradient, self.dual, 0.0
        for j in range(x.size):
            reach += abs(x[j] * (g[j] - dual[j]))
        return _dot(self.program.bound, self.w) > SUSPECT * reach

    def _move(self, step: Step, along_x: float, along_t: float, along_w: float) -> None:
        _add(self.x, along_x, step.x)
        _add(self.t, along_t, step.t)
        _add(self.w, along_w, step.w)
        self._measure()

    def _take(self, step: Step, share: float) -> None:
        """Unequal lengths gain more, but they add their difference times P·dx to the dual residual."""
        bearable = max(self.dual_error, self._mu() / self.size)
        primal, dual = min(share * step.primal, 1.0), min(share * step.dual, 1.0)
        self._move(step, primal, primal, dual)
        common = min(primal, dual)
        if self.dual_error > bearable and JAMMED < common < max(primal, dual) and self.program.P[2].size:
            self._move(step, common - primal, common - primal, common - dual)

    def _recentred(self, mu: float, allowed: float) -> Step:
        """Lengthen the first step by moving the products that would block a longer one towards μ."""
        t, w, (step, other) = self.t, self.w, self._steps
        for _ in range(self._correctors):
            if min(step.primal, step.dual) > LONG_ENOUGH:
                break
            primal, dual = min(STRETCH * step.primal + EXTEND, 1.0), min(STRETCH * step.dual + EXTEND, 1.0)
            dt, dw, before, change = step.t, step.w, step.change, other.change
            for k in range(t.size):
                product = (t[k] + primal * dt[k]) * (w[k] + dual * dw[k])
                change[k] = before[k] + max(min(max(product, mu / BAND), mu * BAND) - product, -BAND * mu)
            other.share = step.share
            self.newton.solve(t, w, self.primal, self.dual, allowed, other)
            if not (other.length() >= GAIN * step.length() and self.newton.residual <= allowed / INEXACT):
                break
            step, other = other, step
        return step

    def _relax(self, step: Step) -> None:
        """A full step leaves the residuals δ·dw and ρ·dx."""
        if self._hinders(self.delta, step.w, self.primal_error, self.w):
            self.delta = max(self.delta / CUT, LEAST_PROXIMAL)
        if self._hinders(self.rho, step.x[: self.x.size], self.dual_error, self.x):
            self.rho = max(self.rho / CUT, LEAST_PROXIMAL)

    def _hinders(self, weight: float, change: Vector, residual: float, partner: Vector) -> bool:
        """`partner` is what multiplies the residual in the duality gap."""
        matters = residual * max(self.size, _typical(partner)) > MATTERS * self._mu()
        return matters and weight * _largest(change) > HINDERS * residual

    def point(self) -> tuple[Vector, Vector]:
        """(x, y) in the problem's units, with x within its bounds. Without an objective, y = 0 is optimal."""
        p, n = self.program, self.x.size
        x = np.minimum(np.maximum(self.x, p.lower[:n]), p.upper[:n])
        return x * p.units[:n], self.u[n:] * (p.has_objective / p.weight) / p.units[n:]


@summing_loop
def _dot(u: Vector, v: Vector) -> float:
    total = 0.0
    for k in range(u.size):
        total += u[k] * v[k]
    return total


@part
def _typical(v: Vector) -> float:
    return math.sqrt(_dot(v, v) / max(v.size, 1))


@summing_loop
def _products(t: Vector, dt: Vector, primal: float, w: Vector, dw: Vector, dual: float) -> float:
    total = 0.0
    for k in range(t.size):
        total += (t[k] + primal * dt[k]) * (w[k] + dual * dw[k])
    return total


@part
def _total(v: Vector) -> float:
    total = 0.0
    for k in range(v.size):
        total += abs(v[k])
    return total


@part
def _largest(v: Vector) -> float:
    largest = 0.0
    for k in range(v.size):
        largest = max(largest, abs(v[k]))
    return largest


@loop
def _add(v: Vector, length: float, direction: Vector) -> None:
    for k in range(v.size):
        v[k] += length * direction[k]


start, step = entry(Path, Path.start), entry(Path, Path.step)
