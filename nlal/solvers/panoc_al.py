"""panoc-al, nlal's own first-order method for   minimise f(x) + h(x)  subject to  c(x) ∈ C.

The method of multipliers, with PANOC for its subproblems:

    x⁺ ≈ argmin f(x) + h(x) + (ρ/2)·dist(c(x) + y/ρ, C)²,        y⁺ = ρ(v − Π_C(v)),  v = c(x⁺) + y/ρ.

Replacing y by y⁺ moves the subproblem's gradient by Jᵀ(y⁺ − y), so a subproblem is solved only to a
fraction of that. ρ rises when y⁺ − y does not shrink.
"""

import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from nlal.model.arrays import Vector, max_norm, norm
from nlal.model.problem import Problem
from nlal.model.relative_kkt import RelativeRule
from nlal.model.result import Iterate, Status
from nlal.model.settings import Count, Positive
from nlal.model.terms import Box
from nlal.solvers.inner.conic_lagrangian import Lagrangian, Point
from nlal.solvers.inner.panoc import K, Panoc, State
from nlal.solvers.inner.restoration import restore
from nlal.solvers.inner.scaling import ScaledRows, curvatures, row_norms
from nlal.solvers.method import Method
from nlal.solvers.run import Run, Stop

FAR = 1e15


@dataclass(frozen=True)
class Options:
    #: The first penalty. Left out, it is set from the curvature of f and the size of the Jacobian.
    rho: Positive | None = None
    #: L-BFGS pairs.
    memory: Count = 20


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    return MultiplierMethod(problem, options, run).iterates()


class MultiplierMethod:
    def __init__(self, problem: Problem, options: Options, run: Run) -> None:
        self.problem, self.options, self.run = problem, options, run
        self.x, self.y = problem.h.project(problem.x0), np.zeros(problem.m)
        self._scale_rows()
        curvature, stiffness = curvatures(self.scaled, self.x, run.rng)
        self.rho = self.first_rho = options.rho or K("rho", 0.1) * curvature / max(stiffness, 1.0)
        self.gamma = 1 / (curvature + self.rho * stiffness)
        self.panoc = Panoc(problem.h, int(K("mem", options.memory)), run)
        self.euclidean = isinstance(run.rule, RelativeRule)
        self.size = norm if self.euclidean else max_norm
        self.margin = 1.0
        self.accuracy = math.inf

    def _scale_rows(self) -> None:
        problem, norms = self.problem, np.ones(self.problem.m)
        if problem.m and any(isinstance(part, Box) for _, part in problem.C.parts()):
            norms = np.nan_to_num(row_norms(problem, self.x, self.run.rng), posinf=0.0)
        self.scaled = ScaledRows(problem, 1 / np.maximum(norms, K("floor", 1.0)))

    def iterates(self) -> Iterator[Iterate]:
        run, before, stalls = self.run, math.inf, 0
        tolerance = run.rule.feasibility_tolerance
        while True:
            run.counts["outer_iterations"] += 1
            run.details["rho"] = self.rho
            end = yield from self._subproblem()
            if end is None:
                self._raise_penalty(10.0)
                continue
            v = self._change(end)
            change, settled = norm(v * self.scaled.weights), self.size(v) <= tolerance
            self.x, self.y = end.z, self.scaled.weights * end.multiplier
            stalls = stalls + 1 if change > 0.9 * before and self._violation(end.z) > tolerance else 0
            if K("v", 0):
                print(run.iterations, f"{self.rho:.1e} ch {change:.1e} g {self.gamma:.1e} acc {self.accuracy:.1e} {self.problem.value(end.z)}")
            if stalls >= K("stalls", 8):
                yield from self._restore()
                change, stalls = math.inf, 0
            elif change > K("prog", 0.5) * before and not settled:
                self._raise_penalty(K("inc", 4.0))
                if K("rows", 0):
                    w = self.scaled.weights
                    u = np.abs(v * w)
                    f = np.maximum(1 / K("inc", 4.0), (u / u.max()) ** K("rows", 0)) ** 0.5
                    self.scaled = ScaledRows(self.problem, w * f)
                if K("rescale", 0):
                    self._scale_rows()
                change = norm(v * self.scaled.weights)
            before = change

    def _change(self, end: Point) -> Vector:
        """(y⁺ − y)/ρ in the units of the original rows. It bounds violation and complementarity."""
        return (end.multiplier - end.lagrangian.p) / (self.rho * self.scaled.weights)

    def _raise_penalty(self, factor: float) -> None:
        self.rho *= factor
        self.panoc.lbfgs.clear()
        if self.rho > 1e25 * self.first_rho:
            raise Stop(Status.STALLED, "the violation does not fall, however large the penalty")

    def _violation(self, x: Vector) -> float:
        return self.size(self.problem.C.excess(self.problem.constraints(x)))

    def _accuracy(self, at: Point) -> tuple[float, bool]:
        """The residual at which the subproblem may end, and whether the run's rule should then hold."""
        rule = self.run.rule
        scale = 1.0 if self.euclidean else max(1.0, max_norm(self.problem.gradient(at.z)))
        target = self.margin * rule.stationarity_tolerance * scale
        if self.size(self._change(at)) <= self.margin * rule.feasibility_tolerance:
            return target, True
        shift = self.size(self.scaled.jtprod(at.z, at.multiplier - at.lagrangian.p))
        return max(target, min(K("theta", 0.2) * shift, self.accuracy * K("mono", 1))), False

    def _subproblem(self) -> Generator[Iterate, None, Point | None]:
        """Yields PANOC's iterates. Returns the last, or None if they run away from the feasible set."""
        panoc, weights = self.panoc, self.scaled.weights
        state = panoc.start(Lagrangian(self.scaled, self.rho, self.y / weights), self.x, self.gamma)
        enough, leash = self._accuracy(state.at)[0], K("leash", 1e4) * max(1.0, max_norm(state.at.multiplier) / self.rho)
        for steps in itertools.count(1):
            if self.size(state.residual) > enough or K("force", 1):
                state = panoc.step(state)
            if steps % 16 == 0:
                enough = self._accuracy(state.at)[0]
            if self.size(state.residual) <= enough or steps >= K("cap", 1e9):
                state, end = panoc.tested(state)
                enough, final = self._accuracy(end)
                if self.size(state.residual) <= enough or steps >= K("cap", 1e9):
                    break
            yield Iterate(state.image, weights * state.at.multiplier, ready=False)
            if self._runs_away(state, leash):
                return None
        yield Iterate(end.z, weights * end.multiplier, ready=final)
        self.gamma, self.accuracy = state.gamma, enough
        if final and self.size(state.residual) <= enough:
            self.margin /= 2
            if self.margin < 1e-8:
                raise Stop(Status.STALLED, "round-off keeps the residuals above the tolerance")
        return end

    def _runs_away(self, state: State, leash: float) -> bool:
        size, distance = max_norm(state.image), max_norm(state.at.multiplier) / self.rho
        if size > FAR and self._violation(state.image) <= 1e-12 * size:
            raise Stop(Status.UNBOUNDED, f"the objective keeps falling at feasible points beyond {FAR:g}")
        return size > FAR or distance > max(leash, 1e-8 * size)

    def _restore(self) -> Iterator[Iterate]:
        self.run.counts["restorations"] += 1
        found = restore(self.scaled, self.x, self.options.memory, self.run)
        if found.is_better or self._violation(found.x) <= self.run.rule.feasibility_tolerance:
            self.x, self.y = found.x, np.zeros(self.problem.m)
        elif found.is_minimum:
            message = "the violation is at a local minimum, and searches from other points found none lower"
            yield Iterate(found.x, self.y, count=0, status=Status.INFEASIBLE, message=message)
        self._raise_penalty(K("inc", 4.0))


PANOC_AL = Method(
    "panoc-al", "augmented Lagrangian around PANOC; first derivatives only", "nlal", Options, iterate
)
