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
from dataclasses import dataclass

import numpy as np

from nlal.model.arrays import Vector, norm
from nlal.model.result import Status
from nlal.model.terms import L1, Box, Term
from nlal.solvers.inner import step_test
from nlal.solvers.inner.conic_lagrangian import Lagrangian, Point
from nlal.solvers.inner.lbfgs import LBFGS
from nlal.solvers.run import Run, Stop


def K(name: str, default: float) -> float:
    return KNOBS.get(name, default)


KNOBS: dict[str, float] = {}
ALPHA = 0.95  # γ is at most this share of 1/L, with L the curvature of ψ along p
DECREASE = 1e-3  # the least decrease in φ, in units of ‖p‖²/γ; at most (1 − α)/2
ROUND_OFF = 1e-11  # differences of φ below this share of it are not believed
TRIALS = 10
STEEP = 0.9  # Wolfe's curvature constant
PATIENCE = 10


@dataclass(slots=True)
class State:
    """A point with its forward-backward step."""

    at: Point
    gamma: float
    p: Vector
    image: Vector  # x + p, which lies in dom h
    envelope: float
    residual: Vector  # −p/γ, which is ∇ψ(x) where h is zero
    ahead: Point | None = None  # ψ at the image, if γ has passed its test here


class Panoc:
    def __init__(self, h: Term, memory: int, run: Run) -> None:
        self.h, self.run, self.lbfgs = h, run, LBFGS(h.size, memory)
        self.smooth = isinstance(h, Box) and h.is_free
        self.separable = all(isinstance(part, Box | L1) for _, part in h.parts())
        self.gentle_steps = 0

    def start(self, psi: Lagrangian, x: Vector, gamma: float) -> State:
        """Begin on a new ψ. The L-BFGS pairs are kept."""
        at = Point(psi, x)
        if not math.isfinite(at.value + at.gradient.sum()):
            raise Stop(Status.NUMERICAL_ERROR, "the functions or their derivatives are not finite")
        return self.tested(self._state(at, gamma))[0]

    def tested(self, state: State) -> tuple[State, Point]:
        """The state with γ halved until it passes its test, and ψ at its image."""
        for _ in range(step_test.MAX_REJECTIONS):
            self.run.check_time()
            if (ahead := state.ahead or self._test(state)) and math.isfinite(ahead.gradient.sum()):
                return state, ahead
            state = self._state(state.at, state.gamma / 2)
        raise step_test.stalled()

    def step(self, state: State) -> State:
        following = self._search(state, self._direction(state), self._next_gamma(state))
        if following is None:
            self.lbfgs.clear()
            state, ahead = self.tested(state)
            following = self.start(ahead.lagrangian, ahead.z, state.gamma)
        s, change = following.at.z - state.at.z, following.at.gradient - state.at.gradient
        self.lbfgs.add(s, change if self.separable else following.residual - state.residual)
        gentle = following.gamma * norm(change) <= K("gentle", 0.1) * norm(s)
        self.gentle_steps = self.gentle_steps + 1 if gentle else 0
        return following

    def _next_gamma(self, state: State) -> float:
        """γ grows again when the curvature has long been far below 1/γ."""
        if self.gentle_steps < K("pat", PATIENCE):
            return state.gamma
        self.gentle_steps = 0
        return 4 * state.gamma

    def _direction(self, state: State) -> Vector:
        if self.smooth or not self.separable:
            d = self.lbfgs.times(state.residual)
            return state.p if d is None else -d
        # A variable that the prox holds at a bound or kink goes there, and L-BFGS moves the others.
        free = np.concatenate([_is_free(part, state.image[i]) for i, part in self.h.parts()])
        self.lbfgs.restrict(free.astype(float))
        d = self.lbfgs.times(state.residual)
        return state.p if d is None else np.where(free, -d, state.p)

    def _search(self, state: State, d: Vector, gamma: float) -> State | None:
        tau, x = 1.0, state.at.z + d
        for _ in range(TRIALS):
            if found := self._trial(state, x, gamma):
                return self._extend(state, found) if tau == 1 and K("ext", 1) else found
            self.run.counts["rejected_steps"] += 1
            tau *= K("shrink", 0.3)
            x = state.at.z + (1 - tau) * state.p + tau * d
        return None

    def _extend(self, state: State, found: State) -> State:
        """Lengthen a step along which φ is still falling steeply, as it does where ψ is concave."""
        for _ in range(TRIALS):
            s = found.at.z - state.at.z
            if found.residual @ s >= K("steep", STEEP) * (state.residual @ s):
                break
            if (longer := self._trial(found, state.at.z + K("grow", 4) * s, found.gamma)) is None:
                break
            found = longer
        return found

    def _trial(self, state: State, x: Vector, gamma: float) -> State | None:
        """The state at x, if φ is low enough there."""
        if self.separable and not self.smooth:
            x = np.concatenate([_confined(part, x[i], state.image[i]) for i, part in self.h.parts()])
        at = Point(state.at.lagrangian, x)
        required = DECREASE * (state.p @ state.p) / state.gamma
        for _ in range(step_test.MAX_REJECTIONS):
            self.run.check_time()
            if not math.isfinite(at.value):
                break
            trial = self._state(at, gamma)
            rise = trial.envelope - state.envelope
            if abs(rise) <= ROUND_OFF * max(1.0, abs(state.envelope)):
                rise = (trial.residual + state.residual) @ (x - state.at.z) / 2  # the trapezoidal rule
            if not -math.inf < rise <= -required:
                break  # a smaller γ would only raise φ
            if self._test(trial):
                return trial
            gamma /= 2
        return None

    def _state(self, at: Point, gamma: float) -> State:
        x, gradient, h = at.z, at.gradient, self.h
        descent = gamma * gradient
        forward = x - descent
        image = h.prox(forward, gamma)
        p = (image - forward) - descent  # exact where the prox does nothing, however large x is
        residual = p / -gamma
        envelope = at.value + float(gradient @ p - residual @ p / 2) + h.value(image)
        return State(at, gamma, p, image, envelope, residual)

    def _test(self, state: State) -> Point | None:
        """ψ at x + p if it lies below its quadratic model, so that φ(x) bounds ψ + h there."""
        at, ahead = state.at, Point(state.at.lagrangian, state.image)
        curvature, values = ALPHA / state.gamma, (at.value, ahead.value)
        if step_test.accepts(at.z, state.p, curvature, values, at.gradient, lambda: ahead.gradient):
            state.ahead = ahead
        return state.ahead


def _is_free(term: Term, x: Vector) -> Vector:
    return (term.lower < x) & (x < term.upper) if isinstance(term, Box) else x != 0


def _confined(term: Term, x: Vector, image: Vector) -> Vector:
    """x brought back to the box, or to the orthant of the image, where h is smooth."""
    return term.project(x) if isinstance(term, Box) else np.where(x * image < 0, 0.0, x)
