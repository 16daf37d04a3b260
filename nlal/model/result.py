"""What a method yields, and what a solve returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from nlal.model.arrays import Vector


class Status(StrEnum):
    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INFEASIBLE = "infeasible"  # locally: the violation is stationary and not zero
    UNBOUNDED = "unbounded"
    STALLED = "stalled"
    NUMERICAL_ERROR = "numerical_error"
    UNSUPPORTED = "unsupported"
    UNAVAILABLE = "unavailable"
    OUT_OF_MEMORY = "out_of_memory"
    CRASHED = "crashed"


class Evidence(StrEnum):
    """What nlal's own check makes of a solver's status `infeasible` or `unbounded`."""

    CONFIRMED = "confirmed"
    REFUTED = "refuted"  # a false claim
    UNCHECKED = "unchecked"  # the answer neither proves the claim nor disproves it


@dataclass(slots=True)
class Iterate:
    """A primal-dual point of the original problem. The arrays must not change once yielded."""

    x: Vector
    y: Vector
    #: Iterations done since the last yield; 0 where the inner loop has counted them with `Run.tick`.
    count: int = 1
    #: False skips the stopping rule, for a method that knows more cheaply that it has not finished.
    ready: bool = True
    #: The method's own bounds on (stationarity, feasibility), for rules that accept them.
    certificate: tuple[float, float] | None = None
    #: Returns the ergodic average of the points so far. Called only when history is recorded.
    average: Callable[[], Vector] | None = None
    #: The largest violation and f + h, where the method has them at hand.
    standing: tuple[float, float] | None = field(default=None, kw_only=True)
    #: True spares the test of `is_finite`, for a method that knows the sizes of x and y.
    is_moderate: bool = field(default=False, kw_only=True)
    #: With the status `unbounded`: a direction along which the objective falls without bound from x.
    ray: Vector | None = field(default=None, kw_only=True)
    #: Ends the run here with this status. Outside solvers report their own verdict this way.
    status: Status | None = None
    message: str = ""

    @property
    def is_finite(self) -> bool:
        """And not so large that a norm overflows."""
        return self.is_moderate or math.isfinite(self.x.dot(self.x) + self.y.dot(self.y))


@dataclass
class Result:
    """The outcome of one solve. Every residual is recomputed from `x` and `y`."""

    x: Vector
    y: Vector
    status: Status
    message: str
    iterations: int
    seconds: float
    objective: float = float("nan")
    feasibility: float = float("nan")
    stationarity: float = float("nan")
    #: The protocol's verdict on the point.
    verified: bool = False
    #: 2 if the method claims a second-order point, whose curvature the verdict then checks too.
    order: int = 1
    #: The method's calls of the problem's functions, by kind.
    evaluations: dict[str, int | float] = field(default_factory=dict)
    #: What the method adds: inner counts, final penalties, what `auto` chose.
    details: dict[str, Any] = field(default_factory=dict)
    #: What the family and the protocol add, such as a dual bound or relative residuals.
    measures: dict[str, float] = field(default_factory=dict)
    #: Thinned columns: iterations, seconds, evaluations, evaluations.KIND, objective, feasibility,
    #: stationarity, the measures, and for methods with an average ergodic_objective and ergodic_feasibility.
    history: dict[str, list[float]] = field(default_factory=dict)
    #: Why the answer is not verified: the measure that failed, and at which variable or row.
    failure: str = ""
    #: Calls of the problem's functions by the stopping rule, which are not in `evaluations`.
    rule_evaluations: dict[str, int | float] = field(default_factory=dict)
    #: The verdict on a status `infeasible` or `unbounded`, and None for any other status.
    evidence: Evidence | None = None
    #: The part of the solve that was spent in the stopping rule.
    rule_seconds: float = float("nan")
    #: As `Record.first_passes`. Only experiments record them.
    first_passes: list[dict[str, Any]] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Result {outcome_text(self)}>"


def outcome_text(run: Any) -> str:
    """Of a Result or Record, such as "converged, verified, objective 17.014, 8 iterations, 0.0012 s"."""
    parts = [str(run.status), str(run.evidence or ("verified" if run.verified else "not verified"))]
    if not math.isnan(run.objective):
        parts.append(f"objective {run.objective:.8g}")
    if not math.isnan(run.seconds):
        parts += [f"{run.iterations} iterations"] * (run.iterations is not None) + [f"{run.seconds:.2g} s"]
    elif run.message:  # it never ran, or left no answer
        parts.append(" ".join(run.message.split())[:100])
    return ", ".join(parts)
