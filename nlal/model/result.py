"""What a method yields, and what a solve returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, cast

from nlal.inputs.errors import InputError
from nlal.model.arrays import Matrix, Vector


class Status(StrEnum):
    """Why a solve ended, according to the method. Each member equals its name in lower case, as a string.

    A status is a claim. `Result.verified` says whether the point passed nlal's own check, and
    `Result.evidence` whether a claim of infeasibility or unboundedness did.

    Attributes:
        CONVERGED: the stopping rule held.
        ITERATION_LIMIT: the limit on iterations, or a callback, ended the run.
        TIME_LIMIT: the time limit ended the run, or the method finished only after it.
        INFEASIBLE: the constraint violation is at a local minimum that is not zero.
        UNBOUNDED: the objective improves without bound along feasible points.
        STALLED: the method could make no further progress.
        NUMERICAL_ERROR: a value was not finite, or a factorisation failed.
        UNSUPPORTED: the method does not apply to the problem. The message says why.
        UNAVAILABLE: a package is not installed, or an experiment's run could not be done as planned.
        OUT_OF_MEMORY: an experiment's run passed its memory limit.
        CRASHED: an experiment's run raised an exception, or its process died.

    Example:
        >>> result = nlal.solve(nlal.load("cutest", name="HS71"), "newton-al", max_iterations=1)
        >>> result.status is nlal.Status.ITERATION_LIMIT and result.status == "iteration_limit"
        True
    """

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
    """A primal-dual point (x, y) of the original problem, as a method yields it and a callback receives it.

    Your own solver can yield the plain pair (x, y). It needs an Iterate only to set the other fields.
    The arrays must not change once they are yielded.

    Args:
        x: the point, n numbers.
        y: the m multipliers, with the sign of the Lagrangian f + h + yᵀc.
        count: ≥ 0, the number of iterations done since the last yield.
        ready: False skips the stopping test, and so its cost, when the point is known not to pass.
        certificate: the method's own bounds on (stationarity, feasibility), for rules that accept them.
        average: a function that returns the ergodic average of the points so far, for the history.
        status: a `Status` that ends the run at this point, with `message` as the reason.
        ray: with the status "unbounded", a direction from x along which the objective falls without bound.

    Example:
        >>> def gradient_descent(problem, tolerance):
        ...     x = problem.x0
        ...     while True:
        ...         gradient = problem.gradient(x)
        ...         yield nlal.Iterate(x, np.zeros(0), ready=abs(gradient).max() <= tolerance)
        ...         x = x - 0.25 * gradient
        >>> bowl = nlal.make_problem(lambda x: x @ x, [1.0, 2.0], jac=lambda x: 2 * x)
        >>> nlal.solve(bowl, gradient_descent).verified
        True
    """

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


@dataclass(frozen=True)
class Conflict:
    """A row or a bound that takes part in making a problem infeasible. `Result.conflicts` lists them.

    Attributes:
        kind: "row" or "bound".
        index: of the row, or of the variable.
        name: of the row or the variable, as in the model.
        side: the limit that is in the way, "lower" or "upper". It is "" for a set that is no box.
        share: its part in the certificate of infeasibility, free of units. The shares add up to 1.
        violation: at the result's x. A row or bound may hold there, and still be part of the conflict.

    Example:
        >>> row = {"type": "ineq", "fun": lambda x: x[0] - 2}
        >>> result = nlal.solve(nlal.make_problem(lambda x: x[0], [0.5], bounds=[(0, 1)], constraints=row))
        >>> sorted((conflict.kind, conflict.side) for conflict in result.conflicts)
        [('bound', 'upper'), ('row', 'lower')]
    """

    kind: str
    index: int
    name: str
    side: str
    share: float
    violation: float

    def __str__(self) -> str:
        limit = f"the {self.side} bound of " if self.side else "the domain of "
        return f"{limit * (self.kind == 'bound')}{self.name} ({self.percent(self.share)})"

    @staticmethod
    def percent(share: float) -> str:
        return f"{share:.0%}" if share >= 0.01 else "<1%"


@dataclass
class Result:
    """What `solve` returns. The objective, the residuals and the verdict are recomputed from `x` and `y`.

    Attributes:
        x: the point, n numbers.
        y: the m multipliers of the Lagrangian f + h + yᵀc. A row c_i(x) ≤ 0 has y_i ≥ 0.
        verified: whether the point passes the protocol's check. This is the field to test.
        failure: if it does not, the measure that failed, and the variable or row at fault.
        status: the `Status` that the method claims, with its reason in `message`.
        evidence: for the statuses "infeasible" and "unbounded", whether nlal's check found the claim
            "confirmed", "refuted" or "unchecked". None for any other status.
        conflicts: for a confirmed "infeasible", each row and bound at fault, a `Conflict`, by falling share.
        objective: f + h at x, or the family's own objective, such as the weight of a cut.
        feasibility: the largest distance from c(x) to C, and from x to the domain of h.
        stationarity: the scaled residual of the optimality conditions, complementarity included.
        measures: further figures by name, such as `relative_violation`, `objective_error` or a dual bound.
        order: 2 if the method claims a second-order point, whose curvature is then checked too; else 1.
        iterations: the method's count.
        seconds: the time of the solve, without compilation and the final check.
        evaluations: the method's calls of the problem's functions, by kind, such as "gradient".
        rule_evaluations: the calls made by the stopping test, whose time is `rule_seconds`.
        details: what the method reports, such as inner iterations, or the method that "auto" has `chosen`.
        history: with `history=True`, a list for each of "iterations", "seconds", "objective", "feasibility",
            "stationarity" and more. Long runs are thinned.

    Example:
        >>> result = nlal.solve(nlal.load("cutest", name="HS71"))
        >>> print(result.verified, result.x.round(2), result.feasibility <= 1e-6)
        True [1.   4.74 3.82 1.38] True
    """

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
    conflicts: list[Conflict] = field(default_factory=list)
    #: Not a field: (x, y) ↦ dx/dp, where the problem has parameters.
    differentiate = cast(Any, None)

    def sensitivity(self) -> Matrix:
        """dx/dp, the n × len(p) derivative of the solution by the problem's parameters, from the KKT system.

        It is for the parameters and bounds of this solve, even after later ones. h and C must be boxes.

        Raises:
            DegeneratePoint: no derivative exists, as where a row is at its limit with a zero multiplier.
            InputError: the answer is not verified, or its problem has no parameters.
        """
        if not self.verified:
            raise InputError(f"There is no sensitivity, since the answer is not verified: {self.message}.")
        if self.differentiate is None:
            raise InputError(
                "There is no sensitivity, since the problem has no parameters p, or this result is a copy."
            )
        return self.differentiate(self.x, self.y)

    def explain_later(self, explanation: Callable[[], tuple[str, list[Conflict]]]) -> None:
        """Leave `message` and `conflicts` to this function, which is called when one is first read."""
        del self.message, self.conflicts
        vars(self)["_explanation"] = explanation

    def _explain(self) -> None:
        if explanation := vars(self).get("_explanation"):
            for name, value in zip(("message", "conflicts"), explanation(), strict=True):
                vars(self).setdefault(name, value)
            del vars(self)["_explanation"]

    if not TYPE_CHECKING:  # it would hide misspelt fields from the type checker

        def __getattr__(self, name: str) -> Any:
            if name in ("message", "conflicts"):
                self._explain()
            return object.__getattribute__(self, name)

    def __getstate__(self) -> dict[str, Any]:
        """A copy goes without the problem, which may not be picklable."""
        self._explain()
        return {name: value for name, value in vars(self).items() if name != "differentiate"}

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
