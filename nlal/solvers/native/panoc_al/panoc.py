"""PANOC, for   minimise ψ(x) + h(x),   where ψ is an augmented Lagrangian.

The forward-backward step from x is p = prox_{γh}(x − γ∇ψ(x)) − x, and its model value

    φ(x) = ψ(x) + ⟨∇ψ(x), p⟩ + ‖p‖²/(2γ) + h(x + p)

is the forward-backward envelope. An iteration searches φ along x + (1 − τ)p + τd, where d is an L-BFGS
step for the equation p = 0. If γ is small enough τ = 0 passes, and that is a proximal gradient step.

L. Stella, A. Themelis, P. Sopasakis and P. Patrinos, "A simple and efficient algorithm for nonlinear
model predictive control" (2017). We add steps longer than d, a γ that may grow, and L-BFGS on the free
variables alone where h is a box or an ℓ1 norm.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from nlal.model.arrays import Mask, Vector, norm
from nlal.model.blocks import is_coordinatewise
from nlal.model.result import Status
from nlal.model.terms import Box, Term
from nlal.solvers.native.panoc_al.lbfgs import LBFGS
from nlal.solvers.published.shared import step_test
from nlal.solvers.published.shared.conic_lagrangian import Lagrangian, Point
from nlal.solvers.run import Run, Stop

ALPHA = 0.95  # γ is at most this share of 1/L, with L the curvature of ψ along p
DECREASE = 1e-3  # the least decrease in φ, in units of ‖p‖²/γ; at most (1 − α)/2
#: A difference of φ below this share of it is round-off, and is estimated from gradients instead.
ROUND_OFF = 1e-11
#: The most trials in a line search, and the factors by which it shortens and lengthens the step.
TRIALS, SHORTER, LONGER = 10, 0.3, 4.0
STEEP = 0.9  # Wolfe's curvature constant
#: γ is increased after LOW_CURVATURE_STEPS steps in a row whose curvature is below LOW_CURVATURE/γ.
LOW_CURVATURE, LOW_CURVATURE_STEPS = 0.1, 10
#: A subproblem ends after this many steps without progress.
IDLE_STEPS = 200
LOWER_ENVELOPE, LOWER_RESIDUAL = 1e-14, 0.9  # progress: a relative fall in φ, or this factor on the residual
SMALLER_GAMMA = 0.5  # the factor on a γ that fails its test


@dataclass(slots=True)
class State:
    """A point with its forward-backward step."""

    at: Point
    gamma: float
    p: Vector
    residual: Vector  # −p/γ, which is ∇ψ(x) where h is zero
    image: Vector  # x + p, which lies in dom h
    envelope: float
    ahead: Point = field(init=False)  # ψ at the image, from the test of γ


class Panoc:
    def __init__(self, h: Term, memory: int, run: Run) -> None:
        self.h, self.run, self.lbfgs = h, run, LBFGS(h.size, memory)
        smooth = isinstance(h, Box) and h.is_free
        self.separable = not smooth and is_coordinatewise(h)
        self.low_curvature_steps = self.idle_steps = 0
        self.least_envelope = self.least_residual = math.inf

    @property
    def is_idle(self) -> bool:
        """Neither φ nor the residual has fallen for a long time."""
        return self.idle_steps >= IDLE_STEPS

    def start(self, psi: Lagrangian, x: Vector, gamma: float) -> State:
        """Begin on a new ψ. The L-BFGS pairs are kept."""
        at = Point(psi, x)
        if not math.isfinite(at.value + at.gradient.sum()):
            raise Stop(Status.NUMERICAL_ERROR, "the functions or their derivatives are not finite")
        self.idle_steps, self.least_envelope, self.least_residual = 0, math.inf, math.inf
        return self._backtrack(at, gamma)

    def step(self, state: State) -> State:
        gamma = state.gamma
        if self.low_curvature_steps >= LOW_CURVATURE_STEPS:
            gamma, self.low_curvature_steps = LONGER * gamma, 0
        following = self._search(state, self._direction(state), gamma)
        if following is None:
            self.lbfgs.clear()
            while not math.isfinite(state.ahead.gradient.sum()):  # such as that of √x at a bound
                state = self._backtrack(state.at, SMALLER_GAMMA * state.gamma)
            following = self._backtrack(state.ahead, state.gamma)
        self._update(state, following)
        return following

    def _update(self, state: State, following: State) -> None:
        s, change = following.at.z - state.at.z, following.at.gradient - state.at.gradient
        self.lbfgs.add(s, change if self.separable else following.residual - state.residual)
        self.low_curvature_steps = (
            self.low_curvature_steps + 1 if following.gamma * norm(change) < LOW_CURVATURE * norm(s) else 0
        )
        envelope, residual = following.envelope, norm(following.residual)
        self.idle_steps += 1
        if envelope + LOWER_ENVELOPE * abs(envelope) < self.least_envelope:
            self.idle_steps, self.least_envelope = 0, envelope
        if residual < LOWER_RESIDUAL * self.least_residual:
            self.idle_steps, self.least_residual = 0, residual

    def _direction(self, state: State) -> Vector:
        if not self.separable:
            d = self.lbfgs.times(state.residual)
            return state.p if d is None else -d
        # A variable that the prox sends to a bound, or to 0 under ℓ1, goes there. L-BFGS moves the others.
        free = np.concatenate([_is_free(part, state.image[i]) for i, part in self.h.parts()])
        self.lbfgs.restrict(free.astype(float))
        d = self.lbfgs.times(state.residual)
        return state.p if d is None else np.where(free, -d, state.p)

    def _search(self, state: State, d: Vector, gamma: float) -> State | None:
        tau, x = 1.0, state.at.z + d
        for _ in range(TRIALS):
            if found := self._trial(state, x, gamma):
                return self._extend(state, found) if tau == 1 else found
            self.run.counts["rejected_steps"] += 1
            if d is state.p:
                break
            tau *= SHORTER
            x = state.at.z + (1 - tau) * state.p + tau * d
        return None

    def _extend(self, state: State, found: State) -> State:
        """Lengthen a step along which φ is still falling steeply, as it does where ψ is concave."""
        for _ in range(TRIALS):
            s = found.at.z - state.at.z
            if found.residual @ s >= STEEP * (state.residual @ s):
                break
            if (longer := self._trial(found, state.at.z + LONGER * s, found.gamma)) is None:
                break
            found = longer
        return found

    def _trial(self, state: State, x: Vector, gamma: float) -> State | None:
        """The state at x, if φ is low enough there."""
        if self.separable:
            x = np.concatenate([_confined(part, x[i], state.image[i]) for i, part in self.h.parts()])
        at = Point(state.at.lagrangian, x)
        if not math.isfinite(at.value):
            return None
        required = DECREASE * (state.p @ state.p) / state.gamma
        for trial in self._candidates(at, gamma):
            rise = trial.envelope - state.envelope
            if abs(rise) <= ROUND_OFF * max(1.0, abs(state.envelope)):
                rise = float((trial.residual + state.residual) @ (x - state.at.z)) / 2  # the trapezoidal rule
            if not -math.inf < rise <= -required:
                break  # a smaller γ would only raise φ
            if _passes(trial):
                return trial
        return None

    def _backtrack(self, at: Point, gamma: float) -> State:
        for state in self._candidates(at, gamma):
            if _passes(state):
                return state
        raise step_test.stalled()

    def _candidates(self, at: Point, gamma: float) -> Iterator[State]:
        """The states at one point for γ, γ/2, γ/4, …"""
        gradient, h = at.gradient, self.h
        for _ in range(step_test.MAX_REJECTIONS):
            if not gamma:  # it has underflowed
                return
            self.run.check_time()
            descent = gamma * gradient
            forward = at.z - descent
            image = h.prox(forward, gamma)
            p = (image - forward) - descent  # exact where the prox does nothing, however large x is
            residual = p / -gamma
            envelope = at.value + float(gradient @ p - residual @ p / 2) + h.value(image)
            yield State(at, gamma, p, residual, image, envelope)
            gamma *= SMALLER_GAMMA


def _passes(state: State) -> bool:
    """Whether ψ(x + p) lies below its quadratic model, so that φ(x) bounds ψ + h at x + p."""
    at = state.at
    state.ahead = ahead = Point(at.lagrangian, state.image)
    curvature, values = ALPHA / state.gamma, (at.value, ahead.value)
    return step_test.accepts(at.z, state.p, curvature, values, at.gradient, lambda: ahead.gradient)


def _is_free(term: Term, x: Vector) -> Mask:
    return (term.lower < x) & (x < term.upper) if isinstance(term, Box) else x != 0


def _confined(term: Term, x: Vector, image: Vector) -> Vector:
    """x brought back to the box, or to the orthant of the image, where h is smooth."""
    return term.project(x) if isinstance(term, Box) else np.where(x * image < 0, 0.0, x)
