"""SciPy's many ways to give a start, bounds, derivatives and constraints, each brought to one form."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator

from nlal.inputs.errors import InputError, suggestion
from nlal.model.arrays import Vector
from nlal.model.memo import LastPoints
from nlal.model.terms import Box
from nlal.problems.functions.component import Given, as_matrix, as_numbers

SCHEMES = ("2-point", "3-point", "cs")
DICT_KEYS = ("type", "fun", "jac", "hess", "args")


def start(x0: Any) -> Vector:
    try:
        x = np.atleast_1d(np.asarray(x0)).astype(float, casting="unsafe" if np.isrealobj(x0) else "safe")
    except (TypeError, ValueError):
        raise InputError(f"x0 should be real numbers, not {x0!r:.80}.") from None
    if x.ndim != 1 or not x.size:
        raise InputError(f"x0 should have one dimension and at least one entry, not the shape {x.shape}.")
    if not np.isfinite(x).all():
        raise InputError(f"x0[{np.flatnonzero(~np.isfinite(x))[0]}] is not finite.")
    return x


def interval(lower: Any, upper: Any, size: int, what: str) -> Box:
    """None is no bound, and one number stands for all."""
    try:
        ends = [
            np.ravel(end).astype(float)
            if isinstance(end, np.ndarray) and end.dtype != object
            else np.array([none if entry is None else entry for entry in np.ravel(end)], dtype=float)
            for end, none in ((lower, -np.inf), (upper, np.inf))
        ]
    except (TypeError, ValueError):
        raise InputError(f"{what}: the limits should be numbers or None.") from None
    if wrong := [end.size for end in ends if end.size not in (1, size)]:
        raise InputError(f"{what}: there are {wrong[0]} limits for {size} values.")
    try:
        return Box(ends[0], ends[1], size)
    except InputError as error:
        raise InputError(f"{what}: {error}.") from None


def box(bounds: Any, n: int) -> Box:
    if bounds is None or (isinstance(bounds, list | tuple) and not bounds):
        return Box.free(n)
    if isinstance(bounds, optimize.Bounds):
        return interval(bounds.lb, bounds.ub, n, "bounds")
    try:
        pairs = [(np.asarray(low).item(), np.asarray(high).item()) for low, high in bounds]
    except (TypeError, ValueError):
        raise InputError(
            "bounds should be a scipy.optimize.Bounds, or a (min, max) pair for each x."
        ) from None
    return interval([low for low, _ in pairs], [high for _, high in pairs], n, "bounds")


def bound(function: Any, args: Any, what: str) -> Callable[..., Any]:
    """The function with `args` after its own arguments."""
    if not callable(function):
        raise InputError(f"{what} should be a function, not {function!r:.80}.")
    return (lambda *own: function(*own, *args)) if len(args) else function


def _first(jac: Any, args: Any, what: str) -> Callable[[Vector], Any] | str | None:
    if jac is None or jac is False:
        return None
    if isinstance(jac, str):
        if jac not in SCHEMES:
            raise InputError(f"{what}: there is no scheme {jac!r:.40}.{suggestion(jac, SCHEMES)}")
        return "cs" if jac == "cs" else None
    return bound(jac, args, what)


def _second(hess: Any, args: Any, what: str) -> Callable[..., Any] | None:
    """None if the user leaves the Hessian to us, by whichever scheme."""
    if isinstance(hess, str):
        _first(hess, args, what)
    if hess is None or hess is False or isinstance(hess, str | optimize.HessianUpdateStrategy):
        return None
    return bound(hess, args, what)


def _step(relative_step: Any, n: int, what: str) -> Vector | None:
    if relative_step is None:
        return None
    steps = interval(relative_step, None, n, what).lower
    if not (steps > 0).all():
        raise InputError(f"{what} should be positive.")
    return steps


def objective(fun: Any, args: Any, jac: Any, hess: Any, hessp: Any, n: int, relative_step: Any) -> Given:
    args = args if isinstance(args, tuple) else (args,)
    value = bound(fun, args, "fun")
    if jac is True or jac is np.True_:
        value, gradient = _separated(value)
    else:
        gradient = _first(jac, args, "jac")  # type: ignore[assignment]
    matrix, product = _second(hess, args, "hess"), None if hessp is None else bound(hessp, args, "hessp")

    def weighted(x: Vector, w: Vector) -> Any:
        if matrix is not None:
            H = matrix(x)
            return (H if isinstance(H, LinearOperator) else as_matrix(H, (n, n), "hess")) * float(w[0])
        assert product is not None
        return LinearOperator(
            (n, n),
            lambda v: w[0] * as_matrix(product(x.copy(), v.flatten()), (1, n), "hessp")[0],
            dtype=float,
        )

    second = None if matrix is None and product is None else weighted
    return Given("", value, gradient, second, relative_step=_step(relative_step, n, "finite_diff_rel_step"))


def _separated(both: Callable[[Vector], Any]) -> tuple[Callable[[Vector], Any], Callable[[Vector], Any]]:
    """f and its gradient, from a function that returns the pair."""

    def pair(x: Vector) -> tuple[Any, Any]:
        result = both(x.copy())
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise InputError("with jac=True, fun should return the pair (value, gradient).")
        return as_numbers(result[0], "fun"), as_matrix(result[1], (1, x.size), "fun's gradient")

    remembered = LastPoints(pair, depth=2)
    return (lambda x: remembered(x)[0]), (lambda x: remembered(x)[1])


def listed(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    is_many = isinstance(constraints, Iterable) and not isinstance(constraints, Mapping | str)
    return list(constraints) if is_many else [constraints]


def constraint(given: Any, index: int, n: int, relative_step: Any = None) -> Given:
    name = f"constraints[{index}]"
    if isinstance(given, optimize.LinearConstraint):
        return _linear(given, name, n)
    if isinstance(given, Mapping):
        return _from_dict(given, name, _step(relative_step, n, "finite_diff_rel_step"))
    if not isinstance(given, optimize.NonlinearConstraint):
        raise InputError(
            f"{name} should be a dict, a LinearConstraint or a NonlinearConstraint, not {given!r:.80}."
        )
    sparsity, own_step = given.finite_diff_jac_sparsity, given.finite_diff_rel_step
    if sparsity is not None:
        sparsity = sparse.csr_array(sparsity if sparse.issparse(sparsity) else np.atleast_2d(sparsity))
    return Given(
        f"{name}.",
        bound(given.fun, (), f"{name}.fun"),
        _first(given.jac, (), f"{name}.jac"),
        _second(given.hess, (), f"{name}.hess"),
        given.lb,
        given.ub,
        given.keep_feasible,
        sparsity=sparsity,
        relative_step=_step(relative_step if own_step is None else own_step, n, "finite_diff_rel_step"),
    )


def _linear(given: optimize.LinearConstraint, name: str, n: int) -> Given:
    A = sparse.csr_array(given.A, dtype=float) if sparse.issparse(given.A) else np.array(given.A, dtype=float)
    if A.shape[1] != n:
        raise InputError(f"{name}.A has {A.shape[1]} columns, but x0 has {n} entries.")
    if not np.isfinite(A.data if sparse.issparse(A) else A).all():
        raise InputError(f"{name}.A has an entry that is not finite.")
    return Given(
        f"{name}.", lambda x: A @ x, lambda x: A, None, given.lb, given.ub, given.keep_feasible, True
    )


def _from_dict(given: Mapping[str, Any], name: str, relative_step: Vector | None) -> Given:
    for key in given.keys() - set(DICT_KEYS):
        message = f"{name} has the unknown key {key!r}.{suggestion(str(key), DICT_KEYS)}"
        warnings.warn(message, optimize.OptimizeWarning, stacklevel=2)
    kind = str(given.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise InputError(f"{name}['type'] should be 'eq' or 'ineq', not {given.get('type')!r:.40}.")
    args = given.get("args", ())
    args = tuple(args) if isinstance(args, Iterable) else (args,)  # SciPy unpacks any sequence here
    return Given(
        f"{name}.",
        bound(given.get("fun"), args, f"{name}['fun']"),
        _first(given.get("jac"), args, f"{name}['jac']"),
        _second(given.get("hess"), args, f"{name}['hess']"),
        lower=0.0,
        upper=0.0 if kind == "eq" else np.inf,
        relative_step=relative_step,
    )
