"""A Result in SciPy's terms, judged with the error of any finite differences counted against it."""

import copy
import math

import numpy as np
from scipy.optimize import OptimizeResult

from nlal.model.arrays import Vector, max_norm
from nlal.model.result import Result, Status
from nlal.problems.functions import FunctionProblem
from nlal.verify import kkt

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


@np.errstate(all="ignore")
def describe(problem: FunctionProblem, result: Result, tolerance: float, stopped: bool) -> OptimizeResult:
    x, y = result.x, result.y
    f, gradient = problem.objective(x), problem.gradient(x).copy()
    feasibility, stationarity = kkt.feasibility(problem, x), kkt.stationarity(problem, x, y)
    worst = worst_stationarity(problem, x, y)
    holds = math.isfinite(f) and feasibility <= tolerance and worst <= tolerance

    status, message = result.status, result.message
    if stopped:
        message = "`callback` raised `StopIteration`."
    elif holds and status not in (Status.UNSUPPORTED, Status.UNAVAILABLE, Status.UNBOUNDED):
        status, message = Status.CONVERGED, f"converged: the KKT conditions hold to {tolerance:g}."
    else:
        if status is Status.CONVERGED:
            status, message = Status.STALLED, "the method's answer fails the KKT check"
        message = f"{status}: {message.rstrip('.')}."
        if status is Status.STALLED and feasibility <= tolerance and worst - stationarity > tolerance / 2:
            message += (
                f" Differences are accurate only to {worst - stationarity:.1e} here: give jac, or raise tol."
            )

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
        fun=f,
        x=x,
        nit=result.iterations,
        jac=gradient,
        multipliers=[y[rows] for _, rows in problem.blocks],
        bound_multipliers=z,
        feasibility=feasibility,
        stationarity=stationarity,
        nfev=calls["fun"],
        njev=calls["jac"],
        nhev=calls["hess"],
    )


def worst_stationarity(problem: FunctionProblem, x: Vector, y: Vector) -> float:
    """The larger residual, with the Lagrangian's gradient at either end of its error bars."""
    error, product = problem.gradient_error(x, y), problem.jtprod(x, y)
    residuals = []
    for shifted in (product - error, product + error):
        view = copy.copy(problem)
        vars(view)["jtprod"] = lambda x, y, shifted=shifted: shifted
        residuals.append(kkt.stationarity(view, x, y))
    return float(np.max(residuals))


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
        f"    {answer.nit} iterations of {answer.method}, {answer.nfev} values, {answer.njev} gradients"
    )
