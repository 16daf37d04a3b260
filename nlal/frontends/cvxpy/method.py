"""What `problem.solve(method="nlal")` runs."""

import time
from contextlib import nullcontext
from typing import Any

import cvxpy as cp
from cvxpy import settings

from nlal.api.core import solve
from nlal.api.ipopt_options import translate
from nlal.api.iteration_log import IterationLog
from nlal.frontends.cvxpy.reduction import reduced
from nlal.frontends.cvxpy.refusals import Refusal
from nlal.frontends.cvxpy.smooth import SmoothProblem
from nlal.frontends.model import explanation
from nlal.model.result import Evidence, Status, outcome_text

#: Keywords of CVXPY's `solve` that steer its reductions, and those that ask for what nlal lacks.
COMPILING = ("enforce_dpp", "ignore_dpp", "canon_backend")
LACKING = {
    "gp": "geometric programs",
    "qcp": "quasiconvex programs",
    "requires_grad": "derivatives of solutions",
}
STATUSES = {
    (Status.INFEASIBLE, Evidence.CONFIRMED): settings.INFEASIBLE,
    (Status.INFEASIBLE, Evidence.UNCHECKED): settings.INFEASIBLE_INACCURATE,
    (Status.UNBOUNDED, Evidence.CONFIRMED): settings.UNBOUNDED,
    (Status.UNBOUNDED, Evidence.UNCHECKED): settings.UNBOUNDED_INACCURATE,
    (Status.ITERATION_LIMIT, None): settings.USER_LIMIT,
    (Status.TIME_LIMIT, None): settings.USER_LIMIT,
}


def solve_model(
    model: cp.Problem, solver: Any = None, warm_start: bool = True, verbose: bool = False, **options: Any
) -> float:
    """`solver` is nlal's method. The options are those of `nlal.solve`, of that method, and of IPOPT."""
    began = time.perf_counter()
    for key, what in LACKING.items():
        if options.pop(key, False):
            raise Refusal(f"{key}=True: nlal does not handle {what}.")
    as_nlp = bool(options.pop("nlp", False))
    compiling = {key: options.pop(key) for key in COMPILING if key in options}
    chosen = translate(options if solver is None else options | {"method": solver})
    if not model.variables():
        return model.solve()
    form = reduced(model, "cvxpy", chosen.exact_hessian, as_nlp, **compiling)
    problem, keywords = form.problem, chosen.keywords
    has_values = all(variable.value is not None for variable in model.variables())
    problem.is_warm = warm_start and has_values and isinstance(problem, SmoothProblem)
    shows_log = chosen.shows_log(default=verbose)
    log = IterationLog(problem, print if shows_log else None, chosen.output_file)
    is_logged = shows_log or chosen.output_file is not None
    setup = time.perf_counter() - began
    with log if is_logged else nullcontext():
        result = solve(problem, callback=log if is_logged else None, **keywords)
        log.say(outcome_text(result))
    status = settings.OPTIMAL if result.verified else STATUSES.get((result.status, result.evidence))
    if status is None:
        raise cp.SolverError(f"nlal failed, with the status {result.status}: {explanation(result)}")
    statistics = {
        settings.SOLVE_TIME: result.seconds, settings.SETUP_TIME: setup,
        settings.NUM_ITERS: result.iterations, settings.EXTRA_STATS: result,
    }  # fmt: skip
    form.unpack(model, status, result.x, result.y, statistics)
    return model.value
