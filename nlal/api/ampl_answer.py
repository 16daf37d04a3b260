"""A result in the conventions of AMPL's solvers, which Pyomo shares: a message, a code, and IPOPT's duals."""

from dataclasses import dataclass

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.result import Result
from nlal.problems.files.problem import FileProblem
from nlal.solvers.run import INTERRUPTED

#: AMPL's solve_result_num by status. Clients take all below 200 for solved, so these are the unverified.
CODES = {
    "infeasible": 200, "unbounded": 300, "iteration_limit": 400, "time_limit": 401, "stalled": 501,
    "converged": 502, "numerical_error": 503,
}  # fmt: skip
SOLVED, STOPPED_BY_USER, FAILURE = 0, 403, 500


@dataclass(frozen=True)
class Answer:
    """Each dual is the derivative of the optimal objective, in the model's sense, by a limit or a bound."""

    message: str
    code: int
    x: Vector
    duals: Vector
    suffixes: dict[str, Vector]  # the duals of the bounds, by the names of IPOPT's suffixes

    @classmethod
    def of(cls, problem: FileProblem, result: Result) -> "Answer":
        message, code = f"{result.status}: {result.message}", CODES.get(result.status, FAILURE)
        code = STOPPED_BY_USER if result.message == INTERRUPTED else code
        if result.verified:
            message, code = f"solved and verified, objective {result.objective:.10g}", SOLVED
        elif result.failure:
            message += f"\nnot verified: {result.failure}"
        x, sign, suffixes = result.x, -1.0 if problem.maximise else 1.0, {}
        with np.errstate(all="ignore"):
            reduced = problem.gradient(x) + problem.jtprod(x, result.y)
            for name, side, end in (("L", reduced > 0, problem.h.lower), ("U", reduced < 0, problem.h.upper)):
                has_dual = side & np.isfinite(end + reduced)
                suffixes[f"ipopt_z{name}_out"] = np.where(has_dual, sign * reduced, 0.0)
        return cls(message, code, x, 0.0 - sign * result.y, suffixes)

    @classmethod
    def infeasible(cls, cause: object, x: Vector, rows: int) -> "Answer":
        """For a model that needs no solve to see it."""
        return cls(f"infeasible: {cause}", CODES["infeasible"], x, np.zeros(rows), {})
