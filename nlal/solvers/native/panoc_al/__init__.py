"""panoc-al, nlal's own first-order method for   minimise f(x) + h(x)  subject to  c(x) ∈ C.

It is the method of multipliers on scaled constraints, with PANOC for its subproblems:

    x⁺ ≈ argmin f(x) + h(x) + (ρ/2)·dist(c(x) + y/ρ, C)²,        y⁺ = ρ(v − Π_C(v)),  v = c(x⁺) + y/ρ.

The subproblems are solved inexactly. The next multiplier update will change the gradient by Jᵀ(y⁺ − y)
anyway, so a subproblem ends once its residual is a fraction of that.

(y⁺ − y)/ρ bounds both the violation and the error in complementarity. The penalty ρ is increased when an
outer iteration fails to halve it. If it stops falling, feasibility restoration minimises the violation alone.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Le

from nlal.inputs.settings import Count, Positive
from nlal.model.arrays import Vector, max_norm, norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.terms import Box
from nlal.solvers.method import Method
from nlal.solvers.native.panoc_al.panoc import Panoc, State
from nlal.solvers.native.panoc_al.restoration import Restored, is_infeasible_stationary, restore
from nlal.solvers.native.panoc_al.scaling import balanced, curvatures
from nlal.solvers.published.shared.conic_lagrangian import Lagrangian, Point
from nlal.solvers.run import Run, Stop
from nlal.verify.check import Check
from nlal.verify.divergence import Trend, is_far, trend, unbounded_from
from nlal.verify.infeasibility import infeasible_at

#: The initial ρ gives the penalty term about the curvature of f. With inequalities or cones it gets only this
#: share, since the term's Hessian then jumps as the active set changes, which L-BFGS cannot model.
INEQUALITY_SHARE = 0.03
INEXACTNESS = 0.2  # a subproblem's residual, as a share of ‖Jᵀ(y⁺ − y)‖
#: That bound is recomputed after this many PANOC steps.
UPDATE_EVERY = 16
HALVED, STALLED = 0.5, 0.9  # ratios of successive ‖y⁺ − y‖/ρ
RISE, STEEP_RISE = 4.0, 10.0  # factors on ρ when those ratios are exceeded
#: Feasibility restoration starts after this many stalled outer iterations in a row.
STALLS = 3
LARGEST_RISE = 1e25
#: A subproblem is abandoned, and ρ increased, if the violation grows by this factor within it.
DIVERGENCE = 1e4
#: A violation below this share of ‖x‖∞ does not count as such growth.
DRIFT = 1e-8
#: The method gives up after this many subproblems whose solution should have met the stopping rule and did
#: not.
MAX_RETRIES = 30
#: A subproblem that ends without progress counts as this many retries.
IDLE_RETRIES = 5
#: Under a relative stopping rule, the method continues while f falls by the share FALLING over WINDOW steps,
#: for at most EXTRA_STEPS steps.
FALLING, WINDOW, EXTRA_STEPS = 1e-3, 10, 30
#: Each retry multiplies the method's own tolerances by this.
TIGHTER = 0.5


@dataclass(frozen=True)
class Options:
    #: The first penalty. Left out, it is set from the curvature of f and the size of the Jacobian.
    rho: Positive | None = None
    #: The number of correction pairs that L-BFGS keeps.
    memory: Annotated[Count, Le(1000)] = 20


class MultiplierMethod:
    """The outer loop. y, ρ and every `Point` belong to the scaled problem."""

    def __init__(self, problem: Problem, options: Options, run: Run) -> None:
        self.problem, self.memory, self.run = problem, options.memory, run
        self.x, self.y = problem.h.project(problem.x0), np.zeros(problem.m)
        self.scaled = balanced(problem, self.x, run.rng)
        if run.y0 is not None:
            self.y = run.y0 / self.scaled.rows
        curvature, jacobian_norm_squared = curvatures(self.scaled, self.x, run.rng)
        share = 1.0 if problem.C.is_point else INEQUALITY_SHARE
        self.rho = self.first_rho = options.rho or share * curvature / max(jacobian_norm_squared, 1.0)
        self.gamma = 1 / (curvature + self.rho * jacobian_norm_squared)
        self.panoc = Panoc(problem.h, self.memory, run)
        self.euclidean = run.rule.euclidean
        self.size = norm if self.euclidean else max_norm
        self.accuracy = math.inf  # asked of the last subproblem
        self.retries = self.extra_steps = 0
        self.checkpoint = self.x  # where x last grew tenfold
        self.values: deque[float] = deque(maxlen=WINDOW)  # of f + h

    def iterates(self) -> Iterator[Iterate]:
        before, stalls, tolerance = math.inf, 0, self.run.rule.feasibility_tolerance
        while self.retries < MAX_RETRIES:
            self.run.counts["outer_iterations"] += 1
            self.run.details["rho"] = self.rho
            end = yield from self._subproblem()
            if end is None:
                self._change_penalty(STEEP_RISE)
                continue
            change, is_feasible = norm(end.multiplier - self.y) / self.rho, self._gap(end) <= tolerance
            self.x, self.y = end.z, end.multiplier
            stalls = stalls + 1 if change > STALLED * before and self._violation(end.z) > tolerance else 0
            if stalls >= STALLS and is_infeasible_stationary(self.scaled, self.x):
                yield from self._restore()
                change, stalls = math.inf, 0
            elif change > HALVED * before and not is_feasible:
                self._change_penalty(STEEP_RISE if stalls else RISE)
            elif is_feasible and self.panoc.is_idle:
                self._change_penalty(1 / STEEP_RISE)  # round-off in ρ·c(x) hides the rest of the gradient
            before = change
        raise Stop(Status.STALLED, "round-off or a nonsmooth point keeps the residuals above the tolerance")

    def _subproblem(self) -> Generator[Iterate, None, Point | None]:
        """Yield PANOC's iterates on one subproblem. Return the last, or None if their violation diverges."""
        state = self.panoc.start(Lagrangian(self.scaled, self.rho, self.y), self.x, self.gamma)
        divergence_limit = DIVERGENCE * max(1.0, max_norm(state.at.multiplier) / self.rho)
        enough, steps = self._required_accuracy(state.at)[0], 0
        while True:
            state, steps = self.panoc.step(state), steps + 1
            end, residual, final = state.ahead, self.size(state.residual), False
            if residual <= enough or steps % UPDATE_EVERY == 0 or self.panoc.is_idle:
                enough, final = self._required_accuracy(end)
            done = residual <= enough or self.panoc.is_idle
            if done and final and not self.run.rule.bounds_residuals:
                state = yield from self._continue_descent(state, enough)
                end = state.ahead
            yield self._iterate(end, ready=done and final)
            if (yield from self._diverges(state, divergence_limit)):
                return None
            if done:
                self.gamma, self.accuracy = state.gamma, enough
                self.retries += IDLE_RETRIES if self.panoc.is_idle else final
                return end

    def _continue_descent(self, state: State, enough: float) -> Generator[Iterate, None, State]:
        """Take further steps while f is still falling, since a relative rule can hold far from a minimum.

        Returns the last state whose residual is still within `enough`.
        """
        accurate, run = state, self.run
        while self.extra_steps < EXTRA_STEPS and self._is_falling() and not run.must_settle:
            yield self._iterate(state.ahead, ready=False)
            state, self.extra_steps = self.panoc.step(state), self.extra_steps + 1
            if self.size(state.residual) <= enough and self._required_accuracy(state.ahead)[1]:
                accurate = state
        return accurate

    def _is_falling(self) -> bool:
        return bool(self.values) and self.values[0] - self.values[-1] > FALLING * abs(self.values[-1])

    def _iterate(self, at: Point, ready: bool) -> Iterate:
        """The point as an Iterate of the original problem.

        It carries its violation and objective, so that tracking the incumbent costs no further evaluation or
        eigendecomposition.
        """
        C, rows = self.scaled.C, self.scaled.rows
        # Outside a box, (y⁺ − y)/ρ stands in for the violation: it leads from c(x) to a point of C.
        excess = C.excess(at.c) if isinstance(C, Box) else (at.multiplier - self.y) / self.rho
        standing = max_norm(excess / rows), at.f + self.problem.h.value(at.z)
        self.values.append(standing[1])
        return Iterate(at.z, rows * at.multiplier, ready=ready, standing=standing)

    def _required_accuracy(self, at: Point) -> tuple[float, bool]:
        """The residual at which the subproblem may end, and whether the run's rule should then hold."""
        rule, margin = self.run.rule, TIGHTER**self.retries
        scale = 1.0 if self.euclidean else max(1.0, max_norm(self.problem.gradient(at.z)))
        target = margin * rule.stationarity_tolerance * scale
        if self._gap(at) <= margin * rule.feasibility_tolerance:
            return target, True
        shift = self.size(self.scaled.jtprod(at.z, at.multiplier - self.y))
        return max(target, min(INEXACTNESS * shift, self.accuracy)), False

    def _gap(self, at: Point) -> float:
        """The size of (y⁺ − y)/ρ, in the units of the original rows."""
        return self.size((at.multiplier - self.y) / self.scaled.rows) / self.rho

    def _violation(self, x: Vector) -> float:
        return self.size(self.problem.C.excess(self.problem.constraints(x)))

    def _change_penalty(self, factor: float) -> None:
        self.rho *= factor
        self.panoc.lbfgs.clear()
        if self.rho > LARGEST_RISE * self.first_rho:
            raise Stop(Status.STALLED, "the violation does not fall, however large the penalty")

    def _diverges(self, state: State, divergence_limit: float) -> Generator[Iterate, None, bool]:
        """Whether the violation has grown so much that ρ must be too small.

        Each time that an already large x grows tenfold, this also tests for unboundedness, and yields that
        claim if the check confirms it.
        """
        z, tolerance = state.ahead.z, self.run.rule.feasibility_tolerance
        size, distance = max_norm(z), max_norm(state.ahead.multiplier) / self.rho
        if size > 10 * max_norm(self.checkpoint):
            ray, self.checkpoint = z - self.checkpoint, z
            if is_far(self.problem, z) and trend(self.problem, z, ray) is Trend.UNBOUNDED:
                x = yield from self._feasible_point()
                if claim := unbounded_from(Check(self.problem, tolerance), x, ray):
                    yield claim
        return distance > max(divergence_limit, DRIFT * size)

    def _restore(self) -> Iterator[Iterate]:
        self.run.counts["restorations"] += 1
        found = restore(self.scaled, self.x, self.memory, self.run)
        if found.is_better or self._violation(found.x) <= self.run.rule.feasibility_tolerance:
            self.x, self.y = found.x, np.zeros(self.problem.m)
        elif found.is_minimum:
            yield self._infeasible(found.x)
        self._change_penalty(STEEP_RISE)

    def _feasible_point(self) -> Generator[Iterate, None, Vector]:
        """A feasible point, which a claim of unboundedness needs.

        It is sought from x0, since at a very large x round-off would hide a violation.
        """
        found = Restored(self.problem.h.project(self.problem.x0), is_better=True)
        while not self._violation(found.x) <= self.run.rule.feasibility_tolerance:
            if found.is_minimum:
                yield self._infeasible(found.x)
            if not found.is_better:
                raise Stop(Status.STALLED, "the objective keeps improving, but no feasible point was found")
            found = restore(self.scaled, found.x, self.memory, self.run)
        return found.x

    def _infeasible(self, x: Vector) -> Iterate:
        """The final iterate at a local minimum of the violation: `infeasible` if the check agrees."""
        y = self.scaled.rows * self.scaled.C.excess(self.scaled.constraints(x))
        stalled = Iterate(x, 0 * y, 0, status=Status.STALLED, message="the violation stopped falling")
        return infeasible_at(Check(self.problem, self.run.rule.feasibility_tolerance), x, y) or stalled


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    return MultiplierMethod(problem, options, run).iterates()


PANOC_AL = Method(
    "panoc-al", "augmented Lagrangian around PANOC; first derivatives only", "nlal", Options, iterate,
    keeps_best=True,
)  # fmt: skip
