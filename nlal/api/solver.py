"""Solving one problem again and again, with other parameters, bounds or starts."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from nlal.api.core import checked_vector, plan, require_problem
from nlal.inputs.errors import InputError
from nlal.model.problem import Problem, view_of
from nlal.model.result import Result, Status
from nlal.model.terms import Box
from nlal.solvers.method import Method
from nlal.solvers.workspace import Workspace

#: After these, a start from the last answer may be to blame.
FAILURES = (Status.STALLED, Status.NUMERICAL_ERROR)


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
        self._boxes: dict[str, Box] = {}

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
        """Solve again. Parameters and bounds that are not given stay as they were in the last solve.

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
        boxes = self._boxes | self._box("h", lower, upper) | self._box("C", row_lower, row_upper)
        if p is not None:
            problem.set_parameters(p)
        self._boxes, problem = boxes, view_of(problem, **boxes) if boxes else problem
        if warm:
            x, y = self._x if x is None else x, self._y if y is None else y
        if x is None:
            self._workspace.forget("scaling")
        result = self._plan.solve(problem, x, y, self._workspace)
        if result.status in FAILURES and not result.verified and x is not None and x0 is None:
            result = self._from_cold(problem, result)
        if result.verified:
            self._x, self._y = result.x.copy(), result.y.copy()
        else:
            self._workspace = Workspace()
        return result

    def _box(self, name: str, lower: ArrayLike | None, upper: ArrayLike | None) -> dict[str, Box]:
        if lower is None and upper is None:
            return {}
        old = self._boxes.get(name, getattr(self.problem, name))
        what = "lower and upper" if name == "h" else "row_lower and row_upper"
        if not isinstance(old, Box):
            raise InputError(f"{what} need the problem's {name} to be a Box, not {type(old).__name__}.")
        low, high = old.lower if lower is None else lower, old.upper if upper is None else upper
        try:
            return {name: Box(low, high, old.size).settled()}
        except InputError as error:
            raise InputError(f"In {what}, {error}") from None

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
