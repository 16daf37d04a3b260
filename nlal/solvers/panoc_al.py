"""panoc-al, nlal's own first-order method for   minimise f(x) + h(x)  subject to  c(x) ∈ C.

The method of multipliers, with PANOC for its subproblems:

    x⁺ ≈ argmin f(x) + h(x) + (ρ/2)·dist(c(x) + y/ρ, C)²,        y⁺ = ρ(v − Π_C(v)),  v = c(x⁺) + y/ρ.

Replacing y by y⁺ moves the subproblem's gradient by Jᵀ(y⁺ − y), so a subproblem is solved only to a
fraction of that. ρ rises when y⁺ − y does not shrink.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from nlal.model.arrays import Vector, max_norm, norm
from nlal.model.problem import Problem
from nlal.model.relative_kkt import RelativeRule
from nlal.model.result import Iterate, Status
from nlal.model.settings import Count, Positive
from nlal.solvers.inner.conic_lagrangian import Lagrangian, Point
from nlal.solvers.inner.panoc import K, Panoc, State
from nlal.solvers.inner.rescaled import ConstraintsOnly, ScaledRows, nearby, row_norms
from nlal.solvers.method import Method
from nlal.solvers.run import Run, Stop

FAR = 1e15


@dataclass(frozen=True)
class Options:
    #: The first penalty. Left out, it is set from the curvature of f and the size of the Jacobian.
    rho: Positive | None = None
    #: L-BFGS pairs.
    memory: Count = 20


class _Diverged(Exception):
    """The subproblem is unbounded below, away from the feasible set."""


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    return MultiplierMethod(problem, options, run).iterates()


class MultiplierMethod:
    def __init__(self, problem: Problem, options: Options, run: Run) -> None:
        self.problem, self.options, self.run = problem, options, run
        self.x = x = problem.h.project(problem.x0)
        norms = np.nan_to_num(row_norms(problem, x, run.rng), posinf=0.0) if problem.m else np.zeros(0)
        self.scaled = ScaledRows(problem, 1 / np.maximum(norms, K("floor", 1.0)))
        curvature, stiffness = _curvatures(self.scaled, x, run.rng)
        self.rho = options.rho or K("rho", 1.0) * curvature / stiffness
        self.gamma = 1 / (curvature + self.rho * stiffness * bool(problem.m))
        self.y = np.zeros(problem.m)  # of the scaled rows
        self.panoc = Panoc(problem.h, int(K("mem", options.memory)), run)
        self.euclidean = isinstance(run.rule, RelativeRule)
        self.size = norm if self.euclidean else max_norm
        self.margin = 1.0

    def iterates(self) -> Iterator[Iterate]:
        run, before, stalls = self.run, math.inf, 0
        while True:
            run.counts["outer_iterations"] += 1
            run.details["rho"] = self.rho
            try:
                end = yield from self._subproblem()
            except _Diverged:
                self._raise_penalty(10.0)
                continue
            change = norm(end.multiplier - self.y) / self.rho
            self.x, self.y = end.z, end.multiplier
            feasible = self._violation(end.z) <= run.rule.feasibility_tolerance
            stalls = stalls + 1 if change > 0.9 * before and not feasible else 0
            if K("v", 0):
                print(
                    run.iterations,
                    f"{self.rho:.1e} ch {change:.1e} g {self.gamma:.1e} {self.problem.value(end.z)}",
                )
            if stalls >= K("stalls", 8):
                yield from self._restore()
                change, stalls = math.inf, 0
            elif change > K("prog", 0.25) * before and not self._settled(end, run.rule.feasibility_tolerance):
                self._raise_penalty(K("inc", 4.0))
            before = change

    def _settled(self, end: Point, tolerance: float) -> bool:
        return self.size((end.multiplier - end.lagrangian.p) / self.scaled.weights) <= self.rho * tolerance

    def _raise_penalty(self, factor: float) -> None:
        self.rho, self.gamma = self.rho * factor, self.gamma / K("gdec", 1.0)
        if K("clear", 1):
            self.panoc.lbfgs.clear()

    def _violation(self, x: Vector) -> float:
        return self.size(self.problem.C.excess(self.problem.constraints(x)))

    def _target(self, x: Vector) -> float:
        """The size of the Lagrangian's gradient that the rule allows at x."""
        scale = 1.0 if self.euclidean else max(1.0, max_norm(self.problem.gradient(x)))
        return self.margin * self.run.rule.stationarity_tolerance * scale

    def _subproblem(self) -> Generator[Iterate, None, Point]:
        """Yields PANOC's iterates, and returns the last."""
        state = self.panoc.start(Lagrangian(self.scaled, self.rho, self.y), self.x, self.gamma)
        enough, steps = math.inf, 0
        while True:
            end, residual = state.ahead, self.size(state.residual)
            assert end is not None
            ready = done = False
            if residual <= enough or steps % 16 == 0:
                target = self._target(end.z)
                shift = self.size(self.scaled.jtprod(end.z, end.multiplier - self.y))
                settled = self._settled(end, self.margin * self.run.rule.feasibility_tolerance)
                enough = max(target, K("theta", 0.1) * shift)
                if settled:
                    enough = target
                done = residual <= enough and (steps > 0 or residual <= target)
                ready = residual <= target and settled
            yield Iterate(end.z, self.scaled.weights * end.multiplier, ready=ready)
            if ready:
                self.margin *= 0.7
                if self.margin < 1e-8:
                    raise Stop(Status.STALLED, "round-off keeps the residuals above the tolerance")
            if done:
                self.gamma = state.gamma
                return end
            self._check_divergence(state)
            state, steps = self.panoc.step(state), steps + 1

    def _check_divergence(self, state: State) -> None:
        x = state.image
        if (size := max_norm(x)) < FAR:
            return
        if self._violation(x) <= 1e-12 * size:
            raise Stop(Status.UNBOUNDED, f"the objective keeps falling at feasible points beyond {FAR:g}")
        raise _Diverged

    def _restore(self) -> Iterator[Iterate]:
        """The violation has stalled: minimise it alone, from near x and then from further away."""
        run, problem = self.run, ConstraintsOnly(self.scaled)
        run.counts["restorations"] += 1
        stuck = norm(problem.C.excess(problem.constraints(self.x)))
        psi, least = Lagrangian(problem, 1 / stuck**2, np.zeros(problem.m)), None
        for distance in (1e-3, 0.1, 1.0):
            panoc = Panoc(problem.h, self.options.memory, run)
            x = problem.h.project(nearby(problem, self.x, run.rng.normal(size=problem.n), distance))
            state = panoc.start(psi, x, stuck**2)
            while state.envelope > 0.01 and norm(state.residual) * max(1.0, norm(state.image)) > 1e-7:
                run.tick()
                state = panoc.step(state)
            if state.envelope < 0.25 or self._violation(state.image) <= run.rule.feasibility_tolerance:
                self.x, self.y = state.image, np.zeros(problem.m)
                self.panoc.lbfgs.clear()
                return
            least = least or state
        assert least is not None
        message = "the violation has a local minimum that is not zero"
        yield Iterate(least.image, self.scaled.weights * self.y, 0, status=Status.INFEASIBLE, message=message)


def _curvatures(problem: Problem, x: Vector, rng: np.random.Generator) -> tuple[float, float]:
    """Rough sizes of ∇²f and of JᵀJ, each from a few steps of the power method on differences."""
    g, c = problem.gradient(x), problem.constraints(x)

    def largest(change) -> float:  # type: ignore[no-untyped-def]
        v, size = rng.normal(size=x.size), 0.0
        for _ in range(2):
            z = nearby(problem, x, v)
            v = change(z)
            size = norm(v) / (norm(z - x) or 1.0)
        return size if math.isfinite(size) else 0.0

    curvature = max(largest(lambda z: problem.gradient(z) - g), max_norm(g) / max(1.0, max_norm(x)))
    stiffness = largest(lambda z: problem.jtprod(x, problem.constraints(z) - c)) if problem.m else 1.0
    return (curvature if 1e-8 < curvature < math.inf else 1.0), max(stiffness, 1.0)


PANOC_AL = Method(
    "panoc-al", "augmented Lagrangian around PANOC; first derivatives only", "nlal", Options, iterate
)
