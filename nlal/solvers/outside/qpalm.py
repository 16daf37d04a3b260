"""QPALM, a proximal augmented Lagrangian method for quadratic programs, convex or not:

    minimise ½xᵀQx + qᵀx   subject to   l ≤ Ax ≤ u.

By B. Hermans, A. Themelis and P. Patrinos, https://github.com/kul-optec/QPALM. Bounds on x become rows of A.
"""

import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from nlal.inputs.errors import SettingError
from nlal.linalg import kkt
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.terms import Box
from nlal.solvers import needs
from nlal.solvers.method import Method
from nlal.solvers.native.convex_qp.convexity import convex_qp, is_qp
from nlal.solvers.outside.adapter import LARGEST_COUNT, SMOOTH, Progress, TunedOptions, start, until_accepted
from nlal.solvers.outside.foreign import loaded, with_booleans
from nlal.solvers.run import Run

STATUSES = {  # by its `status_val`. Anything else is a numerical error
    1: Status.CONVERGED,
    2: Status.STALLED,  # the dual objective has reached a limit that the user set
    -2: Status.STALLED,  # its own limit on iterations, unless the run's is reached too
    -3: Status.INFEASIBLE,
    -4: Status.UNBOUNDED,  # a ray, so it is unbounded if it is feasible
    -5: Status.STALLED,  # its own limit on time
    -6: Status.STALLED,  # cancelled, at the run's limit
}
INFINITY = 1e20
ROUNDING = 1e-4  # negative curvature below this share of the diagonal is the data's rounding


def quadratic_program(problem: Problem) -> str | None:
    return needs.hessian(problem) if is_qp(problem) else "a quadratic objective with linear constraints"


def _tuning(run: Run, factor: float) -> dict[str, Any]:
    """Its own test of infeasibility, at 1e-5, passes on some feasible problems."""
    accuracy = {"eps_abs": factor * run.rule.joint_tolerance, "eps_rel": 0.0}
    return accuracy | {"eps_prim_inf": 1e-9, "eps_dual_inf": 1e-9, "scaling": 2, "max_iter": LARGEST_COUNT}


def _solver(data: Any, chosen: dict[str, Any], options: TunedOptions, run: Run) -> Any:
    settings = loaded("qpalm").Settings()
    for name, value in (chosen | with_booleans(options)).items():
        try:
            setattr(settings, name, value)
        except (AttributeError, TypeError):
            raise SettingError("native", f"QPALM does not accept {name}={value}.") from None
    settings.max_iter = min(settings.max_iter, run.iterations_left)
    try:
        return loaded("qpalm").Solver(data, settings)
    except ValueError:
        if not options.native:
            raise
        raise SettingError("native", f"QPALM does not accept {options.native!r}.") from None


def _solve_within_limit(solver: Any, run: Run) -> None:
    """QPALM's own limit reads the wall clock, so a thread cancels it by the run's clock instead."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(min(max(run.seconds_left, 1e-3), 60.0)):
            if run.seconds_left <= 0:
                solver.cancel()

    watcher = threading.Thread(target=watch, daemon=True)
    with run.untimed():
        watcher.start()
    try:
        solver.solve(asynchronous=True)  # otherwise it holds Python's lock, and ignores Ctrl-C
    finally:
        with run.untimed():
            done.set()
            watcher.join()


def _data(problem: Problem) -> tuple[Any, Any]:
    """QPALM's data, and which variables have a row for their bounds."""
    h, C, n, zero = problem.h, problem.C, problem.n, np.zeros(problem.n)
    assert isinstance(h, Box) and isinstance(C, Box)
    bounded = np.flatnonzero(np.isfinite(h.lower) | np.isfinite(h.upper))
    J = sparse.csr_array(problem.jacobian(zero) if problem.m else (0, n))
    offset, data = problem.constraints(zero), loaded("qpalm").Data(n, problem.m + bounded.size)
    data.Q = sparse.csc_matrix(sparse.triu(problem.hessian(zero, np.zeros(problem.m))))
    data.A = sparse.csc_matrix(sparse.vstack([J, sparse.eye_array(n, format="csr")[bounded]]))
    data.q = problem.gradient(zero)
    data.bmin = np.maximum(np.r_[C.lower - offset, h.lower[bounded]], -INFINITY)
    data.bmax = np.minimum(np.r_[C.upper - offset, h.upper[bounded]], INFINITY)
    return data, bounded


def iterate(problem: Problem, options: TunedOptions, run: Run) -> Iterator[Iterate]:
    run.details["build"] = f"QPALM {loaded('qpalm').__version__}"
    last = start(problem, run)
    with run.untimed():  # a user of QPALM holds these matrices, and knows whether they are convex
        data, bounded = _data(problem)
        facts = {"verbose": 0, "nonconvex": convex_qp(problem, ROUNDING) is not None}
    x, y = last.x, np.r_[last.y, np.zeros(bounded.size)]

    def attempt(factor: float) -> Iterate:
        """QPALM shows no iterates, and another attempt starts from its last x and y."""
        nonlocal last, x, y
        progress = Progress(run)
        if not progress.goes_on(0, lambda: last):
            return progress.outcome(last, Status.STALLED, "")
        solver = _solver(data, facts | ({} if options.stock else _tuning(run, factor)), options, run)
        solver.warm_start(x, y)
        _solve_within_limit(solver, run)
        info, x, y = solver.info, np.array(solver.solution.x), np.array(solver.solution.y)
        if STATUSES.get(info.status_val) is Status.INFEASIBLE:
            y = np.array(solver.prim_inf_certificate)
        last = Iterate(problem.h.project(x), y[: problem.m], count=0)
        status = STATUSES.get(info.status_val, Status.NUMERICAL_ERROR)
        return progress.unwatched_outcome(info.iter, last, status, f"QPALM reports: {info.status}")

    yield from until_accepted(problem, attempt, run, options.stock)


@cache
def warm_up() -> None:
    loaded("qpalm")
    kkt.warm_up()


QPALM = Method(
    "qpalm", "proximal augmented Lagrangian for QPs, convex or not", "QPALM", TunedOptions, iterate,
    needs=(*SMOOTH, quadratic_program), requires=("qpalm", "peers"), warm_up=warm_up,
)  # fmt: skip
