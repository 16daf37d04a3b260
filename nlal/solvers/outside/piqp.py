"""PIQP, a proximal interior-point method for convex quadratic programs:

    minimise ½xᵀPx + qᵀx   subject to   Ax = b,   l ≤ Gx ≤ u,   x_L ≤ x ≤ x_U.

By R. Schwan, Y. Jiang, D. Kuhn and C. N. Jones, https://github.com/PREDICT-EPFL/piqp.
"""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from nlal.inputs.errors import SettingError
from nlal.linalg import kkt
from nlal.model.arrays import Indices
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.terms import Box
from nlal.solvers.method import Method
from nlal.solvers.native.convex_qp.convexity import convex_qp
from nlal.solvers.outside.adapter import LOOSEST, SMOOTH, Progress, TunedOptions, until_accepted
from nlal.solvers.outside.foreign import loaded, with_booleans
from nlal.solvers.run import Run

STATUSES = {  # anything else is a numerical error
    "PIQP_SOLVED": Status.CONVERGED,
    "PIQP_MAX_ITER_REACHED": Status.STALLED,  # its own limit, unless the run's is reached too
    "PIQP_PRIMAL_INFEASIBLE": Status.INFEASIBLE,
    "PIQP_DUAL_INFEASIBLE": Status.UNBOUNDED,  # a ray, so it is unbounded if it is feasible
}
ROUNDING = 1e-4  # negative curvature below this share of the diagonal is the data's rounding


def _configure(settings: Any, chosen: dict[str, Any]) -> None:
    for name, value in chosen.items():
        try:
            if isinstance(getattr(settings, name), bool) and value not in (0, 1):
                raise TypeError
            setattr(
                settings, name, getattr(loaded("piqp").KKTSolver, value) if name == "kkt_solver" else value
            )
        except (AttributeError, TypeError):
            raise SettingError("native", f"PIQP does not accept {name}={value}.") from None


def _tuning(run: Run, factor: float) -> dict[str, Any]:
    """At the default tolerance, these are PIQP's own values."""
    rule = run.rule
    accuracy = factor * min(rule.joint_tolerance, LOOSEST if rule.needs_active_set else np.inf) / 100
    absolute, relative = ("eps_abs", "eps_duality_gap_abs"), ("eps_rel", "eps_duality_gap_rel")
    return dict.fromkeys(absolute, accuracy) | dict.fromkeys(relative, accuracy / 10)


def _data(problem: Problem) -> tuple[tuple[Any, ...], Indices, Indices]:
    """The arguments of PIQP's `setup`, and which rows are its equalities and its inequalities."""
    h, C, zero = problem.h, problem.C, np.zeros(problem.n)
    assert isinstance(h, Box) and isinstance(C, Box)
    P = problem.hessian(zero, np.zeros(problem.m))
    J = problem.jacobian(zero) if problem.m else np.zeros((0, problem.n))
    offset = problem.constraints(zero)
    lower, upper = C.lower - offset, C.upper - offset
    equal = np.flatnonzero(C.equal)
    ranged = np.flatnonzero(~C.equal & (np.isfinite(lower) | np.isfinite(upper)))
    is_dense = not (sparse.issparse(P) or sparse.issparse(J))
    P, A, G = map(np.asfortranarray if is_dense else sparse.csc_matrix, (P, J[equal], J[ranged]))
    data = P, problem.gradient(zero), A, lower[equal], G, lower[ranged], upper[ranged], h.lower, h.upper
    return data, equal, ranged


def iterate(problem: Problem, options: TunedOptions, run: Run) -> Iterator[Iterate]:
    piqp, native, h = loaded("piqp"), with_booleans(options), problem.h
    run.details["build"] = f"PIQP {piqp.__version__}"
    with run.untimed():  # a user of PIQP holds these matrices
        data, equal, ranged = _data(problem)
    solver = piqp.SparseSolver() if sparse.issparse(data[0]) else piqp.DenseSolver()
    _configure(solver.settings, native)  # some act on the set-up
    solver.setup(*data)
    own_limit, last = solver.settings.max_iter, Iterate(h.project(problem.x0), np.zeros(problem.m))

    def attempt(factor: float) -> Iterate:
        """PIQP cannot be stopped or resumed, so limits are checked around each solve, which starts afresh."""
        nonlocal last
        progress = Progress(run)
        if not progress.goes_on(0, lambda: last):
            return progress.outcome(last, Status.STALLED, "")
        chosen = {} if options.stock else _tuning(run, factor)
        _configure(solver.settings, chosen | native | {"max_iter": min(own_limit, run.iterations_left)})
        ending, result, y = solver.solve().name, solver.result, np.zeros(problem.m)
        if native and ending in ("PIQP_INVALID_SETTINGS", "PIQP_UNSOLVED"):
            raise SettingError("native", f"PIQP does not accept {options.native!r}.")
        y[equal], y[ranged] = result.y, result.z_u - result.z_l
        last = Iterate(h.project(np.array(result.x)), y, count=0)
        status, message = STATUSES.get(ending, Status.NUMERICAL_ERROR), f"PIQP reports: {ending}"
        return progress.unwatched_outcome(result.info.iter, last, status, message)

    yield from until_accepted(problem, attempt, run, options.stock)


@cache
def warm_up() -> None:
    loaded("piqp")
    kkt.warm_up()


PIQP = Method(
    "piqp", "proximal interior point for convex QPs", "PIQP", TunedOptions, iterate,
    needs=(*SMOOTH, partial(convex_qp, rounding=ROUNDING)), requires=("piqp", "peers"),
    warm_up=warm_up,
)  # fmt: skip
