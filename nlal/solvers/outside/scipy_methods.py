"""SciPy's two solvers for smooth constrained problems: SLSQP and trust-constr."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from nlal.inputs.errors import InputError, SettingError
from nlal.model.arrays import Matrix, Vector, max_norm, scatter
from nlal.model.memo import LastPoints
from nlal.model.multipliers import least_squares_multipliers
from nlal.model.problem import Problem, view_of
from nlal.model.result import Iterate, Status
from nlal.model.terms import Box
from nlal.solvers.method import Method
from nlal.solvers.outside.adapter import (
    LARGEST_COUNT,
    LOOSEST,
    SMOOTH,
    OutsideOptions,
    Progress,
    TunedOptions,
    passing,
    until_accepted,
)
from nlal.solvers.run import Run, Stop

#: Any other exit mode is a failure of the least-squares subproblem. Mode 4, "inequality constraints
#: incompatible", speaks of one linearisation and is no verdict on the problem.
SLSQP_STATUSES = {0: Status.CONVERGED, 4: Status.STALLED, 8: Status.STALLED, 9: Status.ITERATION_LIMIT}


def _minimize(problem: Problem, x: Vector, method: str, options: dict[str, Any], **arguments: Any) -> Any:
    """`scipy.optimize.minimize`, silently. SciPy writes into gradients, so it gets copies."""
    from scipy import optimize

    h = problem.h
    assert isinstance(h, Box)
    bounds = None if h.is_free else optimize.Bounds(h.lower, h.upper)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return optimize.minimize(
            lambda x: problem.objective(x.copy()),
            x,
            jac=lambda x: problem.gradient(x.copy()).copy(),
            method=method,
            bounds=bounds,
            options=options,
            **arguments,
        )


def _native(options: OutsideOptions, known: str) -> dict[str, Any]:
    """SciPy only warns of an option that it does not know."""
    given = options.native_options()
    if unknown := [name for name in given if name not in known.split()]:
        raise SettingError("native", f"'{unknown[0]}' is not one of: {', '.join(known.split())}.")
    return given


class _OneSidedRows:
    """SLSQP's form of c(x) ∈ C: rows sign·(c_i − bound) that are = 0 or ≥ 0, equalities first."""

    def __init__(self, problem: Problem) -> None:
        C = problem.C
        assert isinstance(C, Box)
        equal = np.flatnonzero(C.equal)
        lower, upper = (np.flatnonzero(np.isfinite(end) & ~C.equal) for end in (C.lower, C.upper))
        self.problem, self.equalities = problem, equal.size
        self.rows = np.concatenate([equal, lower, upper])
        self.bound = np.concatenate([C.lower[equal], C.lower[lower], C.upper[upper]])
        self.sign = np.concatenate([np.ones(equal.size + lower.size), -np.ones(upper.size)])

    def constraints(self) -> list[dict[str, Any]]:
        parts = {"eq": slice(self.equalities), "ineq": slice(self.equalities, None)}
        return [
            {"type": kind, "fun": self._values, "jac": self._jacobian, "args": (part,)}
            for kind, part in parts.items()
            if self.rows[part].size
        ]

    def _values(self, x: Vector, part: slice) -> Vector:
        return self.sign[part] * (self.problem.constraints(x.copy())[self.rows[part]] - self.bound[part])

    def _jacobian(self, x: Vector, part: slice) -> Matrix:
        assert self.problem.jacobian_pattern is not None
        J = self.problem.jacobian_pattern.to_dense(self.problem.jacobian_values(x.copy()))
        return self.sign[part, None] * J[self.rows[part]]

    def multipliers(self, theirs: Vector) -> Vector:
        """SLSQP's Lagrangian subtracts its rows."""
        return scatter(self.rows, -self.sign * theirs, self.problem.m)


def run_slsqp(
    problem: Problem, x: Vector, options: dict[str, Any], callback: Callable[[Vector], object] | None = None
) -> tuple[Vector, Vector, Status, str]:
    """One call of SLSQP: its x, y, status and message."""
    form, options = _OneSidedRows(problem), {"maxiter": LARGEST_COUNT} | options
    if form.equalities > problem.n:  # SLSQP refuses these too, but only after writing beyond its workspace
        return x, np.zeros(problem.m), Status.NUMERICAL_ERROR, "more equality constraints than variables"
    found = _minimize(problem, x, "SLSQP", options, constraints=form.constraints(), callback=callback)
    y = form.multipliers(found.get("multipliers", np.zeros(form.rows.size)))
    # With every variable fixed, SciPy answers without running SLSQP and gives no status.
    status = SLSQP_STATUSES.get(found.get("status", 0 if found.success else 4), Status.NUMERICAL_ERROR)
    return problem.h.project(found.x), y, status, found.message


def slsqp(problem: Problem, options: TunedOptions, run: Run) -> Iterator[Iterate]:
    """The iterates are the points at which it asks for derivatives. SciPy's callback shows trial points."""
    native, x = _native(options, "ftol maxiter"), problem.h.project(problem.x0)
    unknown = np.full(problem.m, np.nan)  # SLSQP shows its multipliers only at the end
    # SciPy asks for the equalities and the inequalities apart, and one evaluation serves both.
    constraints = LastPoints(lambda point: problem.constraints(point).copy())
    jacobian = LastPoints(lambda point: problem.jacobian_values(point).copy())

    def attempt(factor: float) -> Iterate:
        nonlocal x
        progress, count = Progress(run, stops_early=not options.stock), 0

        def report(may_pass: bool) -> None:
            if not progress.goes_on(count, lambda: Iterate(x, unknown), may_pass):
                raise progress.stop or StopIteration  # SciPy 1.16 does not catch StopIteration here

        def begin_iteration(_trial: Vector) -> None:
            nonlocal count
            if progress.before + count > run.iterations:  # the last one did not move, and so went unseen
                report(may_pass=False)
            count += 1

        def gradient(point: Vector) -> Vector:
            nonlocal x
            x, values = point, problem.gradient(point).copy()
            if problem.m:
                jacobian(x)  # on the clock, before the rule wants it
            report(max_norm(problem.C.excess(constraints(x))) <= run.rule.feasibility_tolerance)
            return values

        watched = view_of(problem, gradient=gradient, constraints=constraints, jacobian_values=jacobian)
        # ftol bounds the change in f, which is of the order of the squared stationarity, and the violation.
        accuracy = min(run.rule.stationarity_tolerance, LOOSEST)
        ftol = factor * min(accuracy**2, run.rule.feasibility_tolerance / 10)
        if progress.stops_early:  # the rule ends the run, and a restart would lose the BFGS model
            ftol = min(ftol, 1e-14)
        chosen = native if options.stock else {"ftol": ftol} | native
        try:
            x, y, status, message = run_slsqp(watched, x, chosen, begin_iteration)
        except Stop as stop:
            last = stop.point or Iterate(x, unknown)
            if np.isnan(last.y).any():
                with run.untimed():
                    tolerance = run.rule.feasibility_tolerance
                    estimate = least_squares_multipliers(run.rule.problem, x, tolerance, quickly=True)
                last = Iterate(x, np.zeros(problem.m) if estimate is None else estimate)
            return replace(last, count=0, status=stop.status, message=stop.message)
        progress.goes_on(count, lambda: Iterate(x, y), may_pass=False)  # it may end before the derivatives
        return Iterate(x, y, count=0, status=status, message=message)

    yield from until_accepted(problem, attempt, run, options.stock)


def _second_derivatives(problem: Problem) -> tuple[Any, Any]:
    """The Hessians of f and of yᵀc, as matrices, else as operators, else by BFGS."""
    from scipy.optimize import BFGS
    from scipy.sparse.linalg import LinearOperator

    n, zero = problem.n, np.zeros(problem.m)
    hessian: Callable[[Vector, Vector, float], Any]
    if problem.hessian_pattern is not None:
        hessian = problem.hessian
    elif problem.implements("hessian_operator"):

        def hessian(x: Vector, y: Vector, weight: float) -> Any:
            product = problem.hessian_operator(x, y, weight)
            return LinearOperator((n, n), lambda v: product(v.ravel()), dtype=float)
    else:
        return BFGS(), (lambda x, y: sparse.csr_array((n, n))) if problem.affine_constraints else BFGS()
    return (lambda x: hessian(x, zero, 1.0)), (lambda x, y: hessian(x, y, 0.0))


def trust_constr(problem: Problem, options: TunedOptions, run: Run) -> Iterator[Iterate]:
    """Its own test ignores complementarity and so passes at the first barrier problem's solution.

    Unless `stock` is set, it therefore ends the run only where the rule holds too.
    """
    from scipy.optimize import NonlinearConstraint

    C, rule, progress = problem.C, run.rule, Progress(run, stops_early=not options.stock)
    assert isinstance(C, Box)
    objective_hessian, constraint_hessian = _second_derivatives(problem)
    constraints = [
        NonlinearConstraint(
            lambda x: problem.constraints(x).copy(),
            C.lower,
            C.upper,
            lambda x: problem.jacobian(x).copy(),
            constraint_hessian,
        )
    ]
    last, accepted = Iterate(problem.x0, np.zeros(problem.m)), None

    def callback(intermediate_result: Any) -> bool:
        nonlocal last, accepted
        state = intermediate_result
        last = Iterate(state.x.copy(), state.v[0].copy() if problem.m else last.y)
        may_pass = progress.is_near(state.constr_violation)
        if not progress.goes_on(state.nit - 1, lambda: last, may_pass):  # it counts the start as an iteration
            return True
        if (
            not options.stock
            and state.optimality <= rule.stationarity_tolerance * max(1.0, max_norm(state.grad))
            and state.constr_violation <= rule.feasibility_tolerance
        ):
            accepted = passing(problem, progress.outcome(last, Status.CONVERGED, "its test holds"), run)
        return accepted is not None

    chosen: dict[str, Any] = {} if options.stock else {"gtol": 0.0, "xtol": 1e-14, "barrier_tol": 1e-14}
    chosen |= {"maxiter": LARGEST_COUNT} | _native(
        options,
        "gtol xtol barrier_tol maxiter initial_tr_radius initial_constr_penalty initial_barrier_parameter "
        "initial_barrier_tolerance factorization_method",
    )
    try:
        found = _minimize(
            problem, problem.h.project(problem.x0), "trust-constr", chosen,
            hess=objective_hessian, constraints=constraints if problem.m else [], callback=callback,
        )  # fmt: skip
    except InputError:  # a ValueError too, but the user's and not SciPy's
        raise
    except (ValueError, np.linalg.LinAlgError) as error:  # surplus equalities, or NaN in a factorisation
        yield progress.outcome(last, Status.NUMERICAL_ERROR, f"SciPy gave up: {error}")
        return
    status = {0: Status.ITERATION_LIMIT, 1: Status.CONVERGED}.get(found.status, Status.STALLED)
    yield accepted or progress.outcome(last, status, found.message)


def _method(name: str, summary: str, iterate: Callable[..., Iterator[Iterate]]) -> Method:
    return Method(
        name,
        summary,
        "SciPy",
        TunedOptions,
        iterate,
        needs=SMOOTH,
        warm_up=lambda: import_module("scipy.optimize"),
    )


SLSQP = _method("slsqp", "dense SQP with a BFGS model", slsqp)
TRUST_CONSTR = _method("trust-constr", "trust-region SQP and interior point", trust_constr)
