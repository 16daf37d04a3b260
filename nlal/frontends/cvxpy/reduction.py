"""From a CVXPY problem to an nlal.Problem through CVXPY's own reductions, and the way back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import settings
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from scipy import sparse

from nlal.frontends.cvxpy.names import names
from nlal.frontends.cvxpy.refusals import (
    Refusal,
    require_continuous,
    require_no_cones,
    require_smooth,
    without_derivatives,
)
from nlal.frontends.cvxpy.smooth import SmoothProblem
from nlal.inputs.errors import InputError
from nlal.model.arrays import Matrix, Vector
from nlal.model.problem import Problem
from nlal.problems.files.sparse_qp import SparseQp
from nlal.problems.readers.outline import Outline, QuadraticProgram

#: The range of each kind of constraint's `expr`, and the sign that turns its multiplier into CVXPY's dual.
ROWS = {
    Equality: (0.0, 0.0, 1), Zero: (0.0, 0.0, 1), Inequality: (-np.inf, 0.0, 1), NonPos: (-np.inf, 0.0, 1),
    NonNeg: (0.0, np.inf, -1),
}  # fmt: skip


class _End(ConicSolver):
    """The last link of a chain. CVXPY sees a solver of QPs in the form Ax + s = b, with s = 0 or s ≥ 0."""

    BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS = (Zero, NonNeg, cp.SOC)  # CVXPY 1.6 asks for this cone whenever it sees a square

    def name(self) -> str:
        return "NLAL"

    def import_solver(self) -> None:
        pass

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return ""

    def solve_via_data(self, *arguments: Any, **keywords: Any) -> None:
        raise Refusal('Call problem.solve(method="nlal").')

    def invert(self, solution: Solution, inverse_data: Any) -> Solution:
        return solution


END = _End()


@dataclass(frozen=True)
class Reduced:
    """`variables` and `constraints` are CVXPY's objects for the parts of x and of c(x), in order."""

    problem: Problem
    variables: Sequence[Any]
    constraints: Sequence[Any]
    signs: Vector | float
    chain: SolvingChain
    inverse_data: list[Any]

    def unpack(
        self, model: cp.Problem, status: str, x: Vector, y: Vector, statistics: dict[str, Any]
    ) -> None:
        """Fills in the model's values, duals, status and statistics."""
        solution = failure_solution(status, statistics)
        if status in settings.SOLUTION_PRESENT:
            values, duals = _split(x, self.variables), _split(self.signs * y, self.constraints)
            solution = Solution(status, self.problem.objective(x), values, duals, statistics)
        model.unpack_results(solution, self.chain, self.inverse_data)


def reduced(
    model: Any, name: str, exact_hessian: bool = True, as_nlp: bool = False, **compiling: Any
) -> Reduced:
    """`as_nlp` is CVXPY's `nlp`, and `compiling` holds keywords of its `get_problem_data`."""
    require_continuous(model)
    require_no_cones(model, ROWS)
    if model.is_qp():
        data, chain, inverse_data = model.get_problem_data(END, **compiling)
        if not data[END.DIMS].soc:
            return _quadratic(model, name, data, chain, inverse_data)
    require_smooth(model)
    before = [(variable, variable.value) for variable in model.variables()]
    try:
        return _smooth(model if as_nlp else _with_domains(model), name, exact_hessian)
    except InputError:
        raise
    except (NotImplementedError, ValueError) as error:
        raise without_derivatives(model, error) from None
    finally:
        for variable, value in before:
            variable.save_value(value)


def _quadratic(
    model: cp.Problem, name: str, data: Any, chain: SolvingChain, inverse_data: list[Any]
) -> Reduced:
    stuffed, q, b = data[settings.PARAM_PROB], data[settings.C], data[settings.B]
    P = sparse.csr_array(data.get(settings.P, (q.size, q.size)))
    A = sparse.csr_array(data[settings.A] if b.size else (0, q.size))
    if not all(np.isfinite(numbers).all() for numbers in (P.data, q, A.data)) or np.isnan(b).any():
        raise Refusal("The problem's data hold NaN or an infinite coefficient.")
    limits = np.column_stack([np.where(np.arange(b.size) < data[END.DIMS].zero, b, -np.inf), b])
    bounds = np.tile([-np.inf, np.inf], (q.size, 1))
    for side, ends in enumerate((stuffed.lower_bounds, stuffed.upper_bounds)):
        if ends is not None:
            bounds[:, side] = ends
    constraints = inverse_data[-1][END.EQ_CONSTR] + inverse_data[-1][END.NEQ_CONSTR]
    variables = sorted(stuffed.variables, key=lambda variable: stuffed.var_id_to_col[variable.id])
    maximise = isinstance(model.objective, cp.Maximize)
    outline = Outline(Path(name), bounds, limits, maximise, *names(model, variables, constraints))
    sign, r = -1.0 if maximise else 1.0, float(np.sum(inverse_data[-1][settings.OFFSET]))
    problem = SparseQp(QuadraticProgram(outline, sign * (P + P.T) / 2, sign * q, sign * r, A))
    return Reduced(problem, [stuffed.x], constraints, 1.0, chain, inverse_data)


def _with_domains(model: cp.Problem) -> cp.Problem:
    """In a convex (DCP) problem, x³, x⁶ and x⁻² imply x ≥ 0, which CVXPY's smooth form drops."""
    if not model.is_dcp():
        return model
    rows = [row for part in (model.objective, *model.constraints) for row in _power_domains(part)]
    return cp.Problem(model.objective, model.constraints + rows) if rows else model


def _power_domains(part: Any) -> Iterator[Any]:
    for argument in part.args:
        yield from _power_domains(argument)
    if isinstance(part, cp.Power) and not part.is_constant():
        base, p = part.args[0], float(part.p.value)
        has_domain = p.is_integer() and (p < 0 or int(p).bit_count() > 1)  # not for 0, 1, 2, 4, 8, …
        if has_domain and base.is_concave() and not base.is_nonneg():
            yield base >= 0


def _smooth(model: cp.Problem, name: str, exact_hessian: bool) -> Reduced:
    from cvxpy.reductions import CvxAttr2Constr, FlipObjective
    from cvxpy.reductions.dnlp2smooth.dnlp2smooth import Dnlp2Smooth

    maximise = isinstance(model.objective, cp.Maximize)
    steps = [FlipObjective()] * maximise + [CvxAttr2Constr(reduce_bounds=False), Dnlp2Smooth()]
    smooth, inverse_data = model, []
    for step in steps:
        _give_starts(smooth)  # a new variable starts at the value of the expression that it stands for
        smooth, inverse = step.apply(smooth)
        inverse_data.append(inverse)
    _give_starts(smooth)
    variables, constraints = smooth.variables(), smooth.constraints
    x0 = np.concatenate([np.ravel(variable.value, "F") for variable in variables])
    bounds = np.concatenate([_bounds(variable) for variable in variables])
    kinds = np.array([ROWS[type(row)] for row in constraints]).reshape(-1, 3)
    rows = kinds.repeat([row.size for row in constraints], axis=0)
    outline = Outline(Path(name), bounds, rows[:, :2], maximise, *names(model, variables, constraints))
    problem = SmoothProblem(smooth, outline, x0, exact_hessian)
    chain = SolvingChain(reductions=[*steps, END])
    return Reduced(problem, variables, constraints, rows[:, 2], chain, [*inverse_data, None])


def _bounds(variable: cp.Variable) -> Matrix:
    """The lower and upper bounds as two columns. `get_bounds` leaves out those that hold a Parameter."""
    ends = list(variable.get_bounds())
    for side, end in enumerate(variable.bounds or ()):
        if isinstance(end, cp.Expression):
            ends[side] = (np.maximum, np.minimum)[side](ends[side], end.value)
    return np.column_stack([np.broadcast_to(end, variable.shape).ravel("F") for end in ends])


def _give_starts(model: cp.Problem) -> None:
    """As CVXPY does for IPOPT: midway between two bounds, 1 away from a single bound, and otherwise 0."""
    for variable in model.variables():
        if variable.value is None:
            lower, upper = ends = _bounds(variable).T
            has_lower, has_upper = np.isfinite(ends)
            with np.errstate(invalid="ignore"):
                choices = [(lower + upper) / 2, lower + 1, upper - 1]
            start = np.select([has_lower & has_upper, has_lower, has_upper], choices)
            variable.save_value(start.reshape(variable.shape, order="F"))


def _split(values: Vector, parts: Sequence[Any]) -> dict[int, Any]:
    found, start = {}, 0
    for part in parts:
        found[part.id] = values[start : start + part.size].reshape(part.shape, order="F")[()]
        start += part.size
    return found
