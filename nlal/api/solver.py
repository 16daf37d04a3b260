"""Solving one problem again and again, with other parameters, bounds or starts."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nlal.api.core import checked_vector, plan, require_problem
from nlal.inputs.errors import InputError
from nlal.model.arrays import is_own
from nlal.model.edits import settled
from nlal.model.problem import Problem, view_of
from nlal.model.result import Result, Status
from nlal.model.terms import Box, Term
from nlal.solvers.method import Method
from nlal.solvers.workspace import Workspace

#: After these, a start from the last answer may be to blame.
FAILURES = (Status.STALLED, Status.NUMERICAL_ERROR)


class _Bounds(NamedTuple):
    """Bounds that `solve` was given in place of the problem's `term`, and a snapshot of that term then."""

    box: Box
    term: Term
    snapshot: Box


class Solver:
    """A problem and a method, prepared once and then solved many times, as in a control loop or a sweep.

    Each solve starts from the last verified answer, and reuses the scaling and the ordering of the
    factorisation. Each answer is checked as that of `solve` is. If a solve from the last answer stalls, it is
    repeated from the problem's own start, within the same limits. One thread at a time may use a Solver.

    Args:
        problem: a `Problem`. Its parameters, if it has any, are its attribute `p`. They come from
            `casadi_problem`, from `jax_problem(..., p=...)`, or from a subclass that sets and reads `self.p`.
        method: as for `solve`.
        options: the other arguments of `solve`, such as `tolerance`, and the method's options. `x0` and `y0`
            are for the first solve.

    Raises:
        InputError: an argument or option is unknown or out of range.

    Example:
        >>> class Nearest(nlal.Problem):  # the point of [0, 1]² that is nearest to p
        ...     def __init__(self):
        ...         super().__init__([0.5, 0.5], h=nlal.Box(0, 1, 2))
        ...         self.p = np.zeros(2)
        ...
        ...     def objective(self, x):
        ...         return (x - self.p) @ (x - self.p)
        ...
        ...     def gradient(self, x):
        ...         return 2 * (x - self.p)
        >>> solver = nlal.Solver(Nearest())
        >>> solver.solve(p=[0.25, 3.0]).x.round(4)
        array([0.25, 1.  ])
        >>> solver.solve(upper=2).x.round(4)
        array([0.25, 2.  ])
    """

    def __init__(
        self, problem: Problem, method: str | Method | Callable[..., Any] = "auto", **options: Any
    ) -> None:
        require_problem(problem)
        self._x = checked_vector(options.pop("x0", None), "x0", problem.n)
        self._y = checked_vector(options.pop("y0", None), "y0", problem.m)
        self.problem, self._plan, self._workspace = problem, plan(method, **options), Workspace()
        self._arguments = method, options
        self._p: Any = None  # the array that parameters were last written to
        self._bounds: dict[str, _Bounds] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the bounds and the last answer, and prepares the rest again."""
        return {name: value for name, value in vars(self).items() if name not in ("_plan", "_workspace")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        method, options = state["_arguments"]
        vars(self).update(state, _plan=plan(method, **options), _workspace=Workspace())

    def solve(
        self,
        *,
        p: ArrayLike | None = None,
        x0: ArrayLike | None = None,
        y0: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        warm: bool = True,
    ) -> Result:
        """Solve again. Parameters and bounds that are not given stay as they were, or as edited since.

        Args:
            p: new values of the parameters. They are written to `problem.p`.
            x0, y0: the starting point and multipliers, in place of the last answer's.
            lower, upper: new bounds on x, as one number or n. The problem's own `h` is not changed.
            row_lower, row_upper: new limits on c(x), as one number or m.
            warm: False ignores the last answer.

        Returns:
            A `Result`, as from `solve`.
        """
        problem = self.problem
        x, y = checked_vector(x0, "x0", problem.n), checked_vector(y0, "y0", problem.m)
        bounds = self._updated("h", lower, upper) | self._updated("C", row_lower, row_upper)
        if p is not None:
            if problem.p is not self._p:
                _detach_parameters(problem)
            problem.set_parameters(p)
            self._p = problem.p
        self._bounds = bounds
        if bounds:
            problem = view_of(problem, **{name: given.box for name, given in bounds.items()})
        if warm:
            x, y = self._x if x is None else x, self._y if y is None else y
        if x is None:
            self._workspace.forget("scaling")
        result = self._plan.solve(problem, x, y, self._workspace)
        if result.status in FAILURES and not result.verified and x is not None and x0 is None:
            result = self._from_cold(problem, result)
        if result.verified:
            self._x, self._y = result.x.copy(), result.y.copy()
            if bounds and isinstance(of_view := result.differentiate, partial):
                # It sets parameters, which only the problem itself can pass on to all that reads them.
                result.differentiate = partial(of_view.func, self.problem, *of_view.args[1:])
        else:
            self._workspace = Workspace()
        return result

    def _updated(self, name: str, lower: ArrayLike | None, upper: ArrayLike | None) -> dict[str, _Bounds]:
        """What stands in for h or C. Each bound is the latest one, from an argument or from an edit."""
        term, last = getattr(self.problem, name), self._bounds.get(name)
        if last is not None and (last.term is not term or last.box.size != term.size):
            last = None
        has_arguments = lower is not None or upper is not None
        if last is None and not has_arguments:
            return {}
        own, what = (
            settled(self.problem, name),
            "lower and upper" if name == "h" else "row_lower and row_upper",
        )
        if last is not None and own is last.snapshot and not has_arguments:
            return {name: last}
        if not isinstance(own, Box):
            raise InputError(f"{what} need the problem's {name} to be a Box, not {type(own).__name__}.")
        if last is None and isinstance(getattr(type(self.problem), name, None), property):
            raise InputError(f"{what} cannot stand in for the problem's {name}, since it is a property.")
        low, high = (own.lower, own.upper) if last is None else (last.box.lower, last.box.upper)
        if last is not None and own is not last.snapshot:
            low = np.where(own.lower == last.snapshot.lower, low, own.lower)
            high = np.where(own.upper == last.snapshot.upper, high, own.upper)
        try:
            box = Box(low if lower is None else lower, high if upper is None else upper, own.size).settled()
        except InputError as error:
            raise InputError(f"In {what}, {error}") from None
        return {name: _Bounds(box, term, own)}

    def _from_cold(self, problem: Problem, failed: Result) -> Result:
        """A second solve, with what the first has left of the limits. Its costs include the first's."""
        budget, self._workspace = self._plan.budget, Workspace()
        seconds, iterations = budget.seconds - failed.seconds, budget.iterations - failed.iterations
        if seconds <= 0 or iterations <= 0:
            return failed
        rest = replace(self._plan, budget=replace(budget, seconds=seconds, iterations=iterations))
        result = rest.solve(problem, None, None, self._workspace)
        result.seconds, result.iterations = (
            result.seconds + failed.seconds,
            result.iterations + failed.iterations,
        )
        for kind, count in failed.evaluations.items():
            result.evaluations[kind] = result.evaluations.get(kind, 0) + count
        result.details["warm_start"] = failed.message
        return result


def _detach_parameters(problem: Problem) -> None:
    """Give a user's class a p of its own, so that new values do not overwrite the array that it was given.

    If another of its attributes is a slice of p, that has to follow, so p stays.
    """
    if is_own(type(problem)) or not isinstance(p := problem.p, np.ndarray):
        return
    others = (one for name, one in vars(problem).items() if name != "p" and isinstance(one, np.ndarray))
    is_property = isinstance(getattr(type(problem), "p", None), property)
    if not is_property and not any(np.may_share_memory(one, p) for one in others):
        problem.p = p.copy()
