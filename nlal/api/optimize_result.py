"""A Result in SciPy's terms."""

import math
from contextlib import suppress

import numpy as np
from scipy.optimize import OptimizeResult

from nlal.model.arrays import Vector, max_norm
from nlal.model.result import Evidence, Result, Status
from nlal.problems.functions import FunctionProblem
from nlal.problems.functions.derivative_check import check_derivatives

CODES = {
    Status.CONVERGED: 0,
    Status.ITERATION_LIMIT: 1,
    Status.INFEASIBLE: 2,
    Status.UNBOUNDED: 3,
    Status.STALLED: 4,
    Status.NUMERICAL_ERROR: 5,
    Status.TIME_LIMIT: 6,
    Status.UNSUPPORTED: 7,
    Status.UNAVAILABLE: 8,
    Status.OUT_OF_MEMORY: 9,
    Status.CRASHED: 10,
}
STOPPED_BY_CALLBACK = 99  # as in SciPy
PLAINLY_WRONG = 1e-2  # the relative error of a derivative that a message mentions


def describe(problem: FunctionProblem, result: Result, tolerance: float, stopped: bool) -> OptimizeResult:
    x, y = result.x, result.y
    f, gradient = problem.objective(x), problem.gradient(x).copy()
    status, message = result.status, result.message
    if stopped:
        message = "`callback` raised `StopIteration`."
    elif result.verified and status not in (Status.UNSUPPORTED, Status.UNAVAILABLE, Status.UNBOUNDED):
        status, message = Status.CONVERGED, f"converged: the KKT conditions hold to {tolerance:g}"
        if max(result.feasibility, result.stationarity) > tolerance:
            message += ", or to the rounding of the functions where that is larger"
        message += "."
    else:
        if status is Status.CONVERGED:
            status, message = Status.STALLED, "the method's answer fails the KKT check"
        elif result.evidence is Evidence.REFUTED:
            status, message = Status.STALLED, f"the method says `{status}`, which is false"
        elif result.evidence is Evidence.UNCHECKED:
            message = f"{message.rstrip('.')}, though nlal could not confirm that"
        message = f"{status}: {message.rstrip('.')}."
        if status in (Status.STALLED, Status.ITERATION_LIMIT, Status.TIME_LIMIT):
            message += f" At x, {result.failure}.{_advice(problem, result, tolerance)}"
        if status in (Status.STALLED, Status.INFEASIBLE) and "kink" not in result.details:
            message += _wrong_derivative(problem)

    z = _bound_multipliers(problem, x, y, tolerance)
    if problem.uses_differences:  # which cannot move a fixed variable
        z[problem.box.equal] = np.nan
    if problem.f.estimate is not None:
        gradient[problem.box.equal] = np.nan
    calls = problem.f.calls
    return OptimizeResult(
        message=message,
        success=status is Status.CONVERGED and not stopped,
        status=STOPPED_BY_CALLBACK if stopped else CODES[status],
        outcome=status,
        evidence=result.evidence,
        conflicts=result.conflicts,
        fun=f,
        x=x,
        nit=result.iterations,
        jac=gradient,
        multipliers=[y[rows] for _, rows in problem.blocks],
        bound_multipliers=z,
        **residuals(result.feasibility, result.stationarity),
        relative_violation=result.measures["relative_violation"],
        objective_error=result.measures["objective_error"],
        nfev=calls["fun"],
        njev=calls["jac"],
        nhev=calls["hess"],
    )


def residuals(feasibility: float, stationarity: float) -> dict[str, float]:
    """Under nlal's names, and under those that SciPy's methods use."""
    names = dict.fromkeys(("feasibility", "maxcv", "constr_violation"), feasibility)
    return names | dict.fromkeys(("stationarity", "optimality"), stationarity)


def _advice(problem: FunctionProblem, result: Result, tolerance: float) -> str:
    if result.status is not Status.STALLED or not problem.uses_differences or result.feasibility > tolerance:
        return ""
    doubt = max_norm(problem.noise(result.x, result.y).doubt) / max(1.0, max_norm(problem.gradient(result.x)))
    is_limit = doubt > max(tolerance, result.stationarity / 10) / 2
    return f" Differences are accurate only to {doubt:.1e} here: give jac, or raise tol." if is_limit else ""


def _wrong_derivative(problem: FunctionProblem) -> str:
    """The commonest cause of a failure, and one that the user would not guess from the residuals."""
    with suppress(Exception):  # no derivative is given, or the point is outside a function's domain
        for mismatch in check_derivatives(problem, tolerance=PLAINLY_WRONG).mismatches[:1]:
            return f" A derivative looks wrong: near x0, {mismatch}. See nlal.check_derivatives."
    return ""


def _bound_multipliers(problem: FunctionProblem, x: Vector, y: Vector, tolerance: float) -> Vector:
    """−(∇f + Jᵀy) where the bound that it pushes against is active, else 0."""
    gradient = problem.gradient(x)
    r = gradient + problem.jtprod(x, y)
    distance = np.where(r > 0, x - problem.box.lower, problem.box.upper - x)
    relative = np.abs(r) / max(1.0, max_norm(gradient))
    return np.where(distance <= np.clip(relative, tolerance, math.sqrt(tolerance)), -r, 0.0)


def summary(answer: OptimizeResult) -> str:
    """What `disp` prints."""
    return (
        f"{answer.message}\n"
        f"    objective {answer.fun:.10g}, feasibility {answer.feasibility:.1e}, "
        f"stationarity {answer.stationarity:.1e}\n"
        f"    relative violation {answer.relative_violation:.1e}, "
        f"objective error {answer.objective_error:.1e}\n"
        f"    {answer.nit} iterations of {answer.method}, {answer.nfev} values, {answer.njev} gradients"
    )
