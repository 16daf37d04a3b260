"""Checking a problem's derivatives against finite differences, down to the entry that is wrong."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from nlal.inputs.errors import InputError
from nlal.model.arrays import Indices, Vector
from nlal.model.problem import Problem
from nlal.model.terms import Box
from nlal.problems.functions import FunctionProblem, arguments, make_problem
from nlal.problems.functions.component import Component
from nlal.problems.functions.differences import Accuracy, Differences, room
from nlal.problems.functions.problem import points_near

BLOCKS = 100  # more columns than this are checked in blocks, which are halved where they disagree
MOST_REPORTED = 10  # for each derivative

Map = Callable[[Vector], Vector]


class NothingToCheck(InputError):
    """All the derivatives are nlal's own estimates."""


@dataclass(frozen=True)
class Mismatch:
    what: str  # such as "gradient" or "constraints[1].jac"
    index: tuple[int, ...]
    given: float
    estimate: float
    constraint: int | None = None  # for a Hessian of constraints, the row that it belongs to

    def __str__(self) -> str:
        row = "" if self.constraint is None else f" of row {self.constraint}"
        entry = f"{self.what}{list(self.index)}{row}"
        return f"{entry} is {self.given:.8g}, but differences give {self.estimate:.8g}"


@dataclass(frozen=True)
class DerivativeReport:
    """True if nothing is wrong. Print it to see what is."""

    x: Vector
    checked: list[str]
    mismatches: list[Mismatch]

    @property
    def ok(self) -> bool:
        return not self.mismatches

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return (
            "\n".join(map(str, self.mismatches))
            or f"These agree with differences: {', '.join(self.checked)}."
        )


def check_derivatives(
    problem: Problem | Callable[..., Any], x: Any = None, *, tolerance: float = 1e-5, **given: Any
) -> DerivativeReport:
    """Compare the derivatives that you wrote with finite differences, and name the entries that are wrong.

    First derivatives are compared with differences of the values, and second derivatives with differences of
    the first. So correct the first mismatch first.

    Args:
        problem: a `Problem`, or an objective function as for `minimize`.
        x: with a Problem, the point at which to check. The default is a random point near the start and
            inside the bounds, since zeros hide mistakes. With a function, this argument is the start x0.
        tolerance: > 0. An entry is wrong if it is off by more than this relative to its size, plus the error
            of the differences.
        given: with a function, the other arguments of `make_problem`, such as `jac` and `constraints`.

    Returns:
        A report, which is true if nothing is wrong and prints what is. It has `ok`, the point `x`, the names
        of the derivatives `checked`, and `mismatches`: at most ten for each derivative, each with `what`,
        `index`, `given` and `estimate`.

    Raises:
        InputError: no derivative is given, or a function is not finite at the point.

    Example:
        >>> def jac(x):
        ...     return np.array([2 * x[0], x[1]])  # the second entry should be 2 * x[1]
        >>> report = nlal.check_derivatives(lambda x: x @ x, [1.0, 2.0], jac=jac)
        >>> report.ok, report.mismatches[0].what, report.mismatches[0].index
        (False, 'jac', (1,))
    """
    if not isinstance(problem, Problem):
        problem, x = make_problem(problem, given.pop("x0", x), **given), None
    elif given:
        raise InputError(f"check_derivatives takes no '{next(iter(given))}' with a Problem.")
    box = problem.h if isinstance(problem.h, Box) else Box.free(problem.n)
    sizes = 1.0 if problem.sizes is None else problem.sizes
    point = points_near(problem.h.project(problem.x0), box, sizes)[1] if x is None else arguments.start(x)
    if point.size != problem.n:
        raise InputError(f"x has {point.size} entries, but the problem has {problem.n} variables.")

    checker = _Checker(point, box, tolerance)
    with np.errstate(all="ignore"):
        if isinstance(problem, FunctionProblem):
            for component in (problem.f, *(block.component for block in problem.blocks)):
                _check_component(checker, component)
        else:
            _check_problem(checker, problem)
    if not checker.checked:
        raise NothingToCheck("there is nothing to check: give jac or hess.")
    return DerivativeReport(point, checker.checked, checker.mismatches)


def _check_component(checker: "_Checker", c: Component) -> None:
    x, prefix = checker.x, c.given.prefix
    if callable(c.given.jac) and not c.given.is_linear:
        checker.first(f"{prefix}jac", c.evaluate, _times(c.jacobian(x)), is_gradient=not prefix)
    if c.given.hess is not None:
        checker.second(
            f"{prefix}hess", lambda w, z: w @ c.differentiate(z), lambda w: _times(c.hessian(x, w)), c.size
        )


def _check_problem(checker: "_Checker", p: Problem) -> None:
    x, y = checker.x, checker.rng.uniform(1, 2, p.m)
    checker.first("gradient", lambda z: np.array([p.objective(z)]), _times(p.gradient(x)[None]), True)
    if p.m and p.jacobian_pattern is not None:
        checker.first("jacobian", p.constraints, _times(p.jacobian(x)))
    if p.m and p.implements("jprod"):
        checker.first("jprod", p.constraints, partial(p.jprod, x))
    if p.m and p.implements("jtprod"):
        checker.first("jtprod", lambda z: y[None] @ p.constraints(z), _times(p.jtprod(x, y)[None]), True)

    forms: dict[str, Callable[[Vector, float], Map]] = {}
    if p.hessian_pattern is not None:
        forms["hessian"] = lambda y, weight: _times(p.hessian(x, y, weight))
    if p.implements("hessian_operator"):
        forms["hessian_operator"] = partial(p.hessian_operator, x)
    for what, form in forms.items():
        checker.first(f"objective {what}", p.gradient, _only_f(form, p.m))
        if p.m:
            checker.second(f"constraint {what}", lambda w, z: p.jtprod(z, w), partial(_without_f, form), p.m)


def _times(matrix: Any) -> Map:
    """The product with v. It skips the columns where v is 0, so that a NaN is blamed on its own column."""
    if isinstance(matrix, LinearOperator):
        return matrix.matvec
    return lambda v: matrix[:, np.flatnonzero(v)] @ v[v != 0]


def _only_f(form: Callable[[Vector, float], Map], m: int) -> Map:
    doubled = form(np.zeros(m), 2.0)  # a weight other than 1 shows whether the argument is used
    return lambda v: doubled(v) / 2


def _without_f(form: Callable[[Vector, float], Map], y: Vector) -> Map:
    return form(y, 0.0)


class _Checker:
    def __init__(self, x: Vector, box: Box, tolerance: float) -> None:
        self.x, self.tolerance, self.rng = x, tolerance, np.random.default_rng(0)
        self.below, self.above = room(box, x)
        self.free = np.flatnonzero(~box.equal)
        self.checked: list[str] = []
        self.mismatches: list[Mismatch] = []

    def first(self, what: str, function: Map, product: Map, is_gradient: bool = False) -> None:
        """`product` multiplies by the claimed Jacobian of `function`."""
        found = self._search(what, function, product)
        self.mismatches += [
            replace(wrong, index=wrong.index[1:]) if is_gradient else wrong for wrong in found
        ]

    def second(
        self,
        what: str,
        gradient: Callable[[Vector, Vector], Vector],
        hessian: Callable[[Vector], Map],
        m: int,
    ) -> None:
        """For a sum of m rows with weights w, `gradient(w, x)` and the product `hessian(w)`."""
        weights = self.rng.uniform(1, 2, m) if m > 1 else np.ones(1)

        def entry(rows: Indices, index: tuple[int, ...]) -> Mismatch | None:
            w = np.zeros(m)
            w[rows] = weights[rows] if rows.size > 1 else 1.0
            found = self._along(what, partial(gradient, w), hessian(w), np.array(index[1:]))
            return next((wrong for wrong in found if wrong.index == index), None)

        for wrong in self._search(what, partial(gradient, weights), hessian(weights)):
            rows = np.arange(m)
            while rows.size > 1:
                half, rest = np.array_split(rows, 2)
                rows = half if entry(half, wrong.index) else rest
            alone = entry(rows, wrong.index) if m > 1 else None
            self.mismatches.append(replace(alone, constraint=int(rows[0])) if alone else wrong)

    def _search(self, what: str, function: Map, product: Map) -> list[Mismatch]:
        def within(columns: Indices) -> Iterator[Mismatch]:
            found = self._along(what, function, product, columns)
            if columns.size == 1:
                yield from found
            elif found:
                for half in np.array_split(columns, 2):
                    yield from within(half)

        self.checked.append(what)
        blocks = [block for block in np.array_split(self.free, BLOCKS) if block.size]
        return list(islice((wrong for block in blocks for wrong in within(block)), MOST_REPORTED))

    def _along(self, what: str, function: Map, product: Map, columns: Indices) -> list[Mismatch]:
        """The rows whose slope is wrong in a random direction within these columns."""
        x, j, v = self.x, columns[0], np.zeros(self.x.size)
        if columns.size == 1:  # the line's parameter is x_j itself, so that the steps suit it
            v[j], t0, behind, ahead = 1.0, x[j], self.below[j], self.above[j]
        else:
            up = self.above[columns] >= self.below[columns]
            v[columns] = np.where(up, 1, -1) * self.rng.uniform(0.5, 1, columns.size)
            t0, behind, ahead = 0.0, 0.0, np.maximum(self.above, self.below)[columns].min()

        def on_line(t: Vector) -> Vector:
            return np.array(function(x + (t[0] - t0) * v))

        t = np.array([t0])
        value = on_line(t)
        if not np.isfinite(value).all():
            raise InputError(f"{what} cannot be checked: the function is not finite at x.")
        found = Differences(on_line, Box(t - behind, t + ahead), Accuracy(self.tolerance / 100))(t, value)
        estimate, given = found.jacobian[:, 0], np.ravel(product(v))
        allowed = self.tolerance * np.abs(estimate) + 10 * found.error[:, 0] + self.tolerance**2 * 100
        wrong = np.flatnonzero(~(np.abs(given - estimate) <= allowed))
        return [Mismatch(what, (int(i), int(j)), float(given[i]), float(estimate[i])) for i in wrong]
