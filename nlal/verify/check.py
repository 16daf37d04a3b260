"""The whole check of the protocol `kkt`: the two residuals, the two measures, and the family's own bounds."""

from typing import NamedTuple

import numpy as np

from nlal.model.arrays import Vector, max_norm
from nlal.model.problem import Problem, view_of
from nlal.model.structure import Noise, Optimum
from nlal.verify import kkt
from nlal.verify.evidence import Finding
from nlal.verify.measures import Answer, Measured, Residuals, Start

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
    """It remembers its last point, of which the stopping rule and the verdict ask the same questions."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.problem, self.tolerance, self.limit = problem, tolerance, MEASURES * tolerance
        self._made_sets: kkt.Sets | None = None
        #: The last claim `infeasible` that was confirmed, as the bytes of x and y, and the finding.
        self.confirmed: tuple[tuple[bytes, bytes], Finding] | None = None
        self._made_start: Start | None = None
        self._last: tuple[bytes, bytes, Residuals] | None = None
        self._answer: Answer | None = None
        self._measured: Measured | None = None

    @property
    def _sets(self) -> kkt.Sets:
        self._made_sets = self._made_sets or kkt.Sets(self.problem)
        return self._made_sets

    def _start(self) -> Start:
        self._made_start = self._made_start or Start(self.problem, self._sets)
        return self._made_start

    def residuals(self, x: Vector, y: Vector) -> Residuals:
        last, of_x, of_y = self._last, x.tobytes(), y.tobytes()
        if last is None or last[0] != of_x or last[1] != of_y:
            self._last = last = of_x, of_y, Residuals(self.problem, self._sets, x.copy(), y.copy())
            self._answer = self._measured = None
        return last[2]

    def answer(self, x: Vector, y: Vector) -> Answer:
        at = self.residuals(x, y)
        self._answer = self._answer or Answer(at, self._start)
        return self._answer

    def _entries_of_measures(self, x: Vector, y: Vector) -> Measured:
        answer = self.answer(x, y)
        if self._measured is None:
            self._measured = answer.measured(answer.r, self.limit)
        return self._measured

    def measures(self, x: Vector, y: Vector) -> dict[str, float]:
        measured = self._entries_of_measures(x, y)
        return {"relative_violation": measured.violation, "objective_error": measured.error}

    def sizes(self, x: Vector) -> Vector:
        """The size of each variable at x. A fixed one counts as 1."""
        t = np.maximum(np.abs(x), self._start().least_size)
        return np.where(t > 0, t, 1.0)

    def is_feasible(self, x: Vector) -> bool:
        """Whether x passes both tests of the violation."""
        y = np.zeros(self.problem.m)
        if not self.residuals(x, y).feasibility <= self.tolerance:
            return False
        return self.answer(x, y).measured(np.zeros(x.size), 0.0).violation <= self.limit

    def failure(self, x: Vector, y: Vector) -> Failure | None:
        """The first test that the point fails. The cheapest come first."""
        problem = self.problem
        if problem.uses_differences or problem.is_noisy:
            return self._allowing_for_noise(self.answer(x, y))
        failure = self.residual_failure(x, y) or self._measures(self._entries_of_measures(x, y))
        if failure and problem.implements("noise"):
            answer = self.answer(x, y)
            if answer.measured(answer.r, 0.0).error * answer.scale <= CLOSE * answer.spread:
                return self._allowing_for_noise(answer)
        return failure

    def _optimality(self, answer: Answer, r: Vector) -> Failure | None:
        return self._beyond("stationarity", answer.at.duals_for(r)[0], self.tolerance) or self._measures(
            answer.measured(r, self.limit)
        )

    def _allowing_for_noise(self, answer: Answer) -> Failure | None:
        """What is within double-precision rounding counts as zero, and other doubts count against x."""
        x, noise = answer.x, self.problem.noise(answer.x, answer.y)
        assert noise is not None
        answer = view_of(answer, violations=answer.violations.copy())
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
        effect = (
            np.where(is_rounding, noise.gradient * answer.t * (answer.start.width > 0), 0.0) / answer.spread
        )
        return self._beyond(
            "noise in the objective", effect, ROUNDING_EFFECT * self.tolerance, float(effect.sum())
        )

    def _within(
        self, answer: Answer, r: Vector, doubt: Vector | float, row_doubt: Vector | float
    ) -> Failure | None:
        """The first test that fails, for the worst r and c within these errors."""
        violations = answer.violations
        if np.any(row_doubt):
            worst = [kkt.violations(self._sets, answer.x, answer.c + side * row_doubt)[0] for side in (1, -1)]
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

    def _measures(self, found: Measured) -> Failure | None:
        return self._beyond(
            "relative violation", found.violations, self.limit, found.violation
        ) or self._beyond("objective error", found.errors, self.limit, found.error)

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
        at, tolerance = self.residuals(x, y), self.tolerance
        if not at.feasibility <= tolerance:
            return self._beyond("violation", at.violations, tolerance, at.feasibility)
        return self._beyond("stationarity", at.differentiated().duals, tolerance, at.stationarity)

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
