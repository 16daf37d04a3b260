"""Checking a problem at the start of each solve, before compiled code sees any of its arrays.

Users may edit a problem between solves, and their own classes may return anything. So a solve works on a
view, which has checked copies of x0, h and C, and which checks what a user's own methods return.
"""

import inspect
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from nlal.inputs.errors import InputError
from nlal.model import edits
from nlal.model.arrays import Indices, Mask, Vector, checked, is_own, number, scatter, spread
from nlal.model.blocks import LeastSquares
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem, require_fit, view_of
from nlal.model.quadratic import Quadratics
from nlal.model.terms import Blocks, Box, Term

Function = Callable[..., Any]
ARRAY = np.ndarray | None
#: The methods that a user may write, and what each returns: a number, a vector of n or m, or anything.
RETURNS = {
    "objective": "number", "value": "number", "gradient": "n", "jtprod": "n", "constraints": "m",
    "constraints_above": "m", "jprod": "m", "jacobian_values": "", "hessian_values": "",
    "hessian_operator": "operator", "block_gradient": "block", "rough": "problem", "noise": "",
    "measures": "", "optimum": "", "convex_model": "",
}  # fmt: skip


def admitted(problem: Problem) -> Problem:
    """The problem as methods and the check may use it. Raises InputError if its parts do not fit."""
    h, C = edits.settled(problem, "h"), edits.settled(problem, "C")
    is_foreign = not is_own(type(problem))
    require_fit(problem, h, C, is_foreign)
    parts: dict[str, Any] = {"h": _with_checks(h), "C": _with_checks(C), "x0": _start(problem, h)}
    if changes := edits.edited(problem, h, C):
        problem = problem.after_edit(h, C, parts["x0"])
        parts |= edits.withdrawn(problem, changes)
    if is_foreign or not vars(problem).keys().isdisjoint(RETURNS.keys()):
        parts |= {name: _checking(problem, name) for name in RETURNS if _is_users(problem, name)}
    if problem.m:
        _admit_pattern(problem, "jacobian", (problem.m, problem.n), parts)
    _admit_pattern(problem, "hessian", (problem.n, problem.n), parts)
    if problem.sizes is not None:
        parts["sizes"] = _sizes(problem, h)
    _require_data_to_fit(problem)
    view = view_of(problem, **parts)
    if is_foreign and (
        hidden := [n for n in parts if inspect.isdatadescriptor(getattr(type(view), n, None))]
    ):
        view.__class__ = type(type(view).__name__, (type(view),), dict.fromkeys(hidden))  # past properties
    return view


def state_of(problem: Problem) -> object:
    """Equal at two times only if `admitted` would give the same view at both, so that it can be kept.

    A user's own class may change in ways that nobody sees, so its state is never the same twice.
    """
    if (
        not is_own(type(problem))
        or type(problem.x0) is not np.ndarray
        or not isinstance(problem.sizes, ARRAY)
    ):
        return object()
    patterns = [
        one.state() for one in (problem.jacobian_pattern, problem.hessian_pattern) if isinstance(one, Pattern)
    ]
    sizes = None if problem.sizes is None else problem.sizes.tobytes()
    terms = edits.settled(problem, "h"), edits.settled(problem, "C")
    return _Members(vars(problem).values()), terms, problem.x0.tobytes(), sizes, patterns


class _Members(tuple[Any, ...]):
    """Equal if they are the very same objects."""

    def __eq__(self, other: Any) -> bool:
        return len(self) == len(other) and all(map(operator.is_, self, other))


def _start(problem: Problem, h: Term) -> Vector:
    x0 = checked(problem.x0, problem.n, f"{problem.name}: x0").copy()
    if not math.isfinite(np.vdot(x0, x0)):
        with np.errstate(all="ignore"):
            if not np.isfinite(h.project(x0)).all():
                raise InputError(f"{problem.name}: x0[{np.isfinite(x0).argmin()}] is not finite.")
    return x0


def _sizes(problem: Problem, h: Term) -> Vector:
    sizes = spread(problem.sizes, problem.n, f"{problem.name}: sizes")
    if not ((sizes > 0) & (sizes < np.inf)).all():
        raise InputError(f"{problem.name}: sizes should be positive and finite.")
    for span, part in h.parts():
        if not isinstance(part, Box):  # no other term can be put into other units
            sizes[span] = 1.0
    return sizes


def _is_users(problem: Problem, name: str) -> bool:
    if name in vars(problem):
        return True
    return not is_own(next((cls for cls in type(problem).__mro__ if name in vars(cls)), Problem))


def _checking(problem: Problem, name: str) -> Function:
    """The method, which still sees the user's own object as `self`."""
    method, kind, what = getattr(problem, name), RETURNS[name], f"{problem.name}: the result of {name}"
    if kind in ("n", "m"):
        return _of_size(method, getattr(problem, kind), what)
    if kind == "number":
        return lambda x: number(method(x), what)
    if kind == "operator":
        return lambda *given, **named: _of_size(method(*given, **named), problem.n, what)
    if kind == "block":
        return lambda x, y, block: checked(method(x, y, block), x[block].size, what)
    return (lambda: admitted(method())) if kind == "problem" else method


def _of_size(function: Function, size: int, what: str) -> Function:
    return lambda *given, **named: checked(function(*given, **named), size, what)


def _admit_pattern(problem: Problem, which: str, shape: tuple[int, int], parts: dict[str, Any]) -> None:
    """Adds to `parts` what it takes for the pattern and its values to be in the form that methods assume."""
    name, method = f"{which}_pattern", f"{which}_values"
    if (pattern := getattr(problem, name)) is None:
        return
    if not isinstance(pattern, Pattern):
        raise InputError(f"{problem.name}: {name} should be an nlal.Pattern, not {type(pattern).__name__}.")
    pattern.renew()
    if pattern.shape != shape:
        raise InputError(f"{problem.name}: {name} has the shape {pattern.shape}, but it should be {shape}.")
    parts[name], is_symmetric = pattern, which == "hessian"
    is_usual = pattern.is_dense or (pattern.is_ordered and pattern.symmetric == is_symmetric)
    if is_usual and method not in parts:
        return
    what = f"{problem.name}: the result of {method}"
    parts[method] = values = _on_pattern(getattr(problem, method), pattern, what)
    if not is_usual:
        parts[name], kept, slots = _in_order(pattern, is_symmetric, f"{problem.name}: {name}")
        size = parts[name].size
        parts[method] = lambda *given, **named: scatter(slots, values(*given, **named)[kept], size)


def _on_pattern(function: Function, pattern: Pattern, what: str) -> Function:
    transposed = pattern.shape[::-1] if min(pattern.shape) > 1 and len({*pattern.shape}) == 2 else None

    def values(*given: Any, **named: Any) -> Vector:
        found = function(*given, **named)
        entries = checked(found, pattern.size, what)
        if entries is not found and np.shape(found) == transposed:
            raise InputError(f"{what} has the shape {transposed}, but it should be {pattern.shape}.")
        return entries

    return values


def _in_order(pattern: Pattern, is_symmetric: bool, what: str) -> tuple[Pattern, Mask, Indices]:
    """The usual pattern for entries in any order: which of them count, and where each is added."""
    rows, cols, kept = pattern.rows, pattern.cols, np.ones(pattern.size, bool)
    if pattern.symmetric and not is_symmetric:
        raise InputError(f"{what} should list every entry, so it cannot be symmetric.")
    if is_symmetric:
        n, is_upper = pattern.shape[0], rows < cols
        kept = ~(is_upper & np.isin(cols * n + rows, rows * n + cols))
        if pattern.symmetric and not kept.all():
            i, j = rows[~kept][0], cols[~kept][0]
            raise InputError(f"{what} is symmetric, so it should list ({j}, {i}) without ({i}, {j}).")
    usual, slots = Pattern.collect(pattern.shape, rows[kept], cols[kept], is_symmetric)
    return usual, kept, slots


def _with_checks(term: Term) -> Term:
    """A user's own term gets copies of its arguments, and what it returns is checked and copied."""
    if type(term) is Blocks:
        return view_of(term, terms=[_with_checks(part) for part in term.terms])
    if is_own(type(term)):
        return term

    def checking(name: str) -> Function:
        method, what = getattr(term, name), f"the result of {type(term).__name__}.{name}"

        def call(*arguments: Any) -> Any:
            found = method(*(one.copy() if isinstance(one, np.ndarray) else one for one in arguments))
            return number(found, what) if name == "value" else checked(found, term.size, what).copy()

        return call

    names = ("project", "prox", "value", "excess", "normal_residual")
    written = [name for name in names if getattr(type(term), name) is not getattr(Term, name)]
    return view_of(term, **{name: checking(name) for name in written})


def _require_data_to_fit(problem: Problem) -> None:
    """Compiled block updates read these arrays directly."""
    n, m = problem.n, problem.m
    shapes: dict[str, tuple[int, ...]]
    if isinstance(data := getattr(problem, "least_squares", None), LeastSquares):
        if m != 1:
            raise InputError(f"{problem.name}: least_squares describes one row, but there are {m}.")
        shapes = {"b": np.shape(data.columns)[-1:], "columns": (n, np.size(data.b))}
    elif isinstance(data := problem.quadratics, Quadratics):
        k = np.size(data.d)
        shapes = {"d": (k or 1,), "Q": (k, n, n), "c": (k, n), "A": (m + 1 - k, n), "b": (m + 1 - k,)}
    else:
        return
    for name, shape in shapes.items():
        if (found := np.shape(getattr(data, name))) != shape:
            raise InputError(f"{problem.name}: {name} has the shape {found}, but it should be {shape}.")
