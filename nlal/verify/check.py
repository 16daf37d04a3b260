"""The whole check of the protocol `kkt`: the two residuals, the two measures, and the family's own bounds."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlal.model.arrays import Vector, max_norm
from nlal.model.problem import Problem
from nlal.model.structure import Noise, Optimum
from nlal.verify import kkt
from nlal.verify.measures import Answer, Start

MEASURES = 100.0  # the limit on both measures, in tolerances
CLOSE = 1e-8  # an objective error, relative to the spread, that round-off might explain
WITHIN_NOISE = 3.0  # a residual within this multiple of its noise counts as zero
ROUNDING_EFFECT = 10.0  # the limit on rounding's own effect on f, relative to f's spread, in tolerances


class Failure(NamedTuple):
    measure: str
    value: float
    limit: float
    place: str

    def __str__(self) -> str:
        return (
            f"the {self.measure} is {self.value:.1e}, above {self.limit:.1e}, and is largest at {self.place}"
        )

    @property
    def is_noise(self) -> bool:
        """Whether all else passes, so that no solver could do better."""
        return self.measure.startswith("noise")


class Check:
    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.problem, self.tolerance, self.limit = problem, tolerance, MEASURES * tolerance

    @cached_property
    def _start(self) -> Start:
        return Start(self.problem)

    def measures(self, x: Vector, y: Vector) -> dict[str, float]:
        answer = Answer(self._start, x, y)
        return {
            "relative_violation": max_norm(answer.relative_violations()),
            "objective_error": float(answer.objective_errors(answer.r, self.limit).sum()),
        }

    def sizes(self, x: Vector) -> Vector:
        """The size of each variable at x. A fixed one counts as 1."""
        t = np.maximum(np.abs(x), self._start.least_size)
        return np.where(t > 0, t, 1.0)

    def is_feasible(self, x: Vector) -> bool:
        """Whether x passes both tests of the violation."""
        if not kkt.feasibility(self.problem, x) <= self.tolerance:
            return False
        return max_norm(Answer(self._start, x, np.zeros(self.problem.m)).relative_violations()) <= self.limit

    def failure(self, x: Vector, y: Vector) -> Failure | None:
        """The first test that the point fails. The cheapest come first."""
        problem = self.problem
        if problem.uses_differences or problem.is_noisy:
            return self._allowing_for_noise(Answer(self._start, x, y))
        if problem.implements("noise"):
            answer = Answer(self._start, x, y)
            failure = self._beyond("violation", answer.violations, self.tolerance) or self._optimality(
                answer, answer.r
            )
            is_close = (
                failure
                and answer.objective_errors(answer.r, 0.0).sum() * answer.scale <= CLOSE * answer.spread
            )
            return self._allowing_for_noise(answer) if is_close else failure
        if failure := self.residual_failure(x, y):
            return failure
        answer = Answer(self._start, x, y)
        return self._measures(answer, answer.r)

    def _optimality(self, answer: Answer, r: Vector) -> Failure | None:
        return self._dual(answer.x, answer.y, answer.c, r, answer.gradient) or self._measures(answer, r)

    def _allowing_for_noise(self, answer: Answer) -> Failure | None:
        """What is within double-precision rounding counts as zero, and other doubts count against x."""
        x, noise = answer.x, self.problem.noise(answer.x, answer.y)
        assert noise is not None
        rows = answer.violations[x.size :]
        rows[rows <= WITHIN_NOISE * noise.rows] = 0.0
        is_rounding = np.abs(answer.r) + noise.doubt <= (WITHIN_NOISE + 1) * noise.gradient
        failure = self._within(
            answer, np.where(is_rounding, 0.0, answer.r), noise.doubt * ~is_rounding, noise.row_scatter
        )
        if failure and np.any(noise.blur):
            return self._lost_in_noise(answer, noise) or failure
        if failure or not answer.spread:
            return failure
        effect = np.where(is_rounding, noise.gradient * answer.t * self._start.moves, 0.0) / answer.spread
        return self._beyond(
            "noise in the objective", effect, ROUNDING_EFFECT * self.tolerance, float(effect.sum())
        )

    def _within(
        self, answer: Answer, r: Vector, doubt: Vector | float, row_doubt: Vector | float
    ) -> Failure | None:
        """The first test that fails, for the worst r and c within these errors."""
        violations = answer.violations
        if np.any(row_doubt):
            worst = [kkt.violations(self.problem, answer.x, answer.c + side * row_doubt) for side in (1, -1)]
            violations = np.maximum(*worst)
        failure = self._beyond("violation", violations, self.tolerance)
        for side in (1.0, -1.0) if np.any(doubt) else (0.0,):
            failure = failure or self._optimality(answer, r + side * doubt)
        return failure

    def _lost_in_noise(self, answer: Answer, noise: Noise) -> Failure | None:
        """The noise's own failure, if x is as good as the noise lets one tell, and no x could pass."""
        r = np.sign(answer.r) * np.maximum(np.abs(answer.r) - noise.blur - noise.doubt, 0.0)
        rows = answer.violations[answer.x.size :]
        rows[rows <= WITHIN_NOISE * noise.row_scatter] = 0.0
        if self._within(answer, r, 0.0, 0.0):
            return None
        failure = self._within(answer, r, noise.scatter, noise.row_scatter)
        return failure and failure._replace(measure=f"noise in the {failure.measure}")

    def _dual(self, x: Vector, y: Vector, c: Vector, r: Vector, gradient: Vector) -> Failure | None:
        residuals = kkt.dual_residuals(self.problem, x, y, c, r, max_norm(gradient))
        return self._beyond("stationarity", residuals, self.tolerance)

    def _measures(self, answer: Answer, r: Vector) -> Failure | None:
        if failure := self._beyond("relative violation", answer.relative_violations(), self.limit):
            return failure
        errors = answer.objective_errors(r, self.limit)
        return self._beyond("objective error", errors, self.limit, float(errors.sum()))

    def _beyond(
        self, measure: str, entries: Vector, limit: float, total: float | None = None
    ) -> Failure | None:
        value = max_norm(entries) if total is None else total
        if value <= limit:
            return None
        k, n = int(np.abs(entries).argmax()), self.problem.n
        place = self.problem.name_variable(k) if k < n else self.problem.name_row(k - n)
        return Failure(measure, value, limit, place)

    def residual_failure(self, x: Vector, y: Vector) -> Failure | None:
        """For the two residuals alone."""
        problem = self.problem
        c, gradient = problem.constraints(x), problem.gradient(x)
        failure = self._beyond("violation", kkt.violations(problem, x, c), self.tolerance)
        return failure or self._dual(x, y, c, gradient + problem.jtprod(x, y), gradient)

    def beyond_bound(self, value: float, bound: float) -> str:
        """Why the value contradicts a proved dual bound, if it does."""
        if self._advantage(value, bound) > self._allowance(bound):
            return f"the objective, {value:.8g}, is beyond its own dual bound, {bound:.8g}"
        return ""

    def beside_optimum(self, value: float, optimum: Optimum) -> str:
        """Likewise for a certified optimum. A worse value may be a local solution, unless f is convex."""
        advantage, allowed = self._advantage(value, optimum.value), self._allowance(optimum.value)
        if (abs(advantage) if self.problem.convex else advantage) > allowed + optimum.error:
            return f"the objective, {value:.8g}, contradicts the certified optimum, {optimum.value:.8g}"
        return ""

    def _advantage(self, value: float, other: float) -> float:
        return value - other if self.problem.maximise else other - value

    def _allowance(self, value: float) -> float:
        return self.limit * max(abs(value), 1.0)
